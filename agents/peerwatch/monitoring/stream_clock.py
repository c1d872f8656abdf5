"""The time that a stream of many robots' observations has come to. One robot whose clock is off cannot move it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_high, median_low
from time import time as wall_clock

from peerwatch.sensors.intake import LATENESS

LEAP = 30.0  # seconds; a stamp that is farther from the others is from another clock
_PATIENCE = 3.0  # the longest that a robot is waited for
_GRACE = 0.05


def middle(stamps: Sequence[float]) -> float:
    """What half of them have reached. Of two halves with different clocks, one that agrees with this machine's wins."""
    low, high = median_low(stamps), median_high(stamps)
    return high if high - low > LEAP and abs(high - wall_clock()) < LEAP else low


@dataclass
class _Pace:
    newest: float
    heard: float
    """When it last spoke, in seconds that the stream has run."""
    lag: float = 0.0
    """How far behind the others its observations have lately come."""


class StreamClock:
    def __init__(self) -> None:
        self.elapsed = 0.0
        self.front = -math.inf
        """The stamp that half of the robots have reached."""
        self._paces: dict[str, _Pace] = {}

    @property
    def is_warm(self) -> bool:
        """Whether all have had a chance to speak."""
        return self.elapsed >= LATENESS - 1e-6

    @property
    def now(self) -> float:
        """The least that any robot has reached. One that is quiet is waited for only as long as it is used to take."""
        front = self.front
        paces = [pace for pace in self._paces.values() if abs(pace.newest - front) <= LEAP]
        return min([front, *(max(pace.newest, front - min(pace.lag + _GRACE, _PATIENCE)) for pace in paces)])

    def note(self, robot: str, time: float) -> None:
        pace = self._paces.setdefault(robot, _Pace(time, self.elapsed))
        step = max(time - pace.newest, 0.0)
        self.elapsed = pace.heard = max(self.elapsed, pace.heard + min(step, 1.0))
        pace.newest = time if step or pace.newest - time > LEAP else pace.newest
        pace.lag = max(pace.lag - 0.01 * step, self.front - time if self.front - time <= _PATIENCE else 0.0)
        self._paces = {name: each for name, each in self._paces.items() if self.elapsed - each.heard <= _PATIENCE}
        self.front = middle([each.newest for each in self._paces.values()])
