"""Section V-C: the tolerances at which one period exposes a decoder attack, from the protocol's own laws.

The paper expands the warehouse's laws to first order. Here they are integrated, so any protocol has bounds.
"""

import math
from typing import NamedTuple

from peerwatch.errors import InputError
from peerwatch.evaluation.plan import Plan, Setting
from peerwatch.model.reach import Box
from peerwatch.model.state import EXACT, Margins, State, turn_between
from peerwatch.scenario.scenario import Scenario, conduct_from
from peerwatch.scenario.toml_schema import MAX_SPEED

_STEPS = 200  # of the search for a threshold; a gap need not grow with α all the way
_NOTHING = 1e-9


class Bound(NamedTuple):
    """For one quantity. The paper's ε, which is `tolerance` + `sensor`, must not be above either gap."""

    quantity: str
    sensor: float
    """ε_min: the error of the end state, plus that of the start state carried through the period."""
    own_mode: float
    """How far the attacker ends from where its mode should take it."""
    other_mode: float
    """How far it ends from the nearest mode that the attack leaves alone; infinite if there is none."""
    tolerance: float

    @property
    def most(self) -> float:
        """The tolerance below which the motion fits neither, however the errors fall."""
        return min(self.own_mode, self.other_mode) - 2 * self.sensor


class Decoder:
    """The scenario's first attacker, a decoder, in the first mode that has an effort, from a given speed."""

    def __init__(self, scenario: Scenario, speed: float) -> None:
        protocol = scenario.protocol
        self._efforts = [mode.effort for mode in protocol.modes.values()]
        robot = next(robot for robot in scenario.robots if robot.attack)
        self._conduct = conduct = conduct_from(protocol, robot.parameters)
        self._mode, self._effort = next((number, name) for number, name in enumerate(self._efforts) if name)
        self.mode = protocol.automaton.modes[self._mode]
        self._start = State(0.0, conduct.lanes.width / 2 if conduct.lanes else 0.0, 0.0, speed)
        self._period, self._tolerance = scenario.period, scenario.tolerance
        self._ends = [conduct.advance(self._start, mode, self._period) for mode in range(len(self._efforts))]
        self._sensor = self._carried(scenario.senses.noise)

    def bounds(self, alpha: float) -> list[Bound]:
        """One for each quantity that the attack changes."""
        end, changed = self._end(alpha), _gap(self._end(1.0), self._ends[self._mode])
        own = _gap(end, self._ends[self._mode])
        others = [_gap(end, other) for other, effort in zip(self._ends, self._efforts, strict=True) if not effort]
        return [
            Bound(name, self._sensor[i], own[i], min((gap[i] for gap in others), default=math.inf), self._tolerance[i])
            for i, name in enumerate(Margins._fields)
            if changed[i] > _NOTHING
        ]

    def thresholds(self) -> tuple[float, float]:
        """The α below which the motion always fits its own mode, and that above which it never does.

        They are equal without noise, and NaN if no α gets there.
        """
        widest = self._tolerance.plus(self._sensor).plus(self._sensor)
        return self._first_beyond(self._tolerance), self._first_beyond(widest)

    def _first_beyond(self, margins: Margins) -> float:
        def is_beyond(alpha: float) -> bool:
            gaps = _gap(self._end(alpha), self._ends[self._mode])
            return any(gap > margin + _NOTHING for gap, margin in zip(gaps, margins, strict=True))

        high = next((step / _STEPS for step in range(1, _STEPS + 1) if is_beyond(step / _STEPS)), None)
        if high is None:
            return math.nan
        low = high - 1 / _STEPS
        while high - low > 1e-7:
            middle = (low + high) / 2
            low, high = (low, middle) if is_beyond(middle) else (middle, high)
        return high

    def _end(self, alpha: float) -> State:
        return self._conduct.scaled(self._effort, 1 - alpha).advance(self._start, self._mode, self._period)

    def _carried(self, noise: Margins) -> Margins:
        if noise == EXACT:
            return EXACT
        box = self._conduct.reach(
            Box.around(self._start, noise), self._conduct.lane(self._start), self._mode, self._period
        )
        x, y, heading, speed = ((part.high - part.low) / 2 for part in box)
        return Margins(max(x, y), heading, speed).plus(noise)


def decoders_of(plan: Plan, speed: float) -> dict[Setting, Decoder]:
    """One for each setting that has an α."""
    if not 0 <= speed <= MAX_SPEED:
        raise InputError(f"--speed must be between 0 and {MAX_SPEED:g}")
    settings = [setting for setting in plan.settings if "alpha" in dict(setting)]
    return {setting: Decoder(plan.scenario(setting, plan.base.seed), speed) for setting in settings}


def _gap(one: State, other: State) -> Margins:
    return Margins(
        math.hypot(one.x - other.x, one.y - other.y),
        abs(turn_between(one.heading, other.heading)),
        abs(one.speed - other.speed),
    )
