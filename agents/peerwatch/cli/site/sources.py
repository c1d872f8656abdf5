"""Telling what a SOURCE is: observations, a ROS bag, a VDA 5050 fleet's log, or its broker."""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import aclosing, contextmanager, suppress
from pathlib import Path
from queue import Empty, Queue
from typing import NamedTuple

from peerwatch.brokers.address import Address
from peerwatch.errors import InputError
from peerwatch.monitoring.vda_dispatcher import Outage
from peerwatch.mqtt.listener import Missed, overhear
from peerwatch.readers.json_lines import STDIN, Line, open_lines
from peerwatch.readers.ros.bag import is_bag, open_bag
from peerwatch.readers.ros.robots import Robots
from peerwatch.readers.site_file import observations_in
from peerwatch.readers.vda5050.envelope import HOW_TO_LOG, is_log
from peerwatch.readers.vda5050.messages import KINDS, Heard
from peerwatch.scenario.site import Site

_READ_AHEAD = 100  # lines
_LOOK_EVERY = 0.01  # seconds
_SNIFFED = 20  # lines

Arrivals = AsyncIterator[tuple[str, object] | None]
"""Each with its place; None whenever there has been nothing for a moment."""


class Source(NamedTuple):
    lines: Iterator[Line] = iter(())
    is_vda: bool = False
    address: Address | None = None
    topic: str = "#"

    @property
    def nothing_usable(self) -> str:
        if self.is_vda:
            return f"there is no VDA 5050 state or visualization; a log must be as {HOW_TO_LOG} prints it"
        return "there is no usable observation; each line must be one JSON object with robot, time and pose"

    def arrivals(self, connected: Callable[[], None]) -> Arrivals:
        return _overheard(self.address, self.topic, connected) if self.address else arriving(self.lines)


def is_broker(source: str) -> bool:
    return "://" in source and not Path(source).exists()


@contextmanager
def open_source(site: Site, source: str, ca: Path | None = None, topic: str | None = None) -> Iterator[Source]:
    """Raises InputError."""
    is_vda = site.vocabulary.protocol == "vda5050"
    if is_broker(source):
        yield Source(is_vda=True, address=Address.parse(source, ca), topic=_filter(topic or "#"))
    elif topic:
        raise InputError("--topic is for listening to a VDA 5050 fleet's broker, at mqtt://HOST")
    elif source != STDIN and is_bag(path := Path(observations_in(source))):
        if is_vda:
            raise InputError(f"{source}: is a ROS bag, which holds no VDA 5050 orders; use a site with floor-rules")
        with open_bag(path) as bag:
            yield Source(Robots(bag, site).lines())
    else:
        with open_lines(source := observations_in(source)) as lines:
            yield Source(lines, is_vda or _is_a_log(source))


def _filter(topic: str) -> str:
    """A prefix stands for all that is under it."""
    topic = topic if "#" in topic or "+" in topic else f"{topic.rstrip('/')}/#"
    *levels, last = topic.split("/")
    if any(len(level) > 1 and {"+", "#"} & set(level) for level in (*levels, last)) or "#" in levels:
        raise InputError(f"--topic: {topic[:100]!r} is no MQTT filter; it must be like uagv/v2/#")
    return topic


def _is_a_log(source: str) -> bool:
    if source == STDIN or not Path(source).is_file():
        return False
    with suppress(InputError), open_lines(source) as lines:
        return any(is_log(str(line.text)) for line, _ in zip(lines, range(_SNIFFED), strict=False))
    return False


async def _overheard(address: Address, topic: str, connected: Callable[[], None]) -> Arrivals:
    count, messages = 0, overhear(address, topic, lambda name: name.rpartition("/")[2].casefold() in KINDS, connected)
    async with aclosing(messages):
        async for each in messages:
            count += each is not None
            place = f"message {count}"
            yield None if each is None else (place, Outage() if isinstance(each, Missed) else Heard(*each, place))


async def arriving(lines: Iterator[Line]) -> Arrivals:
    """A thread reads, since a pipe may keep it waiting."""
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
