"""Time in a fleet. The world repeats its roster as a heartbeat, and deadlines run only while that is heard."""

import asyncio

from peerwatch.brokers.access import Access
from peerwatch.errors import RunError
from peerwatch.messages.models import Roster
from peerwatch.messages.topics import BY_MODEL
from peerwatch.mqtt.connection import Connection

ROSTER = BY_MODEL[Roster].pattern
SLOWEST_BEAT = 0.5
_BEATS_A_DEADLINE = 20
_LEAST_PATIENCE = 5.0


def beat_of(deadline: float) -> float:
    """Seconds between heartbeats."""
    return min(deadline / _BEATS_A_DEADLINE, SLOWEST_BEAT)


class Bell:
    """Wakes one loop, for a message or at a time. It keeps a single timer, since a wait is mostly cut short."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._event = asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None
        self._due = 0.0
        self.now, self.ring = self._loop.time, self._event.set

    async def wait(self, until: float) -> None:
        """May return early."""
        if self._timer is None or until < self._due:
            if self._timer:
                self._timer.cancel()
            self._timer, self._due = self._loop.call_later(max(until - self.now(), 0.001), self._expire), until
        if self._event.is_set():
            await asyncio.sleep(0)  # or a busy loop would keep the sockets from being served
        await self._event.wait()
        self._event.clear()

    def _expire(self) -> None:
        self._timer = None
        self.ring()


class Heartbeat:
    """The world's heartbeat as a robot or an observer feels it. Call `heard` for each roster, and `check` often."""

    def __init__(self, access: Access, connection: Connection, patience: float, lull: int = 2) -> None:
        """`patience` is how long to wait for the first heartbeat. A silence of fewer beats than `lull` is no outage."""
        self.beat = SLOWEST_BEAT
        self.elapsed = 0.0
        """Seconds in which the world was heard. An outage does not count, nor does being frozen."""
        self._access, self._connection, self._patience, self._lull = access, connection, patience, lull
        self._now = asyncio.get_running_loop().time
        self._checked, self._silence, self._was_heard = self._now(), 0.0, False

    def heard(self, deadline: float) -> None:
        self.beat, self._patience = beat_of(deadline), max(2 * deadline, _LEAST_PATIENCE)
        self._silence, self._was_heard = 0.0, True

    async def check(self) -> None:
        """Raises RunError if the broker is there and the world is not."""
        now = self._now()
        passed, self._checked = min(now - self._checked, self.beat), now
        if not self._connection.is_up:
            self._silence = min(self._silence + passed, self._patience / 2)
            return
        if self._silence < self._lull * self.beat:
            self.elapsed += passed
        self._silence += passed
        if self._silence > self._patience:
            if await self._connection.is_answered() and not self._connection.inbox:
                if self._was_heard:
                    raise RunError(f"the world of {self._access} has been silent for {self._patience:g} s")
                raise RunError(f"no world runs {self._access}; nothing was heard in {self._patience:g} s")
            self._silence = self._patience / 2
