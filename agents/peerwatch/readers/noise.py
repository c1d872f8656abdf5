"""How much a track scatters about any course that a vehicle could take."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peerwatch.readers.samples import Noise, Rounding

SIGMAS = 5.0  # standard deviations in a bound
_SLOW_NOISE = 0.3  # seconds; errors that last about so long are looked for too
_FEWEST = 4

Array = NDArray[np.float64]


class Track(NamedTuple):
    """One road user's samples in order of time. NaN is what the file does not say."""

    time: Array
    x: Array
    y: Array
    heading: Array
    speed: Array

    def only(self, kept: NDArray[np.bool_]) -> "Track":
        return Track(*(column[kept] for column in self))

    @property
    def period(self) -> float:
        return float(np.median(np.diff(self.time))) if len(self.time) > 1 else math.inf


def scatter(track: Track, rounding: Rounding) -> Noise | None:
    """The standard deviations of its errors, beyond those of rounding. None if it is too short to tell."""
    if len(track.time) < _FEWEST + 3:
        return None
    step, lags = rounding.step("position"), {1, max(round(_SLOW_NOISE / track.period), 1)}
    rounded, position, speed = step / 2, 0.0, 0.0
    for lag in (each for each in lags if each == 1 or len(track.time) >= 6 * each + _FEWEST):
        along, across = _off_course(track, lag)
        # Real changes of speed look like noise too, but then the stated speeds and the positions agree on them.
        disagreement = _off_speeds(track, lag)
        position = max(position, across, min(along, disagreement))
        if disagreement > rounded + rounding.step("speed") * lag * track.period / 2:
            speed = max(speed, min(_roughness(track.speed, lag), 2 * disagreement / track.period))
    heading = _roughness(np.unwrap(track.heading[np.isfinite(track.heading)]), 1)
    return Noise(_beyond(position, rounded), heading, _beyond(speed, rounding.step("speed") / 2))


def _beyond(deviation: float, rounded: float) -> float:
    return math.sqrt(max(deviation**2 - rounded**2, 0.0))


def _deviation(residuals: Array, otherwise: float = 0.0) -> float:
    """By the median, so that a few kinks and wild samples do not count."""
    known = abs(residuals[np.isfinite(residuals)])
    return float(np.median(known)) / 0.6745 if len(known) >= _FEWEST else otherwise


def _off_course(track: Track, lag: int) -> tuple[float, float]:
    """Along and across its way, from how far every four samples are from a steady acceleration."""
    index = np.arange(len(track.time) - 3 * lag)[:, None] + lag * np.arange(4)
    times, xs, ys = ((column[index] - column[index[:, :1]]) for column in track[:3])
    weights = 1 / (times[:, :, None] - times[:, None, :] + np.eye(4)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    moves, way = (xs != 0).any(axis=1) | (ys != 0).any(axis=1), np.arctan2(ys[:, 3], xs[:, 3])
    x, y, cos, sin = (weights * xs).sum(axis=1), (weights * ys).sum(axis=1), np.cos(way), np.sin(way)
    return _deviation((x * cos + y * sin)[moves]), _deviation((y * cos - x * sin)[moves])


def _off_speeds(track: Track, lag: int) -> float:
    """A position's error as the stated speeds show it. A simulator may move by the later speed, or by the mean."""
    steps, covered = np.diff(track.time), np.hypot(np.diff(track.x), np.diff(track.y))
    found = math.inf
    for speeds in (abs(track.speed[1:]), (abs(track.speed[1:]) + abs(track.speed[:-1])) / 2):
        missed = np.convolve(covered - speeds * steps, np.ones(lag), "valid")
        found = min(found, _deviation((missed[lag:] - missed[:-lag])[covered[2 * lag - 1 :] > 0], math.inf) / 6**0.5)
    return found


def _roughness(values: Array, lag: int) -> float:
    return (
        _deviation(values[2 * lag :] - 2 * values[lag:-lag] + values[: -2 * lag]) / 6**0.5
        if len(values) > 2 * lag
        else 0.0
    )
