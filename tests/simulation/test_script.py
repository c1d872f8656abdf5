"""Attacks that a user's file drives, and the two that are shipped."""

import msgpack
import pytest

from peerwatch import Attack, InputError, load_scenario, simulate
from peerwatch.evaluation.plan import Plan
from peerwatch.evaluation.trial import trial
from peerwatch.messages.models import Join, Truth
from peerwatch.simulation.host import Host
from peerwatch.simulation.intruders import robot_for
from peerwatch.wire import pack
from tests.fleets import car, messages_of, scenario_of
from tests.support import ROOT, peerwatch

EXAMPLES = ROOT / "examples" / "attacks"
HOG = "def drive(me, others, time):\n    return me.lawful(right=True)\n"


def scripted(folder, source, name="hog-three-monitors"):
    """The shipped scenario, with the script beside it in place of its hog's attack."""
    text = load_scenario(name).text.replace('kind = "phantom", region = "right"', 'kind = "script", file = "sly.py"')
    (folder / "mine.toml").write_text(text, "utf-8")
    if source is not None:
        (folder / "sly.py").write_text(source, "utf-8")
    return folder / "mine.toml"


def track(messages, name):
    return [robot for m in messages if isinstance(m, Truth) for robot in m.robots if robot.id == name]


def test_script_that_pretends_gives_the_same_results_as_the_stock_attack(tmp_path):
    simulate(scripted(tmp_path, HOG), out=tmp_path / "script")
    assert simulate("hog-three-monitors", out=tmp_path / "stock").convicted
    for name in ("trace.csv", "verdicts.csv"):
        assert (tmp_path / "script" / name).read_bytes() == (tmp_path / "stock" / name).read_bytes()


def test_script_that_returns_none_keeps_the_rules(tmp_path):
    [fate] = trial(load_scenario(scripted(tmp_path, "def drive(me, others, time): ..."))).fates
    assert (fate.departed, fate.consensus) == (None, None)


def test_each_robot_has_its_own_variables_and_is_asked_from_its_period_on(tmp_path):
    (file := tmp_path / "count.py").write_text(
        "from peerwatch import Control, Ramp\n"
        "times = []\n"
        "def drive(me, others, time):\n"
        "    times.append(time)\n"
        "    assert times == [0.5, 0.75][: len(times)] and [other.x - me.x for other in others] in ([35], [-35])\n"
        "    return Control(speed=Ramp(-4.0))\n"
    )
    attack = {"kind": "script", "file": str(file), "from_period": 2}
    messages = messages_of(scenario_of("highway", [car("a", 0, attack=attack), car("b", 35, attack=attack)]))
    assert [(robot.state.speed, robot.departed) for robot in track(messages, "b")] == [
        *[(25, None)] * 2,
        *[(25, 2), (24, 2), (23, 2)],
    ]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (None, "sly.py: cannot be read"),
        ("x = 1\ndef drive(:\n", "sly.py, line 2: invalid syntax"),
        ("\n\nimport nothing_of_the_kind\n", "sly.py, line 3: ModuleNotFoundError"),
        ("drive = 3\n", r"sly.py: must define `drive\(me, others, time\)`"),
        ("\ndef drive(me): ...\n", "sly.py, line 2: TypeError: drive.. takes 1"),
        ("def drive(me, others, time):\n    return 1 / time\n", "sly.py, line 2: ZeroDivisionError"),
        ("def drive(me, others, time):\n    raise SystemExit\n", "sly.py, line 2: SystemExit"),
        ("def drive(me, others, time):\n    return 3\n", "sly.py, line 1: `drive` must return None or a Control"),
        ("def drive(me, *_):\n    return me.lawful()._replace(speed=2)\n", "line 1: `drive` must return None or"),
        ("def drive(me, *_):\n    return me.lawful(rigth=True)\n", "line 2: .*did you mean 'right'"),
        ("from peerwatch import *\ndef drive(*_):\n    return Control(Ramp(1e999))\n", "line 2: .* diverges"),
        ("from peerwatch import *\ndef drive(*_):\n    return Control(Feedback(lambda now: now.z))\n", "line 3: Attr"),
    ],
)
def test_error_in_a_script_names_its_file_and_line(tmp_path, source, cause):
    with pytest.raises(InputError, match=cause):
        simulate(scripted(tmp_path, source))


def test_only_its_own_robot_loads_a_script_and_no_message_holds_its_path(tmp_path):
    mark = tmp_path / "loaded"
    scenario = load_scenario(scripted(tmp_path, f"open({str(mark)!r}, 'a').write('x')\n{HOG}"))
    host = Host(scenario, lambda message: None)
    assert not mark.exists()
    for profile in scenario.robots:
        request = robot_for(scenario.protocol, profile).request()
        assert str(tmp_path).encode() not in pack(request)
        host.receive(request)
    host.advance()
    assert mark.read_text() == "x"


def test_attack_travels_with_the_fields_that_released_readers_take_and_never_as_a_script():
    scenario = load_scenario("hog-three-monitors")
    fields = msgpack.unpackb(pack(robot_for(scenario.protocol, scenario.robots[0]).request()))
    assert fields["attack"].keys() == {"kind", "region", "alpha", "factor", "from_period"}
    with pytest.raises(ValueError, match="attack"):
        Join.model_validate({**fields, "attack": Attack(kind="script", file="sly.py").model_dump()})


def test_evaluation_takes_a_script_and_starts_again_when_it_changes(tmp_path):
    (file := tmp_path / "hog.py").write_text(HOG)
    plan = Plan("hog-three-monitors", {"attack": [f"script:{file}"]})
    [fate], before = trial(plan.scenario(plan.settings[0], 0)).fates, plan.fingerprint()
    assert (fate.departed, fate.consensus) == (0, 1)
    file.write_text(HOG.replace("True", "False"))
    assert plan.fingerprint() != before


def example(name, witnesses, periods=4, **tables):
    attacker = car("x", 100, 1, attack={"kind": "script", "file": str(EXAMPLES / name)})
    [fate] = trial(scenario_of("highway", [attacker, *witnesses], periods=periods, **tables)).fates
    return fate.departed, fate.consensus


def test_sly_hog_hogs_only_where_it_reckons_that_it_can():
    behind, ahead = car("behind", 75), car("ahead", 135)
    assert example("sly_hog.py", [behind]) == (0, None)
    assert example("sly_hog.py", [behind, ahead]) == (None, None)


def test_sly_hog_is_convicted_by_a_witness_that_it_cannot_see():
    assert example("sly_hog.py", [car("far", 160, sensing={"range": 90.0})]) == (0, 1)


@pytest.mark.parametrize(("monitor", "convicted"), [({}, None), ({"window": 12}, None), ({"drift": 3}, 3)])
def test_creeper_is_convicted_only_once_its_departures_may_be_added_up(monitor, convicted):
    creeper = {"id": "x", "x": 0.0, "y": 0.0, "attack": {"kind": "script", "file": str(EXAMPLES / "creeper.py")}}
    parked = {"id": "p", "x": 3.0, "y": 0.0, "heading": 1.5707963, "parameters": {"max_speed": 1e-6}}
    [fate] = trial(scenario_of("warehouse", [creeper, parked], periods=14, monitor=monitor)).fates
    assert (fate.departed, fate.consensus) == (0, convicted)


def test_creeper_passes_on_the_highway_too():
    assert example("creeper.py", [car("w", 75)], periods=12) == (0, None)


def test_summary_tells_an_attacker_that_got_away_from_one_that_did_nothing(tmp_path):
    (tmp_path / "hogs.toml").write_text(
        'protocol = "highway"\nperiods = 2\nrobots = [\n'
        '{ id = "idle", x = 0, y = 1.75, attack = { kind = "phantom", region = "right" } },\n'
        '{ id = "sly", x = 500, y = 5.25, attack = { kind = "script", file = "hog.py" } }]\n'
    )
    (tmp_path / "hog.py").write_text(HOG)
    said = peerwatch("run", tmp_path / "hogs.toml", "--in-process").stdout
    assert "got away    car sly (script hog.py) first broke the rules in period 0" in said
    assert "kept rules  car idle (phantom right) never departed from them" in said
