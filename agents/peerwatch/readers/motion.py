"""From one road user's samples, with their errors, to what is sure of it at each tick."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peerwatch.readers.noise import Array, Track
from peerwatch.readers.samples import Noise

ACCELERATION = 12.0  # m/s² in any direction, which is more than tyres give
MAX_SPEED = 150.0
MOVING = 1.0  # m/s; below it, the direction of travel is mostly noise
_KINK = 2.5  # m/s; made-up tracks change their velocity by this much at once
_SLOWING = 0.5  # m/s²
_SHORTEST = 0.5  # seconds; less than this between two impossible samples is not believed either
_BRIDGED = 1.0  # seconds between two samples, within which it is still known well enough
_LATE = 1.6  # periods
_ON_TIME = 2e-6

Mask = NDArray[np.bool_]
Index = NDArray[np.intp]


class Course(NamedTuple):
    """At ticks. NaN is unknown."""

    tick: Index
    sample: Index
    """The nearest."""
    x: Array
    y: Array
    heading: Array
    speed: Array
    error: Array
    swing: Array
    slowest: Array
    fastest: Array


def repeats(track: Track, rounding: float) -> Mask:
    """The samples that only repeat the position before, while it was too fast to have stopped."""
    steps, covered = np.diff(track.time), np.hypot(np.diff(track.x), np.diff(track.y))
    found = np.zeros(len(track.time), bool)
    edges = np.flatnonzero(np.diff(covered == 0, prepend=False, append=False))
    for first, after in edges.reshape(-1, 2).tolist():
        held = track.time[after] - track.time[first]
        fast = [
            covered[side] > ACCELERATION * steps[side] ** 2 + 2 * rounding
            for side in (first - 1, after)
            if 0 <= side < len(steps)
        ]
        catches_up = after < len(steps) and covered[after] > MOVING * held + ACCELERATION * steps[after] ** 2
        found[first + 1 : after + 1] = (any(fast) and held <= _BRIDGED + _ON_TIME) or catches_up
    return found


def impossible(track: Track, noise: Noise, is_simulated: bool) -> Mask:
    """The samples that no vehicle could make, with those next to them."""
    time, steps = track.time, np.diff(track.time)
    dx, dy, found = np.diff(track.x), np.diff(track.y), np.zeros(len(track.time), bool)
    covered = np.hypot(dx, dy)
    most = np.fmin(MAX_SPEED, 5 * np.fmax(track.speed[1:], track.speed[:-1]) + 5 / steps) if is_simulated else MAX_SPEED
    leaps = covered > most * (steps + 2 * noise.clock) + 2 * noise.position + 5 * is_simulated
    found[1:] |= leaps
    found[:-1] |= leaps
    if not is_simulated:
        before, after = steps[:-1], steps[1:]
        span = before + after
        off = np.hypot(dx[:-1] * after - dx[1:] * before, dy[:-1] * after - dy[1:] * before) / span
        error = 2 * (noise.position + noise.clock * (covered[:-1] + covered[1:]) / span)
        found[1:-1] |= off > error + before * after * (ACCELERATION / 2 + _KINK / span) + 1e-6
    if found.any():
        for first, after_last in np.flatnonzero(np.diff(~found, prepend=False, append=False)).reshape(-1, 2).tolist():
            found[first:after_last] = time[after_last - 1] - time[first] < _SHORTEST - _ON_TIME
    return found


def to_halts(course: Course, period: float, arrives: bool) -> Array:
    """The metres from each tick to where it next stands or arrives, or is still slowing when the recording ends."""
    speed = np.nan_to_num(abs(course.speed))
    halts = speed < MOVING
    halts[-1] |= arrives or (np.diff(speed[-3:]) < -_SLOWING * period).any()
    covered = np.cumsum(speed * period)
    return np.minimum.accumulate(np.where(halts, covered, np.inf)[::-1])[::-1] - covered


class Motion:
    """`track` has only samples that are believed. Nothing is worked out across a change in `piece`.

    A speed that is not stated is the mean over a span about the sample, which is the longer the noisier the track.
    """

    def __init__(self, track: Track, piece: Index, repeated: Array, noise: Noise, is_simulated: bool) -> None:
        """`repeated` is the time lost to repeated frames up to each sample."""
        self._track, self._piece, self._noise, self._is_simulated = track, piece, noise, is_simulated
        time, self._period = track.time, min(track.period, 10.0)
        pace = float(np.median(np.hypot(np.diff(track.x), np.diff(track.y)))) / self._period if len(time) > 1 else 0.0
        error = noise.position + pace * noise.clock
        half = max(min(error / 0.03, 0.25), min(error / 0.3, 0.5), min(error / 2, 1.0))
        half = max(round(half / self._period), 1) * self._period
        self._back, self._on = self._nearest(time - half), self._nearest(time + half)
        self.mean, self.mean_error = self._between(self._back, self._on)
        uneven = abs(time - time[self._back] - half) + abs(time[self._on] - time - half)
        self.mean_error += ACCELERATION / 2 * np.maximum(uneven - 4 * noise.clock - 2 * _ON_TIME, 0)
        with np.errstate(all="ignore"):
            self._lost = (repeated[self._on] - repeated[self._back]) / (time[self._on] - time[self._back])
        dx, dy = (column[self._on] - column[self._back] for column in (track.x, track.y))
        is_clear = (self.mean > MOVING) & (np.hypot(dx, dy) > 4 * noise.position)
        self.way = np.where(is_clear, np.arctan2(dy, dx), np.nan)
        self._way_error = np.arcsin(np.minimum(2 * noise.position / np.maximum(np.hypot(dx, dy), 1e-9), 1))

    def course(self, anchor: float, period: float) -> Course:
        """At the ticks `anchor` + k · `period` that are on a sample, or between two that are near enough."""
        track, noise, time = self._track, self._noise, self._track.time
        reach = max(_LATE * self._period, 0.0 if self._is_simulated else _BRIDGED + _ON_TIME)
        is_joined = (np.diff(time) <= reach) & (np.diff(self._piece) == 0)
        near = noise.clock + _ON_TIME
        runs = zip(time[np.r_[True, ~is_joined]].tolist(), time[np.r_[~is_joined, True]].tolist(), strict=True)
        spans = [
            (math.ceil((a - near - anchor) / period), math.floor((b + near - anchor) / period) + 1) for a, b in runs
        ]
        tick = np.unique(np.concatenate([np.arange(*each) for each in spans]))
        now = anchor + tick * period
        later = np.minimum(np.searchsorted(time, now), len(time) - 1)
        earlier = np.maximum(later - 1, 0)
        nearest = np.where(now - time[earlier] < time[later] - now, earlier, later)
        off = abs(now - time[nearest])
        is_on = (off <= _ON_TIME) | ~np.r_[is_joined, False][earlier] | (now < time[earlier]) | (now > time[later])
        earlier, later = np.where(is_on, nearest, earlier), np.where(is_on, nearest, later)
        since, until = now - time[earlier], time[later] - now
        share = np.where(is_on, 0.0, since / np.maximum(since + until, 1e-12))
        x, y = (column[earlier] + share * (column[later] - column[earlier]) for column in (track.x, track.y))
        (speed, slowest, fastest), (heading, swing) = self._speeds(), self._headings()
        slowest, fastest = np.minimum(slowest[earlier], slowest[later]), np.maximum(fastest[earlier], fastest[later])
        error = noise.position + np.where(is_on, 0.0, ACCELERATION * since * until / 2)
        error += np.nan_to_num(fastest, nan=MAX_SPEED / 2) * (
            noise.clock + np.where(is_on & (off > _ON_TIME), off, 0.0)
        )
        turn = np.nan_to_num(abs((heading[later] - heading[earlier] + math.pi) % math.tau - math.pi))
        return Course(
            tick, nearest, x, y, heading[nearest], speed[nearest], error, swing[nearest] + turn, slowest, fastest
        )

    def _nearest(self, wanted: Array) -> Index:
        time, piece = self._track.time, self._piece
        later = np.minimum(np.searchsorted(time, wanted), len(time) - 1)
        earlier = np.maximum(later - 1, 0)
        found = np.where(wanted - time[earlier] < time[later] - wanted, earlier, later)
        return np.clip(found, np.searchsorted(piece, piece), np.searchsorted(piece, piece, "right") - 1)

    def _between(self, start: Index, end: Index) -> tuple[Array, Array]:
        """The mean speeds between samples, and their errors."""
        track, noise = self._track, self._noise
        dx, dy = track.x[end] - track.x[start], track.y[end] - track.y[start]
        covered, taken = np.hypot(dx, dy), np.where(end > start, track.time[end] - track.time[start], np.nan)
        if self._is_simulated:  # a change of lane is no distance
            covered = np.fmin(covered, abs(dx * np.cos(track.heading) + dy * np.sin(track.heading)))
        return covered / taken, 2 * (noise.position + covered / taken * noise.clock) / taken

    def _speeds(self) -> tuple[Array, Array, Array]:
        """A stated speed that the positions contradict may be anything between the two."""
        track, noise, own = self._track, self._noise, np.arange(len(self._piece))
        low, high = self.mean - self.mean_error, self.mean / np.maximum(1 - self._lost, 0.01) + self.mean_error
        stated = abs(track.speed)
        (left, left_error), (right, right_error) = self._between(self._back, own), self._between(own, self._on)
        is_end = (self._back == own) | (self._on == own)
        swerve = np.nan_to_num(np.fmax(abs(stated - stated[self._back]), abs(stated - stated[self._on])))
        slack = swerve * np.where(is_end, 1.0, 0.5) + noise.speed + 0.02 * stated + 0.1
        least, most = np.fmin(left - left_error, right - right_error), np.fmax(left + left_error, right + right_error)
        least, most = (least / 5, most * 5) if self._is_simulated else (least, most)
        is_doubted, is_unstated = (stated < least - slack) | (stated > most + slack), np.isnan(stated)
        low = np.where(is_doubted | is_unstated, np.fmin(low, stated - noise.speed), stated - noise.speed)
        high = np.where(is_doubted | is_unstated, np.fmax(high, stated + noise.speed), stated + noise.speed)
        leaps = abs(np.diff(stated)) > ACCELERATION * (np.diff(track.time) + 2 * noise.clock) + 2 * noise.speed + _KINK
        unknown = np.where(np.r_[leaps, False] | np.r_[False, leaps], np.nan, 0.0)
        return np.where(is_unstated, self.mean, track.speed), np.maximum(low, 0) + unknown, high + unknown

    def _headings(self) -> tuple[Array, Array]:
        """One that is not stated is its way; while it stands, the last that it had or the first that it will have."""
        stated, way = self._track.heading, self.way
        known = np.flatnonzero(np.isfinite(way))
        kept = (
            way[known[np.maximum(np.searchsorted(known, np.arange(len(way)), "right") - 1, 0)]] if len(known) else way
        )
        turned = abs((kept[self._on] - kept[self._back] + math.pi) % math.tau - math.pi) / 2
        swing = np.where(np.isfinite(way), self._way_error + turned, math.pi)
        return np.where(np.isnan(stated), kept, stated), np.where(np.isnan(stated), swing, self._noise.heading)
