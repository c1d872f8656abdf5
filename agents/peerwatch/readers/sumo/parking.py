"""Which of SUMO's vehicles are parked. Its output does not say, but it draws them beside their lane."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import shapely

from peerwatch.maps.lanes import Lanelet

_BESIDE = 3.1  # metres; one that parks in no parking area is put 3.2 m from its lane's middle, however wide that is


class Parking:
    """`areas` has each lane's parking areas, from where to where. Those may be on the lane itself."""

    def __init__(self, lanelets: Sequence[Lanelet], areas: Mapping[str, Sequence[tuple[float, float]]]) -> None:
        self._lanelets, self._areas = [part for part in lanelets if len(part.left) == len(part.right) > 1], areas
        self._last: dict[str, tuple[float, float, bool | None]] = {}

    def holds(self, name: str, x: float, y: float, speed: float | None, lane: str) -> bool:
        if speed:
            return False
        *was, is_parked = self._last.get(name, (None, None, None))
        if was != [x, y]:
            is_parked = None if speed is None else self._is_space(x, y, lane)
        elif is_parked is None:
            is_parked = self._is_space(x, y, lane)
        self._last[name] = x, y, is_parked
        return bool(is_parked)

    def _is_space(self, x: float, y: float, lane: str) -> bool:
        if not (self._lanelets and abs(x) + abs(y) < 1e9):
            return False
        point = shapely.Point(x, y)
        for index in self._middles.query(point, "dwithin", _BESIDE).tolist():
            part, middle = self._lanelets[index], self._middles.geometries[index]
            half = float(np.hypot(*(part.left - part.right).T).max()) / 2
            if (part.id == lane or lane not in self._names) and middle.distance(point) <= half + 0.1:
                length = part.length or middle.length
                along = middle.project(point) * length / middle.length if middle.length else 0.0
                return any(
                    start + length * (start < 0) <= along <= end + length * (end < 0) + 0.1
                    for start, end in self._areas.get(part.id, ())
                )
        return True

    @cached_property
    def _names(self) -> set[str]:
        return {part.id for part in self._lanelets}

    @cached_property
    def _middles(self) -> shapely.STRtree:
        middles = (np.nan_to_num((part.left + part.right) / 2).clip(-1e9, 1e9) for part in self._lanelets)
        return shapely.STRtree([shapely.LineString(middle) for middle in middles])
