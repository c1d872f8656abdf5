import json
import re
from pathlib import Path

import pytest

from peerwatch import InputError, load_scenario, simulate
from peerwatch.detection.certificate import verify
from peerwatch.errors import RunError
from peerwatch.results.proofs import read_certificate, read_keys
from peerwatch.results.recording import Recording
from peerwatch.results.simulate import local_run
from tests.support import rows


def short(name, **overrides):
    return load_scenario(name, {"periods": 2, **overrides})


def files(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_trace_has_each_periods_start_and_one_last_set_of_rows_with_no_mode(tmp_path):
    simulate(short("hog-three-monitors"), out=tmp_path)
    assert [
        line for line in (tmp_path / "trace.csv").read_text().splitlines() if line.split(",")[2] in ("id", "0")
    ] == [
        "period,time,id,x,y,heading,speed,mode",
        "0,0.0,0,100.000000,5.250000,0.000000,25.000000,FAST",
        "1,0.25,0,106.250000,5.250000,0.000000,25.000000,FAST",
        "2,0.5,0,112.500000,5.250000,0.000000,25.000000,",
    ]


def test_verdicts_have_a_row_for_each_target_that_a_monitor_judged(tmp_path):
    report = simulate(short("hog-three-monitors"), out=tmp_path)
    lines = (tmp_path / "verdicts.csv").read_text().splitlines()
    assert lines[0] == "period,monitor,target,local,agreed,round"
    assert len(set(lines[1:])) == sum(report.verdicts.values())
    assert [line for line in lines if "uncooperative" in line] == [f"1,{m},0,uncertain,uncooperative,1" for m in "123"]


def test_report_lists_each_kind_of_finding(tmp_path):
    simulate(short("equivocate"), out=tmp_path)
    report = json.loads((tmp_path / "report.json").read_text())
    assert (report["format"], report["finished"]) == (1, True)
    assert [(finding["id"], finding["period"]) for finding in report["convicted"]] == [("0", 1)]
    assert [finding["period"] for finding in report["liars"]] == [0]
    assert report["conflicts"] == report["collisions"] == report["lost"] == []


def test_keys_and_certificates_come_only_with_a_fleet_that_tolerates_liars(tmp_path):
    simulate(short("hog-six-witnesses"), out=tmp_path / "signed")
    simulate(short("hog-six-witnesses", **{"monitor.tolerate": 0}), out=tmp_path / "plain")
    assert files(tmp_path / "plain").keys() == {"trace.csv", "verdicts.csv", "report.json", "run.mcap"}
    [name] = files(tmp_path / "signed").keys() - files(tmp_path / "plain").keys() - {"keys.json"}
    keys, certificate = read_keys(tmp_path / "signed/keys.json"), read_certificate(tmp_path / "signed" / name)
    assert (name, keys.tolerate, len(keys.keys)) == ("certificates/0-period-1.json", 1, 7)
    assert len(verify(certificate, keys)) > 1


def test_same_seed_gives_the_same_bytes_and_another_seed_other_verdicts(tmp_path):
    for folder, seed in (("first", 0), ("again", 0), ("other", 1)):
        simulate(load_scenario("hog-noisy", {"periods": 6, "seed": seed}), out=tmp_path / folder)
    first, again, other = (files(tmp_path / folder) for folder in ("first", "again", "other"))
    assert (first["trace.csv"], first["verdicts.csv"]) == (again["trace.csv"], again["verdicts.csv"])
    assert first["verdicts.csv"] != other["verdicts.csv"]


def test_files_are_readable_while_the_run_goes_on(tmp_path):
    with local_run(load_scenario("hog-chain"), tmp_path) as run:
        while run.host.world.period < 3:
            run.step()
        report = json.loads((tmp_path / "report.json").read_text())
        assert (report["finished"], [finding["id"] for finding in report["convicted"]]) == (False, ["1"])
        assert {row["period"] for row in rows(tmp_path / "trace.csv")} == {"0", "1", "2"}
        assert {row["period"] for row in rows(tmp_path / "verdicts.csv")} == {"0", "1"}


@pytest.mark.parametrize(
    "name", ["trace.csv", "verdicts.csv", "report.json", "run.mcap", "keys.json", "violations.csv"]
)
def test_folder_that_holds_any_result_is_left_as_it_is(name, tmp_path):
    (tmp_path / name).write_text("earlier")
    with pytest.raises(InputError, match=f"{re.escape(str(tmp_path))}: already holds results"):
        simulate(short("hog-chain"), out=tmp_path)
    assert files(tmp_path) == {name: b"earlier"}


def test_overwriting_removes_all_earlier_results_and_nothing_else(tmp_path):
    simulate(short("hog-six-witnesses"), out=tmp_path)
    own = {"notes.txt", "certificates/broker.pem"}
    for name in own:
        (tmp_path / name).write_text("mine")
    simulate(short("hog-chain"), out=tmp_path, overwrite=True)
    assert files(tmp_path).keys() == {"trace.csv", "verdicts.csv", "report.json", "run.mcap", *own}


def test_file_in_place_of_the_folder_is_bad_input(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="cannot be used for results"):
        simulate(short("hog-chain"), out=tmp_path / "out")
    assert files(tmp_path) == {"out": b"mine"}


@pytest.fixture
def held_open(monkeypatch):
    """As on Windows, where a file that is open cannot be replaced."""

    def refuse(draft, path):
        raise PermissionError(13, "Access is denied", str(draft), None, str(path))

    return lambda: monkeypatch.setattr(Path, "replace", refuse)


def test_a_reader_that_holds_the_report_open_does_not_end_the_run(tmp_path, held_open):
    with local_run(load_scenario("hog-chain"), tmp_path) as run:
        held_open()
        run.run()
    assert json.loads((tmp_path / "report.json").read_text())["finished"]
    assert not list(tmp_path.glob("*.part"))


def test_a_locked_report_is_passed_over_until_the_last_one(tmp_path, held_open, monkeypatch):
    def refuse(path, _):
        raise PermissionError(13, "The file is in use", str(path))

    with local_run(load_scenario("hog-chain"), tmp_path) as run:
        held_open()
        monkeypatch.setattr(Path, "write_bytes", refuse)
        with pytest.raises(RunError, match="cannot write results: The file is in use"):
            run.run()
    with Recording(tmp_path) as recording:
        assert recording.report().finished
        assert recording.report().convicted
