import math
from random import Random

import pytest

from peerwatch.evaluation.scores import mean, proportion, score
from peerwatch.evaluation.trial import Fate, Trial


def run_of(robots, *fates):
    """Each fate is the period of departure and that of conviction."""
    made = [Fate(id=str(n), departed=at, alone=None, consensus=by, central=by) for n, (at, by) in enumerate(fates)]
    return Trial(period=0.5, robots=robots, fates=tuple(made))


def test_each_robot_counts_once_and_an_attacker_only_from_its_departure():
    caught, slowly_caught, missed, idle, too_early, framed = (3, 3), (2, 6), (4, None), (None, None), (5, 4), (None, 1)
    found = score(
        [run_of(10, caught, missed, idle, missed), run_of(10, slowly_caught, too_early, framed, missed)], "consensus"
    )
    assert (found.lawful, found.false_convictions, found.offenders, found.caught) == (15, 2, 5, 2)
    assert found.recall.value == 2 / 5
    assert found.precision.value == 2 / 4
    assert found.f1.value == pytest.approx(2 * 0.4 * 0.5 / (0.4 + 0.5))
    assert found.time_to_conviction.value == (0.5 + 2.5) / 2


def test_what_cannot_be_measured_is_not_a_number():
    found = score([run_of(5)], "alone")
    assert all(math.isnan(estimate.value) for estimate in (found.recall, found.precision, found.time_to_conviction))
    assert found.false_rate[:2] == (0, 0)


def test_independent_robots_get_wilsons_interval():
    assert proportion([(8, 10)]) == pytest.approx((0.8, 0.4902, 0.9433), abs=1e-4)
    assert proportion([(0, 50), (0, 50)]) == pytest.approx((0, 0, 0.0370), abs=1e-4)


def test_the_interval_covers_the_truth_when_robots_in_a_run_share_their_luck():
    random, covered = Random(0), 0
    for _ in range(400):
        lucks = [random.choice([0.2, 0.9]) for _ in range(20)]
        estimate = proportion([(sum(random.random() < luck for _ in range(20)), 20) for luck in lucks])
        covered += estimate.low <= 0.55 <= estimate.high
    assert 0.92 <= covered / 400 <= 0.99


def test_a_means_interval_is_about_two_standard_errors_wide_each_way():
    value, low, high = mean([(1.0, 1), (3.0, 1)] * 50)
    assert (value, low, high) == pytest.approx((2, 1.8, 2.2), abs=0.03)
