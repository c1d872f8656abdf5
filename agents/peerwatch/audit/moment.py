"""The road at one sample, as it was recorded."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from peerwatch.audit.coverage import Survey, Unrecorded
from peerwatch.geometry.figures import Block, Slab, body
from peerwatch.maps.lanes import EDGE, Lane
from peerwatch.maps.road import Place, Road
from peerwatch.model.rule_set import Clause, RuleSet
from peerwatch.model.rules import Vehicle
from peerwatch.model.state import turn_between
from peerwatch.model.vectors import members
from peerwatch.readers.tracks import Sample

_LEVEL = 0.02  # metres
_ASKEW = math.pi / 3  # a vehicle at more of an angle to a lane is crossing it, not driving in it


class Target(NamedTuple):
    """A vehicle whose lane and speed are known, so that it can be judged."""

    place: Place
    facts: Vehicle
    lane_change: int | None
    """None if it was in no known lane at the sample before."""
    conditions: int


class Stretch:
    """One region of one target."""

    def __init__(self, lane: Lane | None, start: float, end: float, unrecorded: Unrecorded) -> None:
        self._lane, self._start, self._end, self._unrecorded = lane, start, end, unrecorded
        self.inside: list[str] = []
        """Who is surely in it."""
        self.touching: list[str] = []
        """Who is in it or on its edge."""

    @cached_property
    def is_recorded(self) -> bool:
        """Whether the recording covers all of it. A lane that does not exist is not an empty one."""
        return (
            self._lane is not None
            and self._end - self._start > 10 * EDGE
            and not self._unrecorded.touch(self._lane, self._start, self._end)
        )

    @cached_property
    def ring(self) -> list[Sequence[float]]:
        return self._lane.ring(self._start, self._end) if self._lane else []

    @cached_property
    def block(self) -> Block | None:
        """The rectangle round it, where the lane runs straight along x. Shadows are cut from one more quickly."""
        xs, ys = zip(*self.ring, strict=True)
        edges = ys[: len(ys) // 2], ys[len(ys) // 2 :]
        is_level = all(max(edge) - min(edge) < _LEVEL for edge in edges)
        return Block(min(xs), min(ys), max(xs), max(ys)) if is_level else None

    @cached_property
    def outline(self) -> BaseGeometry | None:
        """None where a lane crosses itself."""
        polygon: BaseGeometry = shapely.polygons(self.ring)
        return polygon if len(self.ring) == 4 or polygon.is_valid else None


class Moment:
    """Positions are in the road's frame. `before` is the moment one period earlier, if there is one."""

    def __init__(
        self, step: int, samples: Sequence[Sample], road: Road, survey: Survey, rules: RuleSet, before: "Moment | None"
    ) -> None:
        self.step, self.time, self.rules = step, samples[0].time, rules
        self.bodies: dict[str, Slab] = {}
        self.speeds = {sample.id: abs(sample.speed or 0.0) for sample in samples}
        self.targets: dict[str, Target] = {}
        self._stretches: dict[tuple[str, int], Stretch] = {}
        self._occupants: dict[Lane, list[tuple[float, str]]] = {}
        self._on_edge: set[tuple[Lane, str]] = set()
        points = road.local(np.array([(sample.x, sample.y) for sample in samples]))
        for sample, (x, y), places in zip(samples, points.tolist(), road.locate(points), strict=True):
            self._add(sample, x, y, road.angle, places, before.targets if before else {})
        for row in self._occupants.values():
            row.sort()
        self._unrecorded = survey.at(self.time, self._occupants)

    def stretch(self, name: str, region: int) -> Stretch:
        if (found := self._stretches.get((name, region))) is not None:
            return found
        target = self.targets[name]
        strip = self.rules.strip(region, target.facts)
        lane = target.place.section.beside.get(strip.lane)
        s = lane.project(*self.bodies[name][:2]) if lane and strip.lane else target.place.s
        start, end = s - strip.behind, s + strip.ahead
        found = self._stretches[name, region] = Stretch(lane, start, end, self._unrecorded)
        if lane and (row := self._occupants.get(lane)):
            for along, other in row[bisect_left(row, (start - EDGE,)) : bisect_left(row, (end + EDGE,))]:
                if other != name:
                    found.touching.append(other)
                    if start + EDGE < along < end - EDGE and (lane, other) not in self._on_edge:
                        found.inside.append(other)
        return found

    def is_open(self, name: str, clause: Clause) -> bool:
        """False where there is nothing to be seen that could prove the rule's event."""
        return (
            clause.event.allows(self.targets[name].conditions)
            and all(self.stretch(name, region).inside for region in members(clause.event.occupied))
            and all(self.stretch(name, region).is_recorded for region in members(clause.event.empty))
        )

    def holds_regardless(self, name: str, clause: Clause) -> bool:
        """Whether the rule's conditions hold for all that somebody knows who did not see the target a period ago."""
        target = self.targets[name]
        return all(
            clause.event.allows(self.rules.conditions(target.facts._replace(lane_change=change)))
            for change in (0, -1, 1)
        )

    def _add(
        self, sample: Sample, x: float, y: float, turn: float, places: list[Place], earlier: Mapping[str, Target]
    ) -> None:
        name, usual = sample.id, self.rules.parameters
        for place in places:
            if place.outside <= EDGE:
                self._occupants.setdefault(place.section.lane, []).append((place.s, name))
                if place.outside >= -EDGE:
                    self._on_edge.add((place.section.lane, name))
        heading = sample.heading - turn if sample.heading is not None else places[0].heading if places else 0.0
        length, width = sample.length or usual.length, sample.width or usual.width
        self.bodies[name] = body(x, y, math.remainder(heading, math.tau), length, width)
        was = earlier[name].place if name in earlier else None
        own = _own([place for place in places if abs(turn_between(place.heading, heading)) < _ASKEW], was)
        if own is None or sample.speed is None:
            return
        facts = Vehicle(abs(sample.speed), length, width, own.section.rank, own.section.limit)
        change = _lane_change(was, own) if was else None
        conditions = self.rules.conditions(facts._replace(lane_change=change) if change else facts)
        self.targets[name] = Target(own, facts, change, conditions)


def _own(places: list[Place], was: Place | None) -> Place | None:
    """On a line, and where lanes overlap, a vehicle keeps the lane that it had. If it had neither, it has none."""
    within = [place for place in places if place.outside <= EDGE]
    if len(within) > 1:
        return next((place for place in within if was and place.section.lane is was.section.lane), None)
    return min(places, key=lambda place: place.outside, default=None)


def _lane_change(was: Place, now: Place) -> int:
    if was.section.lane is now.section.lane:
        return 0
    sides = [side for side, lane in was.section.beside.items() if lane is now.section.lane]
    sides += [-side for side, lane in now.section.beside.items() if lane is was.section.lane]
    return (1 if sides[0] > 0 else -1) if sides else 0
