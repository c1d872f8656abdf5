"""Growing and shrinking shapes, each on a known side of the exact result."""

import cmath
import math
from typing import cast

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

# A buffer's arcs are inscribed, and it may smooth the outline by a hundredth of the distance.
_OUTWARD, _INWARD = 1.07, 0.98
_STEP = math.tau / 48
_QUARTER = math.pi / 2
_TURNS = [step * math.pi / 16 for step in range(9)]


def at_least(shape: BaseGeometry, distance: float) -> BaseGeometry:
    """Holds all that the shape does when it is grown by the distance, which may be negative."""
    return shapely.buffer(shape, distance * (_OUTWARD if distance > 0 else _INWARD), quad_segs=4)


def at_most(shape: BaseGeometry, distance: float) -> BaseGeometry:
    """Holds nothing more than the shape does when it is grown by the distance, which may be negative."""
    return shapely.buffer(shape, distance * (_INWARD if distance > 0 else _OUTWARD), quad_segs=4)


def inside_turning(
    x: float, y: float, heading: float, swing: float, length: float, width: float, growth: float
) -> BaseGeometry:
    """A polygon inside a grown rectangle, whichever heading within `swing` that has."""
    long, wide, growth = length / 2 + min(growth, 0.0), width / 2 + min(growth, 0.0), max(growth, 0.0)
    if min(long, wide) + growth <= 0:
        return shapely.Polygon()
    corner = math.atan2(wide, long)
    turns = {min(max(turn, 0.0), _QUARTER) for turn in (*_TURNS, corner, corner - swing, corner + swing)}

    def reach(turn: float) -> float:
        cos, sin = math.cos(turn) + 1e-12, math.sin(turn) + 1e-12
        if (ahead := (long + growth) / cos) * sin <= wide:
            return ahead
        if (aside := (wide + growth) / sin) * cos <= long:
            return aside
        return long * cos + wide * sin + math.sqrt(max(growth**2 - (long * sin - wide * cos) ** 2, 0.0))

    # From the middle of a side to a corner, the outline only gets farther from the centre.
    quarter = [
        cmath.rect(min(reach(max(turn - swing, 0.0)), reach(min(turn + swing, _QUARTER))), turn)
        for turn in sorted(turns)
    ]
    half = quarter + [-point.conjugate() for point in quarter[-2:0:-1]]
    corners = np.array(half + [-point for point in half]) * cmath.rect(1, heading) + complex(x, y)
    return cast(BaseGeometry, shapely.polygons(corners.view(float).reshape(-1, 2)))


def round_sector(x: float, y: float, radius: float, start: float, angle: float) -> BaseGeometry:
    """A polygon of few corners round a sector of a disc."""
    angle, radius = min(angle, math.tau), max(radius, 1e-3) / math.cos(_STEP / 2)
    directions = np.linspace(start, start + angle, math.ceil(angle / _STEP) + 1)
    points = np.column_stack((x + radius * np.cos(directions), y + radius * np.sin(directions)))
    return shapely.Polygon(points[:-1] if angle > math.tau - 1e-6 else np.vstack((points, (x, y))))
