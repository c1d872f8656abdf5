"""floor-rules, rules of one's own and protocols, from observations to a report."""

import math
from dataclasses import replace

import pytest

import peerwatch as api
from peerwatch.simulation.local import LocalRun
from tests.floors import Actor, Floor, box, broken, judged, person, post, site_of, site_text, standing
from tests.support import peerwatch, rows, shared

POSTS = [post("a", 13, 9), post("b", 13, 11), post("c", 8.5, 6), post("d", 8.5, 14)]
BLOCKER = Actor("t", standing(8, 10), senses=())


def run(actors, seconds, edit=lambda stream: stream, **tables):
    tables = {"posts": [each.id for each in actors if each.kind == "post"]} | tables
    stream = Floor(site_text(**tables), actors, beams=180).stream(seconds, 4, 1000.0, jitter=0.03)
    return judged(site_of(**tables), edit(stream))


def driving(speed, name="t", y=10, **more):
    return Actor(name, lambda time: (speed * time, y, 0.0), **{"senses": ()} | more)


@pytest.mark.parametrize(("speed", "is_broken"), [(1.649, False), (1.8, True)])
def test_speeding_is_proved_by_poses_alone_with_nobody_near(speed, is_broken):
    report = run([driving(speed)], 6, tolerate=1)
    assert broken(report) == ({("speed-limit", "t")} if is_broken else set())
    assert report.judged["t"].share == 0
    assert list(report.judged["t"].causes) == ["no radio neighbour"]


@pytest.mark.parametrize(("length", "is_broken"), [(1.4, False), (5, True)])
def test_a_slow_areas_limit_applies_only_if_it_was_inside_throughout(length, is_broken):
    areas = [{"kind": "slow", "speed_limit": 0.5, "outline": box(2, 8, 2 + length, 12)}]
    assert bool(broken(run([driving(1.4)], 6, areas=areas))) == is_broken


@pytest.mark.parametrize(("y", "is_broken"), [(7.99, False), (8.4, True)])
def test_keep_out_needs_the_centre_surely_inside(y, is_broken):
    areas = [{"kind": "keep-out", "outline": box(1, 8, 3, 12)}]
    assert bool(broken(run([driving(1, y=y)], 3, areas=areas))) == is_broken


@pytest.mark.parametrize(("speed", "left", "is_broken"), [(1.2, -1.2, True), (1.2, 2, False), (0.59, -1.2, False)])
def test_give_way_is_to_somebody_ahead_or_on_the_right(speed, left, is_broken):
    escort = person("p", lambda time: (speed * time + 1.5, 10 + left, 0))
    report = run([driving(speed), escort, post("a", 5, 6, senses=("detections",)), post("b", 6, 14)], 5)
    assert broken(report) == ({("give-way", "t")} if is_broken else set())


def test_standing_is_excused_by_a_station_or_by_somebody_ahead():
    assert broken(run([BLOCKER, *POSTS], 7)) == {("blocking", "t")}
    assert not broken(run([BLOCKER, *POSTS], 7, areas=[{"kind": "station", "outline": box(7, 9, 8.01, 11)}]))
    assert not broken(run([BLOCKER, person("p", standing(8.1, 10.66)), *POSTS], 7))


def test_one_lost_scan_does_not_start_a_timer_again():
    def losing(every):
        blind = {"scan": {"start": -math.pi, "step": 0.1, "ranges": [None]}}
        return lambda stream: [each if round(each["time"] * 4) % every else each | blind for each in stream]

    assert broken(run([BLOCKER, *POSTS], 7, losing(8)))
    assert not broken(run([BLOCKER, *POSTS], 7, losing(3)))


def test_a_robots_two_scanners_both_count():
    def split(*firsts):
        def edit(stream):
            for each in stream:
                for first in firsts if "scan" in each else ():
                    ranges = (2 * each["scan"]["ranges"])[first : first + 120]
                    yield each | {"scan": {"start": math.pi * (first / 90 - 1), "step": math.pi / 90, "ranges": ranges}}
                yield {key: part for key, part in each.items() if key != "scan"}

        return edit

    assert broken(run([BLOCKER, *POSTS], 7, split(0, 90), tolerate=1))
    assert not broken(run([BLOCKER, *POSTS], 7, split(0), tolerate=1))


def test_a_timer_outlasts_its_witnesses():
    early = [replace(each, quiet=((3, 9),)) for each in POSTS]
    late = [replace(each, id=each.id * 2, quiet=((0, 2),)) for each in POSTS]
    absent, figures = replace(BLOCKER, astray=lambda _: (2, 0)), {"false_position_time": 4.5}
    assert broken(run([absent, *early, *late], 5, tolerate=1, parameters=figures)) == {("false-position", "t")}


def test_emptiness_stands_with_any_witness_left_out_and_presence_takes_two():
    front = post("a", 13, 10)
    assert broken(run([BLOCKER, front], 7, bounds={"speed": 1.0}))
    assert not broken(run([BLOCKER, front], 7, bounds={"speed": 1.0}, tolerate=1))
    actors = [driving(1.2), person("p", lambda time: (1.2 * time + 1.5, 9, 0)), post("a", 5, 6)]
    assert broken(run(actors, 5))
    assert not broken(run(actors, 5, tolerate=1))


@pytest.mark.parametrize("tolerate", [0, 1])
def test_a_report_to_the_contrary_is_a_dispute_and_vetoes_only_where_all_are_believed(tolerate):
    def imagining(stream):
        return [
            each | {"detections": [{"x": 10, "y": 10, "track": 9}]} if each["robot"] == "e" else each for each in stream
        ]

    report = run([BLOCKER, *POSTS, post("e", 1, 1, senses=())], 7, imagining, tolerate=tolerate)
    assert bool(broken(report)) == bool(tolerate)
    assert [(each.id, each.seen_by) for each in report.disputes if each.region == "ahead"] == [("t", ("e",))]


def test_a_jump_is_a_fault_and_no_distance_covered():
    report = run([driving(1.0, astray=lambda time: (5.0 * (time > 3), 0))], 6)
    assert not broken(report)
    assert [(each.id, each.cause) for each in report.faults] == [("t", "jump")]


def test_two_robots_under_one_id_with_stamps_in_whole_seconds_cover_no_distance():
    poses = [
        {"x": 2.0 * (step % 3 == 0) * (step // 7 % 2) + 0.5 * (step % 2), "y": 0, "heading": 0} for step in range(84)
    ]
    stream = [{"robot": "t", "time": 1000 + step // 7, "pose": pose} for step, pose in enumerate(poses)]
    report = judged(site_of(limit=0.2), stream)
    assert (broken(report), [each.cause for each in report.faults]) == (set(), ["jump"])


def test_a_faulty_robots_pose_still_counts_against_it_and_is_marked():
    report = run([driving(2.4, astray=lambda time: (5.0 * (time // 2), 0))], 6)
    assert broken(report) == {("speed-limit", "t")}
    assert all(each.on_stated_pose for each in (*report.violations, *report.convicted))


def test_silence_is_a_fault_and_shows_in_the_share_that_was_judged():
    report = run([driving(1.0, quiet=((2, 5),)), post("a", 3, 6)], 6)
    assert [(each.id, each.cause) for each in report.faults] == [("t", "silence")]
    assert 0.5 < report.judged["t"].share < 0.7
    assert report.judged["t"].causes["silent"] >= 8


def test_cameras_that_miss_half_and_have_no_scan_catch_only_a_false_position():
    cameras = {"senses": ("detections",), "identifies": True}
    actors = [Actor(f"r{n}", standing(2 * n, 3 * (n % 2)), **cameras) for n in range(4)]
    actors[0].astray = lambda time: (0, -min(time, 4))
    tables = {"tolerate": 1, "bounds": {"ghost": 0.0, "beam": None, "speed": 1.2}}
    report = judged(site_of(**tables), Floor(site_text(**tables), actors, missed=0.5).stream(12, 4))
    assert broken(report) == {("false-position", "r0")}
    assert report.convicted[0].on_stated_pose


@pytest.mark.parametrize(
    ("identifies", "witnesses", "is_judged"), [(True, 2, True), (True, 1, False), (False, 2, False)]
)
def test_a_body_that_states_no_pose_is_judged_only_through_its_id(identifies, witnesses, is_judged):
    posts = [post(f"p{n}", 5, 6 + 8 * n, senses=("detections",), identifies=identifies) for n in range(witnesses)]
    report = run(
        [driving(2.4), *posts], 5, lambda stream: [each for each in stream if each["robot"] != "t"], tolerate=1
    )
    assert broken(report) == ({("speed-limit", "t")} if is_judged else set())


def test_a_robot_has_its_own_parameters_and_bounds():
    robots = [{"id": "express", "parameters": {"speeding_margin": 1.0}, "bounds": {"speed": 4.0}}]
    report = run([driving(2.9, "express"), driving(2.2, y=20)], 5, robots=robots)
    assert (broken(report), report.faults) == ({("speed-limit", "t")}, ())


OWN_RULE = """
from peerwatch import Outline, Parameters, Rule, Rulebook, Zone

protocol = Rulebook(
    name="forks",
    parameters=Parameters,
    regions={"forks": Zone(lambda me, p: Outline([(0.6, -0.8), (2.5, -1.2), (2.5, 1.2), (0.6, 0.8)]), "at its forks")},
    rules={"pushing": Rule("forks", "went on", within=lambda p: 2.0, change=lambda before, after, p: after.moved > 1)},
)
"""


def test_the_same_file_of_rules_serves_monitor_and_audit(tmp_path):
    (tmp_path / "forks.py").write_text(OWN_RULE)
    actors = [driving(1.0), person("p", lambda time: (time + 1.7, 10, 0)), post("a", 4, 6)]
    assert broken(run(actors, 4, rules=str(tmp_path / "forks.py"))) == {("pushing", "t")}
    lines = [
        f"{step / 4},{each.id},{','.join(map(str, each.course(step / 4)))}" for step in range(16) for each in actors[:2]
    ]
    (tmp_path / "tracks.csv").write_text("\n".join(["time,id,x,y,heading", *lines]))
    peerwatch("audit", tmp_path / "tracks.csv", "--rules", tmp_path / "forks.py", "--out", tmp_path / "out")
    assert [(row["rule"], row["id"]) for row in rows(tmp_path / "out" / "violations.csv")] == [("pushing", "t")]


def test_an_audit_takes_a_sites_walls_and_areas(tmp_path):
    areas = [{"kind": "keep-out", "outline": box(20, 0, 22, 2)}]
    (tmp_path / "site.toml").write_text(site_text(walls=[box(2, -5, 2.5, 5)], areas=areas))
    places = {"walled": (1, 0), "beyond": (3.5, 0), "queuing": (-2, 0), "inside": (21, 1)}
    lines = [f"{step / 4},{name},{x},{y},0" for step in range(30) for name, (x, y) in places.items()]
    (tmp_path / "tracks.csv").write_text("\n".join(["time,id,x,y,heading", *lines]))
    peerwatch(
        "audit", tmp_path / "tracks.csv", "--site", tmp_path / "site.toml", "--omniscient", "--out", tmp_path / "out"
    )
    found = {(row["rule"], row["id"]) for row in rows(tmp_path / "out" / "violations.csv")}
    assert found == {("keep-out", "inside"), *(("blocking", name) for name in ("walled", "beyond", "inside"))}
    peerwatch("plot", tmp_path / "out", "-o", tmp_path / "audit.png")


@pytest.mark.parametrize(("scenario", "guilty"), [("hog-six-witnesses", {"0"}), ("honest-chain", set())])
def test_a_protocol_is_judged_if_its_robots_are_observed_as_they_decide(tmp_path, scenario, guilty):
    loaded, truths, stream = api.load_scenario(scenario, {"periods": 8}), [], []
    LocalRun(loaded, lambda message: type(message).__name__ == "Truth" and truths.append(message)).run()
    for truth in truths:
        bodies = {each.id: each.state._asdict() | {"length": each.length, "width": each.width} for each in truth.robots}
        for name, me in bodies.items():
            others = [each for each in bodies.values() if each is not me]
            stream.append({"robot": name, "time": truth.period / 4, "pose": me, "detections": others, "sees": 100})
    exact = {"position": 0.0, "heading": 0.0, "speed": 0.0}
    bounds = {"radius": 0.5, "speed": 50, "clock": 0, "pose": exact, "detection": exact, "ghost": 0}
    parameters = dict(loaded.parameters) | {key: me[key] for key in ("length", "width")}
    report = judged(site_of(rules="highway", parameters=parameters, bounds=bounds, tolerate=1), stream, tmp_path)
    assert {each.id for each in report.convicted} == {row["id"] for row in rows(tmp_path / "violations.csv")} == guilty
    for certificate in tmp_path.glob("certificates/*"):
        peerwatch("verify", certificate, "--keys", tmp_path / "keys.json")
    peerwatch("plot", tmp_path, "-o", tmp_path / "figure.png")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("trusting", "blocking f4, blocking f6, give-way f2, keep-out f7, speed-limit f9"),
        ("mislocalised", "blocking f10, give-way f1, keep-out f9, speed-limit f5, false-position f11"),
    ],
)
def test_outside_samples_give_their_right_values(tmp_path, name, expected):
    folder = shared(f"data/floor/{name}")
    peerwatch("monitor", folder / "site.toml", folder / "observations.jsonl.gz", "--in-process", "--out", tmp_path)
    found = {f"{row['rule']} {row['id']}" for row in rows(tmp_path / "violations.csv")}
    also = {"give-way f11"} if name == "mislocalised" else set()  # its stated pose is behind its own body
    assert found - also == set(expected.split(", "))
    peerwatch("verify", *tmp_path.glob("certificates/*"), "--keys", tmp_path / "keys.json")
    peerwatch("plot", tmp_path, "--period", 40, "--monitor", "f3", "-o", tmp_path / "figure.png")
