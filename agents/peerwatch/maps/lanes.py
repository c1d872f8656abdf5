"""A lane as a row of cross-sections, and how the pieces of a map are joined into lanes."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

Points = NDArray[np.float64]

EDGE = 0.001
"""A centre this close to an edge is on it, so that no result hangs on how a file rounds its coordinates."""
_SHORTEST = 0.2  # metres between cross-sections; surveyed ones that are closer often cross
_LONGEST_SKIP = 2.0
_WIDEST_JOINT = 1.0


class Lanelet(NamedTuple):
    """A piece of a lane, as a map gives it. Its edges have equally many points, in the direction of travel."""

    id: str
    left: Points
    right: Points
    successors: Sequence[str] = ()
    on_left: str | None = None
    on_right: str | None = None
    limit: float = math.inf


CrossSection = tuple[Points, Points, str]
"""Its left and right ends, and the lanelet that it is in."""


class Lane:
    """Lanelets end to end, with no fork or merge between them. `s` is the distance along its centre line."""

    def __init__(self, lanelets: Sequence[Lanelet], sections: Sequence[CrossSection]) -> None:
        self.lanelets = lanelets
        self.owners = [owner for _, _, owner in sections[1:]]
        """The lanelet of each quadrilateral."""
        self.left, self.right = (np.array([section[side] for section in sections]) for side in (0, 1))
        centre = (self.left + self.right) / 2
        self.s: list[float] = [0.0, *np.cumsum(np.hypot(*np.diff(centre, axis=0).T)).tolist()]
        self.length = self.s[-1]
        self._line = shapely.LineString(centre)
        across = self.left - self.right
        margin = across * (2 * EDGE / np.maximum(np.hypot(*across.T), EDGE))[:, None]
        self._lefts, self._rights = (self.left + margin).tolist(), (self.right - margin).tolist()

    def project(self, x: float, y: float) -> float:
        return float(shapely.line_locate_point(self._line, shapely.points(x, y)))

    def distance(self, x: float, y: float) -> float:
        return float(shapely.distance(self._line, shapely.points(x, y)))

    def ring(self, start: float, end: float) -> list[Sequence[float]]:
        """The corners of a stretch, a hair larger so that it holds every centre on its edge; cut at the lane's ends."""
        start, end = max(start - 2 * EDGE, 0.0), min(end + 2 * EDGE, self.length)
        if not start < end:
            return []
        first, last = bisect_right(self.s, start), bisect_left(self.s, end)
        right, left = (
            [self._between(edge, first, start), *edge[first:last], self._between(edge, last, end)]
            for edge in (self._rights, self._lefts)
        )
        return right + left[::-1]

    def _between(self, edge: list[list[float]], after: int, s: float) -> Sequence[float]:
        (x0, y0), (x1, y1) = edge[after - 1], edge[after]
        share = (s - self.s[after - 1]) / (self.s[after] - self.s[after - 1])
        return x0 + share * (x1 - x0), y0 + share * (y1 - y0)


def lanes_of(chain: Sequence[Lanelet]) -> Iterator[Lane]:
    """One lane, unless a turn is too tight for its width. The rest of such a lanelet is left out, and so is hidden."""
    parts: list[Lanelet] = []
    sections: list[CrossSection] = []
    for lanelet in chain:
        parts.append(lanelet)
        is_whole = _extend(sections, lanelet)
        if not is_whole or lanelet is chain[-1]:
            if len(sections) > 1:
                yield Lane(parts, sections)
            parts, sections = [], []


def _extend(sections: list[CrossSection], lanelet: Lanelet) -> bool:
    """Adds its cross-sections, less those that crowd or cross the one before. False if it had to stop."""
    for left, right in zip(lanelet.left, lanelet.right, strict=True):
        if _is_ahead(*sections[-1][:2], left, right) if sections else math.dist(left, right) > _SHORTEST:
            sections.append((left, right, lanelet.id))
        elif sections and math.dist(sections[-1][0] + sections[-1][1], left + right) / 2 > _LONGEST_SKIP:
            return False
    return True


def chains(lanelets: Sequence[Lanelet]) -> list[list[Lanelet]]:
    """A chain ends at a fork or a merge, since past one nobody can say which way a vehicle's lane goes."""
    by_id = {lanelet.id: lanelet for lanelet in lanelets}
    ways_in = Counter(successor for lanelet in lanelets for successor in set(lanelet.successors))
    following: dict[str, Lanelet] = {}
    for lanelet in lanelets:
        if len(set(lanelet.successors)) == 1 and (after := by_id.get(lanelet.successors[0])):
            gap = math.dist(lanelet.left[-1] + lanelet.right[-1], after.left[0] + after.right[0]) / 2
            if ways_in[after.id] == 1 and gap <= _WIDEST_JOINT:
                following[lanelet.id] = after
    followers = {lanelet.id for lanelet in following.values()}
    found, used = [], set()
    for head in sorted(lanelets, key=lambda lanelet: lanelet.id in followers):  # a ring has no head, so comes last
        chain, link = [], by_id.get(head.id)
        while link and link.id not in used:
            used.add(link.id)
            chain.append(link)
            link = following.get(link.id)
        if chain:
            found.append(chain)
    return found


def _is_ahead(left: Points, right: Points, next_left: Points, next_right: Points) -> bool:
    """Whether two cross-sections bound a convex quadrilateral that is not too short."""
    corners = [point.tolist() for point in (right, next_right, next_left, left)]
    turns = (
        (b[0] - a[0]) * (c[1] - b[1]) - (b[1] - a[1]) * (c[0] - b[0])
        for a, b, c in zip(corners, corners[1:] + corners[:1], corners[2:] + corners[:2], strict=True)
    )
    return math.dist(left + right, next_left + next_right) / 2 >= _SHORTEST and min(turns) > 1e-9
