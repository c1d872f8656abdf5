"""Seeing a site through from the command line: in this process, in a process for each robot, or as one part."""

import asyncio
import sys
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import suppress
from pathlib import Path

from peerwatch.brokers.access import Access
from peerwatch.cli.display import say
from peerwatch.cli.site.narrator import Narrator
from peerwatch.cli.site.sources import Source, arriving
from peerwatch.errors import InputError, PeerwatchError
from peerwatch.fleet import discovery, event_loop
from peerwatch.monitoring.dispatcher import Dispatcher, Event, Step
from peerwatch.monitoring.peers import LocalPeers, noticing
from peerwatch.monitoring.vda_dispatcher import VdaDispatcher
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

_LONGEST_PAUSE = 5.0


def notice(words: str) -> None:
    with suppress(OSError):
        print(printable(f"notice: {words}"), file=sys.stderr)


def dispatcher_for(
    site: Site, source: Source, notice: Callable[[str], object], dropped: Counter[str]
) -> Dispatcher | VdaDispatcher:
    return (VdaDispatcher if source.is_vda else Dispatcher)(site, notice, dropped)


class _Feed:
    """A source's events, as they come."""

    def __init__(self, source: Source, clerk: SiteClerk, realtime: bool) -> None:
        self._source, self._site, self._realtime = source, clerk.site, realtime and not source.address
        self.dispatcher = dispatcher_for(clerk.site, source, noticing(clerk, notice), clerk.dropped)
        clerk.records = self.dispatcher if isinstance(self.dispatcher, VdaDispatcher) else None

    async def events(self, connected: Callable[[], None] = lambda: None) -> AsyncIterator[list[Event]]:
        """A source that breaks off is judged as far as it goes, and only then is its error raised."""
        dispatcher, failure, is_live, due, last = self.dispatcher, None, False, time.monotonic(), None
        try:
            async for arrival in self._source.arrivals(connected):
                if arrival:
                    events = dispatcher.feed(arrival[1], arrival[0])
                    is_live = bool(self._source.address) or abs(time.time() - dispatcher.latest) < LATENESS
                else:
                    events = dispatcher.advance(time.time()) if is_live else []
                for step in (each for each in events if isinstance(each, Step)):
                    pause = min((step.period - (last or step.period)) * self._site.period, _LONGEST_PAUSE)
                    due, last = max(due + pause * self._realtime, time.monotonic() - 1), step.period
                    await asyncio.sleep(max(due - time.monotonic(), 0))
                yield events
        except PeerwatchError as error:
            failure = error
        yield dispatcher.finish()
        if failure:
            raise failure
        if not dispatcher.taken:
            raise InputError(self._source.nothing_usable)


async def in_process(
    site: Site,
    source: Source,
    out: Path | None,
    overwrite: bool,
    realtime: bool,
    narrator: Narrator,
    begun: Callable[[str], None],
) -> bool:
    with open_clerk(site, out, overwrite, "local", narrator) as clerk:
        peers, feed, address = LocalPeers(clerk, out is not None), _Feed(source, clerk, realtime), source.address
        listening = f"{site.name}: listening to {source.topic} at {address and address.url}; Ctrl-C stops it"
        if address is None:
            begun(f"{site.name}: a peer for each {site.vocabulary.noun}, in this process")
        try:
            async for events in feed.events(lambda: begun(listening)):
                peers.take(events)
        except asyncio.CancelledError:
            peers.take(feed.dispatcher.finish() if address else ())
            raise
        finally:
            clerk.finish()
    return True


async def over_mqtt(processes: Processes, source: Source, realtime: bool, begun: Callable[[str], None]) -> bool:
    async with processes:
        begun(f"{processes.clerk.site.name}: a peer for each robot, one process each; {processes.access}")
        with discovery.announced(processes.access, processes.clerk.site):
            try:
                async for events in _Feed(source, processes.clerk, realtime).events():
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
            async for line in arriving(lines or iter(())):
                if stop.is_set():
                    return
                if line:
                    count += 1
                    loop.feed(line[1], line[0])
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
