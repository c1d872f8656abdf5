"""A lane as a row of cross-sections, and how the pieces of a map are joined into lanes."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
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
    class_limits: Mapping[str, float] = {}
    """For the classes of vehicle that have one of their own."""
    schedule: Sequence[tuple[float, float]] = ()
    """A variable sign's limits, each from a time on. NaN is the usual one."""
    length: float | None = None
    """If it is not as long as it is drawn."""
    barred: Collection[str] = ()
    """The classes that may not use it."""
    may_go_right: Collection[str] | None = None
    """The classes that may cross its right edge, if not all."""
    halts: Sequence[float] = ()
    """Where there is cause to stop, as shares of its length: a light, a junction, a bus stop."""
    posted: float | None = None
    """The map's own limit, where the user has given another."""
    goes_on: bool = False
    """Its end is only where the drawing ends."""

    def limited_to(self, limit: float) -> "Lanelet":
        """For everybody and all the time. Where the map's own limit falls, there is still cause to brake."""
        return self._replace(limit=limit, class_limits={}, schedule=(), posted=self.posted or self.limit)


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
        drawn, scales = np.hypot(*np.diff(centre, axis=0).T), {part.id: _scale(part) for part in lanelets}
        self._drawn = np.r_[0.0, np.cumsum(drawn)]
        self.s: list[float] = [0.0, *np.cumsum(drawn * [scales[owner] for owner in self.owners]).tolist()]
        self._is_to_scale = set(scales.values()) == {1.0}
        self.spans: dict[str, tuple[float, float]] = {}
        """Where each lanelet starts and ends."""
        for owner, start, end in zip(self.owners, self.s, self.s[1:], strict=False):
            self.spans[owner] = self.spans.get(owner, (start,))[0], end
        self.length = self.s[-1]
        self._line = shapely.LineString(centre)
        self._straight: list[float] = np.r_[centre[0], centre[1] - centre[0]].tolist() if len(centre) == 2 else []
        across = self.left - self.right
        margin = across * (2 * EDGE / np.maximum(np.hypot(*across.T), EDGE))[:, None]
        self._lefts, self._rights = (self.left + margin).tolist(), (self.right - margin).tolist()

    def project(self, x: float, y: float) -> float:
        if self._straight:
            start_x, start_y, dx, dy = self._straight
            share = ((x - start_x) * dx + (y - start_y) * dy) / (dx * dx + dy * dy)
            return min(max(share, 0.0), 1.0) * self.length
        drawn = float(shapely.line_locate_point(self._line, shapely.points(x, y)))
        return drawn if self._is_to_scale else float(np.interp(drawn, self._drawn, self.s))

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


def _scale(lanelet: Lanelet) -> float:
    """Of a stated length to the drawn one. One that is out of all proportion is not believed."""
    drawn = float(np.hypot(*np.diff((lanelet.left + lanelet.right) / 2, axis=0).T).sum())
    scale = lanelet.length / drawn if lanelet.length and drawn > _SHORTEST else 1.0
    return scale if 0.1 < scale < 50 and abs(scale - 1) * drawn > 0.02 else 1.0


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
    for index, (left, right) in enumerate(zip(lanelet.left, lanelet.right, strict=True)):
        if index and sections:
            _rejoin(sections, lanelet, index)
        if _is_ahead(*sections[-1][:2], left, right) if sections else math.dist(left, right) > _SHORTEST:
            sections.append((left, right, lanelet.id))
        elif sections and math.dist(sections[-1][0] + sections[-1][1], left + right) / 2 > _LONGEST_SKIP:
            return False
    return True


def _rejoin(sections: list[CrossSection], lanelet: Lanelet, index: int) -> None:
    """After one that was left out, adds one soon. Or the lane would be askew all the way to the next, at `index`."""
    (left, next_left), (right, next_right) = lanelet.left[index - 1 : index + 1], lanelet.right[index - 1 : index + 1]
    if max(math.dist(left, sections[-1][0]), math.dist(right, sections[-1][1])) > _SHORTEST:
        length = math.dist(left + right, next_left + next_right) / 2
        for share in (step / length for step in (0.5, 1.0, 2.0, 4.0) if 2 * step < length):
            ends = left + share * (next_left - left), right + share * (next_right - right)
            if _is_ahead(*sections[-1][:2], *ends):
                sections.append((*ends, lanelet.id))
                return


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
