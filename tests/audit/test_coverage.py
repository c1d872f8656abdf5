"""What was not recorded is hidden, never empty."""

import pytest

from tests.audit.recordings import as_csv, audit, broken, commonroad, drive, posts, ramp, save
from tests.support import extra

BRAKER = drive("a", 0, 0, ramp(4, 5, 20, 16))
QUICK = {"keep_right_time": 6}


def test_beyond_the_roads_end_is_hidden(tmp_path):
    assert broken(tmp_path, BRAKER + posts(), "needless-braking") == [("a", 4, 5)]
    assert broken(tmp_path, [row for row in BRAKER if row[0] <= 6], "needless-braking") == []


def test_before_the_roads_start_is_hidden(tmp_path):
    assert broken(tmp_path, drive("a", 0, 1, seconds=12), "keep-right", figures=QUICK) == [("a", 1.75, 8.75)]


@pytest.mark.parametrize("missing", [(4, 5), (3.5, 6), (0.25, 9.75), (3, 10), (0, 7)], ids=str)
def test_a_vehicle_that_misses_samples_may_still_be_ahead(tmp_path, missing):
    leader = [row for row in drive("b", 40, 0) if not missing[0] <= row[0] <= missing[1]]
    assert broken(tmp_path, BRAKER + leader + posts(), "needless-braking") == []


def test_a_missed_sample_hides_only_where_that_vehicle_could_be(tmp_path):
    others = [row for row in drive("b", 40, 1) + drive("c", 70, 0) if row[0] != 4.5]
    assert broken(tmp_path, BRAKER + others + posts(), "needless-braking") == [("a", 4, 5)]


def test_a_vehicle_may_stray_into_a_region_during_a_long_gap(tmp_path):
    other = [row for row in drive("b", 40, 1) if not 3 < row[0] < 6]
    assert broken(tmp_path, BRAKER + other + posts(), "needless-braking") == []


def test_a_track_that_ends_in_mid_road_hides_what_lies_ahead_unless_tracks_are_complete(tmp_path):
    rows = BRAKER + drive("b", 40, 0, seconds=2) + posts()
    replay, violations = audit(save(tmp_path, as_csv(rows)))
    assert not violations
    assert any("--complete" in notice for notice in replay.notices)
    assert broken(tmp_path, rows, "needless-braking", complete=True) == [("a", 4, 5)]


@pytest.mark.parametrize("absent", [{"a"}, {"a", "first", "last"}], ids=["the target", "everybody"])
def test_a_timer_runs_across_a_missing_sample_but_not_across_a_gap(tmp_path, absent):
    rows = drive("a", 0, 1) + posts()
    assert broken(tmp_path, rows, "keep-right", figures=QUICK) == [("a", 0, 10)]
    rows = [row for row in rows if row[0] != 5 or row[1] not in absent]
    assert broken(tmp_path, rows, "keep-right", figures=QUICK) == [("a", 0, 10)]
    rows = [row for row in rows if not 4.4 < row[0] < 5.6 or row[1] not in absent]
    assert broken(tmp_path, rows, "keep-right", figures=QUICK) == []


def test_in_commonroad_nothing_is_known_beyond_a_lanes_foremost_vehicle(tmp_path):
    extra("commonroad")
    braker = drive("11", 0, 0, ramp(4, 5, 20, 16)) + drive("12", -60, 0, 16.0)
    for lane, expected in (0, ["11"]), (1, []):
        _, violations = audit(save(tmp_path, commonroad(braker + drive("13", 90, lane)), "scene.xml"))
        assert [violation.id for violation in violations] == expected
