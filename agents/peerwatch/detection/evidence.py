"""Evidence about one target in one period (the paper's occupancy map), its merge, and the verdict that it gives."""

from functools import lru_cache
from operator import or_
from typing import Literal, NamedTuple

from peerwatch.geometry.areas import Possible, is_empty
from peerwatch.model import vectors

Verdict = Literal["cooperative", "uncertain", "uncooperative"]


class Evidence(NamedTuple):
    explanations: int
    """The set of occupancy vectors under which the motion was legal."""
    seen: int
    """The regions that are surely occupied."""
    possible: tuple[Possible, ...]
    """For each region, where an occupant may be."""

    def merge(self, *others: "Evidence") -> "Evidence":
        """Commutative, associative and idempotent, as Theorem 2 needs."""
        explanations, seen, possible = self
        for their_explanations, their_seen, their_possible in others:
            explanations, seen = explanations & their_explanations, seen | their_seen
            if their_possible != possible:
                possible = tuple(map(or_, possible, their_possible))
        return Evidence(explanations, seen, possible)

    def empty(self, among: int = -1) -> int:
        """Which of the regions `among` nobody can be in."""
        found, bit = 0, 1
        for possible in self.possible:
            if possible and among & bit and is_empty(possible):
                found |= bit
            bit <<= 1
        return found

    def feasible(self) -> int:
        """The set of vectors that agree with what was seen."""
        return vectors.matching(len(self.possible), self.seen, self.empty())

    def weigh(self) -> tuple[Verdict, int]:
        """The verdict, and the feasible explanations. A region that cannot sway the verdict is not measured."""
        explanations, seen, possible = self
        regions = len(possible)
        feasible = vectors.matching(regions, seen, self.empty(_measured(regions, explanations, seen)))
        allowed = feasible & explanations
        return "uncooperative" if not allowed else "cooperative" if allowed == feasible else "uncertain", allowed

    def verdict(self) -> Verdict:
        return self.weigh()[0]


@lru_cache(4096)
def _measured(regions: int, explanations: int, seen: int) -> int:
    return seen | vectors.deciding(regions, explanations, vectors.matching(regions, seen))


class Piece(NamedTuple):
    """One witness's evidence, with what it saw the target do, for putting a verdict into words."""

    evidence: Evidence
    modes: int = 0
    """The modes whose law gives the observed motion."""
    lane: int = 0
    broke: int | None = None
    """The number of the invariant that the end state breaks."""
