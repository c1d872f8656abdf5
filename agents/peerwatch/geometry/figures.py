"""Regions as they lie on the ground, with the one membership test that drivers and monitors share."""

import math
import struct
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Polygon

MAX_COORDINATE = 1e8  # metres; beyond it a float no longer resolves the micrometre that edges are tested to
_ON_EDGE = 1e-9  # a centre typed onto an edge is inside, whichever way the sum that placed the edge was rounded
_ARC_STEP = math.tau / 256
_SKETCH_STEP = math.tau / 48
_ACUTE = 0.6  # radians
_THIN = 0.004
_THIN_GROWTH = 0.002
_RECTANGLE = struct.Struct("<BIII10d")


class Block(NamedTuple):
    """A rectangle along the axes."""

    left: float
    bottom: float
    right: float
    top: float

    def depth(self, x: float, y: float) -> float:
        """The distance from the edge: positive inside, negative outside."""
        left, bottom, right, top = self
        across = x - left if x - left < right - x else right - x
        along = y - bottom if y - bottom < top - y else top - y
        if across < 0 and along < 0:
            return -math.hypot(across, along)
        return across if across < along else along

    def corners(self, growth: float = 0.0) -> list[tuple[float, float]]:
        left, bottom, right, top = self.left - growth, self.bottom - growth, self.right + growth, self.top + growth
        return [(left, bottom), (right, bottom), (right, top), (left, top)]

    def outer(self, growth: float = 0.0) -> Polygon:
        """A polygon that holds every point within `growth` of the figure."""
        return shapely.polygons(self.corners(self.padded(growth)))

    def inner(self) -> Polygon:
        """A polygon inside the figure."""
        return shapely.polygons(self.corners()) if self.has_inside else Polygon()

    def padded(self, growth: float) -> float:
        """Somebody unseen must leave more than the least non-empty area possible; a thin figure would hold less."""
        left, bottom, right, top = self
        return max(growth, _THIN_GROWTH) if right - left < _THIN or top - bottom < _THIN else growth

    @property
    def has_inside(self) -> bool:
        return self.left < self.right and self.bottom < self.top


class Slab(NamedTuple):
    """A rectangle that is a Block in the frame of a pose."""

    x: float
    y: float
    heading: float
    block: Block

    def local(self, x: float, y: float) -> tuple[float, float]:
        own_x, own_y, heading, _ = self
        cos, sin, x, y = math.cos(heading), math.sin(heading), x - own_x, y - own_y
        return x * cos + y * sin, y * cos - x * sin

    def depth(self, x: float, y: float) -> float:
        return self.block.depth(*self.local(x, y))

    def corners(self, growth: float = 0.0) -> list[tuple[float, float]]:
        x, y, heading, block = self
        cos, sin = math.cos(heading), math.sin(heading)
        return [(x + a * cos - b * sin, y + a * sin + b * cos) for a, b in block.corners(growth)]

    def outer(self, growth: float = 0.0) -> Polygon:
        return shapely.polygons(self.corners(self.block.padded(growth)))

    def inner(self) -> Polygon:
        return shapely.polygons(self.corners()) if self.block.has_inside else Polygon()


class Wedge(NamedTuple):
    """A sector of a disc, anticlockwise from the direction `start`; the whole disc if `angle` is a full turn."""

    x: float
    y: float
    radius: float
    start: float
    angle: float

    def depth(self, x: float, y: float) -> float:
        dx, dy = x - self.x, y - self.y
        to_arc = self.radius - math.hypot(dx, dy)
        if self.angle >= math.tau:
            return to_arc
        to_side = min(self._from_side(dx, dy, self.start), self._from_side(dx, dy, self.start + self.angle))
        if (math.atan2(dy, dx) - self.start) % math.tau > self.angle:
            return -to_side
        return min(to_arc, to_side)

    def _from_side(self, dx: float, dy: float, direction: float) -> float:
        cos, sin = math.cos(direction), math.sin(direction)
        along = min(max(dx * cos + dy * sin, 0.0), self.radius)
        return math.hypot(dx - along * cos, dy - along * sin)

    def outer(self, growth: float = 0.0) -> Polygon:
        if self.radius < _THIN:
            return Block(self.x, self.y, self.x, self.y).outer(abs(self.radius) + max(growth, _THIN_GROWTH))
        polygon = self._polygon(self.radius / math.cos(_ARC_STEP / 2))
        if self.angle < _ACUTE:  # a sharp tip is thin
            growth = max(growth, _THIN_GROWTH)
        # A buffer's arcs are inscribed, and it may smooth the outline by a hundredth of the distance.
        return polygon.buffer(growth * 1.07, quad_segs=4) if growth else polygon

    def inner(self) -> Polygon:
        return self._polygon(self.radius) if self.radius > 0 else Polygon()

    def _polygon(self, radius: float) -> Polygon:
        angle = min(self.angle, math.tau)
        directions = np.linspace(self.start, self.start + angle, math.ceil(angle / _ARC_STEP) + 1)
        points = np.column_stack((self.x + radius * np.cos(directions), self.y + radius * np.sin(directions)))
        ring = points[:-1] if angle == math.tau else np.vstack((points, (self.x, self.y)))
        return Polygon(ring)


Figure = Block | Slab | Wedge


def holds(figure: Figure, x: float, y: float) -> bool:
    """Whether a centre is in a region, edges included."""
    return figure.depth(x, y) >= -_ON_EDGE


def body(x: float, y: float, heading: float, length: float, width: float) -> Slab:
    return Slab(x, y, heading, _centred(length, width))


@lru_cache(256)
def _centred(length: float, width: float) -> Block:
    return Block(-length / 2, -width / 2, length / 2, width / 2)


def farthest(figure: Figure, x: float, y: float) -> float:
    """A distance from (x, y) that no point of the figure exceeds."""
    if isinstance(figure, Block):
        left, bottom, right, top = x - figure[0], y - figure[1], figure[2] - x, figure[3] - y
        return math.hypot(left if left > right else right, bottom if bottom > top else top)
    if isinstance(figure, Slab):
        return farthest(figure.block, *figure.local(x, y))
    return math.hypot(figure.x - x, figure.y - y) + figure.radius


def bounds(figure: Figure, growth: float) -> tuple[float, float, float, float]:
    """The left, bottom, right and top of a box that holds every point within `growth` of the figure."""
    if isinstance(figure, Block):
        left, bottom, right, top = figure
        return left - growth, bottom - growth, right + growth, top + growth
    reach = abs(farthest(figure, figure.x, figure.y)) + growth
    return figure.x - reach, figure.y - reach, figure.x + reach, figure.y + reach


def sketch(figure: Figure) -> bytes:
    """The figure as a WKB polygon, with arcs just fine enough to draw."""
    if isinstance(figure, Block):
        left, bottom, right, top = figure
        return _RECTANGLE.pack(1, 3, 1, 5, left, bottom, right, bottom, right, top, left, top, left, bottom)
    if isinstance(figure, Wedge):
        x, y, radius, start, angle = figure
        steps = math.ceil(min(angle, math.tau) / _SKETCH_STEP)
        directions = [start + min(angle, math.tau) * step / steps for step in range(steps + 1)]
        points = [(x + radius * math.cos(direction), y + radius * math.sin(direction)) for direction in directions]
        points = points[:-1] if angle >= math.tau else [*points, (x, y)]
    else:
        points = figure.corners()
    return as_wkb(points)


def as_wkb(ring: Sequence[Sequence[float]]) -> bytes:
    if not ring:
        return struct.pack("<BII", 1, 3, 0)
    return struct.pack(f"<BIII{2 * len(ring) + 2}d", 1, 3, 1, len(ring) + 1, *chain(*ring), *ring[0])
