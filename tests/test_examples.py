"""Two outside simulators, which peerwatch only watches."""

import json
import subprocess
import sys

import pytest

from tests.support import ROOT, extra


@pytest.mark.parametrize(
    ("name", "module", "expected"),
    [
        ("irsim", "irsim", {("r3", "blocking")}),
        ("sumo", "libsumo", {("hog", "keep-right"), ("speeder", "speed-limit")}),
    ],
)
def test_only_the_misbehaving_are_convicted(tmp_path, name, module, expected):
    extra(module)
    command = [sys.executable, ROOT / "examples" / name / "watch.py", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    report = json.loads((tmp_path / "report.json").read_text())
    assert {(each["id"], each["rule"]) for each in report["violations"]} == expected
    assert (report["faults"], report["disputes"], report["dropped"]) == ([], [], {})
