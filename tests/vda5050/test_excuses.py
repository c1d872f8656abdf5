"""What excuses a vehicle, and the habits of real makers."""

import json
from random import Random

import pytest

from peerwatch.monitoring.vda_dispatcher import Outage
from tests.floors import box
from tests.vda5050.fleets import LINE, START, Agv, as_line, entries_of, listened, of_kind, rules_broken, stamp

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
    "no counter": _in_place(lambda _, p, __: p.update(headerId=0)),
    "payloads as text": _in_place(lambda e, p, _: e.update(payload=json.dumps(p))),
    "no tst": lambda entries: [json.dumps({"topic": e["topic"], "payload": e["payload"]}) for e in entries],
}


@pytest.mark.parametrize("habit", HABITS)
def test_makers_habits_neither_convict_nor_hide(habit):
    honest = Agv().order(limits=[1, 2, 0.5]).go((10, 0)).go((20, 0), speed=2).go((30, 0), speed=0.5)
    assert rules_broken(honest, edit=HABITS[habit]) == set()
    assert rules_broken(rogue(), edit=HABITS[habit], **SITE) == EVERY_RULE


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


def lawful(seed):
    """At every limit, on a bad radio, with a clock that is set now and then."""
    random = Random(seed)
    points = [(0, 0)]
    for _ in range(5):
        points.append((points[-1][0] + random.uniform(0.5, 8), random.uniform(-3, 3)))
    limits = [random.choice((0.3, 1, 2.5)) for _ in points]
    corridor = {"leftWidth": 0.05, "rightWidth": 0.05}
    order = {"limits": limits, "deviation": random.choice((0.01, 0.3, 1.5)), "corridor": corridor}
    agv = Agv(version=random.choice(("2.0.0", "3.0.0")), every=random.choice((1, 5, 30)), noise=0.0999, seed=seed)
    agv.order(points, released=1, **order)
    for at in range(1, 6):
        if random.random() < 0.3:
            agv.state(paused=True).wait(random.uniform(0, 6)).state(paused=False)
        agv.go(points[at], speed=1.099 * limits[at - 1]).wait(random.choice((0, 0, 3)))
        agv.order(points, released=min(at + 1, 5), first=at, update=at, **order)
    loss, off, arrival, kept = random.choice((0, 0.05, 0.4)), 0.0, 0.0, []
    for entry in entries_of(agv):
        off += random.choice((-20, -2, -0.7, 3)) * (random.random() < 0.003)
        entry["payload"]["timestamp"] = stamp(entry["time"] + off + random.choice((-0.249, 0.249)) * (seed % 2))
        arrival = max(arrival, entry["time"] + random.choice((2, 6)) * (random.random() < 0.005))
        kept += [entry | {"time": arrival}] * (random.random() >= loss)
    return kept


@pytest.mark.parametrize("first", [0, 6])
def test_lawful_vehicles_are_never_convicted(first):
    reports = {seed: listened(lawful(seed), straight_edges=True) for seed in range(first, first + 6)}
    assert {seed: report.violations[0].reason for seed, report in reports.items() if report.violations} == {}
    assert sum(report.judged["acme.a"].share for report in reports.values()) > 2
