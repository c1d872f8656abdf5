"""The paper's examples, against motion and verdicts from a separate brute-force implementation."""

import pytest

from peerwatch import load_scenario, simulate
from peerwatch.scenario.scenario_file import shipped
from tests.fleets import judgements, messages_of
from tests.support import SHARED, rows, shared

CASES = sorted(path.parent.name for path in SHARED.glob("cases/*/scenario.toml")) or ["hog-chain"]


@pytest.mark.parametrize("name", CASES)
def test_case_gives_its_expected_motion_and_verdicts(name, tmp_path):
    case = shared(f"cases/{name}")
    simulate(case / "scenario.toml", out=tmp_path)
    verdicts, expected = (sorted(tuple(row.values()) for row in rows(f / "verdicts.csv")) for f in (tmp_path, case))
    assert verdicts == expected
    trace, expected = ({(row["period"], row["id"]): row for row in rows(f / "trace.csv")} for f in (tmp_path, case))
    assert trace.keys() == expected.keys()
    for key, row in trace.items():
        assert row["mode"] == expected[key]["mode"]
        for column in ("time", "x", "y", "heading", "speed"):
            assert float(row[column]) == pytest.approx(float(expected[key][column]), abs=0.002)


@pytest.mark.parametrize(
    ("name", "convicted"),
    [
        ("encoder-one-monitor", {}),
        ("encoder-two-monitors", {"i": 2}),
        ("six-forklifts", {}),
        ("decoder-below-tolerance", {}),
        ("decoder-above-tolerance", {"i": 0}),
        ("hog-three-monitors", {"0": 1}),
        ("hog-chain", {"1": 1}),
        ("honest-chain", {}),
        ("eight-cars", {}),
    ],
)
def test_shipped_example_convicts_whom_its_comment_says(name, convicted):
    assert {finding.id: finding.period for finding in simulate(name).convicted} == convicted


@pytest.mark.parametrize("name", ["highway", "warehouse"])
def test_crowd_convicts_attackers_and_nobody_else(name):
    scenario = load_scenario(name, {"periods": 16})
    convicted = {finding.id for finding in simulate(scenario).convicted}
    assert convicted
    assert convicted <= {robot.id for robot in scenario.robots if robot.attack}


def test_every_shipped_scenario_says_what_to_look_for():
    assert [name for name, path in shipped().items() if "# Look for:" not in path.read_text()] == []


def test_hog_is_convicted_only_after_consensus_hop_by_hop():
    found = judgements(messages_of(load_scenario("hog-chain")))
    assert {m: (found[1, m, "1"].local, found[1, m, "1"].agreed, found[1, m, "1"].round) for m in "2345"} == {
        "2": ("uncertain", "uncooperative", 2),
        "3": ("uncertain", "uncooperative", 2),
        "4": ("uncertain", "uncooperative", 3),
        "5": ("uncertain", "uncooperative", 3),
    }


def test_reason_is_in_plain_words():
    assert simulate("hog-chain").convicted[0].reason == (
        "car 1 stayed in lane 1, which needs a car on its right; "
        "cars 2, 3, 4 and 5 together saw all of that area, and it was empty"
    )
