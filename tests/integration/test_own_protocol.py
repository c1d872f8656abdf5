import json

import pytest
from playwright.sync_api import expect

from peerwatch import load_scenario, simulate
from peerwatch.cli.viewing import beside
from tests import tutorial
from tests.integration.browsing import chromium, visit
from tests.support import peerwatch


def test_drones_run_over_mqtt_as_they_do_in_process(tmp_path):
    said = peerwatch("run", tutorial.SCENARIO, "--periods", 12, "--out", tmp_path / "mqtt").stdout
    report = simulate(load_scenario(tutorial.SCENARIO, {"periods": 12}), out=tmp_path / "local")
    assert f"drone {report.convicted[0].id} flew straight on" in said
    for name in ("trace.csv", "verdicts.csv"):
        assert (tmp_path / "mqtt" / name).read_bytes() == (tmp_path / "local" / name).read_bytes()


@pytest.mark.parametrize("how", [[], ["--in-process"]], ids=["over MQTT", "in process"])
def test_a_protocol_that_raises_in_flight_ends_the_run_with_its_file_and_line(tmp_path, how):
    path, line = tutorial.failing_in_flight(tmp_path)
    done = peerwatch("run", tmp_path / "drones.toml", "--out", tmp_path / "out", *how, status=2)
    assert done.stderr.count(f"{path}, line {line}: ZeroDivisionError") == 1
    assert json.loads((tmp_path / "out" / "report.json").read_text())["convicted"] == []


def test_a_recording_is_shown_and_decoded_without_running_the_protocol_that_it_names(tmp_path, monkeypatch, capsys):
    path, _ = tutorial.edited(tmp_path, "from math import pi", "from math import pi")
    [found, *_] = simulate(load_scenario(tmp_path / "drones.toml", {"periods": 12}), out=tmp_path).convicted
    path.write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    monkeypatch.chdir(tmp_path)
    assert "CRUISE" in peerwatch("watch", "run.mcap").stdout
    query = f"?period={found.period}&monitor={min(found.monitors)}&target={found.id}"
    with (
        chromium() as browser,
        beside(tmp_path, 0),
        visit(browser, capsys.readouterr().out.split()[-1] + query) as page,
    ):
        expect(page.locator("#headline")).to_contain_text(f"finds drone {found.id} uncooperative")
    assert not (tmp_path / "ran").exists()
