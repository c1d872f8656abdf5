"""All that a target's fix allows it to be, for a rulebook's functions: in which areas and lanes, and how fast."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from peerwatch.caching import cached
from peerwatch.geometry.interval import Interval, span
from peerwatch.maps.lanes import EDGE
from peerwatch.maps.road import ASKEW, Place, Road
from peerwatch.model.rules import Vehicle
from peerwatch.model.state import turn_between
from peerwatch.sensors.poses import Fix, Whereabouts

_MOST_DOUBTFUL = 6  # areas on whose rims a target is
_LANE_ERROR = 1.5  # metres; with more, a whole lane could lie between the points that are tried


@dataclass(frozen=True)
class Situation:
    vehicles: Sequence[Vehicle]
    """It is one of these. With none, it cannot be judged."""
    places: Sequence[Place]
    """On a road, in each lane that it may be in."""
    limit: float
    """The highest speed limit that it may have met within half a period."""

    @cached
    def example(self) -> Vehicle | None:
        """With plain numbers."""
        return self.vehicles[0]._replace(speed=span(self.vehicles[0].speed).low) if self.vehicles else None


_known: WeakKeyDictionary[Whereabouts, Situation] = WeakKeyDictionary()


def situation(target: Whereabouts) -> Situation:
    if (found := _known.get(target)) is None:
        found = _known[target] = _situation(target)
    return found


def _situation(target: Whereabouts) -> Situation:
    site, fix, terms = target.site, target.fix, target.site.of(target.robot)
    assert terms.rules is not None
    floor, size = site.floor, (terms.rules.parameters.length, terms.rules.parameters.width)
    if (duty := target.duty) and (duty.excuse or (site.needs_witnesses and not duty.is_on_sites_map)):
        return Situation((), (), math.inf)
    speed: Any = fix.slowest if fix.slowest == fix.fastest else Interval(fix.slowest, fix.fastest)
    if duty and not site.needs_witnesses:  # no two robots are compared, so it is judged as of its last position
        limit, kinds = math.inf if duty.limit is None else duty.limit, frozenset(duty.areas)
        me = Vehicle(speed, *size, 0, limit or math.inf, areas=kinds, held=duty.held, past_base=duty.past_base)
        return Situation([me._replace(off_corridor=duty.off_corridor)], (), limit)
    road, places = site.road, _places(site.road, fix) if site.road else []
    lanes = (
        {(at.section.rank, at.section.limit(), road.may_keep_right(at)) for at in places}
        if road
        else {(0, math.inf, False)}
    )
    free = min((road.free_road(place, fix.fastest) for place in places if road), default=math.inf)
    sure, doubtful = floor.areas_at(fix.x, fix.y, fix.error)
    choices = {
        (frozenset(area.kind for area in areas), min([floor.limit, *(area.limit for area in areas)]))
        for count in range(len(doubtful) + 1 if len(doubtful) <= _MOST_DOUBTFUL else 0)
        for chosen in combinations(doubtful, count)
        for areas in [[*sure, *chosen]]
    }
    vehicles = [
        Vehicle(speed, *size, rank, min(limit, posted), areas=kinds, free_road=free, may_keep_right=is_open)
        for rank, posted, is_open in sorted(lanes)
        for kinds, limit in choices
    ]
    if any(math.isfinite(area.limit) for area in sure):
        sure, _ = floor.areas_at(fix.x, fix.y, fix.error + terms.bounds.speed * site.period / 2)
    posted = max((limit for _, limit, _ in lanes), default=math.inf)
    return Situation(vehicles, places, min([floor.limit, posted, *(area.limit for area in sure)]))


def _places(road: Road, fix: Fix) -> list[Place]:
    """Its centre's first. None at all if it may be off the road, or crossing it."""
    offsets = fix.error * np.array([(0, 0), (1, 1), (1, -1), (-1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)])
    found: list[Place] = []
    for places in road.locate(road.local(np.array([(fix.x, fix.y)])) + offsets) if fix.error <= _LANE_ERROR else ():
        along = [place for place in places if abs(turn_between(place.heading + road.angle, fix.heading)) < ASKEW]
        if not along:
            return []
        found += [place for place in along if place.outside <= EDGE] or along
    return found
