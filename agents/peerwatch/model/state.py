"""A robot's continuous state, and bounds on errors in it."""

import math
from typing import Literal, NamedTuple


class State(NamedTuple):
    """The body's centre in metres, its heading in radians and its speed in m/s."""

    x: float
    y: float
    heading: float
    speed: float


class Me(NamedTuple):
    """What a protocol's functions know of the robot, at the start of a period.

    Lanes are 0 in a protocol without any. Only conditions get the real `previous_lane`; elsewhere it equals `lane`.
    """

    x: float
    y: float
    heading: float
    speed: float
    lane: int
    previous_lane: int


class Margins(NamedTuple):
    """Bounds on an error in a state; the position's is a distance."""

    position: float = 0.0
    heading: float = 0.0
    speed: float = 0.0

    def plus(self, other: "Margins") -> "Margins":
        return Margins(self.position + other.position, self.heading + other.heading, self.speed + other.speed)


EXACT = Margins()


Detect = Literal["centre", "body"]
"""What of a robot must be in view for it to be detected: its centre, or any part."""


class Senses(NamedTuple):
    range: float
    occlusion: bool
    noise: Margins


def turn_between(start: float, end: float) -> float:
    """The shorter turn from one heading to another."""
    return math.remainder(end - start, math.tau)
