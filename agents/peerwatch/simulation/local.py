"""A whole run in one process: the same robots and world as over MQTT, with a queue for a broker."""

import gc
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from itertools import islice

from peerwatch.messages.models import Link, Message, Refusal, Report, Roster, View
from peerwatch.messages.topics import Raw
from peerwatch.scenario.scenario import Scenario
from peerwatch.simulation.host import Host, Sink
from peerwatch.simulation.intruders import Flooder, robot_for
from peerwatch.simulation.lies import Liar
from peerwatch.simulation.sensing import Perturb, uniform_error
from peerwatch.simulation.shortcut import Shortcut

_JUNK_A_STEP = 60  # a flooder has no clock here to race against
_REMINDERS = 20  # stand in for the world's deadline

Post = Callable[[deque[Message], Iterable[Message]], None]


class LocalRun:
    """`post` puts messages into the queue; a test may pass one that drops, repeats or reorders them.

    Without one, the consensus of routed periods takes the shortcut.
    """

    def __init__(
        self,
        scenario: Scenario,
        sink: Sink = lambda message: None,
        *,
        liars: Mapping[str, Liar] | None = None,
        perturb: Perturb = uniform_error,
        post: Post | None = None,
        recorded: bool = True,
    ) -> None:
        protocol = scenario.protocol
        self.host = Host(scenario, sink, perturb=perturb, recorded=recorded)
        self.robots = {p.id: robot_for(protocol, p, (liars or {}).get(p.id)) for p in scenario.robots}
        self._post, self._shortcut = post or deque.extend, Shortcut()
        self._add = None if post else self._shortcut.add
        self._queue: deque[Message] = deque()

    def run(self) -> Report:
        while not self.host.has_ended:
            self.step()
        return self.host.report

    def step(self) -> None:
        """Lets the robots answer all that they were sent, then moves the world on."""
        # A step makes many short-lived objects and no cycles. Searching them over and over takes a tenth of the time.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            self._step()
        finally:
            if was_collecting:
                gc.enable()

    def _step(self) -> None:
        host, queue = self.host, self._queue
        for _ in range(_REMINDERS):
            for robot in self.robots.values():
                robot.shortcut = self._add
                if request := robot.request():
                    self._post(queue, [request])
                for raw in islice(robot.junk(), _JUNK_A_STEP) if isinstance(robot, Flooder) else ():
                    self._deliver_raw(raw)
            self._drain()
            self._post(queue, self._shortcut.conclude())
            self._drain()
            if host.is_ready:
                break
            for robot in self.robots.values():
                self._post(queue, robot.expire())
            self._post(queue, [host.world.roster, *host.reminders()])
        if host.is_ready or host.world.period >= 0:
            self._post(queue, host.advance())

    def _drain(self) -> None:
        queue, post, robots, host = self._queue, self._post, self.robots, self.host
        while queue:
            message = queue.popleft()
            if type(message) is Link:
                host.receive(message)
                if (robot := robots.get(message.receiver)) and (answer := robot.receive(message)):
                    post(queue, answer)
            elif type(message) is View or type(message) is Refusal:
                if robot := robots.get(message.robot):
                    post(queue, robot.receive(message))
            elif type(message) is Roster:
                for robot in robots.values():
                    post(queue, robot.receive(message))
            else:
                post(queue, host.receive(message))

    def _deliver_raw(self, raw: Raw) -> None:
        if robot := self.robots.get(raw.topic.rpartition("/")[2]):
            self._post(self._queue, robot.hear(*raw))
