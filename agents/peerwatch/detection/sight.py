"""What a robot can see (the paper's visibility map V): a disc, less shadows, plus its own regions."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Protocol

import numpy as np
import shapely
from shapely.errors import GEOSException
from shapely.geometry.base import BaseGeometry

from peerwatch.caching import cached
from peerwatch.geometry.areas import NOWHERE, Area
from peerwatch.geometry.convex import Bounds, Plane, Points, clip, crossing, without
from peerwatch.geometry.figures import Block, Figure, Slab, farthest
from peerwatch.geometry.offsets import at_most
from peerwatch.geometry.shadows import Shadow, shadows_of
from peerwatch.model.state import EXACT, Margins

DETECTION_MARGIN = 0.002  # wider than any area that counts as empty, so nobody can stand undetected in one

_SIDES = 256
_CIRCLE = np.column_stack(
    (np.cos(np.arange(_SIDES) * math.tau / _SIDES), np.sin(np.arange(_SIDES) * math.tau / _SIDES))
)
_CHORD = math.tau / 128  # the longest arc that `cut` replaces by a chord
_NOTHING = shapely.Polygon()


class Screens(Protocol):
    """Walls, as `simulation.walls.Walls` gives them. They hide things, and regions stop at them."""

    def __hash__(self) -> int: ...

    def hide(self, eye: Sequence[float], point: Sequence[float]) -> bool: ...

    def shadow(self, eye: Sequence[float], reach: float) -> BaseGeometry: ...

    def may_part(self, one: Sequence[float], other: Sequence[float], error: float) -> bool: ...

    def maybe_beyond(self, centre: Sequence[float], reach: float, error: float) -> BaseGeometry: ...

    def surely_beyond(self, centre: Sequence[float], reach: float, error: float) -> BaseGeometry: ...


class Sight:
    """The view from (x, y). `bodies` block it; with `noise` they stand for every pose within those bounds.

    A `girth` is for an observer that detects any body of which it sees a part: each holds a disc of that radius.
    """

    def __init__(
        self,
        x: float,
        y: float,
        radius: float,
        bodies: Sequence[Slab],
        own: Sequence[Figure],
        noise: Margins = EXACT,
        walls: Screens | None = None,
        girth: float = 0.0,
    ) -> None:
        self.x, self.y, self.radius = x, y, radius
        self._bodies, self._own, self._noise = bodies, own, noise
        self._walls, self._girth = walls, girth

    @cached
    def area(self) -> BaseGeometry:
        """Never more than what is really seen."""
        own = [figure.inner() for figure in self._own]
        try:
            seen = shapely.union_all([self._lit(self.radius), *own])
            return shapely.difference(seen, self._walled) if self._walls else seen
        except GEOSException:
            return _NOTHING

    @cached
    def cleared(self) -> BaseGeometry:
        """Where every centre is detected. Bodies may overlap, so being close to one clears nothing."""
        if self._girth <= 4 * DETECTION_MARGIN:
            return self.area
        try:
            # Rounding can leave a crack between two shadows, through which nobody sees.
            sure = shapely.buffer(self.area, -DETECTION_MARGIN, join_style="mitre")
            return at_most(sure, self._girth - DETECTION_MARGIN)
        except GEOSException:
            return self.area

    def hidden(self, outline: BaseGeometry) -> BaseGeometry:
        """The part of an outline in which a centre may go undetected."""
        try:
            return shapely.difference(outline, self.cleared)
        except GEOSException:
            return outline

    def cut(self, figures: Sequence[tuple[Figure, float]]) -> Area | None:
        """A quicker `hidden`, of figures that are each grown by a distance. None where it does not apply.

        It applies to what is plainly in view, and where all regions are rectangles along the axes, as lanes are.
        """
        if self._walls:
            return None
        x, y = self.x, self.y
        pieces: list[Points] = []
        for figure, growth in figures:
            if type(figure) is Block and not self._girth and (holes := self._holes) is not None:
                (left, bottom, right, top), growth = figure, figure.padded(growth)
                grown = left - x - growth, bottom - y - growth, right - x + growth, top - y + growth
                for block in without(grown, holes):
                    pieces += self._unlit(block)
            elif self._shadows != [] or farthest(figure, x, y) + 2 * growth > self.radius:
                return None
        return Area.of_convex(pieces, x, y) if pieces else NOWHERE

    def detects(self, x: float, y: float) -> bool:
        """Whether a centre is in the seen area or within DETECTION_MARGIN of it. The bodies must be exact."""
        if self._walls and self._walls.hide((self.x, self.y), (x, y)):
            return False
        ray_x, ray_y = x - self.x, y - self.y
        length = math.hypot(ray_x, ray_y)
        lit, doubtful = length <= self.radius + DETECTION_MARGIN, False
        for body, body_x, body_y, size in self._discs if lit else ():
            along, aside = body_x * ray_x + body_y * ray_y, body_x * ray_y - body_y * ray_x
            if not (-(reach := size * length) <= aside <= reach and -reach <= along <= length * length + reach):
                continue
            if self._stops(body, x, y, 0.0) and (depth := body.depth(x, y)) < 0:
                doubtful = True
                if depth < -DETECTION_MARGIN and self._stops(body, x, y, 1.01 * DETECTION_MARGIN):
                    lit = False
                    break
        if lit and not doubtful:
            return True
        if any(figure.depth(x, y) >= -DETECTION_MARGIN for figure in self._own):
            return True
        return lit and bool(shapely.dwithin(self._lit(2 * self.radius + 1), shapely.Point(x, y), DETECTION_MARGIN))

    def glimpses(self, target: Slab) -> bool:
        """Whether any part of a body is in the seen area or within DETECTION_MARGIN of it. The bodies must be exact."""
        size = farthest(target.block, 0.0, 0.0) + DETECTION_MARGIN
        if all(figure.depth(target.x, target.y) < -size for figure in self._own):
            if target.depth(self.x, self.y) < -self.radius - DETECTION_MARGIN or self.eclipses(target):
                return False
        if any(self.detects(*corner) for corner in target.corners(-DETECTION_MARGIN / 10)):
            return True
        # What cannot be worked out is detected, since a monitor may count on that.
        return self.area is _NOTHING or bool(shapely.dwithin(self.area, target.outer(), DETECTION_MARGIN))

    def eclipses(self, target: Slab) -> bool:
        """Whether a body stands wholly in the shadow of one other or of the walls, so that its own changes nothing."""
        if self._walls and self._walls.hide((self.x, self.y), target[:2]) and self._walled.covers(target.outer()):
            return True
        corners, size = target.corners(), math.hypot(target.block.right, target.block.top)
        return any(
            body.depth(target.x, target.y) < -size and all(self._stops(body, *at, DETECTION_MARGIN) for at in corners)
            for body in self._bodies
        )

    def _stops(self, body: Slab, x: float, y: float, inset: float) -> bool:
        """Whether the ray to a point meets a body that is shrunk by `inset`. One round the observer stops none."""
        eye = body.local(self.x, self.y)
        return body.block.depth(*eye) < 0 and _crosses(body.block, eye, body.local(x, y), inset)

    @cached
    def _walled(self) -> BaseGeometry:
        assert self._walls
        reach = max(self.radius, *[farthest(figure, self.x, self.y) for figure in self._own], 0.0)
        return self._walls.shadow((self.x, self.y), reach + 1)

    @cached
    def _discs(self) -> list[tuple[Slab, float, float, float]]:
        """Each body with the centre, about the observer, and the radius of a disc round it. Most rays miss that."""
        return [(body, body.x - self.x, body.y - self.y, _size(body.block) + DETECTION_MARGIN) for body in self._bodies]

    @cached
    def _shadows(self) -> list[Shadow] | None:
        found: list[Shadow] = []
        for x, y, heading, block in self._bodies:
            if (cast := shadows_of(Slab(x - self.x, y - self.y, heading, block), *self._noise[:2])) is None:
                return None
            found += cast
        return found

    @cached
    def _bounded(self) -> list[tuple[Bounds, Shadow]] | None:
        return None if self._shadows is None else [(shadow.bounds(), shadow) for shadow in self._shadows]

    @cached
    def _holes(self) -> list[Bounds] | None:
        """The observer's own regions about itself, if all are Blocks."""
        x, y = self.x, self.y
        holes = [(b[0] - x, b[1] - y, b[2] - x, b[3] - y) for b in self._own if type(b) is Block]
        return (
            [hole for hole in holes if hole[0] < hole[2] and hole[1] < hole[3]]
            if len(holes) == len(self._own)
            else None
        )

    def _lit(self, radius: float) -> BaseGeometry:
        if self._shadows is None:
            return _NOTHING
        disc: BaseGeometry = shapely.polygons(_CIRCLE * radius + (self.x, self.y))
        if not self._shadows:
            return disc
        outlines = [[(x + self.x, y + self.y) for x, y in shadow.outline(radius)] for shadow in self._shadows]
        return shapely.difference(disc, shapely.union_all([shapely.polygons(outline) for outline in outlines]))

    def _unlit(self, block: Bounds) -> list[Points]:
        """Convex pieces, which may overlap, that make up what is out of range or in shadow."""
        left, bottom, right, top = block
        corners = [(left, bottom), (right, bottom), (right, top), (left, top)]
        near_x, near_y = (
            left if left > 0 else right if right < 0 else 0.0,
            bottom if bottom > 0 else top if top < 0 else 0.0,
        )
        if (shadows := self._bounded) is None or math.hypot(near_x, near_y) >= self.radius:
            return [corners]
        pieces = [clip(corners, (plane,)) for plane in _out_of_range(block, self.radius)]
        for (x0, y0, x1, y1), (_, within, behind) in shadows:
            if x0 > right or x1 < left or y0 > top or y1 < bottom or (sides := crossing(block, within)) is None:
                continue
            edges: list[Plane] = []
            for edge in behind:
                if (cuts := crossing(block, (edge,))) == []:
                    if not sides:
                        return [corners]
                    pieces.append(clip(corners, sides))
                    break
                if cuts:
                    edges.append(edge)
            else:
                if edges and (wedge := clip(corners, sides)):
                    pieces += [clip(wedge, (edge,)) for edge in edges]
        return pieces


@lru_cache(256)
def _size(body: Block) -> float:
    return farthest(body, 0.0, 0.0)


def _out_of_range(block: Bounds, radius: float) -> list[Plane]:
    """Half-planes that cover all of a block that is outside the disc. Each lies beyond a chord or a tangent."""
    left, bottom, right, top = block
    across, planes = max(-bottom, top), []
    for side, along in ((1, right), (-1, -left)):
        if along <= 0 or math.hypot(along, across) <= radius:
            continue
        start, end = _asin(bottom / radius), _asin(top / radius)
        steps = math.ceil((end - start) / _CHORD)
        for step in range(steps):
            half = (end - start) / steps / 2
            middle = start + (2 * step + 1) * half
            planes.append((side * math.cos(middle), math.sin(middle), -radius * math.cos(half)))
    if across > radius:
        planes += [(0.0, 1.0, -radius), (0.0, -1.0, -radius)]
    return planes


def _asin(sine: float) -> float:
    return math.asin(1 if sine > 1 else -1 if sine < -1 else sine)


def _crosses(block: Block, start: tuple[float, float], end: tuple[float, float], inset: float) -> bool:
    """Whether a segment meets a block that is shrunk by `inset`."""
    enters, leaves = 0.0, 1.0
    for origin, step, low, high in (
        (start[0], end[0] - start[0], block.left + inset, block.right - inset),
        (start[1], end[1] - start[1], block.bottom + inset, block.top - inset),
    ):
        if low > high or (not step and not low <= origin <= high):
            return False
        if step:
            near, far = (low - origin) / step, (high - origin) / step
            if step < 0:
                near, far = far, near
            if near > enters:
                enters = near
            if far < leaves:
                leaves = far
            if enters > leaves:
                return False
    return True
