"""One robot's observations, put in order and checked against the bounds, as what it knows at each tick."""

import math
from bisect import bisect_right, insort
from collections.abc import Sequence
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from peerwatch.messages.duty import Dispatched
from peerwatch.messages.observation import MAX_DETECTIONS, Observation, Scan, Sweep
from peerwatch.model.state import turn_between
from peerwatch.scenario.site import Site
from peerwatch.scenario.site_schema import Bounds
from peerwatch.sensors.detections import LABEL_LIFE, Report, Tracker
from peerwatch.sensors.poses import ROUNDING, Measured, PoseStatement
from peerwatch.sensors.scans import Clearing, beams_of, in_view, swept, through_walls
from peerwatch.wire import is_id

LATENESS = 0.5  # seconds past a tick at which it is closed
DISTRUST = 5.0  # seconds after a fault for which a robot's senses prove nothing
MAX_SCANNERS = 4
_THROUGH_WALLS = 0.03  # of a scan's beams, and at least three
_TIME = attrgetter("time")


class Percept(NamedTuple):
    """What a robot knows at a tick."""

    statement: PoseStatement
    faults: dict[str, str]
    shown: Observation
    """The nearest one with anything to draw."""
    is_trusted: bool
    """If not, it has neither of the next two, and its pose is no testimony."""
    clearings: Sequence[Clearing] = ()
    reports: Sequence[Report] = ()


def is_present(last: float, tick: float, bounds: Bounds) -> bool:
    """Whether a robot states a pose at a tick, given its last stamp up to then."""
    return tick - last <= bounds.silence + ROUNDING


def leap(before: Observation, after: Observation, bounds: Bounds) -> dict[str, str]:
    """How two of a robot's poses break the bounds, by cause."""
    if _is_reset(before, after):
        return {}
    passed, found = after.time - before.time, {}
    span = passed + 2 * (bounds.clock + ROUNDING)
    distance = math.hypot(after.pose.x - before.pose.x, after.pose.y - before.pose.y)
    if distance > (reach := 2 * bounds.pose.position + bounds.speed * span) + 1e-6:
        hint = "; is it in millimetres?" * (distance > 30 * reach)
        found["jump"] = f"its pose jumped {distance:.3g} m in {passed:.3g} s, and the bounds allow {reach:.3g} m{hint}"
    turn = abs(turn_between(before.pose.heading, after.pose.heading))
    if turn > (most := 2 * bounds.pose.heading + bounds.turn * span) + 1e-6:
        found["turn"] = f"its heading jumped {turn:.3g} rad in {passed:.3g} s, and the bounds allow {most:.3g}"
    return found


class Intake:
    """Observations may come in any order, as long as they are later than the last tick that was asked for."""

    def __init__(self, site: Site, robot: str) -> None:
        self._site, self._robot, self._bounds = site, robot, site.of(robot).bounds
        self._tracker = Tracker(self._bounds, site.speed)
        self._coming: list[Observation] = []
        self._last: dict[str, Observation] = {}  # up to the tick: of all, and of those with each kind of sense
        self._scans: dict[object, Observation] = {}
        self._faults: dict[str, str] = {}
        self._stated: Observation | None = None
        self._first: Observation | None = None  # of those with the latest stamp
        self._doubted_until = self._jumped_at = -math.inf

    def add(self, observation: Observation) -> None:
        insort(self._coming, observation, key=_TIME)

    def percept(self, period: int) -> Percept | None:
        """None if it has said nothing for too long."""
        site, time = self._site, self._site.time(period)
        due = bisect_right(self._coming, time + ROUNDING, key=_TIME)
        for observation in self._coming[:due]:
            self._settle(observation)
        del self._coming[:due]
        last, earlier = self._last.get("pose"), self._stated
        if last is None or not is_present(last.time, time, self._bounds):
            return None
        if earlier:  # at a high rate, what is too fast shows only over several samples
            self._check(earlier, last)
        later = self._coming[: bisect_right(self._coming, time + 2 * LATENESS, key=_TIME)]
        leaps = [leap(*pair, self._bounds) for pair in pairwise([last, *later])]
        # Where it states several places for one moment, the steps on both sides may be jumps too.
        jumped = any(
            each.time == later[0].time and "jump" in (found | leap(later[0], each, self._bounds))
            for found, each in zip(leaps, later, strict=True)
        )
        jumped |= self._jumped_at >= last.time or (earlier is not None and self._jumped_at > earlier.time)
        nearest = {kind: self._nearest(kind, time, later) for kind in ("scan", "sees", "detections")}
        clearings = [each for scans in self._by_scanner(time, later) for each in self._swept(time, scans)]
        clearings += [each for seen in nearest["sees"][:1] if (each := in_view(seen, site.floor, self._bounds))]
        duty = last.duty if isinstance(last, Dispatched) else None
        is_trusted = time > self._doubted_until and not any(leaps) and not (duty and duty.excuse)
        reports = self._tracker.near(time, later) if is_trusted else []
        identified = [
            Measured(id=each.id, time=then, x=each.x, y=each.y, heading=each.heading, speed=each.speed)
            for then, each in reports
            if each.id and is_id(each.id) and abs(time - then) <= LABEL_LIFE
        ]
        statement = PoseStatement(
            run=site.run,
            period=period,
            robot=self._robot,
            samples=tuple(Measured(id=self._robot, time=each.time, **vars(each.pose)) for each in [last, *later[:1]]),
            jumped=jumped or bool(earlier and _is_reset(earlier, last)),
            duty=duty,
            identified=tuple(identified[:MAX_DETECTIONS]),
        )
        faults, self._faults, self._stated = self._faults, {}, last
        shown = next((each[0] for each in nearest.values() if each), last)
        return Percept(statement, faults, shown, is_trusted, clearings if is_trusted else (), reports)

    def _settle(self, observation: Observation) -> None:
        if before := self._last.get("pose"):
            self._check(before, observation)
            if not is_present(before.time, observation.time, self._bounds):
                self._faults.setdefault("silence", f"it said nothing for {observation.time - before.time:.3g} s")
        if self._first and self._first.time == observation.time:  # coarse stamps, in steps that are each small enough
            self._check(self._first, observation)
        else:
            self._first = observation
        is_trusted = observation.time > self._doubted_until
        for kind in ("pose", "scan", "sees", "detections"):
            if getattr(observation, kind) is not None:
                self._last[kind] = observation
        if observation.scan:
            self._scans.pop(key := _scanner(observation.scan), None)
            self._scans[key] = observation
        if is_trusted:
            self._tracker.add(observation)

    def _check(self, before: Observation, after: Observation) -> None:
        if faults := leap(before, after, self._bounds):
            self._doubt(after.time, faults)
            self._jumped_at = max(self._jumped_at, after.time) if "jump" in faults else self._jumped_at

    def _doubt(self, time: float, faults: dict[str, str]) -> None:
        self._faults, self._doubted_until = faults | self._faults, max(self._doubted_until, time + DISTRUST)
        self._tracker.forget()

    def _nearest(self, kind: str, time: float, later: Sequence[Observation]) -> list[Observation]:
        """The last up to a tick that has that sense, and the first after it; the nearer first."""
        both = self._last.get(kind), next((each for each in later if getattr(each, kind) is not None), None)
        fresh = [each for each in both if each and abs(each.time - time) <= 2 * LATENESS]
        return sorted(fresh, key=lambda each: abs(each.time - time))

    def _by_scanner(self, time: float, later: Sequence[Observation]) -> list[list[Observation]]:
        """As `_nearest`, for each of the robot's scanners."""
        self._scans = {
            key: each for key, each in list(self._scans.items())[-MAX_SCANNERS:] if time - each.time <= 2 * LATENESS
        }
        first = {_scanner(each.scan): each for each in reversed(later) if each.scan}
        pairs = [[each for each in (self._scans.get(key), first.get(key)) if each] for key in self._scans | first]
        ordered = [sorted(pair, key=lambda each: abs(each.time - time)) for pair in pairs]
        return sorted(ordered, key=lambda pair: abs(pair[0].time - time))[:MAX_SCANNERS]

    def _swept(self, time: float, scanned: Sequence[Observation]) -> list[Clearing]:
        """A second scan makes up for lost beams, if a body cannot have gone much farther since."""
        floor, bounds, found = self._site.floor, self._bounds, list[Clearing]()
        for each in scanned if bounds.beam is not None else ():
            if each.scan and self._site.speed * (abs(each.time - time) - abs(scanned[0].time - time)) < bounds.radius:
                beams = beams_of(each, each.scan, bounds, self._robot in self._site.posts)
                wrong, tested = through_walls(beams, floor) if len(floor.walls) else (0, 0)
                if wrong >= max(_THROUGH_WALLS * tested, 3):
                    self._doubt(each.time, {"walls": f"{wrong / tested:.0%} of its beams passed through walls"})
                    return []
                if clearing := swept(beams, each.time, bounds):
                    clearing.is_second = bool(found)
                    if isinstance(each.scan, Sweep):
                        clearing.time, clearing.slip = each.scan.time, each.scan.slip
                    found.append(clearing)
        return found


def _is_reset(before: Observation, after: Observation) -> bool:
    return isinstance(before, Dispatched) and isinstance(after, Dispatched) and before.duty.leg != after.duty.leg


def _scanner(scan: Scan) -> object:
    """Scans are of one scanner if they have its mount, and start in about the same direction."""
    return scan.scanner if isinstance(scan, Sweep) else (scan.mount, round(scan.start, 1))
