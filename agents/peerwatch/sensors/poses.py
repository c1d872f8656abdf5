"""A robot's signed pose at a tick, and where that puts it at any moment nearby."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple
from weakref import WeakValueDictionary

import shapely
from nacl.signing import SigningKey
from pydantic import Field

from peerwatch.caching import cached
from peerwatch.detection.testimony import Signed, is_signed
from peerwatch.errors import BadMessage
from peerwatch.messages.duty import Duty
from peerwatch.messages.observation import MAX_DETECTIONS, Coordinate, Heading, Speed
from peerwatch.model.state import turn_between
from peerwatch.scenario.site import Site
from peerwatch.scenario.site_schema import Bounds, DetectionBounds, PoseBounds
from peerwatch.wire import Count, Packed, RobotId, pack, unpack

ROUNDING = 1e-6  # seconds; what a float loses of a time since 1970
_CONTEXT = b"peerwatch pose\0"


class Measured(Packed):
    """A body's centre as one observation gave it."""

    id: RobotId
    time: float = Field(ge=0, le=1e10)
    x: Coordinate
    y: Coordinate
    heading: Heading | None = None
    speed: Speed | None = None


class PoseStatement(Packed):
    """What the `body` of a claim holds."""

    v: Literal[1] = 1
    run: str = Field(max_length=64)
    period: Count
    robot: RobotId
    samples: tuple[Measured, ...] = Field(min_length=1, max_length=2)
    """Its own pose: the last up to the tick, and the first after it."""
    jumped: bool = False
    """Its pose has jumped since the tick before."""
    identified: tuple[Measured, ...] = Field((), max_length=MAX_DETECTIONS)
    """The others whose ids it has detected."""
    duty: Duty | None = None
    """At the first of the samples, if it drives by orders."""


class Fix(NamedTuple):
    """All that is sure of a body at one time."""

    time: float
    x: float
    y: float
    error: float
    heading: float
    swing: float
    """The heading's error."""
    slowest: float
    fastest: float

    def faded(self, time: float, bounds: Bounds, slip: float = 0.0) -> "Fix":
        """At another time, or within `slip` of it."""
        age = abs(time - self.time) + slip
        change = bounds.acceleration * age if bounds.acceleration is not None else math.inf if age > ROUNDING else 0.0
        error, swing = self.error + bounds.speed * (age + ROUNDING), self.swing + bounds.turn * (age + ROUNDING)
        speeds = max(self.slowest - change, 0.0), min(self.fastest + change, max(bounds.speed, self.fastest))
        return Fix(time, self.x, self.y, error, self.heading, min(swing, math.pi), *speeds)

    def is_far_from(self, other: "Fix", bounds: Bounds) -> bool:
        """Whether no one body can have been at both."""
        reach = self.error + other.error + bounds.speed * abs(self.time - other.time)
        return math.hypot(self.x - other.x, self.y - other.y) > reach


def fix_of(measured: Measured, errors: PoseBounds | DetectionBounds, clock: float, bounds: Bounds) -> Fix:
    """At its stamp. `errors` and `clock` are the sensor's, and `bounds` the body's."""
    speeds, swing = (0.0, bounds.speed), math.pi
    if measured.speed is not None and errors.speed is not None:
        speeds = max(abs(measured.speed) - errors.speed, 0.0), abs(measured.speed) + errors.speed
    if measured.heading is not None and errors.heading is not None:
        swing = errors.heading
    exact = Fix(measured.time, measured.x, measured.y, errors.position, measured.heading or 0.0, swing, *speeds)
    return exact.faded(measured.time, bounds, clock)


@dataclass(frozen=True, eq=False)
class Whereabouts:
    """Of one robot about one tick. Peers in one process hold the same object, and so share what follows from it."""

    site: Site
    robot: str
    period: int
    anchors: tuple[Fix, ...]
    sources: tuple[Signed, ...]
    statement: PoseStatement | None = None
    """Its own, unless it is known only from others."""

    @cached
    def fix(self) -> Fix:
        return self.at(self.site.time(self.period))

    @cached
    def duty(self) -> Duty | None:
        return self.statement.duty if self.statement else None

    @property
    def spot(self) -> tuple[float, float, str]:
        """Its x, y and map."""
        return self.fix.x, self.fix.y, self.duty.map if self.duty else ""

    @cached
    def centre(self) -> shapely.Point:
        return shapely.Point(self.fix.x, self.fix.y)

    def at(self, time: float, slip: float = 0.0) -> Fix:
        bounds, first, last = self.site.of(self.robot).bounds, self.anchors[0], self.anchors[-1]
        near = (first if abs(first.time - time) <= abs(last.time - time) else last).faded(time, bounds, slip)
        if bounds.acceleration is None or not first.time < time < last.time or first.is_far_from(last, bounds):
            return near
        # The bound may be on speed alone, so turning adds to it.
        since, until = time - first.time, last.time - time
        sag = math.hypot(bounds.acceleration, bounds.speed * bounds.turn) * since * until / 2
        error, share = first.error + sag + bounds.speed * (slip + ROUNDING), since / (since + until)
        x, y = first.x + share * (last.x - first.x), first.y + share * (last.y - first.y)
        return near._replace(x=x, y=y, error=error) if error < near.error else near


_read: WeakValueDictionary[tuple[int, bytes, bytes | None, bytes], Whereabouts] = WeakValueDictionary()


def sign(site: Site, statement: PoseStatement, key: SigningKey) -> Whereabouts:
    """While it is held, nobody in this process need check the signature."""
    body = pack(statement)
    return _known(
        site, statement, Signed(body=body, signature=key.sign(_CONTEXT + body).signature), bytes(key.verify_key)
    )


def stated(site: Site, signed: Signed, key: bytes) -> Whereabouts:
    """Raises BadMessage."""
    if (found := _read.get((id(site), signed.body, signed.signature, key))) is None:
        statement = unpack(PoseStatement, signed.body)
        if not is_signed(signed, _CONTEXT, key):
            raise BadMessage("forged")
        if statement.run != site.run:
            raise BadMessage("another site")
        found = _known(site, statement, signed, key)
    return found


def _known(site: Site, statement: PoseStatement, signed: Signed, key: bytes) -> Whereabouts:
    bounds = site.of(statement.robot).bounds
    anchors = tuple(fix_of(sample, bounds.pose, bounds.clock, bounds) for sample in statement.samples)
    found = Whereabouts(site, statement.robot, statement.period, anchors, (signed,), statement)
    _read[id(site), signed.body, signed.signature, key] = found
    return found


def everybody(claims: Iterable[Whereabouts]) -> dict[str, Whereabouts]:
    """Those to be judged at one tick: who states a pose, and who does not but is identified by enough who do."""
    found = {claim.robot: claim for claim in claims}
    witnesses: dict[str, dict[Whereabouts, Measured]] = {}
    for _, claim in sorted(found.items()):
        for measured in claim.statement.identified if claim.statement else ():
            if measured.id not in found:
                witnesses.setdefault(measured.id, {})[claim] = measured
    found |= {name: place for name, seen in witnesses.items() if (place := _located(tuple(seen.items())))}
    return {name: place for name, place in sorted(found.items()) if name not in place.site.posts}


@lru_cache(256)
def _located(sightings: tuple[tuple[Whereabouts, Measured], ...]) -> Whereabouts | None:
    """The tightest fix that holds all that any one of f + 1 witnesses allows, since one of them is honest."""
    (site, period), robot = (sightings[0][0].site, sightings[0][0].period), sightings[0][1].id
    bounds, fixes = site.of(robot).bounds, []
    for claim, measured in sightings:
        if (errors := (sensor := site.of(claim.robot).bounds).detection) is not None:
            fixes.append((fix_of(measured, errors, sensor.clock, bounds).faded(site.time(period), bounds), claim))
    if len(fixes) <= site.tolerate:
        return None

    def reach(centre: Fix, other: Fix) -> float:
        return math.hypot(other.x - centre.x, other.y - centre.y) + other.error

    groups = []
    for centre, claim in fixes:
        others = sorted((each for each in fixes if each[1] is not claim), key=lambda each: reach(centre, each[0]))
        groups.append([(centre, claim), *others[: site.tolerate]])
    group = min(groups, key=lambda group: max(reach(group[0][0], fix) for fix, _ in group))
    centre, chosen = group[0][0], [fix for fix, _ in group]
    hull = centre._replace(
        error=max(reach(centre, fix) for fix in chosen),
        swing=min(max(abs(turn_between(centre.heading, fix.heading)) + fix.swing for fix in chosen), math.pi),
        slowest=min(fix.slowest for fix in chosen),
        fastest=max(fix.fastest for fix in chosen),
    )
    return Whereabouts(site, robot, period, (hull,), tuple(claim.sources[0] for _, claim in group))
