"""Scores of robots over many runs, each with a 95% confidence interval.

Robots in one run share their luck, so the intervals take the run as the unit that is drawn, not the robot.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from peerwatch.evaluation.plan import Setting
from peerwatch.evaluation.trial import OBSERVERS, Trial

_Z = 1.959964
_RESAMPLES = 2000


class Estimate(NamedTuple):
    """All three are NaN where there is nothing to measure, and the ends alone where there is too little."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


class Tally(NamedTuple):
    """One run, for one observer. Each robot is in exactly one of the four counts."""

    caught: int
    missed: int
    wronged: int
    """Convicted before it had departed from the rules, if it ever did."""
    spared: int
    seconds: float
    """The sum of the times to conviction of those caught."""


class Scores(NamedTuple):
    runs: int
    lawful: int
    false_convictions: int
    offenders: int
    caught: int
    false_rate: Estimate
    recall: Estimate
    precision: Estimate
    f1: Estimate
    time_to_conviction: Estimate


def tally(trial: Trial, observer: str) -> Tally:
    caught = missed = wronged = periods = 0
    for fate in trial.fates:
        convicted = getattr(fate, observer)
        if convicted is None:
            missed += fate.departed is not None
        elif fate.departed is None or convicted < fate.departed:
            wronged += 1
        else:
            caught += 1
            periods += convicted - fate.departed + 1  # a period is judged when it is over
    return Tally(caught, missed, wronged, trial.robots - caught - missed - wronged, periods * trial.period)


def score_all(trials: Mapping[tuple[Setting, int], Trial]) -> dict[Setting, dict[str, Scores]]:
    """By setting, then by observer."""
    grouped: dict[Setting, list[Trial]] = {}
    for (setting, _), trial in trials.items():
        grouped.setdefault(setting, []).append(trial)
    return {setting: {observer: score(runs, observer) for observer in OBSERVERS} for setting, runs in grouped.items()}


def score(trials: Sequence[Trial], observer: str) -> Scores:
    runs = [tally(trial, observer) for trial in trials]
    overlap = proportion([(run.caught, run.caught + run.missed + run.wronged) for run in runs])
    return Scores(
        runs=len(runs),
        lawful=sum(run.wronged + run.spared for run in runs),
        false_convictions=sum(run.wronged for run in runs),
        offenders=sum(run.caught + run.missed for run in runs),
        caught=sum(run.caught for run in runs),
        false_rate=proportion([(run.wronged, run.wronged + run.spared) for run in runs]),
        recall=proportion([(run.caught, run.caught + run.missed) for run in runs]),
        precision=proportion([(run.caught, run.caught + run.wronged) for run in runs]),
        f1=Estimate(*(2 * share / (1 + share) for share in overlap)),  # F1 rises with Jaccard's index, a proportion
        time_to_conviction=mean([(run.seconds, run.caught) for run in runs]),
    )


def proportion(runs: Sequence[tuple[int, int]]) -> Estimate:
    """From each run's hits and tries: Wilson's interval, widened by how much more runs differ than chance explains."""
    runs = [run for run in runs if run[1]]
    if not runs:
        return Estimate()
    tries = sum(size for _, size in runs)
    share, size = sum(hits for hits, _ in runs) / tries, float(tries)
    scatter = sum((hits - share * size) ** 2 for hits, size in runs)
    if len(runs) > 1 and scatter > 1e-12:
        variance = len(runs) / (len(runs) - 1) * scatter / tries**2
        size = min(size, share * (1 - share) / variance)
    centre = (share + _Z**2 / (2 * size)) / (1 + _Z**2 / size)
    half = _Z * math.sqrt(share * (1 - share) / size + _Z**2 / (4 * size**2)) / (1 + _Z**2 / size)
    return Estimate(share, centre - half if share else 0.0, centre + half if share < 1 else 1.0)


def mean(runs: Sequence[tuple[float, int]]) -> Estimate:
    """From each run's sum and count: a percentile bootstrap over runs, from a fixed seed."""
    table = np.array([run for run in runs if run[1]])
    if not len(table):
        return Estimate()
    value = float(table[:, 0].sum() / table[:, 1].sum())
    if len(table) == 1:
        return Estimate(value)
    random = np.random.default_rng(0)
    drawn = np.array([table[random.integers(len(table), size=len(table))].sum(axis=0) for _ in range(_RESAMPLES)])
    low, high = np.quantile(drawn[:, 0] / drawn[:, 1], (0.025, 0.975))
    return Estimate(value, min(float(low), value), max(float(high), value))
