"""Listening to a live fleet: with `watch`, with mosquitto_sub as the docs show it, and with a stranger's client."""

import asyncio
import json
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from peerwatch.fleet.supervisor import Fleet
from peerwatch.scenario.scenario_file import load_scenario
from tests.integration.brokers import KINDS, PATIENCE, private_broker
from tests.support import PEERWATCH, ROOT, peerwatch, program

# Runs a script in a Python that cannot import peerwatch.
WITHOUT_PEERWATCH = """import runpy, sys
sys.modules["peerwatch"] = None
del sys.argv[0]
runpy.run_path(sys.argv[0], run_name="__main__")"""


@contextmanager
def started(*command, **options):
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_watch_finds_a_local_run_with_no_flags_and_ends_with_it(tmp_path, monkeypatch):
    monkeypatch.setenv("PEERWATCH_RUNNING", str(tmp_path))
    with started(*PEERWATCH, "run", "hog-chain", "--realtime", "--periods", "100000") as run:
        assert any("convicted" in line for line in run.stdout)
        with (
            started(*PEERWATCH, "watch", "--summary", "--json") as summary,
            started(*PEERWATCH, "watch", "--kind", "roster") as rosters,
        ):
            lines = peerwatch("watch", "--count", 200).stdout.splitlines()
            assert len(lines) == 201
            assert {"link", "view", "motion", "verdicts", "truth"} <= set(re.findall(r"(\w+)/", "\n".join(lines)))
            found = map(json.loads, peerwatch("watch", "--json", "--edge", "2/3", "--count", 4).stdout.splitlines())
            assert [each["topic"] for each in found] == ["link/2/3"] * 4

            summary.send_signal(signal.SIGINT)
            rows = map(json.loads, summary.communicate(timeout=PATIENCE)[0].splitlines())
            links = load_scenario("hog-chain").links
            edges = {"/".join(ends) for a, b in links for ends in ((a, b), (b, a))}
            assert (summary.returncode, {row["edge"] for row in rows if "edge" in row}) == (0, edges)

            assert any("hog-chain running" in line for line in rosters.stdout)
            run.send_signal(signal.SIGINT)
            assert "hog-chain ended" in rosters.communicate(timeout=PATIENCE)[0].splitlines()[-1]
            assert rosters.returncode == 0


@pytest.mark.parametrize("kind", KINDS)
async def test_the_mosquitto_sub_line_of_the_docs_shows_the_links(tmp_path, kind):
    program("mosquitto_sub")
    [line] = re.findall(r"^mosquitto_sub (?:.*\\\n)*.*$", (ROOT / "docs/topics.md").read_text(encoding="utf-8"), re.M)
    scenario = load_scenario("hog-chain", {"periods": None})
    with private_broker(kind, tmp_path, {"main": [robot.id for robot in scenario.robots]}) as broker:
        line = f"exec {line.replace('1883', str(broker.address.port))} -C 60"
        async with Fleet(scenario, broker=broker.address.url, credentials=broker.credentials, realtime=True):
            done = await asyncio.to_thread(
                subprocess.run, line, shell=True, cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE
            )
    assert (done.returncode, done.stderr) == (0, "")
    shown = {re.fullmatch(r"peerwatch/main/link/(\w+)/(\w+) \d+", text).groups() for text in done.stdout.splitlines()}
    assert shown == {ends for a, b in scenario.links for ends in ((a, b), (b, a))}


async def test_a_client_that_knows_only_the_docs_and_schemas_reads_signed_evidence_and_alerts(tmp_path):
    scenario = load_scenario("hog-six-witnesses", {"periods": 3})
    with private_broker("mosquitto", tmp_path, {"main": [robot.id for robot in scenario.robots]}) as broker:
        arguments = "127.0.0.1", str(broker.address.port), "main", broker.credentials / "observer/observer@main"
        with started(sys.executable, "-I", "-c", WITHOUT_PEERWATCH, ROOT / "docs/listen.py", *arguments) as listener:
            assert listener.stdout.readline() == "listening\n"
            output = asyncio.create_task(asyncio.to_thread(listener.communicate, timeout=3 * PATIENCE))
            async with Fleet(scenario, broker=broker.address.url, credentials=broker.credentials) as fleet:
                [finding] = (await fleet.finish()).convicted
            text, _ = await output
    assert listener.returncode == 0
    assert f"period {finding.period}: convicted 0: {finding.reason}\n" in text
    said = re.findall(r"period 1: (\d) says that 0 needs somebody in right, of which it cannot see (\S+) square", text)
    assert {witness for witness, _ in said} == set("123456")
    assert all(0 < float(area) < 45 * 3.5 for _, area in said)
    assert "dropped" not in text
