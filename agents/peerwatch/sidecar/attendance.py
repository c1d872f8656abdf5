"""Who is taking part, and how far each has got, as their claims show."""

from peerwatch.monitoring.stream_clock import LEAP, middle
from peerwatch.scenario.site import Site
from peerwatch.scenario.site_schema import MAX_PEERS

_MEMORY = 3.0  # seconds after which one that is not heard has left
_PATIENCE = 10.0  # but in a replay it may only be waiting for another


class Attendance:
    """Times are the event loop's."""

    def __init__(self, site: Site) -> None:
        self._period, self.reach = site.period, LEAP / site.period
        """The second is in ticks. A claim that is farther off is by another clock."""
        self._latest: dict[str, tuple[int, float]] = {}
        self._given_up: set[str] = set()

    def note(self, robot: str, period: int, now: float) -> None:
        if robot not in self._latest:
            self._latest = self._recent(now, _PATIENCE)
            self._given_up.intersection_update(self._latest)
        self._given_up.discard(robot)
        if robot in self._latest or len(self._latest) < 2 * MAX_PEERS:
            self._latest[robot] = period, now

    def front(self, now: float) -> int | None:
        """The tick that half of them have reached."""
        periods = [period for period, _ in self._recent(now, _MEMORY).values()]
        return round(middle([each * self._period for each in periods]) / self._period) if periods else None

    def is_awaited(self, period: int, now: float, is_live: bool) -> bool:
        """Whether somebody is yet to claim this tick."""
        recent = self._recent(now, self._period + 0.1 if is_live else _PATIENCE)
        return any(
            0 < period - latest <= self.reach for name, (latest, _) in recent.items() if name not in self._given_up
        )

    def give_up(self, period: int) -> None:
        """Those who have not claimed it are not awaited until they are heard again."""
        self._given_up.update(name for name, (latest, _) in self._latest.items() if latest < period)

    def _recent(self, now: float, memory: float) -> dict[str, tuple[int, float]]:
        return {robot: heard for robot, heard in self._latest.items() if now - heard[1] <= memory + self._period}
