"""A stream of observations played to a process for each robot, with the broker and the clerk that they need."""

import asyncio
import math
import pickle
import secrets
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import AsyncExitStack
from functools import partial
from pathlib import Path
from typing import Self

from peerwatch.brokers.access import Access
from peerwatch.brokers.address import Address
from peerwatch.brokers.embedded import EmbeddedBroker
from peerwatch.errors import RunError, writing_results
from peerwatch.fleet.children import Child, Job
from peerwatch.fleet.pipe import Pipe
from peerwatch.messages.models import Message, Standing
from peerwatch.monitoring.dispatcher import Event, Rewind, Step
from peerwatch.monitoring.peers import IDLE, noticing
from peerwatch.mqtt.heartbeat import Bell
from peerwatch.readers.site_file import site_from
from peerwatch.results.folder import FORMAT, write_json
from peerwatch.results.site_results import open_clerk
from peerwatch.scenario.site import Site
from peerwatch.sidecar.clerk_loop import ClerkLoop, connection_for
from peerwatch.sidecar.peer_loop import PeerLoop

_AHEAD = 2  # ticks that the peers may be given before the clerk has closed them


class Processes:
    """An async context manager. Without an `access` it starts a broker. Leaving it ends every process."""

    def __init__(
        self,
        site: Site,
        out: Path | None,
        overwrite: bool,
        watcher: Callable[[Message], None],
        say: Callable[[str], object],
        address: Address | None = None,
        fleet: str | None = None,
        credentials: Path | None = None,
    ) -> None:
        self._site, self._out, self._overwrite, self._watcher, self._say = site, out, overwrite, watcher, say
        self._address, self._fleet, self._credentials = address, fleet, credentials
        self._broker: EmbeddedBroker | None = None
        self._children: dict[str, Child] = {}
        self._heard: dict[str, float] = {}
        self._steps: deque[Step] = deque()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            unique, self._bell = f"run-{secrets.token_hex(4)}", Bell()
            if self._address is None:
                self._broker = stack.enter_context(EmbeddedBroker(name := self._fleet or unique, self._site.listed))
                self.access = Access(self._broker.address, name, self._broker.credentials)
            else:
                self.access = Access.to(self._address, self._fleet, self._credentials, unique)
            connection = await stack.enter_async_context(connection_for(self.access, self._bell, bool(self._out)))
            opened = open_clerk(self._site, self._out, self._overwrite, self.access.fleet, self._watcher)
            self.clerk = stack.enter_context(opened)
            self._loop = ClerkLoop(self.clerk, connection, self._bell, noticing(self.clerk, self._say), self._steps)
            self._task = asyncio.create_task(self._loop.run())
            self._task.add_done_callback(lambda _: self._loop.progress.set())
            stack.push_async_callback(self._end)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    async def take(self, events: Iterable[Event]) -> None:
        """Each observation goes to its own robot's process alone."""
        for event in events:
            if isinstance(event, Rewind):
                await self.settle()
                await self._retire(math.inf)
                self.clerk.rewind()
            elif isinstance(event, Step):
                await self.settle(_AHEAD - 1)
                await self._retire(self._site.time(event.period) - IDLE)
                self._steps.append(event)
                self._bell.ring()
                for robot in event.robots:
                    self._children[robot].give(pickle.dumps(event))
            else:
                if event.robot not in self._children or self._children[event.robot].ended.done():
                    await self._start(event.robot)
                self._children[event.robot].give(pickle.dumps(event))
                self._heard[event.robot] = event.time

    async def settle(self, left: int = 0) -> None:
        """Waits until the clerk has closed all but so many of the ticks."""
        while len(self._steps) > left and not self._task.done():
            for child in self._children.values():
                if child.ended.done() and (error := child.ended.result()):
                    raise error
            if self._broker and not self._broker.is_running:
                raise RunError("the broker's server has ended by itself")
            self._loop.progress.clear()
            await asyncio.wait([waiting := asyncio.create_task(self._loop.progress.wait())], timeout=1)
            waiting.cancel()
        if self._task.done():
            self._task.result()

    async def _start(self, robot: str) -> None:
        if robot in self._children and (error := self._children[robot].ended.result()):
            raise error
        if self._broker and robot not in self._site.listed:
            self._broker.admit(robot)
        ready, job = asyncio.Event(), partial(_peer, self._site.text, self._site.path, robot, self.access)
        child = self._children[robot] = Child(f"the peer of {robot}", job, lambda _: ready.set())
        child.ended.add_done_callback(lambda _: ready.set())
        await ready.wait()
        if child.ended.done():
            raise child.ended.result() or RunError(f"the process of {robot} died as it started")
        if self._out is not None:
            about = {"format": FORMAT, "broker": self.access.address.url, "fleet": self.access.fleet}
            pids = {"pids": {name: each.pid for name, each in self._children.items()}, "world_pid": None}
            with writing_results(self._out):
                write_json(self._out / "fleet.json", about | pids | {"broker_pid": self._broker and self._broker.pid})

    async def _retire(self, before: float) -> None:
        for robot in [name for name, then in self._heard.items() if then + self._site.of(name).bounds.silence < before]:
            del self._heard[robot]
            await self._children.pop(robot).end()

    async def _end(self) -> None:
        self._loop.stop()
        try:
            await self._task
        finally:  # a peer has nothing to save
            await asyncio.gather(*(child.end(0) for child in self._children.values()))


def _peer(text: str, path: Path, robot: str, access: Access, pipe: Pipe) -> Job:
    loop = PeerLoop(site_from(text, path), robot, access, lambda _: None, lambda _: None, is_supervised=True)
    pipe.on_input = lambda body: loop.put([pickle.loads(body)])  # from the process that started this one

    async def run() -> None:
        async with loop.connection:
            pipe.tell(Standing(robot=robot, charges=()))  # it is listening
            await loop.run()

    return run, loop.stop
