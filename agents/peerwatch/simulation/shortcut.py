"""Consensus with no messages, for robots in one process: what each would hold, straight from Theorem 2.

It serves routed periods, in which a monitor hears its neighbours in round 1, and every other witness in round 2.
"""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from peerwatch.caching import cached
from peerwatch.detection.agreed import Agreed
from peerwatch.detection.evidence import Piece, Verdict
from peerwatch.detection.ledger import Case
from peerwatch.detection.protocol_monitor import Scene
from peerwatch.detection.testimony import testify
from peerwatch.messages.models import Interest, Message, Roster, View
from peerwatch.peer import routing
from peerwatch.peer.peer import Peer


class Witnessed(NamedTuple):
    """A robot with its own evidence about the period that began with the view `start`."""

    peer: Peer[Scene]
    roster: Roster
    start: View
    pieces: Mapping[str, Piece]
    interest: Interest | None
    say: Callable[[list[Message]], list[Message]]


class _SharedCase(Case):
    """All of a target's monitors end with the same pieces, which are weighed once."""

    @cached
    def _weighed(self) -> tuple[Verdict, int]:
        return super().weigh()

    def weigh(self) -> tuple[Verdict, int]:
        return self._weighed


@dataclass
class _Pooled(Agreed):
    cases: Mapping[str, Case] = field(kw_only=True)
    neighbours: Container[str] = field(kw_only=True)

    @property
    def rounds(self) -> int:
        return routing.ROUNDS

    def heard_by(self, round: int) -> Container[str]:
        return self.neighbours if round else ()

    def case(self, target: str) -> Case:
        return self.cases[target]


class Shortcut:
    """`add` each robot's evidence about a period, and then `conclude`."""

    def __init__(self) -> None:
        self._witnessed: list[Witnessed] = []
        self.add = self._witnessed.append
        self._before: dict[str, Witnessed] = {}

    def conclude(self) -> list[Message]:
        """Every robot's verdicts."""
        now = {each.start.robot: each for each in self._witnessed}
        self._witnessed.clear()
        said: dict[str, dict[str, Piece]] = {}
        for robot, each in now.items():
            for target, piece in each.pieces.items():
                said.setdefault(target, {})[robot] = piece
        cases, sent = {target: _SharedCase(pieces) for target, pieces in said.items()}, []
        for robot, each in now.items():
            settings, start = each.roster.settings, each.start
            regions = len(settings.vocabulary.regions)
            agreed = _Pooled(robot, start.period, regions, cases=cases, neighbours=start.neighbours)
            outbox = self._outbox(each, sorted(said.get(robot, ()))) if settings.recorded else None
            sent += each.say([each.peer.conclude(agreed, each.roster, outbox)])
        self._before = now or self._before
        return sent

    def _outbox(self, each: Witnessed, witnesses: list[str]) -> bytes:
        """What the robot would have sent."""
        robot, period, known = each.start.robot, each.start.period, {}
        for name in each.start.neighbours:
            if (other := self._before.get(name)) and other.interest and other.start.period == period - 1:
                if robot in other.start.neighbours:
                    known[name] = other.interest
        own = testify(each.roster.settings.run, period, robot, each.pieces, None) if each.pieces else None
        told = routing.told(robot, each.pieces, each.start.neighbours, known)
        return routing.outbox(own, each.interest, told, routing.relayed(told, witnesses, known))
