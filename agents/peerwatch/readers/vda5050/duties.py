"""Holding each of a vehicle's positions against its order and its zones."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import shapely

from peerwatch.maps.floor import Floor, Marking
from peerwatch.messages.duty import Duty
from peerwatch.readers.vda5050.messages import Sample
from peerwatch.readers.vda5050.progress import Progress
from peerwatch.readers.vda5050.route import Route
from peerwatch.readers.vda5050.states import Spell
from peerwatch.readers.vda5050.zones import Atlas
from peerwatch.scenario.site import Site
from peerwatch.wire import assemble

NO_TRAJECTORY = "unknown trajectory"
_STALE = 2.0  # seconds for which the same position may be an old one, and not a standing vehicle's
_STOPPING = 5.0  # seconds, under rules that have no `stopping_time`
_ABRUPT = 0.4  # metres
_LEEWAY = 1.25  # of a limit; more than any margin of the rule's own


class Assessed(NamedTuple):
    sample: Sample
    duty: Duty
    spell: Spell
    edges: range
    """The places in the route of those that it may be on."""


class Assessor:
    """For one vehicle."""

    def __init__(self, site: Site, vehicle: str, atlas: Atlas) -> None:
        self.supported: tuple[str, ...] | None = None
        """The types of zone, if its factsheet lists them."""
        self._site, self._bounds, self._atlas = site, site.of(vehicle).bounds, atlas
        self._last: Sample | None = None  # the first that had its present position
        self._start: Sample | None = None  # of the step that it has just driven
        self._progress, rules = Progress(self._bounds), site.of(vehicle).rules
        self._stopping = getattr(rules and rules.parameters, "stopping_time", _STOPPING) + 2 * self._bounds.clock
        self._pace, self._has_leapt, self._clock_set = 0.0, False, -math.inf
        self._leg, self._was_excused, self._edge_limit = 0, False, math.inf
        self._anchor: tuple[int, Sample] | None = None  # its base's last node, and where it was on reaching that
        self._has_arrived = False  # at that node itself
        self._zones: tuple[object, float] = None, -math.inf  # and from when it can keep to them
        self._depths: dict[int, float] = {}
        self._nearest = math.inf  # that it has been to its corridor
        self._floors: Sequence[Floor] = ()
        self._blocked: set[int] | None = None  # the zones that it may have been in from the start

    def assess(self, spell: Spell, samples: Sequence[Sample]) -> Iterator[Assessed]:
        for sample, edges in zip(samples, self._progress.edges(spell, self._last, samples), strict=True):
            last, excuse = self._last, spell.excuse or "no localisation" * (not sample.is_localised)
            if last and last.clock != sample.clock:  # a time to stop may then seem to have passed
                self._clock_set = sample.time
                self._zones = self._zones if self._zones[1] <= last.time else (self._zones[0], math.inf)
            if last is None or excuse or self._was_excused or self.is_reset(last, sample):
                excuse = excuse or ("" if last is None or self._was_excused else _cause(last, sample))
                self._leg, last, self._depths, self._has_leapt = self._leg + 1, None, {}, False
            self._was_excused = bool(spell.excuse or not sample.is_localised)
            is_repeat = last is not None and last[1:3] == sample[1:3] and sample.time - last.time < _STALE
            self._last = last if last and is_repeat else sample
            if last is None or (not is_repeat and self._is_abrupt(last, sample)):
                self._anchor, self._blocked, self._nearest, self._start = None, None, math.inf, sample
                self._leg += self._has_leapt  # a distance is worked out with one step left out, and no more
                self._has_leapt = last is not None and not self._has_leapt
            fields = {"measured": self._last.time, "blur": self._last.blur, "leg": self._leg, "map": sample.map}
            fields |= {"is_on_sites_map": self._atlas.is_the_sites(sample.map), "excuse": excuse}
            fields |= _UNJUDGED if excuse else self._judged(spell, sample, last, is_repeat, edges)
            yield Assessed(sample, assemble(Duty, fields), spell, edges)

    def is_reset(self, last: Sample, sample: Sample) -> bool:
        reach = 2 * self._bounds.pose.position + self._bounds.speed * (sample.time - last.time + sample.blur + 0.1)
        is_alike = (last.map, last.is_localised, last.clock) == (sample.map, sample.is_localised, sample.clock)
        return not is_alike or math.dist(last[1:3], sample[1:3]) > reach

    def _is_abrupt(self, last: Sample, sample: Sample) -> bool:
        """A step that is much longer than the one before may be a small reset, which nobody has driven."""
        step, taken, pace = math.dist(last[1:3], sample[1:3]), sample.time - last.time, self._pace
        self._pace = max(step / max(taken, 0.5), pace / 2) if step else 0.0
        return step > 2 * self._bounds.pose.position + _ABRUPT + 1.5 * pace * max(taken, 0.5 + sample.blur)

    def _judged(
        self, spell: Spell, sample: Sample, last: Sample | None, is_repeat: bool, edges: range
    ) -> dict[str, object]:
        route, doubt, off, past = spell.route, spell.doubt, 0.0, 0.0
        nodes = [stop.node.node_position for stop in route.stops[max(edges.start, 0) : edges.stop + 1]] if route else []
        if sample.map and any(node and node.map_id not in ("", sample.map) for node in nodes):
            route, doubt = None, "another map"
        is_on_base = bool(route and edges and edges.start >= 0 and edges.stop <= route.base_end)
        edge_limit, nearest, self._nearest = math.inf, self._nearest, math.inf
        if route and is_on_base and spell.before and spell.before.state.node_states and not spell.may_go_on:
            limits = [edge.limit if (edge := route.stops[at].edge) and edge.limit > 0 else math.inf for at in edges]
            edge_limit, (beyond, is_known) = max(limits), self._off_corridor(route, spell, sample, edges)
            if is_known:  # one that was put outside has only to go no farther
                self._nearest = min(nearest, beyond)
                off = max(
                    beyond - (self._nearest + 2 * self._bounds.pose.position + _ABRUPT) * (self._nearest > 0), 0.0
                )
            elif beyond > 0:
                doubt = doubt or NO_TRAJECTORY
        if route and edges and not spell.may_go_on:
            past = self._past_base(route, spell, sample)
        else:
            self._anchor = None
        self._start = sample
        zone_limit, areas, has_missed = self._in_zones(spell, sample, last, is_repeat)
        highest = max(edge_limit, self._edge_limit)
        self._edge_limit = highest if is_repeat else edge_limit
        limit = 0.0 if is_repeat else min(highest, zone_limit)
        assert self._last is not None
        since = max(spell.hold.time, self._clock_set) if spell.hold else math.inf
        held = self._last.time - since - 2 * (self._bounds.clock + sample.blur)
        floor = self._site.floor
        is_elsewhere = (floor.areas or floor.has_limit) and not self._atlas.is_the_sites(sample.map)
        return {
            "doubt": doubt or "missed zone set" * has_missed or "another map" * bool(is_elsewhere),
            "limit": limit if limit < math.inf else None,
            "areas": areas,
            "held": max(held, 0.0),
            "past_base": past,
            "off_corridor": off,
        }

    def _off_corridor(self, route: Route, spell: Spell, sample: Sample, edges: range) -> tuple[float, bool]:
        """How far, if edges of unknown shape are straight; and whether it is surely in a corridor of known shape."""
        if not all((edge := route.stops[at].edge) and edge.corridor for at in edges):
            return 0.0, False
        assert spell.before
        reported = {edge.sequence_id: edge.trajectory for edge in spell.before.state.edge_states}
        distances, is_known = [], True
        for at in edges:
            edge = route.stops[at].edge
            assert edge
            assert edge.corridor
            way = route.way(at, reported.get(edge.sequence_id), self._site.table.map.straight_edges)
            is_known &= way is not None
            if (way := way or route.way(at, None, True)) is None:
                return 0.0, False
            distances.append(way.outside(edge.corridor.left_width, edge.corridor.right_width, sample.x, sample.y))
        for node in (stop.node.node_position for stop in route.stops[edges.start : edges.stop + 1]):
            distances += [math.hypot(sample.x - node.x, sample.y - node.y) - node.deviation] if node else []
        return min(distances) - self._bounds.pose.position, is_known

    def _past_base(self, route: Route, spell: Spell, sample: Sample) -> float:
        """How far it has gone on from where it said that it had reached its base's end, or had docked there."""
        assert spell.before
        assert spell.after
        first, latest = (route.passed(each.state) or 0 for each in (spell.before, spell.after))
        end, error = route.stops[route.base_end].node, self._bounds.pose.position
        place = end.node_position
        away = math.hypot(sample.x - place.x, sample.y - place.y) - error if place else 0.0
        if place and latest > max(first, route.base_end) and sample.heard is spell.after.heard:
            return max(away - place.deviation, 0.0)
        if first < route.base_end:
            self._anchor = None
            return 0.0
        if self._anchor is None or self._anchor[0] != end.sequence_id:
            self._anchor, self._has_arrived = (end.sequence_id, self._start or sample), False
        time, x, y, *_ = self._anchor[1]
        if sample.time - time <= 2 * (self._bounds.clock + sample.blur):  # its positions may be older than its state
            return 0.0
        if place is None:
            return max(math.hypot(sample.x - x, sample.y - y) - 2 * error, 0.0) * (latest > route.base_end)
        past = away - max(place.deviation, math.hypot(x - place.x, y - place.y) + error)
        self._has_arrived |= away <= error
        if past > 0 and not self._has_arrived and route.base_end and (way := route.way(route.base_end - 1, None, True)):
            past = min(past, way.outside(0, 0, sample.x, sample.y) + way.error - error)  # it may have said so early
        return max(past, 0.0)

    def _in_zones(
        self, spell: Spell, sample: Sample, last: Sample | None, is_repeat: bool
    ) -> tuple[float, tuple[str, ...], bool]:
        """The limit since the last position, the kinds of area, and whether it has zones that were not heard."""
        assert spell.before
        assert spell.after
        zones, later = (
            self._atlas.enabled(each.state, sample.map, self.supported) for each in (spell.before, spell.after)
        )
        zones = zones if zones == later else None
        is_at_rest = (
            not (spell.before.state.node_states or spell.doubt) and self._pace <= 4 * self._bounds.pose.position
        )
        since = self._zones[1] if self._zones[0] == zones else math.inf
        self._zones = zones, min(since, sample.time + (self._stopping + 2 * sample.blur) * (not is_at_rest))
        floors = [zones] if isinstance(zones, Floor) and sample.time >= self._zones[1] else []
        floors += [self._site.floor] * self._atlas.is_the_sites(sample.map)
        sure: list[Marking] = []
        near: list[Marking] = []
        for floor in (each for each in floors if each.areas):
            inside, on_the_rim = floor.areas_at(sample.x, sample.y, self._bounds.pose.position)
            sure, near = sure + inside, near + inside + on_the_rim
        limit = min([math.inf, *(floor.limit for floor in floors)])
        limit = limit if is_repeat else min(limit, self._slowed(sure, sample, last))
        return limit, self._entered_areas(floors, sure, near), isinstance(later, str)

    def _slowed(self, areas: Sequence[Marking], sample: Sample, last: Sample | None) -> float:
        """A zone's limit holds if, at that limit, the vehicle could not have left it between two positions."""
        error, depths, limit = self._bounds.pose.position, self._depths, math.inf
        slow = [area for area in areas if area.limit < math.inf]
        self._depths = {id(area): area.shape.boundary.distance(shapely.Point(sample[1:3])) - error for area in slow}
        for area in (each for each in slow if id(each) in depths):
            taken = sample.time - (last or sample).time + 2 * (self._bounds.clock + sample.blur)
            if depths[id(area)] + self._depths[id(area)] > _LEEWAY * area.limit * taken:
                limit = min(limit, area.limit)
        return limit

    def _entered_areas(
        self, floors: Sequence[Floor], sure: Sequence[Marking], near: Sequence[Marking]
    ) -> tuple[str, ...]:
        """A blocked zone counts once the vehicle has been outside it: it may have been put there, or the zone on it."""
        blocked = {id(area) for area in near if area.kind == "keep-out"}
        known, self._floors = floors == self._floors, floors
        self._blocked = blocked & self._blocked if known and self._blocked is not None else blocked
        return tuple(sorted({area.kind for area in sure if id(area) not in self._blocked}))


_UNJUDGED = {"doubt": "", "limit": None, "areas": (), "held": 0.0, "past_base": 0.0, "off_corridor": 0.0}


def _cause(last: Sample, sample: Sample) -> str:
    return "another map" if last.map != sample.map else "clock set" if last.clock != sample.clock else "position reset"
