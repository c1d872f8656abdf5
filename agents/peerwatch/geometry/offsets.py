"""Growing and shrinking shapes, each on a known side of the exact result."""

import math
from typing import cast

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

# A buffer's arcs are inscribed, and it may smooth the outline by a hundredth of the distance.
_OUTWARD, _INWARD = 1.07, 0.98
_STEP = math.tau / 48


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
    quarter = np.unique(np.clip([*np.arange(9) * math.pi / 16, corner, corner - swing, corner + swing], 0, math.pi / 2))
    # From the middle of a side to a corner, the outline only gets farther from the centre.
    tried = np.clip(quarter + np.array([[-swing], [swing]]), 0, math.pi / 2)
    cos, sin = np.cos(tried) + 1e-12, np.sin(tried) + 1e-12
    ahead, aside = (long + growth) / cos, (wide + growth) / sin
    rounded = long * cos + wide * sin + np.sqrt(np.maximum(growth**2 - (long * sin - wide * cos) ** 2, 0.0))
    reach = np.where(ahead * sin <= wide, ahead, np.where(aside * cos <= long, aside, rounded)).min(axis=0)
    half, reach = np.concatenate((quarter, math.pi - quarter[-2:0:-1])), np.concatenate((reach, reach[-2:0:-1]))
    return star(x, y, heading + np.concatenate((half, half + math.pi)), np.tile(reach, 2))


def star(x: float, y: float, directions: NDArray[np.float64], reach: NDArray[np.float64]) -> BaseGeometry:
    """The directions go once round, anticlockwise."""
    corners = np.column_stack((x + reach * np.cos(directions), y + reach * np.sin(directions)))
    return cast(BaseGeometry, shapely.polygons(corners))


def round_sector(x: float, y: float, radius: float, start: float, angle: float) -> BaseGeometry:
    """A polygon of few corners round a sector of a disc."""
    angle, radius = min(angle, math.tau), max(radius, 1e-3) / math.cos(_STEP / 2)
    directions = np.linspace(start, start + angle, math.ceil(angle / _STEP) + 1)
    points = np.column_stack((x + radius * np.cos(directions), y + radius * np.sin(directions)))
    return shapely.Polygon(points[:-1] if angle > math.tau - 1e-6 else np.vstack((points, (x, y))))
