"""The outside files that are easy to misread, through the command."""

import re
import tomllib

import pytest
from typer.testing import CliRunner

from peerwatch.cli.app import build
from tests.support import SHARED, extra, shared

APP = build()
LIST = SHARED / "data/ordinary/cases.toml"
CASES = tomllib.loads(LIST.read_text(encoding="utf-8")) if LIST.exists() else {"absent": {}}


def convicted(arguments):
    done = CliRunner().invoke(APP, ["audit", *arguments.split()], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return set(map(":".join, re.findall(r"^([a-z-]+): vehicle (\S+) ", done.stdout, re.MULTILINE)))


@pytest.mark.parametrize("name", CASES)
def test_exactly_the_guilty_are_convicted(monkeypatch, name):
    monkeypatch.chdir(shared(f"data/ordinary/{name}"))
    for sign, module in ((".parquet", "pyarrow"), ("scene.xml", "commonroad")):
        if sign in CASES[name]["args"]:
            extra(module)
    assert convicted(CASES[name]["args"]) == set(CASES[name]["convicted"]), CASES[name]["why"]


def test_nobody_breaks_a_rule_in_interactions_test_scene(monkeypatch):
    monkeypatch.chdir(shared("data/interaction"))
    assert convicted("vehicle_tracks_000.csv --net map.osm") == set()
