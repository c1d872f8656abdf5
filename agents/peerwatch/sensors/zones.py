"""A target's regions on the ground: at their largest to be proved empty, at their smallest to be proved occupied."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from peerwatch.caching import cached
from peerwatch.geometry.areas import polygonal
from peerwatch.geometry.figures import Wedge, as_wkb, sketch
from peerwatch.geometry.interval import outcomes, span
from peerwatch.geometry.offsets import at_least, at_most, inside_turning, round_sector
from peerwatch.maps.lanes import Lane
from peerwatch.model.regions import Headway, Itself, Outline, Rectangle, Sector, Strip, ZoneShape
from peerwatch.model.state import EXACT, State
from peerwatch.sensors.poses import Fix, Whereabouts
from peerwatch.sensors.scans import PAD
from peerwatch.sensors.situation import situation

_GRAIN = 0.02  # metres; distances are rounded to it, so that witnesses share shapes
_VAGUE = 50.0  # metres of error, with which nothing is worth cutting


class Room:
    """Where in an outline about a target somebody else's centre can be. Regions stop at walls."""

    def __init__(self, target: Whereabouts, outline: BaseGeometry) -> None:
        self.target, self.outline = target, outline
        self._before: dict[tuple[int, int], BaseGeometry] = {}

    @cached
    def shape(self) -> BaseGeometry:
        floor, fix, shape = self.target.site.floor, self.target.fix, self.outline
        if len(floor.walls):
            west, south, east, north = shape.bounds
            hidden = floor.surely_hidden(fix.x, fix.y, fix.error, (west - 1, south - 1, east + 1, north + 1))
            shape = self._off_walls(shapely.difference(shape, hidden), 0.0)
        return polygonal(shapely.difference(shape, self.taken(fix, 0.0)))

    def before(self, growth: float, blur: float) -> BaseGeometry:
        """Where one who is within `growth` of it can seem to be, to a witness whose frame is off by `blur`."""
        if (key := (math.ceil(growth / _GRAIN), math.ceil(blur / _GRAIN))) not in self._before:
            self._before[key] = self._off_walls(at_least(self.shape, key[0] * _GRAIN), key[1] * _GRAIN)
        return self._before[key]

    def taken(self, fix: Fix, blur: float) -> BaseGeometry:
        """Where the target's own body leaves no room for a centre."""
        site = self.target.site
        spare, size = site.radius - PAD - fix.error - blur, site.of(self.target.robot).size
        length, width = size or (0.0, 0.0)
        return inside_turning(fix.x, fix.y, fix.heading, fix.swing, length, width, spare + site.radius * (size is None))

    def _off_walls(self, shape: BaseGeometry, blur: float) -> BaseGeometry:
        site = self.target.site
        if shape.is_empty or not len(site.floor.walls):
            return shape
        spare, (left, bottom, right, top) = site.radius - PAD - site.floor.error - blur, shape.bounds
        rim = 2 * abs(spare) + PAD
        walls = site.floor.walls_in((left - rim, bottom - rim, right + rim, top + rim))
        return shapely.difference(shape, at_most(walls, spare))


class OwnPlace(Room):
    """Where the target itself says that it is. Walls alone never disprove that."""

    @cached
    def shape(self) -> BaseGeometry:
        return self.outline

    def taken(self, fix: Fix, blur: float) -> BaseGeometry:
        return shapely.Polygon()

    def _off_walls(self, shape: BaseGeometry, blur: float) -> BaseGeometry:
        return shape


class Zone:
    """One region of a target under a rulebook. It has one of `shapes`."""

    def __init__(self, target: Whereabouts, shapes: Sequence[ZoneShape]) -> None:
        self._target, self._shapes, self._fix = target, shapes, target.fix
        self._state = State(self._fix.x, self._fix.y, self._fix.heading, 0.0)
        self.is_own_place = bool(shapes) and all(isinstance(shape, Itself) for shape in shapes)
        self.reach = min(map(_reach, shapes), default=0.0)
        """Nothing that is farther from the target is surely in it."""

    @cached
    def room(self) -> Room | None:
        """None if it cannot be bounded."""
        outlines = [self._largest(shape) for shape in self._shapes] if self._fix.error < _VAGUE else []
        known = [outline for outline in outlines if outline is not None]
        if not known or len(known) < len(outlines):
            return None
        outline = at_least(shapely.union_all(known), PAD) if len(known) > 1 else known[0]
        return (OwnPlace if self.is_own_place else Room)(self._target, outline)

    def holds(self, x: float, y: float, error: float) -> bool:
        """Whether a centre within `error` of that point is surely in it."""
        site, fix = self._target.site, self._fix
        is_inside = bool(self._shapes) and all(self._holds(shape, x, y, error + PAD) for shape in self._shapes)
        return is_inside and site.floor.is_clear((fix.x, fix.y), (x, y), max(fix.error, error), site.radius)

    def sketch(self) -> bytes:
        """For drawing: as it would be with no error."""
        match shape := self._shapes[0] if self._shapes else None:
            case Sector() | Rectangle():
                return sketch(shape.extent(self._state, EXACT, None).outer)
            case Outline():
                return as_wkb(shape.place(self._state).exterior.coords[:-1])
            case Strip() if (outline := self._largest(shape)) is not None:
                return outline.wkb
            case Headway() if (outline := self._largest(self._strip_of(shape))) is not None:
                return outline.wkb
            case Itself():
                return sketch(Wedge(self._fix.x, self._fix.y, self._target.site.radius, 0.0, math.tau))
        return as_wkb(())

    def _largest(self, shape: ZoneShape) -> BaseGeometry | None:
        fix, outline = self._fix, None
        match shape:
            case Itself():
                return at_least(shapely.Point(fix.x, fix.y), fix.error + PAD)
            case Sector(radius, start, end):
                first, last = span(start).low - fix.swing, span(end).high + fix.swing
                outline = round_sector(fix.x, fix.y, span(radius).high, fix.heading + first, last - first)
                return at_least(outline, fix.error + PAD)
            case Strip():
                return self._largest_strip(shape)
            case Headway():  # a body of any length may end in it
                return None
            case Rectangle():
                outline = shape.extent(self._state, EXACT, None).outer.outer()
            case Outline():
                outline = shape.place(self._state)
        reach = float(np.hypot(*(shapely.get_coordinates(outline) - (fix.x, fix.y)).T).max())
        return at_least(outline, fix.error + reach * min(fix.swing, 2.0) + PAD)

    def _holds(self, shape: ZoneShape, x: float, y: float, error: float) -> bool:
        fix = self._fix
        slack = error + fix.error + (math.hypot(x - fix.x, y - fix.y) + error + fix.error) * fix.swing
        match shape:
            case Sector(radius, start, end):
                first, angle = span(start).high, span(end).low - span(start).high
                swing = fix.swing if angle < math.tau else 0.0
                wedge = Wedge(fix.x, fix.y, span(radius).low, fix.heading + first + swing, angle - 2 * swing)
                return wedge.angle > 0 and wedge.depth(x, y) > error + fix.error
            case Strip():
                return self._holds_strip(shape, x, y, error)
            case Headway():
                return self._holds_strip(self._strip_of(shape), x, y, error, is_in_path=True)
            case Rectangle():
                inner = shape.extent(self._state, EXACT, None).inner
                return inner is not None and inner.depth(x, y) > slack
            case Outline():
                outline = shape.place(self._state)
                return bool(
                    shapely.contains_xy(outline, x, y) and outline.boundary.distance(shapely.Point(x, y)) > slack
                )
        return False

    def _strip_of(self, headway: Headway) -> Strip:
        """Where a centre means that its body is that close, since every body reaches `radius` from its centre."""
        site = self._target.site
        return Strip(
            0, 0.0, (site.of(self._target.robot).size or (2 * site.radius,))[0] / 2 + headway.gap + site.radius
        )

    def _abreast(self, strip: Strip) -> tuple[Lane, float, float] | None:
        """The strip's lane if that is sure, and the least and greatest distance along it that the target may be at."""
        road, places, fix = self._target.site.road, situation(self._target).places, self._fix
        lanes = {place.section.beside.get(strip.lane) for place in places}
        if road is None or len(lanes) != 1 or (lane := lanes.pop()) is None:
            return None
        along = lane.project(*road.local(np.array([(fix.x, fix.y)]))[0])
        return lane, along - 2 * fix.error - PAD, along + 2 * fix.error + PAD  # twice, for the inside of a bend

    def _largest_strip(self, strip: Strip) -> BaseGeometry | None:
        """A lane that does not exist is not an empty one."""
        if (road := self._target.site.road) is None or (abreast := self._abreast(strip)) is None:
            return None
        lane, start, end = abreast[0], abreast[1] - span(strip.behind).high, abreast[2] + span(strip.ahead).high
        if not 0 < start < end < lane.length:
            return None
        outline = shapely.Polygon(road.outward(np.array(lane.ring(start, end))))
        return at_least(outline, PAD) if outline.is_valid else None

    def _holds_strip(self, strip: Strip, x: float, y: float, error: float, is_in_path: bool = False) -> bool:
        if (road := self._target.site.road) is None or (abreast := self._abreast(strip)) is None:
            return False
        lane, start, end = abreast[0], abreast[2] - span(strip.behind).low, abreast[1] + span(strip.ahead).low
        site, own = self._target.site, situation(self._target).places[0]
        aside = (
            (site.of(self._target.robot).size or (0, 2 * site.radius))[1] / 2 + site.radius - error - self._fix.error
        )
        return any(
            place.section.lane is lane
            and place.outside < -error
            and start + 2 * error < place.s < end - 2 * error
            and (not is_in_path or abs(place.left - own.left) < aside)
            for place in road.locate(road.local(np.array([(x, y)])))[0]
        )


def _reach(shape: ZoneShape) -> float:
    match shape:
        case Sector():
            return span(shape.radius).low
        case Strip():
            return max(abs(span(shape.behind)).high, abs(span(shape.ahead)).high) + 10 * (abs(shape.lane) + 1)
        case Headway():
            return math.inf
        case Rectangle():
            return math.hypot(*(abs(span(side)).high for side in shape))
        case Outline():
            return max(math.hypot(*corner) for corner in shape.corners)
    return 0.0


@lru_cache(256)
def zones_of(target: Whereabouts) -> list[Zone]:
    rules, vehicles = target.site.of(target.robot).rules, situation(target).vehicles
    assert rules is not None
    shapes = [
        {repr(shape): shape for vehicle in vehicles for shape in outcomes(rules.shape, region, vehicle)}
        for region in range(rules.regions)
    ]
    return [Zone(target, list(each.values())) for each in shapes]
