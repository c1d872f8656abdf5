"""Seeing a site through from the command line: in this process, in a process for each robot, or as one part."""

import asyncio
import sys
import threading
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import suppress
from pathlib import Path
from queue import Empty, Queue

from peerwatch.brokers.access import Access
from peerwatch.cli.display import say
from peerwatch.cli.site.narrator import Narrator
from peerwatch.errors import InputError
from peerwatch.fleet import discovery, event_loop
from peerwatch.monitoring.dispatcher import Dispatcher, Event, Step
from peerwatch.monitoring.peers import LocalPeers, noticing
from peerwatch.mqtt.heartbeat import Bell
from peerwatch.peer.site_clerk import SiteClerk
from peerwatch.readers.json_lines import Line
from peerwatch.results.site_results import open_clerk
from peerwatch.scenario.site import Site
from peerwatch.sensors.intake import LATENESS
from peerwatch.sidecar.clerk_loop import ClerkLoop, connection_for
from peerwatch.sidecar.peer_loop import PeerLoop
from peerwatch.sidecar.processes import Processes
from peerwatch.sidecar.sidecar import Running
from peerwatch.textfiles import printable

NOTHING_USABLE = "there is no usable observation; each line must be one JSON object with robot, time and pose"
_READ_AHEAD = 100  # lines
_LOOK_EVERY = 0.01  # seconds
_LONGEST_PAUSE = 5.0


def notice(words: str) -> None:
    with suppress(OSError):
        print(printable(f"notice: {words}"), file=sys.stderr)


async def _arriving(lines: Iterator[Line]) -> AsyncIterator[Line | None]:
    """None whenever there has been nothing for a moment. A thread reads, since a pipe may keep it waiting."""
    queue: Queue[Line | Exception] = Queue(_READ_AHEAD)

    def read() -> None:
        try:
            for line in lines:
                queue.put(line)
            queue.put(StopIteration())
        except Exception as error:
            queue.put(error)

    threading.Thread(target=read, name="reader", daemon=True).start()
    while True:
        try:
            item = queue.get_nowait()
        except Empty:
            await asyncio.sleep(_LOOK_EVERY)
            yield None
            continue
        if isinstance(item, StopIteration):
            return
        if isinstance(item, Exception):
            raise item
        yield item


async def _events(lines: Iterator[Line], clerk: SiteClerk, realtime: bool) -> AsyncIterator[list[Event]]:
    """A source that breaks off is judged as far as it goes, and only then is its error raised."""
    site, dispatcher = clerk.site, Dispatcher(clerk.site, noticing(clerk, notice), clerk.dropped)
    failure, is_live, due, last = None, False, time.monotonic(), None
    try:
        async for line in _arriving(lines):
            if line:
                events = dispatcher.feed(line.text, line.place)
                is_live = abs(time.time() - dispatcher.latest) < LATENESS
            else:
                events = dispatcher.advance(time.time()) if is_live else []
            for step in (each for each in events if isinstance(each, Step)):
                pause = min((step.period - (last or step.period)) * site.period, _LONGEST_PAUSE) * realtime
                due, last = max(due + pause, time.monotonic() - 1), step.period
                await asyncio.sleep(max(due - time.monotonic(), 0))
            yield events
    except InputError as error:
        failure = error
    yield dispatcher.finish()
    if failure:
        raise failure
    if not dispatcher.taken:
        raise InputError(NOTHING_USABLE)


async def in_process(
    site: Site,
    lines: Iterator[Line],
    out: Path | None,
    overwrite: bool,
    realtime: bool,
    narrator: Narrator,
    begun: Callable[[str], None],
) -> bool:
    with open_clerk(site, out, overwrite, "local", narrator) as clerk:
        begun(f"{site.name}: a peer for each robot, in this process")
        peers = LocalPeers(clerk, out is not None)
        try:
            async for events in _events(lines, clerk, realtime):
                peers.take(events)
        finally:
            clerk.finish()
    return True


async def over_mqtt(processes: Processes, lines: Iterator[Line], realtime: bool, begun: Callable[[str], None]) -> bool:
    async with processes:
        begun(f"{processes.clerk.site.name}: a peer for each robot, one process each; {processes.access}")
        with discovery.announced(processes.access, processes.clerk.site):
            try:
                async for events in _events(lines, processes.clerk, realtime):
                    await processes.take(events)
            except InputError:
                await processes.settle()
                raise
            await processes.settle()
    return True


async def peer(site: Site, robot: str, access: Access, lines: Iterator[Line] | None, is_optional: bool) -> None:
    """It ends with its lines. If they are optional and there are none, it listens to its topic until it is stopped."""
    loop = PeerLoop(site, robot, access, notice, Narrator(site, robot))
    async with Running(loop) as running:
        say(printable(f"{site.name}: the peer of {robot} has joined {access}"))
        stop, count = asyncio.Event(), 0
        with event_loop.on_signals(stop.set):
            async for line in _arriving(lines or iter(())):
                if stop.is_set():
                    return
                if line:
                    count += 1
                    loop.feed(line.text, line.place)
                await running.caught_up()
            while is_optional and not count and not stop.is_set():
                await running.caught_up()
                await asyncio.sleep(0.1)


async def clerk(
    site: Site, access: Access, out: Path | None, overwrite: bool, narrator: Narrator, begun: Callable[[str], None]
) -> None:
    bell = Bell()
    async with connection_for(access, bell, out is not None) as connection:
        with open_clerk(site, out, overwrite, access.fleet, narrator) as opened, discovery.announced(access, site):
            loop = ClerkLoop(opened, connection, bell, noticing(opened, notice))
            with event_loop.on_signals(loop.stop):
                begun(f"{site.name}: the clerk of {access} is listening; Ctrl-C stops it")
                await loop.run()
