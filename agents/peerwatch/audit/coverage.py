"""What a recording does not cover. Nobody, however much they see, may take such a place for empty."""

import math
from bisect import bisect_left
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from peerwatch.audit.occupancy import BEND, Occupant
from peerwatch.geometry.figures import Slab
from peerwatch.maps.lanes import EDGE, Lane
from peerwatch.maps.road import Road
from peerwatch.readers.motion import ACCELERATION, MAX_SPEED
from peerwatch.readers.samples import Sample
from peerwatch.readers.tracks import Gap, Placed
from peerwatch.readers.traffic import Traffic

_GAP_ERROR = 0.5
_HALF_THE_LONGEST = 13.0
_MID_ROAD = 50.0  # metres from a lane's end
_WIDEST_ROAD = 50.0
_HALF_A_LANE = 2.0


class Unrecorded(NamedTuple):
    """Those of one moment."""

    known: Mapping[Lane, tuple[float, float]]
    """The stretch that is covered, for each lane that is not covered from end to end."""
    discs: Sequence[tuple[float, float, float]]
    """Where a road user that has no place at this tick may be: x, y and radius."""
    is_whole: bool
    """Everybody else is recorded, wherever they are."""
    survey: "Survey"

    def touch_area(self, outline: BaseGeometry) -> bool:
        return not self.is_whole or self.survey.holes is not None or self._touch(outline)

    def touch(self, lane: Lane, start: float, end: float) -> bool:
        (low, high), survey = self.known.get(lane, (0.0, lane.length)), self.survey
        if survey.is_partial or start < max(low, 0.0) + EDGE or end > min(high, lane.length) - EDGE:
            return True
        if survey.holes and any(first < end and start < last for first, last in survey.holes.get(lane, ())):
            return True
        return bool(self.discs or survey.area) and self._touch(shapely.Polygon(lane.ring(start, end)))

    def edge(self, lane: Lane, s: float) -> float:
        """The first place along a lane, from `s` on, that is out of the recording's view."""
        found = self.known[lane][1] if lane in self.known else math.inf
        for start, end in self.survey.out_of_view(lane):
            found = min(found, start) if end > s else found
        return found

    def missing(self, lane: Lane) -> list[tuple[float, float]]:
        """The stretches of a lane in which one may be that has no place at this tick."""
        return [
            (s - BEND * radius, s + BEND * radius)
            for x, y, radius in self.discs
            if lane.distance(x, y) < radius + _HALF_A_LANE
            for s in [lane.project(x, y)]
        ]

    def _touch(self, outline: BaseGeometry) -> bool:
        if self.survey.area and not (outline.is_valid and self.survey.area.contains(outline)):
            return True
        discs = np.array(self.discs).reshape(-1, 3)
        return bool(np.any(shapely.distance(outline, shapely.points(discs[:, :2])) <= discs[:, 2]))


class Survey:
    """Gives the unrecorded of each moment, in order of time."""

    def __init__(self, traffic: Traffic) -> None:
        tracks, road, contents = traffic.tracks, traffic.road, traffic.contents
        self._road, self._coverage, self.is_partial = road, contents.coverage, contents.coverage == "partial"
        self.fixtures = [Placed(*each[:10], error=tracks.noise.position) for each in contents.fixtures]
        self._taken: dict[str, tuple[Slab, float, list[tuple[Lane, float, float]]]] = {}
        self.area = shapely.transform(traffic.area, road.local) if traffic.area and road else traffic.area
        self.holes = (
            None
            if contents.recorded is None
            else {lane: _holes(lane, contents.recorded) for lane in (road.lanes if road else ())}
        )
        """The stretches of each lane that no recorded lanelet covers."""
        self._gaps = tracks.gaps()
        self._coming = next(self._gaps, None)
        self._open: list[Gap] = []
        self._linked, self.out_of_view = cache(Road.linked), cache(self._out_of_view)
        self.broken_tracks = 0
        """How many times a track starts or ends in mid-road."""
        ends = tracks.ends.values() if contents.coverage in ("tracked", "cohort") else ()
        self._all_there = (
            max((first.time for first, _ in ends), default=-math.inf),
            min((last.time for _, last in ends), default=math.inf),
        )
        self._step = 0.99 * tracks.period
        self._lost = self._frontier([last for _, last in ends if last.time < tracks.end], 1, tracks.end)
        self._found = self._frontier([first for first, _ in ends if first.time > tracks.start], -1, tracks.start)

    def taken_by(self, placed: Placed, body: Slab) -> list[tuple[Lane, float, float]]:
        """The stretches of lanes that one who is no vehicle may reach into."""
        swing = 1.0 if placed.heading is None else min(placed.swing, 1.0)
        slack = placed.error + math.hypot(body.block.right, body.block.top) * swing + EDGE
        if (found := self._taken.get(placed.id)) is None or found[:2] != (body, slack):
            found = self._taken[placed.id] = body, slack, self._road.overlaps(body.outer(slack)) if self._road else []
        return found[2]

    def _out_of_view(self, lane: Lane) -> list[tuple[float, float]]:
        """The stretches that are never recorded. Where tracks end, so does the view."""
        found = [*(self.holes or {}).get(lane, ()), *[(lane.length, math.inf)] * (lane in self._lost)]
        if self.area:
            for part in shapely.get_parts(shapely.LineString((lane.left + lane.right) / 2).difference(self.area)):
                along = [lane.project(x, y) for x, y in shapely.get_coordinates(part).tolist()]
                found += [(min(along), max(along))] if along else []
        return found

    def at(self, time: float, occupants: Mapping[Lane, Sequence[Occupant]]) -> Unrecorded:
        """`occupants` are in the order of their distance along each lane."""
        while (coming := self._coming) and coming.start < time:
            ends = np.array((coming[1:3], coming[4:6]))
            start, end = (self._road.local(ends) if self._road else ends).tolist()
            self._open.append(Gap(coming.start, start[0], start[1], coming.end, end[0], end[1], coming.error))
            self._coming = next(self._gaps, None)
        self._open = [gap for gap in self._open if gap.end > time]
        known = {}
        for lane in (
            self._road.lanes if self._road and self._coverage == "cohort" else self._lost.keys() | self._found.keys()
        ):
            low, high = -_bound(self._found, lane, -time), _bound(self._lost, lane, time)
            if self._coverage == "cohort":
                row = occupants.get(lane)
                low, high = (max(low, row[0].s), min(high, row[-1].s)) if row else (math.inf, -math.inf)
            known[lane] = low, high
        is_whole = self._coverage in ("complete", "tracked") and self._all_there[0] <= time <= self._all_there[1]
        return Unrecorded(known, [disc for gap in self._open for disc in _discs(gap, time)], is_whole, self)

    def _frontier(self, samples: Sequence[Sample], way: int, last: float) -> "Frontier":
        """A vehicle whose track has ended may have stopped anywhere farther on, in any lane.

        With `way` −1, time and distance run backwards: one whose track is yet to start may be anywhere farther back.
        """
        if self._road is None:
            self.broken_tracks += sum(abs(last - sample.time) > self._step for sample in samples)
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
            self.broken_tracks += abs(last - sample.time) > self._step and any(
                (place.section.lane.length - place.s if way > 0 else place.s) > _MID_ROAD for place in places
            )
        for row in marks.values():
            row.sort()
        return {lane: ([t for t, _ in row], list(accumulate((s for _, s in row), min))) for lane, row in marks.items()}


Frontier = dict[Lane, tuple[list[float], list[float]]]
"""For each lane, times, and the least distance along it at which a track has ended by each."""


def _holes(lane: Lane, recorded: Collection[str]) -> list[tuple[float, float]]:
    """A vehicle is left out as soon as its front is, so each reaches back by half the longest."""
    holes, reached = [], 0.0
    for part in lane.lanelets:
        start, reached = lane.spans.get(part.id, (reached, reached))
        holes += [(start - _HALF_THE_LONGEST, reached)] * (
            part.id not in recorded and (reached > start or part.id[:1] != ":")
        )
    return holes


def _bound(frontier: Frontier, lane: Lane, time: float) -> float:
    times, distances = frontier.get(lane, ([], []))
    return distances[index - 1] if (index := bisect_left(times, time)) else math.inf


def _discs(gap: Gap, time: float) -> list[tuple[float, float, float]]:
    """With bounded acceleration, a vehicle strays only so far from the straight way between two samples."""
    since, until = time - gap.start, gap.end - time
    dx, dy = gap.end_x - gap.start_x, gap.end_y - gap.start_y
    ends = [
        (gap.start_x, gap.start_y, MAX_SPEED * since + gap.error),
        (gap.end_x, gap.end_y, MAX_SPEED * until + gap.error),
    ]
    if math.hypot(dx, dy) > MAX_SPEED * (since + until):  # two vehicles with one id, or one that was moved
        return ends
    share = since / (since + until)
    between = (
        gap.start_x + share * dx,
        gap.start_y + share * dy,
        ACCELERATION * since * until / 2 + _GAP_ERROR + gap.error,
    )
    return [min([between, *ends], key=lambda disc: disc[2])]
