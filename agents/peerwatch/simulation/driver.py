"""How a robot drives: by the rules, or under an attack."""

from collections.abc import Iterable

from peerwatch.errors import InputError
from peerwatch.geometry.figures import holds
from peerwatch.model.conduct import Conduct, conduct_of
from peerwatch.model.state import State
from peerwatch.scenario.toml_schema import Attack


class Driver:
    """One robot's hybrid dynamics (equation 2). It holds the discrete state: the mode, and the lane a period ago."""

    def __init__(self, conduct: Conduct, duration: float, mode: str | None = None, attack: Attack | None = None):
        self._conduct = conduct
        self._duration = duration
        self._attack = attack
        self._mode = conduct.automaton.modes.index(mode) if mode else 0
        self._last: tuple[int, int] | None = None  # the period last driven, and the lane at its start

    def drive(self, period: int, state: State, others: Iterable[State]) -> tuple[str, State]:
        """The mode taken at the period's start, and the state at its end."""
        conduct, automaton = self._conduct, self._conduct.automaton
        attack = self._attack if self._attack and period >= self._attack.from_period else None
        centres = [(other.x, other.y) for other in others]
        vector = 0
        for bit, region in enumerate(conduct.regions(state)):
            for x, y in centres:
                if holds(region, x, y):
                    vector |= 1 << bit
                    break
        if attack and attack.region:
            bit = 1 << automaton.regions.index(attack.region)
            vector = vector | bit if attack.kind == "phantom" else vector & ~bit
        lane = conduct.lane(state)
        previous_lane = self._last[1] if self._last and self._last[0] == period - 1 else lane
        previous_lane = min(max(previous_lane, lane - 1), lane + 1)  # what a monitor that has just arrived assumes
        targets = automaton.targets(self._mode, vector, conduct.conditions(state, previous_lane))
        if len(targets) != 1:
            raise InputError(f"{conduct.protocol.name} has {len(targets)} moves from {automaton.modes[self._mode]}")
        self._mode, self._last = targets[0], (period, lane)
        return automaton.modes[self._mode], self._tampered(attack).advance(state, self._mode, self._duration)

    def _tampered(self, attack: Attack | None) -> Conduct:
        protocol, parameters = self._conduct.protocol, self._conduct.parameters
        if attack is None or attack.region:
            return self._conduct
        if attack.alpha is not None:
            name, factor = protocol.modes[protocol.automaton.modes[self._mode]].effort, 1 - attack.alpha
        else:
            name, factor = "max_speed", attack.factor or 1.0
        if name is None:
            return self._conduct
        return conduct_of(protocol, parameters.model_copy(update={name: getattr(parameters, name) * factor}))
