"""What users wrote or stored with an earlier release still works. The files here are never made again."""

import json
import shutil
from pathlib import Path

import pytest

import peerwatch as api
from peerwatch.results.recording import Recording
from tests.released.names import RELEASED, public_names
from tests.support import ROOT, peerwatch, rows

FORMAT_1 = Path(__file__).with_name("format-1")
RUN = FORMAT_1 / "run"


def test_no_released_name_is_gone_and_none_is_unlisted():
    assert set(public_names()) == set(RELEASED.read_text("utf-8").splitlines())


def test_docs_list_every_name_of_the_package():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in api.__all__ if f"`{name}`" not in page and f"`{name}(" not in page] == []


def test_scenario_of_format_1_gives_the_stored_results(tmp_path):
    api.simulate(FORMAT_1 / "scenario.toml", out=tmp_path)
    for name in ("trace.csv", "verdicts.csv"):
        now, stored = rows(tmp_path / name), rows(RUN / name)
        assert [{column: row[column] for column in stored[0]} for row in now] == stored


def test_scenario_of_a_later_format_is_refused():
    with pytest.raises(api.InputError, match="reads format 1, not 2"):
        api.load_scenario(FORMAT_1 / "scenario.toml", {"format": 2})


def test_report_of_format_1_is_read_and_agrees_with_its_recording():
    report = api.Report.model_validate_json((RUN / "report.json").read_bytes())
    assert [(each.id, each.period) for each in (*report.convicted, *report.liars)] == [("0", 1), ("3", 0)]
    with Recording(RUN) as recording:
        assert recording.report() == report
        assert recording.scenario == (FORMAT_1 / "scenario.toml").read_text("utf-8")


def test_recording_of_format_1_is_decoded_whole():
    lines = [json.loads(line) for line in peerwatch("watch", RUN, "--json").stdout.splitlines()]
    assert [line for line in lines if "error" in line] == []
    reports = [line["message"] for line in lines if line["kind"] == "verdicts"]
    said = [(each["target"], each["agreed"]) for report in reports for each in report["judgements"]]
    assert said == [(row["target"], row["agreed"]) for row in rows(RUN / "verdicts.csv")]
    statements = [statement for line in lines if line["kind"] == "link" for statement in line["statements"]]
    assert statements
    assert None not in statements


def test_recording_of_format_1_is_drawn_with_no_other_file(tmp_path):
    shutil.copy(RUN / "run.mcap", tmp_path)
    peerwatch("plot", tmp_path, "--period", 1, "--monitor", 1, "--target", 0, "-o", tmp_path / "map.svg")
    assert "needs a car on its right" in (tmp_path / "map.svg").read_text("utf-8")


def test_certificate_of_format_1_holds():
    said = peerwatch("verify", RUN / "certificates" / "0-period-1.json", "--keys", RUN / "keys.json").stdout
    assert "car 0 stayed in lane 1" in " ".join(said.lower().split())
