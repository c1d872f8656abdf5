import os
import pty
import signal
import socket
import subprocess
from contextlib import suppress

import psutil
import pytest

from tests import tutorial
from tests.integration.brokers import wait_until
from tests.integration.commands import wait_until_gone
from tests.support import PEERWATCH, extra, peerwatch, rows

SWEEP = ["evaluate", tutorial.SCENARIO, "--seeds", "5", "--periods", "12", "--alpha", "0.01,0.5", "--loss", "0,0.3"]
RUNS = 20


def sheets(folder):
    return {name: (folder / name).read_text() for name in ("scores.csv", "robots.csv", "bounds.csv")}


@pytest.fixture(scope="module")
def on_one_core(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one")
    peerwatch(*SWEEP, "--workers", 1, "--out", folder)
    return folder


def test_it_writes_each_observers_scores_for_each_setting_with_plots(on_one_core):
    scores = {(row["loss"], row["alpha"], row["observer"]): row for row in rows(on_one_core / "scores.csv")}
    assert len(scores) == 2 * 2 * 3
    assert {row["false_convictions"] for row in scores.values()} == {"0"}
    assert scores["0", "0.01", "central"]["recall"] == "0"
    strong = scores["0", "0.5", "consensus"]
    assert 0 < float(strong["recall_low"]) < float(strong["recall"]) <= float(strong["recall_high"])
    for name in ("scores.png", "alpha.png"):
        assert (on_one_core / name).read_bytes().startswith(b"\x89PNG")


def test_a_dask_cluster_gives_the_same_results(on_one_core, tmp_path):
    distributed = extra("distributed")
    with distributed.LocalCluster(
        host="127.0.0.1", n_workers=2, threads_per_worker=2, dashboard_address="127.0.0.1:0", local_directory=tmp_path
    ) as cluster:
        peerwatch(*SWEEP, "--scheduler", cluster.scheduler_address, "--out", tmp_path / "out")
        assert cluster.scheduler.n_tasks == RUNS
    assert sheets(tmp_path / "out") == sheets(on_one_core)


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
def test_on_every_core_it_resumes_after_a_kill_with_the_same_results(on_one_core, tmp_path, ending):
    journal = tmp_path / "runs.jsonl"
    endless = [*PEERWATCH, *SWEEP, "--seeds", "1000", "--out", tmp_path]
    with subprocess.Popen(endless, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: journal.exists() and journal.read_text().count("\n") > 4, "four runs")
            workers = psutil.Process(process.pid).children()
        finally:
            process.send_signal(ending)
        assert "Traceback" not in process.stderr.read()
    wait_until_gone(workers)
    kept = journal.read_text().splitlines(keepends=True)[:5]
    journal.write_text("".join(kept)[:-10])  # as if the kill had come in mid-line
    assert f"resuming: 3 of {RUNS} runs" in peerwatch(*SWEEP, "--out", tmp_path).stderr
    assert sheets(tmp_path) == sheets(on_one_core)
    assert len(journal.read_text().splitlines()) == 1 + RUNS + 1


def test_another_evaluations_folder_is_left_alone(on_one_core):
    before = sheets(on_one_core)
    assert "--overwrite" in peerwatch(*SWEEP, "--range", 5, "--out", on_one_core, status=2).stderr
    assert sheets(on_one_core) == before


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = pty.openpty()
    with subprocess.Popen([*PEERWATCH, "evaluate", "hog-chain"], stderr=theirs, env={**os.environ, "TERM": "xterm"}):
        os.close(theirs)
        shown = b""
        with suppress(OSError), open(ours, "rb", buffering=0) as terminal:  # noqa: PTH123
            while part := terminal.read(4096):
                shown += part
    assert b"100%" in shown


def test_bounds_need_no_run():
    said = peerwatch("evaluate", "warehouse", "--bounds", "--alpha", 0.1, "--set", "period=0.25").stdout
    assert "below 0.04665" in said  # 1.5 (exp(-0.45) - exp(-0.5))
    assert "alpha is above 0.0434" in said


def test_a_protocol_that_raises_in_a_worker_is_named_with_its_line(tmp_path):
    path, line = tutorial.failing_in_flight(tmp_path)
    assert f"{path}, line {line}: " in peerwatch("evaluate", tmp_path / "drones.toml", status=2).stderr


def test_a_scheduler_that_does_not_answer_is_a_failure_at_run_time():
    extra("distributed")
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert "no Dask scheduler answers" in peerwatch(*SWEEP, "--scheduler", address, status=1).stderr
