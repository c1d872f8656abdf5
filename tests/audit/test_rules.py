"""Each rule of the road at its bounds, with everything in view."""

import math

import pytest

from peerwatch import InputError, Parameters, Rule, Rulebook, Strip, Zone
from peerwatch.model.rule_set import RuleSet
from peerwatch.protocols.loader import load_protocol, load_rulebook
from tests.audit.recordings import as_csv, audit, broken, drive, moved, network, posts, ramp, save


@pytest.mark.parametrize(
    ("speed", "until", "expected"), [(31.6, 3, [("a", 2, 3)]), (31.6, 2.75, []), (31.5, 9, []), (30.0, 9, [])]
)
def test_speeding_is_more_than_five_percent_over_for_a_second(tmp_path, speed, until, expected):
    rows = drive("a", 0, 0, lambda time: speed if 2 <= time <= until else 30.0)
    assert broken(tmp_path, rows, "speed-limit", speed_limit=30.0) == expected


def test_speed_limit_is_skipped_with_a_notice_when_no_limit_is_known(tmp_path):
    replay, violations = audit(save(tmp_path, as_csv(drive("a", 0, 0, 60.0))))
    assert not violations
    assert any("speed-limit is skipped" in notice for notice in replay.notices)


@pytest.mark.parametrize(("seconds", "expected"), [(30, []), (30.25, [("a", 0, 30.25)])])
def test_keep_right_allows_thirty_seconds(tmp_path, seconds, expected):
    assert broken(tmp_path, drive("a", 0, 1, seconds=seconds) + posts(seconds), "keep-right") == expected


@pytest.mark.parametrize(("offset", "excused"), [(-30.1, False), (-30, True), (0, True), (60, True), (60.1, False)])
def test_a_vehicle_on_the_right_excuses_from_thirty_metres_behind_to_sixty_ahead(tmp_path, offset, excused):
    rows = drive("a", 0, 1, seconds=31) + drive("b", offset, 0, seconds=31) + posts(31)
    assert bool(broken(tmp_path, rows, "keep-right")) != excused


def test_a_change_of_lane_starts_the_keep_right_timer_again(tmp_path):
    rows = drive("a", 0, ramp(19, 21, 2, 1), seconds=55) + posts(55)
    assert broken(tmp_path, rows, "keep-right") == [("a", 20.25, 55)]


@pytest.mark.parametrize(
    ("loss", "seconds", "gap", "expected"),
    [(3.1, 1, 51, [("a", 4, 5)]), (3.0, 1, 51, []), (3.1, 1.25, 51, []), (3.1, 1, 49.9, [])],
)
def test_needless_braking_is_a_quick_loss_of_speed_with_nobody_ahead(tmp_path, loss, seconds, gap, expected):
    rows = drive("a", 0, 0, ramp(4, 4 + seconds, 20, 20 - loss)) + drive("b", gap, 0) + posts()
    assert broken(tmp_path, rows, "needless-braking") == expected


@pytest.mark.parametrize(
    ("gap", "seconds", "expected"), [(18.4, 2.25, [("a", 0, 2.25)]), (18.4, 2, []), (18.5, 9, []), (18.6, 9, [])]
)
def test_tailgating_is_a_gap_of_under_the_headway_for_over_two_seconds(tmp_path, gap, seconds, expected):
    rows = drive("a", 0, 0, seconds=seconds) + drive("b", gap, 0, seconds=seconds) + posts(seconds)
    assert broken(tmp_path, rows, "tailgating") == expected


@pytest.mark.parametrize(("lorry", "guilty"), [("a", ["a"]), ("b", ["a", "b"]), ("c", ["b"])])
def test_the_gap_is_between_bumpers(tmp_path, lorry, guilty):
    lines = as_csv(drive("a", 0, 0) + drive("b", 21, 0) + drive("c", 42, 0)).splitlines()
    text = "\n".join([f"{lines[0]},length"] + [f"{line},{12 if lorry in line else 4}" for line in lines[1:]])
    assert sorted(found.id for found in audit(save(tmp_path, text))[1] if found.rule == "tailgating") == guilty


@pytest.mark.parametrize(("offset", "guilty"), [(-12.1, False), (-11.9, True), (11.9, True), (12.1, False)])
def test_cut_in_is_entering_a_lane_within_twelve_metres_of_somebody(tmp_path, offset, guilty):
    rows = drive("a", 0, ramp(2, 4, 1, 0)) + drive("b", offset, 0) + posts()
    assert broken(tmp_path, rows, "cut-in") == [("a", 3.25, 3.25)] * guilty


def test_touching_the_line_is_not_entering_the_lane(tmp_path):
    rows = drive("a", 0, lambda time: 0.5 if 2 < time < 5 else 1) + drive("b", 8, 0) + posts()
    assert broken(tmp_path, rows, "cut-in") == []


def test_regions_follow_a_bend(tmp_path):
    def on_bend(along, across):
        return (60 - across) * math.sin(along / 60), 60 - (60 - across) * math.cos(along / 60)

    lanes = [[on_bend(along, across) for along in range(-100, 240, 2)] for across in (1.75, 5.25)]
    net = save(tmp_path, network({"bend": lanes}), "bend.net.xml")

    def hogs(offset):
        straight = drive("a", 0, 1, 4.0, 31) + drive("b", offset, 0, 4.0, 31)
        rows = [(t, name, *on_bend(x, y), x / 60, v) for t, name, x, y, _, v in straight]
        return broken(tmp_path, rows, "keep-right", net=net)

    assert hogs(61) == []  # 59.2 m along the inside lane, and far to the side of the heading
    assert hogs(62.5) == [("a", 0, 31)]


def test_a_lane_goes_on_across_edges_but_not_past_a_fork(tmp_path):
    edges = {"a": [[(-100, 1.75), (100, 1.75)]], "b": [[(100, 1.75), (400, 1.75)]], "c": [[(100, 1.75), (400, -99)]]}
    rows = drive("x", 0, 0, ramp(4, 5, 20, 16))
    for ways, expected in ([("a", "b", 0)], [("x", 4, 5)]), ([("a", "b", 0), ("a", "c", 0)], []):
        net = save(tmp_path, network(edges, ways), "road.net.xml")
        assert broken(tmp_path, rows, "needless-braking", net=net) == expected


def test_a_lane_may_start_with_a_junction_of_no_length(tmp_path):
    edges = {"a": [[(-100, 1.75), (-100, 1.75)]], "b": [[(-100, 1.75), (400, 1.75)]]}
    net = save(tmp_path, network(edges, [("a", "b", 0)]), "road.net.xml")
    assert broken(tmp_path, drive("x", 0, 0, ramp(4, 5, 20, 16)), "needless-braking", net=net) == [("x", 4, 5)]


def test_the_lane_after_a_turn_that_is_tighter_than_its_width_is_still_judged(tmp_path):
    turn = [(-100, 5.25), (-101.2, 4.4), (-101.6, 3.5), (-101.2, 2.6), (-100, 1.75)]
    edges = {"a": [[(400, 5.25), turn[0]]], "u": [turn], "b": [[turn[-1], (400, 1.75)]]}
    net = save(tmp_path, network(edges, [("a", "u", 0), ("u", "b", 0)]), "road.net.xml")
    assert broken(tmp_path, drive("x", 0, 0, ramp(4, 5, 20, 16)), "needless-braking", net=net) == [("x", 4, 5)]


def test_a_vehicle_that_heads_the_wrong_way_is_not_judged_but_is_in_the_way(tmp_path):
    rows = drive("a", 0, 0, ramp(4, 5, 20, 16)) + moved(drive("b", -200, 0, ramp(1, 2, 20, 16)), math.pi, 0, 3.5)
    assert broken(tmp_path, rows + posts(), "needless-braking") == []


def test_every_figure_is_a_parameter(tmp_path):
    rows = drive("a", 0, 1) + drive("b", 50, 0) + posts()
    figures = {"keep_right_time": "5", "Keep_Right_Ahead": "45"}
    assert broken(tmp_path, rows, "keep-right", figures=figures) == [("a", 0, 10)]


def test_users_add_rules_of_their_own(tmp_path):
    book = Rulebook(
        name="mine",
        parameters=Parameters,
        regions={"left": Zone(lambda me, p: Strip(1, 5, 5))},
        conditions={"slow": lambda me, p: me.speed < 10},
        rules={"dawdling": Rule("slow and left", at_least=lambda p: 4)},
    )
    rows = drive("a", 0, 0, 8.0) + drive("b", 1, 1, 8.0) + posts()
    assert broken(tmp_path, rows, "dawdling", book=book, shares=[1]) == [("a", 0, 10)]


@pytest.mark.parametrize(
    ("declare", "cause"),
    [
        (lambda: {"rules": {"r": Rule("fast")}}, "rule r: unknown region or condition 'fast'"),
        (lambda: {"rules": {"r": Rule("")}, "regions": {"z": lambda me, p: Strip(0, 1, 1)}}, "each Zone"),
        (lambda: {"rules": {"r": Rule("", more_than=3)}}, "function of the parameters"),
        (lambda: {"rules": {"r": Rule("", within=lambda p: 1)}}, "both of within and change"),
        (lambda: {"rules": {"r": Rule("", at_least=lambda p: -1)}}, "timer of r"),
        (lambda: {"rules": {"r": Rule("", "went {far}")}}, "'far' is not a parameter"),
        (lambda: {"rules": {"r": Rule("")}, "regions": {"z": Zone(lambda me, p: 3)}}, "must be a Strip"),
    ],
)
def test_a_faulty_rulebook_is_refused_with_its_cause(declare, cause):
    with pytest.raises(InputError, match=cause):
        RuleSet(Rulebook(name="mine", parameters=Parameters, **declare())).rehearse()


def test_rules_and_control_laws_are_not_taken_for_each_other():
    with pytest.raises(InputError, match="peerwatch audit"):
        load_protocol("road-rules")
    with pytest.raises(InputError, match="an audit needs rules"):
        load_rulebook("highway")
