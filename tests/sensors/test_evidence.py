"""From an observation to evidence: each rule closes a hole."""

import math
from dataclasses import replace

import pytest
import shapely

from peerwatch.messages.observation import observation_from
from peerwatch.peer.site_peer import SitePeer, claimed
from peerwatch.sensors.witness import Witness
from tests.floors import Actor, Floor, box, person, post, room, site_of, site_text, standing, through

YIELD, AHEAD, THERE = range(3)
WALLS = room(20, 20)
TARGET = Actor("t", standing(8, 10), senses=())
EXACT = {"clock": 0.0, "pose": {"position": 0.0, "heading": 0.0}, "detection": {"position": 0.0}, "ghost": 0.0}


def place(site, *poses, period=8):
    peer = SitePeer(site, "t")
    for time, x in poses:
        peer.observe(observation_from({"robot": "t", "time": time, "pose": {"x": x, "y": 0, "heading": 0}}))
    return claimed(site, peer.claim(period)[0]).fix


def evidence(witness, *others, target=TARGET, edit=lambda each: each, times=(1.95, 2.05), **tables):
    """What the witness says of the target at 2 s; None if nothing."""
    tables = {"walls": WALLS, "posts": ["w"] * (witness.kind == "post")} | tables
    site, floor = site_of(**tables), Floor(site_text(**tables), [target, witness, *others], missed=0)
    peers = {actor.id: SitePeer(site, actor.id) for actor in (target, witness)}
    for time in times:
        peers["t"].observe(observation_from(floor.observe(target, time)))
        peers["w"].observe(observation_from(edit(floor.observe(witness, time))))
    claims = {name: claimed(site, peer.claim(8)[0]) for name, peer in peers.items()}
    piece = Witness(peers["w"]._percepts[8], claims["w"], {"t": claims["t"]}).piece("t", 0b111)
    return piece and piece.evidence


def allows(found, region, x, y):
    return all(area.shape.intersects(shapely.Point(x, y)) for area in found.possible[region])


def without(*keys):
    return lambda each: {key: value for key, value in each.items() if key not in keys}


def test_a_statement_fades_with_its_age():
    fix = place(site_of(), (1.6, 0))
    assert fix.error == pytest.approx(0.05 + 2.5 * (0.4 + 0.01), abs=1e-4)
    assert fix.swing == pytest.approx(0.005 + 1.5 * (0.4 + 0.01), abs=1e-4)


def test_acceleration_gives_a_tighter_bound_between_two_samples():
    fix = place(site_of(bounds={"acceleration": 1.0}), (1.9, 0), (2.1, 0.4))
    assert fix.x == pytest.approx(0.2)
    assert fix.error < 0.1 < 0.3 < place(site_of(), (1.9, 0), (2.1, 0.4)).error


def test_a_witness_testifies_about_a_target_that_it_does_not_detect():
    found = evidence(post("w", 11, 6), walls=[*WALLS, box(9.2, 7.6, 9.9, 8.3)], edit=without("detections"))
    assert not allows(found, AHEAD, 11, 10)


def test_no_rim_is_left_round_the_target_or_along_a_wall():
    assert evidence(post("w", 13, 10), walls=[*WALLS, box(2, 11.5, 18, 12)], times=(2.0,)).empty(1 << AHEAD)


def test_a_person_as_small_as_the_radius_stays_possible():
    found = evidence(post("w", 13, 10), person("p", standing(8.3, 10.66)), edit=without("detections"))
    assert allows(found, AHEAD, 8.3, 10.66)


def test_a_scan_never_clears_the_place_of_the_robot_that_made_it():
    found = evidence(Actor("w", standing(11.99, 10), senses=("scan",)))
    assert not found.seen
    assert allows(found, AHEAD, 11.99, 10)
    assert not allows(found, AHEAD, 10.5, 10)


def test_a_robots_pose_is_its_own_testimony_that_it_is_there():
    assert evidence(Actor("w", standing(10, 10), senses=())).seen == 1 << AHEAD | 1 << YIELD
    assert evidence(post("w", 10, 10, senses=())) is None


def test_regions_stop_at_walls():
    behind, walls = person("p", standing(10.6, 10)), [*WALLS, box(9.6, 4, 10, 16)]
    assert evidence(post("w", 14, 10), behind, bounds=EXACT).seen
    assert not evidence(post("w", 14, 10), behind, bounds=EXACT, walls=walls).seen
    assert evidence(post("w", 9.3, 10), behind, bounds=EXACT, walls=walls, times=(2.0,)).empty(1 << AHEAD)


def test_on_a_regions_rim_somebody_is_neither_seen_nor_cleared():
    for x in (11.95, 12.05):
        found = evidence(post("w", 11, 6), person("p", standing(x, 10)), bounds={"ghost": 0.0})
        assert not found.seen
        assert allows(found, AHEAD, x, 10)


def test_a_detection_that_could_be_the_target_is_no_occupant(tmp_path):
    (tmp_path / "near.py").write_text(
        "from peerwatch import *\n"
        "protocol = Rulebook(name='near', parameters=Parameters, regions={'near': Zone(lambda me, p: Sector(3))},"
        " rules={'crowding': Rule('near')})"
    )
    tables = {"rules": str(tmp_path / "near.py"), "bounds": {"ghost": 0.0}}
    assert not evidence(post("w", 13, 10), **tables).seen
    assert evidence(post("w", 13, 10), person("p", standing(8, 12)), **tables).seen


def test_not_detecting_something_proves_nothing():
    found = evidence(post("w", 13, 10, senses=("detections",)), bounds={"ghost": 0.0})
    assert not any(found.possible)


@pytest.mark.parametrize("nothing", [None, math.inf, math.nan, -1.0, 0.0])
def test_a_beam_that_says_nothing_clears_nothing(nothing):
    def blind(each):
        return each | {"scan": each["scan"] | {"ranges": [nothing] * 360}}

    assert evidence(post("w", 11, 10, senses=("scan",)), edit=blind) is None


@pytest.mark.parametrize("bound", ["beam", "detection"])
def test_a_sense_with_no_bound_proves_nothing(bound):
    witness = post("w", 13, 10, senses=("scan",) if bound == "beam" else ("detections",))
    floor = Floor(site_text(walls=WALLS), [TARGET, witness, person("p", standing(10, 10))], missed=0)
    tables = {"bounds": {bound: None, "ghost": 0.0}, "edit": lambda each: floor.observe(witness, each["time"])}
    assert evidence(replace(witness, senses=()), **tables) is None


@pytest.mark.parametrize(
    ("times", "is_real"),
    [((1.6, 1.8, 1.98), False), ((1.5, 1.75, 2.0), True), ((0.9, 1.95, 2.0), False)],
    ids=["as old as a ghost", "older", "after a second's gap"],
)
def test_only_a_track_that_is_older_than_a_ghost_proves_presence(times, is_real):
    found = evidence(post("w", 13, 12), person("p", standing(10, 10)), times=times)
    assert bool(found.seen) == is_real


def test_a_label_that_leaps_to_another_place_starts_anew():
    leaper = person("p", lambda time: (10, 10, 0) if time > 1.9 else (16, 16, 0))
    assert not evidence(post("w", 13, 12), leaper, times=(1.5, 1.75, 2.0)).seen


def test_sees_clears_all_but_what_is_listed_and_its_shadow():
    found = evidence(post("w", 14, 10, senses=("sees",)), Actor("r", standing(11.5, 10)), times=(2.0,))
    assert not found.seen  # it is too young for that, but not to stay possible
    assert [allows(found, AHEAD, *at) for at in ((11.5, 10), (10, 10), (10, 12.5))] == [True, True, False]


@pytest.mark.parametrize("missing", ["heading", "length"])
def test_a_detection_with_no_size_or_heading_voids_sees(missing):
    def edit(each):
        return each | {"detections": [*map(without(missing), each["detections"])]}

    assert evidence(post("w", 14, 10, senses=("sees",)), edit=edit) is None


def test_sees_stops_at_walls():
    found = evidence(post("w", 11, 15, senses=("sees",)), walls=[*WALLS, box(10, 13, 12, 13.5)], times=(2.0,))
    assert allows(found, AHEAD, 11, 10)
    assert not allows(found, AHEAD, 8.3, 13)


def test_a_claimed_place_is_disproved_by_a_scan_or_by_being_identified_elsewhere():
    astray = replace(TARGET, astray=lambda _: (0, 2.5))
    camera = post("w", 13, 10, senses=("detections",), identifies=True)
    for witness in post("w", 13, 12), camera:
        assert evidence(witness, target=astray, bounds={"ghost": 0.0}).empty(1 << THERE)
        assert not evidence(witness, bounds={"ghost": 0.0}).empty(1 << THERE)


def test_walls_alone_never_disprove_a_claimed_place():
    astray = replace(TARGET, astray=lambda _: (0, 4))
    assert not evidence(post("w", 13, 10), target=astray, walls=[*WALLS, box(6, 12, 10, 16)]).empty(1 << THERE)


def test_a_faulty_witness_says_nothing_of_others():
    assert evidence(post("w", 13, 10))
    assert evidence(post("w", 13, 10, astray=lambda _: (1, 0))) is None
    assert evidence(Actor("w", through((1.95, 13, 10), (2.05, 10, 10))), walls=[]) is None


def test_sees_proves_nothing_from_within_a_listed_bodys_possible_outline():
    neighbour = Actor("r", standing(13.5, 10, math.pi / 2))  # with no bound on headings, it may be turned any way
    assert evidence(post("w", 14, 10, senses=("sees",)), neighbour, bounds=EXACT) is None


def test_an_id_proves_nothing_until_it_is_older_than_a_ghost_itself():
    def mistaken(since):
        return lambda each: (
            each
            | {
                "detections": [
                    {"x": 15, "y": 15, "track": 1} | {"id": "t"}
                    if each["time"] > since
                    else {"x": 15, "y": 15, "track": 1}
                ]
            }
        )

    witness, times = post("w", 13, 10, senses=()), (1.0, 1.25, 1.5, 1.75, 2.0)
    assert evidence(witness, edit=mistaken(1.1), times=times).empty(1 << THERE)
    assert evidence(witness, edit=mistaken(1.9), times=times) is None


def test_a_scanner_that_turns_during_its_sweep_clears_nobody():
    def late(each):  # the beams were measured 0.1 s after the pose, at 1.4 rad/s
        return each | {"scan": each["scan"] | {"start": each["scan"]["start"] + 0.14}}

    witness, tables = Actor("w", standing(18, 12), senses=("scan",)), {"edit": late, "walls": []}
    assert evidence(witness, **tables).empty(1 << THERE)
    assert not evidence(witness, bounds={"sweep": 0.1}, **tables).possible[THERE]
