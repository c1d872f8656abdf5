"""`run` and `inject` as a user meets them."""

import os
import pty
import re
import signal
import subprocess
import urllib.request
from contextlib import suppress

import pytest

from tests.integration.brokers import PATIENCE, wait_until
from tests.integration.commands import about, readable_report, started, wait_for_period, wait_until_gone
from tests.support import PEERWATCH, ROOT, peerwatch


@pytest.fixture(autouse=True)
def _alone(tmp_path, monkeypatch):
    monkeypatch.setenv("PEERWATCH_RUNNING", str(tmp_path / "running"))


def test_default_run_shows_the_consensus_round_by_round_and_says_why():
    lines = peerwatch("run").stdout.splitlines()
    assert lines[0].startswith("hog-chain: 5 cars, 4 periods, one process each")
    assert [line for line in lines if re.match(r"period \d+:|  (alone|round|why|convicted)", line)] == [
        "period 1: car 1 is convicted",
        "  alone    0 of 4  cars 2, 3, 4 and 5 see it, and cannot tell",
        "  round 1  0 of 4  evidence spreads; nobody is sure yet",
        "  round 2  2 of 4  cars 2 and 3 find it uncooperative",
        "  round 3  4 of 4  cars 4 and 5 find it uncooperative",
        "  why      car 1 stayed in lane 1, which needs a car on its right; "
        "cars 2, 3, 4 and 5 together saw all of that area, and it was empty",
        "  convicted   car 1 in period 1 (its attack: phantom right)",
    ]
    assert not any("\x1b" in line for line in lines)


def test_terminal_gets_a_live_table_and_a_progress_bar():
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm-256color", "COLUMNS": "80", "LINES": "40"}
    with subprocess.Popen([*PEERWATCH, "run", "--in-process"], stdout=theirs, env=environment) as run:
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # how a terminal says that its other end has closed
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    text = re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", shown.decode())
    assert run.returncode == 0
    assert re.search(r"1 +phantom right +4 +convicted", text), text
    assert "cooperative  uncertain  uncooperative" in text
    assert re.search("━+ +period 4 of 4", text), text


@pytest.mark.parametrize("how", ["ctrl-c", "ctrl-c twice", "sigterm", "in process"])
def test_stopping_ends_every_process_and_leaves_whole_results(how, tmp_path):
    out, extra = tmp_path / "out", ["--in-process"] if how == "in process" else []
    with started(tmp_path / "log", "run", "hog-chain", "--periods", 100_000, "--out", out, *extra) as run:
        wait_for_period(out, 3)
        family = run.family()
        if how == "sigterm":
            run.process.send_signal(signal.SIGTERM)
        else:
            run.ctrl_c()
        if how == "ctrl-c twice":
            run.ctrl_c()
        assert "convicted   car 1" in run.ends(0)
        if not extra:
            wait_until_gone(family)
    report = readable_report(out)
    assert (report["finished"], report["lost"]) == (True, [])
    assert not list((tmp_path / "running").glob("*"))


def test_ctrl_c_does_not_wait_for_a_frozen_robot_nor_blame_it(tmp_path):
    out = tmp_path / "out"
    with started(tmp_path / "log", "run", "--periods", 100_000, "--deadline", 3600, "--out", out) as run:
        wait_for_period(out, 3)
        family = run.family()
        os.kill(about(out)["pids"]["3"], signal.SIGSTOP)
        run.ctrl_c()
        run.ends(0)
        wait_until_gone(family)
    assert readable_report(out)["lost"] == []


def test_ctrl_c_while_it_starts_leaves_no_process(tmp_path):
    with started(tmp_path / "log", "run", "endless-highway") as run:
        family = wait_until(lambda: len(found := run.family()) >= 2 and found, "the fork server")
        run.ctrl_c()
        assert run.process.wait(PATIENCE) in (0, 130, -signal.SIGINT)  # not 0 while it is still importing
        assert "Traceback" not in run.output
        wait_until_gone(family)


def test_ctrl_c_is_not_lost_in_an_import_that_would_swallow_it(tmp_path):
    swallows = "import contextlib, signal\nwith contextlib.suppress(KeyboardInterrupt):\n    signal.raise_signal(2)\n"
    (tmp_path / "swallows.py").write_text(swallows)
    (tmp_path / "sly.py").write_text(
        f"import sys\nsys.path.append({str(tmp_path)!r})\nimport swallows\ndrive = lambda *_: None"
    )
    attack = 'attack = { kind = "script", file = "sly.py" }'
    (tmp_path / "endless.toml").write_text(f'protocol = "highway"\n[[robots]]\nid = 1\nx = 0\ny = 1.75\n{attack}')
    with started(tmp_path / "log", "run", tmp_path / "endless.toml", "--in-process") as run:
        assert run.process.wait(PATIENCE) in (0, 130)


def test_reader_that_goes_away_costs_no_results(tmp_path):
    with subprocess.Popen([*PEERWATCH, "run", "--out", tmp_path], stdout=subprocess.PIPE) as run:
        run.stdout.close()
    assert (run.returncode, readable_report(tmp_path)["finished"]) == (0, True)


def test_earlier_results_are_replaced_only_when_asked(tmp_path):
    peerwatch("run", "--in-process", "--out", tmp_path)
    assert "already holds results" in peerwatch("run", "honest-chain", "--out", tmp_path, status=2).stderr
    assert readable_report(tmp_path)["convicted"]
    peerwatch("run", "honest-chain", "--out", tmp_path, "--overwrite")
    assert not readable_report(tmp_path)["convicted"]


def test_one_ctrl_c_ends_an_endless_run_and_its_viewer_quietly(tmp_path):
    with started(tmp_path / "log", "run", "endless-highway", "--view", "--port", 0, "--out", tmp_path / "out") as run:
        run.says("The viewer is at")
        wait_until(lambda: (tmp_path / "out" / "fleet.json").exists() and "one process each" in run.output, "the start")
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(re.search(r"http://\S+", run.output)[0]) as page:
            assert b"peerwatch" in page.read()
        run.ctrl_c()
        run.ends(0)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("run hog", "hog-six-witnesses"),
        ("run --in-process --broker mqtt://127.0.0.1:1", "uses no broker"),
        ("run --fleet a/b", "cannot name a fleet"),
        ("run --deadline nan", "deadline"),
        ("world", "name the broker with --broker"),
        ("robot --id 77", "--id: unknown robot '77'"),
        ("inject", "no fleet runs on this machine"),
        ("inject --attack phantum", "did you mean 'phantom'?"),
        ("inject --attack speeder", "needs `factor`"),
        ("inject --region left", "--region needs --attack"),
        ("inject --attack script", "--script FILE"),
        ("inject --attack blind --script sly.py", "takes the place of --attack"),
        ("inject --lie frame", "needs a `target`"),
        ("inject --at here", "--at takes numbers"),
    ],
)
def test_bad_arguments_exit_2_with_the_cause(arguments, cause):
    assert cause in peerwatch(*arguments.split(), status=2).stderr


def test_inject_finds_the_run_says_who_convicted_it_and_can_leave_and_join_again(tmp_path):
    out = tmp_path / "out"
    with started(tmp_path / "run.log", "run", "endless-highway", "--realtime", "--out", out) as run:
        wait_for_period(out, 0)
        with started(tmp_path / "inject.log", "inject") as hog:
            hog.says("of simulated time after car intruder joined")
            hog.ctrl_c()
            assert re.search(r"period \d+: car intruder is convicted by cars \d", hog.ends(0))
        run.says("car intruder has left")
        speeder = peerwatch(
            "inject", "--attack", "Speeder", "--factor", 1.5, "--at", "150,8.75,0,30", "--until-convicted"
        )
        assert re.search(r"joined .* x = 15\d.*, y = 8.*broke the speed limit", speeder.stdout, re.DOTALL)
        liar = peerwatch("inject", "--lie", "frame", "--target", 3, "--periods", 3)
        assert "and was not convicted" in liar.stdout
        run.ctrl_c()
        run.ends(0)
    report = readable_report(out)
    assert ([finding["id"] for finding in report["convicted"]], report["lost"]) == (["intruder", "intruder"], [])


def test_inject_joins_a_fleet_that_follows_a_users_own_protocol(tmp_path):
    scenario = ROOT / "docs" / "tutorial" / "drones.toml"
    with started(tmp_path / "log", "run", scenario, "--periods", 100_000, "--realtime") as run:
        wait_until(lambda: list((tmp_path / "running").glob("*.json")), "the run")
        assert "drone intruder has joined" in peerwatch("inject", "--periods", 2).stdout
        run.ctrl_c()
        assert "lost" not in run.ends(0)
