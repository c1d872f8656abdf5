"""What the page shows of a run as a whole: its ground, its findings and its timeline."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from peerwatch.explanation.frame import badge
from peerwatch.explanation.period import Source, shape
from peerwatch.explanation.wording import as_sentence
from peerwatch.messages.models import Settings
from peerwatch.model.regions import Lanes
from peerwatch.model.vocabulary import natural
from peerwatch.results.timeline import Timeline

MAX_FINDINGS = 200  # of robots; and as many conflicts, and collisions
MAX_ROWS = 200
_LONG_AGO = 1e5  # seconds


class Ground(NamedTuple):
    """The road or floor."""

    lanes: Lanes | None
    road: tuple[BaseGeometry, ...]
    stage: tuple[tuple[float, float] | None, tuple[float, float] | None]
    walls: tuple[BaseGeometry, ...] = ()
    areas: tuple[tuple[str, BaseGeometry], ...] = ()

    @staticmethod
    def of(settings: Settings) -> "Ground":
        road, site, stage = (
            tuple(lane for lane in map(shape, settings.road) if not lane.is_empty),
            settings.site,
            settings.stage,
        )
        walls = tuple(wall for wall in map(shape, site.walls if site else settings.walls) if not wall.is_empty)
        areas = tuple((kind, area) for kind, wkb in (site.areas if site else ()) if not (area := shape(wkb)).is_empty)
        if site and walls and not road:
            left, bottom, right, top = shapely.total_bounds([*walls, *(area for _, area in areas)]).tolist()
            stage = (left, right), (bottom, top)
        return Ground(None if road else settings.lanes, road, stage, walls, areas)


def is_by_poses(settings: Settings) -> bool:
    """Whether each robot's own messages prove all, so that there are no monitors or witnesses to show."""
    return bool(settings.site and settings.site.rules and not settings.vocabulary.regions)


def origin(source: Source, settings: Settings) -> int:
    """The period that times are shown from. A site's clock may count from 1970."""
    first = source.timeline.periods.start
    return first if settings.site and first * settings.period > _LONG_AGO else 0


@dataclass(frozen=True)
class Entry:
    """A line in the list of findings."""

    kind: str
    ids: tuple[str, ...]
    period: int
    reason: str
    monitor: str | None = None
    """Who reached it first."""


def findings(source: Source, settings: Settings) -> list[Entry]:
    """The latest first."""
    found = [
        Entry(
            badge(alert),
            (alert.id,),
            alert.period,
            as_sentence(alert.reason),
            min(alert.monitors, key=alert.monitors.__getitem__, default=None),
        )
        for alert in source.timeline.alerts[-MAX_FINDINGS:]
        if alert.kind != "certificate"
    ]
    naming, report = settings.vocabulary.naming, source.report()
    for conflict in report.conflicts[-MAX_FINDINGS:] if report else ():
        where = settings.vocabulary.regions.get(conflict.region or "", "nearby")
        reason = (
            f"the motion of {naming(conflict.ids[:1])} needs somebody {where}, just where that of "
            f"{naming(conflict.ids[1:])} needs nobody; one of them is at fault, and nobody is convicted for it"
        )
        found.append(Entry("conflict", conflict.ids, conflict.period, as_sentence(reason)))
    for dispute in report.disputes[-MAX_FINDINGS:] if report else ():
        found.append(Entry("dispute", (dispute.id,), dispute.period, as_sentence(dispute.reason)))
    for collision in report.collisions[-MAX_FINDINGS:] if report else ():
        ids = tuple(sorted(collision.ids, key=natural))
        reason = f"{naming(ids)} {'collided' if len(ids) > 1 else 'ran into a wall'}"
        found.append(Entry("collision", ids, collision.period, as_sentence(reason)))
    return sorted(found, key=lambda entry: entry.period)[::-1]


def rows(
    timeline: Timeline, periods: range, bins: int, wanted: Collection[str] = (), posts: Collection[str] = ()
) -> dict[str, str]:
    """For each robot, a digit a bin: its worst mark in those periods. Robots with findings come first."""
    named = {alert.id for alert in timeline.alerts}
    chosen = sorted(
        timeline.robots.keys() - set(posts), key=lambda name: (name not in wanted, name not in named, natural(name))
    )[:MAX_ROWS]
    bins = min(bins, len(periods))
    starts = np.array([periods.start + number * len(periods) // bins for number in range(bins)], np.int64)
    found = {}
    for name in sorted(chosen, key=lambda name: (name not in named, natural(name))):
        changes = np.array([-1, *timeline.robots[name][0]], np.int64)
        marks = np.frombuffer(bytes(1) + timeline.robots[name][1], np.uint8)
        worst = marks[np.searchsorted(changes, starts, "right") - 1]
        inside = (changes >= periods.start) & (changes < periods.stop)
        np.maximum.at(worst, np.searchsorted(starts, changes[inside], "right") - 1, marks[inside])
        found[name] = (worst + ord("0")).tobytes().decode()
    return found
