"""A LaserScan, whose beams are measured one after another from a robot that moves, as a scan."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from peerwatch.messages.observation import MAX_BEAMS, MAX_RANGE, BadObservation, Mount, Sweep
from peerwatch.readers.ros.tf import Matrix, planar

_LEVEL = math.cos(math.radians(1))
_LONGEST_GAP = 0.55  # seconds between two poses
_LONGEST_SWEEP = 1.0
_ON_TIME = 1e-5
_TIME = attrgetter("time")


class Place(NamedTuple):
    """Of a robot's base frame."""

    time: float
    x: float
    y: float
    heading: float


def sweep_of(
    name: str, scan: Any, stamp: float, mount: Matrix, track: Sequence[Place], is_fixed: bool
) -> tuple[Place, Sweep]:
    """With the pose that is nearest to it, in whose frame it is given. Raises BadObservation."""
    if abs(mount[2, 2]) < _LEVEL:
        raise BadObservation("tilted scan", "is tilted, so its beams may pass over a body; it is not used")
    stride = (len(scan.ranges) - 1) // MAX_BEAMS + 1 if len(scan.ranges) else 1
    with np.errstate(invalid="ignore"):
        ranges = np.array(scan.ranges[::stride], dtype=float)
    side, (ahead, left, turned) = math.copysign(stride, mount[2, 2]), planar(mount)
    start, step, lasts = scan.angle_min * side / stride, scan.angle_increment * side, scan.time_increment * stride
    if not (len(ranges) and abs(start) <= 2 * math.tau and abs(step) * (len(ranges) - 1) <= 1.05 * math.tau):
        raise BadObservation("bad scan", "has no beams, or angles that span more than a full turn")
    if not abs(lasts) * len(ranges) <= _LONGEST_SWEEP:
        raise BadObservation("bad scan", f"has a time_increment that makes it last more than {_LONGEST_SWEEP:g} s")
    times = stamp + lasts * np.arange(len(ranges))
    middle, near = float(times[0] + times[-1]) / 2, track[-1:] if is_fixed else _around(track, times.min(), times.max())
    course = np.array(near)
    course[:, 3] = np.unwrap(course[:, 3])
    x, y, heading = (np.asarray(np.interp(np.r_[middle, times], course[:, 0], column)) for column in course.T[1:])
    x, y = x + ahead * np.cos(heading) - left * np.sin(heading), y + ahead * np.sin(heading) + left * np.cos(heading)
    is_exact = abs(course[:, :1] - (times[0], times[-1])).max(axis=1).min() < _ON_TIME
    sag, swing = (0.0, 0.0) if is_exact else _roughness(course)
    pose = min(near, key=lambda each: abs(each.time - middle))
    cos, sin, dx, dy = math.cos(pose.heading), math.sin(pose.heading), x[0] - pose.x, y[0] - pose.y
    facing = math.remainder(heading[0] + turned - pose.heading, math.tau)
    is_telling = (ranges >= scan.range_min) & (ranges <= min(scan.range_max, MAX_RANGE))
    return pose, Sweep.model_construct(
        start=start,
        step=step,
        ranges=tuple(np.where(is_telling, ranges, math.inf).tolist()),
        mount=Mount.model_construct(x=dx * cos + dy * sin, y=dy * cos - dx * sin, heading=facing),
        scanner=name,
        time=middle,
        slip=abs(float(times[0]) - middle),
        turns=tuple((heading[1:] - heading[0]).tolist()),
        shift=float(np.hypot(x - x[0], y - y[0]).max()) + sag + swing * math.hypot(ahead, left),
        swing=swing,
    )


def _around(track: Sequence[Place], first: float, last: float) -> Sequence[Place]:
    """The poses that span a sweep, and one more on each side."""
    low, high = bisect_right(track, first + _ON_TIME, key=_TIME) - 1, bisect_left(track, last - _ON_TIME, key=_TIME)
    low, high = min(low, high), max(low, high)
    times = [each.time for each in track[max(low, 0) : high + 1]]
    if low < 0 or high >= len(track) or max(np.diff(times), default=0.0) > _LONGEST_GAP:
        raise BadObservation("scan with no pose", f"has no poses within {_LONGEST_GAP:g} s of each other about it")
    return track[max(low - 1, 0) : high + 2]


def _roughness(course: Matrix) -> tuple[float, float]:
    """How far a place and a heading between two poses may be off, by how much their rates change."""
    steps = np.maximum(np.diff(course[:, :1], axis=0), 1e-6)
    rates = np.diff(course[:, 1:], axis=0) / steps
    longer = np.minimum(np.maximum(steps[1:], steps[:-1]), _LONGEST_GAP)
    changes = np.diff(rates, axis=0) * longer if len(rates) > 1 else rates * steps
    return float(np.hypot(*changes.T[:2]).max(initial=0.0)) / 2, float(abs(changes[:, 2]).max(initial=0.0)) / 2
