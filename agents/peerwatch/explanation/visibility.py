"""The world as one monitor saw it at the start of a period."""

import math
from dataclasses import dataclass

import shapely
from shapely.geometry.base import BaseGeometry

from peerwatch.detection.sight import DETECTION_MARGIN
from peerwatch.explanation.period import NOTHING, RecordedPeriod
from peerwatch.explanation.readings import lit
from peerwatch.geometry.areas import polygonal
from peerwatch.messages.models import Body, View
from peerwatch.simulation.sensing import sight_from


@dataclass(frozen=True)
class Visibility:
    monitor: str
    range: float
    seen: BaseGeometry
    shadows: BaseGeometry
    detected: tuple[str, ...]


def visibility(recorded: RecordedPeriod, monitor: str) -> Visibility | None:
    """None if the robot was not there. An audit records no views, so there ground truth stands in."""
    member = recorded.roster.members.get(monitor)
    if member is None or monitor not in recorded.robots:
        return None
    if recorded.is_sensed:
        return _by_own_sensors(recorded, monitor)
    sensed, senses = recorded.view(monitor), member.senses
    view = sensed or _true_view(recorded, monitor, senses.range)
    sizes = [size for body in view.bodies for size in (*body.state, body.length, body.width)]
    recorded.check("a view", [senses.range, *senses.noise, *view.state, *sizes])
    own = recorded.regions(monitor) if sensed else []  # a robot sees its own regions; an audited vehicle does not
    seen = polygonal(shapely.union_all([sight_from(view, recorded.roster, ()).area, *own]))
    disc = shapely.Point(view.state[:2]).buffer(senses.range * 0.999, quad_segs=32)
    detected = [
        body.id
        for body in view.bodies
        if body.id and (sensed or shapely.dwithin(seen, shapely.Point(body.state[:2]), DETECTION_MARGIN))
    ]
    return Visibility(monitor, senses.range, seen, polygonal(disc.difference(seen)), tuple(detected))


def _by_own_sensors(recorded: RecordedPeriod, monitor: str) -> Visibility:
    sensed, place = recorded.sensed(monitor), shapely.Point(recorded.robots[monitor].state[:2])
    seen = lit(recorded, sensed) if sensed else NOTHING
    detected = shapely.MultiPoint([each[:2] for each in sensed.detections] if sensed else [])
    names = [
        name
        for name, robot in recorded.robots.items()
        for centre, reach in [(shapely.Point(robot.state[:2]), math.hypot(robot.length, robot.width) / 2 + 0.1)]
        if name != monitor and (shapely.dwithin(seen, centre, reach) or shapely.dwithin(detected, centre, reach))
    ]
    return Visibility(monitor, 1.0 if seen.is_empty else place.hausdorff_distance(seen), seen, NOTHING, tuple(names))


def _true_view(recorded: RecordedPeriod, monitor: str, reach: float) -> View:
    me = recorded.robots[monitor]
    bodies = tuple(
        Body(id=other.id, state=other.state, length=other.length, width=other.width)
        for other in recorded.robots.values()
        if other is not me and max(abs(other.state.x - me.state.x), abs(other.state.y - me.state.y)) < 2 * reach
    )
    return View(
        robot=monitor, period=recorded.period, roster=0, state=me.state, bodies=bodies, neighbours=me.neighbours
    )
