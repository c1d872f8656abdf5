"""A world or a robot in a process of its own, which cannot outlive its supervisor."""

import asyncio
import signal
import socket
import sys
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Self

from peerwatch.errors import PeerwatchError, RunError
from peerwatch.fleet import nursery, running
from peerwatch.fleet.access import Access
from peerwatch.fleet.line import Line
from peerwatch.fleet.robot_loop import RobotLoop
from peerwatch.fleet.world_loop import Plan, WorldLoop
from peerwatch.protocols.loader import blaming_protocols, load_protocol
from peerwatch.society.host import Sink
from peerwatch.society.messages import Alert, Message, Report, Roster, Truth, Verdicts
from peerwatch.society.robot import Robot
from peerwatch.society.scenario import Profile, Scenario

_NEWS = {Roster, Verdicts, Truth, Alert, Report}
_PATIENCE = 8.0  # seconds to end in good order; the loops' own limits are shorter

Job = tuple[Callable[[], Awaitable[object]], Callable[[], None]]
"""How to run it, and how to stop it."""


class Child:
    """The supervisor's handle. `ended` gives the error that the process ended with, if it reported one."""

    def __init__(self, name: str, job: Callable[[Line], Job], watcher: Sink) -> None:
        try:
            ours, theirs = socket.socketpair()
            with theirs:
                self._process = nursery.start(name, _main, name, job, theirs)
        except (OSError, EOFError) as error:
            raise RunError(f"cannot start a process for {name}: {error}; --in-process needs none") from None
        self.pid = self._process.pid or 0
        self._line: Line | None = None
        self._is_stopping = False
        self.ended = asyncio.create_task(self._follow(ours, watcher))

    @classmethod
    def world(cls, plan: Plan, watcher: Sink) -> Self:
        """The first message is the roster, once robots can join."""
        return cls("the world", partial(_world, plan), watcher)

    @classmethod
    def robot(cls, scenario: Scenario, profile: Profile, access: Access, watcher: Sink = lambda _: None) -> Self:
        """`watcher` gets the alerts that the robot hears."""
        job = partial(_robot, scenario.protocol_name, scenario.folder, profile, access)
        return cls(f"robot {profile.id}", job, watcher)

    def stop(self) -> None:
        self._is_stopping = True
        if self._line:
            self._line.ask_to_stop()

    async def end(self, patience: float = _PATIENCE) -> None:
        """Returns when the process is gone, by force if need be."""
        self.stop()
        try:
            await asyncio.wait([self.ended], timeout=patience)
        finally:
            if self._process.is_alive():  # else its number may by now be another's
                self._process.kill()
            self._process.join(_PATIENCE)
        await asyncio.wait([self.ended])

    async def _follow(self, end: socket.socket, watcher: Sink) -> PeerwatchError | None:
        self._line = await Line.on(end)
        if self._is_stopping:
            self.stop()
        try:
            async for message in self._line.messages():
                watcher(message)
        except PeerwatchError as error:
            return error
        finally:
            await self._line.close()
        return None


def _world(plan: Plan, line: Line) -> Job:
    def tell(message: Message) -> None:
        if type(message) in _NEWS:
            line.tell(message)

    loop = WorldLoop(plan, tell, lambda: line.is_behind)

    async def run() -> None:
        async with loop.open():
            line.tell(loop.host.world.roster)
            await loop.run()
            if loop.host.world.period < 0:
                line.tell(loop.host.world.roster)

    return run, loop.stop


def _robot(protocol: str, folder: Path, profile: Profile, access: Access, line: Line) -> Job:
    def tell(message: Message) -> None:
        if type(message) is Alert:
            line.tell(message)

    loop = RobotLoop(Robot(load_protocol(protocol, folder), profile), access, tell)
    return loop.run, loop.stop


def _main(name: str, job: Callable[[Line], Job], end: socket.socket) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.exit(running.run(_serve(name, job, end)))


async def _serve(name: str, job: Callable[[Line], Job], end: socket.socket) -> int:
    line = await Line.on(end)
    try:
        with blaming_protocols():
            run, stop = job(line)
            obeying = asyncio.create_task(_obey(name, line, stop))
            try:
                with running.on_signals(stop, signal.SIGTERM):
                    await run()
            finally:
                obeying.cancel()
    except PeerwatchError as error:
        line.fail(error)
        return 1
    finally:
        await line.close()
    return 0


async def _obey(name: str, line: Line, stop: Callable[[], None]) -> None:
    while await line.is_asked_to_stop():
        stop()
    with suppress(OSError):
        sys.stderr.write(f"peerwatch: {name} stops, since the process that started it has gone\n")
    stop()
