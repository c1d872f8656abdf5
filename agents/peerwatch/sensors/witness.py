"""One robot's evidence about a target at a tick, from what it knows then."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import shapely
from shapely.errors import GEOSException
from shapely.geometry.base import BaseGeometry

from peerwatch.detection.evidence import Evidence, Piece
from peerwatch.detection.protocol_monitor import Surroundings
from peerwatch.detection.sighting import Sighting
from peerwatch.geometry.areas import EMPTY, MAX_WKB, WHOLE, Area, polygonal
from peerwatch.geometry.offsets import at_least
from peerwatch.model import vectors
from peerwatch.sensors.intake import Percept
from peerwatch.sensors.poses import ROUNDING, Whereabouts
from peerwatch.sensors.scans import PAD, Clearing
from peerwatch.sensors.zones import OwnPlace, Room, zones_of

_SMOOTHING = 0.004  # metres


class Blip(NamedTuple):
    """A real body's centre at the tick."""

    x: float
    y: float
    error: float
    id: str | None


class Witness(Surroundings):
    """`me` is its own claim, and `targets` are where the others are."""

    def __init__(self, percept: Percept, me: Whereabouts, targets: Mapping[str, Whereabouts]) -> None:
        site, bounds = me.site, me.site.of(me.robot).bounds
        self._site, self._targets, self._time = site, targets, me.fix.time
        self._looks = [each for each in percept.clearings if not each.is_second]
        self._again = [each for each in percept.clearings if each.is_second]
        self._clock, self._error = (
            bounds.clock + bounds.sweep + ROUNDING,
            bounds.detection.position if bounds.detection else 0.0,
        )
        self._own = [] if me.robot in site.posts else [Blip(me.fix.x, me.fix.y, me.fix.error, me.robot)]
        self._blips = [
            Blip(each.x, each.y, self._error + self._drift(time), each.id)
            for time, each in percept.reports
            if each.id not in site.posts
        ]
        self._blips += self._own if percept.is_trusted else []

    def piece(self, name: str, looked: int) -> Piece | None:
        """Under a rulebook. It tries to clear the regions `looked` only. None if the target is not in view."""
        target = self._targets[name]
        _, x, y, error, *_ = target.fix
        placed = [(math.hypot(blip[0] - x, blip[1] - y), blip) for blip in self._blips]
        apart = [each for each in placed if each[0] > each[1][2] + error + PAD]
        others = [each for each in apart if each[1][3] != name]
        zones, seen = zones_of(target), 0
        possible = [WHOLE] * len(zones)
        for region, zone in enumerate(zones):
            if zone.is_own_place and len(others) < len(apart):
                possible[region] = EMPTY
            elif any(zone.holds(*blip[:3]) for distance, blip in others if distance < zone.reach):
                seen |= 1 << region
            elif looked >> region & 1 and self._looks and zone.room and (area := self._left(zone.room)):
                possible[region] = frozenset((area,))
        is_telling = seen or any(possible) or len(others) < len(self._blips) or self._is_near_clear(target)
        return Piece(Evidence(vectors.matching(len(zones)), seen, tuple(possible))) if is_telling else None

    def centres(self, target: str) -> Sequence[tuple[float, float, float]]:
        fix, floor, radius = self._targets[target].fix, self._site.floor, self._site.radius
        others = [blip[:3] for blip in self._others(target)]
        return [each for each in others if floor.is_clear(fix[1:3], each[:2], max(fix.error, each[2]), radius)]

    def hidden(self, target: str, sighting: Sighting, region: int) -> Area | None:
        """A protocol's robot may react to a ghost."""
        if self._site.of(target).bounds.ghost:
            return None
        return self._left(Room(self._targets[target], at_least(sighting.outline(region), PAD)))

    def _others(self, name: str) -> list[Blip]:
        """A detection that could be the target itself is no occupant."""
        target = self._targets[name]
        return [blip for blip in self._blips if blip.id != name and not _may_be(blip, target)]

    def _is_near_clear(self, target: Whereabouts) -> bool:
        size = self._site.of(target.robot).size or (0.0, 0.0)
        reach, centre = math.hypot(*size) / 2 + self._site.radius, target.centre
        return any(shapely.dwithin(clearing.shape, centre, reach) for clearing in self._looks)

    def _drift(self, time: float) -> float:
        """How far a body can get between a stamp and the tick."""
        return self._site.speed * (abs(time - self._time) + self._clock)

    def _left(self, room: Room) -> Area | None:
        """Where in it somebody may be; None for anywhere."""
        probe = room.target.centre if isinstance(room, OwnPlace) else room.outline
        if not (clearings := [clearing for clearing in self._looks if clearing.shape.intersects(probe)]):
            return None
        try:
            left = room.shape
            for clearing in (*clearings, *self._again):
                if not left.is_empty and (not clearing.is_second or left.area < room.shape.area / 3):
                    left = polygonal(shapely.intersection(left, self._unswept(room, clearing)))
            for x, y, error, _ in self._own:  # a scan never clears the place of the robot that made it
                if (place := at_least(shapely.Point(x, y), error + PAD)).intersects(room.outline):
                    left = polygonal(shapely.union(left, polygonal(shapely.intersection(place, room.outline))))
        except GEOSException:
            return None
        area = Area.of(left)
        return area if len(area.wkb) <= MAX_WKB and (left.is_empty or left.area < room.shape.area - 1e-4) else None

    def _unswept(self, room: Room, clearing: Clearing) -> BaseGeometry:
        """What is left at the moment of the scan, and only then grown to the tick."""
        drift, blur = self._drift(clearing.time) + self._site.speed * clearing.slip, clearing.shift
        if not (left := room.before(drift + blur + PAD, blur)).is_empty:
            left = shapely.difference(left, clearing.within(left.bounds))
        listed = [
            each
            for each in clearing.listed
            if (each.id != room.target.robot or isinstance(room, OwnPlace))
            and shapely.dwithin(room.outline, shapely.Point(each.x, each.y), self._error + drift + 2 * PAD)
        ]
        if listed:
            places = at_least(shapely.MultiPoint([(each.x, each.y) for each in listed]), self._error + PAD)
            left = shapely.union(polygonal(left), places)
        target = room.target.at(clearing.time, self._clock + clearing.slip)
        left = shapely.difference(polygonal(left), room.taken(target, blur))
        return at_least(shapely.simplify(polygonal(left), _SMOOTHING), drift + blur + _SMOOTHING)


def _may_be(blip: Blip, target: Whereabouts) -> bool:
    return math.hypot(blip.x - target.fix.x, blip.y - target.fix.y) <= blip.error + target.fix.error + PAD
