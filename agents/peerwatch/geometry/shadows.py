"""The shadow that a body casts, in coordinates centred on the observer."""

import math
from typing import NamedTuple

from peerwatch.geometry.convex import Bounds, Plane, Points
from peerwatch.geometry.figures import Block, Slab

_GRAZING = 1e-6


class Shadow(NamedTuple):
    """All that lies behind a chain of edges, which runs anticlockwise as the observer sees it."""

    chain: Points
    within: list[Plane]
    behind: list[Plane]
    """A point is in the shadow when it is in all of `within` and in any of these."""

    def bounds(self) -> Bounds:
        """Without end where it spreads that way."""
        left = bottom = math.inf
        right = top = -math.inf
        for x, y in self.chain:
            left, right = x if x < left else left, x if x > right else right
            bottom, top = y if y < bottom else bottom, y if y > top else top
        return (
            left - _GRAZING if left > 0 else -math.inf,
            bottom - _GRAZING if bottom > 0 else -math.inf,
            right + _GRAZING if right < 0 else math.inf,
            top + _GRAZING if top < 0 else math.inf,
        )

    def outline(self, radius: float) -> Points:
        """Out past `radius`. It need not be convex."""
        (first_x, first_y), (last_x, last_y) = self.chain[0], self.chain[-1]
        far = 1.5 * max(radius, *(math.hypot(x, y) for x, y in self.chain))
        start = math.atan2(last_y, last_x)
        turn = math.remainder(math.atan2(first_y, first_x) - start + math.pi / 2, math.tau) - math.pi / 2  # 0 to −π
        directions = (start, start + turn / 2, start + turn)
        return [*self.chain, *((far * math.cos(angle), far * math.sin(angle)) for angle in directions)]


def shadows_of(body: Slab, position: float, heading: float) -> list[Shadow] | None:
    """They cover every pose within those errors; None if that may hide everything. The inside of a body is seen."""
    eye = body.local(0.0, 0.0)
    slack = position + math.hypot(body.block.right, body.block.top) * heading
    if body.block.depth(*eye) >= slack:
        return []
    if not slack:
        chain = _chain(body, _far_edges(body.block, eye, _GRAZING))
        return [Shadow(chain, _rays(chain), _behind(chain))]
    # A point is hidden when the ray to it leaves the body, which it does through an edge that faces away.
    doubt = position + math.hypot(*eye) * heading + _GRAZING
    found = []
    for edge, far in zip(_edges(body.block, slack), _far_edges(body.block, eye, -doubt), strict=True):
        if far and edge.depth(*eye) > -10 * _GRAZING:
            return None
        if far:
            near_sides = [not side for side in _far_edges(edge, eye, -_GRAZING)]
            chain = _chain(Slab(body.x, body.y, body.heading, edge), near_sides)[::-1]
            last, *others = _behind(chain)
            found.append(Shadow(chain, _rays(chain) + others, [last]))
    return found


def _chain(body: Slab, sides: list[bool]) -> Points:
    """The corners along the chosen sides of a rectangle, which must be adjacent."""
    first = 0
    while sides[first - 1] or not sides[first]:
        first += 1
    return (2 * body.corners())[first : first + sum(sides) + 1]


def _rays(chain: Points) -> list[Plane]:
    (first_x, first_y), (last_x, last_y) = chain[0], chain[-1]
    return [(-first_y, first_x, 0.0), (last_y, -last_x, 0.0)]


def _behind(chain: Points) -> list[Plane]:
    found = []
    last_x, last_y = chain[0]
    for x, y in chain[1:]:
        found.append((y - last_y, last_x - x, x * last_y - y * last_x))
        last_x, last_y = x, y
    return found


def _far_edges(block: Block, eye: tuple[float, float], margin: float) -> list[bool]:
    """Which of the bottom, right, top and left edges face away from the eye."""
    (x, y), (left, bottom, right, top) = eye, block
    return [y - bottom > margin, right - x > margin, top - y > margin, x - left > margin]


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
