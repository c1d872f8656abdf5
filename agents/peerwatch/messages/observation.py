"""What a robot's localisation and sensors report at one moment. It is the one message that travels as JSON."""

import math
import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator
from pydantic_core import from_json

from peerwatch.errors import BadMessage
from peerwatch.geometry.figures import MAX_COORDINATE
from peerwatch.messages.models import Message
from peerwatch.scenario.toml_schema import as_text
from peerwatch.textfiles import printable
from peerwatch.wire import Packed, RobotId

MAX_LINE = 1 << 18  # bytes
MAX_BEAMS = 8192
MAX_DETECTIONS = 256
MAX_RANGE = 1000.0
MAX_SIZE = 100.0
_LATEST = 8e9  # seconds; beyond it a float no longer resolves a microsecond
_CAPITAL = re.compile(rb'"[A-Z][^"]*"\s*:')


class BadObservation(BadMessage):
    """Its text is a short cause, to count it under."""

    def __init__(self, cause: str, reason: str) -> None:
        super().__init__(cause)
        self.reason = reason


def _seconds(time: float) -> float:
    if time > _LATEST:
        unit = "milliseconds" if time < 1e3 * _LATEST else "microseconds" if time < 1e6 * _LATEST else "nanoseconds"
        raise ValueError(f"{time:g} is out of range; is it in {unit}? It must be in seconds")
    return time


def _at_most(most: float) -> Any:
    def check(length: float) -> float:
        if length > most:
            raise ValueError(f"{length:g} is more than {most:g} m; is it in millimetres? It must be in metres")
        return length

    return AfterValidator(check)


Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]
Heading = Annotated[float, Field(ge=-1e6, le=1e6)]
Speed = Annotated[float, Field(ge=-1e5, le=1e5)]
Label = Annotated[str, Field(max_length=64), BeforeValidator(as_text)]
Size = Annotated[float, Field(ge=0), _at_most(MAX_SIZE)]
Offset = Annotated[float, Field(ge=-MAX_SIZE, le=MAX_SIZE)]


class Pose(Packed):
    """The body's centre, in the map's frame: metres, radians anticlockwise from +x, and m/s."""

    x: Coordinate
    y: Coordinate
    heading: Heading
    speed: Speed | None = None


class Detection(Packed):
    """Another body's centre, in the map's frame."""

    x: Coordinate
    y: Coordinate
    track: Label | None = None
    """The sensor's own label, the same for as long as it follows the body."""
    id: Label | None = None
    """Which robot it is, if the sensor can tell."""
    heading: Heading | None = None
    speed: Speed | None = None
    length: Size | None = None
    width: Size | None = None


class Mount(Packed):
    """Where a scanner is, in the robot's frame."""

    x: Offset = 0.0
    y: Offset = 0.0
    heading: float = 0.0


class Scan(Packed):
    """Beam k points `start` + k · `step` radians off the scanner's heading."""

    start: float
    step: float
    ranges: tuple[Annotated[float, Field(allow_inf_nan=True)] | None, ...] = Field(max_length=MAX_BEAMS)
    """Metres. A null says nothing, and neither does an infinite or negative range."""
    mount: Mount = Mount()

    @model_validator(mode="after")
    def _has_its_units(self) -> Self:
        turns = self.start, self.mount.heading, self.step * (len(self.ranges) - 1)
        if max(map(abs, turns)) > 1.05 * math.tau:
            raise ValueError("its angles span more than a full turn; are they in degrees? They must be in radians")
        if not (farthest := max(filter(None, self.ranges), default=0.0)) <= MAX_RANGE:  # it may be infinite, or NaN
            farthest = max([r for r in self.ranges if r and r < math.inf], default=0.0)
        if farthest > MAX_RANGE:
            raise ValueError(
                f"a range of {farthest:g} is more than {MAX_RANGE:g} m; is it in millimetres? It must be in metres, "
                "and null for a beam that says nothing"
            )
        return self


class Sweep(Scan):
    """A scan that took time, from a robot that moved. `mount` is where the scanner was at `time`."""

    scanner: str
    time: float
    slip: float
    """Each beam was measured within so many seconds of that."""
    turns: tuple[float, ...]
    """How far the scanner had turned, at each beam."""
    shift: float
    swing: float
    """These two are how far its place and heading may be off, besides the pose's errors."""


class Observation(Message):
    """What one robot or post measured at one moment. Unknown fields are ignored."""

    robot: Annotated[RobotId, BeforeValidator(as_text)]
    time: Annotated[float, Field(ge=0), AfterValidator(_seconds)]
    """Seconds on the clock that all robots share."""
    pose: Pose
    detections: tuple[Detection, ...] | None = Field(None, max_length=MAX_DETECTIONS)
    scan: Scan | None = None
    sees: Annotated[float, Field(ge=0), _at_most(MAX_RANGE)] | None = None
    """A range within which `detections` lists every body with any part in view."""


def observation_from(given: object) -> Observation:
    """From a line of JSON or a mapping. Raises BadObservation."""
    if isinstance(given, Observation):
        return given
    if isinstance(given, BadObservation):  # from a reader
        raise given
    try:
        if isinstance(given, str | bytes):
            line = given.encode(errors="replace") if isinstance(given, str) else given
            if len(line) > MAX_LINE:
                raise BadObservation("too long", f"is longer than the limit of {MAX_LINE:,} bytes")
            line = line.removeprefix(b"\xef\xbb\xbf")
            if not _CAPITAL.search(line):
                return Observation.model_validate_json(line)
            given = from_json(line)
        return Observation.model_validate(_in_lower_case(given, 3))
    except ValidationError as error:
        problem = error.errors(include_url=False, include_input=False)[0]
        if problem["type"] == "json_invalid":
            raise BadObservation("not json", f"is not valid JSON: {problem['msg'].partition(': ')[2]}") from None
        place = ".".join(printable(step[:40]) for step in problem["loc"] if isinstance(step, str)) or "the line"
        cause = "is required" if problem["type"] == "missing" else problem["msg"].removeprefix("Value error, ")
        cause = "must be 1 to 64 letters, digits, '_', '-' and '.'" if "pattern" in problem["type"] else cause
        raise BadObservation(f"bad {place}", f"{place}: {cause.replace('Input should', 'must')}") from None
    except ValueError as error:
        raise BadObservation("not json", f"is not valid JSON: {error}") from None


def _in_lower_case(value: Any, depth: int) -> Any:
    if isinstance(value, dict) and depth:
        return {str(key).casefold(): _in_lower_case(part, depth - 1) for key, part in value.items()}
    is_of_tables = isinstance(value, list | tuple) and value and isinstance(value[0], dict)
    return [_in_lower_case(part, depth) for part in value] if is_of_tables else value
