"""Each rule broken, and kept by a hair."""

import json
import math

import pytest

from tests.floors import box
from tests.vda5050.fleets import LINE, Agv, entries_of, listened, rules_broken

VERSIONS = ["2.0.0", "2.1.0", "3.0.0"]
CORRIDOR = {"leftWidth": 1.0, "rightWidth": 0.3}
ARC = {
    "degree": 2,
    "knotVector": [0, 0, 0, 1, 1, 1],
    "controlPoints": [{"x": 0, "y": 0}, {"x": 10, "y": 0, "weight": 0.5**0.5}, {"x": 10, "y": 10}],
}
BLOCKED = box(12, -1, 15, 1), {"zoneType": "BLOCKED"}


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(("speed", "expected"), [(1.099, set()), (1.4, {"speed-limit"})])
def test_speed_limit_of_an_edge(version, speed, expected):
    assert rules_broken(Agv(version=version).order(limits=[1, 1, 1]).go(*LINE, speed=speed)) == expected


@pytest.mark.parametrize("deviation", [0.2, 3.0])
@pytest.mark.parametrize("is_late", [False, True])
def test_near_a_node_either_edges_limit_may_hold(deviation, is_late):
    agv = Agv().order(limits=[3, 0.3, 3], deviation=deviation).go((10, 0), speed=3)
    agv.go((20 - deviation * is_late, 0), speed=0.3, reports=not is_late).go((30, 0), speed=3, reports=not is_late)
    assert rules_broken(agv) == set()


def test_an_update_that_numbers_its_nodes_anew_is_judged_from_its_start():
    agv, back = Agv().order().go(*LINE, speed=3), [(30, 0), (30, 10), (30, 20), (30, 30)]
    agv.fields["lastNodeSequenceId"], first = 0, len(agv.entries)
    agv.order(back, update=1, limits=[1]).go(back[1], speed=2)
    agv.entries[first:] = json.loads(json.dumps(agv.entries[first:]).replace('"n0"', '"m0"'))
    assert rules_broken(agv) == {"speed-limit"}


def test_a_vehicle_that_sends_only_states_is_judged_too():
    def states(entries):
        return [each for each in entries if not each["topic"].endswith("visualization")]

    assert rules_broken(Agv().order(limits=[0.8] * 3).go(*LINE, speed=1.5), edit=states) == {"speed-limit"}


@pytest.mark.parametrize(("end", "expected"), [(5.6, set()), (12, {"speed-limit"})])
def test_speed_limit_of_a_zone(end, expected):
    zone = box(5, -1, end, 1), {"zoneType": "SPEED_LIMIT", "maximumSpeed": 0.5}
    assert rules_broken(Agv(version="3.0.0").zones(zone).wait(6).order().go(*LINE)) == expected


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("reports", [False, True])
def test_past_base(version, reports):
    agv = Agv(version=version).order(released=1).go((10, 0))
    report = listened(entries_of(agv.go((23, 0), reports=reports)))
    [found] = report.violations
    assert (found.rule, found.id) == ("past-base", "acme.a")
    assert "order 'o', update 0, whose base ends at node 'n1'" in found.reason
    order, *others = found.quotes
    assert order.topic.endswith("/order")
    assert [node["nodeId"] for node in json.loads(order.excerpt)["nodes"]] == ["n1"]
    assert {each.topic.rpartition("/")[2] for each in others} == {"state", "visualization"}


def test_a_finding_quotes_the_base_as_it_then_stood():
    agv = Agv().order(released=1).go((11.2, 0)).state().order(first=1, update=1).go((14, 0))
    [found] = listened(entries_of(agv)).violations
    assert "update 0, whose base ends at node 'n1'" in found.reason


def test_waiting_at_the_bases_end_and_going_on_after_an_update_is_lawful():
    agv = Agv().order(released=1, deviation=2).go((10.4, 0)).wait(5).order(first=1, update=1).go(*LINE[2:])
    report = listened(entries_of(agv.wait(3).order([(30, 0), (30, 9)], id="next").go((30, 9))))
    assert (report.violations, report.excused) == ((), {"acme.a": {}})


def test_a_new_orders_first_state_may_name_the_last_ones_node():
    agv = Agv().order(LINE[:2]).go((10, 0)).order([(10, 0), (0, 0)], id="back")
    agv.entries[-1]["payload"] |= (stale := {"lastNodeId": "n1", "lastNodeSequenceId": 2})
    assert rules_broken(agv.state(**stale).go((0, 0))) == set()


@pytest.mark.parametrize(("after", "expected"), [(13, set()), (16, {"past-base"})])
def test_docking_takes_a_vehicle_off_its_last_node(after, expected):
    agv = Agv().order(released=1).go((10, 0)).act("pick", "RUNNING").go((13, 0)).act("pick", "FINISHED").wait(2)
    assert rules_broken(agv.go((after, 0))) == expected


HOLDS = {
    "a pause": lambda agv: agv.state(paused=True),
    "an emergency stop": lambda agv: agv.stop("REMOTE"),
    "a finished cancelOrder": Agv.cancel,
}


@pytest.mark.parametrize("version", VERSIONS[::2])
@pytest.mark.parametrize("hold", HOLDS)
def test_moved_while_held(version, hold):
    [found] = listened(entries_of(HOLDS[hold](Agv(version=version).order().go((2, 0))).go((9, 0)))).violations
    assert found.rule == "moved-while-held"
    assert f"under {hold}" in found.reason
    braking = HOLDS[hold](Agv(version=version).order().go((2, 0))).go((5.5, 0)).wait(8)
    assert rules_broken(braking) == set()


@pytest.mark.parametrize("version", VERSIONS[::2])
def test_a_cancellation_ends_with_the_next_order_though_it_stays_in_the_state(version):
    agv = Agv(version=version).order().go((2, 0)).cancel().wait(6).order([(2, 0), (2, 12)], id="next").go((2, 12))
    assert rules_broken(agv.wait(6)) == set()


def test_a_vehicle_that_keeps_a_cancelled_order_is_held_unless_another_has_followed():
    def cancelled(between):
        agv = between(Agv().order().go((2, 0)).tell("cancelOrder", "c"))
        return rules_broken(agv.act("cancelOrder", "FINISHED", "c").go((9, 0)))

    assert cancelled(lambda agv: agv) == {"moved-while-held"}
    assert cancelled(lambda agv: agv.order([(2, 0), (9, 0)], id="next")) == set()


def test_a_hold_does_not_outlast_the_last_state_that_reports_it():
    agv = Agv(every=20).order().go((2, 0)).state(paused=True).wait(6)
    agv.fields["paused"] = False
    assert rules_broken(agv.go((28, 0))) == set()


@pytest.mark.parametrize("version", VERSIONS[1:])
@pytest.mark.parametrize(("left", "is_broken"), [(1.19, False), (1.4, True), (-0.49, False), (-0.7, True)])
def test_off_corridor_has_a_width_on_each_side(version, left, is_broken):
    line = {"degree": 1, "knotVector": [0, 0, 1, 1], "controlPoints": [{"x": 0, "y": 0}, {"x": 10, "y": 0}]}
    agv = Agv(version=version).order(LINE[:2], corridor=CORRIDOR, trajectory=line)
    assert rules_broken(agv.go((2, 0), (4, left), (6, left), (10, 0))) == ({"off-corridor"} if is_broken else set())


@pytest.mark.parametrize(("radius", "expected"), [(10, set()), (9.1, set()), (8.5, {"off-corridor"})])
def test_a_corridor_follows_its_trajectory(radius, expected):
    arc = [
        (r * math.sin(a), 10 - r * math.cos(a))
        for n in range(21)
        for r, a in [(radius if 4 < n < 16 else 10, n * math.pi / 40)]
    ]
    assert rules_broken(Agv().order([(0, 0), (10, 10)], corridor=CORRIDOR, trajectory=ARC).go(*arc)) == expected


def test_an_edge_need_not_be_straight_unless_its_length_or_the_site_says_so():
    def bowed(**edge):
        return Agv().order(LINE[:2], **edge).go((2, 0), (5, 3), (10, 0))

    report = listened(entries_of(bowed(corridor=CORRIDOR)))
    assert (report.violations, list(report.excused["acme.a"])) == ((), ["unknown trajectory"])
    assert "map.straight_edges = true" in report.notices[0]
    assert rules_broken(bowed(corridor=CORRIDOR), straight_edges=True) == {"off-corridor"}
    assert rules_broken(bowed(corridor=CORRIDOR, length=10)) == {"off-corridor"}
    assert rules_broken(bowed(corridor=CORRIDOR, length=12.1), straight_edges=True) == set()
    assert rules_broken(bowed(), straight_edges=True) == set()


@pytest.mark.parametrize(("farthest", "expected"), [(2, set()), (4, {"off-corridor"})])
def test_one_that_finds_itself_outside_its_corridor_may_go_no_farther(farthest, expected):
    agv = Agv().order(LINE[:2], corridor=CORRIDOR, length=10).go((2, 0))
    agv.place = 2, 2
    assert rules_broken(agv.go((5, farthest), (10, 0))) == expected


def test_a_vehicle_at_rest_needs_no_time_to_stop_for_a_new_zone():
    assert rules_broken(Agv(version="3.0.0", at=(10, 0)).zones(BLOCKED).order().go((14, 0))) == {"keep-out"}
    assert rules_broken(Agv(version="3.0.0").order().go((10, 0)).zones(BLOCKED).go((13, 0)).wait(3)) == set()


def test_a_zone_set_that_nobody_has_enabled_is_named():
    entries = entries_of(Agv(version="3.0.0").zones(BLOCKED).go((14, 0)))
    report = listened([each for each in entries if each["payload"].pop("zoneSets", None) or True])
    assert not report.violations
    assert "zone set 'z' as ENABLED" in report.notices[0]


def test_keep_out_of_a_blocked_zone_that_the_vehicle_has_enabled():
    def through(agv):
        return rules_broken(agv.wait(6).order().go(*LINE))

    assert through(Agv(version="3.0.0").zones(BLOCKED)) == {"keep-out"}
    assert through(Agv(version="3.0.0").zones(BLOCKED).state(zoneSets=[])) == set()
    unable = Agv(version="3.0.0").send("factsheet", typeSpecification={"supportedZones": ["SPEED_LIMIT"]})
    assert through(unable.zones(BLOCKED)) == set()


def test_a_zone_that_is_put_on_a_vehicle_was_not_entered():
    assert (
        rules_broken(Agv(version="3.0.0").order().go((11, 0)).zones(BLOCKED).go((13, 0)).wait(9).go((14, 0))) == set()
    )


def test_a_sites_map_is_of_one_floor():
    def fleet():
        return Agv("up", map="loft").go((14, 0)), Agv("down").go((14, 0))

    areas = [{"kind": "keep-out", "outline": BLOCKED[0]}]
    assert rules_broken(fleet()[1], areas=areas) == {"keep-out"}
    assert [each.id for each in listened(entries_of(*fleet()), areas=areas, id="hall").violations] == ["acme.down"]
    unnamed = listened(entries_of(*fleet()), areas=areas)
    assert not unnamed.violations
    assert "map.id" in unnamed.notices[0]


@pytest.mark.parametrize(("map", "expected"), [("hall", {"give-way"}), ("loft", set())])
def test_vehicles_on_different_maps_never_meet(map, expected):
    pair = Agv("a").go((12, 0), speed=2), Agv("b", at=(1.8, 0)).go((13.8, 0), speed=2)
    for entry in pair[1].entries:
        entry["payload"]["agvPosition"]["mapId"] = pair[1].map = map
    tight = {"rules": "floor-rules", "bounds": {"speed": 2.1, "turn": 0.1, "clock": 0.0}}
    assert rules_broken(*pair, **tight) - {"speed-limit"} == expected
