"""A site's peers and clerk as processes, on a real broker."""

import asyncio
import json
import subprocess
import sys
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

import peerwatch as api
from peerwatch.brokers.accounts import login
from tests.floors import Actor, Floor, post, site_text, standing
from tests.integration.brokers import KINDS, PATIENCE, private_broker, wait_until
from tests.integration.browsing import chromium, settled, url_of, visit
from tests.integration.commands import started, wait_until_gone
from tests.support import peerwatch, rows

FLEET = "hall"
NAMED = {
    "speeder": "speed-limit",
    "trespasser": "keep-out",
    "blocker": "blocking",
    "barger": "give-way",
    "drifter": "false-position",
}


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    out = tmp_path_factory.mktemp("sample")
    peerwatch("monitor", "sample", "--in-process", "--out", out)
    return out


def report_in(out):
    path = out / "report.json"
    return json.loads(path.read_text()) if path.exists() else {"violations": [], "periods": 0}


def violations(out):
    return {(each["rule"], each["id"]) for each in report_in(out)["violations"]}


def test_a_process_for_each_robot_gives_the_same_results(sample, tmp_path):
    peerwatch("monitor", "sample", "--out", tmp_path)
    assert {row["id"]: row["rule"] for row in rows(sample / "violations.csv")} == NAMED
    assert (tmp_path / "violations.csv").read_bytes() == (sample / "violations.csv").read_bytes()
    assert report_in(tmp_path) == report_in(sample)
    assert len(set(json.loads((tmp_path / "fleet.json").read_text())["pids"].values())) == 14
    said = peerwatch("verify", *tmp_path.glob("certificates/*"), "--keys", tmp_path / "keys.json").stdout
    assert said.count("the certificate holds") == 5


def test_the_viewer_explains_a_timed_rule_and_lists_the_fault(sample, tmp_path):
    with (
        started(tmp_path / "log", "view", sample, "--port", 0) as viewer,
        chromium() as browser,
        visit(browser, url_of(viewer)) as page,
    ):
        settled(page)
        expect(page.locator("#findings")).to_contain_text("beams passed through walls")
        page.locator("#findings button", has_text="Blocking").click()
        expect(page.locator("#reason")).to_contain_text("of the last 25 ticks")
        expect(page.locator("#ticks")).to_contain_text("■■■■")
        expect(page.locator("#legend")).to_contain_text("detected, unclaimed")


def test_plot_shows_a_false_position(sample, tmp_path):
    peerwatch("plot", sample, "--target", "drifter", "-o", tmp_path / "figure.svg")
    assert all(
        words in (tmp_path / "figure.svg").read_text() for words in ("claims to be here", "keep-out", "6 of the last 6")
    )
    peerwatch("plot", sample, "--target", "blocker", "--rounds", "-o", tmp_path / "rounds.png")


def test_ctrl_c_leaves_results_and_no_process(tmp_path):
    with started(tmp_path / "log", "monitor", "sample", "--realtime", "--out", tmp_path) as run:
        run.says("speed-limit")
        family = run.family()
        run.ctrl_c()
        assert "speed-limit: speeder" in run.ends()
    wait_until_gone(family)
    assert "speed-limit,speeder" in (tmp_path / "violations.csv").read_text()


def reach(broker):
    return "--broker", broker.address.url, "--credentials", broker.credentials


FOREIGN = """
import json, sys, time
import paho.mqtt.client as mqtt

port, name, password = sys.argv[1:]
client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.username_pw_set(name, password)
client.connect("127.0.0.1", int(port))
client.loop_start()
client.publish("peerwatch/hall/observation/fast", "not JSON")
start = time.time()
while True:
    pose = {"x": 2.4 * ((now := time.time()) - start), "y": 0, "heading": 0}
    client.publish("peerwatch/hall/observation/fast", json.dumps({"robot": "fast", "time": now, "pose": pose}))
    assert "peerwatch" not in sys.modules
    time.sleep(0.05)
"""


@pytest.mark.parametrize("kind", KINDS)
def test_a_client_that_knows_nothing_of_peerwatch_feeds_a_peer(tmp_path, kind):
    (site := tmp_path / "site.toml").write_text(site_text(tolerate=1))
    with private_broker(kind, tmp_path, {FLEET: ["fast"]}) as broker, ExitStack() as stack:
        clerk = stack.enter_context(
            started(tmp_path / "clerk", "clerk", site, *reach(broker), "--out", tmp_path / "out")
        )
        peer = stack.enter_context(started(tmp_path / "peer", "monitor", site, "--id", "fast", *reach(broker)))
        peer.says("has joined")
        account = login(broker.address, broker.credentials, FLEET, "robot", "fast")
        feeder = subprocess.Popen(
            [sys.executable, "-c", FOREIGN, str(account.port), account.username, account.password]
        )
        stack.callback(feeder.wait)
        stack.callback(feeder.kill)
        clerk.says("speed-limit: robot fast")
        peer.says("is not valid JSON")
        feeder.kill()
        clerk.says("said nothing")  # the clock closes its ticks, with no stamp to do so
        for command in (peer, clerk):
            command.ctrl_c()
            command.ends()
    assert violations(tmp_path / "out") == {("speed-limit", "fast")}


class Hall:
    """A blocker among posts, in simulated time. Each sidecar is given its observations tick by tick."""

    def __init__(self, folder):
        actors = [
            Actor("t", standing(8, 10), senses=()),
            post("a", 13, 9),
            post("b", 13, 11),
            post("c", 8.5, 6),
            post("d", 8.5, 14),
        ]
        text = site_text(posts="abcd", tolerate=1, parameters={"length": 1.2, "width": 0.8, "blocking_time": 2.0})
        (folder / "site.toml").write_text(text)
        self.site, self.floor, self.sidecars, self.step = folder / "site.toml", Floor(text, actors, beams=180), {}, 0
        self.found = []

    async def start(self, broker, name):
        sidecar = api.Sidecar(self.site, name, broker=broker.address.url, credentials=broker.credentials)
        self.sidecars[name] = await sidecar.__aenter__()

    async def stop(self, name):
        await self.sidecars.pop(name).__aexit__(asyncio.CancelledError)

    async def until(self, holds):
        async with asyncio.timeout(PATIENCE):
            while not holds():
                self.step += 1
                for actor in (each for each in self.floor.actors if each.id in self.sidecars):
                    self.found += await self.sidecars[actor.id].observe(self.floor.observe(actor, self.step / 4))
                await asyncio.sleep(0.1)

    def holds_a_conviction(self, name):
        return bool(self.sidecars[name]._running.loop._peer.standing())


async def test_peers_go_on_without_the_clerk_and_rejoin_by_themselves(tmp_path):
    hall, out = Hall(tmp_path), tmp_path / "out"
    with private_broker("nats", tmp_path, {FLEET: list("tabcd")}) as broker:
        try:
            for name in "tabc":
                await hall.start(broker, name)
            await hall.until(lambda: hall.step > 8)
            await hall.start(broker, "d")  # late
            await hall.until(lambda: all(map(hall.holds_a_conviction, "abcd")))
            await hall.stop("a")
            await hall.start(broker, "a")  # with a new key
            broker.stop()
            broker.start()
            await hall.until(lambda: hall.holds_a_conviction("a"))
            await hall.stop("t")  # so that only what the peers remember can convict it
            with started(tmp_path / "log", "clerk", hall.site, *reach(broker), "--out", out) as clerk:
                await hall.until(lambda: violations(out) and hall.found)
                clerk.ctrl_c()
                clerk.ends()
        finally:
            for name in list(hall.sidecars):
                await hall.stop(name)
    assert violations(out) == {(each.rule, each.id) for each in hall.found} == {("blocking", "t")}
    assert report_in(out)["liars"] == []


def test_a_restarted_peer_signs_only_later_ticks(tmp_path):
    (site := tmp_path / "site.toml").write_text(site_text(tolerate=1))

    def lines(seconds):
        poses = (
            {"robot": "r", "time": 100 + n / 4, "pose": {"x": n / 4, "y": 0, "heading": 0}}
            for n in range(4 * seconds + 1)
        )
        return "\n".join(map(json.dumps, poses))

    with (
        private_broker("nats", tmp_path, {FLEET: ["r"]}) as broker,
        started(tmp_path / "log", "clerk", site, *reach(broker), "--out", tmp_path) as clerk,
    ):
        clerk.says("is listening")
        peerwatch("monitor", site, "--id", "r", *reach(broker), input=lines(5))
        wait_until(lambda: report_in(tmp_path)["periods"] == 21, "the clerk to close them")
        again = peerwatch("monitor", site, "--id", "r", *reach(broker), input=lines(10))
        assert "has signed the ticks up to 105 s" in again.stderr
        wait_until(lambda: report_in(tmp_path)["periods"] == 41, "the clerk to close the rest")
