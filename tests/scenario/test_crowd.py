from itertools import combinations

import pytest

from peerwatch import InputError, load_scenario
from peerwatch.scenario.scenario import conduct_from


@pytest.mark.parametrize("name", ["highway", "warehouse"])
def test_a_crowd_depends_on_the_seed_alone(name):
    first, again, other = (load_scenario(name, {"seed": seed}).robots for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(("name", "spacing"), [("highway", 2.3), ("warehouse", 1.45)])
def test_the_densest_crowd_has_no_bodies_that_overlap(name, spacing):
    scenario = load_scenario(name, {"crowd.spacing": spacing, "crowd.count": 40})
    conduct = conduct_from(scenario.protocol, scenario.parameters)
    bodies = [conduct.body(robot.state).outer(-0.001) for robot in scenario.robots]
    assert len(bodies) == 40
    assert not any(one.intersects(other) for one, other in combinations(bodies, 2))


def test_the_share_of_attackers_is_kept():
    assert sum(bool(robot.attack) for robot in load_scenario("highway", {"crowd.attackers": 0.3}).robots) == 15


def test_a_varied_parameter_stays_within_its_span_however_small():
    robots = load_scenario("highway", {"crowd.vary": {"Centering_Gain": [0.001, 0.003]}}).robots
    gains = {robot.parameters["centering_gain"] for robot in robots}
    assert len(gains) > 40
    assert 0.001 <= min(gains) < max(gains) <= 0.003


def test_a_crowd_is_numbered_past_typed_robots_and_keeps_clear_of_them():
    taken = load_scenario("highway").robots[0].state
    typed, *crowd = load_scenario("highway", {"robots": [{"id": 2, "x": taken.x, "y": taken.y}]}).robots
    assert [robot.id for robot in crowd[:3]] == ["1", "3", "4"]
    assert all(robot.state[:2] != typed.state[:2] for robot in crowd)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [({"crowd.count": 31}, "only 30 of 31 robots fit"), ({"crowd.spacing": 1.0}, "spacing must be at least 1.44")],
)
def test_a_crowd_without_room_is_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        load_scenario("warehouse", {"crowd.count": 30, **overrides})


def test_a_crowd_can_keep_to_the_rightmost_lanes():
    assert {robot.state.y for robot in load_scenario("highway", {"crowd.lanes": 2}).robots} == {1.75, 5.25}
    for name, cause in (("highway", "lanes is 4, and the road has 3"), ("warehouse", "lanes is for a road")):
        with pytest.raises(InputError, match=cause):
            load_scenario(name, {"crowd.lanes": 4})
