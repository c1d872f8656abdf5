"""A site's clerk over MQTT. It follows the ticks that most robots are at."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable

from peerwatch.brokers.access import Access
from peerwatch.messages import topics
from peerwatch.messages.models import Claim, Link, Roster
from peerwatch.messages.rate_limit import RateLimit
from peerwatch.monitoring.dispatcher import Step, clock_is_off
from peerwatch.mqtt.connection import Connection
from peerwatch.mqtt.heartbeat import SLOWEST_BEAT, Bell
from peerwatch.peer.site_clerk import SiteClerk
from peerwatch.protocols.loader import blaming_protocols
from peerwatch.sensors.intake import LATENESS
from peerwatch.sidecar.attendance import Attendance
from peerwatch.sidecar.peer_loop import SUPERVISED

_LIVE, _REPLAYED = 0.6, 8.0  # seconds that it waits for a robot's verdicts
_NEAR_THE_CLOCK = 5.0
_WARM_UP = 0.5
_MOST_OPEN = 100  # ticks
_REPORT_EVERY = 2.0


def connection_for(access: Access, bell: Bell, is_recorded: bool) -> Connection:
    """Links are only for the recording."""
    unread = {topics.BY_MODEL[Roster].filter(), *([] if is_recorded else [topics.BY_MODEL[Link].filter()])}
    return Connection(
        access, "clerk", bell.ring, filters=[f for f in topics.readable("clerk", kind="site") if f not in unread]
    )


class ClerkLoop:
    """With `steps`, the caller says which ticks there are and who takes part in each."""

    def __init__(
        self,
        clerk: SiteClerk,
        connection: Connection,
        bell: Bell,
        notice: Callable[[str], object],
        steps: deque[Step] | None = None,
    ) -> None:
        self.progress = asyncio.Event()
        self._clerk, self._connection, self._bell, self._notice, self._steps = clerk, connection, bell, notice, steps
        self._attendance, self._limit = Attendance(clerk.site), RateLimit(clerk.dropped)
        self._reached: dict[int, float] = {}  # when most robots had
        self._warm_at, self._next_beat, self._next_report = math.inf, 0.0, 0.0
        self._strays: set[str] = set()
        self._is_stopped = self._was_live = False

    def stop(self) -> None:
        self._is_stopped = True
        self._bell.ring()

    async def run(self) -> None:
        """Until it is stopped. Raises RunError if the broker is given up."""
        clerk, bell = self._clerk, self._bell
        try:
            with blaming_protocols():
                while not self._is_stopped:
                    self._listen()
                    while (period := self._due()) is not None:
                        self._close(period)
                    self._beat()
                    await bell.wait(bell.now() + 0.05)
                self._listen()
                front = self._attendance.front(bell.now())
                for period in sorted(each for each in clerk.filed if front is None or each <= front):
                    self._close(period)
        finally:
            self._connection.send(clerk.finish())
        await self._connection.is_answered()

    def _listen(self) -> None:
        for topic, payload in self._connection.take():
            message = self._limit.admit(topic, payload)
            if message and (type(message) is not Claim or self._is_in_time(message)):
                self._clerk.hear(message)

    def _is_in_time(self, claim: Claim) -> bool:
        now, clerk = self._bell.now(), self._clerk
        self._attendance.note(claim.robot, claim.period, now)
        self._warm_at = min(self._warm_at, now + _WARM_UP)
        if self._steps is not None or (front := self._attendance.front(now)) is None:
            return True
        if now >= self._warm_at and abs(claim.period - front) > self._attendance.reach:
            clerk.dropped["clock off"] += 1
            if claim.robot not in self._strays and len(self._strays) < _MOST_OPEN:
                self._strays.add(claim.robot)
                self._notice(clock_is_off(claim.robot, (claim.period - front) * clerk.site.period))
            return False
        if clerk.closed - front > self._attendance.reach:  # those that it followed were the ones with the wrong clock
            clerk.rewind()
        return True

    def _due(self) -> int | None:
        clerk, now = self._clerk, self._bell.now()
        if self._steps is not None:
            if not self._steps:
                return None
            (period, robots), waited = self._steps[0], now - self._reached.setdefault(self._steps[0].period, now)
            is_whole = not robots or (period in clerk.filed and clerk.filed[period].verdicts.keys() >= set(robots))
            return self._steps.popleft().period if is_whole or waited > 4 * SUPERVISED else None
        front = self._attendance.front(now)
        if now < self._warm_at:
            return None
        for period in list(clerk.filed):
            if front is None or period <= front:
                self._reached.setdefault(period, now)
            if front is not None and abs(period - front) > self._attendance.reach and not self._clerk.signed:
                del clerk.filed[period]
        if (period := min(clerk.filed, default=-1)) not in self._reached:
            return None
        self._was_live = abs(clerk.site.time(period) - time.time()) < _NEAR_THE_CLOCK
        filed, waited = clerk.filed[period], now - self._reached[period]
        is_whole = len(filed.verdicts) == len(filed.claims) and not self._attendance.is_awaited(
            period, now, self._was_live
        )
        return (
            period
            if is_whole or waited > (_LIVE if self._was_live else _REPLAYED) or len(self._reached) > _MOST_OPEN
            else None
        )

    def _close(self, period: int) -> None:
        self._connection.send(self._clerk.close(period))
        self._reached = {later: when for later, when in self._reached.items() if later in self._clerk.filed}
        self._attendance.give_up(period)
        self._limit.renew()
        self.progress.set()

    def _beat(self) -> None:
        """The roster is its heartbeat, and tells a restarted peer what it has signed."""
        clerk, now, site = self._clerk, self._bell.now(), self._clerk.site
        if now < self._next_beat:
            return
        self._next_beat, self._connection.members = now + SLOWEST_BEAT, clerk.roster.members
        self._limit.renew()
        members = {
            name: each.model_copy(update={"signed": clerk.signed[name]}) for name, each in clerk.roster.members.items()
        }
        self._connection.send([clerk.roster.model_copy(update={"members": members}), *clerk.recall()])
        if self._was_live and self._connection.is_up and self._attendance.front(now) is None:
            self._connection.send(clerk.deserted(math.floor((time.time() - LATENESS) / site.period)))
        if now >= self._next_report:
            self._next_report = now + _REPORT_EVERY
            self._connection.send([clerk.report()])
