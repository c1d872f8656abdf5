"""A vehicle is detected when any part of it is in view, and states its pose; `--detect centre` has neither."""

from tests.audit.recordings import as_csv, audit, convicted, crowd, drive, posts, ramp, save


def by_body_and_by_centre(folder, rows, **options):
    path = save(folder, as_csv(rows))
    return [convicted(path, shares=[1], by_body=each, **options) for each in (True, False)]


def test_a_car_whose_centre_is_out_of_range_is_detected_by_its_tail(tmp_path):
    rows = drive("a", 0, 0, seconds=3) + drive("b", 14, 0, seconds=3) + drive("w", -6, 1, seconds=3)
    path = save(tmp_path, as_csv(rows))
    witnesses = [audit(path, [1], sensing_range=19, by_body=each)[1][0].witnesses for each in (True, False)]
    assert witnesses == [{"b", "w"}, {"b"}]


def test_a_witness_need_not_see_the_target_to_see_the_lane_ahead_of_it(tmp_path):
    rows = drive("a", 0, 0, ramp(1, 2, 20, 16), 3) + drive("w", 25, 1, 20.0, 3) + drive("screen", 12, 0.6, 20.0, 3)
    found = by_body_and_by_centre(tmp_path, rows + posts(3))
    assert ["needless-braking:a" in each for each in found] == [True, False]


def test_a_stated_pose_proves_speeding_with_nobody_near(tmp_path):
    assert by_body_and_by_centre(tmp_path, drive("a", 0, 0, 30.0, 3), speed_limit=25.0) == [{"speed-limit:a"}, set()]


def test_a_shadow_that_could_hold_a_body_still_hides(tmp_path):
    rows = drive("hog", 0, 1, seconds=4) + drive("w", 0, 2, seconds=4) + posts(4)
    assert "keep-right:hog" not in by_body_and_by_centre(tmp_path, rows, figures={"keep_right_time": 3})[0]


def test_bodies_prove_no_less_than_centres_and_no_more_than_the_all_seeing_audit(tmp_path):
    options = {"figures": {"keep_right_time": 2, "tailgating_time": 1}, "speed_limit": 22.0}
    by_body, by_centre = by_body_and_by_centre(tmp_path, crowd(1, seconds=4.0), **options)
    assert set() < by_centre <= by_body <= convicted(tmp_path / "traffic.csv", **options)
