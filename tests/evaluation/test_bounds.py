import math

import pytest

from peerwatch import load_scenario, simulate
from peerwatch.evaluation.bounds import Decoder

NAME, GAIN, TOP = "decoder-above-tolerance", 2.0, 1.5


def speed_bound(alpha, speed, overrides):
    return next(b for b in Decoder(load_scenario(NAME, overrides), speed).bounds(alpha) if b.quantity == "speed")


def is_caught(alpha, overrides):
    attacker = {"id": "i", "x": 0, "y": 0, "attack": {"kind": "decoder", "alpha": alpha}}
    robots = [attacker, {"id": "h", "x": -0.5, "y": 3}]
    return bool(simulate(load_scenario(NAME, {"robots": robots, **overrides})).convicted)


@pytest.mark.parametrize(("alpha", "speed"), [(0.1, 0.0), (0.5, 0.7), (0.9, 1.2)])
def test_for_a_short_period_the_gaps_are_the_papers(alpha, speed):
    period = 0.005
    bound, own = speed_bound(alpha, speed, {"period": period}), GAIN * (TOP - speed) * period * alpha
    assert bound.own_mode == pytest.approx(own, rel=0.02)
    assert bound.other_mode == pytest.approx(GAIN * period * TOP - own, rel=0.02)


def test_the_sensors_error_counts_at_both_ends_of_the_period():
    bound = speed_bound(0.5, 0.0, {"sensing.noise.speed": 0.05})
    assert bound.sensor == pytest.approx(0.05 * (1 + math.exp(-GAIN * 0.25)), abs=1e-3)
    assert bound.most == pytest.approx(bound.own_mode - 2 * bound.sensor)


@pytest.mark.parametrize("overrides", [{}, {"period": 0.1}, {"monitor.tolerance.speed": 0.1}])
def test_detection_sets_in_at_the_predicted_threshold(overrides):
    never, always = Decoder(load_scenario(NAME, overrides), 0.0).thresholds()
    assert never == always
    assert not is_caught(0.99 * never, overrides)
    assert is_caught(1.01 * never, overrides)


@pytest.mark.parametrize("seed", range(5))
def test_under_noise_the_thresholds_bracket_what_one_period_detects(seed):
    noisy = {"sensing.noise": {"position": 0.01, "speed": 0.02}, "periods": 1, "seed": seed}
    never, always = Decoder(load_scenario(NAME, noisy), 0.0).thresholds()
    assert not is_caught(0.99 * never, noisy)
    assert is_caught(1.01 * always, noisy)


def test_a_window_does_not_lower_the_threshold():
    noisy = {"sensing.noise": {"position": 1e-5, "speed": 1e-5}, "periods": 12, "monitor.window": 12}
    never, _ = Decoder(load_scenario(NAME, noisy), 0.0).thresholds()
    assert not is_caught(0.99 * never, noisy)


def test_at_top_speed_no_alpha_shows():
    assert all(map(math.isnan, Decoder(load_scenario(NAME), TOP).thresholds()))
