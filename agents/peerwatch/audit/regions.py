"""One region of one target in a recording: at its largest to be proved empty, at its smallest to be proved occupied."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from peerwatch.audit.coverage import Unrecorded
from peerwatch.geometry.areas import polygonal
from peerwatch.geometry.figures import Block, Slab
from peerwatch.geometry.offsets import at_least, at_most
from peerwatch.maps.floor import Floor
from peerwatch.maps.lanes import EDGE, Lane
from peerwatch.model.regions import Outline, Rectangle, Sector
from peerwatch.model.state import State
from peerwatch.readers.samples import OBSTACLE
from peerwatch.readers.tracks import Placed

_LEVEL = 0.02  # metres


class Stretch:
    """Of a lane."""

    def __init__(self, lane: Lane | None, start: float, end: float, unrecorded: Unrecorded) -> None:
        self._lane, self._start, self._end, self._unrecorded = lane, start, end, unrecorded
        self.inside: list[str] = []
        """Who is surely in it."""
        self.touching: list[str] = []
        """Who may be in it."""

    @cached_property
    def is_recorded(self) -> bool:
        """Whether the recording covers all of it. A lane that does not exist is not an empty one."""
        return (
            self._lane is not None
            and self._end - self._start > 10 * EDGE
            and not self._unrecorded.touch(self._lane, self._start, self._end)
        )

    @cached_property
    def ring(self) -> list[Sequence[float]]:
        return self._lane.ring(self._start, self._end) if self._lane else []

    @cached_property
    def block(self) -> Block | None:
        """The rectangle round it, where the lane runs straight along x. Shadows are cut from one more quickly."""
        xs, ys = zip(*self.ring, strict=True)
        edges = ys[: len(ys) // 2], ys[len(ys) // 2 :]
        is_level = all(max(edge) - min(edge) < _LEVEL for edge in edges)
        return Block(min(xs), min(ys), max(xs), max(ys)) if is_level else None

    @cached_property
    def outline(self) -> BaseGeometry | None:
        """None where a lane crosses itself."""
        polygon: BaseGeometry = shapely.polygons(self.ring)
        return polygon if len(self.ring) == 4 or polygon.is_valid else None


class Ground:
    """A region that turns with its target, and has one of `shapes`. It stops at walls."""

    block = None

    def __init__(
        self,
        shapes: Sequence[Outline | Sector | Rectangle],
        me: Placed,
        places: Mapping[str, Placed],
        bodies: Mapping[str, Slab],
        floor: Floor,
        unrecorded: Unrecorded,
    ) -> None:
        state = State(*bodies[me.id][:3], 0.0)
        x, y = state[:2]
        figures = [
            each.place(state) if isinstance(each, Outline) else each.place(state, None).inner() for each in shapes
        ]
        largest, smallest = shapely.union_all(figures), shapely.intersection_all(figures)
        reach = float(np.hypot(*(shapely.get_coordinates(largest) - (x, y)).T).max(initial=0.0))
        slack = me.error + reach * min(me.swing, 2.0) + EDGE
        outline = at_least(largest, slack + 2 * EDGE)
        self.ring: list[Sequence[float]] = [*figures[0].exterior.coords[:-1]]
        if len(floor.walls) and not outline.is_empty:
            bounds = outline.buffer(1).bounds
            outline = polygonal(shapely.difference(outline, floor.surely_hidden(x, y, me.error, bounds)))
            outline = polygonal(shapely.difference(outline, at_most(floor.walls_in(bounds), -floor.error)))
        centres = {
            name: shapely.Point(body[:2])
            for name, body in bodies.items()
            if name != me.id
            and math.hypot(body.x - x, body.y - y) < reach + slack + places[name].error + body.block.right + 1
        }
        self.touching = [
            name
            for name, centre in centres.items()
            if outline.distance(centre if places[name].kind != OBSTACLE else bodies[name].outer()) <= places[name].error
        ]
        self.inside = [
            name
            for name in self.touching
            if places[name].kind != OBSTACLE
            and smallest.contains(centres[name])
            and smallest.boundary.distance(centres[name]) > slack + places[name].error
            and floor.is_clear((x, y), bodies[name][:2], max(me.error, places[name].error), 0.0)
        ]
        self.outline: BaseGeometry | None = outline
        self.is_recorded = not outline.is_empty and not unrecorded.touch_area(outline)
