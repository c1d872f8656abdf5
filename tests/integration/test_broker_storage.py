"""The embedded broker stores nothing without a bound, and still serves clients that ask it to."""

import asyncio
from pathlib import Path

import psutil
import pytest

from peerwatch.brokers.accounts import login
from peerwatch.brokers.embedded import EmbeddedBroker
from peerwatch.brokers.nats_streams import MOST_STORED
from peerwatch.wire import MAX_PAYLOAD
from tests.integration.brokers import PATIENCE, client

LINK = "peerwatch/main/link/a/a"


@pytest.fixture
def broker():
    with EmbeddedBroker("main", ["a"]) as running:
        yield running


def connect(broker, **options):
    return client(login(broker.address, broker.credentials, "main", "robot", "a"), **options)


def stored(broker):
    store = Path(psutil.Process(broker.pid).cmdline()[-1]).with_name("store")
    return sum(file.stat().st_size for file in store.rglob("*.blk"))


async def test_a_message_that_asks_to_be_retained_is_passed_on_and_not_stored_also_after_a_restart(broker):
    for _ in range(2):
        async with connect(broker) as robot, asyncio.timeout(PATIENCE):
            await robot.subscribe(LINK)
            for qos in range(3):
                await robot.publish(LINK, bytes(MAX_PAYLOAD), qos, retain=True)
                assert len((await anext(robot.messages)).payload) == MAX_PAYLOAD
        async with connect(broker) as later, asyncio.timeout(PATIENCE):
            await later.subscribe(LINK)
            await later.publish(LINK, b"fresh")
            assert (await anext(later.messages)).payload == b"fresh"
        broker.start()


async def test_what_waits_for_an_absent_client_is_bounded(broker):
    async with connect(broker, clean_session=False) as absent:
        await absent.subscribe(LINK, qos=1)
    async with connect(broker) as robot:
        for _ in range(3 * MOST_STORED // MAX_PAYLOAD):
            await robot.publish(LINK, bytes(MAX_PAYLOAD), qos=1)
    assert MOST_STORED / 2 < stored(broker) < 2 * MOST_STORED
