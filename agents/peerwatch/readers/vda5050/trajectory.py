"""The way along an edge, and how far a point is outside its corridor."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from peerwatch.readers.vda5050.messages import Trajectory

Points = NDArray[np.float64]
_STEPS = 32  # between two knots
_MOST_POINTS = 4096


@lru_cache(1024)
def polyline(trajectory: Trajectory) -> tuple[Points, float] | None:
    """A NURBS by de Boor's recursion, and how far the curve may be from the polyline. None if it is no NURBS."""
    degree, control = trajectory.degree, trajectory.control_points
    if not 0 < degree < len(control) or min(point.weight for point in control) < 1e-9:
        return None
    knots = np.array(trajectory.knot_vector or np.pad(np.linspace(0, 1, len(control) - degree + 1), degree, "edge"))
    if len(knots) != len(control) + degree + 1 or not (abs(knots) < 1e9).all() or (np.diff(knots) < 0).any():
        return None
    if not (spans := [k for k in range(degree, len(control)) if knots[k + 1] - knots[k] > 1e-12]):
        return None
    steps = 2 if degree == 1 else 2 * max(min(_STEPS, _MOST_POINTS // len(spans)), 2)
    span = np.repeat(spans, steps + 1)
    at = knots[span] + np.tile(np.linspace(0, 1, steps + 1), len(spans)) * (knots[span + 1] - knots[span])
    weighted = np.array([(p.x * p.weight, p.y * p.weight, p.weight) for p in control])
    row = [weighted[span - degree + j] for j in range(degree + 1)]
    for level in range(1, degree + 1):
        for j in range(degree, level - 1, -1):
            first, last = knots[span - degree + j], knots[span + j + 1 - level]
            row[j] = row[j - 1] + ((at - first) / (last - first))[:, None] * (row[j] - row[j - 1])
    fine = (row[degree][:, :2] / row[degree][:, 2:]).reshape(len(spans), steps + 1, 2)
    kept, middles = fine[:, ::2], fine[:, 1::2]
    sag = 0.0 if degree == 1 else 2 * float(np.linalg.norm(middles - (kept[:, 1:] + kept[:, :-1]) / 2, axis=2).max())
    return (np.vstack((kept[0, :1], kept[:, 1:].reshape(-1, 2))), sag) if math.isfinite(sag) else None


class Path:
    """A polyline, from which the true way may be `error` away."""

    def __init__(self, points: Points, error: float) -> None:
        self.points, self.error = points, error
        corners = points[:, 0] + 1j * points[:, 1]
        steps = np.diff(corners)
        kept = np.flatnonzero(abs(steps) > 1e-9) if (abs(steps) > 1e-9).any() else np.array([0])
        self._starts, self._lengths = corners[kept], abs(steps[kept])
        self._turns = np.exp(-1j * np.angle(steps[kept]))

    def outside(self, left: float, right: float, x: float, y: float) -> float:
        """Of a corridor of these widths; negative inside. Past an end, the wider side counts."""
        offsets = (complex(x, y) - self._starts) * self._turns  # along each piece, and to its left
        distances = abs(offsets - np.minimum(np.maximum(offsets.real, 0), self._lengths))
        least = (distances - np.where(offsets.imag > 0, left, right)).min()
        for end, is_past in (0, offsets[0].real < 0), (-1, offsets[-1].real > self._lengths[-1]):
            least = min(least, distances[end] - max(left, right)) if is_past else least
        return float(least) - self.error
