"""Convex polygons as plain lists. A few of their corners are clipped in less time than Shapely takes to start."""

import math
from collections.abc import Iterable, Sequence

_SHORT = 0.01  # metres; far from the origin, rounding leaves a shorter edge with no direction to rely on
_MOST_STEPS = 200

Points = Sequence[tuple[float, float]]
"""A convex polygon's corners, anticlockwise."""

Bounds = tuple[float, float, float, float]
"""A rectangle along the axes, by its left, bottom, right and top."""

Plane = tuple[float, float, float]
"""The half-plane a·x + b·y + c ≥ 0."""


Ring = tuple[float, float, float, float, Sequence[float], Sequence[float]]
"""A convex polygon: its bounds, and then its corners' x and y, with the first repeated at the end."""


def clip(points: Points, planes: Iterable[Plane]) -> Points:
    """The part that lies in every half-plane; no points if that has no inside."""
    for a, b, c in planes:
        kept = []
        last_x, last_y = points[-1]
        last = a * last_x + b * last_y + c
        for point in points:
            x, y = point
            side = a * x + b * y + c
            if side * last < 0:
                share = last / (last - side)
                kept.append((last_x + share * (x - last_x), last_y + share * (y - last_y)))
            if side >= 0:
                kept.append(point)
            last_x, last_y, last = x, y, side
        if len(kept) < 3:
            return ()
        points = kept
    return points


def crossing(block: Bounds, planes: Iterable[Plane]) -> list[Plane] | None:
    """Those of the half-planes that cut the block, or None if one of them misses it."""
    left, bottom, right, top = block
    found = []
    for plane in planes:
        a, b, c = plane
        high, low = (a * right + c, a * left + c) if a > 0 else (a * left + c, a * right + c)
        if high + b * (top if b > 0 else bottom) <= 0:
            return None
        if low + b * (bottom if b > 0 else top) < 0:
            found.append(plane)
    return found


def area(points: Points) -> float:
    if not points:
        return 0.0
    first_x, first_y = points[0]
    twice = last_x = last_y = 0.0
    for x, y in points:
        x, y = x - first_x, y - first_y
        twice += last_x * y - last_y * x
        last_x, last_y = x, y
    return twice / 2


def without(block: Bounds, holes: Iterable[Bounds]) -> list[Bounds]:
    """Blocks that tile what the holes leave of a block."""
    rest = [block]
    for hole_left, hole_bottom, hole_right, hole_top in holes:
        parts, rest = rest, []
        for part in parts:
            left, bottom, right, top = part
            if hole_left >= right or hole_right <= left or hole_bottom >= top or hole_top <= bottom:
                rest.append(part)
                continue
            if left < hole_left:
                rest.append((left, bottom, hole_left, top))
                left = hole_left
            if hole_right < right:
                rest.append((hole_right, bottom, right, top))
                right = hole_right
            if bottom < hole_bottom:
                rest.append((left, bottom, right, hole_bottom))
            if hole_top < top:
                rest.append((left, hole_top, right, top))
    return rest


def overlap(unions: Sequence[Sequence[Ring]], least: float) -> bool | None:
    """Whether the unions have an area of `least` in common. None if that cannot be told quickly and surely."""
    total, steps = 0.0, 0
    stack: list[tuple[float, float, float, float, tuple[Ring, ...]]] = [(-math.inf, -math.inf, math.inf, math.inf, ())]
    while stack:
        left, bottom, right, top, chosen = stack.pop()
        if (steps := steps + 1) > _MOST_STEPS:
            return None
        if len(chosen) < len(unions):
            for ring in unions[len(chosen)]:
                x0, y0, x1, y1, _, _ = ring
                x0, x1 = x0 if x0 > left else left, x1 if x1 < right else right
                y0, y1 = y0 if y0 > bottom else bottom, y1 if y1 < top else top
                if x0 < x1 and y0 < y1:
                    stack.append((x0, y0, x1, y1, (*chosen, ring)))
            continue
        if (planes := _slants(chosen, left, bottom)) is None:
            return None
        width, height = right - left, top - bottom
        if (size := area(clip(((0.0, 0.0), (width, 0.0), (width, height), (0.0, height)), planes))) >= least:
            return True
        total += size
    return False if total < least else None


def _slants(rings: Iterable[Ring], origin_x: float, origin_y: float) -> list[Plane] | None:
    """The edges that are not along an axis, about the origin. The others are no more than the bounds."""
    planes = []
    for _, _, _, _, xs, ys in rings:
        last_x, last_y = xs[0], ys[0]
        for x, y in zip(xs, ys, strict=True):
            if (a := last_y - y) and (b := x - last_x):
                if math.hypot(a, b) < _SHORT:
                    return None
                planes.append((a, b, a * (origin_x - x) + b * (origin_y - y)))
            last_x, last_y = x, y
    return planes
