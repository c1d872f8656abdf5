"""Holding observations against a site's bounds: which they break, and what values would fit."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from peerwatch.messages.observation import Observation
from peerwatch.model.state import turn_between
from peerwatch.model.vocabulary import listed, natural
from peerwatch.monitoring.dispatcher import Event, Rewind, Step
from peerwatch.scenario.site import Site
from peerwatch.sensors.intake import Intake
from peerwatch.sensors.poses import ROUNDING, Whereabouts, fix_of

_UNITS = {"speed": "m/s", "turn": "rad/s", "acceleration": "m/s²", "silence": "s"}
_UNITS |= {"pose.position": "m", "detection.position": "m"}
_SPAN = 1.0  # seconds of poses that each new one is held against
_MOST_COMPARED = 12


@dataclass
class Need:
    """What the observations ask of one bound."""

    most: float = 0.0
    breakers: Counter[str] = field(default_factory=Counter)


class Row(NamedTuple):
    is_broken: bool
    words: str


class Fit:
    """It takes a dispatcher's events. Each bound is tried with the others as the site has them."""

    def __init__(self, site: Site) -> None:
        self.robots, self.senses = Counter[str](), Counter[str]()
        self._site, self._needs = site, dict[str, Need]()
        self._intakes: dict[str, Intake] = {}
        self._coming: dict[str, list[Observation]] = {}
        self._recent: dict[str, list[Observation]] = {}
        self._posts: dict[str, Observation] = {}
        self._walls = Counter[str]()

    def take(self, event: Event) -> None:
        if isinstance(event, Step):
            self._tick(event)
            return
        if isinstance(event, Rewind):
            self._intakes, self._coming, self._recent = {}, {}, {}
            return
        self.robots[event.robot] += 1
        self.senses.update(sense for sense in ("scan", "sees", "detections") if getattr(event, sense))
        if event.robot not in self._intakes:
            self._intakes[event.robot] = Intake(self._site, event.robot)
        self._intakes[event.robot].add(event)
        self._coming.setdefault(event.robot, []).append(event)

    def rows(self) -> Iterator[Row]:
        bounds = self._site.table.bounds
        for name, unit in _UNITS.items():
            if need := self._needs.get(name):
                fits = f"{_rounded_up(need.most):g} {unit}"
                if need.breakers:
                    yield Row(True, f"bounds.{name} is broken by {_who(need.breakers)}; {fits} would fit")
                else:
                    yield Row(False, f"bounds.{name} holds; the observations need at least {fits}")
        if self._walls:
            advice = "mend its localisation or the map, or raise bounds.map, bounds.pose or bounds.beam"
            yield Row(True, f"beams pass through walls in the scans of {_who(self._walls)}; {advice}")
        for sense, bound, given in (("scan", "beam", bounds.beam), ("detections", "detection", bounds.detection)):
            if self.senses[sense] and given is None:
                yield Row(False, f"bounds.{bound} is left out, so the observations' `{sense}` prove nothing")
        if self._site.needs_witnesses and not self.senses["scan"] and not self.senses["sees"]:
            yield Row(False, "no observation has a `scan` or `sees`, so no region can be proved empty")

    def _tick(self, step: Step) -> None:
        site, time = self._site, self._site.time(step.period) + ROUNDING
        for name, coming in self._coming.items():
            for observation in sorted((each for each in coming if each.time <= time), key=lambda each: each.time):
                self._follow(observation)
            self._coming[name] = [each for each in coming if each.time > time]
        percepts = {name: percept for name in step.robots if (percept := self._intakes[name].percept(step.period))}
        self._walls.update(name for name, percept in percepts.items() if "walls" in percept.faults)
        for name, percept in percepts.items():
            sensor = site.of(name).bounds
            for seen in percept.statement.identified:
                if seen.id in percepts and sensor.detection and abs(seen.time - time) <= site.period / 2:
                    bounds = site.of(seen.id).bounds
                    anchors = tuple(
                        fix_of(each, bounds.pose, bounds.clock, bounds) for each in percepts[seen.id].statement.samples
                    )
                    fix = Whereabouts(site, seen.id, step.period, anchors, ()).at(seen.time, sensor.clock)
                    off = math.hypot(seen.x - fix.x, seen.y - fix.y) - fix.error
                    self._need("detection.position", name, off, sensor.detection.position)

    def _follow(self, now: Observation) -> None:
        name, bounds, pose = now.robot, self._site.of(now.robot).bounds, now.pose
        recent = self._recent.setdefault(name, [])
        if name in self._site.posts:
            first = self._posts.setdefault(name, now).pose
            self._need("pose.position", name, math.hypot(pose.x - first.x, pose.y - first.y) / 2, bounds.pose.position)
        if recent:
            self._need("silence", name, now.time - recent[-1].time - ROUNDING, bounds.silence)
        for then in recent[:: -max(len(recent) // _MOST_COMPARED, 1)]:
            span, before = now.time - then.time + 2 * (bounds.clock + ROUNDING), then.pose
            distance = math.hypot(pose.x - before.x, pose.y - before.y) - 2 * bounds.pose.position - 1e-6
            self._need("speed", name, distance / span, bounds.speed)
            turn = abs(turn_between(before.heading, pose.heading)) - 2 * bounds.pose.heading - 1e-6
            self._need("turn", name, turn / span, bounds.turn)
            if (
                pose.speed is not None
                and before.speed is not None
                and None not in (bounds.pose.speed, bounds.acceleration)
            ):
                change = abs(pose.speed - before.speed) - 2 * (bounds.pose.speed or 0.0) - 1e-6
                self._need("acceleration", name, change / span, bounds.acceleration or 0.0)
        self._recent[name] = [*(each for each in recent if now.time - each.time <= _SPAN), now]

    def _need(self, bound: str, robot: str, value: float, given: float) -> None:
        need = self._needs.setdefault(bound, Need())
        need.most = max(need.most, value)
        if value > given:
            need.breakers[robot] += 1


def _rounded_up(value: float) -> float:
    """To two figures."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1) if value > 0 else 1.0
    return round(math.ceil(value / step) * step, 12)


def _who(counts: Counter[str]) -> str:
    names = sorted(counts, key=natural)
    return listed([*names[:6], f"{len(names) - 6} more"] if len(names) > 7 else names)
