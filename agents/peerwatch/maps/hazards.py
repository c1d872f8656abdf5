"""What a map gives a driver cause to brake for: a lower limit, a light, a junction, a sharp bend, the lane's end."""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
import shapely

from peerwatch.maps.lanes import Lane, Lanelet

_COMFORT = 1.5  # m/s² sideways, beyond which a driver may slow for a bend
_STEP = 5.0  # metres between the points that a bend is measured at
_FASTEST = 70.0  # m/s
_BEHIND = 100.0  # metres past a lower limit's sign in which a driver may still be slowing for it
_FARTHEST = 1500.0


class Hazards:
    """Those along one lane."""

    def __init__(self, lane: Lane) -> None:
        found = [] if lane.lanelets[-1].goes_on else [(lane.length, math.inf, 0.0)]
        limits: dict[str, float] = {}
        for part in (each for each in lane.lanelets if each.id in lane.spans):
            start, end = lane.spans[part.id]
            own = {"": part.posted or part.limit, **part.class_limits}
            if any(own.get(kind, own[""]) < limits.get(kind, limits[""]) for kind in {*own, *limits} if limits):
                found.append((start, start + _BEHIND, 0.0))
            if part.schedule:
                found.append((start, end, 0.0))
            limits = own if math.isfinite(own[""]) or not part.id.startswith(":") else limits
        reached = 0.0
        for part in lane.lanelets:
            start, reached = lane.spans.get(part.id, (reached, reached))
            halts = [start + share * (reached - start) for share in part.halts]
            found += [(min(halts), max(halts) + _STEP, 0.0)] if halts else []
        self._rows = sorted([*found, *_bends(lane)], key=lambda row: row[1])
        self._ends = [end for _, end, _ in self._rows]
        self._long = [row for row in self._rows if row[1] - row[0] > 4 * _STEP]

    def free(self, s: float, speed: float) -> float:
        """How far it is from there to the first cause to slow from that speed."""
        nearest = min((start for start, end, _ in self._long if end >= s), default=math.inf)
        for index in range(bisect_left(self._ends, s), len(self._rows)):
            start, end, safe = self._rows[index]
            if end > min(nearest, s + _FARTHEST) + 4 * _STEP:
                break
            nearest = min(nearest, start) if speed >= safe else nearest
        return max(nearest - s, 0.0)


def _bends(lane: Lane) -> list[tuple[float, float, float]]:
    """Each one's start and end, and the speed from which it is sharp."""
    along = np.arange(0.0, lane.length, max(_STEP, lane.length / 100_000))
    centre = (lane.left + lane.right) / 2
    ways = np.unwrap(np.arctan2(*(np.diff(np.interp(along, lane.s, centre[:, axis])) for axis in (1, 0))))
    safe = np.sqrt(_COMFORT * 3 * _STEP / np.maximum(abs(ways[3:] - ways[:-3]), 1e-9))
    return [(along[at], along[at] + 4 * _STEP - 1e-6, safe[at]) for at in np.flatnonzero(safe < _FASTEST).tolist()]


def with_crossings(lanelets: Sequence[Lanelet], others: Sequence[Lanelet] = ()) -> list[Lanelet]:
    """For a map that does not mark its junctions: there is one wherever lanelets overlap. `others` are not for cars."""
    rings = [np.vstack((part.right, part.left[::-1])) for part in (*lanelets, *others)]
    cores = [
        shapely.Polygon(ring).buffer(0).buffer(-0.5) if np.isfinite(ring).all() else shapely.Polygon() for ring in rings
    ]
    halts: dict[int, list[float]] = {}
    for one, other in shapely.STRtree(cores).query(cores[: len(lanelets)], "intersects").T.tolist() if lanelets else ():
        if one != other:
            line = shapely.LineString((lanelets[one].left + lanelets[one].right) / 2)
            corners = shapely.points(shapely.get_coordinates(cores[one].intersection(cores[other])))
            halts.setdefault(one, []).extend(
                np.ravel(shapely.line_locate_point(line, corners, normalized=True)).tolist()
            )
    return [part._replace(halts=[*part.halts, *halts.get(number, ())]) for number, part in enumerate(lanelets)]
