"""What a peer needs of the rules that it watches over, and the forms of what it finds."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Annotated, Generic, NamedTuple, TypeVar

from pydantic import Field

from peerwatch.detection.agreed import Agreed
from peerwatch.detection.certificate import Certificate
from peerwatch.detection.evidence import Piece, Verdict
from peerwatch.detection.reasons import Reason
from peerwatch.detection.testimony import PackedTimer, Vector
from peerwatch.wire import Packed, RobotId, assemble

MAX_ROUNDS = 100

Round = Annotated[int, Field(ge=0, le=MAX_ROUNDS)]
S = TypeVar("S")


class Judgement(Packed):
    """A verdict alone and after consensus, with the first round from which it stayed so."""

    target: RobotId
    local: Verdict
    agreed: Verdict
    round: Round
    occupied: Vector = 0
    """The regions in which every feasible explanation needs somebody."""
    empty: Vector = 0
    """The regions in which every one needs nobody."""


def judgement(target: str, local: Verdict, agreed: Verdict, round: int, occupied: int, empty: int) -> Judgement:
    """Without validation, since they are made by the thousand."""
    fields = {"target": target, "local": local, "agreed": agreed, "round": round, "occupied": occupied, "empty": empty}
    return assemble(Judgement, fields)


class Span(Packed):
    """From when to when a rule was broken, in seconds, and whether the monitor's own evidence showed that."""

    start: float
    end: float
    alone: bool


class Charge(Packed):
    """Sent with a monitor's first `uncooperative` for a target, and again with its first certificate.

    Under a rulebook it is sent for each rule, in every period in which that stays broken.
    """

    target: RobotId
    reason: Reason
    certificate: Certificate | None = None
    span: Span | None = None


class Narrowing(Packed):
    """Where the occupant that a target needs can be, less what the motion of `others` needs empty."""

    target: RobotId
    region: Round
    others: tuple[RobotId, ...]
    area: bytes | None
    """WKB; null for a conflict, in which nothing is left."""


class Disagreement(Packed):
    """Witnesses saw somebody in a target's region, which others saw empty."""

    target: RobotId
    region: Round
    seen_by: tuple[RobotId, ...]
    cleared_by: tuple[RobotId, ...]


class Conclusion(NamedTuple):
    judgements: Sequence[Judgement]
    charges: Sequence[Charge]
    narrowings: Sequence[Narrowing] = ()
    disputes: Sequence[Disagreement] = ()


class Monitor(ABC, Generic[S]):
    """All in which a protocol and a rulebook differ: which occupancies are legal, and what is remembered."""

    @abstractmethod
    def observe(self, scene: S) -> Mapping[str, Piece]:
        """Its own evidence about each target in one period."""

    @abstractmethod
    def conclude(self, agreed: Agreed) -> Conclusion:
        """The verdicts on the period last observed."""

    def handover(self, period: int) -> Sequence[PackedTimer]:
        """What others may take over from it in this period."""
        return ()
