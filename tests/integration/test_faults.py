"""Each fault that docs/fleet.md lists, with real processes and real brokers."""

import asyncio
import math
import os
import signal
import socket
import struct
from random import Random

import msgpack
import psutil
import pytest
import shapely

from peerwatch import RunError, load_scenario, simulate
from peerwatch.brokers import accounts
from peerwatch.fleet import discovery
from peerwatch.messages.models import Link, Roster
from peerwatch.scenario.scenario_file import shipped
from peerwatch.wire import MAX_PAYLOAD, pack
from tests.integration.brokers import KINDS, PATIENCE, client, private_broker
from tests.integration.commands import (
    about,
    readable_report,
    same_results,
    started,
    wait_for_period,
    wait_until_gone,
)
from tests.integration.meddling import meddler
from tests.support import peerwatch, rows

SHORT = 4  # seconds: a deadline that is soon over, and that a busy machine still meets
CARS = "12345"


def chain(periods=None, name="hog-chain"):
    return load_scenario(name, {"periods": periods})


def ids(findings):
    return [finding.id for finding in findings]


def resident(pids):
    return {pid: psutil.Process(pid).memory_info().rss for pid in pids}


def growth(before):
    return max(size - before[pid] for pid, size in resident(before).items())


@pytest.fixture
def broker(tmp_path, request):
    with private_broker(getattr(request, "param", "nats"), tmp_path, {"main": CARS}) as broker:
        yield broker


@pytest.fixture
def endless(tmp_path, monkeypatch):
    monkeypatch.setenv("PEERWATCH_RUNNING", str(tmp_path / "running"))
    path = tmp_path / "endless.toml"
    path.write_text(shipped()["hog-chain"].read_text().replace("periods = 4\n", ""))
    return path


async def test_killed_robot_is_lost_and_the_run_goes_on(peerwatch_fleet):
    async with peerwatch_fleet(chain(name="honest-chain"), deadline=SHORT) as fleet:
        await fleet.reach(2)
        os.kill(fleet.pids["2"], signal.SIGKILL)
        lost = await fleet.lost("2")
        await fleet.reach(lost.period + 20)
    assert ids(fleet.report.lost) == ["2"]
    assert all(finding.id == "2" and finding.lost for finding in fleet.report.convicted)
    assert readable_report(fleet.out)["lost"][0]["period"] == lost.period


async def test_frozen_robot_is_lost_and_once_resumed_joins_as_a_new_identity(peerwatch_fleet):
    back = asyncio.Event()

    def watch(message):
        if isinstance(message, Roster) and "3" in message.members and message.members["3"].since:
            back.set()

    async with peerwatch_fleet(chain(name="honest-chain"), deadline=SHORT, watcher=watch) as fleet:
        await fleet.reach(2)
        os.kill(fleet.pids["3"], signal.SIGSTOP)
        await fleet.lost("3")
        await fleet.reach(fleet.period + 4)
        os.kill(fleet.pids["3"], signal.SIGCONT)
        await asyncio.wait_for(back.wait(), PATIENCE)
        await fleet.reach(fleet.period + 10)
    assert ids(fleet.report.lost) == ["3"]
    assert all((finding.id, finding.since, finding.lost) == ("3", 0, True) for finding in fleet.report.convicted)


@pytest.mark.parametrize(
    ("broker", "how"), [*((kind, "killed") for kind in KINDS), ("nats", "frozen")], indirect=["broker"]
)
async def test_outage_longer_than_the_deadline_changes_no_result(broker, how, peerwatch_fleet, tmp_path):
    options = {"broker": broker.address.url, "credentials": broker.credentials, "deadline": SHORT}
    async with peerwatch_fleet(chain(), **options) as fleet:
        await fleet.reach(3)
        os.kill(broker.pid, signal.SIGKILL if how == "killed" else signal.SIGSTOP)
        await asyncio.sleep(SHORT + 1)  # the outage itself
        if how == "killed":
            broker.stop()
            broker.start()
        else:
            os.kill(broker.pid, signal.SIGCONT)
        await fleet.reach(fleet.period + 5)
    assert fleet.report.lost == ()
    assert fleet.report.convicted == simulate(chain(fleet.period), out=tmp_path / "alone").convicted
    same_results(fleet.out, tmp_path / "alone")


async def test_embedded_broker_is_restarted_when_it_dies(peerwatch_fleet):
    async with peerwatch_fleet(chain(name="honest-chain")) as fleet:
        first = about(fleet.out)["broker_pid"]
        os.kill(first, signal.SIGKILL)
        await fleet.reach(fleet.period + 30)
        assert about(fleet.out)["broker_pid"] not in (first, None)
    assert (fleet.report.lost, fleet.report.convicted) == ((), ())


@pytest.mark.parametrize("victim", ["world", "supervisor"])
def test_killing_the_world_or_the_supervisor_leaves_no_process_and_readable_results(victim, endless, tmp_path):
    out = tmp_path / "out"
    with started(tmp_path / "log", "run", endless, "--realtime", "--out", out) as run:
        wait_for_period(out, 4)
        family = run.family()
        os.kill(about(out)["world_pid"] if victim == "world" else run.process.pid, signal.SIGKILL)
        wait_until_gone(family)
        output = run.ends(1 if victim == "world" else -signal.SIGKILL)
    if victim == "world":
        assert output.endswith("peerwatch: the world's process died, so the robots stop\n")
    else:
        assert all(f"robot {car} stops, since the process that started it has gone" in output for car in CARS)
    report = readable_report(out)
    assert ([finding["id"] for finding in report["convicted"]], report["lost"]) == (["1"], [])


def test_robots_whose_world_is_killed_elsewhere_exit_with_a_reason(broker, endless, tmp_path):
    where, out = ("--broker", broker.address.url, "--credentials", broker.credentials), tmp_path / "out"
    with (
        started(tmp_path / "fleet.log", "fleet", endless, "--only", "1,2,3,4", *where) as fleet,
        started(tmp_path / "robot.log", "robot", endless, "--id", "5", *where) as robot,
        started(tmp_path / "world.log", "world", endless, "--deadline", SHORT, "--out", out, *where) as world,
    ):
        fleet.says("period 1: car 1 is convicted by cars 2, 3, 4 and 5")
        wait_for_period(out, 3)
        family = fleet.family()
        world.process.kill()
        for part in (fleet, robot):
            assert part.ends(1).count(f"the world of fleet main at {broker.address.url} has been silent") == 1
        wait_until_gone(family)
    assert readable_report(out)["lost"] == []


def one_line(*arguments, status=1):
    [line] = [each for each in peerwatch(*arguments, status=status).stderr.splitlines() if "warning:" not in each]
    return line


@pytest.mark.parametrize("command", [["run"], ["world"], ["fleet"], ["robot", "--id", "1"], ["inject"]])
def test_unreachable_broker_is_one_line(command):
    with socket.socket() as reserved:  # bound, so that nobody else can listen there
        reserved.bind(("127.0.0.1", 0))
        url = f"mqtt://127.0.0.1:{reserved.getsockname()[1]}"
        assert one_line(*command, "--broker", url) == f"peerwatch: cannot reach the broker at {url}: Connection refused"


@pytest.mark.parametrize("broker", KINDS, indirect=True)
def test_wrong_password_is_one_line_that_hides_it_and_costs_no_results(broker, tmp_path):
    simulate("hog-chain", out=tmp_path / "out")
    url = f"mqtt://world%40main:not-this@127.0.0.1:{broker.address.port}"
    line = one_line("run", "--broker", url, "--out", tmp_path / "out", "--overwrite")
    assert "refused the account world@main" in line
    assert "not-this" not in line
    assert readable_report(tmp_path / "out")["convicted"]


async def test_taken_id_and_taken_fleet_name_are_one_line_each_and_disturb_nobody(broker, peerwatch_fleet):
    where = ("--broker", broker.address.url, "--credentials", broker.credentials)
    async with peerwatch_fleet(chain(), broker=where[1], credentials=where[3], realtime=True) as fleet:
        twin = await asyncio.to_thread(one_line, "robot", "--id", "2", *where, status=2)
        rival = await asyncio.to_thread(one_line, "world", *where)
        await fleet.reach(fleet.period + 2)
    assert twin == "peerwatch: the world refused 2: the id 2 is taken by a running robot"
    assert "another world already runs fleet main" in rival
    assert fleet.report.lost == ()


async def test_account_that_may_not_read_its_topics_is_told_so(broker, peerwatch_fleet):
    password = accounts.login(broker.address, broker.credentials, "main", "robot", "1").password
    url = f"mqtt://robot.1%40main:{password}@127.0.0.1:{broker.address.port}"
    with pytest.raises(RunError, match=r"does not let the account robot\.1@main read"):
        async with peerwatch_fleet(broker=url, name="main"):
            pass


async def test_dropped_messages_are_sent_again_and_change_no_result(broker, peerwatch_fleet, tmp_path):
    doomed = {("join/4", None), ("view/world/2", 0), ("motion/3", 1), ("link/2/5", 1), ("verdicts/4", 2)}

    def drop_once(topic, payload):
        if (key := (topic, msgpack.unpackb(payload).get("period"))) in doomed:
            doomed.remove(key)
            return []
        return [0]

    async with (
        meddler(broker.address, drop_once) as url,
        peerwatch_fleet(chain(4), broker=url, credentials=broker.credentials, deadline=2 * SHORT) as fleet,
    ):
        report = await fleet.finish()
    assert (doomed, report.lost) == (set(), ())
    simulate(chain(4), out=tmp_path / "alone")
    same_results(fleet.out, tmp_path / "alone")


async def test_links_lost_late_repeated_and_reordered_convict_nobody_honest(broker, peerwatch_fleet):
    def meddle(topic, payload):
        if not topic.startswith("link/"):
            return [0]
        content = msgpack.unpackb(payload)
        if (topic, content["period"], content["round"]) == ("link/3/2", 2, 1):
            return [SHORT]  # past the round's deadline, however often it is sent again
        random = Random(f"{topic}/{content['period']}/{content['round']}")
        return [random.choice([0, 0.01, 0.05]) for _ in range(random.randint(1, 3))]

    scenario = load_scenario("hog-chain", {"periods": 12, "network.loss": 0.2})
    async with (
        meddler(broker.address, meddle) as url,
        peerwatch_fleet(scenario, broker=url, credentials=broker.credentials, deadline=SHORT) as fleet,
    ):
        report = await fleet.finish()
    assert (ids(report.convicted), report.lost) == (["1"], ())
    assert report.dropped["repeated"] + report.dropped["out of turn"] > 20


async def test_evidence_with_invalid_or_huge_geometry_is_dropped_and_counted(broker, peerwatch_fleet):
    knot = shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])
    shapes = [knot, shapely.box(0, 0, 1e300, 1e300), shapely.Point(0, 0).buffer(1, quad_segs=600)]
    areas = [*map(shapely.to_wkb, shapes), shapely.to_wkb(knot)[:-8] + struct.pack("<d", math.nan), b"no WKB"]

    def frame_car_1(topic, payload):
        """If it were believed, no occupancy would explain the car's motion."""
        link = msgpack.unpackb(payload)
        if topic != "link/5/2" or not link["testimonies"]:
            return payload
        statement = msgpack.unpackb(link["testimonies"][0]["body"])
        possible = [areas[link["period"]], None, None, None]
        statement["pieces"] = [{"target": "1", "explanations": [], "seen": 0, "possible": possible}]
        return msgpack.packb({**link, "testimonies": [{"body": msgpack.packb(statement)}]})

    async with (
        meddler(broker.address, alter=frame_car_1) as url,
        peerwatch_fleet(chain(len(areas), "honest-chain"), broker=url, credentials=broker.credentials) as fleet,
    ):
        report = await fleet.finish()
    assert (report.convicted, report.lost) == ((), ())
    assert report.dropped["bad geometry"] >= len(areas)


async def test_garbage_is_dropped_and_counted_and_nothing_is_logged(endless, tmp_path):
    link = Link(sender="intruder", receiver="2", period=0, round=1)
    motion = {"v": 1, "robot": "intruder", "period": 0, "mode": "FAST", "state": [math.nan, 0.0, 0.0, 0.0]}
    garbage = [
        *((f"{kind}/intruder", b"\xc1 not msgpack") for kind in ("join", "leave", "motion", "verdicts")),
        ("motion/intruder", msgpack.packb(motion)),
        ("link/intruder/2", msgpack.packb({**vars(link), "v": 2})),
        ("link/intruder/2", b"\x91" * 100_000),
        ("link/intruder/2", bytes(MAX_PAYLOAD + 1)),
        ("link/intruder/3", pack(link)),
    ]
    out = tmp_path / "out"
    with started(tmp_path / "log", "run", endless, "--out", out) as run:
        wait_for_period(out, 3)
        access, everybody = discovery.find().access, [*about(out)["pids"].values(), about(out)["world_pid"]]
        before = resident(everybody)
        async with client(access.login("robot", "intruder")) as vandal:
            for _ in range(30):
                for topic, payload in garbage:
                    await vandal.publish(f"peerwatch/{access.fleet}/{topic}", payload)
        wait_for_period(out, int(rows(out / "trace.csv")[-1]["period"]) + 10)
        assert growth(before) < 20e6
        run.ctrl_c()
        assert len([line for line in run.ends(0).splitlines() if not line.endswith(" convicted")]) < 20
    report = readable_report(out)
    assert report["dropped"].keys() >= {"malformed", "invalid", "wrong version", "oversized", "wrong topic"}
    assert (report["lost"], [finding["id"] for finding in report["convicted"]]) == ([], ["1"])


@pytest.mark.parametrize("kind", KINDS)
async def test_while_one_robot_floods_nobody_is_lost_and_the_hog_is_convicted(kind, peerwatch_fleet, tmp_path):
    scenario = load_scenario("flood", {"periods": None})
    with private_broker(kind, tmp_path, {"main": [robot.id for robot in scenario.robots]}) as broker:
        options = {"broker": broker.address.url, "credentials": broker.credentials}
        async with peerwatch_fleet(scenario, realtime=True, **options) as fleet:
            everybody = [*fleet.pids.values(), about(fleet.out)["world_pid"]]
            await fleet.convicted("0", within=1)
            await fleet.reach(4)
            before = resident(everybody)
            await fleet.reach(16)
            assert growth(before) < 25e6
    assert (ids(fleet.report.convicted), fleet.report.lost) == (["0"], ())
    assert fleet.report.dropped["malformed"] > 50


async def test_two_fleets_on_one_broker_do_not_notice_each_other(peerwatch_fleet, tmp_path):
    scenarios = {"hogs": chain(), "saints": chain(name="honest-chain")}
    with private_broker("nats", tmp_path, dict.fromkeys(scenarios, CARS)) as broker:
        options = {"broker": broker.address.url, "credentials": broker.credentials, "realtime": True}
        hogs, saints = (peerwatch_fleet(scenario, name=name, **options) for name, scenario in scenarios.items())
        async with hogs, saints:
            await saints.reach(4)
    for name, fleet in (("hog-chain", hogs), ("honest-chain", saints)):
        simulate(chain(fleet.period, name), out=tmp_path / name)
        same_results(fleet.out, tmp_path / name)
        assert fleet.report.dropped.keys() <= {"repeated", "out of turn"}  # of its own reminders, on a busy machine
