"""The world and the clerk over MQTT."""

import math
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from peerwatch.brokers.access import Access
from peerwatch.errors import BadMessage, InputError, RunError
from peerwatch.messages import topics
from peerwatch.messages.models import Changes, Link, Message, Report, Roster, View
from peerwatch.mqtt.connection import LONGEST_RETRY, Connection
from peerwatch.mqtt.heartbeat import ROSTER, SLOWEST_BEAT, Bell, beat_of
from peerwatch.results.folder import Results, prepare
from peerwatch.scenario.scenario import Scenario
from peerwatch.simulation.host import DEADLINE, Host, Sink
from peerwatch.wire import pack, unpack

_LAST_STEPS = 2.0  # seconds that a run which is stopped has to end in good order
_GRACE = 4 * LONGEST_RETRY  # after an outage, for the robots to find the broker again
_REPORT_EVERY = 2.0
_STANDSTILL = 3  # heartbeats


@dataclass(frozen=True)
class Plan:
    """What a world is to run, and how."""

    scenario: Scenario
    access: Access
    out: Path | None = None
    overwrite: bool = False
    realtime: bool = False
    deadline: float = DEADLINE
    is_alone: bool = False
    """No other world can have this fleet's name, so there is no need to listen for one first."""

    def __post_init__(self) -> None:
        if not 0.5 <= self.deadline <= 3600:
            raise InputError(f"the deadline must be from 0.5 to 3600 seconds, not {self.deadline:g}")


class _Ear:
    """A connection that counts the heartbeats which the broker has echoed to it. They are the world's only clock
    for deadlines: with the broker gone, or a backlog in the way, no time passes."""

    def __init__(self, connection: Connection) -> None:
        self.connection, self.beats, self._counted = connection, 0, -math.inf

    def echo(self, now: float, beat: float) -> None:
        if now - self._counted > beat / 2:  # a broker that was frozen brings many at once
            self.beats, self._counted = self.beats + 1, now


def _clerk_filters(links: bool) -> list[str]:
    return [
        each for each in topics.readable("clerk", kind="simulation") if links or each != topics.BY_MODEL[Link].filter()
    ]


class WorldLoop:
    """`async with loop.open()`, then `await loop.run()`. `watcher` gets what the Host's sink gets."""

    def __init__(self, plan: Plan, watcher: Sink, is_behind: Callable[[], bool] = lambda: False) -> None:
        """While `is_behind` says that the watcher cannot keep up, no step is taken."""
        self.host = Host(plan.scenario, self._sink, plan.deadline, recorded=plan.out is not None)
        self._plan, self._sinks, self._is_behind = plan, [watcher], is_behind
        self._bell, self._beat = Bell(), beat_of(plan.deadline)
        # Links are heard only to record a period that is not routed, and on a connection apart from the motions, which
        # a flood must not hold up.
        self._hears_links = False
        self._wire = Connection(plan.access, "world", self._bell.ring)
        self._ears = (
            _Ear(self._wire),
            _Ear(Connection(plan.access, "clerk", self._bell.ring, filters=_clerk_filters(False))),
        )
        self._roster: tuple[Roster | None, bytes] = None, b""
        self._next_beat = self._next_report = self._next_step = 0.0
        self._give_up = math.inf
        self._sessions, self._allowed, self._remind_at, self._outstanding = 2, 0, 0, 0
        self._restart_deadline()

    def stop(self) -> None:
        self.host.stop()
        self._give_up = min(self._give_up, self._bell.now() + (_LAST_STEPS if self.host.world.period >= 0 else 0))
        self._next_step = 0.0
        self._bell.ring()

    @asynccontextmanager
    async def open(self) -> AsyncIterator[None]:
        """The results folder is touched last, so that a run which cannot start overwrites nothing."""
        plan, bell = self._plan, self._bell
        async with self._wire, self._ears[1].connection:
            until = bell.now() + (0 if plan.is_alone else 2.5 * SLOWEST_BEAT)
            while bell.now() < until:
                await bell.wait(until)
                self._listen()
            with ExitStack() as stack:
                if plan.out is not None:
                    prepare(plan.out, plan.overwrite)
                    self._sinks.insert(0, stack.enter_context(Results(plan.out, plan.scenario, plan.access.fleet)))
                yield

    async def run(self) -> Report:
        """Raises RunError."""
        host, bell = self.host, self._bell
        try:
            while not host.has_ended and (now := bell.now()) < self._give_up:
                self._keep_time()
                if self._is_due():
                    await self._step()
                    bell.ring()
                paced = self._next_step if self._next_step > now else math.inf
                await bell.wait(min(self._next_beat, paced, self._give_up))
                self._listen()
        finally:
            if not host.has_ended:
                self._wire.send(self._with_changes(host.abandon))
        return host.report

    def _sink(self, message: Message) -> None:
        for sink in self._sinks:
            sink(message)

    def _listen(self) -> None:
        host = self.host
        for ear in self._ears:
            ear.connection.members = host.world.roster.members
            for topic, payload in ear.connection.take():
                if topic == ROSTER:
                    self._echo(ear, payload)
                elif (message := host.limit.admit(topic, payload)) is not None:
                    self._wire.send(host.receive(message))

    def _echo(self, ear: _Ear, payload: bytes) -> None:
        if payload == self._roster[1]:
            ear.echo(self._bell.now(), self._beat)
        elif self.host.world.period < 0:
            with suppress(BadMessage):
                if unpack(Roster, payload, topics.MAX_BROADCAST).settings.run != self.host.settings.run:
                    raise RunError(f"another world already runs {self._plan.access}; choose another name with --fleet")

    def _keep_time(self) -> None:
        host, now = self.host, self._bell.now()
        if (sessions := sum(ear.connection.sessions for ear in self._ears)) != self._sessions:
            self._sessions = sessions
            self._restart_deadline(_GRACE)
        if now >= self._next_beat:
            self._next_beat = now + self._beat
            if self._roster[0] is not host.world.roster:
                self._roster = host.world.roster, pack(host.world.roster)
            self._wire.send_raw(ROSTER, self._roster[1])
            if host.world.period < 0:
                host.limit.renew()
            elif now >= self._next_report:
                self._next_report = now + _REPORT_EVERY
                self._wire.send([host.report])
        # Reminders add to the load, and a busy machine is the usual cause of delay. So they wait for a standstill.
        waited = self._waited
        if host.outstanding != self._outstanding and waited < self._allowed // 4:
            self._outstanding, self._remind_at = host.outstanding, waited + _STANDSTILL
        if waited >= self._remind_at:
            self._remind_at = waited + min(waited, self._allowed // 5)
            self._wire.send(host.reminders())

    @property
    def _waited(self) -> int:
        return min(self._ears[0].beats, self._ears[1].beats)

    def _restart_deadline(self, grace: float = 0.0) -> None:
        self._allowed, self._remind_at = math.ceil((self._plan.deadline + grace) / self._beat), _STANDSTILL
        for ear in self._ears:
            ear.beats = 0

    def _is_due(self) -> bool:
        is_over = self.host.is_ready or (self.host.world.period >= 0 and self._waited > self._allowed)
        return is_over and self._bell.now() >= self._next_step and self._wire.is_up and not self._is_behind()

    def _with_changes(self, change: Callable[[], list[Message]]) -> list[Message]:
        """What the host sends, with any change of the roster in each view. Who gets no new view gets its last again."""
        world = self.host.world
        roster, views, sent = world.roster, world.views, change()
        if world.roster is roster or not views:
            return sent
        update = {"changes": Changes.between(roster, world.roster)}
        views = views | {message.robot: message for message in sent if type(message) is View}
        return [
            *(each for each in sent if type(each) is not View),
            *(v.model_copy(update=update) for v in views.values()),
        ]

    async def _step(self) -> None:
        sent, clerk = self._with_changes(self.host.advance), self._ears[1].connection
        if (wanted := self._plan.out is not None and not self.host.is_routed) != self._hears_links:
            self._hears_links = wanted
            clerk.listen(_clerk_filters(wanted))
            if wanted:  # before the views go, which links follow at once
                await clerk.is_answered()
        self._wire.send(sent)
        self._restart_deadline()
        now, period = self._bell.now(), self._plan.scenario.period
        is_deserted = self._plan.scenario.periods is None and not self.host.world.views  # and would spin for ever
        if (self._plan.realtime or is_deserted) and self._give_up == math.inf:
            self._next_step = max(self._next_step, now - period) + period if self._next_step else now + period
