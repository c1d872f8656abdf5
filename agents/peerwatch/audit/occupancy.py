"""Who is where along each lane at one tick, as far as the recording's errors let that be known."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from peerwatch.maps.lanes import EDGE, Lane

BEND = 1.2  # how much more an error is along a lane, on the inside of a bend


class Occupant(NamedTuple):
    """A vehicle whose centre may be in the lane."""

    s: float
    id: str
    error: float
    left: float
    length: float
    width: float
    is_sure: bool
    """It is in the lane, and heads along it."""
    speed: float
    """The least that it may have along the lane."""


class Occupancy:
    def __init__(self) -> None:
        self.vehicles: defaultdict[Lane, list[Occupant]] = defaultdict(list)
        self.others: defaultdict[Lane, list[tuple[float, float, str]]] = defaultdict(list)
        """From where to where the bodies of people, cyclists and obstacles may reach into each lane."""
        self.longest = self._error = 0.0

    def close(self) -> None:
        for row in self.vehicles.values():
            row.sort()
            self.longest = max(self.longest, *(each.length for each in row))
            self._error = max(self._error, *(each.error for each in row))

    def near(self, lane: Lane, start: float, end: float) -> list[Occupant]:
        row, slack = self.vehicles.get(lane, []), BEND * self._error + EDGE
        return row[bisect_left(row, (start - slack,)) : bisect_left(row, (end + slack,))]

    def in_the_way(self, lane: Lane, start: float, end: float) -> Iterator[str]:
        return (name for low, high, name in self.others.get(lane, ()) if low <= end and start <= high)
