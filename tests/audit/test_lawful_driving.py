"""Driving that looks like a violation and is none, each beside the same driving without its excuse."""

import math

import pytest

from tests.audit.recordings import (
    as_csv,
    audit,
    broken,
    convicted,
    drive,
    fcd,
    network,
    on_sumo,
    posts,
    ramp,
    save,
    straight_net,
)

QUICK = {"keep_right_time": 3}
HOG = fcd(drive("hog", 0, 1))
BRAKER = fcd(drive("braker", 0, 0, ramp(1, 2, 20, 16), 2.5))


@pytest.mark.parametrize(("speed", "expected"), [(0.0, set()), (1.9, set()), (3.0, {"tailgating:a"})])
def test_a_queue_at_walking_pace_is_no_tailgating(tmp_path, speed, expected):
    assert convicted(save(tmp_path, as_csv(drive("a", 0, 0, speed) + drive("b", 5.5, 0, speed) + posts()))) == expected


@pytest.mark.parametrize(("apart", "expected"), [(0.5, set()), (0.1, {"tailgating:a"})])
def test_one_that_shares_the_lane_but_is_not_in_the_path_is_not_tailgated(tmp_path, apart, expected):
    text = fcd(drive("a", 0, -apart / 2) + drive("b", 8, apart / 2))
    assert convicted(**on_sumo(tmp_path, text, routes='<vType id="t" vClass="motorcycle"/>')) == expected


@pytest.mark.parametrize(
    ("lane", "mark", "expected"),
    [
        ("a_1", "", {"keep-right:hog"}),
        ("a_1", 'changeRight="emergency"', set()),
        ("a_0", 'allow="bus"', set()),
        ("a_0", 'disallow="truck"', {"keep-right:hog"}),
    ],
)
def test_keep_right_needs_a_lane_that_it_may_enter(tmp_path, lane, mark, expected):
    net = straight_net().replace(f'id="{lane}"', f'id="{lane}" {mark}')
    assert convicted(**on_sumo(tmp_path, HOG, net), figures=QUICK) == expected


@pytest.mark.parametrize(("right_goes_on", "expected"), [(True, {"keep-right:hog"}), (False, set())])
def test_keep_right_needs_a_lane_that_leads_where_its_own_does(tmp_path, right_goes_on, expected):
    net = straight_net((-500, 900, 3000))
    net = net if right_goes_on else "\n".join(line for line in net.split("\n") if 'fromLane="0"' not in line)
    assert convicted(**on_sumo(tmp_path, HOG, net), figures=QUICK) == expected


def lower_limit(x):
    return straight_net((-500, x, 3000)).replace('id="b_0" speed="30"', 'id="b_0" speed="15"')


def light(x):
    junction = f'<junction id="a-end" type="traffic_light" x="{x}" y="0" incLanes="" intLanes="" shape=""/>'
    return straight_net((-500, x, 3000)).replace("<connection", junction + "<connection", 1)


def bend(x):
    arc = [(x + 40 * math.sin(n / 10), 41.75 - 40 * math.cos(n / 10)) for n in range(16)]
    return network({"a": [[(-500, 1.75), *arc, (x + 80, 600)]]})


def lanes_end(x):
    return straight_net((-500, x))


@pytest.mark.parametrize("road", [lower_limit, light, bend, lanes_end])
@pytest.mark.parametrize(("x", "expected"), [(170, set()), (400, {"needless-braking:braker"})])
def test_what_the_map_has_within_braking_distance_is_cause_to_brake(tmp_path, road, x, expected):
    assert convicted(**on_sumo(tmp_path, BRAKER, road(x))) == expected


def test_a_bus_stop_is_cause_to_brake(tmp_path):
    stop = '<busStop id="s" lane="a_0" startPos="600" endPos="620"/>'
    assert convicted(**on_sumo(tmp_path, BRAKER, additional=stop)) == set()


@pytest.mark.parametrize(
    ("stop", "expected"),
    [
        ('lane="a_0" endPos="620" speed="16"', set()),
        ('edge="a" endPos="620"', set()),
        ('lane="a_1" endPos="-2880"', set()),
        ('lane="a_0" endPos="900"', {"needless-braking:braker"}),
    ],
)
def test_a_stop_on_a_route_is_cause_to_brake_in_any_lane(tmp_path, stop, expected):
    routes = f'<vType id="t" length="4.5"/><vehicle id="braker" depart="0"><stop {stop}/></vehicle>'
    assert convicted(**on_sumo(tmp_path, BRAKER, routes=routes)) == expected


@pytest.mark.parametrize(
    ("speed", "seconds", "expected"),
    [
        pytest.param(ramp(1, 6, 20, 0), 20, set(), id="stops"),
        pytest.param(ramp(1, 3, 20, 12), 4, set(), id="arrives"),
        pytest.param(ramp(17, 22, 20, 0), 20, set(), id="is slowing at the end"),
        pytest.param(ramp(1, 3, 20, 12), 20, {"needless-braking:a"}, id="drives on"),
        pytest.param(ramp(1, 2, 20, 16), 19, {"needless-braking:a"}, id="arrives far off"),
    ],
)
def test_sumos_vehicles_may_brake_to_stop_or_to_arrive(tmp_path, speed, seconds, expected):
    rows = drive("a", 0, 0, speed, seconds) + drive("b", -400, 0, 5.0, 20)
    assert convicted(**on_sumo(tmp_path, fcd(rows))) == expected


@pytest.mark.parametrize(
    ("gap", "lane", "speed", "is_excused"),
    [
        (180, 0, 0.0, True),
        (260, 0, 0.0, False),
        (180, 2, 0.0, False),
        (120, 0, 10.0, True),
        (60, 0, 15.0, True),
        (90, 0, 15.0, False),
        (70, 0, 20.0, False),
        (70, 0, ramp(0.5, 3, 20, 14), True),
    ],
)
def test_slower_traffic_within_braking_distance_is_cause_to_brake(tmp_path, gap, lane, speed, is_excused):
    rows = drive("a", 0, 0, ramp(1, 2, 20, 16), 3) + drive("b", gap, lane, speed, 3) + posts(3)
    assert broken(tmp_path, rows, "needless-braking") == [("a", 1, 2)] * (not is_excused)


def test_so_is_a_queue_beyond_the_vehicle_ahead(tmp_path):
    rows = drive("a", 0, 0, ramp(1, 2, 20, 16), 3) + drive("b", 70, 0, 20.0, 3) + drive("c", 180, 0, 0.0, 3)
    assert broken(tmp_path, rows + posts(3), "needless-braking") == []


@pytest.mark.parametrize(("edge", "leader", "is_judged"), [(150, False, False), (400, False, True), (150, True, True)])
def test_a_queue_may_stand_just_beyond_what_was_recorded(tmp_path, edge, leader, is_judged):
    rows = drive("a", 0, 0, ramp(1, 2, 20, 16), 3) + drive("b", 70, 0, 20.0, 3) * leader + posts(3)
    assert bool(broken(tmp_path, rows, "needless-braking", area=(-600, -5, edge, 20))) == is_judged


def test_that_does_not_count_as_judged(tmp_path):
    path = save(tmp_path, as_csv(drive("a", 0, 0, seconds=3) + posts(3)))
    near, far = (audit(path, area=(-600, -5, edge, 20))[0].shares_judged()["needless-braking"] for edge in (150, 400))
    assert far - near == pytest.approx(1 / 3, abs=0.01)


@pytest.mark.parametrize(
    ("speed", "expected"),
    [
        pytest.param(ramp(4, 5, 20, 19), [], id="drops back"),
        pytest.param(20.0, [("a", 7.0, 20)], id="stays"),
    ],
)
def test_one_who_was_cut_off_has_time_to_drop_back(tmp_path, speed, expected):
    rows = drive("a", 0, 0, speed, 20) + drive("b", 9, ramp(1, 3, 1, 0), 20.0, 20) + posts(20)
    assert broken(tmp_path, rows, "tailgating") == expected


def test_one_who_moves_in_behind_another_has_none(tmp_path):
    rows = drive("a", 0, ramp(1, 3, 1, 0), seconds=6) + drive("b", 14, 0, seconds=6) + posts(6)
    assert broken(tmp_path, rows, "tailgating") == [("a", 2.25, 6)]


@pytest.mark.parametrize(("speed", "expected"), [(1.5, set()), (4.0, {"cut-in:b"})])
def test_in_a_queue_one_may_merge_at_walking_pace_and_who_lets_it_in_is_not_tailgating(tmp_path, speed, expected):
    rows = drive("a", 0, 0, speed, 8) + drive("b", 6, lambda time: int(time < 2), speed, 8)
    assert convicted(**on_sumo(tmp_path, fcd(rows))) == expected
