"""Listening to somebody else's broker. It never publishes, and leaves no last will."""

import asyncio
import time
from collections.abc import AsyncGenerator, Callable
from typing import NamedTuple

import aiomqtt
from paho.mqtt.client import MQTTMessage

from peerwatch.brokers.address import Address, client_id
from peerwatch.errors import RunError
from peerwatch.mqtt.connection import LONGEST_OUTAGE, LONGEST_RETRY, paho_of
from peerwatch.mqtt.failures import account, explain

_MOST_QUEUED = 50_000
_LOOK_EVERY = 0.05  # seconds
_TO_LOG_IN = "log in with mqtt://USER:PASSWORD@HOST"


class Overheard(NamedTuple):
    topic: str
    payload: bytes
    received: float
    is_retained: bool


class Missed:
    """Messages may have been lost here."""


async def overhear(
    address: Address, topic: str, wanted: Callable[[str], bool], begun: Callable[[], None]
) -> AsyncGenerator[Overheard | Missed | None]:
    """None whenever there has been nothing for a moment. Raises RunError if the broker cannot be used."""
    queue: list[Overheard | Missed] = []
    task = asyncio.create_task(_listen(address, topic, wanted, begun, queue))
    try:
        while not task.done():
            batch, queue[:] = queue[:], []
            for item in batch:
                yield item
            yield None
            await asyncio.sleep(_LOOK_EVERY)
        task.result()
    finally:
        while not task.done():  # aiomqtt's own waits can swallow a cancellation
            task.cancel()
            await asyncio.wait([task], timeout=1)


async def _listen(
    address: Address,
    topic: str,
    wanted: Callable[[str], bool],
    begun: Callable[[], None],
    queue: list[Overheard | Missed],
) -> None:
    tls, user, password = address.tls_context(), address.username, address.password
    last_up: float | None = None

    def arrive(_client: object, _userdata: object, message: MQTTMessage) -> None:
        """aiomqtt's own queue costs a task for each message."""
        if len(queue) >= _MOST_QUEUED:
            queue[:] = [Missed()]
        if wanted(name := message.topic):
            queue.append(Overheard(name, bytes(message.payload), time.time(), message.retain))

    while True:
        client = aiomqtt.Client(
            address.host,
            address.port,
            username=user,
            password=password,
            identifier=client_id(),
            tls_context=tls,
            keepalive=10,
            timeout=10,
        )
        paho_of(client).on_message, is_up = arrive, False
        try:
            async with client:
                if any(getattr(code, "is_failure", False) for code in await client.subscribe(topic)):
                    refusal = f"the broker at {address.url} does not let {account(address)} read {topic}"
                    raise RunError(f"{refusal}; name the fleet's own topics with --topic, such as 'uagv/#'")
                is_up = True
                if last_up is None:
                    begun()
                await anext(client.messages)  # none comes that way, so it waits for the connection to break
        except (aiomqtt.MqttError, OSError) as error:
            if is_up:
                last_up = time.monotonic()
                queue.append(Missed())
            elif last_up is None:
                raise RunError(explain(error, address, _TO_LOG_IN)) from None
            elif time.monotonic() - last_up > LONGEST_OUTAGE:
                raise RunError(f"gave up after {LONGEST_OUTAGE:g} s: {explain(error, address, _TO_LOG_IN)}") from None
        await asyncio.sleep(LONGEST_RETRY)
