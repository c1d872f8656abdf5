"""One robot over MQTT."""

import math
from collections.abc import Callable
from contextlib import suppress

from peerwatch.brokers.access import Access
from peerwatch.errors import BadMessage
from peerwatch.messages import topics
from peerwatch.messages.models import Alert, Message, Motion, View
from peerwatch.messages.topics import BY_MODEL, decode
from peerwatch.mqtt.connection import Connection
from peerwatch.mqtt.heartbeat import ROSTER, Bell, Heartbeat
from peerwatch.simulation.robot import Robot

_ALERT = BY_MODEL[Alert].pattern
_VIEW = BY_MODEL[View].kind + "/"
_LULL = 4  # heartbeats
_WAIT_FOR_WORLD = 60.0
_FAREWELL = 3.0  # seconds that a leaving robot waits to be taken out


class RobotLoop:
    """`watcher` gets each new roster, each alert, and the robot's own motions.

    While views come, they bring the roster's changes and serve as the heartbeat. The whole roster, whose size is the
    fleet's, is heard only before, after and in a lull.
    """

    def __init__(self, robot: Robot, access: Access, watcher: Callable[[Message], None] | None = None) -> None:
        self._robot, self._watcher, self._bell = robot, watcher or (lambda _: None), Bell()
        readable = topics.readable("robot", robot.profile.id, "simulation")
        self._filters = [each for each in readable if watcher or each != _ALERT]
        self._connection = Connection(access, "robot", self._bell.ring, robot.profile.id, self._filters)
        self._heartbeat = Heartbeat(access, self._connection, _WAIT_FOR_WORLD, _LULL + 2)
        self._last_beat = b""
        self._asked = self._give_up = self._began = 0.0
        self._judging = self._session = -1
        self._hears_roster, self._viewed, self._view_session = True, -math.inf, 0

    def stop(self) -> None:
        """Leaves the fleet in good order."""
        if not self._give_up:
            self._robot.leave()
            self._asked, self._give_up = 0.0, self._bell.now() + _FAREWELL
            self._bell.ring()

    async def run(self) -> None:
        """Until the run ends or the robot has left. Raises RunError, and InputError if the world refuses it."""
        robot, bell, heartbeat = self._robot, self._bell, self._heartbeat
        async with self._connection as connection:
            while not (robot.roster and robot.roster.phase == "ended"):
                self._follow_roster()
                self._ask()  # also when it has left unadmitted, since the world may hold its request to join
                if robot.has_left or 0 < self._give_up < bell.now():
                    return
                await bell.wait(bell.now() + self._pause())
                for topic, payload in connection.take():
                    self._hear(topic, payload)
                await heartbeat.check()
                if self._is_overdue():
                    connection.send(robot.expire())

    def _ask(self) -> None:
        if self._bell.now() >= self._asked + self._heartbeat.beat and (request := self._robot.request()):
            self._asked = self._bell.now()
            self._connection.send([request])

    def _hear(self, topic: str, payload: bytes) -> None:
        robot, known = self._robot, self._robot.roster
        if topic == _ALERT:
            with suppress(BadMessage):
                self._watcher(decode(topic, payload))
        elif topic != ROSTER and not topic.startswith(_VIEW):
            self._answer(robot.hear(topic, payload))
        else:
            is_repeat = payload == self._last_beat  # most rosters are, and a large one is slow to read
            if topic == ROSTER:
                self._last_beat = payload
            else:
                self._viewed, self._view_session = self._bell.now(), self._connection.sessions
            answer = [] if is_repeat else robot.hear(topic, payload)
            self._follow_roster()  # first, since the answer may be all that the world waits for to end the run
            self._answer(answer)
            if robot.roster:
                self._heartbeat.heard(robot.roster.settings.deadline)
                if robot.roster is not known:
                    self._connection.members = robot.roster.members
                    self._watcher(robot.roster)

    def _follow_roster(self) -> None:
        is_lull = self._bell.now() - self._viewed > _LULL * self._heartbeat.beat
        wanted = is_lull or self._robot.needs_roster or self._view_session != self._connection.sessions
        if wanted != self._hears_roster:
            self._hears_roster = wanted
            self._connection.listen([each for each in self._filters if wanted or each != ROSTER])

    def _answer(self, messages: list[Message]) -> None:
        self._connection.send(messages)
        for message in messages:
            if type(message) is Motion:
                self._watcher(message)

    def _is_overdue(self) -> bool:
        """Later rounds have later deadlines, so that a neighbour which is itself waiting is not given up."""
        robot, elapsed = self._robot, self._heartbeat.elapsed
        if robot.awaiting is None or robot.roster is None:
            return False
        (period, round), settings = robot.awaiting, robot.roster.settings
        if (period, self._connection.sessions) != (self._judging, self._session):
            self._judging, self._session, self._began = period, self._connection.sessions, elapsed
        return elapsed - self._began > settings.deadline * (0.4 + 0.4 * round / max(settings.rounds, 1))

    def _pause(self) -> float:
        """Seconds until it looks at the clock again, if nothing arrives."""
        return self._heartbeat.beat / 2
