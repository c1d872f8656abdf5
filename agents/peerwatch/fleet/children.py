"""A world, a robot or a peer in a process of its own, which cannot outlive its supervisor."""

import asyncio
import signal
import socket
import sys
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Self

from peerwatch.brokers.access import Access
from peerwatch.errors import PeerwatchError, RunError
from peerwatch.fleet import event_loop, fork_server
from peerwatch.fleet.flood import loop_for
from peerwatch.fleet.pipe import Pipe
from peerwatch.fleet.world_loop import Plan, WorldLoop
from peerwatch.messages.models import Alert, Message, Report, Roster, Truth, Verdicts
from peerwatch.protocols.loader import blaming_protocols, load_protocol
from peerwatch.scenario.scenario import Profile, Scenario
from peerwatch.simulation.host import Sink
from peerwatch.simulation.intruders import robot_for

_NEWS = {Roster, Verdicts, Truth, Alert, Report}
_PATIENCE = 8.0  # seconds to end in good order; the loops' own limits are shorter

Job = tuple[Callable[[], Awaitable[object]], Callable[[], None]]
"""How to run it, and how to stop it."""


class Child:
    """The supervisor's handle. `ended` gives the error that the process ended with, if it reported one."""

    def __init__(self, name: str, job: Callable[[Pipe], Job], watcher: Sink) -> None:
        try:
            ours, theirs = socket.socketpair()
            with theirs:
                self._process = fork_server.start(name, _main, name, job, theirs)
        except (OSError, EOFError) as error:
            raise RunError(f"cannot start a process for {name}: {error}; --in-process needs none") from None
        self.pid = self._process.pid or 0
        self._pipe: Pipe | None = None
        self._is_stopping = False
        self.ended = asyncio.create_task(self._follow(ours, watcher))

    @classmethod
    def world(cls, plan: Plan, watcher: Sink) -> Self:
        """The first message is the roster, once robots can join."""
        return cls("the world", partial(_world, plan), watcher)

    @classmethod
    def robot(cls, scenario: Scenario, profile: Profile, access: Access, watcher: Sink | None = None) -> Self:
        """`watcher` gets the alerts that the robot hears."""
        job = partial(_robot, scenario.protocol_name, scenario.folder, profile, access, watcher is not None)
        return cls(f"robot {profile.id}", job, watcher or (lambda _: None))

    def give(self, body: bytes) -> None:
        """Input for a child that has spoken already."""
        assert self._pipe is not None
        self._pipe.give(body)

    def stop(self) -> None:
        self._is_stopping = True
        if self._pipe:
            self._pipe.ask_to_stop()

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
        self._pipe = await Pipe.on(end)
        if self._is_stopping:
            self.stop()
        try:
            async for message in self._pipe.messages():
                watcher(message)
        except PeerwatchError as error:
            return error
        finally:
            await self._pipe.close()
        return None


def _world(plan: Plan, pipe: Pipe) -> Job:
    def tell(message: Message) -> None:
        if type(message) in _NEWS:
            pipe.tell(message)

    loop = WorldLoop(plan, tell, lambda: pipe.is_behind)

    async def run() -> None:
        async with loop.open():
            pipe.tell(loop.host.world.roster)
            await loop.run()
            if loop.host.world.period < 0:
                pipe.tell(loop.host.world.roster)

    return run, loop.stop


def _robot(protocol: str, folder: Path, profile: Profile, access: Access, is_watched: bool, pipe: Pipe) -> Job:
    def tell(message: Message) -> None:
        if type(message) is Alert:
            pipe.tell(message)

    loop = loop_for(robot_for(load_protocol(protocol, folder), profile), access, tell if is_watched else None)
    return loop.run, loop.stop


def _main(name: str, job: Callable[[Pipe], Job], end: socket.socket) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.exit(event_loop.run(_serve(name, job, end)))


async def _serve(name: str, job: Callable[[Pipe], Job], end: socket.socket) -> int:
    pipe = await Pipe.on(end)
    try:
        with blaming_protocols():
            run, stop = job(pipe)
            obeying = asyncio.create_task(_obey(name, pipe, stop))
            try:
                with event_loop.on_signals(stop, signal.SIGTERM):
                    await run()
            finally:
                obeying.cancel()
    except PeerwatchError as error:
        pipe.fail(error)
        return 1
    finally:
        await pipe.close()
    return 0


async def _obey(name: str, pipe: Pipe, stop: Callable[[], None]) -> None:
    while await pipe.is_asked_to_stop():
        stop()
    with suppress(OSError):
        sys.stderr.write(f"peerwatch: {name} stops, since the process that started it has gone\n")
    stop()
