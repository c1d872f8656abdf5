"""docker-compose.yml and the Dockerfiles, as far as they can be tried with no Docker engine."""

import json
import os
import re
import subprocess

import psutil
import pytest

from peerwatch.brokers.accounts import GUESTS, HOLDERS
from peerwatch.scenario.scenario_file import load_scenario
from tests.integration.brokers import PATIENCE, free_port, wait_until
from tests.integration.containers import Compose, instructions, services
from tests.support import ROOT, program


@pytest.mark.parametrize("file", ["Dockerfile", "broker/Dockerfile"])
def test_hadolint_finds_nothing(file):
    done = subprocess.run([program("hadolint"), "--failure-threshold", "style", ROOT / file], capture_output=True)
    assert (done.returncode, done.stdout) == (0, b"")


def test_the_build_is_given_all_that_the_wheel_needs_and_nothing_else():
    copies = re.findall(r"^COPY ([^-].*) \S+$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    let_in = re.findall(r"^!(.*)$", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert " ".join(copies).split() == let_in == ["pyproject.toml", "README.md", "LICENSE", "agents", "scenarios"]
    assert all((ROOT / name).exists() for name in let_in)


def test_every_container_is_confined_and_publishes_on_loopback_alone():
    ports = []
    for name, service in services().items():
        assert dict(instructions(service))["USER"] == "1883:1883"
        assert (service["read_only"], service["cap_drop"], service.get("user")) == (True, ["ALL"], None)
        ports += [(name, port["host_ip"], port["published"]) for port in service.get("ports", ())]
    assert sorted(ports) == [("broker", "127.0.0.1", "1883"), ("viewer", "127.0.0.1", "8000")]


def test_only_the_first_service_can_write_a_volume_and_the_image_makes_each_its_own():
    found = services()
    writable = [(name, m) for name, service in found.items() for m in service["volumes"] if not m.get("read_only")]
    assert {name for name, _ in writable} == {"credentials"}
    targets = {mount["target"] for _, mount in writable}
    assert targets == {"/access", *(f"/credentials/{holder}" for holder in HOLDERS)}
    assert targets <= set(dict(instructions(found["credentials"]))["RUN"].partition("install -d -o 1883")[2].split())


def test_one_variable_chooses_the_scenario():
    found = services(PEERWATCH_SCENARIO="my road.toml")
    assert [found[name]["command"][1] for name in ("credentials", "world", "fleet")] == ["my road.toml"] * 3


def test_what_comes_from_the_clone_is_readable_under_any_umask_and_under_selinux():
    found = services()
    assert dict(instructions(found["broker"]))["COPY"].startswith("--chown=1883:1883 ")
    binds = [mount for service in found.values() for mount in service["volumes"] if mount["type"] == "bind"]
    assert {mount["bind"].get("selinux") for mount in binds} == {"z"}


def ports():
    return {"PEERWATCH_MQTT_PORT": str(free_port()), "PEERWATCH_VIEWER_PORT": str(free_port())}


@pytest.fixture
def compose(tmp_path):
    with Compose(tmp_path, **ports()) as running:
        yield running


def test_scenarios_that_cannot_be_read_give_way_to_the_images(compose):
    container = compose.up("credentials")
    assert (container.process.wait(PATIENCE), "warning" in container.log) == (0, False)
    (container.root / "scenarios").unlink()  # root, who may run this test, can read any folder
    container.start()
    assert container.process.wait(PATIENCE) == 0
    assert "chmod -R a+rX scenarios" in container.log


def test_a_wrong_scenario_is_named_by_the_service_whose_log_is_shown(tmp_path):
    with Compose(tmp_path, PEERWATCH_SCENARIO="endles-highway", **ports()) as compose:
        fleet = compose.up("fleet")
        assert fleet.process.wait(PATIENCE) == 2
        assert "endles-highway: no such file or shipped scenario; did you mean 'endless-highway'?" in fleet.log


def secrets_of(container):
    walks = [os.walk(container.root / top, followlinks=True) for top in ("credentials", "access")]
    return {name for walk in walks for _, _, names in walk for name in names}


def test_the_fleet_comes_up_convicts_an_intruder_within_ten_seconds_and_stops_cleanly(compose):
    fleet, containers = compose.up("fleet"), compose.containers
    assert list(containers) == ["credentials", "broker", "viewer", "world", "fleet"]
    for name in ("world", "fleet", "viewer"):
        containers[name].until(containers[name].is_healthy, f"{name} to be healthy")
    watch = compose.up("watch", "--json", "--kind", "roster", "--kind", "alert")

    def heard(kind):
        lines = [json.loads(line) for line in watch.log.splitlines(keepends=True) if re.match(r"\{.*\n", line)]
        return [line["message"] for line in lines if line["kind"] == kind]

    watch.until(lambda: heard("roster"), "watch to hear the roster")
    settings = heard("roster")[0]["settings"]
    assert (settings["tolerate"], settings["periods"]) == (1, None)

    intruder = compose.up("intruder")
    fleet.until(lambda: "intruder is convicted" in fleet.log, "the fleet to log the conviction")
    intruder.until(lambda: "convicted" in intruder.log and heard("alert"), "the intruder and watch to hear of it")
    alert = heard("alert")[0]
    assert (alert["kind"], alert["lost"]) == ("convicted", False)
    assert (alert["period"] + 1 - alert["since"]) * settings["period"] <= 10
    assert {alert["id"] for alert in heard("alert")} == {"intruder"}

    robots = load_scenario("endless-highway").robots
    assert {name: secrets_of(container) for name, container in containers.items() if name != "credentials"} == {
        "broker": {"acl", "passwords", "mosquitto.conf"},
        "world": {"world@main"},
        "fleet": {f"robot.{robot.id}@main" for robot in robots},
        "intruder": {f"robot.{guest}@main" for guest in GUESTS},
        "viewer": {"observer@main"},
        "watch": {"observer@main"},
    }
    passwords = [file.read_text().strip() for file in containers["credentials"].root.glob("credentials/*/*")]
    public = (containers["broker"].root / "access/passwords").read_text() + "".join(c.log for c in containers.values())
    assert len(passwords) == 2 + len(robots) + len(GUESTS)
    assert not any(password in public for password in passwords)

    assert intruder.stop() == 0
    intruder.start("--script", "/attacks/creeper.py")
    intruder.until(lambda: "has joined" in intruder.log, "the script's robot to join")

    assert fleet.stop() == 0  # as Ctrl-C does, which leaves the other services up
    wait_until(lambda: not fleet.is_healthy(), "the fleet to be unhealthy")
    assert containers["world"].is_healthy()
    fleet.start()
    fleet.until(fleet.is_healthy, "the robots to join again")

    running = ["intruder", "watch", "fleet", "viewer", "world", "broker"]
    processes = [each for name in running for each in psutil.Process(containers[name].process.pid).children(True)]
    assert len(processes) >= len(robots)
    for name in running:
        assert containers[name].stop() == 0, containers[name].log
        assert "Traceback" not in containers[name].log
    assert not any(containers[name].is_healthy() for name in ("viewer", "world", "broker"))
    assert not [each for each in psutil.wait_procs(processes, PATIENCE)[1] if each.status() != psutil.STATUS_ZOMBIE]
