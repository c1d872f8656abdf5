"""Observations come late, out of order, at any rate, with gaps, and wrong."""

import gzip
import json
import math
import random

import pytest

import peerwatch as api
from peerwatch.messages.observation import MAX_LINE
from tests.floors import box, broken, judged, site_of, site_text
from tests.support import peerwatch

SPEEDING = {("speed-limit", "fast")}


def told(robot, time, x=0.0, y=0.0, heading=0.0, **more):
    return {"robot": robot, "time": time, "pose": {"x": x, "y": y, "heading": heading}, **more}


def traffic(seconds=4, rate=10, start=1.8e9):
    speeds = {"fast": 2.4, "slow": 1.0, "third": 0.5}
    return [
        told(name, start + step / rate, speed * step / rate, 10.0 * row)
        for step in range(seconds * rate + 1)
        for row, (name, speed) in enumerate(speeds.items())
    ]


@pytest.mark.parametrize("rate", [2, 10, 100])
def test_order_within_half_a_second_makes_no_difference(rate):
    chance = random.Random(rate)
    shuffled = sorted(traffic(rate=rate), key=lambda each: each["time"] + chance.uniform(0, 0.45))
    report = judged(site_of(), shuffled)
    assert (report, broken(report)) == (judged(site_of(), traffic(rate=rate)), SPEEDING)


def test_what_comes_after_its_tick_has_closed_is_counted_and_left_out():
    report = judged(site_of(), [*traffic(), told("slow", 1.8e9 + 1, 50), told("slow", 1.8e9 + 2, 50)])
    assert (report.dropped, report.faults, len(report.notices)) == ({"late": 2}, (), 1)


def test_a_finding_is_returned_within_a_second_of_its_tick_though_another_robot_is_silent():
    with api.Peers(site_of()) as peers:
        stream = [each for each in traffic() if each["robot"] != "third" or each["time"] < 1.8e9 + 0.7]
        [(delay, found)] = [(each["time"] - f.period / 4, f) for each in stream for f in peers.observe(each)]
    assert (found.id, found.rule, 0.5 <= delay < 1) == ("fast", "speed-limit", True)


def test_a_pause_of_the_whole_fleet_is_passed_over():
    report = judged(site_of(), traffic() + traffic(start=1.8e9 + 86_400))
    assert [each.id for each in report.violations] == ["fast", "fast"]
    assert report.periods < 50


def test_one_wild_stamp_does_not_move_the_clock():
    stream = [each for each in traffic() if each["robot"] == "fast"]
    report = judged(site_of(), [*stream[:8], told("fast", 1.9e9), *stream[8:]])
    assert (broken(report), report.dropped) == (SPEEDING, {"clock leap": 1})


def changed(robot, change):
    return [change(each) if each["robot"] == robot else each for each in traffic()]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda each: each | {"pose": each["pose"] | {"heading": 90}}, "in degrees?"),
        (lambda each: each | {"scan": {"start": -90, "step": 1, "ranges": [5] * 181}}, "in degrees?"),
        (lambda each: each | {"pose": each["pose"] | {"x": 1000 * each["pose"]["x"]}}, "in millimetres?"),
        (lambda each: each | {"scan": {"start": 0, "step": 0.1, "ranges": [5200]}}, "in millimetres?"),
        (lambda each: each | {"time": each["time"] * 1000}, "in milliseconds?"),
        (lambda each: each | {"time": (each["time"] - 1.8e9) * 1000}, "in milliseconds?"),
        (lambda each: each | {"time": each["time"] + 7200}, "is 2 h ahead of the others'"),
        (lambda each: each | {"time": each["time"] - 3600}, "time zone"),
        (lambda each: each | {"scan": {"start": 0, "step": 1e-4, "ranges": [5] * 9000}}, "at most 8192"),
        (lambda each: each | {"detections": [{"x": 0, "y": 0}] * 300}, "at most 256"),
        (lambda each: each | {"robot": "a/b"}, "robot: must be 1 to 64 letters"),
        (lambda each: json.dumps(each | {"pad": "x" * MAX_LINE}), "longer than the limit"),
        (lambda each: json.dumps(each)[:-9], "not valid JSON"),
        (lambda each: json.dumps(each | {"pose": {"x": float("nan"), "y": 0, "heading": 0}}), "pose.x"),
        (lambda each: "[" * 100_000, "not valid JSON"),
        (lambda each: None, "must be"),
    ],
)
def test_bad_observations_are_named_once_with_their_likely_cause_and_stop_nothing(change, cause, caplog):
    report = judged(site_of(), changed("slow", change))
    assert broken(report) == SPEEDING
    assert [cause in notice for notice in report.notices] == [True]
    assert caplog.messages == list(report.notices)


def test_a_heading_may_count_whole_turns():
    report = judged(site_of(), [told("a", step / 10, heading=step / 10) for step in range(200)])
    assert (report.dropped, report.faults) == ({}, ())


def test_a_peer_that_starts_with_such_a_heading_takes_it_once_the_robot_drives_that_way():
    stream = [told("a", n / 10, 0.24 * n * math.cos(7), 0.24 * n * math.sin(7), 7) for n in range(60)]
    assert broken(judged(site_of(), stream)) == {("speed-limit", "a")}


def test_judging_starts_anew_when_the_clock_is_set_back():
    report = judged(site_of(), traffic(start=1.8e9 + 7200) + traffic())
    assert [each.start < 1.8e9 + 5 for each in report.violations] == [False, True]
    assert "gone back by 2 h" in report.notices[0]


def test_a_rate_past_the_limit_is_thinned_and_still_judged():
    report = judged(site_of(), traffic(2, 1000))
    assert (broken(report), list(report.dropped)) == (SPEEDING, ["too frequent"])


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        lambda text: gzip.compress(text.encode("utf-16")),
        lambda text: text.replace('"robot"', '"Robot"').replace('"x"', '"X"').encode(),
    ],
)
def test_lines_as_people_save_them_read_like_clean_ones(tmp_path, save):
    (tmp_path / "site.toml").write_text(site_text())
    (tmp_path / "lines").write_bytes(save("\n".join(map(json.dumps, traffic()))))
    with (tmp_path / "lines").open("rb") as file:
        said = peerwatch("monitor", tmp_path / "site.toml", "-", "--in-process", stdin=file).stdout
    assert "speed-limit: fast" in said
    assert "left out" not in said


def test_a_file_that_is_cut_short_is_judged_as_far_as_it_goes(tmp_path):
    (tmp_path / "site.toml").write_text(site_text())
    (tmp_path / "cut.gz").write_bytes(gzip.compress("\n".join(map(json.dumps, traffic(60))).encode())[:-100])
    done = peerwatch(
        "monitor", tmp_path / "site.toml", tmp_path / "cut.gz", "--in-process", "--out", tmp_path, status=2
    )
    assert "is cut short" in done.stderr
    assert "speed-limit,fast" in (tmp_path / "violations.csv").read_text()


def test_check_says_which_bounds_are_broken_and_what_would_fit(tmp_path):
    (tmp_path / "lines").write_text("\n".join(map(json.dumps, traffic())))
    (tmp_path / "site.toml").write_text(site_text(bounds={"speed": 2.0}))
    said = peerwatch("check", tmp_path / "site.toml", tmp_path / "lines", status=1).stdout
    assert "bounds.speed is broken by fast; 2.3 m/s would fit" in said
    (tmp_path / "site.toml").write_text(site_text())
    assert "bounds.speed holds" in peerwatch("check", tmp_path / "site.toml", tmp_path / "lines").stdout


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"bounds": {"radius": None}}, "bounds.radius"),
        ({"parameters": {"length": 1200.0, "width": 800.0}}, "parameters: .*millimetres"),
        ({"bounds": {"radius": 250}}, "bounds.radius: .*millimetres"),
        ({"bounds": {"clock": 10}}, "bounds.clock: .*milliseconds"),
        ({"bounds": {"pose": {"position": 0.1, "heading": 5}}}, "bounds.pose.heading: .*degrees"),
        ({"walls": [[[0, 0], [1, 1], [1, 0], [0, 1]]]}, "map.walls.*crosses itself"),
        ({"areas": [{"kind": "slow", "outline": box(0, 0, 1, 1)}]}, "map.areas.*needs a `speed_limit`"),
        ({"rules": "flor-rules"}, "rules: .*did you mean 'floor-rules'"),
        ({"rules": "road-rules"}, "needs a `road` or a `net`"),
        ({"parameters": {"length": 1.0}}, "parameters: give both"),
        ({"robots": [{"id": "a"}, {"id": "a"}]}, "duplicate id"),
        ({"format": 2}, "reads format 1"),
    ],
)
def test_a_bad_site_is_refused_with_file_place_and_cause(tables, cause):
    with pytest.raises(api.InputError, match=f"site.toml: .*{cause}"):
        site_of(**tables)
