"""The ground that a scan or a `sees` shows to hold no body's centre."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.errors import GEOSException
from shapely.geometry.base import BaseGeometry

from peerwatch.caching import cached
from peerwatch.detection.sight import Sight
from peerwatch.geometry import convex
from peerwatch.geometry.figures import body
from peerwatch.geometry.offsets import at_most
from peerwatch.maps.floor import Floor
from peerwatch.messages.observation import Detection, Observation, Scan, Sweep
from peerwatch.model.state import Margins
from peerwatch.scenario.site_schema import Bounds

PAD = 0.005  # metres kept clear round every centre, so that what is left for it is never too small to count
_SECTORS = 720
_WIDTH = math.tau / _SECTORS
_EACH = np.arange(_SECTORS)
_BEFORE, _AFTER, _BORDERS = np.roll(_EACH, 1), np.roll(_EACH, -1), _EACH * _WIDTH
_SIDES = np.array([[0.5], [-0.5]])
_ASIDE = np.array([*range(13), 14, 16, 18, 21, 24, 28, 34, 42, 52, 66, 90])
_OFFSETS = np.concatenate((-_ASIDE[:0:-1], _ASIDE))  # the sectors whose beams are tried for each
_NEARBY = (np.arange(_SECTORS)[:, None] + _OFFSETS) % _SECTORS
_ANGLES = np.tile(_OFFSETS * _WIDTH, (_SECTORS, 1)).astype(np.float32)  # whole arrays are quicker than broadcast ones
_ZEROS = np.zeros_like(_ANGLES)
_SLIVER = 1e-4  # metres
_MOST_TESTED = 180  # beams, against walls

Array = NDArray[np.float64]


class Clearing:
    """No centre was in `shape`, but for the sensor's own and those `listed`. The whole may be off by `shift`."""

    def __init__(
        self, time: float, shift: float, make: Callable[[], BaseGeometry], listed: Sequence[Detection] = ()
    ) -> None:
        self.time, self.shift, self.listed, self._make = time, shift, listed, make
        self.slip = 0.0
        """How much longer before or after `time` it may have been measured than the bounds say."""
        self.is_second = False
        """It is worth the work only where a nearer scan has cleared much."""

    @cached
    def shape(self) -> BaseGeometry:
        try:
            shapely.prepare(shape := self._make())
        except GEOSException:
            return shapely.Polygon()
        return shape

    def within(self, bounds: convex.Bounds) -> BaseGeometry:
        """A shape that is the same inside these bounds."""
        return self.shape


class Beams(NamedTuple):
    """Those of a scan that say something, in the map's frame."""

    x: float
    y: float
    shift: float
    """How far the scanner may be from there."""
    turn: float
    seam: float | None
    """The direction in which a sweep starts and ends, if that takes time. A body can slip through there."""
    directions: Array
    lengths: Array
    """How far each was surely free."""


def scanner(observation: Observation, scan: Scan) -> tuple[float, float, float]:
    """Its place, and the direction of its first beam."""
    pose, mount = observation.pose, scan.mount
    cos, sin = math.cos(pose.heading), math.sin(pose.heading)
    x, y = pose.x + mount.x * cos - mount.y * sin, pose.y + mount.x * sin + mount.y * cos
    return x, y, pose.heading + mount.heading + scan.start


def beams_of(observation: Observation, scan: Scan, bounds: Bounds, is_fixed: bool) -> Beams:
    """During a sweep the scanner itself moves and turns, unless it `is_fixed`."""
    assert bounds.beam is not None
    x, y, start = scanner(observation, scan)
    lengths = np.array(scan.ranges, dtype=float) - bounds.beam
    telling = np.flatnonzero(np.isfinite(lengths) & (lengths > 0))
    moving = 0.0 if is_fixed else bounds.sweep
    turn, seam = bounds.pose.heading + bounds.turn * moving, start if bounds.sweep else None
    shift = bounds.pose.position + bounds.speed * moving + math.hypot(scan.mount.x, scan.mount.y) * turn
    directions = start + telling * scan.step
    if isinstance(scan, Sweep) and not is_fixed:
        directions, shift, turn = directions + np.take(scan.turns, telling), shift + scan.shift, turn + scan.swing
    if isinstance(scan, Sweep) and scan.slip:
        seam = start + scan.turns[0] * (not is_fixed)
    return Beams(x, y, shift, turn, seam, directions % math.tau, lengths[telling])


class Star(Clearing):
    """A scan's. It has a corner in each of some 1,400 directions, of which few matter for any one region."""

    def __init__(self, beams: Beams, time: float, bounds: Bounds) -> None:
        super().__init__(time, beams.shift, lambda: cast(BaseGeometry, shapely.polygons(self._corners)))
        self._beams, self._radius = beams, bounds.radius - PAD

    @cached
    def _corners(self) -> Array:
        beams = self._beams
        turning = _turning(beams.turn)
        return cast(Array, turning.units / turning.kept(_reaches(beams, self._radius))[:, None] + (beams.x, beams.y))

    def within(self, bounds: convex.Bounds) -> BaseGeometry:
        (left, bottom, right, top), x, y = bounds, self._beams.x, self._beams.y
        if left - 1 < x < right + 1 and bottom - 1 < y < top + 1:
            return self.shape
        middle = math.atan2((bottom + top) / 2 - y, (left + right) / 2 - x)
        aside = [
            math.remainder(math.atan2(b - y, a - x) - middle, math.tau) for a in (left, right) for b in (bottom, top)
        ]
        directions, corners = _turning(self._beams.turn).directions, self._corners
        first, last = directions.searchsorted(((middle + min(aside)) % math.tau, (middle + max(aside)) % math.tau))
        part = corners.take(range(first - 2, last + 2 + len(corners) * (last < first)), axis=0, mode="wrap")
        return cast(BaseGeometry, shapely.polygons(np.concatenate((part, ((x, y),)))))


def swept(beams: Beams, time: float, bounds: Bounds) -> Clearing | None:
    return Star(beams, time, bounds) if bounds.radius > PAD and len(beams.lengths) else None


def _reaches(beams: Beams, radius: float) -> Array:
    """No centre is within `radius` of a free beam. That ground is a star about the scanner, taken sector by sector."""
    order = np.argsort(beams.lengths, kind="stable")  # so that each sector keeps its longest
    directions = beams.directions[order]
    sectors = np.minimum((directions / _WIDTH).astype(int), _SECTORS - 1)
    lengths, within = np.zeros(_SECTORS), np.zeros(_SECTORS)
    lengths[sectors], within[sectors] = beams.lengths[order], directions - (sectors + 0.5) * _WIDTH
    # One beam's ground is convex and holds the scanner, so it holds the triangle to its ends on a sector's borders.
    free, off = lengths.astype(np.float32).take(_NEARBY), within.astype(np.float32).take(_NEARBY)
    off += _ANGLES
    off = np.abs(off, out=off) + np.float32(_WIDTH / 2)
    past = np.float32(radius**2) - np.square(free * off)
    past = np.sqrt(np.maximum(past, _ZEROS, out=past), out=past) + free
    best = np.minimum(past, np.float32(radius) / off, out=past).argmax(axis=1)
    chosen = _NEARBY[_EACH, best]
    first, last = _reach(lengths[chosen], within[chosen] + (_OFFSETS[best] + _SIDES) * _WIDTH, radius)
    reach: Array = np.minimum(first, last[_BEFORE])
    if beams.seam is not None:
        reach[round(beams.seam / _WIDTH) % _SECTORS] = PAD
    return reach


class _Turning:
    """What a star keeps however it is turned, within an angle. A wrong heading turns all beams alike."""

    def __init__(self, angle: float) -> None:
        whole, self._part = divmod(min(2 * angle / _WIDTH, _SECTORS - 1), 1)
        self._whole, self._later = int(whole), (_EACH + int(whole)) % _SECTORS
        directions = np.concatenate((_BORDERS + angle, _BORDERS - angle)) % math.tau
        sources = np.concatenate((_EACH, _SECTORS + (_EACH - int(whole)) % _SECTORS))
        directions, sources = directions[order := np.argsort(directions)], sources[order]
        is_twin = np.diff(directions, append=directions[0] + math.tau) < 1e-7
        self._sources = sources[~is_twin], np.where(np.roll(is_twin, 1), np.roll(sources, 1), sources)[~is_twin]
        self.directions = directions[~is_twin]
        self.units = np.column_stack((np.cos(self.directions), np.sin(self.directions)))

    def kept(self, reach: Array) -> Array:
        """One over the reach, in each of the `directions`."""
        nearness = 1.0001 / reach  # along a straight side this is linear in the direction, to a hundred-thousandth
        runs, covered = nearness, 1
        while covered <= self._whole:  # the greatest of each and the next `whole`
            step = min(covered, self._whole + 1 - covered)
            runs, covered = np.maximum(runs, np.concatenate((runs[step:], runs[:step]))), covered + step
        ahead = np.maximum(runs, (nearness + self._part * (nearness[_AFTER] - nearness))[self._later])
        both = np.concatenate((ahead, np.maximum(runs, nearness + self._part * (nearness[_BEFORE] - nearness))))
        return cast(Array, np.maximum(both[self._sources[0]], both[self._sources[1]]))


_turning = lru_cache(64)(_Turning)


def _reach(free: Array, off: Array, radius: float) -> Array:
    """How far a ray from the scanner stays within `radius` of a beam that is `off` from it."""
    sin, cos = abs(np.sin(off)) + 1e-12, np.cos(off)
    past_the_end = free * cos + np.sqrt(np.maximum(radius**2 - (free * sin) ** 2, 0.0))
    return np.where(free * sin >= radius * cos, radius / sin, past_the_end)


def through_walls(beams: Beams, floor: Floor) -> tuple[int, int]:
    """How many beams cross a wall's edge whatever the errors, and how many were tested."""
    stride = len(beams.lengths) // _MOST_TESTED + 1
    lengths, directions = beams.lengths[::stride], beams.directions[::stride]
    far, tested = float(lengths.max(initial=0.0)), len(lengths)
    edges = floor.edges((beams.x - far, beams.y - far, beams.x + far, beams.y + far))
    ends, shift, turn = edges - (beams.x, beams.y, beams.x, beams.y), beams.shift + floor.error + PAD, beams.turn
    (ax, ay, bx, by), cos, sin = ends.T[:, :, None], np.cos(directions), np.sin(directions)
    size = np.maximum(np.hypot(bx - ax, by - ay), 1e-9)
    gap = (ax * by - ay * bx) / size
    first, second = cos * ay - sin * ax, cos * by - sin * bx  # how far the edge's ends lie beside the beam
    beyond = (second - first) * lengths * (np.sign(gap) / size) - abs(gap)
    if not (crosses := (first * second < 0) & (beyond > shift + turn * lengths)).any():
        return 0, tested
    crosses &= (abs(first) > shift + turn * np.hypot(ax, ay)) & (abs(second) > shift + turn * np.hypot(bx, by))
    return int((crosses & (abs(gap) > shift)).any(axis=0).sum()), tested


def in_view(observation: Observation, floor: Floor, bounds: Bounds) -> Clearing | None:
    """A body with any part in view is listed, so no other centre is within `radius` of what is in view."""
    pose, listed, errors = observation.pose, observation.detections, bounds.detection
    if not observation.sees or listed is None or errors is None:
        return None
    bodies = []
    for each in listed:
        if not each.length or not each.width or each.heading is None:
            return None
        across = math.hypot(each.length, each.width)
        size = (across, across) if errors.heading is None else (each.length, each.width)
        bodies.append(body(each.x, each.y, each.heading, *size))
    noise = Margins(errors.position + bounds.pose.position, errors.heading or 0.0)
    if any(each.depth(pose.x, pose.y) > -2 * noise.position - PAD for each in bodies):
        return None  # it could hide anything
    sight = Sight(pose.x, pose.y, observation.sees, bodies, (), noise)

    def make() -> BaseGeometry:
        hiding: list[BaseGeometry] = [
            each.outer(noise.position + math.hypot(*each.block[2:]) * noise.heading) for each in bodies
        ]
        if len(floor.walls):
            hiding.append(floor.maybe_hidden(pose.x, pose.y, bounds.pose.position, sight.radius))
        lit = shapely.difference(sight.area, shapely.union_all(hiding)) if hiding else sight.area
        # Rounding leaves slivers between a body and its shadow, and those must not be grown.
        return at_most(at_most(lit, -_SLIVER), bounds.radius - PAD)

    return Clearing(observation.time, bounds.pose.position, make, listed)
