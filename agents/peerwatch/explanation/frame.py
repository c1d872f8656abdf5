"""All that is drawn of one period, for the page and the figures alike. Nothing in it needs the protocol's code."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from shapely.errors import GEOSException
from shapely.geometry.base import BaseGeometry

from peerwatch.errors import InputError
from peerwatch.explanation.period import RecordedPeriod, Source
from peerwatch.explanation.readings import Readings, readings
from peerwatch.explanation.reasoning import Reasoning, reasonings
from peerwatch.explanation.timed_rule import SiteReasoner
from peerwatch.explanation.visibility import Visibility, visibility
from peerwatch.messages.models import Actual, Alert, Roster
from peerwatch.model.vectors import MAX_REGIONS

Badge = Literal["convicted", "fault", "liar", "lost"]
_CANDIDATES = 24  # the nearest robots, among which a target's monitor is looked for


@dataclass(frozen=True)
class Sprite:
    """A robot at the start of the period."""

    id: str
    pose: tuple[float, float, float]
    to: tuple[float, float, float]
    """Its pose at the end."""
    speed: float
    size: tuple[float, float]
    mode: str | None
    mark: str
    badges: dict[Badge, int]
    """Each with the period in which it was earned."""
    secret: str
    """What only ground truth knows."""


@dataclass(frozen=True)
class Frame:
    period: int
    robots: tuple[Sprite, ...]
    links: tuple[tuple[str, str], ...]
    target: str | None
    regions: tuple[BaseGeometry, ...]
    """The target's."""
    visibility: Visibility | None
    reasonings: tuple[Reasoning, ...]
    readings: Readings | None = None


class Frames:
    """Raises InputError for a run that cannot be drawn."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._recordeds = lru_cache(8)(self._read)

    def roster(self, period: int = 0) -> Roster:
        if (roster := self.source.roster(period)) is None:
            raise InputError("the run has not started")
        if len(roster.settings.vocabulary.regions) > MAX_REGIONS:
            raise InputError(f"the run's protocol has more than {MAX_REGIONS} regions")
        if (lanes := roster.settings.lanes) and not (0 < lanes.number <= 1000 and 1e-6 < lanes.width < 1e6):
            raise InputError("the run's lanes are of no size that can be drawn")
        if roster.settings.period > 1e6:
            raise InputError("the run's period is too long to be played")
        return roster

    def recorded(self, period: int) -> RecordedPeriod:
        # The newest period is read again once its verdicts have come.
        return self._recordeds(period, period + 1 in self.source.timeline.periods)

    def frame(self, period: int, monitor: str | None = None, target: str | None = None) -> Frame:
        """With a target alone, a telling monitor is chosen for it."""
        recorded = self.recorded(period)
        robots, ends, alerts = recorded.robots, self.recorded(period + 1).robots, recorded.alerts()
        if target in robots and monitor is None:
            monitor = _telling_monitor(recorded, robots[target], alerts)
        try:
            seen = visibility(recorded, monitor) if monitor else None
            reasoner = SiteReasoner if recorded.settings.site and recorded.settings.site.rules else None
            asked = reasonings(recorded, seen, target, reasoner) if seen else []
        except (GEOSException, ArithmeticError):
            raise InputError(f"period {period} holds shapes that cannot be drawn") from None
        badges: dict[str, dict[Badge, int]] = {}
        for alert in alerts:
            badges.setdefault(alert.id, {}).setdefault(badge(alert), alert.period)
        return Frame(
            period,
            tuple(_sprite(recorded, robot, ends.get(name), badges.get(name, {})) for name, robot in robots.items()),
            tuple((a, b) for a, robot in robots.items() for b in robot.neighbours if a < b and b in robots),
            target,
            tuple(recorded.regions(target)) if target in robots else (),
            seen,
            tuple(asked),
            readings(recorded, monitor) if recorded.is_sensed else None,
        )

    def latest_convict(self, period: int) -> str | None:
        """Of those present in the period."""
        recorded = self.recorded(period)
        convicted = [alert for alert in recorded.alerts() if alert.kind == "convicted" and alert.id in recorded.robots]
        return max(reversed(convicted), key=lambda alert: alert.period).id if convicted else None

    def _read(self, period: int, is_whole: bool) -> RecordedPeriod:
        return RecordedPeriod(self.source, self.roster(period), period)


def badge(alert: Alert) -> Badge:
    if alert.kind == "liar" or alert.kind == "lost" or alert.kind == "fault":
        return alert.kind
    return "fault" if alert.lost else "convicted"


def _sprite(recorded: RecordedPeriod, robot: Actual, end: Actual | None, badges: dict[Badge, int]) -> Sprite:
    x, y, heading, speed = robot.state
    travel = speed * recorded.settings.period
    to = end.state[:3] if end else (x + travel * math.cos(heading), y + travel * math.sin(heading), heading)
    mark = recorded.source.timeline.mark(robot.id, recorded.period).name.lower()
    size = abs(robot.length), abs(robot.width)
    return Sprite(robot.id, (x, y, heading), to, speed, size, robot.mode, mark, badges, _secret(robot, recorded.period))


def _secret(robot: Actual, period: int) -> str:
    secrets = []
    if (attack := robot.attack) and period >= attack.from_period:
        secrets.append(f"attack: {attack.kind} {attack.region or attack.alpha or attack.factor or ''}".strip())
    if (script := robot.script) and period >= script.from_period:
        secrets.append(f"attack: script {script.name}")
    if lie := robot.lie:
        secrets.append(f"lie: {lie.kind} {lie.target or ''}".strip())
    return ", ".join(secrets)


def _telling_monitor(recorded: RecordedPeriod, target: Actual, alerts: Sequence[Alert]) -> str | None:
    """One that judged the target, and never one that stands alone with its verdict while another would do."""
    rounds = {m: round for alert in alerts if alert.id == target.id for m, round in alert.monitors.items()}
    liars = {alert.id for alert in alerts if alert.kind == "liar"}
    mark = recorded.source.timeline.mark(target.id, recorded.period).name.lower()
    near = sorted(recorded.robots.values(), key=lambda robot: math.dist(robot.state[:2], target.state[:2]))
    ranks = {}
    for name in dict.fromkeys([*rounds, *(robot.id for robot in near[:_CANDIDATES])]):
        if name in recorded.robots and (verdicts := recorded.verdicts(name)):
            for judgement in verdicts.judgements:
                if judgement.target == target.id:
                    areas = [found.area for found in verdicts.narrowings if found.target == target.id]
                    is_bystander = recorded.is_sensed and not any(
                        name in each.reason.witnesses for each in verdicts.charges
                    )
                    ranks[name] = (
                        name in liars,
                        judgement.agreed != mark,
                        None not in areas,
                        is_bystander,
                        rounds.get(name, math.inf),
                    )
    return min(ranks, key=ranks.__getitem__, default=None)
