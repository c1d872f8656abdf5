"""How a robot drives by the rules."""

from collections.abc import Iterable

from peerwatch.errors import InputError
from peerwatch.geometry.figures import holds
from peerwatch.messages.models import View
from peerwatch.model.conduct import Conduct
from peerwatch.model.state import State


class Driver:
    """One robot's hybrid dynamics (equation 2). It holds the discrete state: the mode, and the lane a period ago."""

    def __init__(self, conduct: Conduct, duration: float, mode: str | None = None) -> None:
        self._conduct, self._duration = conduct, duration
        self._mode = conduct.automaton.modes.index(mode) if mode else 0
        self._last: tuple[int, int] | None = None  # the period last driven, and the lane at its start

    def answer(self, view: View) -> tuple[str, State]:
        return self.drive(view.period, view.state, occupants(view))

    def drive(self, period: int, state: State, others: Iterable[State]) -> tuple[str, State]:
        """The mode taken at the period's start, and the state at its end."""
        name = self._enter(period, state, self._next_mode(period, state, self._encode(period, state, others)))
        return name, self._decoder(period).advance(state, self._mode, self._duration)

    def _next_mode(self, period: int, state: State, vector: int) -> int:
        conduct, automaton, lane = self._conduct, self._conduct.automaton, self._conduct.lane(state)
        previous_lane = self._last[1] if self._last and self._last[0] == period - 1 else lane
        previous_lane = min(max(previous_lane, lane - 1), lane + 1)  # what a monitor that has just arrived assumes
        targets = automaton.targets(self._mode, vector, conduct.conditions(state, previous_lane))
        if len(targets) != 1:
            raise InputError(f"{conduct.protocol.name} has {len(targets)} moves from {automaton.modes[self._mode]}")
        return targets[0]

    def _enter(self, period: int, state: State, mode: int) -> str:
        self._mode, self._last = mode, (period, self._conduct.lane(state))
        return self._conduct.automaton.modes[mode]

    def _encode(self, period: int, state: State, others: Iterable[State]) -> int:
        centres, vector = [(other.x, other.y) for other in others], 0
        for bit, region in enumerate(self._conduct.regions(state)):
            for x, y in centres:
                if holds(region, x, y):
                    vector |= 1 << bit
                    break
        return vector

    def _decoder(self, period: int) -> Conduct:
        return self._conduct


def occupants(view: View) -> list[State]:
    """Those that count, where they are in a region."""
    return [body.state for body in view.bodies if body.id is not None and not body.walled_off]
