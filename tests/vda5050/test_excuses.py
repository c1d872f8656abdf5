"""What excuses a vehicle, and the habits of real makers."""

import json

import pytest

from peerwatch.monitoring.vda_dispatcher import Outage
from tests.floors import box
from tests.vda5050.fleets import LINE, START, Agv, as_line, entries_of, listened, of_kind, rules_broken, stamp
from tests.vda5050.lawful import CORRIDOR, lagging, lawful, without_deviations

EVERY_RULE = {"speed-limit", "past-base", "moved-while-held", "off-corridor", "keep-out"}
SITE = {"areas": [{"kind": "keep-out", "outline": box(13, -9, 15, 9)}], "straight_edges": True, "id": "hall"}


def rogue(before=lambda agv: agv, **more):
    agv = Agv(**more).order(released=1, limits=[0.5], corridor={"leftWidth": 0.3, "rightWidth": 0.3})
    return before(agv).go((2, 0), (5, 2), (10, 0), speed=1.5).state(paused=True).go((19, 0))


def excused(entries, **changes):
    report = listened(entries, **SITE | changes)
    return {each.rule for each in report.violations}, report.excused["acme.a"]


def test_the_rogue_breaks_every_rule():
    assert excused(entries_of(rogue())) == (EVERY_RULE, {})


@pytest.mark.parametrize("mode", ["MANUAL", "SEMIAUTOMATIC", "SERVICE", "TEACHIN", "INTERVENED"])
def test_a_manual_mode_excuses(mode):
    found, causes = excused(entries_of(rogue(lambda agv: agv.state(operatingMode=mode))))
    assert (found, causes) == (set(), {"manual mode": pytest.approx(16.7, abs=0.3)})


@pytest.mark.parametrize("version", ["2.0.0", "3.0.0"])
def test_no_localisation_excuses(version):
    found, causes = excused(entries_of(rogue(lambda agv: setattr(agv, "is_localised", False) or agv, version=version)))
    assert (found, list(causes)) == (set(), ["no localisation"])


def test_a_vehicle_that_states_no_position_is_listed():
    entries = [each for each in entries_of(rogue()) if each["payload"].pop("agvPosition", True)]
    assert excused(entries) == (set(), {"no localisation": pytest.approx(17.7, abs=0.3)})


def test_another_map_excuses_from_all_but_being_held():
    found, causes = excused(entries_of(rogue(map="loft")))
    assert (found, list(causes)) == ({"moved-while-held"}, ["another map"])


@pytest.mark.parametrize("leap", [0.4, 1.5, 4, 40])
@pytest.mark.parametrize("is_sparse", [False, True])
def test_a_reset_of_its_position_is_no_distance(leap, is_sparse):
    agv = Agv().order([(0, 0), (99, 0)], limits=[1]).go((5, 0))
    agv.place = 5 + leap, 0
    agv.go((10 + leap, 0)).state(paused=True).wait(6)
    agv.place = 10, 0
    report = listened([each for each in entries_of(agv.wait(4)) if not (is_sparse and of_kind(each, "visualization"))])
    assert (report.violations, report.faults) == ((), ())
    assert "position reset" in report.excused["acme.a"] or leap < 40


@pytest.mark.parametrize("leap", [0.6, 1.0, 3.0])
def test_a_small_reset_at_the_bases_end_is_not_driving_on(leap):
    agv = Agv().order(released=1).go((10, 0)).wait(5)
    agv.place = 10 + leap, 0
    assert rules_broken(agv.wait(5)) == set()


def test_two_small_resets_are_not_driving():
    agv = Agv().order().go((2, 0)).state(paused=True).wait(5)
    for agv.place in (3, 0), (4, 0):
        agv.wait(3)
    assert rules_broken(agv) == set()


@pytest.mark.parametrize(
    ("deviation", "edit"), [(1.5, without_deviations), (0.01, lambda entries: lagging(entries, 5, ["visualization"]))]
)
def test_a_node_may_be_reported_before_the_positions_have_reached_it(deviation, edit):
    agv = Agv().order(corridor=CORRIDOR, length=10, deviation=deviation).go(*LINE, speed=2.5).wait(1)
    assert rules_broken(agv, edit=edit) == set()


def test_the_way_to_a_last_node_that_was_reported_early_may_lead_away_from_it():
    hairpin = {"controlPoints": [{"x": x, "y": y} for x, y in ((0, 0), (0, 5), (1, 5), (1, 0))]}
    agv = Agv().order([(0, 0), (1, 0)], deviation=1.5, trajectory=hairpin).go((0, 5), (1, 5), (1, 0))
    assert rules_broken(agv, edit=without_deviations) == set()


@pytest.mark.parametrize(
    "news", [{"paused": True}, {"zoneSets": [{"zoneSetId": "z", "mapId": "hall", "zoneSetStatus": "ENABLED"}]}]
)
def test_a_clock_that_is_set_forward_takes_nothing_off_the_time_to_stop(news):
    agv = Agv(version="3.0.0").zones((box(6, -1, 9, 1), {"zoneType": "BLOCKED"})).state(zoneSets=[])
    then = agv.order().go((5, 0)).state(**news).time
    entries = entries_of(agv.go((7.9, 0)).wait(3))
    for each in entries:
        each["payload"]["timestamp"] = stamp(each["time"] + 4 * (each["time"] > then + 0.3))
    assert excused(entries)[0] == set()


def test_a_pause_that_was_lifted_between_two_states_holds_nobody():
    agv = Agv(every=20).order().go((2, 0)).state(paused=True).wait(5).tell("stopPause").go((8, 0))
    assert rules_broken(agv.tell("startPause").wait(10)) == set()


def test_an_action_that_blocks_nothing_may_move_it_off_its_last_node_but_lifts_no_limit():
    agv = Agv().order(LINE[:2]).go((10, 0)).tell("park").act("park", "RUNNING").go((20, 0))
    assert rules_broken(agv.act("park", "FINISHED")) == set()
    blinking = Agv().order(limits=[1, 1, 1]).tell("blink").act("blink", "RUNNING").go(*LINE, speed=2)
    assert rules_broken(blinking) == {"speed-limit"}


def test_fields_that_are_sent_empty_are_left_out():
    empty = {"corridor": {"leftWidth": 0, "rightWidth": 0}, "trajectory": {"degree": 0, "controlPoints": []}}
    agv = Agv().order(LINE[:2], limits=[1], length=10, **empty).go((2, 0), (5, 1), (10, 0), speed=2)
    assert rules_broken(agv) == {"speed-limit"}


def test_an_ordered_reset_may_put_it_past_its_base_and_in_a_blocked_zone():
    agv = Agv(every=3).order(released=1).go((10, 0)).wait(1)
    agv.send("instantActions", instantActions=[{"actionId": "i", "actionType": "initPosition"}]).place = 14, 0
    entries = [each for each in entries_of(agv.wait(12)) if not of_kind(each, "visualization")]
    found, causes = excused(entries)
    assert (found, list(causes)) == (set(), ["position reset"])


def updated():
    return (
        Agv(every=30)
        .order(released=1, limits=[1, 1, 1])
        .go((10, 0))
        .wait(2)
        .order(first=1, update=1)
        .go(*LINE[2:], speed=2)
    )


@pytest.mark.parametrize(
    ("kinds", "cause"), [(["order"], "missed order"), (["order", "state"], "missed state"), (["state"], "missed state")]
)
def test_a_missed_update_excuses(kinds, cause):
    entries = entries_of(updated())
    [then] = [each["time"] for each in entries if of_kind(each, "order") and each["payload"]["orderUpdateId"]]
    report = listened([each for each in entries if each["time"] != then or not of_kind(each, *kinds)])
    assert not report.violations
    assert report.excused["acme.a"][cause] > 4


def test_a_log_that_ends_before_the_next_state_proves_nothing():
    entries = entries_of(updated())
    report = listened([each for each in entries if each["time"] < START + 12 or of_kind(each, "visualization")])
    assert not report.violations
    assert report.excused["acme.a"]["no later state"] > 9


def test_starting_late_excuses_from_the_orders_rules_only():
    found, causes = excused([each for each in entries_of(rogue()) if each["time"] > START + 1.5])
    assert (found, set(causes)) == ({"moved-while-held", "keep-out"}, {"missed order", "no earlier state"})


def test_an_order_that_is_sent_anew_under_its_id_is_not_judged_by_the_old_one():
    agv = Agv().order(LINE[:2], limits=[0.3]).go((10, 0), speed=0.3).wait(1)
    assert rules_broken(agv.order([(10, 0), (30, 0)], limits=[2]).go((30, 0), speed=2)) == set()


def test_an_outage_of_the_listener_excuses_until_the_next_order():
    entries = entries_of(rogue())
    assert excused([*entries[:20], Outage(), *entries[20:]])[0] == {"moved-while-held", "keep-out"}


def test_a_zone_set_that_was_missed_is_named():
    agv = Agv(version="3.0.0").zones((box(12, -1, 15, 1), {"zoneType": "BLOCKED"})).wait(6).go((20, 0))
    report = listened([each for each in entries_of(agv) if not of_kind(each, "zoneSet")])
    assert (report.violations, list(report.excused["acme.a"])) == ((), ["missed zone set"])


def _in_place(change):
    def edit(entries):
        for number, entry in enumerate(entries):
            change(entry, entry["payload"], number)
        return entries

    return edit


def _stale(entries):
    """Positions change at 2 Hz, and are stamped when they are sent."""
    told = [each for each in entries if "agvPosition" in each["payload"]]
    firsts = {}
    for each in told:
        each["payload"]["agvPosition"] = firsts.setdefault(each["time"] // 0.5, each["payload"]["agvPosition"])
    return entries


def _nulls(_, payload, __):
    payload |= {"velocity": None, "informations": [], "zoneSets": None, "extra": {"a": 1}, "version": "v2"}
    for edge in payload.get("edges", ()):
        edge |= {"trajectory": None, "length": None}


HABITS = {
    "stale positions": _stale,
    "nulls and extra fields": _in_place(_nulls),
    "nine digits": _in_place(lambda _, p, __: p.update(timestamp=p["timestamp"].replace("Z", "123456Z"))),
    "whole seconds": _in_place(lambda _, p, __: p.update(timestamp=p["timestamp"][:19] + "Z")),
    "a clock two hours off": _in_place(lambda e, p, _: p.update(timestamp=stamp(e["time"] - 7200))),
    "a clock from 1970": _in_place(lambda e, p, _: p.update(timestamp=stamp(e["time"] - START + 5.03))),
    "an empty eStop": _in_place(lambda _, p, __: p.get("safetyState", {}).update(eStop="")),
    "an empty mapId": _in_place(lambda _, p, __: p.get("agvPosition", {}).update(mapId="")),
    "another prefix": _in_place(lambda e, *_: e.update(topic="site/7/" + e["topic"].replace("v2", "v1"))),
    "a cloud's topics": _in_place(lambda e, *_: e.update(topic=e["topic"].replace("acme/a", "a/data"))),
    "one counter": lambda entries: (
        _in_place(lambda _, p, n: p.update(headerId=n))([each for each in entries if not of_kind(each, "order")])
        and entries
    ),
    "one counter with the orders": _in_place(lambda _, p, n: p.update(headerId=n)),
    "no counter": _in_place(lambda _, p, __: p.update(headerId=0)),
    "another maker's name in the orders": _in_place(lambda e, p, _: of_kind(e, "order") and p.update(manufacturer="X")),
    "retain as text": _in_place(lambda e, *_: e.update(retain="0")),
    "payloads as text": _in_place(lambda e, p, _: e.update(payload=json.dumps(p))),
    "no tst": lambda entries: [json.dumps({"topic": e["topic"], "payload": e["payload"]}) for e in entries],
}


@pytest.mark.parametrize("habit", HABITS)
def test_makers_habits_neither_convict_nor_hide(habit):
    honest = Agv().order(limits=[1, 2, 0.5]).go((10, 0)).go((20, 0), speed=2).go((23, 0), speed=0.5)
    assert rules_broken(honest, edit=HABITS[habit]) == set()
    assert rules_broken(rogue(), edit=HABITS[habit], **SITE) == EVERY_RULE


def test_one_counter_for_a_whole_fleet_shows_a_lost_message_and_no_more():
    entries = HABITS["one counter with the orders"](entries_of(rogue(), Agv("b").wait(9)))
    assert excused(entries) == (EVERY_RULE, {})
    assert list(excused(entries[:80] + entries[81:])[1]) == ["missed state"]


def test_a_last_will_with_a_stale_header_moves_no_clock():
    agv = rogue().send("connection", connectionState="CONNECTIONBROKEN", timestamp=stamp(START - 9e4))
    report = listened(entries_of(agv.wait(1)), **SITE)
    assert ({each.rule for each in report.violations}, report.notices) == (EVERY_RULE, ())


def test_a_retained_state_is_an_old_one():
    old = Agv(at=(-9, 0)).state(paused=True).entries[-1] | {"retain": 1, "time": START}
    assert listened([old, *entries_of(Agv().go((9, 0)))]).excused == {"acme.a": {}}


def test_bad_messages_are_counted_and_named_once():
    lines = [as_line(each) for each in entries_of(rogue())]
    bad = [as_line({"time": START + 1, "topic": "uagv/v2/acme/b/state", "payload": text}) for text in ("{", [1], [2])]
    other = as_line({"time": START + 1, "topic": "camera/image", "payload": "x"})
    report = listened([*lines[:10], "Error", "[]", *bad, other, *lines[10:]], **SITE)
    assert {each.rule for each in report.violations} == EVERY_RULE
    assert report.dropped == {"not json": 2, "no topic": 1, "bad state": 2}
    assert len(report.notices) == 3


def test_lawful_vehicles_are_never_convicted():
    reports = {seed: listened(lawful(seed)) for seed in range(8)}
    assert {seed: report.violations[0].reason for seed, report in reports.items() if report.violations} == {}
    assert sum(report.judged["acme.a"].share for report in reports.values()) > 2
