"""One robot's peer over MQTT. It waits for its neighbours only so long, and never for the clerk."""

import asyncio
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable

from peerwatch.brokers.access import Access
from peerwatch.messages import topics
from peerwatch.messages.models import Alert, Claim, Link, Message, Roster, Verdicts
from peerwatch.messages.observation import Observation
from peerwatch.messages.rate_limit import RateLimit
from peerwatch.monitoring.dispatcher import Dispatcher, Event, Rewind, Step, clock_is_off
from peerwatch.mqtt.connection import Connection
from peerwatch.mqtt.heartbeat import SLOWEST_BEAT, Bell
from peerwatch.peer.site_peer import SitePeer
from peerwatch.peer.violations import seconds
from peerwatch.scenario.site import Site
from peerwatch.sensors.intake import LATENESS
from peerwatch.sidecar.attendance import Attendance

SUPERVISED = 30.0  # seconds that is waited for a process that is known to be there
MOST_QUEUED = 20_000  # observations
_REPLAYED = 2.0  # and for one that may not be, where stamps are not by the clock
_LIVE_CLAIMS, _LIVE_ROUNDS, _LIVE_LEAST = 0.15, 0.25, 0.03  # from a tick's closing; all rounds; any one wait
_OPEN = 2  # ticks that are claimed and not yet judged, where there is no hurry
_BEHIND = 2.0  # seconds after which a live tick is given up
_LONGEST_SIGNED = 600.0  # what it has signed farther ahead than this was by a wrong clock
_CLERK_AWAY = 4 * SLOWEST_BEAT
_OBSERVATION = topics.BY_MODEL[Observation].kind


class PeerLoop:
    """`watcher` gets the clerk's alerts and its own verdicts. `is_supervised` says that each Step names all who take
    part. Otherwise it learns that from their claims, and `feed` takes the observations."""

    def __init__(
        self,
        site: Site,
        robot: str,
        access: Access,
        notice: Callable[[str], object],
        watcher: Callable[[Message], object],
        is_supervised: bool = False,
    ) -> None:
        self.bell, self.left_out, self.is_live = Bell(), Counter[str](), False
        self.connection = Connection(access, "robot", self.bell.ring, robot, topics.readable("robot", robot, "site"))
        self.dispatcher = Dispatcher(site, notice, self.left_out, robot)
        self.progress = asyncio.Event()
        self._site, self._robot, self._watcher, self._is_supervised = site, robot, watcher, is_supervised
        self._peer, self._attendance = SitePeer(site, robot), Attendance(site)
        self._limit = RateLimit(self._peer.dropped)
        self._events: deque[Event] = deque()
        self._claimed: deque[tuple[Step, float]] = deque()  # each with when
        self._closed_at, self._began, self._phase = 0.0, 0.0, (-1, -1)
        self._signed, self._has_signed, self._newest = -1, False, -math.inf
        self._clerk, self._clerk_heard, self._renewed = ("", 0), -math.inf, 0.0
        self._gathered = math.inf
        self._is_stopped = False
        self._heard = 0

    @property
    def backlog(self) -> int:
        return len(self._events)

    @property
    def is_idle(self) -> bool:
        return not (self._events or self._claimed or self._peer.peer.judging) and self.connection.is_flushed

    def feed(self, given: object, place: str) -> None:
        """It is live for as long as the stamps keep up with this machine's clock."""
        if self.backlog >= MOST_QUEUED:
            self.left_out["too many at once"] += 1
            return
        self.put(self.dispatcher.feed(given, place))
        if (latest := self.dispatcher.latest) != self._newest:
            self._newest, self.is_live = latest, abs(time.time() - latest) < LATENESS

    def put(self, events: Iterable[Event]) -> None:
        self._events += events
        self.bell.ring()

    def stop(self) -> None:
        self._is_stopped = True
        self.bell.ring()

    async def run(self) -> None:
        """Inside `connection`, until it is stopped. Raises RunError if the broker is given up."""
        bell, period = self.bell, self._site.period
        self._gathered = bell.now() + (0 if self._is_supervised else 1.2 * SLOWEST_BEAT)
        while not self._is_stopped:
            for topic, payload in self.connection.take():
                self._hear(topic, payload)
            if self.is_live:
                self._events += self.dispatcher.advance(time.time())
            due = self._proceed()
            self.progress.set()
            closing = (LATENESS - time.time()) % period if self.is_live else math.inf
            await bell.wait(min(due, bell.now() + min(closing + 0.001, 0.1)))

    def _hear(self, topic: str, payload: bytes) -> None:
        if topic.partition("/")[0] == _OBSERVATION:
            self._heard += 1
            if not self._is_supervised:
                self.feed(payload, f"{topic}, message {self._heard}")
            return
        if (now := self.bell.now()) > self._renewed + SLOWEST_BEAT:
            self._renewed = now
            self._limit.renew()
        if topic != f"pose/{self._robot}":
            match message := self._limit.admit(topic, payload):
                case Link():
                    self._send(self._peer.hear(message))
                case Claim():
                    self._attendance.note(message.robot, message.period, now)
                    self._peer.hear(message)
                case Roster() if message.settings.site:
                    self._greet(message, message.settings.site.sitting, now)
                case Alert():
                    self._watcher(message)

    def _greet(self, roster: Roster, sitting: str, now: float) -> None:
        if roster.settings.run != self._site.run:
            self.dispatcher.name(
                "another site", "", "the clerk runs with another site's file, and believes nothing from here"
            )
        if (sitting, self.connection.sessions) != self._clerk or now - self._clerk_heard > _CLERK_AWAY:
            self.connection.send(self._peer.standing())
        self._clerk, self._clerk_heard = (sitting, self.connection.sessions), now
        self.connection.members = roster.members
        if not self._has_signed and (me := roster.members.get(self._robot)) and me.signed is not None:
            self._signed = me.signed

    def _send(self, messages: list[Message]) -> None:
        self.connection.send(messages)
        if messages and type(messages[-1]) is Verdicts:
            self._watcher(messages[-1])

    def _proceed(self) -> float:
        """Does all that waits for nobody. Returns when the present wait is over."""
        now = self.bell.now
        while True:
            if not self.is_live and not self._has_signed and now() < self._gathered:
                return self._gathered
            while self._events and (self.is_live or len(self._claimed) < _OPEN):
                self._take(self._events.popleft())
            if judging := (peer := self._peer).peer.judging:
                if now() < (due := self._deadline(judging.period + self._site.lag, judging.round)):
                    return due
                self._send(peer.skip(judging.missing()))
                continue
            if not self._claimed:
                return math.inf
            step, self._closed_at = self._claimed[0]
            if self._is_awaited(step) and now() < (due := self._deadline(step.period, 0)):
                return due
            self._claimed.popleft()
            self._attendance.give_up(step.period)
            if self.is_live and now() - self._closed_at > _BEHIND:
                peer.forgo(step.period)
                peer.dropped["no time to judge"] += 1
            else:
                self._limit.renew()
                self._send(peer.testify(step.period))

    def _take(self, event: Event) -> None:
        site = self._site
        if isinstance(event, Observation):
            self._peer.observe(event)
        elif isinstance(event, Rewind):
            self._peer, self._signed = SitePeer(site, self._robot), -1
            self._limit = RateLimit(self._peer.dropped)
            self._claimed.clear()
        elif 0 <= self._signed - event.period <= _LONGEST_SIGNED / site.period:
            last = seconds(site.time(self._signed))
            words = f"{self._robot} has signed the ticks up to {last} s before, so only later ones are judged"
            self.dispatcher.name("signed", "", words)
        elif messages := self._peer.claim(event.period, self.left_out):
            self.connection.send(messages)
            self.left_out.clear()
            self._claimed.append((event, self.bell.now()))
            self._has_signed = True
            front = self._attendance.front(self.bell.now())
            if front is not None and abs(event.period - front) > self._attendance.reach:
                self.dispatcher.name("clock off", "", clock_is_off(self._robot, (event.period - front) * site.period))

    def _is_awaited(self, step: Step) -> bool:
        if self._is_supervised:
            return not self._peer.has_heard(step.period, step.robots)
        return self._attendance.is_awaited(step.period, self.bell.now(), self.is_live)

    def _deadline(self, period: int, round: int) -> float:
        """Live ones count from the tick, so that a neighbour which always dawdles cannot make a backlog."""
        if self._phase != (period, round):
            self._phase, self._began = (period, round), self.bell.now()
        if not self.is_live:
            return self._began + (SUPERVISED if self._is_supervised else _REPLAYED) * (1 + round / 4)
        share = round / max(self._site.table.network.rounds, 1)
        return max(self._closed_at + _LIVE_CLAIMS + _LIVE_ROUNDS * share, self._began + _LIVE_LEAST)
