"""A road of any shape: which lanes a point is in, and how far along them."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from peerwatch.errors import InputError
from peerwatch.geometry.figures import MAX_COORDINATE, as_wkb
from peerwatch.maps.hazards import Hazards
from peerwatch.maps.lanes import EDGE, Lane, Lanelet, Points, chains, lanes_of

VERGE = 0.25  # metres; surveyed lanes leave cracks between them, and a vehicle in one is still on the road
ASKEW = math.pi / 3  # a vehicle at more of an angle to a lane is crossing it, not driving in it
LARGEST_DRAWING = 4 << 20  # bytes
_MOST_ABREAST = 100
_TIME_TO_SLOW = 15.0  # seconds
_PARTING = 2000.0  # metres before two lanes part at which a driver may choose between them


class Section(NamedTuple):
    """What holds along one lanelet."""

    lane: Lane
    beside: Mapping[int, Lane]
    """The lanes abreast that run the same way: 0 is this one, −1 the next on its right."""
    rank: int
    """How many lanes lie on its right."""
    lanelet: Lanelet

    def limit(self, kind: str = "", time: float = 0.0) -> float:
        """For a class of vehicle, or else the highest of any. A variable sign gives drivers time to slow."""
        part = self.lanelet
        usual = part.class_limits.get(kind, part.limit) if kind else max([part.limit, *part.class_limits.values()])
        if not part.schedule:
            return usual if usual > 0 else math.inf
        first, last = (bisect_right(part.schedule, (then, math.inf)) for then in (time - _TIME_TO_SLOW, time))
        shown = [limit if limit > 0 else usual for _, limit in part.schedule[max(first - 1, 0) : last]]
        return max([*shown, *([usual] if not first or part.class_limits else [])])


class Place(NamedTuple):
    section: Section
    s: float
    outside: float
    """How far the point is outside the lane's edges; negative within them."""
    heading: float
    left: float
    """How far the point is to the left of the lane's middle."""


def lane_change(was: Place, now: Place) -> int:
    """+1 for a move to the left, −1 for one to the right, and 0 for neither."""
    if was.section.lane is now.section.lane:
        return 0
    sides = [side for side, lane in was.section.beside.items() if lane is now.section.lane]
    sides += [-side for side, lane in now.section.beside.items() if lane is was.section.lane]
    return (1 if sides[0] > 0 else -1) if sides else 0


class Road:
    """It has a frame of its own, in which it runs along +x, so that turning a recording cannot change a result."""

    def __init__(self, lanelets: Sequence[Lanelet], source: str) -> None:
        for lanelet in lanelets:
            edges = np.vstack((lanelet.left, lanelet.right))
            if not (len(lanelet.left) == len(lanelet.right) > 1 and (abs(edges) <= MAX_COORDINATE).all()):
                raise InputError(f"{source}: lane {lanelet.id[:50]!r} has no usable shape")
        joined = chains(lanelets)
        if not joined:
            raise InputError(f"{source}: has no lane for cars")
        self._origin = joined[0][0].right[0]
        chord = joined[0][-1].right[-1] - self._origin
        chord = chord if math.hypot(*chord) > 10 else joined[0][0].right[1] - self._origin
        self.angle = math.atan2(chord[1], chord[0])
        """Of the road's frame in the recording's."""
        turned = (
            [part._replace(left=self.local(part.left), right=self.local(part.right)) for part in chain]
            for chain in joined
        )
        self.lanes = [lane for chain in turned for lane in lanes_of(chain)]
        if not self.lanes:
            raise InputError(f"{source}: has no lane with a usable shape")
        self._lanelets = {part.id: (part, lane) for lane in self.lanes for part in lane.lanelets}
        self._by_id = {name: self._section(name) for name in self._lanelets}
        self.has_limit = any(math.isfinite(section.limit()) for section in self._by_id.values())
        self._hazards, self._parting = cache(Hazards), cache(self._parts_after)
        self._sections = [self._by_id[owner] for lane in self.lanes for owner in lane.owners]
        # One row for each quadrilateral: its right and left corners at the start, then those at the end.
        self._quads = np.vstack(
            [np.stack((n.right[:-1], n.left[:-1], n.right[1:], n.left[1:]), axis=1) for n in self.lanes]
        )
        self._spans = np.array([span for lane in self.lanes for span in zip(lane.s, lane.s[1:], strict=False)])
        low, high = self._quads.min(axis=1) - VERGE, self._quads.max(axis=1) + VERGE
        self._index = shapely.STRtree(shapely.box(low[:, 0], low[:, 1], high[:, 0], high[:, 1]))

    def local(self, points: Points) -> Points:
        """From the recording's frame to the road's."""
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        return np.asarray((points - self._origin) @ np.array(((cos, -sin), (sin, cos))))

    def outward(self, points: Points) -> Points:
        """From the road's frame to the recording's."""
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        return np.asarray(points @ np.array(((cos, sin), (-sin, cos))) + self._origin)

    def outlines(self) -> tuple[bytes, ...]:
        """The lanes as WKB polygons in the recording's frame, as many as fit in a message."""
        room, rings = LARGEST_DRAWING, (np.array(lane.ring(0.0, lane.length)) for lane in self.lanes)
        return tuple(as_wkb(self.outward(ring).tolist()) for ring in rings if (room := room - 16 * len(ring) - 40) > 0)

    def section(self, lanelet: str) -> Section | None:
        return self._by_id.get(lanelet)

    def free_road(self, place: Place, speed: float) -> float:
        """How far ahead the map gives no cause to slow from that speed."""
        return self._hazards(place.section.lane).free(place.s, speed)

    def may_keep_right(self, place: Place, kind: str = "") -> bool:
        """Whether there is a lane on the right that it may enter, and that leads where its own does."""
        own, kind = place.section.lanelet, kind or "passenger"
        right = self._by_id.get(own.on_right or "")
        if (
            right is None
            or kind in right.lanelet.barred
            or (own.may_go_right is not None and kind not in own.may_go_right)
        ):
            return False
        return place.section.lane.spans.get(own.id, (0.0, 0.0))[1] - place.s + self._parting(own.id) > _PARTING

    def overlaps(self, outline: BaseGeometry) -> list[tuple[Lane, float, float]]:
        """Each lane that a shape reaches into, with from where to where."""
        found: dict[Lane, list[float]] = {}
        for quad in self._index.query(outline).tolist():
            inside = shapely.intersection(shapely.MultiPoint(self._quads[quad]).convex_hull, outline)
            lane = self._sections[quad].lane
            found.setdefault(lane, []).extend(lane.project(x, y) for x, y in shapely.get_coordinates(inside).tolist())
        return [(lane, min(along), max(along)) for lane, along in found.items() if along]

    def locate(self, points: Points, errors: Points | None = None) -> list[list[Place]]:
        """For each point, its place in every lane that it is in or just beside, or may be within its error."""
        reach = np.zeros(len(points)) if errors is None else errors
        which, quads = self._index.query(shapely.box(*(points.T - reach), *(points.T + reach)))
        corners, (start, end) = self._quads[quads], self._spans[quads].T
        offset, along = points[which] - corners[:, 0], corners[:, 2] - corners[:, 0]
        across = corners[:, 1] - corners[:, 0]
        widening = corners[:, 3] - corners[:, 2] - across
        # The cross-section through the point, as a share t of the way along: a·t² + b·t + c = 0.
        a, b, c = _cross(along, widening), _cross(widening, offset) + _cross(along, across), _cross(across, offset)
        with np.errstate(all="ignore"):
            t = -2 * c / (b + np.sqrt(b * b - 4 * a * c))
            through = across + t[:, None] * widening
            width = np.hypot(*through.T)
            from_right = ((offset - t[:, None] * along) * through).sum(axis=1) / width
            outside, s = np.maximum(-from_right, from_right - width), start + t * (end - start)
            kept = (s >= start - EDGE) & (s <= end + EDGE) & (outside <= VERGE + reach[which])
        heading = np.arctan2(*(along + widening / 2).T[::-1])
        found: list[dict[Lane, Place]] = [{} for _ in points]
        rows = zip(
            *(column[kept].tolist() for column in (quads, which, s, outside, heading, from_right - width / 2)),
            strict=True,
        )
        for quad, point, *rest in sorted(rows):
            place = Place(self._sections[quad], *rest)
            known = found[point].get(place.section.lane)
            if known is None or place.outside < known.outside - EDGE:
                found[point][place.section.lane] = place
        return [list(places.values()) for places in found]

    def linked(self, lane: Lane, downstream: bool) -> set[Lane]:
        """The lanes that can be reached from the end of this one, or from which its start can be."""
        onward = self._onward[downstream]
        found: set[Lane] = set()
        queue = [lane]
        for source in queue:
            queue += (new := onward.get(source, set()) - found)
            found |= new
        return found

    def abreast(self, lane: Lane) -> set[Lane]:
        """Itself, and the lanes that run beside it anywhere."""
        return {other for part in lane.lanelets for other in self._by_id[part.id].beside.values()}

    @cached_property
    def _onward(self) -> dict[bool, dict[Lane, set[Lane]]]:
        """The lanes that come next, going downstream and going upstream."""
        onward: dict[bool, dict[Lane, set[Lane]]] = {True: {}, False: {}}
        for lane in self.lanes:
            for name in self._lanelets.keys() & set(lane.lanelets[-1].successors):
                after = self._lanelets[name][1]
                onward[True].setdefault(lane, set()).update(self.abreast(after))
                onward[False].setdefault(after, set()).update(self.abreast(lane))
        return onward

    def _parts_after(self, name: str) -> float:
        """How far past a lanelet's end it can first go where the lane on its right cannot."""
        queue, seen = [(0.0, name, self._by_id[name].lanelet.on_right or "")], set()
        while queue and (reached := heappop(queue))[0] <= _PARTING:
            distance, own, right = reached
            ways = [self._by_id[way] for way in self._by_id[right].lanelet.successors if way in self._by_id]
            for after in (self._by_id[way] for way in self._by_id[own].lanelet.successors if way in self._by_id):
                beside = next((way for way in ways if way.lane in after.beside.values()), None)
                if beside is None:
                    return distance
                if after.lanelet.id not in seen and beside.lanelet is not after.lanelet:
                    seen.add(after.lanelet.id)
                    start, end = after.lane.spans.get(after.lanelet.id, (0.0, 0.0))
                    heappush(queue, (distance + end - start, after.lanelet.id, beside.lanelet.id))
        return math.inf

    def _section(self, name: str) -> Section:
        own, lane = self._lanelets[name]
        beside = {0: lane}
        for side in (-1, 1):
            part = own
            for distance in range(1, _MOST_ABREAST):
                neighbour = self._lanelets.get((part.on_left if side > 0 else part.on_right) or "")
                if neighbour is None or neighbour[1] in beside.values():
                    break
                part, beside[side * distance] = neighbour
        return Section(lane, beside, -min(beside), own)


class Straight(NamedTuple):
    """A straight road, by a point on its right edge and its direction in radians."""

    x: float = 0.0
    y: float = 0.0
    angle: float = 0.0
    lanes: int = 3
    lane_width: float = 3.5

    def lanelets(self, start: float, end: float) -> list[Lanelet]:
        """Between two distances from that point."""
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        edges = [
            np.array([(self.x + s * cos - across * sin, self.y + s * sin + across * cos) for s in (start, end)])
            for across in (self.lane_width * line for line in range(self.lanes + 1))
        ]
        return [
            Lanelet(str(n), edges[n + 1], edges[n], (), str(n + 1), str(n - 1), goes_on=True) for n in range(self.lanes)
        ]


def _cross(one: Points, other: Points) -> Points:
    return one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0]
