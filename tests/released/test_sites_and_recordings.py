"""Sites of format 1 and recordings of format 2 still work. The files here are never made again."""

import json
from pathlib import Path

import peerwatch as api
from tests.support import peerwatch, rows

SITE = Path(__file__).with_name("format-1") / "site"
FORMAT_2 = Path(__file__).with_name("format-2")


def watched(folder):
    lines = [json.loads(line) for line in peerwatch("watch", folder, "--json").stdout.splitlines()]
    assert [line for line in lines if "error" in line] == []
    return lines


def test_site_and_observations_of_format_1_give_the_stored_violation(tmp_path):
    peerwatch("monitor", SITE / "site.toml", SITE / "observations.jsonl.gz", "--in-process", "--out", tmp_path)
    assert rows(tmp_path / "violations.csv") == rows(SITE / "run" / "violations.csv") != []


def test_a_sites_report_certificate_and_recording_open(tmp_path):
    run = SITE / "run"
    report = api.Report.model_validate_json((run / "report.json").read_bytes())
    assert [(each.rule, each.id) for each in report.violations] == [("blocking", "t")]
    assert "holds" in peerwatch("verify", *run.glob("certificates/*"), "--keys", run / "keys.json").stdout
    assert {line["kind"] for line in watched(run)} >= {"pose", "sensed", "link", "verdicts", "alert"}
    peerwatch("export", run, "-o", tmp_path / "export.mcap")


def test_scenario_with_walls_and_bodies_gives_the_stored_results(tmp_path):
    api.simulate(FORMAT_2 / "scenario.toml", out=tmp_path)
    for name in ("trace.csv", "verdicts.csv"):
        assert rows(tmp_path / name) == rows(FORMAT_2 / "run" / name)


def test_recording_of_format_2_gives_back_its_links_and_its_picture(tmp_path):
    links = [line for line in watched(FORMAT_2 / "run") if line["kind"] == "link"]
    assert (len(links), sum(line["bytes"] for line in links)) == (104, 89_958)
    peerwatch("plot", FORMAT_2 / "run", "--period", 0, "--monitor", 2, "--target", 4, "-o", tmp_path / "map.svg")
    assert "needs a car in front of it" in (tmp_path / "map.svg").read_text("utf-8")
