"""The world as one monitor saw it at the start of a period."""

from dataclasses import dataclass

import shapely
from shapely.geometry.base import BaseGeometry

from peerwatch.detection.areas import polygonal
from peerwatch.detection.sight import DETECTION_MARGIN
from peerwatch.society.messages import Body, View
from peerwatch.society.sensing import sight_from
from peerwatch.viewer.moment import Moment


@dataclass(frozen=True)
class Outlook:
    monitor: str
    range: float
    seen: BaseGeometry
    shadows: BaseGeometry
    detected: tuple[str, ...]


def outlook(moment: Moment, monitor: str) -> Outlook | None:
    """None if the robot was not there. An audit records no views, so there ground truth stands in."""
    member = moment.roster.members.get(monitor)
    if member is None or monitor not in moment.robots:
        return None
    recorded, senses = moment.view(monitor), member.senses
    view = recorded or _true_view(moment, monitor, senses.range)
    sizes = [size for body in view.bodies for size in (*body.state, body.length, body.width)]
    moment.check("a view", [senses.range, *senses.noise, *view.state, *sizes])
    own = moment.regions(monitor) if recorded else []  # a robot sees its own regions; an audited vehicle does not
    seen = polygonal(shapely.union_all([sight_from(view, senses, ()).area, *own]))
    disc = shapely.Point(view.state[:2]).buffer(senses.range * 0.999, quad_segs=32)
    detected = [
        body.id
        for body in view.bodies
        if body.id and (recorded or shapely.dwithin(seen, shapely.Point(body.state[:2]), DETECTION_MARGIN))
    ]
    return Outlook(monitor, senses.range, seen, polygonal(disc.difference(seen)), tuple(detected))


def _true_view(moment: Moment, monitor: str, reach: float) -> View:
    me = moment.robots[monitor]
    bodies = tuple(
        Body(id=other.id, state=other.state, length=other.length, width=other.width)
        for other in moment.robots.values()
        if other is not me and max(abs(other.state.x - me.state.x), abs(other.state.y - me.state.y)) < 2 * reach
    )
    return View(robot=monitor, period=moment.period, roster=0, state=me.state, bodies=bodies, neighbours=me.neighbours)
