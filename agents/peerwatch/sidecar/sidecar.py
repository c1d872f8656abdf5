"""One robot's peer, for a program that runs on that robot."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Generator
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, Self

from peerwatch.brokers.access import Access
from peerwatch.brokers.address import Address
from peerwatch.errors import InputError, RunError
from peerwatch.messages.models import Finding, Message
from peerwatch.monitoring.peers import LOG, Given, findings
from peerwatch.protocols.loader import blaming_protocols
from peerwatch.readers.site_file import load_site
from peerwatch.scenario.site import Site
from peerwatch.scenario.toml_schema import check_id
from peerwatch.sidecar.peer_loop import PeerLoop

_BACKLOG = 200  # observations
_MOST_UNREAD = 1000
_LAST_TICKS = 15.0  # seconds

Place = str | PathLike[str]


class Sidecar:
    """An async context manager. It also takes its robot's observations as JSON on the topic observation/<robot>.

    Leaving it judges the last ticks. Whatever awaits it raises RunError once the broker is given up.
    """

    def __init__(
        self,
        site: Site | Place,
        robot: str,
        broker: str,
        *,
        credentials: Place | None = None,
        ca: Place | None = None,
        fleet: str | None = None,
    ) -> None:
        try:
            self.robot = check_id(robot)
        except ValueError as error:
            raise InputError(f"the id {error}") from None
        self.site = site if isinstance(site, Site) else load_site(site)
        address = Address.parse(broker, Path(ca).absolute() if ca else None)
        self._access = Access.to(address, fleet, Path(credentials).absolute() if credentials else None)
        self._unread: deque[Finding] = deque(maxlen=_MOST_UNREAD)
        self._running: Running | None = None
        self._count = 0

    async def __aenter__(self) -> Self:
        def watch(message: Message) -> None:
            self._unread.extend(findings([message]))

        self._running = await Running(PeerLoop(self.site, self.robot, self._access, LOG.warning, watch)).__aenter__()
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        running, self._running = self._running, None
        assert running is not None
        await running.__aexit__(kind)

    def observe(self, observation: Given) -> Awaitable[list[Finding]]:
        """Takes it at once. Awaiting the result waits until the peer has caught up, and gives the violations that the
        clerk has announced since the last time. One that is unusable is counted and logged, and raises nothing."""
        if self._running is None:
            raise RunError("a Sidecar takes observations only inside `async with Sidecar(...) as sidecar:`")
        self._count += 1
        self._running.loop.feed(observation, f"observation {self._count}")
        return _Later(self._news)

    async def _news(self) -> list[Finding]:
        if self._running:
            await self._running.caught_up()
        found = list(self._unread)
        self._unread.clear()
        return found


class _Later(Awaitable[list[Finding]]):
    """Unlike a coroutine, it need not be awaited."""

    def __init__(self, work: Callable[[], Awaitable[list[Finding]]]) -> None:
        self._work = work

    def __await__(self) -> Generator[Any, None, list[Finding]]:
        return self._work().__await__()


class Running:
    """A PeerLoop that is connected, and runs beside the caller."""

    def __init__(self, loop: PeerLoop) -> None:
        self.loop = loop

    async def __aenter__(self) -> Self:
        await self.loop.connection.__aenter__()
        self.task = asyncio.create_task(self._run())
        self.task.add_done_callback(lambda _: self.loop.progress.set())
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        loop = self.loop
        try:
            if kind is None:
                loop.put(loop.dispatcher.finish())
                await self._until(lambda: not loop.backlog)
                with suppress(TimeoutError):
                    async with asyncio.timeout(_LAST_TICKS):
                        await self._until(lambda: loop.is_idle)
                await loop.connection.is_answered()  # so that the broker has all before the socket closes
        finally:
            loop.stop()
            await asyncio.gather(self.task, return_exceptions=True)
            await loop.connection.__aexit__()

    async def caught_up(self) -> None:
        await asyncio.sleep(0)
        await self._until(lambda: self.loop.backlog < _BACKLOG)

    async def _run(self) -> None:
        with blaming_protocols():
            await self.loop.run()

    async def _until(self, holds: Callable[[], bool]) -> None:
        while not self.task.done() and not holds():
            self.loop.progress.clear()
            await self.loop.progress.wait()
        if self.task.done():
            self.task.result()
