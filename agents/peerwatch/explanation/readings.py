"""What a site's sensors read in one period."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from peerwatch.detection.sight import Sight
from peerwatch.explanation.period import NOTHING, RecordedPeriod
from peerwatch.geometry.areas import polygonal
from peerwatch.geometry.figures import body
from peerwatch.messages.duty import Way
from peerwatch.messages.models import Sensed

_MOST_HITS = 6000
_SAME = 0.6  # metres between a detection and the pose or the other detection that it is taken for


@dataclass(frozen=True)
class Readings:
    hits: list[float]
    """Where beams ended, as x, y, x, y, …"""
    strangers: list[tuple[float, float]]
    """Bodies that were detected where no robot says that it is."""
    ways: list[tuple[str, Way, Way]]
    """The base and the horizon of each vehicle that has an order."""


def readings(recorded: RecordedPeriod, monitor: str | None) -> Readings:
    """Those of a robot whose beams have passed through walls are shown only when it is the monitor."""
    doubted = {alert.id for alert in recorded.alerts() if alert.kind == "fault" and "walls" in alert.reason} - {monitor}
    everything = [sensed for name in recorded.robots if name not in doubted and (sensed := recorded.sensed(name))]
    hits = np.vstack([np.empty((0, 2)), *(ends[ranges > 0] for ends, ranges in map(_ends, everything))])
    known, strangers = (
        [robot.state[:2] for robot in recorded.robots.values() if robot.length],
        list[tuple[float, float]](),
    )
    for x, y, *_ in (detection for sensed in everything for detection in sensed.detections):
        if len(strangers) < _MOST_HITS / 10 and all(math.dist((x, y), place) > _SAME for place in known):
            known.append((x, y))
            strangers.append((x, y))
    ways = [(each.robot, each.base, each.horizon) for each in everything if each.base or each.horizon]
    return Readings(hits[:: len(hits) // _MOST_HITS + 1].round(2).ravel().tolist(), strangers, ways)


def lit(recorded: RecordedPeriod, sensed: Sensed) -> BaseGeometry:
    """The ground that a sensor had in view."""
    (ends, ranges), (x, y, _), parts = _ends(sensed), sensed.origin, [NOTHING]
    if len(ranges) > 2:
        is_lone = (ranges == 0) & (np.roll(ranges, 1) > 0) & (np.roll(ranges, -1) > 0)  # which would only draw a crack
        is_round = abs(sensed.step) * (len(ranges) + 1) >= math.tau
        corners = np.vstack((ends[~is_lone], np.empty((0, 2)) if is_round else [(x, y)]))
        parts += [shapely.make_valid(shapely.Polygon(corners), method="structure")] if len(corners) > 2 else []
    if sensed.sees > 0:
        bodies = [body(*each) for each in sensed.detections if min(each[3:]) > 0]
        walls = recorded.floor.maybe_hidden(x, y, 0.0, sensed.sees)
        parts.append(Sight(x, y, sensed.sees, bodies, ()).area.difference(walls))
    return polygonal(shapely.union_all([polygonal(part) for part in parts]))


def _ends(sensed: Sensed) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    ranges = np.frombuffer(sensed.ranges, "<u2", len(sensed.ranges) // 2) / 100
    directions = sensed.origin[2] + sensed.step * np.arange(len(ranges))
    return np.column_stack((ranges * np.cos(directions), ranges * np.sin(directions))) + sensed.origin[:2], ranges
