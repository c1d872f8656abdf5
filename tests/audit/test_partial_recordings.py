"""Where only some vehicles or some of the road were recorded, the rest is hidden, and a notice says so."""

import re

import pytest

from tests.audit.recordings import (
    as_csv,
    audit,
    convicted,
    drive,
    fcd,
    on_sumo,
    posts,
    ramp,
    save,
    straight_net,
    sumo_csv,
)

QUICK = {"keep_right_time": 3}
HOG = drive("hog", 0, 1)
BRAKER = drive("braker", 0, 0, ramp(4, 5, 20, 16), 5.5)


def made_with(option, value, text):
    return f'<!-- <sumoConfiguration><{option} value="{value}"/></sumoConfiguration> -->\n{text}'


def outcome(**options):
    replay, violations = audit(figures=QUICK, **options)
    return {found.id for found in violations}, any("hidden" in notice for notice in replay.notices)


@pytest.mark.parametrize(
    ("option", "value", "is_partial"),
    [
        ("device.fcd.probability", "0.5", True),
        ("device.fcd.probability", "1.0", False),
        ("device.fcd.explicit", "hog", True),
        ("fcd-output.filter-shapes", "box", True),
        ("device.fcd.begin", "0", False),
    ],
)
def test_sumos_header_says_who_was_recorded(tmp_path, option, value, is_partial):
    found = outcome(**on_sumo(tmp_path, made_with(option, value, fcd(HOG))))
    assert found == ((set(), True) if is_partial else ({"hog"}, False))


@pytest.mark.parametrize(
    "routes",
    [
        '<vehicle id="other" depart="1"/>',
        '<vType id="t"><param key="has.fcd.device" value="false"/></vType>',
    ],
)
def test_without_a_header_the_routes_say_so(tmp_path, routes):
    assert outcome(**on_sumo(tmp_path, sumo_csv(HOG), routes=routes)) == (set(), True)


@pytest.mark.parametrize("routes", ['<flow id="f" begin="0"/>', None])
@pytest.mark.parametrize(("last", "complete", "is_partial"), [(2, False, False), (3, False, True), (3, True, False)])
def test_so_does_a_flow_that_skips_a_number(tmp_path, routes, last, complete, is_partial):
    rows = HOG + drive("f.0", 900, 0) + drive("f.1", 700, 0)[2:] + drive(f"f.{last}", 500, 0)[4:]
    found = outcome(**on_sumo(tmp_path, sumo_csv(rows), routes=routes), complete=complete)
    assert found == ((set(), True) if is_partial else ({"hog"}, False))


def test_edges_that_were_filtered_out_are_hidden(tmp_path):
    text, net = re.sub("type=", 'lane="a_0" type=', fcd(BRAKER)), straight_net((-500, 120, 3000))
    assert outcome(**on_sumo(tmp_path, made_with("seed", 1, text), net)) == ({"braker"}, False)
    filtered = made_with("fcd-output.filter-edges.input-file", "edges.txt", text)
    assert outcome(**on_sumo(tmp_path, filtered, net)) == (set(), True)


@pytest.mark.parametrize("option", [{"partial": True}, {"area": (-600, 3.5, 3100, 11)}])
def test_an_option_says_so(tmp_path, option):
    path = save(tmp_path, as_csv(HOG + posts()))
    assert outcome(path=path) == ({"hog"}, False)
    assert outcome(path=path, **option) == (set(), True)


def test_what_needs_nobody_to_be_absent_is_still_proved(tmp_path):
    path = save(tmp_path, as_csv(drive("a", 0, 0, 30.0) + drive("b", 15, 0, 30.0)))
    assert convicted(path, partial=True, speed_limit=25.0) == {"speed-limit:a", "speed-limit:b", "tailgating:a"}


def test_the_share_that_could_be_judged_falls_with_what_is_hidden(tmp_path):
    whole, part = (audit(**on_sumo(tmp_path, fcd(HOG)), partial=each)[0].shares_judged() for each in (False, True))
    assert (whole["keep-right"], part["keep-right"], part["speed-limit"]) == (1, 0, 1)
