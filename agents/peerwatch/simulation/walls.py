"""What a scenario's walls hide, and where they end a region.

A region stops CLEARANCE short of a wall, and sight only a hair short. So a witness sees a region right up to its end.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import shapely
from shapely.errors import GEOSException
from shapely.geometry.base import BaseGeometry

from peerwatch.detection.sight import DETECTION_MARGIN
from peerwatch.geometry.areas import polygonal
from peerwatch.geometry.figures import Figure, Slab, farthest
from peerwatch.maps.floor import Floor

CLEARANCE = 0.02  # metres
_SURE = CLEARANCE - 3 * DETECTION_MARGIN  # leaves an occupant a disc of region about it, as detection does of shadow
_EDGE = 1e-6

Point = Sequence[float]


class Walls:
    def __init__(self, shapes: Sequence[BaseGeometry]) -> None:
        self._solid = polygonal(shapely.union_all(shapes))
        shapely.prepare(self._solid)
        self._grown = lru_cache(16)(self._grow)

    def touch(self, body: Slab, margin: float = 0.0) -> bool:
        return bool(self._solid.intersects(body.outer(margin)))

    def hide(self, eye: Point, point: Point) -> bool:
        return bool(self._solid.intersects(_way(eye, point)))

    def part(self, one: Point, other: Point, margin: float = 0.0) -> bool:
        """Whether they keep each of two centres out of the other's regions: the test of drivers and monitors alike."""
        return bool(shapely.dwithin(self._solid, _way(one, other), CLEARANCE + margin))

    def may_part(self, one: Point, other: Point, error: float) -> bool:
        return self.part(one, other, error + _EDGE)

    def shadow(self, eye: Point, reach: float, error: float = 0.0) -> BaseGeometry:
        """Within reach, all that they may hide from a point within `error` of the eye, and a margin round that."""
        growth = error + 1.1 * DETECTION_MARGIN
        try:
            return _cast(self._grown(growth, "mitre"), eye, reach)
        except GEOSException:
            return _square(eye, reach)

    def maybe_beyond(self, centre: Point, reach: float, error: float) -> BaseGeometry:
        """Within reach, all that may be in no region of a robot whose centre is within `error` of this."""
        return self.shadow(centre, reach, error + CLEARANCE)

    def surely_beyond(self, centre: Point, reach: float, error: float) -> BaseGeometry:
        """What is in no region of a robot whose centre is within `error` of this."""
        floor, bounds = self._grown(_SURE, "bevel"), _square(centre, reach).bounds
        try:
            if not error:
                return _cast(floor, centre, reach)
            return polygonal(floor.surely_hidden(centre[0], centre[1], error, bounds).union(floor.walls_in(bounds)))
        except GEOSException:
            return shapely.Polygon()

    def cut(self, region: Figure, centre: Point) -> BaseGeometry:
        """A polygon inside what they leave of a region."""
        return polygonal(region.inner().difference(self.maybe_beyond(centre, farthest(region, *centre[:2]), 0.0)))

    def _grow(self, growth: float, joint: str) -> Floor:
        """A mitre holds all within `growth` of a corner, and a bevel nothing more."""
        style = shapely.BufferJoinStyle[joint]
        return Floor([shapely.buffer(self._solid, growth, join_style=style, mitre_limit=2.0)])


@lru_cache(4)
def walls_from(shapes: tuple[bytes, ...]) -> Walls | None:
    """From WKB."""
    return Walls([shapely.from_wkb(shape) for shape in shapes]) if shapes else None


def _way(one: Point, other: Point) -> BaseGeometry:
    return shapely.LineString((one[:2], other[:2])) if one[:2] != other[:2] else shapely.Point(one[:2])


def _square(centre: Point, reach: float) -> BaseGeometry:
    return shapely.box(centre[0] - reach, centre[1] - reach, centre[0] + reach, centre[1] + reach)


def _cast(floor: Floor, eye: Point, reach: float) -> BaseGeometry:
    """The exact shadow of the walls, themselves included. It takes a tenth of the time of `Floor.maybe_hidden`."""
    square, origin = _square(eye, reach), np.array(eye[:2])
    if shapely.intersects_xy(floor.walls, eye[0], eye[1]).any():
        return square
    ends = floor.edges(square.bounds).reshape(-1, 2, 2)
    rays = ends - origin
    turn = rays[:, 0, 0] * rays[:, 1, 1] - rays[:, 0, 1] * rays[:, 1, 0]
    ends, rays, turn = ends[turn != 0], rays[turn != 0], turn[turn != 0]
    if not len(ends):
        return shapely.Polygon()
    lengths = np.hypot(rays[..., 0], rays[..., 1])
    rays /= lengths[..., None]
    # Each of the two terms points between the rays, and one of them is always long enough to rely on.
    between = rays.sum(axis=1) + np.sign(turn)[:, None] * (rays[:, 1] - rays[:, 0])[:, ::-1] * (1, -1)
    rays = np.concatenate((rays, (between / np.hypot(*between.T)[:, None])[:, None]), axis=1)
    corners = np.concatenate((ends, origin + rays * 2.1 * max(reach, lengths.max())), axis=1)
    # Rounding leaves cracks where the shadows of two edges meet. The wall closes them, and its far side those beyond.
    shadows = np.asarray(shapely.convex_hull(shapely.linestrings(corners)))
    return polygonal(shapely.union_all([*shadows, floor.walls_in(square.bounds)]))
