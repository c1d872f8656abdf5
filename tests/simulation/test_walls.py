"""Walls in a scenario, and detecting a robot by any part of its body."""

import math
from random import Random

import pytest
import shapely

from peerwatch import InputError, State, load_scenario
from peerwatch.geometry.figures import body
from peerwatch.messages.models import Truth, View
from peerwatch.scenario.advice import warnings
from peerwatch.scenario.scenario import Profile
from peerwatch.simulation.host import Host
from peerwatch.simulation.intruders import robot_for
from peerwatch.simulation.local import LocalRun
from peerwatch.simulation.walls import Walls
from tests.fleets import TRACKER, aimed_walls, car, judgements, messages_of, scenario_of

PHANTOM = {"kind": "phantom", "region": "yield"}
PARKED = {"parameters": {"max_speed": 1e-6}}


def box(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


def floor(robots, *walls, **tables):
    robots = [{"id": name, "x": x, "y": y, **(more[0] if more else {})} for name, x, y, *more in robots]
    return scenario_of("warehouse", robots, map={"walls": list(walls)}, **{"periods": 1, **tables})


def first(messages, kind, **fields):
    return next(m for m in messages if isinstance(m, kind) and all(getattr(m, k) == v for k, v in fields.items()))


def detected(scenario, robot):
    return [each.id for each in first(messages_of(scenario), View, robot=robot).bodies if each.id]


@pytest.mark.parametrize(("detect", "sees"), [("centre", []), ("body", ["b"])])
def test_robot_whose_centre_is_behind_a_wall_is_in_no_region_even_if_its_nose_shows(detect, sees):
    robots = [("a", 0, 0), ("b", 3, -0.1, {"heading": math.pi / 2}), ("witness", 1.5, 3)]
    messages = messages_of(scenario := floor(robots, box(1, -5, 2, 0), sensing={"detect": detect}))
    assert detected(scenario, "a") == [*sees, "witness"]
    assert first(messages, Truth).robots[0].mode == "ACC"
    assert judgements(messages)[0, "witness", "a"].agreed != "uncooperative"


@pytest.mark.parametrize("noise", [{}, TRACKER], ids=["exact", "noisy"])
@pytest.mark.parametrize("thickness", [0.05, 1.0])
def test_phantom_cannot_plead_somebody_behind_a_wall(noise, thickness):
    robots = [("a", 0, 0, {"attack": PHANTOM}), ("beyond", 1, -3, PARKED), ("witness", -1.5, 1, PARKED)]
    wall = box(-20, -1 - thickness, 20, -1)
    report = LocalRun(floor(robots, wall, periods=8, sensing={"noise": noise, "range": 9})).run()
    assert [each.id for each in report.convicted] == ["a"]


def test_shadow_of_walls_holds_all_that_they_hide_and_no_region_ends_too_soon():
    for seed in range(25):
        random, origin = Random(seed), [0.0, 9e7 + 0.3][seed % 2]
        spots = [(origin + random.uniform(-3, 3), origin + random.uniform(-3, 3)) for _ in range(30)]
        shapes = aimed_walls(random, [{"x": x, "y": y} for x, y in spots[:3]], 1.0)
        walls, error, (x, y) = Walls(list(map(shapely.Polygon, shapes))), random.choice([0.0, 0.3]), spots[0]
        shadow, beyond = walls.shadow((x, y), 9), walls.surely_beyond((x, y), 9, error)
        maybe = walls.maybe_beyond((x, y), 9, error)
        for spot in spots[1:]:
            turn, point = random.uniform(0, math.tau), shapely.Point(spot)
            parted = walls.part((x + error * math.cos(turn), y + error * math.sin(turn)), spot)
            assert shadow.covers(point.buffer(0.0019)) or not walls.hide((x, y), spot), f"seed {seed}"
            assert maybe.covers(point) if parted else not shapely.dwithin(beyond, point, 0.002), f"seed {seed}"


def test_crowd_stands_clear_of_walls_and_heads_along_the_aisles():
    racks = [box(0, y, 42, y + 2) for y in (5, 12, 19, 26)]
    scenario = load_scenario("warehouse", {"map.walls": racks, "crowd.count": 14})
    walls = Walls(list(map(shapely.Polygon, racks)))
    assert not any(walls.touch(body(*robot.state[:3], 1.2, 0.8)) for robot in scenario.robots)
    assert {abs(robot.state.heading) for robot in scenario.robots} == {0, math.pi}
    with pytest.raises(InputError, match="only 0 of 30 robots fit on the stage, clear of the walls,"):
        load_scenario("warehouse", {"map.walls": [box(-1, -1, 50, 50)]})


def test_robot_comes_back_onto_the_stage_beyond_a_wall_that_stands_there():
    scenario = floor([("a", 9.9, 0, {"speed": 1.5})], box(-1, -1, 2, 1), periods=5, stage={"x": [0, 10]})
    xs = [robot.state.x for m in messages_of(scenario) if isinstance(m, Truth) for robot in m.robots]
    assert 2.6 < xs[1] < 3.4


def test_robot_that_drives_into_a_wall_is_listed_and_not_convicted():
    report = LocalRun(floor([("a", 0, 0, {"speed": 1.5}), ("b", 0, 2)], box(1, -1, 2, 1), periods=8)).run()
    assert ([(each.period, each.ids) for each in report.collisions], report.convicted) == ([(2, ("a",))], ())


def test_guests_join_clear_of_the_racks_or_are_refused():
    run = LocalRun(scenario := load_scenario("racks", {"periods": 4}))
    run.step()
    run.robots |= {name: robot_for(scenario.protocol, Profile(name)) for name in "abc"}
    walled = robot_for(scenario.protocol, Profile("d", State(5, 8, 0, 0)))
    assert "not clear of the walls" in run.host.receive(walled.request())[0].reason
    assert run.run().collisions == ()
    assert run.host.world.roster.members.keys() >= {*"abc"}


def test_robot_of_a_release_without_walls_is_refused_only_where_there_are_any():
    for name, refusals in (("racks", 1), ("warehouse", 0)):
        scenario = load_scenario(name, {"sensing.detect": "Body"})
        join = robot_for(scenario.protocol, Profile("old")).request().model_copy(update={"knows_walls": False})
        answers = Host(scenario, lambda message: None).receive(join)
        assert ["has walls" in answer.reason for answer in answers] == [True] * refusals


def test_walls_can_come_from_a_nav2_map_beside_the_scenario(tmp_path):
    (tmp_path / "map.pgm").write_bytes(b"P5 3 3 255\n" + bytes([254, 0, 254] * 3))
    (tmp_path / "map.yaml").write_text(
        "image: map.pgm\nresolution: 1\norigin: [0, -1, 0]\noccupied_thresh: 0.65\nfree_thresh: 0.25\n"
    )
    (tmp_path / "mine.toml").write_text(
        'protocol = "warehouse"\nperiods = 1\nmap.file = "map.yaml"\n'
        "robots = [{ id = 1, x = 0, y = 0 }, { id = 2, x = 3, y = 0 }, { id = 3, x = 0, y = 3 }]\n"
    )
    assert detected(scenario := load_scenario(tmp_path / "mine.toml"), "1") == ["3"]
    assert warnings(scenario) == []


def test_what_a_protocol_cannot_heed_draws_a_warning():
    assert warnings(floor([("a", 0, 0)], box(-1, -1, 1, 1))) == ["a will start in a wall, and see nothing from there"]
    assert "nothing comes of speed_limit" in warnings(load_scenario("racks", {"map.speed_limit": 1}))[0]


@pytest.mark.parametrize(("x", "by_centre", "by_body"), [(39.9, 1, 1), (42.2, 0, 1), (42.3, 0, 0)])
def test_body_is_detected_while_any_part_is_in_range(x, by_centre, by_body):
    for detect, expected in (("centre", by_centre), ("body", by_body)):
        robots = [car("a", 0, sensing={"detect": detect}), car("b", x)]
        assert len(detected(scenario_of("highway", robots, periods=1), "a")) == expected


def test_no_body_fits_in_a_sliver_unless_some_member_is_that_thin():
    def convicted(detect, width):
        hog = car("hog", 100, 1, attack={"kind": "phantom", "region": "right"})
        robots = [hog, car("w", 84, sensing={"range": 45.5}), car("far", 900, parameters={"width": width})]
        return bool(LocalRun(scenario_of("highway", robots, periods=2, sensing={"detect": detect})).run().convicted)

    assert [convicted("centre", 1.8), convicted("body", 1.8), convicted("body", 0.4)] == [False, True, False]
