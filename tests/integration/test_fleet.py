"""Real processes and a real broker, through the public API and its fixture."""

import asyncio
import subprocess
import sys
import time

import msgpack
import psutil
import pytest

from peerwatch import Attack, InputError, Lie, RunError, load_scenario, simulate
from peerwatch.results.outboxes import with_links
from peerwatch.results.recording import Recording
from tests.integration.brokers import PATIENCE, client, private_broker
from tests.integration.commands import about, is_gone, same_results
from tests.integration.meddling import meddler
from tests.support import ROOT, SHARED, shared

CASES = sorted(path.parent.name for path in SHARED.glob("cases/*/scenario.toml")) or ["hog-chain"]
HOG = Attack(kind="phantom", region="right")


async def agrees_with_in_process(peerwatch_fleet, scenario, folder, **options):
    expected = simulate(scenario, out=folder / "alone")
    async with peerwatch_fleet(scenario, deadline=PATIENCE, **options) as fleet:
        report = await fleet.finish()
    same_results(fleet.out, folder / "alone")
    assert (report.finished, report.convicted, report.liars) == (True, expected.convicted, expected.liars)


@pytest.mark.parametrize("name", CASES)
async def test_shared_case_gives_the_same_bytes_as_in_process(name, peerwatch_fleet, tmp_path):
    await agrees_with_in_process(peerwatch_fleet, shared(f"cases/{name}/scenario.toml"), tmp_path)


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("hog-noisy", {"periods": 8}),
        ("highway", {"periods": 6, "crowd.count": 8, "network.range": 46.0}),
        ("highway", {"periods": 4, "crowd.count": 6, "network.loss": 0.3}),
        ("equivocate", {}),
        ("silent", {}),
        ("hog-chain", {"network.rounds": 0}),
        ("racks", {"periods": 13, "sensing.detect": "body"}),
        ("endless-highway", {"periods": 14, "stage.x": [0.0, 240.0]}),  # a car leaves the stage and comes back
    ],
)
async def test_own_scenario_gives_the_same_bytes_as_in_process(name, overrides, peerwatch_fleet, tmp_path):
    await agrees_with_in_process(peerwatch_fleet, load_scenario(name, overrides), tmp_path)


async def test_mosquitto_gives_the_same_bytes_and_evidence_travels_on_exactly_the_edges(peerwatch_fleet, tmp_path):
    edges = set()
    with private_broker("mosquitto", tmp_path, {"depot": "12345"}) as broker:
        options = {"broker": broker.address.url, "credentials": broker.credentials}
        password = (broker.credentials / "observer" / "observer@depot").read_text().strip()
        observer = type(broker.address)(broker.address.host, broker.address.port, False, "observer@depot", password)
        async with client(observer) as outsider, asyncio.timeout(PATIENCE):
            await outsider.subscribe("peerwatch/depot/#")
            await agrees_with_in_process(peerwatch_fleet, "hog-chain", tmp_path, **options)
            async for message in outsider.messages:
                content = msgpack.unpackb(message.payload)
                if content.get("testimonies"):
                    edges.add(message.topic.value.removeprefix("peerwatch/depot/"))
                if content.get("phase") == "ended":
                    break
    assert edges == {f"link/{a}/{b}" for pair in ("23", "25", "34") for a, b in (pair, pair[::-1])}


async def test_each_robot_has_a_process_from_the_start_and_none_is_left(peerwatch_fleet):
    async with peerwatch_fleet("endless-highway", realtime=True) as fleet:
        written = about(fleet.out)
        processes = [psutil.Process(pid) for pid in {*fleet.pids.values(), written["world_pid"], written["broker_pid"]}]
    assert (written["pids"], written["broker"]) == (fleet.pids, fleet.access.address.url)
    assert len(processes) == len(fleet.scenario.robots) + 2
    assert all(map(is_gone, processes))


async def test_realtime_is_never_faster_than_the_clock(peerwatch_fleet):
    began = time.monotonic()
    async with peerwatch_fleet(load_scenario("encoder-one-monitor", {"periods": 3, "period": 1.0}), realtime=True) as f:
        await f.finish()
    assert time.monotonic() - began > 3


async def test_intruder_is_convicted_leaves_and_comes_back_with_a_clean_record(peerwatch_fleet):
    async with peerwatch_fleet("endless-highway") as fleet:
        intruder = await fleet.inject(HOG)
        first = await fleet.convicted(intruder, within=10)
        with pytest.raises(InputError, match="the id intruder is taken"):
            await fleet.inject(id=intruder)
        await fleet.remove(intruder)
        assert await fleet.inject() == intruder
        with pytest.raises(TimeoutError, match="intruder was not convicted within 2 s"):
            await fleet.convicted(intruder, within=2)
    assert (fleet.report.convicted, fleet.report.lost) == ((first,), ())
    assert len(list((fleet.out / "certificates").iterdir())) == 1


async def test_script_runs_in_its_robots_process_alone_and_its_error_names_the_line(peerwatch_fleet, tmp_path):
    (tmp_path / "sly.py").write_text(
        "import os, pathlib\n"
        "pathlib.Path(__file__).with_name(f'{os.getpid()}.pid').touch()\n"
        "def drive(me, others, time):\n"
        "    assert not pathlib.Path(__file__).with_name('fail').exists()\n"
        "    return me.lawful(front=True)\n"
    )
    with pytest.raises(InputError, match=r"sly\.py, line 4: AssertionError"):  # noqa: PT012
        async with peerwatch_fleet(load_scenario("honest-chain", {"periods": None, "sensing.range": 90})) as fleet:
            intruder = await fleet.inject(Attack(kind="script", file=tmp_path / "sly.py"))
            await fleet.convicted(intruder, within=10)
            assert [path.stem for path in tmp_path.glob("*.pid")] == [str(fleet.pids[intruder])]
            (tmp_path / "fail").touch()
            await fleet.finish()


@pytest.mark.parametrize("kind", ["frame", "cover", "equivocate", "silent", "flood"])
async def test_injected_liar_frames_nobody(kind, peerwatch_fleet):
    scenario = load_scenario("hog-six-witnesses", {"periods": None, "monitor.tolerate": 1})
    lie = Lie(kind=kind, target=None if kind in ("silent", "flood") else "2")
    async with peerwatch_fleet(scenario, deadline=PATIENCE) as fleet:
        await fleet.inject(lie=lie, id="liar.1")
        await fleet.reach(fleet.period + 4)
        if kind == "equivocate":
            await fleet.exposed("liar.1", within=1)
    assert [each.id for each in fleet.report.convicted] == ["0"]
    assert [each.id for each in fleet.report.liars] == (["liar.1"] if kind == "equivocate" else [])
    assert fleet.report.lost == ()


async def test_bad_guest_is_refused_and_the_run_goes_on(peerwatch_fleet):
    async with peerwatch_fleet("endless-highway", realtime=True) as fleet:
        for options, cause in [
            ({"attack": Attack(kind="blind", region="frnt")}, "did you mean 'front'"),
            ({"lie": Lie(kind="frame", target="99")}, "unknown robot '99'"),
            ({"id": "a/b"}, "cannot name a robot"),
            ({"at": (1, 2, 3)}, "two or four finite numbers"),
            ({"at": (-50, 1.75)}, "outside the stage"),
        ]:
            with pytest.raises(InputError, match=cause):
                await fleet.inject(**options)
        await fleet.reach(fleet.period + 2)


async def test_waiting_for_what_never_happened_ends_with_the_run(peerwatch_fleet):
    async with peerwatch_fleet("honest-chain") as fleet:
        with pytest.raises(RunError, match="the run ended before 1 was convicted"):
            await fleet.convicted("1")
        with pytest.raises(InputError, match="no robot 'x'"):
            await fleet.convicted("x")


def example(number):
    return (ROOT / "docs" / "testing.md").read_text().split("```python\n")[number].split("```")[0]


def test_the_docs_test_passes_in_a_project_of_its_own(tmp_path):
    (tmp_path / "test_mine.py").write_text(example(1))
    done = subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True)
    assert "1 passed" in done.stdout, done.stdout


def test_a_script_with_no_main_guard_runs_once(tmp_path):
    (tmp_path / "script.py").write_text(f"print('begun')\n{example(2)}")
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert (done.stdout.count("begun"), done.stderr) == (1, "")
    assert "car 1 stayed in lane 1" in done.stdout


def test_the_pytest_plugin_imports_nothing_heavy():
    check = "import sys, peerwatch.fleet.pytest_plugin; assert not {'numpy', 'pydantic', 'aiomqtt'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


async def test_a_routed_fleet_records_what_its_links_carried_and_floods_beside_a_liar(peerwatch_fleet, tmp_path):
    scenario = load_scenario("highway", {"crowd.count": 6, "crowd.spacing": 25.0, "periods": None})
    with private_broker("mosquitto", tmp_path, {"depot": [*(robot.id for robot in scenario.robots), "mute"]}) as broker:
        password = (broker.credentials / "observer" / "observer@depot").read_text().strip()
        observer = type(broker.address)(broker.address.host, broker.address.port, False, "observer@depot", password)
        async with client(observer) as outsider, asyncio.timeout(PATIENCE):
            await outsider.subscribe("peerwatch/depot/#")
            async with peerwatch_fleet(scenario, broker=broker.address.url, credentials=broker.credentials) as fleet:
                await fleet.reach(3)
                await fleet.inject(lie=Lie(kind="silent"), id="mute")
                await fleet.reach(fleet.period + 3)
                await fleet.remove("mute")
                await fleet.reach(fleet.period + 3)
                report = await fleet.stop()
            sent = set()
            async for message in outsider.messages:
                if (topic := message.topic.value.removeprefix("peerwatch/depot/")).startswith("link/"):
                    sent.add((topic, message.payload))
                elif msgpack.unpackb(message.payload).get("phase") == "ended":
                    break
    with Recording(fleet.out) as recording:
        kept = [raw for raw in recording.messages() if raw.topic.startswith("link/")]
        assert 0 < len(kept) < len(sent)
        assert {raw for raw in with_links(recording.messages()) if raw.topic.startswith("link/")} == sent
    assert report.lost == ()


async def test_robots_follow_a_changing_fleet_to_its_end_with_no_whole_roster(peerwatch_fleet, tmp_path):
    scenario, withheld = load_scenario("hog-six-witnesses", {"periods": None, "monitor.tolerate": 0}), set()

    def alter(topic, payload):
        """Once all drive, the whole roster stays as it was until the end."""
        if topic == "roster/world" and (roster := msgpack.unpackb(payload))["phase"] == "running":
            if not first:
                first.append(payload)
            withheld.add(roster["version"])
            return first[0]
        return payload

    first = []
    with private_broker("nats", tmp_path, {"depot": [robot.id for robot in scenario.robots]}) as broker:
        async with (
            meddler(broker.address, alter=alter) as url,
            peerwatch_fleet(scenario, broker=url, credentials=broker.credentials, deadline=PATIENCE) as fleet,
        ):
            await fleet.reach(2)
            for robot in "56":
                await asyncio.wait_for(fleet.remove(robot), PATIENCE / 2)
                await asyncio.wait_for(fleet.reach(fleet.period + 2), PATIENCE / 2)
            report = await fleet.stop()
    assert (len(withheld), report.lost, report.finished) == (3, (), True)
