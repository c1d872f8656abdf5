"""Driving that looks like a violation and is none, each beside the same driving without its excuse."""

import math

import pytest

from tests.audit.recordings import as_csv, convicted, drive, fcd, network, on_sumo, posts, ramp, save, straight_net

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
