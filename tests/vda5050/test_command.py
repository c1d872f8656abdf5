"""`peerwatch monitor vda5050`, on logs and on real brokers."""

import json
import os
import subprocess
from dataclasses import replace

import pytest

from peerwatch.plots.run_plots import Choice, RunPlots, save
from peerwatch.results.recording import Recording
from tests.integration.brokers import open_mosquitto, wait_until
from tests.integration.commands import started
from tests.integration.test_tls import certify
from tests.support import ROOT, peerwatch, program, rows, shared
from tests.vda5050.fleets import Agv, as_line, entries_of, publish


def broken(out):
    return {(row["rule"], row["id"]) for row in rows(out / "violations.csv")}


def overrunning():
    return entries_of(
        Agv().order(released=1).go((13, 0), speed=2), Agv("b:2", at=(0, 5)).state(operatingMode="MANUAL").wait(3)
    )


def test_a_log_gives_findings_with_quotes_excuses_certificates_and_a_picture(tmp_path):
    log, out = "".join(as_line(each) + "\r\n" for each in overrunning()), tmp_path / "out"
    shown = peerwatch("monitor", "vda5050", "-", "--out", out, input=log).stdout
    assert broken(out) == {("past-base", "acme.a")}
    assert "acme.b_2: 3.2 s manual mode" in shown
    report = json.loads((out / "report.json").read_text())
    assert report["violations"][0]["quotes"][0]["place"].startswith("standard input, line ")
    peerwatch("verify", *out.glob("certificates/*"), "--keys", out / "keys.json")
    with Recording(out) as recording:
        save(sheet := RunPlots(recording).still(Choice()), tmp_path / "figure.png")
    [[panel]] = sheet.rows
    assert panel.frame.readings.ways == [("acme.a", ((0, 0), (10, 0)), ((10, 0), (20, 0), (30, 0)))]
    assert panel.window[0] < 0 < 30 < panel.window[2]


def test_the_outside_log_gives_its_right_value(tmp_path):
    peerwatch("monitor", "vda5050", shared("data/vda5050/log.jsonl.gz"), "--out", tmp_path)
    assert broken(tmp_path) == {("speed-limit", "acme.agv3")}


def test_the_outside_fleet_gives_its_right_value_live_and_hears_nothing_from_the_listener(tmp_path):
    script, node, modules = shared("data/vda5050/fleet.js"), program("node"), ROOT / "node_modules"
    if not (modules / "vda-5050-lib").exists():
        raise (pytest.fail if os.environ.get("CI") else pytest.skip).Exception("vda-5050-lib is not installed")
    with (
        open_mosquitto(tmp_path, "allow_anonymous true", "log_type all") as broker,
        started(tmp_path / "log", "monitor", "vda5050", broker.address.url, "--out", tmp_path / "out") as listener,
    ):
        listener.says("listening")
        command = [node, script, str(broker.address.port)]
        subprocess.run(command, env=os.environ | {"NODE_PATH": str(modules)}, check=True, timeout=200)
        listener.ctrl_c()
        listener.ends()
    assert broken(tmp_path / "out") == {("speed-limit", "acme.agv3")}
    said = (tmp_path / "mosquitto.log").read_text().splitlines()
    name = next(line.split()[-1] for line in said if "Received SUBSCRIBE from" in line)
    assert any("Received PUBLISH from" in line for line in said)
    assert not any(f"Received PUBLISH from {name}" in line for line in said)


async def test_it_logs_in_over_tls_and_outlasts_the_broker(tmp_path):
    tls, out, accounts = certify(tmp_path, "127.0.0.1"), tmp_path / "out", tmp_path / "accounts"
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", accounts, "me", "p@ss"], check=True)  # noqa: ASYNC221
    settings = f"password_file {accounts}", f"certfile {tls.certificate}", f"keyfile {tls.key}", "log_type all"
    with open_mosquitto(tmp_path, *settings) as broker:
        place, ca = f"127.0.0.1:{broker.address.port}", tmp_path / "ca.pem"
        assert "USER:PASSWORD" in peerwatch("monitor", "vda5050", f"mqtts://{place}", "--ca", ca, status=1).stderr
        arguments = f"mqtts://me:p%40ss@{place}", "--ca", ca, "--topic", "uagv", "--out", out
        with started(tmp_path / "log", "monitor", "vda5050", *arguments) as listener:
            listener.says("listening to uagv/#")
            broker.stop()
            broker.start()
            wait_until(lambda: (tmp_path / "mosquitto.log").read_text().count("Sending SUBACK") == 2, "its return")
            await publish(replace(broker.address, tls=True, ca=ca, username="me", password="p@ss"), overrunning(), 4)
            listener.says("past-base: vehicle acme.a")
            listener.ctrl_c()
            assert "p@ss" not in listener.ends()
    assert broken(out) == {("past-base", "acme.a")}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "mqtt://HOST"),
        (["sample"], "there is no VDA 5050 state"),
        (["mqtt://127.0.0.1:1", "--broker", "mqtt://127.0.0.1:1"], "its own broker is the SOURCE"),
        (["mqtt://127.0.0.1:1", "--topic", "a/#/b"], "is no MQTT filter"),
    ],
)
def test_a_wrong_command_is_refused_with_its_cause(arguments, cause):
    assert cause in peerwatch("monitor", "vda5050", *arguments, status=2).stderr
