"""Inference across targets: narrowed red areas, and conflicts."""

import json
from dataclasses import replace

import pytest
import shapely

from peerwatch import Margins, load_scenario, simulate
from peerwatch.messages.models import Truth, Verdicts, View
from tests.fleets import TRACKER, car, judgements, messages_of, scenario_of

FRONT, RIGHT = 0, 2


def test_one_monitor_infers_two_cars_that_it_cannot_see():
    messages = messages_of(load_scenario("eight-cars"))
    views = [message for message in messages if isinstance(message, View) and message.robot == "0"]
    assert {body.id for view in views for body in view.bodies if body.id} == set("12346")
    found = judgements(messages)
    for period in (1, 2, 3):
        assert found[period, "0", "3"].occupied >> RIGHT & 1
        assert found[period, "0", "6"].occupied >> FRONT & 1
        assert found[period, "0", "3"].agreed == found[period, "0", "6"].agreed == "uncertain"


def test_red_area_is_narrowed_to_the_stretch_beyond_the_other_cars_front():
    messages = messages_of(load_scenario("eight-cars"))
    [truth] = [m for m in messages if isinstance(m, Truth) and m.period == 1]
    [verdicts] = [m for m in messages if isinstance(m, Verdicts) and (m.period, m.robot) == (1, "0")]
    [narrowing] = verdicts.narrowings
    true = {robot.id: robot.state for robot in truth.robots}
    area = shapely.from_wkb(narrowing.area)
    assert (narrowing.target, narrowing.region, narrowing.others) == ("3", RIGHT, ("2",))
    assert area.equals(shapely.box(true["2"].x + 30, 0, true["3"].x + 30, 3.5))
    assert area.contains(shapely.Point(true["5"][:2]))


def test_under_noise_the_narrowed_area_is_larger_and_still_holds_the_hidden_car():
    messages = messages_of(load_scenario("eight-cars", {"sensing.noise": {k: v / 10 for k, v in TRACKER.items()}}))
    hidden = {m.period: r.state for m in messages if isinstance(m, Truth) for r in m.robots if r.id == "5"}
    reports = [m for m in messages if isinstance(m, Verdicts) and m.robot == "0"]
    areas = {m.period: shapely.from_wkb(n.area) for m in reports for n in m.narrowings if n.target == "3"}
    assert areas
    for period, area in areas.items():
        assert area.area > 17 * 3.5
        assert area.contains(shapely.Point(hidden[period][:2]))


def test_green_region_counts_only_as_far_as_its_car_would_surely_have_noticed_somebody():
    scenario = load_scenario("eight-cars")
    senses = scenario.senses._replace(noise=Margins(position=0.3))
    robots = tuple(replace(robot, senses=senses) if robot.id == "2" else robot for robot in scenario.robots)
    messages = messages_of(replace(scenario, robots=robots))
    [verdicts] = [m for m in messages if isinstance(m, Verdicts) and (m.period, m.robot) == (1, "0")]
    area = shapely.from_wkb(verdicts.narrowings[0].area)
    assert [area.contains(shapely.Point(123.25 + ahead, 1.75)) for ahead in (29.69, 29.71)] == [False, True]


def test_conflict_is_reported_and_convicts_neither(tmp_path):
    simulate("conflict", out=tmp_path)
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["conflicts"] == [{"period": 1, "ids": ["0", "2"], "region": "right"}]
    assert report["convicted"] == []


def test_one_round_of_consensus_turns_the_conflict_into_a_conviction():
    report = simulate(load_scenario("conflict", {"network.rounds": 1}))
    assert [finding.id for finding in report.convicted] == ["0"]
    assert not report.conflicts


def test_one_monitors_word_is_no_conflict_where_one_may_lie():
    assert not simulate(load_scenario("conflict", {"monitor.tolerate": 1})).conflicts


@pytest.mark.parametrize("origin", [-1234.5678, 1e5 + 0.1, 9e7 + 0.3])
def test_rounding_does_not_lose_a_conflict_far_from_the_origin(origin):
    hog = {"kind": "phantom", "region": "right"}
    robots = [car("0", origin, 1, attack=hog), car("1", origin + 4, 2), car("2", origin - 17, sensing={"range": 25.0})]
    assert simulate(scenario_of("highway", robots, network={"rounds": 0})).conflicts


@pytest.mark.parametrize("hair", [2e-9, 1e-7, 1e-5])
def test_honest_car_that_hides_in_a_sliver_is_no_conflict(hair):
    # `hidden` is at the far end of the right region of `keeps`, a hair beyond the left region of `overtakes`.
    robots = [
        car("keeps", 100, 2),
        car("overtakes", 100 - hair, 0),
        car("hidden", 130, 1),
        car("slow", 133, 0, speed=5.0, parameters={"max_speed": 5.0}),
        car("monitor", 80, 1),
    ]
    scenario = scenario_of("highway", robots, periods=2, network={"rounds": 0})
    assert not simulate(scenario).conflicts
