"""What an account can and cannot do to a running fleet within the broker's rules, on both brokers."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from peerwatch.detection import testimony
from peerwatch.detection.evidence import Evidence, Piece
from peerwatch.fleet.supervisor import Fleet
from peerwatch.geometry.areas import WHOLE
from peerwatch.messages import topics
from peerwatch.messages.models import Join, Link, Refusal, Roster, View
from peerwatch.scenario.scenario_file import load_scenario
from peerwatch.wire import pack
from tests.integration.brokers import KINDS, PATIENCE, client, private_broker

PREFIX = topics.prefix("main")


@pytest.fixture(params=KINDS)
def honest_fleet(request, tmp_path):
    """It tolerates no liar, so one false testimony would convict."""
    scenario = load_scenario("honest-chain", {"periods": None})

    @asynccontextmanager
    async def run(*filters):
        async with (
            Fleet(scenario, broker=broker.address.url, credentials=broker.credentials, realtime=True) as fleet,
            client(fleet.access.login("robot", "intruder")) as intruder,
            client(fleet.access.login("observer")) as observer,
            asyncio.timeout(PATIENCE),
        ):
            await observer.subscribe([(PREFIX + each, 0) for each in filters])
            yield fleet, intruder, observer

    with private_broker(request.param, tmp_path, {"main": [robot.id for robot in scenario.robots]}) as broker:
        yield run


async def first(observer, kind, condition=lambda message: True):
    while True:
        packet = await anext(observer.messages)
        message = topics.decode(packet.topic.value.removeprefix(PREFIX), packet.payload)
        if isinstance(message, kind) and condition(message):
            return message


async def test_one_credential_cannot_join_under_two_names_nor_twice_under_one(honest_fleet):
    async with honest_fleet("roster/world", "refusal/#") as (fleet, intruder, observer):
        key, second = b"1" * 32, b"2" * 32
        for topic, name, used in [
            ("join/alias", "alias", second),
            ("join/intruder-2", "intruder-2", second),
            ("join/intruder", "alias", second),
            ("join/intruder", "intruder", key),
            ("join/intruder", "intruder", second),
        ]:
            await intruder.publish(PREFIX + topic, pack(Join(robot=name, key=used)))
        refusal = await first(observer, Refusal)
        assert (refusal.key, refusal.reason) == (second, "the id intruder is taken by a running robot")
        members = (await first(observer, Roster, lambda roster: "intruder" in roster.members)).members
        assert members.keys() == {"intruder", *fleet.pids}
        assert members["intruder"].key == key


async def test_evidence_from_one_who_is_not_a_neighbour_is_ignored(honest_fleet):
    async with honest_fleet("roster/world", "view/world/2") as (fleet, intruder, observer):
        run = (await first(observer, Roster)).settings.run
        for _ in range(5):
            period = (await first(observer, View)).period
            framing = testimony.testify(run, period, "4", {"1": Piece(Evidence(0, 0, (WHOLE,) * 4))}, None).signed
            link = Link(sender="intruder", receiver="2", period=period, round=1, testimonies=(framing,))
            await intruder.publish(PREFIX + topics.topic_of(link), pack(link))
        await fleet.reach(period + 2)
        report = await fleet.stop()
    assert report.dropped["not a neighbour"] > 0
    assert not report.convicted
