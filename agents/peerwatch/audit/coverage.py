"""What a recording does not cover. Nobody, however much they see, may take such a place for empty."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from peerwatch.maps.lanes import EDGE, Lane
from peerwatch.maps.road import Road
from peerwatch.readers.tracks import MAX_SPEED, Coverage, Gap, Sample, Tracks

ACCELERATION = 12.0  # m/s² in any direction, which is more than tyres give
POSITION_ERROR = 0.5
_MID_ROAD = 50.0  # metres from a lane's end
_WIDEST_ROAD = 50.0


class Unrecorded(NamedTuple):
    """Those of one moment."""

    known: Mapping[Lane, tuple[float, float]]
    """The stretch that is covered, for each lane that is not covered from end to end."""
    discs: Sequence[tuple[float, float, float]]
    """Where a vehicle that misses this sample may be: x, y and radius."""
    is_whole: bool
    """Everybody else is recorded, wherever they are."""

    def touch_area(self, outline: BaseGeometry) -> bool:
        return not self.is_whole or any(outline.distance(shapely.Point(x, y)) <= radius for x, y, radius in self.discs)

    def touch(self, lane: Lane, start: float, end: float) -> bool:
        low, high = self.known.get(lane, (0.0, lane.length))
        if start < max(low, 0.0) + EDGE or end > min(high, lane.length) - EDGE:
            return True
        if not self.discs:
            return False
        discs = np.array(self.discs)
        distances = shapely.distance(shapely.Polygon(lane.ring(start, end)), shapely.points(discs[:, :2]))
        return bool(np.any(distances <= discs[:, 2]))


class Survey:
    """Gives the unrecorded of each moment, in order of time."""

    def __init__(self, tracks: Tracks, road: Road | None, coverage: Coverage) -> None:
        self._road, self._coverage = road, coverage
        self._gaps = tracks.gaps()
        self._coming = next(self._gaps, None)
        self._open: list[Gap] = []
        self._linked = cache(Road.linked)
        self.broken_tracks = 0
        """How many times a track starts or ends in mid-road."""
        ends = tracks.ends.values() if coverage != "complete" else ()
        self._all_there = (
            max((first.time for first, _ in ends), default=-math.inf),
            min((last.time for _, last in ends), default=math.inf),
        )
        self._lost = self._frontier([last for _, last in ends if last.time < tracks.end], 1)
        self._found = self._frontier([first for first, _ in ends if first.time > tracks.start], -1)

    def at(self, time: float, occupants: Mapping[Lane, Sequence[tuple[float, str]]]) -> Unrecorded:
        """`occupants` are in the order of their distance along each lane."""
        while self._coming and self._coming.start < time:
            ends = np.array((self._coming[1:3], self._coming[4:]))
            start, end = (self._road.local(ends) if self._road else ends).tolist()
            self._open.append(Gap(self._coming.start, start[0], start[1], self._coming.end, end[0], end[1]))
            self._coming = next(self._gaps, None)
        self._open = [gap for gap in self._open if gap.end > time]
        known = {}
        for lane in (
            self._road.lanes if self._road and self._coverage == "cohort" else self._lost.keys() | self._found.keys()
        ):
            low, high = -_bound(self._found, lane, -time), _bound(self._lost, lane, time)
            if self._coverage == "cohort":
                row = occupants.get(lane)
                low, high = (max(low, row[0][0]), min(high, row[-1][0])) if row else (math.inf, -math.inf)
            known[lane] = low, high
        is_whole = self._coverage != "cohort" and self._all_there[0] <= time <= self._all_there[1]
        return Unrecorded(known, [disc for gap in self._open for disc in _discs(gap, time)], is_whole)

    def _frontier(self, samples: Sequence[Sample], way: int) -> "Frontier":
        """A vehicle whose track has ended may have stopped anywhere farther on, in any lane.

        With `way` −1, time and distance run backwards: one whose track is yet to start may be anywhere farther back.
        """
        if self._road is None:
            self.broken_tracks += len(samples)
            return {}
        marks: dict[Lane, list[tuple[float, float]]] = {}
        points = self._road.local(np.array([(sample.x, sample.y) for sample in samples]).reshape(-1, 2))
        for sample, (x, y), places in zip(samples, points, self._road.locate(points), strict=True):
            lanes = {lane for place in places for lane in self._road.abreast(place.section.lane)}
            lanes = lanes if places else {lane for lane in self._road.lanes if lane.distance(x, y) < _WIDEST_ROAD}
            for lane in lanes:
                marks.setdefault(lane, []).append((way * sample.time, way * lane.project(x, y)))
            for lane in set().union(*[self._linked(self._road, near, way > 0) for near in lanes]):
                marks.setdefault(lane, []).append((way * sample.time, -math.inf))
            self.broken_tracks += any(
                (place.section.lane.length - place.s if way > 0 else place.s) > _MID_ROAD for place in places
            )
        for row in marks.values():
            row.sort()
        return {lane: ([t for t, _ in row], list(accumulate((s for _, s in row), min))) for lane, row in marks.items()}


Frontier = dict[Lane, tuple[list[float], list[float]]]
"""For each lane, times, and the least distance along it at which a track has ended by each."""


def _bound(frontier: Frontier, lane: Lane, time: float) -> float:
    times, distances = frontier.get(lane, ([], []))
    return distances[index - 1] if (index := bisect_left(times, time)) else math.inf


def _discs(gap: Gap, time: float) -> list[tuple[float, float, float]]:
    """With bounded acceleration, a vehicle strays only so far from the straight way between two samples."""
    since, until = time - gap.start, gap.end - time
    dx, dy = gap.end_x - gap.start_x, gap.end_y - gap.start_y
    ends = [(gap.start_x, gap.start_y, MAX_SPEED * since), (gap.end_x, gap.end_y, MAX_SPEED * until)]
    if math.hypot(dx, dy) > MAX_SPEED * (since + until):  # two vehicles with one id, or one that was moved
        return ends
    share = since / (since + until)
    between = gap.start_x + share * dx, gap.start_y + share * dy, ACCELERATION * since * until / 2 + POSITION_ERROR
    return [min([between, *ends], key=lambda disc: disc[2])]
