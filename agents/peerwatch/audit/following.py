"""What the traffic ahead in its lane asks of each driver: to slow for it, or to drop back from one who cut in."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from peerwatch.audit.coverage import Unrecorded
from peerwatch.audit.occupancy import BEND, Occupancy, Occupant
from peerwatch.maps.lanes import Lane
from peerwatch.maps.road import Road
from peerwatch.readers.tracks import Placed

_BRAKING = 2.0  # m/s lost within a second, by which a vehicle may be coming to a stop
_OPENING = 0.2  # m/s
_MOVING_OVER = 3.0  # seconds from entering a lane to being in the path of all who are in it
_MEMORY = 5.0  # seconds for which a vehicle with no place is remembered
_NEW = 1.0  # seconds within which tracks that start together have all started
_MOST_ABREAST = 8


class Ahead(NamedTuple):
    """As in `Vehicle`."""

    slower: tuple[tuple[float, float], ...] = ()
    cut_off: float = math.inf
    drops_back: bool = False
    unrecorded: float = math.inf
    """Metres to where somebody may stand who was not recorded, if no vehicle is between."""


@dataclass
class _Driver:
    first: float
    last: float = -math.inf
    speeds: deque[tuple[float, float]] = field(default_factory=deque)
    """The times and the greatest speeds of the last second."""
    is_braking: bool = False
    lanes: dict[Lane, float] = field(default_factory=dict)
    """When it entered each that it may be in; minus infinity for those that its track started in."""
    moved_over: float = -math.inf
    leaders: dict[str, tuple[float, float]] = field(default_factory=dict)
    """When each came into its path, and when it was last there."""


class Following:
    """It is given the moments in order of time."""

    def __init__(self, road: Road | None) -> None:
        self._road, self._drivers = road, dict[str, _Driver]()

    def at(
        self, time: float, places: Mapping[str, Placed], occupancy: Occupancy, unrecorded: Unrecorded
    ) -> dict[tuple[str, Lane], Ahead]:
        self._remember(time, places, occupancy)
        found = {}
        for lane, row in occupancy.vehicles.items():
            standing = [*(each[:2] for each in occupancy.others.get(lane, ())), *unrecorded.missing(lane)]
            slow: list[tuple[float, float]] = []  # the nearest last, and each faster than those beyond it
            beyond = math.inf
            for index in reversed(range(len(row))):
                me = row[index]
                fastest, s = places[me.id].fastest or 0.0, me.s + BEND * me.error
                slower = [(at - s, speed) for at, speed in reversed(slow) if speed < fastest]
                if standing and (gaps := [start - s for start, end in standing if end >= me.s]):
                    slower = [*(each for each in slower if each[0] < min(gaps)), (min(gaps), 0.0)]
                edge = unrecorded.edge(lane, me.s)
                found[me.id, lane] = Ahead(
                    tuple(slower),
                    *self._cut_off(time, lane, me, row[index + 1 : index + _MOST_ABREAST], places),
                    edge - s if edge < beyond else math.inf,
                )
                speed, beyond = 0.0 if self._drivers[me.id].is_braking else me.speed, me.s
                while slow and slow[-1][1] >= speed:
                    slow.pop()
                slow.append((me.s - BEND * me.error, speed))
        return found

    def _remember(self, time: float, places: Mapping[str, Placed], occupancy: Occupancy) -> None:
        self._drivers = {name: each for name, each in self._drivers.items() if time - each.last <= _MEMORY}
        lanes: dict[str, list[Lane]] = {}
        for lane, row in occupancy.vehicles.items():
            for each in row:
                lanes.setdefault(each.id, []).append(lane)
        for name, now in lanes.items():
            if (driver := self._drivers.get(name)) is None:
                driver = self._drivers[name] = _Driver(time, lanes=dict.fromkeys(now, -math.inf))
            elif now != [*driver.lanes]:
                beside = {lane for was in driver.lanes for lane in self._road.abreast(was)} if self._road else set()
                driver.moved_over = time if beside.intersection(now) - driver.lanes.keys() else driver.moved_over
                driver.lanes = {lane: driver.lanes.get(lane, time) for lane in now}
            me, speeds, driver.last = places[name], driver.speeds, time
            speeds.append((time, me.fastest or 0.0))
            while len(speeds) > 1 and speeds[1][0] <= time - 1:
                speeds.popleft()
            driver.is_braking = speeds[0][1] - (me.slowest or 0.0) > _BRAKING

    def _cut_off(
        self, time: float, lane: Lane, me: Occupant, ahead: Sequence[Occupant], places: Mapping[str, Placed]
    ) -> tuple[float, bool]:
        for leader in ahead:
            if abs(leader.left - me.left) < (me.width + leader.width) / 2:
                break
        else:
            return math.inf, False
        driver = self._drivers[me.id]
        since, last = driver.leaders.get(leader.id, (0.0, -math.inf))
        if time - last > _NEW:
            came = self._drivers[leader.id].lanes[lane]
            was_there = came == -math.inf and time - driver.first < _NEW
            is_own_move = time - driver.moved_over < _MOVING_OVER and came < driver.moved_over - _MOVING_OVER
            since = -math.inf if was_there or is_own_move else time
            driver.leaders = {name: times for name, times in driver.leaders.items() if time - times[1] <= _NEW}
        driver.leaders[leader.id] = since, time
        if since == -math.inf:
            return math.inf, False
        opening = (places[leader.id].fastest or math.inf) - (places[me.id].slowest or 0.0)
        return time - since, driver.is_braking or opening > _OPENING
