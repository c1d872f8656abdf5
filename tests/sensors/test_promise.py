"""A robot that keeps the rules and the bounds is never convicted, and no honest witness says what is not so."""

import pytest

from tests.sensors.scenes import wrong_evidence, wrong_verdicts


@pytest.mark.parametrize("first", range(0, 120, 40))
def test_evidence_holds_with_every_error_at_its_bound(first):
    results = {seed: wrong_evidence(seed) for seed in range(first, first + 40)}
    assert {seed: wrongs for seed, (wrongs, _) in results.items() if wrongs} == {}
    assert sum(telling for _, telling in results.values()) > 100


@pytest.mark.parametrize("seed", [4546, 4615, 6566, 8163, 9645])
def test_evidence_holds_with_a_body_right_beside_the_sensor_or_behind_another(seed):
    assert wrong_evidence(seed)[0] == []


@pytest.mark.parametrize("seed", range(4))
def test_robots_that_keep_the_rules_by_a_hair_are_not_convicted(seed):
    wrongs, verdicts = wrong_verdicts(seed)
    assert wrongs == []
    assert verdicts > 300
