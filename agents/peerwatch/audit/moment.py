"""The road at one tick, as it was recorded."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from peerwatch.audit.coverage import Survey
from peerwatch.audit.following import Ahead, Following
from peerwatch.audit.occupancy import BEND, Occupancy, Occupant
from peerwatch.audit.regions import Ground, Stretch
from peerwatch.geometry.figures import Slab, body
from peerwatch.geometry.interval import Interval, outcomes, span
from peerwatch.maps.lanes import EDGE, Lane
from peerwatch.maps.road import ASKEW, Place, Road, lane_change
from peerwatch.model.regions import Headway, Outline, Rectangle, Sector, Strip, ZoneShape
from peerwatch.model.rule_set import Clause, RuleSet
from peerwatch.model.rules import Vehicle
from peerwatch.model.state import turn_between
from peerwatch.model.vectors import members
from peerwatch.readers.samples import SIZES, is_vehicle
from peerwatch.readers.tracks import Placed
from peerwatch.readers.traffic import Traffic

_LONGEST_CROSSING = 4.0  # seconds on a line, after which it is not told when a lane was entered
_NARROW = 0.05  # m/s; between speeds this close, a rule is taken not to change its mind twice
_TURNING = (Outline, Sector, Rectangle)


class Trail(NamedTuple):
    """The lane that a vehicle was last surely in, and who was where at each tick of doubt since."""

    place: Place
    doubts: tuple[Occupancy, ...] = ()


class Target(NamedTuple):
    """A vehicle that can be judged."""

    place: Place | None
    """None unless its lane is sure."""
    cast: Sequence[Vehicle]
    """What it may be: in each lane that it may be in, at its least and greatest speed."""
    lane_change: int | None
    """None if it was in no known lane at the tick before."""
    conditions: frozenset[int]
    limit: float
    """The highest speed limit that it may have met since the tick before."""
    crossing: Sequence[Occupancy] = ()
    """The earlier ticks at which it may have made its change of lane."""


class Moment:
    """Positions are in the road's frame. `before` is the moment one period earlier, if there is one."""

    def __init__(
        self,
        step: int,
        placed: Sequence[Placed],
        traffic: Traffic,
        survey: Survey,
        following: Following,
        rules: RuleSet,
        before: "Moment | None",
    ) -> None:
        self.step, self.time, self.rules, self.floor = step, placed[0].time, rules, traffic.floor
        self.places = {each.id: each for each in (*placed, *survey.fixtures)}
        self.bodies: dict[str, Slab] = {}
        self.targets: dict[str, Target] = {}
        self._road, self._period, self._occupancy = traffic.road, traffic.tracks.period, Occupancy()
        self._is_simulated, self._trails = traffic.contents.is_simulated, dict[str, Trail]()
        self._regions: dict[tuple[str, int], Stretch | Ground] = {}
        trails = before._trails if before else {}
        vehicles = self._place_all(list(self.places.values()), survey, trails)
        self._occupancy.close()
        self._unrecorded = survey.at(self.time, self._occupancy.vehicles)
        ahead = following.at(self.time, self.places, self._occupancy, self._unrecorded)
        for me, places, own in vehicles:
            self._add(me, places, own, trails.get(me.id), ahead.get((me.id, own.section.lane)) if own else None)

    def stretch(self, name: str, region: int) -> Stretch | Ground:
        if (found := self._regions.get((name, region))) is None:
            found = self._regions[name, region] = self._region(name, region)
        return found

    def is_proved(self, name: str, clause: Clause) -> bool:
        """Whether the rule's event holds for an observer who sees all that was recorded."""
        event = clause.event
        return (
            all(map(event.allows, self.targets[name].conditions))
            and all(self.stretch(name, region).inside for region in members(event.occupied))
            and all(
                not (each := self.stretch(name, region)).touching and each.is_recorded
                for region in members(event.empty)
            )
        )

    def is_decided(self, name: str, clause: Clause) -> bool:
        """Whether such an observer can tell if it holds."""
        event, target = clause.event, self.targets[name]
        if clause.rule.needs_limit and any(math.isinf(each.speed_limit) for each in target.cast):
            return False
        if not any(map(event.allows, target.conditions)) or self.is_proved(name, clause):
            return True
        vacant = (self.stretch(name, region) for region in members(event.occupied))
        return any(each.is_recorded and not each.touching for each in vacant) or any(
            self.stretch(name, region).inside for region in members(event.empty)
        )

    def holds_regardless(self, name: str, clause: Clause) -> bool:
        """Whether the rule's conditions hold for all that somebody knows who did not see the target a period ago."""
        return all(map(clause.event.allows, self._conditions(self.targets[name].cast, (0, -1, 1))))

    def _region(self, name: str, region: int) -> Stretch | Ground:
        target, me = self.targets[name], self.places[name]
        shapes = [shape for vehicle in target.cast for shape in _outcomes(self.rules.shape, region, vehicle)]
        first: Any = shapes[0]
        if isinstance(first, _TURNING) and all(isinstance(each, _TURNING) for each in shapes):
            exact: list[Any] = [self.rules.shape(region, each) for each in target.cast if type(each.speed) is float]
            return Ground(exact, me, self.places, self.bodies, self.floor, self._unrecorded)
        alike: list[Any] = [each for each in shapes if type(each) is type(first)]
        if (place := target.place) and len(alike) == len(shapes):
            if isinstance(first, Headway):
                return self._headway(me, place, *_hull([each.gap for each in alike]))
            if isinstance(first, Strip) and all(each.lane == first.lane for each in alike):
                return self._strip(me, target, place, alike)
        return Stretch(None, 0.0, 0.0, self._unrecorded)  # and a recording is no claim, so `Itself` is never false

    def _strip(self, me: Placed, target: Target, place: Place, strips: Sequence[Strip]) -> Stretch:
        lane, slack = place.section.beside.get(strips[0].lane), BEND * me.error + EDGE
        s = lane.project(*self.bodies[me.id][:2]) if lane and strips[0].lane else place.s
        behind, ahead = _hull([strip.behind for strip in strips]), _hull([strip.ahead for strip in strips])
        start, end = s - behind[1] - slack, s + ahead[1] + slack
        found = Stretch(lane, start + EDGE, end - EDGE, self._unrecorded)
        if lane:
            back, forth = behind[0] - slack, ahead[0] - slack
            for other in self._occupancy.near(lane, start, end):
                if other.id != me.id and start - BEND * other.error <= other.s <= end + BEND * other.error:
                    found.touching.append(other.id)
                    if _is_within(other, s, back, forth) and all(
                        _was_within(then, lane, me.id, other.id, back, forth) for then in target.crossing
                    ):
                        found.inside.append(other.id)
            found.touching += self._occupancy.in_the_way(lane, start, end)
        return found

    def _headway(self, me: Placed, place: Place, least: float, most: float) -> Stretch:
        """Bodies that overlap are a fault of the recording."""
        lane, block = place.section.lane, self.bodies[me.id].block
        front = place.s + block.right
        found = Stretch(lane, front, front + most + BEND * me.error, self._unrecorded)
        for other in self._occupancy.near(lane, place.s, front + most + BEND * me.error + self._occupancy.longest / 2):
            gap, error = other.s - other.length / 2 - front, me.error + other.error + EDGE
            overlap = block.top + other.width / 2 - abs(other.left - place.left)
            if other.id != me.id and gap - BEND * error < most and overlap > -error:
                found.touching.append(other.id)
                found.inside += [other.id] * (other.is_sure and 0 < gap + BEND * error < least and overlap > error)
        return found

    def _place_all(
        self, placed: Sequence[Placed], survey: Survey, trails: Mapping[str, Trail]
    ) -> list[tuple[Placed, list[Place], Place | None]]:
        """Returns each vehicle with its lanes."""
        road, usual = self._road, (self.rules.parameters.length, self.rules.parameters.width)
        sizes = [
            (each.length or size[0], each.width or size[1]) for each in placed for size in [SIZES.get(each.kind, usual)]
        ]
        centres = points = np.array([each[2:4] for each in placed])
        if self._is_simulated:  # it puts a vehicle's front on the lane, and the rest behind that
            ways, halves = np.array([each.heading or 0.0 for each in placed]), np.array(sizes)[:, :1] / 2
            points = centres + halves * np.column_stack((np.cos(ways), np.sin(ways)))
        located = (
            road.locate(road.local(points), np.array([each.error for each in placed])) if road else [[] for _ in placed]
        )
        vehicles = []
        for each, (x, y), size, places in zip(
            placed, (road.local(centres) if road else centres).tolist(), sizes, located, strict=True
        ):
            heading = places[0].heading if places else 0.0
            heading = (
                heading
                if each.heading is None
                else math.remainder(each.heading - (road.angle if road else 0.0), math.tau)
            )
            self.bodies[each.id] = body(x, y, heading, *size)
            if is_vehicle(each.kind):
                vehicles.append((each, *self._in_lanes(each, places, trails.get(each.id))))
            else:
                for lane, start, end in survey.taken_by(each, self.bodies[each.id]):
                    self._occupancy.others[lane].append((start, end, each.id))
        return vehicles

    def _in_lanes(self, me: Placed, places: list[Place], trail: Trail | None) -> tuple[list[Place], Place | None]:
        """Enters it in each lane that it may be in. Returns those that it heads along, and its own if that is sure."""
        x, y, heading, block = self.bodies[me.id]
        stated = self._road.section(me.lane) if self._road and me.lane else None
        places = [each._replace(s=each.s - block.right) for each in places] if self._is_simulated else places
        within = [each for each in places if each.outside <= me.error + EDGE]
        if me.lane:
            own = next((each for each in places if stated and each.section.lane is stated.lane), None)
            along, within = [own] if own else [], [own] if own else within
        else:
            along = [each for each in within or places if abs(turn_between(each.heading, heading)) < ASKEW]
            along = along if within else sorted(along, key=lambda each: each.outside)[:1]
            own = along[0] if len(along) == 1 else _kept(along, trail, me.error)
        for each in within:
            is_sure = each is own and (bool(me.lane) or each.outside < -me.error - EDGE)
            speed = (me.slowest or 0.0) if abs(turn_between(each.heading, heading)) < ASKEW else 0.0
            occupant = Occupant(each.s, me.id, me.error, each.left, 2 * block.right, 2 * block.top, is_sure, speed)
            self._occupancy.vehicles[each.section.lane].append(occupant)
        if (
            self._road and self._is_simulated and not any(each.s > 0 for each in within)
        ):  # its centre is in an earlier lane
            for each in self._road.locate(np.array([(x, y)]))[0]:
                self._occupancy.others[each.section.lane].append((each.s, each.s, me.id))
        return along, own

    def _add(
        self, me: Placed, places: Sequence[Place], own: Place | None, trail: Trail | None, ahead: Ahead | None
    ) -> None:
        road, change = self._road, None if trail is None else 0
        crossing: Sequence[Occupancy] = ()
        if own:
            self._trails[me.id] = Trail(own)
            change, crossing = (lane_change(trail.place, own), trail.doubts) if trail else (None, ())
        elif trail and places and len(trail.doubts) * self._period < _LONGEST_CROSSING:
            self._trails[me.id] = Trail(trail.place, (*trail.doubts, self._occupancy))
        if (not places if road else me.heading is None) or me.slowest is None or me.fastest is None:
            return
        sure, doubtful = self.floor.areas_at(me.x, me.y, me.error) if self.floor.areas else ((), ())
        if doubtful:
            return
        block, kinds = self.bodies[me.id].block, frozenset(area.kind for area in sure)
        limit = min([self.floor.limit, *(area.limit for area in sure)])
        speeds: list[Any] = [me.slowest, me.fastest][: 1 + (me.fastest > me.slowest)]
        speeds += [Interval(me.slowest, me.fastest)] * (me.fastest - me.slowest > _NARROW and self.rules.takes_ranges)
        lanes = _facts(road, [own] if own else places, me) if road else {(0, math.inf, math.inf, False)}
        slower, cut_off, drops_back, unrecorded = ahead or Ahead()
        cast = [
            Vehicle(
                *(speed, 2 * block.right, 2 * block.top, rank, min(limit, posted), 0, kinds, 0.0, 0.0, 0.0),
                *(free, is_open, 0.0, 0.0, 0.0, traffic, cut_off, drops_back),
            )
            for rank, posted, free, is_open in sorted(lanes)
            for traffic in ((slower, (*slower, (unrecorded, 0.0))) if unrecorded < math.inf else (slower,))
            for speed in speeds
        ]
        if sure:
            sure, _ = self.floor.areas_at(me.x, me.y, me.error + me.fastest * self._period)
        met = min([self.floor.limit, max(posted for _, posted, _, _ in lanes), *(area.limit for area in sure)])
        change = change if road else 0
        conditions = self._conditions(cast, (0, -1, 1) if change is None else (change,))
        self.targets[me.id] = Target(own, cast, change, conditions, met, crossing if change else ())

    def _conditions(self, cast: Sequence[Vehicle], changes: Sequence[int]) -> frozenset[int]:
        found = set()
        for vehicle in (each._replace(lane_change=change) if change else each for each in cast for change in changes):
            found.update(
                outcomes(self.rules.conditions, vehicle)
                if type(vehicle.speed) is not float
                else [self.rules.conditions(vehicle)]
            )
        return frozenset(found)


def _outcomes(shape: Callable[[int, Vehicle], ZoneShape], region: int, vehicle: Vehicle) -> list[ZoneShape]:
    return [shape(region, vehicle)] if type(vehicle.speed) is float else outcomes(shape, region, vehicle)


def _facts(road: Road, places: Sequence[Place], me: Placed) -> set[tuple[int, float, float, bool]]:
    return {
        (
            place.section.rank,
            place.section.limit(me.kind, me.time),
            max(
                min(road.free_road(place, me.fastest or 0.0), me.to_halt) - (me.length or 0.0) / 2 - BEND * me.error,
                0.0,
            ),
            road.may_keep_right(place, me.kind),
        )
        for place in places
    }


def _hull(numbers: Sequence[Any]) -> tuple[float, float]:
    """The least and the greatest of numbers and ranges."""
    if Interval in map(type, numbers):
        return min(span(each).low for each in numbers), max(span(each).high for each in numbers)
    return min(numbers), max(numbers)


def _kept(places: Sequence[Place], trail: Trail | None, error: float) -> Place | None:
    """Where lanes overlap, a vehicle keeps the lane that it had. On the line between two, it has neither."""
    kept = (each for each in places if trail and each.section.lane is trail.place.section.lane)
    return next((each for each in kept if each.outside < -error - EDGE), None)


def _is_within(other: Occupant, s: float, behind: float, ahead: float) -> bool:
    return other.is_sure and -behind + BEND * other.error < other.s - s < ahead - BEND * other.error


def _was_within(then: Occupancy, lane: Lane, name: str, other: str, behind: float, ahead: float) -> bool:
    """At a tick at which the target was on the lane's line."""
    found = {each.id: each for each in then.vehicles.get(lane, ()) if each.id in (name, other)}
    return name not in found or (other in found and _is_within(found[other], found[name].s, behind, ahead))
