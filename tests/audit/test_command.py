"""`peerwatch audit`, as a user runs it."""

import json
import subprocess
import sys

import pytest
import shapely
from typer.testing import CliRunner

from peerwatch import InputError
from peerwatch.cli.app import build
from peerwatch.detection.testimony import read
from peerwatch.messages import topics
from peerwatch.messages.models import Link, Truth
from peerwatch.readers.traffic import SAMPLE_FOLDER
from peerwatch.results.recording import Recording
from tests.audit.recordings import as_csv, drive, posts, save
from tests.support import ROOT, peerwatch, rows

CULPRITS = {
    "speed-limit": "speeder",
    "keep-right": "hog",
    "needless-braking": "braker",
    "tailgating": "tailgater",
    "cut-in": "cutter",
}


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample")
    return folder / "out", peerwatch("audit", "sample", "--out", "out", "--equipped", "0,50%,1", cwd=folder).stdout


def test_the_sample_convicts_the_five_that_are_named_for_it(sample):
    out, shown = sample
    assert [(row["rule"], row["id"]) for row in sorted(rows(out / "violations.csv"), key=lambda row: row["rule"])] == (
        sorted(CULPRITS.items())
    )
    assert "vehicle hog kept its lane for more than 30 s with nobody on its right, from 0 to 45 s; seen by" in shown
    report = json.loads((out / "report.json").read_text())
    assert (1, "keep-right", 0, 1, 1) in [
        (r["share"], r["rule"], r["alone"], r["together"], r["all_seeing"]) for r in report["summary"]
    ]
    assert not any(row["together"] for row in report["summary"] if row["share"] == 0)
    assert {finding["id"] for finding in report["convicted"]} == set(CULPRITS.values())
    assert all(violation["witnesses"] and violation["id"] in violation["reason"] for violation in report["violations"])
    assert (out / "shares.png").read_bytes().startswith(b"\x89PNG")


def test_the_recording_holds_the_road_the_sizes_and_the_evidence(sample):
    with Recording(sample[0]) as recording:
        alert = next(alert for alert in recording.timeline.alerts if alert.id == "hog")
        told = [topics.decode(*raw) for raw in recording.period(alert.period)]
        lanes = shapely.from_wkb(recording.roster().settings.road)
    robots = {robot.id: robot for message in told if isinstance(message, Truth) for robot in message.robots}
    region = shapely.from_wkb(robots["hog"].regions[0])
    assert (alert.period, len(lanes), robots["2"].length) == (121, 3, 12)
    assert region.intersection(lanes[0]).area == pytest.approx(90 * 3.5, rel=0.01)
    testimonies = [read(signed) for message in told if isinstance(message, Link) for signed in message.testimonies]
    assert {testimony.witness for testimony in testimonies if testimony.piece("hog", 4)} >= set(alert.witnesses)


def test_the_shipped_sample_is_what_its_script_makes(tmp_path):
    subprocess.run([sys.executable, ROOT / "scripts" / "make_sample.py", tmp_path], check=True)
    for name in ("traffic.csv", "road.net.xml"):
        assert (tmp_path / name).read_text() == (SAMPLE_FOLDER / name).read_text()


def test_results_are_not_overwritten_unasked(sample):
    before = (sample[0] / "violations.csv").read_bytes()
    assert "--overwrite" in peerwatch("audit", "sample", "--out", sample[0], status=2).stderr
    assert (sample[0] / "violations.csv").read_bytes() == before


def test_ids_stay_text_in_a_spreadsheet(tmp_path):
    path = save(tmp_path, as_csv(drive("=1+1", 0, 0) + drive("@b/#;=c", 15, 0) + posts()))
    peerwatch("audit", path, "--out", tmp_path / "out")
    expected = 'rule,id,start,end,witnesses\n"tailgating","\'=1+1","0","10","\'@b/#;=c"\n'
    assert (tmp_path / "out" / "violations.csv").read_text() == expected
    assert json.loads((tmp_path / "out" / "report.json").read_text())["convicted"][0]["id"] == "=1+1"


def test_a_runs_own_trace_is_audited_and_never_removed(tmp_path):
    peerwatch("run", "hog-chain", "--in-process", "--periods", 12, "--out", tmp_path)
    trace = tmp_path / "trace.csv"
    assert "speed-limit: vehicle" in peerwatch("audit", trace, "--omniscient", "--speed-limit", "50km/h").stdout
    peerwatch("audit", trace, "--out", tmp_path, "--overwrite", status=2)
    assert trace.exists()


def test_a_fault_in_a_users_rules_names_its_line(tmp_path):
    source = (
        "from peerwatch import Parameters, Rule, Rulebook\n"
        "protocol = Rulebook(name='mine', parameters=Parameters, rules={'r': Rule('odd')},\n"
        "    conditions={'odd': lambda me, p: 1 / (me.length - 12) > 1})\n"
    )
    done = peerwatch("audit", "sample", "--rules", save(tmp_path, source, "mine.py"), status=2)
    assert "mine.py, line 3: ZeroDivisionError" in done.stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [("--equipped 30", "from 0 to 1"), ("--range nan", "--range"), ("--set keep_rigt_time=3", "keep_right_time")],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        CliRunner().invoke(build(), ["audit", "sample", *options.split()], catch_exceptions=False)
