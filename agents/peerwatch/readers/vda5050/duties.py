"""Holding each of a vehicle's positions against its order and its zones."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import shapely

from peerwatch.maps.floor import Floor, Marking
from peerwatch.messages.duty import Duty
from peerwatch.readers.vda5050.messages import Heard, NodePosition
from peerwatch.readers.vda5050.route import Route
from peerwatch.readers.vda5050.states import Spell
from peerwatch.readers.vda5050.trajectory import outside
from peerwatch.readers.vda5050.zones import Atlas
from peerwatch.scenario.site import Site
from peerwatch.wire import assemble

_STALE = 2.0  # seconds for which the same position may be an old one, and not a standing vehicle's
_AT_A_NODE = 0.3  # metres past its allowed deviation within which a vehicle may count a node as passed
_NEW_ZONES = 5.0  # seconds in which a vehicle may be unable to stop or slow for them
_ABRUPT = 0.4  # metres
_LEEWAY = 1.25  # of a limit; more than any margin of the rule's own


class Sample(NamedTuple):
    time: float
    x: float
    y: float
    heading: float
    map: str
    is_localised: bool
    blur: float
    clock: int
    """It changes when the vehicle's clock may have been set."""
    heard: Heard


class Assessed(NamedTuple):
    sample: Sample
    duty: Duty
    spell: Spell
    edges: range
    """The places in the route of those that it may be on."""


class Assessor:
    """For one vehicle. `is_unsure` says that it would have been off a corridor whose edge is straight."""

    def __init__(self, site: Site, vehicle: str, atlas: Atlas) -> None:
        self.supported: tuple[str, ...] | None = None
        """The types of zone, if its factsheet lists them."""
        self.is_unsure = False
        self._site, self._bounds, self._atlas = site, site.of(vehicle).bounds, atlas
        self._last: Sample | None = None  # the first that had its present position
        self._start: Sample | None = None  # of the step that it has just driven
        self._pace = 0.0
        self._leg, self._was_excused, self._edge_limit = 0, False, math.inf
        self._anchor: tuple[int, Sample] | None = None  # its base's last node, and where it was on reaching that
        self._entered: tuple[Route | None, int] = None, 0
        self._zones: tuple[object, float] = None, -math.inf  # since when
        self._depths: dict[int, float] = {}
        self._was_in_corridor = False
        self._floors: Sequence[Floor] = ()
        self._blocked: set[int] | None = None  # the zones that it may have been in from the start

    def assess(self, spell: Spell, samples: Sequence[Sample]) -> Iterator[Assessed]:
        for sample, edges in zip(samples, self._edges(spell, samples), strict=True):
            last, excuse = self._last, spell.excuse or "no localisation" * (not sample.is_localised)
            if last is None or excuse or self._was_excused or self.is_reset(last, sample):
                excuse = excuse or ("" if last is None or self._was_excused else _cause(last, sample))
                self._leg, last, self._depths = self._leg + 1, None, {}
            self._was_excused = bool(spell.excuse or not sample.is_localised)
            is_repeat = last is not None and last[1:3] == sample[1:3] and sample.time - last.time < _STALE
            self._last = last if last and is_repeat else sample
            if last is None or (not is_repeat and self._is_abrupt(last, sample)):
                self._anchor, self._blocked, self._was_in_corridor, self._start = None, None, False, sample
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

    def _edges(self, spell: Spell, samples: Sequence[Sample]) -> list[range]:
        """A vehicle counts a node as passed anywhere near it, and its state may say so late."""
        route, before, after = spell.route, spell.before, spell.after
        first, last = (route.passed(each.state) if route and each else None for each in (before, after))
        if route is None or before is None or first is None or last is None or last < first:
            return [range(0)] * len(samples)
        stops, found, then = route.stops, [], self._last
        known = (at for at in range(first, len(stops)) if (route, stops[at].node.sequence_id) == self._entered)
        entered = next(known, first) if self._entered[0] is route else first
        for sample in samples:
            while entered + 1 < len(stops):
                place = stops[entered + 1].node.node_position
                if not (self._passes(place, then or sample, sample) if place else entered <= last):
                    break
                entered += 1
            is_early = (then or sample).time - before.time < 1 and not stops[first].node.node_position
            is_back = is_early or self._passes(stops[first].node.node_position, then or sample, sample)
            found.append(range(first - is_back, entered + 1))
            then = sample
        self._entered = route, stops[max(entered, last)].node.sequence_id
        return found if entered >= last else [range(each.start, last + 2) for each in found]

    def _passes(self, node: NodePosition | None, start: Sample, end: Sample) -> bool:
        if node is None:
            return False
        step, reach = math.dist(start[1:3], end[1:3]), node.deviation + self._bounds.pose.position + _AT_A_NODE
        return sum(math.hypot(each.x - node.x, each.y - node.y) for each in (start, end)) <= 2 * reach + 1.5 * step

    def _judged(
        self, spell: Spell, sample: Sample, last: Sample | None, is_repeat: bool, edges: range
    ) -> dict[str, object]:
        route, doubt, off, past = spell.route, spell.doubt, 0.0, 0.0
        nodes = [stop.node.node_position for stop in route.stops[max(edges.start, 0) : edges.stop + 1]] if route else []
        if sample.map and any(node and node.map_id not in ("", sample.map) for node in nodes):
            route, doubt = None, "another map"
        is_on_base = bool(route and edges and edges.start >= 0 and edges.stop <= route.base_end)
        edge_limit, was_in, self._was_in_corridor = math.inf, self._was_in_corridor, False
        if route and is_on_base and spell.before and spell.before.state.node_states and not spell.may_go_on:
            limits = [edge.limit if (edge := route.stops[at].edge) and edge.limit > 0 else math.inf for at in edges]
            edge_limit, beyond = max(limits), self._off_corridor(route, spell, sample, edges)
            self._was_in_corridor = beyond is not None and (was_in or beyond <= 0)
            off = max(beyond or 0.0, 0.0) * self._was_in_corridor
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
        held = self._last.time - spell.hold.time - 2 * (self._bounds.clock + sample.blur) if spell.hold else 0.0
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

    def _off_corridor(self, route: Route, spell: Spell, sample: Sample, edges: range) -> float | None:
        """None unless it is surely on an edge that has one."""
        if not all((edge := route.stops[at].edge) and edge.corridor for at in edges):
            return None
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
                return None
            distances.append(outside(way[0], edge.corridor, sample.x, sample.y) - way[1])
        for node in (stop.node.node_position for stop in route.stops[edges.start : edges.stop + 1]):
            distances += [math.hypot(sample.x - node.x, sample.y - node.y) - node.deviation] if node else []
        beyond = min(distances) - self._bounds.pose.position
        self.is_unsure |= beyond > 0 and not is_known
        return beyond if is_known else None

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
            self._anchor = end.sequence_id, self._start or sample
        _, x, y, *_ = self._anchor[1]
        if place is None:
            return max(math.hypot(sample.x - x, sample.y - y) - 2 * error, 0.0) * (latest > route.base_end)
        return max(away - max(place.deviation, math.hypot(x - place.x, y - place.y) + error), 0.0)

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
        self._zones = self._zones if self._zones[0] == zones else (zones, sample.time)
        floors = [zones] if isinstance(zones, Floor) and sample.time - self._zones[1] > _NEW_ZONES else []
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
