"""The access rules, on both brokers. What each account may do is written out here, not taken from the topic table."""

import asyncio
from contextlib import AsyncExitStack, suppress
from dataclasses import replace

import aiomqtt
import pytest

from peerwatch.brokers.accounts import login
from peerwatch.brokers.listener import MAX_PACKET
from peerwatch.messages.topics import BY_KIND
from peerwatch.wire import MAX_PAYLOAD
from tests.integration.brokers import KINDS, PATIENCE, client, private_broker

FLEET, OTHER = "site.é", "site"
ROBOTS = ["a", "a.b", "world", "observer", "clerk", "車"]
ACCOUNTS = [("world", ""), ("observer", ""), *(("robot", robot) for robot in ROBOTS)]


def written_by(role, robot):
    if role == "world":
        personal = {f"{kind}/world/{to}" for kind in ("view", "refusal") for to in ROBOTS}
        return {"roster/world", "truth/world", "alert/clerk", "report/clerk", *personal}
    if role == "robot":
        kinds = "join", "leave", "motion", "verdicts", "observation", "pose", "sensed", "standing"
        return {f"{kind}/{robot}" for kind in kinds} | {f"link/{robot}/{to}" for to in ROBOTS}
    return set()


EVERY_TOPIC = sorted(set().union(*(written_by(*account) for account in ACCOUNTS)))


def read_by(role, robot):
    if role == "robot":
        incoming = {f"link/{sender}/{robot}" for sender in ROBOTS} | {f"pose/{each}" for each in ROBOTS}
        incoming.add(f"observation/{robot}")
        return {"roster/world", "alert/clerk", f"view/world/{robot}", f"refusal/world/{robot}", *incoming}
    if role == "world":
        written = {"roster/world"}.union(*(written_by("robot", each) for each in ROBOTS))
        return written - {f"observation/{each}" for each in ROBOTS}
    return set(EVERY_TOPIC)


@pytest.fixture(scope="module", params=KINDS)
def broker(request, tmp_path_factory):
    with private_broker(request.param, tmp_path_factory.mktemp("broker"), {FLEET: ROBOTS, OTHER: ROBOTS}) as running:
        yield running


def connect(broker, role, robot="", fleet=FLEET, **options):
    return client(login(broker.address, broker.credentials, fleet, role, robot), **options)


def whole(topic, fleet=FLEET):
    return f"peerwatch/{fleet}/{topic}"


async def handled(*clients):
    """A broker answers a client's packets in order, so this returns once it has dealt with all that they sent."""
    for each in clients:
        await each.unsubscribe("nothing")


async def heard(listener, broker):
    """All that reached the listener before a last roster, which the world sends now and everybody may read."""
    async with connect(broker, "world") as world:
        await world.publish(whole("roster/world"), b"the end")
    found = set()
    async with asyncio.timeout(PATIENCE):
        while (message := await anext(listener.messages)).payload != b"the end":
            found.add((message.topic.value, message.payload))
    return found


def test_these_tests_know_every_topic():
    assert {topic.partition("/")[0] for topic in EVERY_TOPIC} == set(BY_KIND)


@pytest.mark.parametrize("wrong", [{"username": None, "password": None}, {"password": None}, {"password": "guess"}])
async def test_nobody_connects_without_the_right_password(broker, wrong):
    with pytest.raises(aiomqtt.MqttCodeError, match=r"Not authorized|Bad user name"):
        async with client(replace(login(broker.address, broker.credentials, FLEET, "observer"), **wrong)):
            pass


async def test_a_robots_password_opens_no_other_account(broker):
    mine = login(broker.address, broker.credentials, FLEET, "robot", "a")
    with pytest.raises(aiomqtt.MqttCodeError, match=r"Not authorized|Bad user name"):
        async with client(replace(mine, username=f"robot.a.b@{FLEET}")):
            pass


@pytest.mark.parametrize(("role", "robot"), ACCOUNTS)
async def test_an_account_writes_only_as_itself(broker, role, robot):
    """Among the rest: one credential cannot join under a second name, and the observer writes nothing."""
    async with connect(broker, "observer") as observer, connect(broker, role, robot) as writer:
        await observer.subscribe(whole("#"))
        for topic in [*EVERY_TOPIC, "join/a/b", "join/intruder", "link/a/a/a", "other"]:
            await writer.publish(whole(topic), b"x")
        await handled(writer)
        assert await heard(observer, broker) == {(whole(topic), b"x") for topic in written_by(role, robot)}


@pytest.mark.parametrize(("role", "robot"), ACCOUNTS)
async def test_an_account_reads_only_what_is_meant_for_it(broker, role, robot):
    wide = ["#", "$SYS/#", "peerwatch/#", "peerwatch/+/truth/world", whole("#"), whole("+/+"), whole("link/+/+")]
    async with connect(broker, role, robot) as reader:
        for each in [*wide, *map(whole, EVERY_TOPIC)]:
            await reader.subscribe(each)
        for account in ACCOUNTS:
            async with connect(broker, *account) as writer:
                for topic in written_by(*account):
                    await writer.publish(whole(topic), b"x")
                await handled(writer)
        assert await heard(reader, broker) == {(whole(topic), b"x") for topic in read_by(role, robot)}


async def test_a_will_cannot_speak_for_another(broker):
    async with connect(broker, "observer") as observer:
        await observer.subscribe(whole("#"))
        for topic in ("leave/a.b", "leave/a"):
            with suppress(aiomqtt.MqttError):  # a broker may as well refuse the connection
                async with connect(broker, "robot", "a", will=aiomqtt.Will(whole(topic), b"will")) as robot:
                    await robot.publish(whole("motion/a"), bytes(MAX_PACKET + 1))  # for which it is cut off
                    async with asyncio.timeout(PATIENCE):
                        await anext(robot.messages)
        async with asyncio.timeout(PATIENCE):
            assert (await anext(observer.messages)).topic.value == whole("leave/a")
        assert await heard(observer, broker) == set()


async def test_nothing_is_retained_for_a_later_listener(broker):
    for account, topic in [
        (("world",), "truth/world"),
        (("robot", "a"), "link/a/a.b"),
        (("robot", "a"), "alert/clerk"),
        (("observer",), "alert/clerk"),
    ]:
        with suppress(aiomqtt.MqttError):  # Mosquitto ends the connection
            async with connect(broker, *account, timeout=2) as writer:
                await writer.publish(whole(topic), b"kept", retain=True)
                await handled(writer)
    async with connect(broker, "observer") as observer:
        await observer.subscribe(whole("#"))
        assert await heard(observer, broker) == set()


async def test_nobody_knocks_out_anothers_connection(broker):
    async with AsyncExitStack() as stack:
        accounts = [("world",), ("robot", "a"), ("observer",), ("observer",), ("observer",)]
        victims = [await stack.enter_async_context(connect(broker, *account)) for account in accounts]
        for victim in victims:
            await victim.subscribe(whole("roster/world"))
        for guess in ("a", "world", f"robot.a@{FLEET}", f"world@{FLEET}", f"observer@{FLEET}", ""):
            for account in (("robot", "a.b"), ("robot", "a"), ("observer",)):
                with suppress(aiomqtt.MqttCodeError):  # NATS refuses an id with a dot
                    async with connect(broker, *account, identifier=guess):
                        pass
        assert await heard(victims[0], broker) == set()
        for victim in victims[1:]:
            async with asyncio.timeout(PATIENCE):
                assert (await anext(victim.messages)).payload == b"the end"


async def test_two_fleets_with_the_same_ids_neither_read_nor_write_each_other(broker):
    async with connect(broker, "observer") as ours, connect(broker, "observer", fleet=OTHER) as theirs:
        for each in (whole("#"), whole("#", OTHER), "peerwatch/#"):
            await ours.subscribe(each)
        await theirs.subscribe(whole("#", OTHER))
        async with connect(broker, "robot", "a", fleet=OTHER) as stranger:
            await stranger.publish(whole("motion/a"), b"trespass")
            await stranger.publish(whole("motion/a", OTHER), b"at home")
            await handled(stranger)
        assert await heard(ours, broker) == set()
        async with asyncio.timeout(PATIENCE):
            assert (await anext(theirs.messages)).payload == b"at home"


async def test_an_oversized_packet_costs_its_sender_the_connection_and_nobody_else(broker):
    async with connect(broker, "robot", "a") as victim:
        await victim.subscribe(whole("link/+/a"))
        await victim.subscribe(whole("roster/world"))
        with pytest.raises(aiomqtt.MqttError):  # noqa: PT012, since when it is noticed varies
            async with connect(broker, "robot", "a.b") as flooder, asyncio.timeout(PATIENCE):
                await flooder.publish(whole("link/a.b/a"), bytes(MAX_PAYLOAD + 1))
                await flooder.publish(whole("link/a.b/a"), bytes(MAX_PACKET + 1))
                await anext(flooder.messages)
        assert [len(payload) for _, payload in await heard(victim, broker)] == [MAX_PAYLOAD + 1]
