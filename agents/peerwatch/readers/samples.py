"""What a reader of traffic gives: samples as the file has them, and what it knows of their worth."""

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from peerwatch.maps.lanes import Lanelet

PERSON, CYCLIST, OBSTACLE = "person", "cyclist", "obstacle"
_KINDS = {
    OBSTACLE: r"parked|static|construct|road ?works?|obstacle|barrier|cone|boundary|pillar|building|median"
    r"|^(trailer|tram|train)$",
    CYCLIST: r"bicycl|(?<!motor)(?<!motor )(cycl|bike)|scooter",
    PERSON: r"pedestrian|person|people|human|walker|^ped$|wheelchair|animal",
}
SIZES = {PERSON: (0.5, 0.5), CYCLIST: (1.8, 0.6)}

Coverage = Literal["complete", "tracked", "cohort", "partial"]
"""`complete`: a vehicle is on the road only from its first sample to its last. `tracked`: it may also be there before
and after. `cohort`: moreover, nothing is known beyond each lane's first and last recorded vehicle. `partial`: somebody
who was not recorded may be anywhere."""


class Sample(NamedTuple):
    """Metres, radians and m/s. None is what the file does not say."""

    time: float
    id: str
    x: float
    y: float
    heading: float | None = None
    speed: float | None = None
    length: float | None = None
    width: float | None = None
    kind: str = ""
    """PERSON, CYCLIST or OBSTACLE for those who are not judged; else a vehicle's class, if the map may care."""
    lane: str = ""
    """The lanelet that the file says it is in."""
    line: int = 0


class Noise(NamedTuple):
    """Bounds on a recording's errors, in metres, radians, m/s and seconds."""

    position: float = 0.0
    heading: float = 0.0
    speed: float = 0.0
    clock: float = 0.0


def is_vehicle(kind: str) -> bool:
    return kind not in _KINDS


def kind_of(word: str) -> str:
    """From a data set's name for a class of road user."""
    word = re.sub(r"[_\-]", " ", word.casefold())
    return next((kind for kind, pattern in _KINDS.items() if re.search(pattern, word)), "")


class Rounding:
    """The finest step that a quantity was written to. Where no number has decimals, that is a whole unit."""

    def __init__(self) -> None:
        self._steps: dict[str, float] = {}

    def note(self, quantity: str, text: str, unit: float = 1.0) -> None:
        digits, _, power = text.lower().partition("e")
        mark = max(digits.rfind("."), digits.rfind(","))
        decimals = (len(digits) - 1 - mark if mark >= 0 else 0) - (int(power) if power.lstrip("+-").isdecimal() else 0)
        self._steps[quantity] = min(self._steps.get(quantity, math.inf), abs(unit) * 10.0 ** -min(max(decimals, 0), 15))

    def step(self, quantity: str) -> float:
        return self._steps.get(quantity, 0.0)


@dataclass
class Contents:
    """Some of it is known only once `samples` have been read."""

    samples: Iterable[Sample]
    coverage: Coverage
    rounding: Rounding = field(default_factory=Rounding)
    lanelets: list[Lanelet] | None = None
    fixtures: list[Sample] = field(default_factory=list)
    """What stands in one place for the whole recording."""
    notices: list[str] = field(default_factory=list)
    ahead: float = 0.0
    """How far ahead of the body's centre a position is, in lengths."""
    heading: float | None = None
    """Of a vehicle that gives none, and never moves."""
    least_noise: Noise = Noise()  # noqa: RUF009 (a tuple)
    """What such a data set has, although its tracks are smooth."""
    is_simulated: bool = False
    """Its vehicles change lanes at once, and its lanes may be longer than they are drawn."""
    recorded: set[str] | None = None
    """The lanelets that it covers, if not all."""
    open_units: Collection[str] = ()
    """The quantities whose unit --units could yet give."""
