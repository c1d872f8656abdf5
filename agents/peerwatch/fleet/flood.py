"""A flooding liar over MQTT."""

from collections.abc import Callable, Iterator
from itertools import islice

from peerwatch.brokers.access import Access
from peerwatch.fleet.robot_loop import RobotLoop
from peerwatch.messages.models import Message, Motion
from peerwatch.messages.topics import Raw
from peerwatch.simulation.intruders import Flooder
from peerwatch.simulation.robot import Robot

_BURST = 50


class _FloodLoop(RobotLoop):
    """It sends as fast as its socket takes it."""

    _robot: Flooder
    _junk: Iterator[Raw] = iter(())

    def _answer(self, messages: list[Message]) -> None:
        super()._answer(messages)
        if any(type(message) is Motion for message in messages):
            self._junk = self._robot.junk()

    def _pause(self) -> float:
        if not self._connection.is_flushed:
            return 0.0
        for raw in islice(self._junk, _BURST if self._connection.is_up else 0):
            self._connection.send_raw(*raw)
            self._bell.ring()
        return super()._pause()


def loop_for(robot: Robot, access: Access, watcher: Callable[[Message], None] | None) -> RobotLoop:
    return (_FloodLoop if isinstance(robot, Flooder) else RobotLoop)(robot, access, watcher)
