"""Robots, poses and scans from bags."""

import math
import sqlite3
import tomllib
from collections import Counter
from contextlib import closing

import numpy as np
import pytest
import shapely

from peerwatch import InputError
from peerwatch.messages.observation import BadObservation
from peerwatch.readers.ros.bag import open_bag
from peerwatch.readers.ros.robots import Robots
from peerwatch.sensors.intake import Intake
from tests.floors import Actor, Floor, box, broken, judged, person, post, room, site_of, site_text, standing
from tests.ros.bags import Recorder, as_bag, as_nav2
from tests.support import extra, peerwatch, rows, shared


@pytest.fixture(autouse=True)
def _rosbags():
    extra("rosbags")


def read(path, site=None):
    """The observations, and the causes of what was left out."""
    with open_bag(path) as bag:
        found = [line.text for line in Robots(bag, site or site_of()).lines()]
    left_out = Counter(str(each) for each in found if isinstance(each, BadObservation))
    return [each for each in found if not isinstance(each, BadObservation)], left_out


def places(observations):
    return {each.robot: pytest.approx((each.pose.x, each.pose.y, each.pose.heading), abs=1e-6) for each in observations}


@pytest.mark.parametrize(
    ("kind", "is_shared", "upside_down"), [("mcap", False, False), ("sqlite3", True, True), ("ros1", True, False)]
)
def test_a_floor_gives_the_same_findings_as_a_bag_with_a_nav2_map(tmp_path, kind, is_shared, upside_down):
    actors = [Actor("blocker", standing(8, 10), senses=()), Actor("waiter", standing(8, 4), senses=())]
    actors += [person("p", standing(10, 4.5)), post("a", 13, 10.5), post("b", 13, 3)]
    actors += [Actor("runner", lambda time: (2 + 1.2 * time, 17, 0.0), mount=(0.4, 0.2, 2.0))]
    areas = [{"kind": "keep-out", "outline": box(2, 16, 4, 18)}]
    areas += [{"kind": "slow", "speed_limit": 0.6, "outline": box(5, 16, 12, 18)}]
    tables = {
        "walls": [*room(20, 20), box(3, 12, 6, 14)],
        "areas": areas,
        "posts": ["a", "b"],
        "bounds": {"speed": 1.3},
    }
    stream = Floor(site_text(**tables), actors, beams=240, missed=0).stream(7, 4, 1000.0, jitter=0.02)
    table = as_nav2(tmp_path, tomllib.loads(site_text(**tables))["map"])
    table |= {key: str(tmp_path / table[key]) for key in ("file", "keep_out", "speed")}
    site = site_of(**tables, map=table)
    observations, left_out = read(as_bag(tmp_path, stream, kind, is_shared, upside_down), site)
    report = judged(site, observations)
    assert broken(report) == {("blocking", "blocker"), ("keep-out", "runner"), ("speed-limit", "runner")}
    assert (report.faults, left_out) == ((), {})


def test_robots_are_found_by_namespace_by_prefix_and_with_neither(tmp_path):
    bag = Recorder("mcap")
    for time in (1.0, 1.1):
        bag.tf("/fleet/a/tf", time, "map", "base_link", 1.0)
        bag.tf("/tf", time, "/map", "/b/odom", 2.0)
        bag.tf("/tf", time, "/b/odom", "/b/base_footprint", 0.0, 1.0)
        bag.tf("/tf", time + 0.05, "b/base_footprint", "b/base_link", 0.5)
        bag.tf("/tf", time, "map", "base_link", 3.0)
        bag.tf("/tf", time, "base_link", "arm_base_link", 0.2)
        bag.tf("/tf", time, "c/map", "c/base_link", 4.0)
    assert places(read(bag.save(tmp_path))[0]) == {"fleet.a": (1, 0, 0), "b": (2.5, 1, 0), "robot": (3, 0, 0)}


def test_a_site_names_a_pose_topic_and_the_way_to_the_bodys_centre(tmp_path):
    bag = Recorder("sqlite3")
    bag.pose("/a/where", 1.0, 1.0, 2.0, math.pi / 2)
    bag.pose("/b/where", 1.0, 1.0, 2.0, 0.0, "odom")
    bag.pose("/elsewhere", 1.0, 5.0, 5.0, 0.0, "")
    path, own = bag.save(tmp_path), [{"id": "c", "ros": {"pose": "/elsewhere", "offset": [0.0, -1.0]}}]
    observations, left_out = read(path, site_of(ros={"pose": "where", "offset": [0.5, 0.0]}, robots=own))
    assert (places(observations), left_out) == ({"a": (1, 2.5, math.pi / 2), "c": (5, 4, 0)}, {"another frame": 1})
    with pytest.raises(InputError, match=r"holds no robot.*ros\.pose"):
        read(path)
    with pytest.raises(InputError, match="has no poses on amcl_pose"):
        read(path, site_of(ros={"pose": "amcl_pose"}))


def test_a_localisers_jump_is_not_smeared_into_speed(tmp_path):
    bag = Recorder("mcap")
    for step in range(200):
        bag.tf("/a/tf", 1 + step / 20, "odom", "base_link", 1.4 * step / 20)
        if not step % 20:
            bag.tf("/a/tf", 1 + step / 20, "map", "odom", 1.0 * (step >= 100))
    report = judged(site_of(), read(bag.save(tmp_path))[0])
    assert (broken(report), [each.cause for each in report.faults]) == (set(), ["jump"])


@pytest.mark.parametrize("carrier", ["odom", "base_footprint"])
def test_poses_are_taken_at_the_stamps_of_the_link_that_carries_the_motion(tmp_path, carrier):
    """Not at a suspension's, nor at those of a localiser that has jumped, which are a second ahead."""
    bag = Recorder("mcap")
    for step in range(40):
        time, x = 1 + step / 10, 0.15 * max(step - 20, 0)
        bag.tf("/a/tf", time + 0.05, "base_footprint", "base_link", 0.002 * (step % 2))
        bag.tf("/a/tf", time, "odom", "base_footprint", x * (carrier != "odom"))
        ahead, place = (0, 3 + x) if carrier == "odom" else (1, 3.0)
        bag.tf("/a/tf", time + ahead, "map", "odom", place * (step > 2), received=time)
    observations, _ = read(bag.save(tmp_path))
    assert [each.time for each in observations] == sorted(each.time for each in observations)
    driving = {each.time: each.pose.x for each in observations if each.time > 3}
    assert len(driving) >= 19
    assert driving == pytest.approx({time: 3 + 1.5 * (time - 3) for time in driving}, abs=0.003)


@pytest.mark.parametrize("rate", [10, 50])
def test_stamps_in_whole_seconds_are_a_fault_and_no_speeding(tmp_path, rate):
    bag, site = Recorder("mcap"), site_of(ros={"pose": "p"})
    for step in range(8 * rate):
        bag.pose("/a/p", 1000 + step // rate, 1.5 * step / rate, 0.0, 0.0)
    report = judged(site, read(bag.save(tmp_path), site)[0])
    assert (broken(report), [each.cause for each in report.faults]) == (set(), ["jump"])


def test_a_range_outside_the_sensors_limits_says_nothing_and_neither_does_a_tilted_or_loose_scanner(tmp_path):
    bag = Recorder("ros1")
    bag.tf("/a/tf", 1.0, "map", "base_link")
    bag.tf("/a/tf_static", 1.0, "base_link", "tilted", roll=0.2)
    for frame in ("base_link", "tilted", "loose"):
        bag.scan(
            "/a/scan", 1.0, frame, 0.0, 0.1, [math.nan, math.inf, -math.inf, 0.0, 0.09, 0.5, 12.5], limits=(0.1, 12)
        )
    observations, left_out = read(bag.save(tmp_path))
    assert [each for each in observations[-1].scan.ranges if math.isfinite(each)] == [0.5]
    assert left_out == {"tilted scan": 1, "scan with no mount": 1}


@pytest.mark.parametrize("turn", [-1.4, 1.4])
@pytest.mark.parametrize("is_timed", [True, False])
def test_each_beam_is_measured_at_its_own_time(tmp_path, turn, is_timed):
    """If the bag did not say how long a sweep lasts, its beams would seem to pass through walls."""
    tables = {"walls": [*room(20, 20), box(14, 6, 15, 14)]}
    robot, someone = Actor("a", lambda time: (6 + time, 10.0, turn * time)), person("p", standing(4, 15))
    floor, bag = Floor(site_text(**tables), [robot, someone]), Recorder("mcap")
    for step in range(100):
        bag.tf("/a/tf", 1 + step / 50, "map", "base_link", *robot.course(1 + step / 50))
    times, angles = 1.907 + np.arange(360) / 1800, -math.pi + np.arange(360) * math.tau / 360
    ranges = [
        floor._cast(robot.course(time)[:2], np.array([angle + turn * time]), [someone], time)[0]
        for time, angle in zip(times, angles, strict=True)
    ]
    bag.scan("/a/scan", times[0], "base_link", angles[0], math.tau / 360, ranges, 0.2 * is_timed)
    intake = Intake(site_of(**tables), "a")
    for observation in read(bag.save(tmp_path))[0]:
        intake.add(observation)
    percept = intake.percept(8)
    assert list(percept.faults) == ["walls"] * (not is_timed)
    for clearing in percept.clearings if is_timed else ():
        assert clearing.shape.area > 150
        assert not clearing.shape.buffer(-clearing.shift).contains(shapely.Point(4, 15))
    assert len(percept.clearings) == is_timed


def test_a_bag_that_is_cut_short_or_is_none_is_refused(tmp_path):
    bag = Recorder("ros1")
    bag.tf("/a/tf", 1.0, "map", "base_link")
    path = bag.save(tmp_path)
    path.write_bytes(path.read_bytes()[:4200])
    assert "run.bag: is not a whole ROS bag" in peerwatch("monitor", "sample", path, "--in-process", status=2).stderr
    assert "is a folder with no metadata.yaml" in peerwatch("check", "sample", tmp_path, status=2).stderr


def test_a_bag_whose_topic_has_no_name_is_refused(tmp_path):
    bag = Recorder("sqlite3")
    bag.tf("/a/tf", 1.0, "map", "base_link")
    [path] = bag.save(tmp_path).glob("*.db3")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE topics SET name = x'00'")
    with pytest.raises(InputError, match="is not a whole ROS bag"):
        read(path)


def test_a_process_for_each_robot_takes_one_file_of_a_bag(tmp_path):
    actors = [Actor("a", lambda time: (2.2 * time, 0.0, 0.0)), post("b", 3, 4)]
    folder = as_bag(tmp_path, Floor(site_text(), actors, beams=36).stream(3, start=1000.0))
    (tmp_path / "site.toml").write_text(site_text(posts=["b"]))
    peerwatch("monitor", tmp_path / "site.toml", *folder.glob("*.mcap"), "--out", tmp_path / "out")
    assert [(row["rule"], row["id"]) for row in rows(tmp_path / "out" / "violations.csv")] == [("speed-limit", "a")]


def test_the_outside_bag_shows_a_fault_and_proves_no_speeding():
    site = site_of(ros={"pose": "/location"}, limit=0.2)
    observations, _ = read(shared("data/ros/rosbag_demo.bag"), site)
    report = judged(site, observations)
    assert len(observations) == 5273
    assert "jump" in [each.cause for each in report.faults]
    assert "speed-limit" not in [each.rule for each in report.violations]
