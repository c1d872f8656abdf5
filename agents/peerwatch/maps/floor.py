"""A floor: its walls, its areas and its speed limits."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from peerwatch.geometry.areas import polygonal
from peerwatch.geometry.convex import Bounds, Plane, clip
from peerwatch.geometry.offsets import at_least, at_most

_HAIR = 0.002  # metres


class Marking(NamedTuple):
    """An area of the map."""

    kind: str
    shape: BaseGeometry
    limit: float = math.inf


class Floor:
    """`error` is how far a wall may be from where it is drawn."""

    def __init__(
        self,
        walls: Sequence[BaseGeometry] = (),
        areas: Sequence[Marking] = (),
        limit: float = math.inf,
        error: float = 0,
    ) -> None:
        self.areas, self.limit, self.error = areas, limit, error
        self.has_limit = any(map(math.isfinite, (limit, *(area.limit for area in areas))))
        self.walls = shapely.get_parts(polygonal(shapely.union_all(walls)))
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(self.walls)]
        self._edges = np.vstack([np.empty((0, 4)), *(np.hstack((ring[:-1], ring[1:])) for ring in rings)])
        self._edge_index = shapely.STRtree(np.asarray(shapely.linestrings(self._edges.reshape(-1, 2, 2))))
        self._wall_index = shapely.STRtree(self.walls)
        self._area_index = shapely.STRtree([area.shape for area in areas])
        self._rims = [area.shape.boundary for area in areas]

    def areas_at(self, x: float, y: float, error: float) -> tuple[list[Marking], list[Marking]]:
        """Those that surely hold a point which is within `error` of this one, and those that may."""
        sure: list[Marking] = []
        doubtful: list[Marking] = []
        point = shapely.Point(x, y)
        for index in sorted(self._area_index.query(point, "dwithin", error + _HAIR)) if self.areas else ():
            (doubtful if self._rims[index].distance(point) <= error + _HAIR else sure).append(self.areas[index])
        return sure, doubtful

    def edges(self, bounds: Bounds) -> NDArray[np.float64]:
        """The walls' edges that may be in a box, each as x, y, x, y."""
        return self._edges[np.sort(self._edge_index.query(shapely.box(*bounds)))]

    def walls_in(self, bounds: Bounds) -> BaseGeometry:
        box = shapely.box(*bounds)
        return polygonal(
            shapely.intersection(shapely.MultiPolygon(self.walls[np.sort(self._wall_index.query(box))]), box)
        )

    def is_clear(self, start: Sequence[float], end: Sequence[float], error: float, radius: float) -> bool:
        """Whether no wall can be between two centres that are each within `error` of these.

        None is within `radius` of a centre, so the ends of the way need no room.
        """
        if not len(self.walls) or (spared := radius / (math.dist(start, end) + 2 * error + _HAIR)) >= 0.5:
            return True
        way = [[a + share * (b - a) for a, b in zip(start, end, strict=True)] for share in (spared, 1 - spared)]
        return not len(self._wall_index.query(shapely.linestrings(way), "dwithin", error + self.error + _HAIR))

    def surely_hidden(self, x: float, y: float, error: float, bounds: Bounds) -> BaseGeometry:
        """What walls hide of a box from every point within `error` of this one."""
        left, bottom, right, top = bounds
        corners = [(left - x, bottom - y), (right - x, bottom - y), (right - x, top - y), (left - x, top - y)]
        reach, error = (min(left, x), min(bottom, y), max(right, x), max(top, y)), error + _HAIR
        casts = [(edge, error, self.error) for edge in self.edges(reach).tolist()]
        # Single edges leave a wedge open behind each corner, which the core of a thick wall closes.
        for ring in shapely.get_rings(shapely.get_parts(at_most(self.walls_in(reach), -error - self.error))):
            points = shapely.get_coordinates(ring)
            casts += [(edge, 0.0, 0.0) for edge in np.hstack((points[:-1], points[1:])).tolist()]
        umbras = [_umbra((ax - x, ay - y), (bx - x, by - y), *errors) for (ax, ay, bx, by), *errors in casts]
        pieces = [piece for planes in umbras if planes and (piece := clip(corners, planes))]
        return _union([np.add(piece, (x, y)) for piece in pieces])

    def maybe_hidden(self, x: float, y: float, error: float, radius: float) -> BaseGeometry:
        """All within `radius` that walls may hide from a point, if they are up to `error` further out of place."""
        error += self.error + _HAIR
        reach = x - radius - error, y - radius - error, x + radius + error, y + radius + error
        walls = at_least(self.walls_in(reach), error)
        if shapely.intersects_xy(walls, x, y):
            return shapely.box(*reach)
        corners = [(reach[i] - x, reach[j] - y) for i, j in ((0, 1), (2, 1), (2, 3), (0, 3))]
        pieces = []
        for ring in shapely.get_rings(shapely.get_parts(walls)):
            points = (shapely.get_coordinates(ring) - (x, y)).tolist()
            pieces += [clip(corners, planes) for ends in pairwise(points) if (planes := _umbra(*ends, 0.0, 0.0))]
        return at_least(shapely.union(walls, _union([np.add(piece, (x, y)) for piece in pieces if piece])), _HAIR)


def _umbra(first: Sequence[float], second: Sequence[float], eye: float, wall: float) -> list[Plane] | None:
    """What an edge hides from all points within `eye` of the origin, if its ends are up to `wall` out of place."""
    (ax, ay), (bx, by) = first, second
    if ax * by - ay * bx < 0:
        ax, ay, bx, by = bx, by, ax, ay
    length = math.hypot(bx - ax, by - ay)
    if length < 1e-9 or (gap := (ax * by - ay * bx) / length) <= eye + wall + 1e-9:
        return None
    start = math.atan2(ay, ax) + math.asin(min((eye + wall) / math.hypot(ax, ay), 1))
    end = math.atan2(by, bx) - math.asin(min((eye + wall) / math.hypot(bx, by), 1))
    sides = (-math.sin(start), math.cos(start), ax, ay), (math.sin(end), -math.cos(end), bx, by)
    return [
        ((by - ay) / length, (ax - bx) / length, -gap - wall),
        *((a, b, -a * x - b * y - wall) for a, b, x, y in sides),
    ]


def _union(pieces: Sequence[NDArray[np.float64]]) -> BaseGeometry:
    return polygonal(shapely.union_all([shapely.LineString(piece).convex_hull for piece in pieces]))
