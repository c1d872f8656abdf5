"""One client of the broker, which connects again by itself. Everything goes at QoS 0: the protocol recovers a loss."""

import asyncio
import socket
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Self

import aiomqtt

from peerwatch.brokers.access import Access
from peerwatch.brokers.address import client_id
from peerwatch.errors import PeerwatchError, RunError
from peerwatch.messages import topics
from peerwatch.messages.models import Message
from peerwatch.messages.topics import Raw, Role
from peerwatch.mqtt.failures import NO_GREETING, account, explain
from peerwatch.mqtt.flood_filter import FloodFilter
from peerwatch.mqtt.inbox import MOST_MESSAGES, Inbox
from peerwatch.mqtt.publisher import Publisher
from peerwatch.wire import pack

LONGEST_OUTAGE = 300.0
LONGEST_RETRY = 0.5
_ANSWER = 10.0  # seconds that the broker has to answer
_PROMPT = 1.0  # a later answer may mean that it has only just come back
_KEEPALIVE = 10
_BURST = 4 * MOST_MESSAGES  # read in one go: enough that a backlog shows who causes it
_NO_DELAY = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # without it, a round trip stalls for tens of milliseconds


class Connection:
    """An async context manager; entering raises RunError if the broker cannot be used.

    `ring` is called whenever there is something to `take`. What is sent during an outage is dropped.
    """

    def __init__(
        self, access: Access, role: Role, ring: Callable[[], None], robot: str = "", filters: Sequence[str] = ()
    ) -> None:
        self.sessions = 0
        """How often it has connected."""
        self.members: Collection[str] = ()
        """The robots that it goes on listening to while it shuns one that floods."""
        self.inbox = Inbox()
        self._address, self._prefix = access.login(role, robot), topics.prefix(access.fleet)
        self._flood_filter = FloodFilter(filters or topics.readable(role, robot, "simulation"))
        self._filters: frozenset[str] = frozenset()
        self._acknowledged = asyncio.Event()
        self._tls, self._ring = self._address.tls_context(), ring
        self._client: aiomqtt.Client | None = None
        self._publisher: Publisher | None = None
        self._arrivals = self._question = 0

    async def __aenter__(self) -> Self:
        self._subscribed: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._task = asyncio.create_task(self._stay_connected())
        self._task.add_done_callback(lambda _: self._ring())
        try:
            await asyncio.wait([self._task, self._subscribed], return_when=asyncio.FIRST_COMPLETED)
            if self._task.done():
                self._task.result()
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        while not self._task.done():  # aiomqtt's own waits can swallow a cancellation
            self._task.cancel()
            await asyncio.wait([self._task], timeout=1)
        with suppress(asyncio.CancelledError, PeerwatchError):
            self._task.result()

    @property
    def is_up(self) -> bool:
        return self._client is not None

    @property
    def is_flushed(self) -> bool:
        return self._publisher is None or self._publisher.is_flushed

    def send(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self.send_raw(topics.topic_of(message), pack(message))

    def send_raw(self, topic: str, payload: bytes) -> None:
        if self._publisher is not None:
            self._publisher.publish(self._prefix + topic, payload)

    def listen(self, filters: Sequence[str]) -> None:
        """From now on to these. The broker has the request before anything that is sent later."""
        self._flood_filter.replace(filters)
        self._subscribe()

    def take(self) -> Iterator[Raw]:
        """What has arrived, without the fleet's prefix. Raises RunError once the broker is given up."""
        if self._task.done():
            self._task.result()
        for _ in range(_BURST if self.inbox and self._client else 0):
            before = self._arrivals
            if self._client is None or paho_of(self._client).loop_read() or self._arrivals == before:
                break
        self._shun()
        while self.inbox:
            yield self.inbox.take()

    async def is_answered(self) -> bool:
        """Whether the broker is really there, which silence does not tell, and has taken in all that was sent."""
        if self._client is None:
            return False
        self._acknowledged.clear()
        self._question = paho_of(self._client).unsubscribe(self._prefix + "nothing")[1]
        with suppress(TimeoutError):
            async with asyncio.timeout(_PROMPT):
                await self._acknowledged.wait()
        return self._acknowledged.is_set()

    def _shun(self) -> None:
        self._flood_filter.update(self.inbox.flooders, self.members, time.monotonic())
        self.inbox.flooders.clear()
        self._subscribe()

    def _subscribe(self) -> None:
        if self._client is not None and (wanted := self._flood_filter.filters) is not self._filters:
            if added := wanted - self._filters:
                paho_of(self._client).subscribe([(self._prefix + each, 0) for each in added])
            if removed := self._filters - wanted:
                paho_of(self._client).unsubscribe([self._prefix + each for each in removed])
            self._filters = wanted

    async def _stay_connected(self) -> None:
        clock = asyncio.get_running_loop().time
        down_since, pause = clock(), 0.0
        while True:
            before = self.sessions
            try:
                await self._session()
            except (aiomqtt.MqttError, OSError) as error:
                if not self.sessions:
                    raise RunError(explain(error, self._address)) from None
                if self.sessions > before:
                    down_since, pause = clock(), 0.0
                elif clock() - down_since > LONGEST_OUTAGE:
                    raise RunError(f"gave up after {LONGEST_OUTAGE:g} s: {explain(error, self._address)}") from None
            pause = min(2 * pause + 0.05, LONGEST_RETRY)
            await asyncio.sleep(pause)

    async def _session(self) -> None:
        address = self._address
        client = aiomqtt.Client(
            address.host,
            address.port,
            username=address.username,
            password=address.password,
            identifier=client_id(),
            tls_context=self._tls,
            keepalive=_KEEPALIVE,
            timeout=_ANSWER,
            socket_options=[_NO_DELAY],
        )
        paho = paho_of(client)
        paho.on_message = self._arrive
        paho.on_disconnect = partial(_disconnected, client, paho.on_disconnect)
        paho.disable_logger()
        try:
            async with client:
                self._filters = self._flood_filter.filters
                names = sorted(self._prefix + each for each in self._filters)
                for name, code in zip(names, await client.subscribe([(name, 0) for name in names]), strict=False):
                    if getattr(code, "is_failure", False):
                        raise RunError(f"the broker at {address.url} does not let {account(address)} read {name}")
                paho.on_subscribe, paho.on_unsubscribe = None, self._acknowledge
                self._client, self._publisher, self.sessions = client, Publisher(paho), self.sessions + 1
                if not self._subscribed.done():
                    self._subscribed.set_result(None)
                self._subscribe()
                self._ring()
                async for _ in client.messages:  # they go to `_arrive`; this only raises when the connection ends
                    pass
        finally:
            self._client = self._publisher = None
            _close(paho)
            for outcome in (client._connected, client._disconnected):
                if outcome.done() and not outcome.cancelled():
                    outcome.exception()  # or asyncio prints it, when a broker goes just as its client does

    def _acknowledge(self, _client: object, _data: object, packet: int, *_: object) -> None:
        if packet == self._question:
            self._acknowledged.set()

    def _arrive(self, _client: object, _data: object, message: Any) -> None:
        self._arrivals += 1
        try:
            topic = message.topic
        except UnicodeDecodeError:
            return
        if not message.retain:  # nothing of a fleet is retained, so it is stale or planted
            self.inbox.put(topic.removeprefix(self._prefix), message.payload)
            self._ring()


def paho_of(client: aiomqtt.Client) -> Any:
    """aiomqtt makes a task or a future for every message, which costs more than the message. Those go past it."""
    return client._client


def _disconnected(client: aiomqtt.Client, then: Callable[..., None], *details: object) -> None:
    """aiomqtt would go on waiting for the greeting of a broker that has hung up."""
    if not client._connected.done():
        client._connected.set_exception(aiomqtt.MqttError(NO_GREETING))
    then(*details)


def _close(paho: Any) -> None:
    """aiomqtt leaves the socket open, and watched by the loop, after a broker that never answered."""
    if (stream := paho.socket()) is not None and stream.fileno() >= 0:
        loop = asyncio.get_running_loop()
        loop.remove_reader(stream.fileno())
        loop.remove_writer(stream.fileno())
        paho.on_socket_close = paho.on_socket_unregister_write = None
        stream.close()
