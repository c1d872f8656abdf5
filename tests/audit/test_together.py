"""What equipped vehicles prove from their own views, alone and after consensus."""

import math
from operator import or_

import pytest

from peerwatch.detection.consensus import Consensus
from peerwatch.maps.road import Straight
from tests.audit.recordings import as_csv, audit, broken, crowd, drive, moved, posts, ramp, save

QUICK = {"keep_right_time": 2, "tailgating_time": 1, "keep_right_ahead": 30, "keep_right_behind": 15}
HOG = drive("hog", 0, 1) + posts()
PAIR = drive("rear", -45, 0) + drive("front", 75, 0)


def hogs(tmp_path, rows, **options):
    replay, violations = audit(save(tmp_path, as_csv(rows)), [1], {"keep_right_time": 8}, **options)
    return replay.shares[0].clerk.alone["keep-right"], {v.id: v.witnesses for v in violations if v.id == "hog"}


def test_two_vehicles_prove_together_what_neither_can_alone(tmp_path):
    assert hogs(tmp_path, HOG + PAIR, sensing_range=80) == (set(), {"hog": {"rear", "front"}})


def test_one_vehicle_that_sees_the_whole_region_proves_it_alone(tmp_path):
    assert hogs(tmp_path, HOG + PAIR[:41], sensing_range=110) == ({"hog"}, {"hog": {"rear"}})


def test_evidence_travels_only_by_radio_and_one_hop_a_round(tmp_path):
    assert not hogs(tmp_path, HOG + PAIR, sensing_range=80, radio=70)[1]
    assert not hogs(tmp_path, HOG + PAIR, sensing_range=80, radio=80, rounds=1)[1]
    assert hogs(tmp_path, HOG + PAIR, sensing_range=80, radio=80, rounds=2)[1]  # the hog itself relays


def test_nobody_gives_evidence_about_itself(tmp_path):
    assert hogs(tmp_path, HOG) == (set(), {})


def test_a_shadow_hides_part_of_a_region(tmp_path):
    ahead, behind = drive("ahead", 20, 1), drive("behind", -20, 1)  # each has all in range, and the hog in its way
    assert not hogs(tmp_path, HOG + ahead)[1]
    assert not hogs(tmp_path, HOG + behind)[1]
    assert hogs(tmp_path, HOG + ahead + behind)[1]


def test_a_timer_outlasts_any_one_witness(tmp_path):
    rows = drive("a", 0, 0, 35.0, 20) + [row for x in range(50, 700, 100) for row in drive(f"w{x}", x, 1, 0.0, 20)]
    replay, [violation] = audit(save(tmp_path, as_csv(rows)), [1], {"speeding_time": 15}, speed_limit=30.0)
    assert (violation.id, violation.start, violation.end, len(violation.witnesses)) == ("a", 0, 20, 7)
    assert not replay.shares[0].clerk.alone["speed-limit"]


def test_a_timer_is_not_handed_to_a_witness_out_of_radio_range(tmp_path):
    rows = drive("a", 0, 0, 35.0, 20) + [row for x in range(50, 700, 100) for row in drive(f"w{x}", x, 1, 0.0, 20)]
    options = {"shares": [1], "figures": {"speeding_time": 15}, "speed_limit": 30.0}
    assert broken(tmp_path, rows, "speed-limit", radio=10, **options) == []


def test_a_vehicle_that_no_witness_detects_still_excuses(tmp_path):
    rows = drive("a", 0, 1, ramp(4, 5, 20, 16)) + drive("l", 5, 2) + drive("r", 5, 0) + posts()
    assert broken(tmp_path, rows, "needless-braking", shares=[1], sensing_range=48)
    assert not broken(tmp_path, rows + drive("far", 46, 1), "needless-braking", shares=[1], sensing_range=40)


@pytest.mark.parametrize("seed", range(4))
def test_nobody_is_reported_for_what_the_all_seeing_audit_clears(tmp_path, seed):
    path = save(tmp_path, as_csv(crowd(seed)))
    _, truth = audit(path, (), QUICK, speed_limit=22.0)
    replay, proved = audit(path, [0.3, 0.6, 1], QUICK, sensing_range=40 + 20 * seed, speed_limit=22.0)
    assert len({violation.rule for violation in proved}) >= 2
    for found in proved:
        assert any(
            (t.rule, t.id) == (found.rule, found.id) and t.start <= found.start <= found.end <= t.end for t in truth
        )
    for rule, guilty in replay.all_seeing.clerk.offenders.items():
        small, middle, full = (share.clerk.offenders[rule] for share in replay.shares)
        assert small <= middle <= full <= guilty
        assert all(share.clerk.alone[rule] <= share.clerk.offenders[rule] for share in replay.shares)


def test_only_equipped_vehicles_are_witnesses(tmp_path):
    replay, violations = audit(save(tmp_path, as_csv(crowd(1))), [0.5], QUICK, speed_limit=22.0)
    witnesses = {witness for violation in violations for witness in violation.witnesses}
    assert len(replay.shares[0].equipped) == 8
    assert set() < witnesses <= replay.shares[0].equipped


@pytest.mark.parametrize(("angle", "dx", "dy"), [(-0.72, 0, 0), (math.pi, 500_000, 4_000_000), (2.1, -3e7, 1e7)])
def test_turning_or_shifting_a_recording_changes_no_result(tmp_path, angle, dx, dy):
    rows = crowd(2) + drive("on-edge", 400, 0, seconds=8) + drive("on-line", 418.5, 0.5, seconds=8)
    _, expected = audit(save(tmp_path, as_csv(rows)), [1], QUICK, speed_limit=22.0)
    path = save(tmp_path, as_csv(moved(rows, angle, dx, dy)))
    assert audit(path, [1], QUICK, speed_limit=22.0, straight=Straight(dx, dy, angle))[1] == expected != []


def test_each_vehicle_holds_what_the_rounds_of_consensus_bring(tmp_path):
    ledgers = audit(save(tmp_path, as_csv(crowd(3, seconds=1))), [1], radio=50)[0].shares[0].ledgers
    parts = {name: Consensus({name: True}, near, or_) for name, near in ledgers.links.items()}
    for _ in range(3):
        sent = [(one, other, part.news(other)) for one, part in parts.items() for other in ledgers.links[one]]
        for sender, receiver, news in sent:
            parts[sender].told(receiver, news)
            parts[receiver].absorb(sender, news)
        for part in parts.values():
            part.close_round()
    assert ledgers.heard == {name: [set(held) for held in part.history] for name, part in parts.items()}
    assert any(held[2] < held[3] for held in ledgers.heard.values())
