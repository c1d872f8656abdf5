"""A robot that follows the rules is never convicted. benchmarks/promise.py runs the same fleets for much longer."""

from collections import Counter

import pytest

from peerwatch.detection import protocol_monitor, sight
from peerwatch.messages.models import Roster
from peerwatch.simulation import walls as wall_module
from tests.fleets import TRACKER, aimed_fleet, error_at_the_bounds, scenario_of, wrongs
from tests.varied import SHUTTLE, untruths, varied_fleet


def assert_kept(seeds, liars=0, **tables):
    verdicts = Counter()
    for seed in seeds:
        found, counted = wrongs(aimed_fleet(seed, **tables), liars, perturb=error_at_the_bounds)
        assert not found, f"seed {seed}"
        verdicts += counted
    assert verdicts["cooperative"] > len(seeds)  # a monitor that is always uncertain would keep the promise too
    assert verdicts["uncertain"] > 0


def test_fleets_on_edges_lane_lines_shadows_and_the_limit_of_sight():
    assert_kept(range(250), periods=3)


def test_with_no_tolerance_at_all():
    assert_kept(range(30), monitor={"tolerance": {"position": 0, "heading": 0, "speed": 0}})


def test_with_beliefs_narrowed_by_agreed_evidence():
    assert_kept(range(300, 340), periods=10, monitor={"window": 5}, network={"loss": 0.2})


@pytest.mark.parametrize("window", [1, 12])
def test_with_a_trackers_errors_at_their_bounds_and_lost_messages(window):
    assert_kept(
        range(window * 100, window * 100 + 25),
        noise=TRACKER,
        periods=8,
        monitor={"window": window},
        network={"loss": 0.2},
    )


def test_with_errors_so_small_that_rounding_matters():
    assert_kept(range(30), noise={"position": 1e-7, "heading": 1e-9, "speed": 1e-7})


@pytest.mark.parametrize("liars", [1, 2])
def test_with_liars_that_sign_anything(liars):
    assert_kept(range(liars * 100, liars * 100 + 30), liars, periods=10, monitor={"tolerate": liars, "window": 4})


def test_with_noise_loss_a_window_and_a_liar_together():
    assert_kept(range(20), 1, noise=TRACKER, periods=10, monitor={"tolerate": 1}, network={"loss": 0.2})


@pytest.mark.parametrize("protocol", ["highway", "warehouse", SHUTTLE], ids=["highway", "warehouse", "shuttle"])
def test_all_evidence_is_true_whatever_the_settings_and_whoever_comes_and_goes(protocol):
    checked = Counter()
    for seed in range(30):
        found, counted = untruths(varied_fleet(seed, protocol, periods=5), churn=0.3 * (seed % 2))
        assert not found, f"seed {seed}"
        checked += counted
    assert min(checked["cooperative"], checked["uncertain"]) > 100


def test_honest_evidence_stays_true_beside_a_liar_that_signs_anything():
    for seed in range(12):
        found, _ = untruths(aimed_fleet(seed, TRACKER, periods=5, monitor={"tolerate": 1}), liars=1)
        assert not found, f"seed {seed}"


SURROUNDINGS = pytest.mark.parametrize(
    "around",
    [{"walls": True}, {"detect": "body"}, {"walls": True, "detect": "body"}],
    ids=["walls", "bodies", "walls and bodies"],
)


CORNERED = range(60)


def untrue_when_cornered(**around):
    return (seed for seed in CORNERED if untruths(aimed_fleet(seed, periods=1, **around))[0])


@SURROUNDINGS
def test_with_robots_on_corners_and_edges(around):
    assert list(untrue_when_cornered(**around)) == []
    assert_kept(range(40, 43), 1, noise=TRACKER, periods=4, monitor={"tolerate": 1}, **around)


@SURROUNDINGS
def test_all_evidence_is_true_on_corners_and_edges(around):
    for seed in range(6):
        protocol = ["highway", "warehouse", SHUTTLE][seed % 3]
        for fleet in (aimed_fleet(seed + 100, TRACKER, 1, **around), varied_fleet(seed, protocol, 2, **around)):
            found, _ = untruths(fleet, churn=0.3)
            assert not found, f"seed {seed}"


def test_with_no_drift_allowed_beyond_one_tolerance():
    assert_kept(range(6), periods=8, monitor={"drift": 1, "window": 5})


def is_broken_by_some(seeds, liars=0, **tables):
    return any(wrongs(aimed_fleet(seed, **tables), liars)[0] for seed in seeds)


def test_these_fleets_do_convict_without_the_margin_on_detection(monkeypatch):
    monkeypatch.setattr(sight, "DETECTION_MARGIN", 0.0)
    assert is_broken_by_some(range(3000), periods=1)


def test_these_fleets_do_convict_without_the_doubt_at_edges(monkeypatch):
    monkeypatch.setattr(protocol_monitor, "_EDGE", -1e-6)
    assert is_broken_by_some(range(3000), periods=1)


def test_these_fleets_do_convict_if_monitors_forget_that_regions_stop_short_of_walls(monkeypatch):
    monkeypatch.setattr(wall_module.Walls, "may_part", lambda walls, one, other, error: walls.hide(one, other))
    assert is_broken_by_some(CORNERED, periods=1, walls=True)


def test_these_fleets_do_overlook_a_robot_if_monitors_take_bodies_for_larger_than_they_are(monkeypatch):
    monkeypatch.setattr(Roster, "girth", property(lambda roster: 1.05 * vars(roster)["girth"]), raising=False)
    assert next(untrue_when_cornered(detect="body"), None) is not None


def test_these_liars_do_frame_a_fleet_that_tolerates_none():
    assert is_broken_by_some(range(20), 1)


def test_region_that_has_shrunk_to_a_line_can_still_hide_a_robot():
    # Both slow to a crawl side by side, where `path` has no length; the monitor's range ends between them.
    parked = {"x": 0.0, "speed": 0.5, "parameters": {"max_speed": 0.5, "crawl": 0.0}, "mode": "HALT"}
    robots = [
        {"id": "target", "y": 0.0, **parked},
        {"id": "beside", "y": 0.9, **parked},
        {"id": "monitor", "x": 0.0, "y": -5.0, "speed": 0.5, "sensing": {"range": 5.5}},
    ]
    found, verdicts = wrongs(scenario_of(SHUTTLE, robots, network={"rounds": 0}))
    assert not found
    assert verdicts["uncertain"]
