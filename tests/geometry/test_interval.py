"""Whatever a function gives on a number, it also gives on a range that holds the number."""

import math
from itertools import count
from random import Random

import pytest

from peerwatch.errors import InputError
from peerwatch.geometry.interval import EVERYTHING, Interval, cos, outcomes, sin, sinc, span

FUNCTIONS = {
    "sums": lambda a, b: 3 - (a + b) + (1 + -a) - b - 0.5,
    "products": lambda a, b: -2 * a * b * 0.3,
    "quotients": lambda a, b: a / (b + 0.123) + 2 / (a + 0.321) + a / -4,
    "abs": lambda a, b: abs(a) - abs(a * b),
    "whole powers": lambda a, b: a**2 + b**3 + a**0,
    "negative powers": lambda a, b: (a + 0.123) ** -2 + (b + 0.123) ** -1,
    "roots": lambda a, b: (a * a + b * b) ** 0.5,
    "powers of a number": lambda a, b: 2**a + 0.5**b,
    "a plus sign": lambda a, b: +a,
    "cos": lambda a, b: cos(a),
    "sin": lambda a, b: sin(a),
    "sinc": lambda a, b: sinc(a),
    "clamps": lambda a, b: max(-1, min(a, b, 2)),
    "floor": lambda a, b: math.floor(a) + b // -1.5,
    "ceil": lambda a, b: math.ceil(a),
    "remainder": lambda a, b: (a + math.pi) % math.tau - math.pi,
    "remainder by a range": lambda a, b: a % (b * b + 10),
    "branches": lambda a, b: (10 if a < b else 20) + (1 if a >= 1 else 2) + (100 if -1 < b <= 1 else 200),
    "equality": lambda a, b: (1 if a == b else 2) + (10 if a != 1 else 20) + (100 if b else 200),
}


def ranged(random):
    """A range, and a number in it, which is often an end or a round number."""
    value = random.choice([0.0, 1.0, -1.0, math.pi, math.pi / 2, random.uniform(-8, 8), random.uniform(-8, 8)])
    below, above = (random.choice([0, 0, 0.01, 0.5, 4]) for _ in range(2))
    return Interval(value - below, value + above), value


@pytest.mark.parametrize("name", FUNCTIONS)
def test_some_outcome_holds_the_true_value(name):
    function, random = FUNCTIONS[name], Random(name)
    for _ in range(500):
        (first, a), (second, b) = ranged(random), ranged(random)
        true, found = function(a, b), [span(value) for value in outcomes(function, first, second)]
        assert any(bounds.low - 1e-9 <= true <= bounds.high + 1e-9 for bounds in found), (first, second, a, b)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_narrow_ranges_give_one_narrow_outcome(name):
    [found] = outcomes(FUNCTIONS[name], Interval(0.7, 0.7001), Interval(-2.2, -2.1999))
    assert span(found).high - span(found).low < 0.01


def test_only_an_undecided_comparison_goes_both_ways():
    assert outcomes(lambda speed: speed <= 25, Interval(24, 25)) == [True]
    assert outcomes(lambda speed: speed <= 25, Interval(25.1, 26)) == [False]
    assert sorted(outcomes(lambda speed: speed <= 25, Interval(25, 26))) == [False, True]


@pytest.mark.parametrize(
    "function", [math.sqrt, int, round, lambda value: value**value, lambda value: math.atan2(value, 1)]
)
def test_function_that_needs_one_number_says_what_to_use_instead(function):
    with pytest.raises(TypeError, match="use arithmetic"):
        outcomes(function, Interval(1, 2))


def test_remainder_of_an_unbounded_range_does_not_branch():
    [found] = outcomes(lambda heading: heading % math.tau, EVERYTHING)
    assert (found.low, found.high) == (0, math.tau)


def test_function_with_too_many_branches_is_refused():
    with pytest.raises(InputError, match="branches"):
        outcomes(lambda value: [value < 0.5 for _ in range(20)], Interval(0, 1))


def test_function_that_loops_on_the_state_is_refused():
    with pytest.raises(InputError, match="loops"):
        outcomes(lambda value: next(n for n in count() if not value < 0.5), Interval(0, 1))
