import pytest

from peerwatch import InputError, load_scenario, simulate
from peerwatch.evaluation.plan import Plan
from peerwatch.evaluation.trial import trial
from peerwatch.scenario.advice import TRACKER
from tests import tutorial
from tests.support import ROOT, rows


def test_the_manual_shows_the_tutorials_files_as_they_are():
    manual = (ROOT / "docs" / "protocols.md").read_text(encoding="utf-8")
    assert tutorial.SOURCE in manual
    assert tutorial.SCENARIO.read_text(encoding="utf-8") in manual


def test_blind_drones_are_convicted_in_the_protocols_own_words(tmp_path):
    scenario = load_scenario(tutorial.SCENARIO)
    report = simulate(scenario, out=tmp_path)
    assert report.convicted
    assert {found.id for found in report.convicted} <= {robot.id for robot in scenario.robots if robot.attack}
    assert "flew straight on, which needs nobody ahead of it" in report.convicted[0].reason
    assert {row["mode"] for row in rows(tmp_path / "trace.csv")} >= {"CRUISE", "TURN"}


@pytest.mark.parametrize("attack", ["phantom:ahead", "blind:ahead", "decoder:0.3", "speeder:1.2"])
def test_every_kind_of_attack_applies_to_drones_and_is_caught(attack):
    plan = Plan(str(tutorial.SCENARIO), {"attack": [attack]})
    fates = trial(plan.scenario(plan.settings[0], 1)).fates
    convicted = [fate for fate in fates if fate.consensus is not None]
    assert convicted
    assert all(fate.departed <= fate.consensus for fate in convicted)


@pytest.mark.parametrize("noise", [{}, TRACKER._asdict()], ids=["exact", "noisy"])
def test_honest_drones_are_never_convicted(noise):
    crowded = {"crowd.attackers": 0.0, "crowd.spacing": 5.0, "sensing.noise": noise, "periods": 16}
    report = simulate(load_scenario(tutorial.SCENARIO, crowded))
    assert sum(report.verdicts.values()) > 200
    assert "uncooperative" not in report.verdicts


FAULTS = [
    ("class Drone(Parameters):", "class Drone(Parameters)", "expected ':'"),
    ("from math import pi", "from math import pie", "ImportError"),
    ("thrust: float = 4.0", "thrust: float = 4.0 / 0", "ZeroDivisionError"),
    ("me.y**2 >", "me.z**2 >", "the condition straying, at x"),
    ("Ramp(-p.thrust, to=0.0)", "Ramp(-p.thrst, to=0.0)", "AttributeError"),
    ("Sector(p.lookout, -pi / 6, pi / 6)", "7.0", "must return a Sector, a Rectangle or a Strip, not 7.0"),
    ("Sector(p.lookout, -pi / 6, pi / 6)", "Sector(7.0, 1, -1)", "end must be greater than its start"),
    ("Sector(p.lookout, -pi / 6, pi / 6)", "Sector(me.speed)", "has no area"),
    ("Sector(p.lookout, -pi / 6, pi / 6)", "Sector(-7.0)", "has no area"),
    ("me.speed <= p.max_speed", "None", "must return true or false"),
    ("def turn(me: Me, p: Drone) -> Control:\n    return", "def turn(me, p):\n   ", "must return a Control"),
    ("def turn(me: Me, p: Drone)", "def turn(me)", "TypeError"),
]


@pytest.mark.parametrize(("old", "new", "cause"), FAULTS, ids=[new for _, new, _ in FAULTS])
def test_a_faulty_protocol_is_named_with_its_file_and_line_before_the_run(tmp_path, old, new, cause):
    path, line = tutorial.edited(tmp_path, old, new)
    with pytest.raises(InputError) as raised:
        load_scenario(tmp_path / "drones.toml")
    assert f"{path}, line {line}: " in str(raised.value)
    assert cause in str(raised.value)


SLIPS = [
    ('Region(lambda me, p: Sector(p.lookout, -pi / 6, pi / 6), "ahead of it")', "straying", "regions are each Region"),
    ('Mode(turn, "turned right")', "Mode(Control())", "modes are each Mode"),
    ('"turned right"', "3", "`did` are text"),
    ("parameters=Drone", "parameters=Drone()", "a subclass of Parameters"),
    ("sensing_range=12.0", "tolerance=(0.1, 0.1, 0.1)", "tolerance is Margins"),
    ("sensing_range=12.0", "sensing_range=-1", "sensing_range is 0 to"),
    ("sensing_range=12.0", "lanes=3", "lanes are a function"),
    ('name="drones"', "name=3", "names are text"),
]


@pytest.mark.parametrize(("old", "new", "cause"), SLIPS, ids=[new for _, new, _ in SLIPS])
def test_a_field_of_the_wrong_kind_is_refused_where_the_protocol_is_declared(tmp_path, old, new, cause):
    tutorial.edited(tmp_path, old, new)
    with pytest.raises(InputError, match=rf"drones\.py, line \d+: .*{cause}"):
        load_scenario(tmp_path / "drones.toml")


def test_a_misspelt_name_in_the_table_is_named_with_its_row(tmp_path):
    tutorial.edited(tmp_path, '"ahead and right"', '"ahead and rihgt"')
    with pytest.raises(InputError, match=r"drones\.py, line \d+: row 4 of the table.*did you mean 'right'"):
        load_scenario(tmp_path / "drones.toml")


def test_a_protocol_that_raises_in_a_run_is_named_with_its_file_and_line(tmp_path):
    path, line = tutorial.failing_in_flight(tmp_path)
    scenario = load_scenario(tmp_path / "drones.toml")
    for run in (simulate, trial):
        with pytest.raises(InputError, match=f"line {line}: ZeroDivisionError") as raised:
            run(scenario)
        assert str(raised.value).startswith(str(path))


def test_a_protocol_is_never_imported_by_its_module_name(tmp_path, monkeypatch):
    (tmp_path / "skies.py").write_text(tutorial.SOURCE, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("skies", "skies:protocol"):
        with pytest.raises(InputError, match="unknown protocol"):
            load_scenario(tutorial.SCENARIO, {"protocol": name})
