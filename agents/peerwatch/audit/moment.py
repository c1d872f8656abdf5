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
from peerwatch.geometry.areas import polygonal
from peerwatch.geometry.figures import Block, Slab, body
from peerwatch.geometry.offsets import at_least, at_most
from peerwatch.maps.floor import Floor
from peerwatch.maps.lanes import EDGE, Lane
from peerwatch.maps.road import ASKEW, Place, Road, lane_change
from peerwatch.model.regions import Itself, Outline, Strip, ZoneShape
from peerwatch.model.rule_set import Clause, RuleSet
from peerwatch.model.rules import Vehicle
from peerwatch.model.state import State, turn_between
from peerwatch.model.vectors import members
from peerwatch.readers.tracks import Sample
from peerwatch.readers.traffic import Traffic

_LEVEL = 0.02  # metres


class Target(NamedTuple):
    """A vehicle whose lane and speed are known, so that it can be judged."""

    place: Place | None
    facts: Vehicle
    lane_change: int | None
    """None if it was in no known lane at the sample before."""
    conditions: int
    limit: float
    """The highest speed limit that it may have met since the sample before."""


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


class Ground:
    """A region that turns with its target, and is no stretch of a lane. It stops at walls."""

    block = None

    def __init__(
        self, shape: ZoneShape, name: str, bodies: Mapping[str, Slab], floor: Floor, unrecorded: Unrecorded
    ) -> None:
        x, y, heading, _ = bodies[name]
        self.outline: BaseGeometry | None = None
        self.inside: list[str] = []
        self.touching: list[str] = []
        self.ring: list[Sequence[float]] = []
        self.is_recorded = False
        if isinstance(shape, Itself | Strip):  # a recording is not a claim, so it is never false
            return
        state = State(x, y, heading, 0.0)
        inner = shape.place(state) if isinstance(shape, Outline) else shape.place(state, None).inner()
        outline, self.ring = at_least(inner, 3 * EDGE), [*inner.exterior.coords[:-1]]
        if len(floor.walls) and not inner.is_empty:
            outline = polygonal(shapely.difference(outline, floor.surely_hidden(x, y, 0.0, outline.buffer(1).bounds)))
            outline = polygonal(
                shapely.difference(outline, at_most(floor.walls_in(outline.buffer(1).bounds), -floor.error))
            )
        near = shapely.contains_xy(outline, *np.array([each[:2] for each in bodies.values()]).T)
        self.touching = [other for other, is_near in zip(bodies, near, strict=True) if is_near and other != name]
        core = at_most(inner, -EDGE) if self.touching else inner
        self.inside = [
            other
            for other in self.touching
            if shapely.contains_xy(core, *bodies[other][:2]) and floor.is_clear((x, y), bodies[other][:2], 0.0, 0.0)
        ]
        self.outline, self.is_recorded = outline, not outline.is_empty and not unrecorded.touch_area(outline)


class Moment:
    """Positions are in the road's frame. `before` is the moment one period earlier, if there is one."""

    def __init__(
        self,
        step: int,
        samples: Sequence[Sample],
        traffic: Traffic,
        survey: Survey,
        rules: RuleSet,
        before: "Moment | None",
    ) -> None:
        self.step, self.time, self.rules = step, samples[0].time, rules
        self.bodies: dict[str, Slab] = {}
        self.speeds = {sample.id: abs(sample.speed or 0.0) for sample in samples}
        self.targets: dict[str, Target] = {}
        self._stretches: dict[tuple[str, int], Stretch | Ground] = {}
        self.floor, self._period, road = traffic.floor, traffic.tracks.period, traffic.road
        self._occupants: dict[Lane, list[tuple[float, str]]] = {}
        self._on_edge: set[tuple[Lane, str]] = set()
        points = np.array([(sample.x, sample.y) for sample in samples])
        points = road.local(points) if road else points
        located = road.locate(points) if road else [[] for _ in samples]
        for sample, (x, y), places in zip(samples, points.tolist(), located, strict=True):
            self._add(sample, x, y, road, places, before.targets if before else {})
        for row in self._occupants.values():
            row.sort()
        self._unrecorded = survey.at(self.time, self._occupants)

    def stretch(self, name: str, region: int) -> Stretch | Ground:
        if (found := self._stretches.get((name, region))) is not None:
            return found
        target = self.targets[name]
        strip = self.rules.shape(region, target.facts)
        if not isinstance(strip, Strip) or target.place is None:
            return self._stretches.setdefault(
                (name, region), Ground(strip, name, self.bodies, self.floor, self._unrecorded)
            )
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
        self, sample: Sample, x: float, y: float, road: Road | None, places: list[Place], earlier: Mapping[str, Target]
    ) -> None:
        name, usual, turn = sample.id, self.rules.parameters, road.angle if road else 0.0
        for place in places:
            if place.outside <= EDGE:
                self._occupants.setdefault(place.section.lane, []).append((place.s, name))
                if place.outside >= -EDGE:
                    self._on_edge.add((place.section.lane, name))
        heading = sample.heading - turn if sample.heading is not None else places[0].heading if places else 0.0
        length, width = sample.length or usual.length, sample.width or usual.width
        self.bodies[name] = body(x, y, math.remainder(heading, math.tau), length, width)
        was = earlier[name].place if name in earlier else None
        own = _own([place for place in places if abs(turn_between(place.heading, heading)) < ASKEW], was)
        if (own is None if road else sample.heading is None) or sample.speed is None:
            return
        rank, limit = (own.section.rank, own.section.limit) if own else (0, math.inf)
        facts = Vehicle(abs(sample.speed), length, width, rank, min(limit, self.floor.limit))
        throughout = facts.speed_limit
        if self.floor.areas:
            sure, doubtful = self.floor.areas_at(sample.x, sample.y, 0.0)
            if doubtful:
                return
            limit = min([facts.speed_limit, *(area.limit for area in sure)])
            facts = facts._replace(speed_limit=limit, areas=frozenset(area.kind for area in sure))
            sure, _ = self.floor.areas_at(sample.x, sample.y, facts.speed * self._period)
            throughout = min([throughout, *(area.limit for area in sure)])
        change = lane_change(was, own) if was and own else None if road else 0
        conditions = self.rules.conditions(facts._replace(lane_change=change) if change else facts)
        self.targets[name] = Target(own, facts, change, conditions, throughout)


def _own(places: list[Place], was: Place | None) -> Place | None:
    """On a line, and where lanes overlap, a vehicle keeps the lane that it had. If it had neither, it has none."""
    within = [place for place in places if place.outside <= EDGE]
    if len(within) > 1:
        return next((place for place in within if was and place.section.lane is was.section.lane), None)
    return min(places, key=lambda place: place.outside, default=None)
