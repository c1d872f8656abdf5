"""An evaluation's folder from an earlier release is gone on with, whatever its version number."""

from pathlib import Path

from tests.support import peerwatch, rows

FORMAT_1 = Path(__file__).with_name("format-1")
EVALUATE = "evaluate", FORMAT_1 / "scenario.toml", "--seeds", 2, "--loss", "0,0.3", "--workers", 1
JOURNAL = (FORMAT_1 / "evaluation/runs.jsonl").read_text("utf-8")


def test_its_runs_are_kept_and_give_the_stored_scores(tmp_path):
    (tmp_path / "runs.jsonl").write_text(older := JOURNAL.replace('"0.1.0"', '"0.0.9"'))
    assert older != JOURNAL
    assert "3 of 3 runs are already done" in peerwatch(*EVALUATE, "--out", tmp_path).stderr
    stored = rows(FORMAT_1 / "evaluation/scores.csv")
    assert [{column: row[column] for column in stored[0]} for row in rows(tmp_path / "scores.csv")] == stored


def test_a_later_format_is_refused_and_left_alone(tmp_path):
    (tmp_path / "runs.jsonl").write_text(later := JOURNAL.replace('"format": 1', '"format": 2'))
    assert "runs.jsonl: has format 2" in peerwatch(*EVALUATE, "--out", tmp_path, status=2).stderr
    assert (tmp_path / "runs.jsonl").read_text() == later
