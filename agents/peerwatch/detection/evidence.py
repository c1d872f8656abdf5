"""Evidence about one target in one period (the paper's occupancy map), its merge, and the verdict that it gives."""

from typing import Literal, NamedTuple

from peerwatch.detection.areas import Possible, is_empty
from peerwatch.model import vectors

Verdict = Literal["cooperative", "uncertain", "uncooperative"]


class Evidence(NamedTuple):
    explanations: int
    """The set of occupancy vectors under which the motion was legal."""
    seen: int
    """The regions that are surely occupied."""
    possible: tuple[Possible, ...]
    """For each region, where an occupant may be."""

    def merge(self, other: "Evidence") -> "Evidence":
        """Commutative, associative and idempotent, as Theorem 2 needs."""
        return Evidence(
            self.explanations & other.explanations,
            self.seen | other.seen,
            tuple(map(frozenset.union, self.possible, other.possible)),
        )

    def empty(self, among: int = -1) -> int:
        """Which of the regions `among` nobody can be in."""
        found = 0
        for region, possible in enumerate(self.possible):
            if possible and among >> region & 1 and is_empty(possible):
                found |= 1 << region
        return found

    def feasible(self) -> int:
        """The set of vectors that agree with what was seen."""
        return vectors.matching(len(self.possible), self.seen, self.empty())

    def weigh(self) -> tuple[Verdict, int]:
        """The verdict, and the feasible explanations. A region that cannot sway the verdict is not measured."""
        regions = len(self.possible)
        deciding = vectors.deciding(regions, self.explanations, vectors.matching(regions, self.seen))
        feasible = vectors.matching(regions, self.seen, self.empty(deciding | self.seen))
        allowed = feasible & self.explanations
        return "uncooperative" if not allowed else "cooperative" if allowed == feasible else "uncertain", allowed

    def verdict(self) -> Verdict:
        return self.weigh()[0]


class Piece(NamedTuple):
    """One witness's evidence, with what it saw the target do, for putting a verdict into words."""

    evidence: Evidence
    modes: int = 0
    """The modes whose law gives the observed motion."""
    lane: int = 0
    broke: int | None = None
    """The number of the invariant that the end state breaks."""
