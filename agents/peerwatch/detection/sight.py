"""What a robot can see (the paper's visibility map V): a disc, less shadows, plus its own regions."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely
from shapely.errors import GEOSException
from shapely.geometry.base import BaseGeometry

from peerwatch.model.figures import Block, Figure, Slab
from peerwatch.model.state import EXACT, Margins

DETECTION_MARGIN = 0.002  # wider than any area that counts as empty, so nobody can stand undetected in one

_SIDES = 256
_CIRCLE = np.column_stack(
    (np.cos(np.arange(_SIDES) * math.tau / _SIDES), np.sin(np.arange(_SIDES) * math.tau / _SIDES))
)
_GRAZING = 1e-6
_NOTHING = shapely.Polygon()

Points = list[tuple[float, float]]


class Sight:
    """The view from (x, y). `bodies` block it; with `noise` they stand for every pose within those bounds."""

    def __init__(
        self, x: float, y: float, radius: float, bodies: Sequence[Slab], own: Sequence[Figure], noise: Margins = EXACT
    ) -> None:
        self.x, self.y, self.radius = x, y, radius
        self._bodies, self._own, self._noise = bodies, own, noise

    @cached_property
    def area(self) -> BaseGeometry:
        """Never more than what is really seen."""
        own = [figure.inner() for figure in self._own]
        try:
            return shapely.union_all([self._lit(self.radius), *own])
        except GEOSException:
            return _NOTHING

    def hidden(self, outline: BaseGeometry) -> BaseGeometry:
        """The part of an outline that is not seen."""
        try:
            return shapely.difference(outline, self.area)
        except GEOSException:
            return outline

    def detects(self, x: float, y: float) -> bool:
        """Whether a centre is in the seen area or within DETECTION_MARGIN of it. The bodies must be exact."""
        lit = math.hypot(x - self.x, y - self.y) <= self.radius + DETECTION_MARGIN
        doubtful = False
        for body, eye in self._casters if lit else ():
            point = body.local(x, y)
            if _crosses(body.block, eye, point, 0.0) and (depth := body.block.depth(*point)) < 0:
                doubtful = True
                if depth < -DETECTION_MARGIN and _crosses(body.block, eye, point, 1.01 * DETECTION_MARGIN):
                    lit = False
                    break
        if lit and not doubtful:
            return True
        if any(figure.depth(x, y) >= -DETECTION_MARGIN for figure in self._own):
            return True
        return lit and bool(shapely.dwithin(self._lit(2 * self.radius + 1), shapely.Point(x, y), DETECTION_MARGIN))

    def eclipses(self, target: Slab) -> bool:
        """Whether a body stands wholly in one other's shadow, so that its own changes nothing."""
        corners, size = target.corners(), math.hypot(target.block.right, target.block.top)
        return any(
            body.depth(target.x, target.y) < -size
            and all(_crosses(body.block, eye, body.local(*corner), DETECTION_MARGIN) for corner in corners)
            for body, eye in self._casters
        )

    @cached_property
    def _casters(self) -> list[tuple[Slab, tuple[float, float]]]:
        """The bodies that do not contain the observer, each with the observer's place in its frame."""
        eyes = ((body, body.local(self.x, self.y)) for body in self._bodies)
        return [(body, eye) for body, eye in eyes if body.block.depth(*eye) < self._slack(body)]

    def _slack(self, body: Slab) -> float:
        """How far a point of the body may be from where it was reported."""
        return self._noise.position + math.hypot(body.block.right, body.block.top) * self._noise.heading

    def _lit(self, radius: float) -> BaseGeometry:
        shadows = []
        for body, eye in self._casters:
            if not (slack := self._slack(body)):
                shadows.append(self._behind(body, _far_edges(body.block, eye, _GRAZING), radius))
                continue
            # A point is hidden when the ray to it leaves the body, which it does through an edge that faces away.
            doubt = self._noise.position + math.hypot(*eye) * self._noise.heading + _GRAZING
            for edge, far in zip(_edges(body.block, slack), _far_edges(body.block, eye, -doubt), strict=True):
                if far and edge.depth(*eye) > -10 * _GRAZING:
                    return _NOTHING
                if far:
                    near_sides = [not side for side in _far_edges(edge, eye, -_GRAZING)]
                    shadows.append(self._behind(body._replace(block=edge), near_sides, radius))
        disc: BaseGeometry = shapely.polygons(_CIRCLE * radius + (self.x, self.y))
        if not shadows:
            return disc
        return shapely.difference(disc, shapely.union_all([shapely.polygons(shadow) for shadow in shadows]))

    def _behind(self, body: Slab, sides: list[bool], radius: float) -> Points:
        """All that lies behind the chosen sides of a rectangle, which must be adjacent, out past `radius`."""
        corners = body.corners()
        first = next(side for side in range(4) if sides[side] and not sides[side - 1])
        chain = [corners[(first + step) % 4] for step in range(sum(sides) + 1)]
        far = 1.5 * max(radius, *(math.hypot(x - self.x, y - self.y) for x, y in chain))
        start = math.atan2(chain[-1][1] - self.y, chain[-1][0] - self.x)
        turn = math.remainder(math.atan2(chain[0][1] - self.y, chain[0][0] - self.x) - start, math.tau)
        directions = (start, start + turn / 2, start + turn)
        return chain + [(self.x + far * math.cos(angle), self.y + far * math.sin(angle)) for angle in directions]


def _far_edges(block: Block, eye: tuple[float, float], margin: float) -> list[bool]:
    """Which of the bottom, right, top and left edges face away from the eye."""
    x, y = eye
    return [y - block.bottom > margin, block.right - x > margin, block.top - y > margin, x - block.left > margin]


def _edges(block: Block, slack: float) -> list[Block]:
    """The bottom, right, top and left edges, each thickened by `slack`."""
    left, bottom, right, top = block
    lines = (
        (left, bottom, right, bottom),
        (right, bottom, right, top),
        (left, top, right, top),
        (left, bottom, left, top),
    )
    return [Block(x0 - slack, y0 - slack, x1 + slack, y1 + slack) for x0, y0, x1, y1 in lines]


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
