"""The shapes that a protocol declares regions with (the paper's topologies η), relative to the robot."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from shapely import Polygon

from peerwatch.geometry.figures import Block, Figure, Slab, Wedge
from peerwatch.geometry.interval import span
from peerwatch.model.state import Margins, State


class Lanes(NamedTuple):
    """A straight road along +x, whose lane 0 starts at y = 0."""

    number: int
    width: float

    def at(self, y: float) -> int:
        return math.floor(y / self.width)


class Extent(NamedTuple):
    """Where a region may lie when its robot's state is known only within bounds.

    The true region holds every point deeper than `slack` in `inner`, and none farther than `slack` from `outer`.
    """

    outer: Figure
    inner: Figure | None
    slack: float


class Strip(NamedTuple):
    """A stretch of one lane: 0 is the robot's own, 1 the next to its left, −1 the next to its right."""

    lane: int
    behind: float
    ahead: float

    def place(self, state: State, lanes: Lanes | None) -> Figure:
        if lanes is None:
            raise TypeError("a protocol with a Strip must declare `lanes`")
        lane = lanes.at(state.y) + self.lane
        return Block(state.x - self.behind, lane * lanes.width, state.x + self.ahead, (lane + 1) * lanes.width)

    def extent(self, state: State, noise: Margins, lanes: Lanes | None) -> Extent:
        assert lanes is not None
        behind, ahead = span(self.behind).padded(noise.position), span(self.ahead).padded(noise.position)
        possible = lanes_within(lanes, state.y, noise)
        bottom, top = (possible[0] + self.lane) * lanes.width, (possible[-1] + self.lane + 1) * lanes.width
        inner = Block(state.x - behind.low, bottom, state.x + ahead.low, top) if len(possible) == 1 else None
        return Extent(Block(state.x - behind.high, bottom, state.x + ahead.high, top), inner, 0.0)


class Sector(NamedTuple):
    """Part of a disc about the robot, anticlockwise from `start` to `end` radians off its heading."""

    radius: float
    start: float = -math.pi
    end: float = math.pi

    def place(self, state: State, lanes: Lanes | None) -> Figure:
        if not self.end > self.start:
            raise ValueError("a Sector's end must be greater than its start")
        return Wedge(state.x, state.y, self.radius, state.heading + self.start, self.end - self.start)

    def extent(self, state: State, noise: Margins, lanes: Lanes | None) -> Extent:
        radius, start, end = span(self.radius), span(self.start), span(self.end)
        outer = Sector(radius.high, start.low, end.high).place(state, lanes)
        inner = Sector(radius.low, start.high, end.low).place(state, lanes) if end.low > start.high else None
        return Extent(outer, inner, noise.position + radius.high * noise.heading)


class Rectangle(NamedTuple):
    """A rectangle that turns with the robot, by how far it reaches each way from its centre."""

    behind: float
    ahead: float
    right: float
    left: float

    def place(self, state: State, lanes: Lanes | None) -> Figure:
        return Slab(state.x, state.y, state.heading, Block(-self.behind, -self.right, self.ahead, self.left))

    def extent(self, state: State, noise: Margins, lanes: Lanes | None) -> Extent:
        sides = [span(side) for side in self]
        behind, ahead, right, left = (abs(side).high for side in sides)
        return Extent(
            Rectangle(*(side.high for side in sides)).place(state, lanes),
            Rectangle(*(side.low for side in sides)).place(state, lanes),
            noise.position + math.hypot(max(behind, ahead), max(right, left)) * noise.heading,
        )


class Outline(NamedTuple):
    """A polygon that turns with the robot, for a rule's zone. Each corner is metres ahead, and metres to the left."""

    corners: Sequence[tuple[float, float]]

    def place(self, state: State) -> Polygon:
        cos, sin = math.cos(state.heading), math.sin(state.heading)
        return Polygon([(state.x + a * cos - b * sin, state.y + a * sin + b * cos) for a, b in self.corners])


class Headway(NamedTuple):
    """A rule's zone on a road. It holds a vehicle that is in this one's path, with less than `gap` between bumpers."""

    gap: float


class Itself(NamedTuple):
    """A rule's zone: the place where the robot says that it is. It is empty when witnesses see that it is not there."""


Shape = Strip | Sector | Rectangle
ZoneShape = Shape | Outline | Headway | Itself


def lanes_within(lanes: Lanes | None, y: float, noise: Margins) -> range:
    """The lanes that a robot detected at `y` may be in."""
    if lanes is None:
        return range(1)
    error = noise.position + 1e-7 if noise.position else 0.0  # adding the noise was itself rounded
    return range(lanes.at(y - error), lanes.at(y + error) + 1)
