"""What viewers get of an observation, and of a stated pose."""

import math
from collections.abc import Sequence

import numpy as np

from peerwatch.geometry.figures import sketch
from peerwatch.messages.duty import Dispatched
from peerwatch.messages.models import Actual, Sensed
from peerwatch.messages.observation import Observation
from peerwatch.model.state import State
from peerwatch.sensors.poses import Whereabouts
from peerwatch.sensors.scans import scanner
from peerwatch.sensors.zones import zones_of

_MOST_BEAMS = 720


def sensed(observation: Observation, period: int) -> Sensed:
    pose, scan = observation.pose, observation.scan
    stride = (len(scan.ranges) - 1) // _MOST_BEAMS + 1 if scan and scan.ranges else 1
    ranges = _centimetres(scan.ranges[::stride]) if scan else b""
    return Sensed(
        robot=observation.robot,
        period=period,
        origin=scanner(observation, scan) if scan else (pose.x, pose.y, pose.heading),
        step=scan.step * stride if scan and len(scan.ranges) > 1 else 0.0,
        ranges=ranges,
        sees=observation.sees or 0.0,
        detections=tuple(
            (each.x, each.y, each.heading or 0.0, each.length or 0.0, each.width or 0.0)
            for each in observation.detections or ()
        ),
        base=observation.base if isinstance(observation, Dispatched) else (),
        horizon=observation.horizon if isinstance(observation, Dispatched) else (),
    )


def _centimetres(ranges: Sequence[float | None]) -> bytes:
    metres = np.nan_to_num(np.array(ranges, dtype=float), posinf=0, neginf=0)
    return bytes(np.clip(100 * metres, 0, 65_535).round().astype("<u2").tobytes())


def actual(place: Whereabouts, neighbours: tuple[str, ...]) -> Actual:
    """A post has no size."""
    site, fix, terms = place.site, place.fix, place.site.of(place.robot)
    first, last = place.anchors[0], place.anchors[-1]
    speed = math.dist(first[1:3], last[1:3]) / (last.time - first.time) if last.time - first.time > 0.01 else 0.0
    stated = place.statement.samples[0].speed if place.statement else None
    state, regions = State(fix.x, fix.y, fix.heading, speed if stated is None else stated), []
    size = (0.0, 0.0) if place.robot in site.posts else terms.size or (2 * site.radius, 2 * site.radius)
    if size[0]:
        regions = (
            [*map(sketch, terms.conduct.regions(state))]
            if terms.conduct
            else [zone.sketch() for zone in zones_of(place)]
        )
    return Actual(
        id=place.robot,
        state=state,
        mode=place.duty and (place.duty.excuse or place.duty.doubt or place.duty.map[:30] or None),
        length=size[0],
        width=size[1],
        regions=tuple(regions),
        neighbours=neighbours,
    )
