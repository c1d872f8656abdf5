"""Drawing one frame on one matplotlib axes."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Circle, PathPatch
from matplotlib.path import Path
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from peerwatch.explanation.frame import Frame, Sprite
from peerwatch.explanation.overview import Ground
from peerwatch.explanation.patches import Need, Patch
from peerwatch.explanation.readings import Readings
from peerwatch.explanation.reasoning import Step
from peerwatch.explanation.visibility import Visibility
from peerwatch.plots.palette import AREAS, NEEDS, SIGNS, Palette
from peerwatch.textfiles import printable

Window = tuple[float, float, float, float]
"""Left, bottom, right and top, in metres."""
Point = tuple[float, float]
Box = tuple[float, float, float, float]
"""Centre, width and height."""

_OVER_ALL = 1e9
_NOSE = shapely.Polygon([(-0.5, -0.5), (0.38, -0.5), (0.5, -0.24), (0.5, 0.24), (0.38, 0.5), (-0.5, 0.5)])


def way_styles(palette: Palette) -> dict[str, dict[str, Any]]:
    return {
        "base: released by its order": {"color": palette.cooperative, "linewidth": 1.4, "marker": "o", "ms": 3},
        "horizon: planned, and not released": {"color": palette.muted, "linewidth": 0.9, "linestyle": "--"},
    }


def patch_style(need: Need, palette: Palette, alpha: float = 1.0) -> dict[str, Any]:
    colour, hatch = palette.of(need), NEEDS[need][1]
    fill = to_rgba(colour, alpha * (0.35 if need == "somebody" else 0.1 if hatch else 0))
    return {"facecolor": fill, "edgecolor": to_rgba(colour, alpha), "hatch": hatch, "linewidth": 0.6 if hatch else 1.3}


def ring_style(kind: str, palette: Palette) -> dict[str, Any]:
    dashes, width = (0, (3, 2)) if kind == "uncertain" else "solid", 2.0 if kind == "uncooperative" else 1.3
    return {"facecolor": "none", "edgecolor": palette.of(kind), "linestyle": dashes, "linewidth": width}


class Painter:
    """Later calls draw over earlier ones, and words over all. `scale` is in points a metre."""

    def __init__(self, axes: Axes, window: Window, scale: float, palette: Palette, ground: Ground) -> None:
        self._axes, self._window, self._scale, self._palette, self._ground = axes, window, scale, palette, ground
        self._bow = 0.14 if ground.lanes or ground.road else 0.0  # along a road, straight links would all coincide
        self._rooms: dict[str, Box] = {}
        self._plates: list[Box] = []
        self._layer = 0
        axes.set(xlim=window[::2], ylim=window[1::2])
        axes.set_axis_off()

    def ground(self) -> None:
        (left, bottom, right, top), palette, (lanes, road, (across, along), *_) = (
            self._window,
            self._palette,
            self._ground,
        )
        left, right = (max(left, across[0]), min(right, across[1])) if across else (left, right)
        for lane in road:
            self.shape(lane, facecolor=palette.road, edgecolor=palette.marking, linewidth=0.4)
        if lanes:
            self.shape(shapely.box(left, 0, right, lanes.number * lanes.width), facecolor=palette.road, linewidth=0)
            starts = range(math.floor(left / 9) * 9, math.ceil(right), 9) if right - left < 2000 else ()
            lines = [[(left, y), (right, y)] for y in (0, lanes.number * lanes.width)]
            lines += [[(x, n * lanes.width), (x + 3, n * lanes.width)] for n in range(1, lanes.number) for x in starts]
            self._lines(lines, palette.marking, 0.6)
        elif not road:
            bottom, top = (max(bottom, along[0]), min(top, along[1])) if along else (bottom, top)
            self.shape(shapely.box(left, bottom, right, top), facecolor=to_rgba(palette.road, 0.7), linewidth=0)

        for kind, area in self._ground.areas:
            colour = palette.of(AREAS.get(kind, "muted"))
            self.shape(area, facecolor=to_rgba(colour, 0.1), edgecolor=to_rgba(colour, 0.5), linewidth=0.5)
            if (area.bounds[2] - area.bounds[0]) * self._scale > 4.4 * len(kind):
                self._text(kind, area.centroid.x, area.bounds[1] + 6 / self._scale, colour, 6, alpha=0.8)
        for wall in self._ground.walls:
            self.shape(wall, facecolor=to_rgba(palette.marking, 0.55), linewidth=0)

    def readings(self, readings: Readings) -> None:
        hits, strangers, colour = readings.hits, readings.strangers, self._palette.uncertain
        self._axes.scatter(
            hits[::2], hits[1::2], 0.8, self._palette.monitor, linewidths=0, zorder=self._next(), rasterized=True
        )
        for _, *ways in readings.ways:
            for way, look in zip(ways, way_styles(self._palette).values(), strict=True):
                self._axes.plot(*np.reshape(way, (-1, 2)).T, markevery=[-1] * bool(way), zorder=self._next(), **look)
        self._plates += [(x, y, 1.6, 1.6) for x, y in strangers]  # so that no label covers one
        xs, ys = [x for x, _ in strangers], [y for _, y in strangers]
        self._axes.scatter(xs, ys, 22, "none", marker="D", edgecolors=colour, linewidths=1.1, zorder=self._next())

    def visibility(self, visibility: Visibility) -> None:
        blue = self._palette.monitor
        self.shape(visibility.shadows, facecolor=to_rgba("#02040a", 0.06), linewidth=0)
        self.shape(visibility.seen, facecolor=to_rgba(blue, 0.14), edgecolor=to_rgba(blue, 0.4), linewidth=0.5)

    def lent(self, step: Step, alpha: float = 1.0) -> None:
        self.shape(step.lent, facecolor=to_rgba(self._palette.muted, 0.1 * alpha), linewidth=0)

    def regions(self, regions: Iterable[BaseGeometry]) -> None:
        for region in regions:
            self.shape(region, facecolor="none", edgecolor=self._palette.region, linewidth=0.7, linestyle=(0, (4, 3)))

    def patches(self, patches: Iterable[Patch], alpha: float = 1.0) -> None:
        for patch in patches:
            self.shape(patch.shape, **patch_style(patch.need, self._palette, alpha))

    def links(self, pairs: Iterable[tuple[Point, Point]], colour: str, alpha: float, dotted: bool = False) -> None:
        curves = [[self.along(*pair, n / 24, below=dotted) for n in range(25)] for pair in pairs]
        self._lines(curves, to_rgba(colour, alpha), 0.9, "dotted" if dotted else "solid")

    def along(self, start: Point, end: Point, share: float, below: bool = False) -> Point:
        """A point on the link between two robots."""
        across, up = end[0] - start[0], end[1] - start[1]
        bow = 2 * share * (1 - share) * math.copysign(1, across) * (-0.14 if below else self._bow)
        return start[0] + share * across - bow * up, start[1] + share * up + bow * across

    def dot(self, point: Point, colour: str, size: float) -> None:
        self._add(Circle(point, size / self._scale, color=colour, linewidth=0))

    def robots(
        self, frame: Frame, rings: Mapping[str, str], colours: Mapping[str, str], faded: Mapping[str, float]
    ) -> None:
        left, bottom, right, top = self._window
        for robot in frame.robots:
            (x, y, _), reach = robot.pose, self._radius(robot)
            if left - reach < x < right + reach and bottom - reach < y < top + reach:
                colour = colours.get(robot.id, self._palette.body)
                self.robot(robot, rings.get(robot.id), colour, faded.get(robot.id, 1.0))

    def _radius(self, robot: Sprite) -> float:
        return max(math.hypot(*robot.size) / 2 + 2.5 / self._scale, 7 / self._scale)

    def attach(self, words: str, colour: str, robot: str) -> None:
        """A label that touches a drawn robot, since one farther off could be read as another robot's."""
        if robot in self._rooms:
            (x, y, across, up), (width, height) = self._rooms[robot], self._plate_size(words)
            aside, apart = (across + width) / 2 * 1.001, (up + height) / 2 * 1.001
            place = self._claim([(x, y + apart), (x, y - apart), (x - aside, y), (x + aside, y)], words)
            self._plate(words, place, self._palette.ground, colour, colour)

    def point(self, words: str, colour: str, point: Point, side: int, clearance: float) -> None:
        """A label on a line from a point, at least `clearance` away. `side` is 1 for above, and -1 for below."""
        (x, y), (left, bottom, right, top) = point, self._window
        if left < x < right and bottom < y < top:
            gaps = [clearance + (9 + 3 * n) / self._scale for n in range(16)]
            place = self._claim([(x, y + way * gap) for way in (side, -side) for gap in gaps], words)
            self._lines([[point, (x, place[1])]], colour, 0.6)
            self.dot(point, colour, 1.5)
            self._plate(words, place, colour, self._palette.ground, colour)

    def shape(self, shape: BaseGeometry, **style: Any) -> None:
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
        if paths := [Path(shapely.get_coordinates(ring), closed=True) for ring in rings if not ring.is_empty]:
            self._add(PathPatch(Path.make_compound_path(*paths), **style))

    def robot(self, robot: Sprite, ring: str | None, colour: str, alpha: float = 1.0, labelled: bool = True) -> None:
        (x, y, heading), (length, width), palette, unit = robot.pose, robot.size, self._palette, 1 / self._scale
        length, width = (length, width) if length else (5 * unit, 5 * unit)  # a post
        cos, sin = math.cos(heading), math.sin(heading)
        body: BaseGeometry = affinity.affine_transform(
            _NOSE, [length * cos, -width * sin, length * sin, width * cos, x, y]
        )
        body = body if robot.size[0] else body.envelope
        self.shape(body, facecolor=palette.road, linewidth=0)  # links must not show through a faded one
        self.shape(body, facecolor=to_rgba(colour, alpha), linewidth=0)
        reach = self._radius(robot) if ring else (length * abs(sin) + width * abs(cos)) / 2
        if ring:
            self._add(Circle((x, y), reach, **ring_style(ring, palette)))
        if not labelled:
            return
        above = below = 0.0
        size = min(max(width / unit * 0.75, 5.5), 9)
        if width / unit > 5.5 and len(robot.id) * size * 0.7 < (length if abs(cos) > 0.9 else width) / unit:
            self._text(robot.id, x, y, palette.ground if alpha > 0.5 else palette.text, size, alpha=max(alpha, 0.6))
        elif length / unit > 3:
            above = 8 * unit
            self._text(robot.id, x, y + reach + 4 * unit, palette.text, 6, alpha=max(alpha, 0.5))
        if robot.mode and length / unit > 14:
            below = 8 * unit
            halo = {"boxstyle": "round,pad=0.12", "fc": to_rgba(palette.road, 0.85), "lw": 0}  # against lane lines
            self._text(robot.mode, x, y - reach - 5 * unit, palette.muted, 5.5, alpha=max(alpha, 0.6), bbox=halo)
        if self._window[0] < x < self._window[2] and self._window[1] < y < self._window[3]:
            self._rooms[robot.id] = x, y + (above - below) / 2, 2 * self._radius(robot), 2 * reach + above + below
        if ring in SIGNS and reach / unit > 9:
            corner = x + reach * 0.85, y + reach * 0.53
            self.dot(corner, palette.of(ring), 4.6)
            self._text(SIGNS[ring], *corner, palette.ground, 6.5)

    def _claim(self, places: Sequence[Point], words: str) -> Point:
        """The first of the places at which a label covers least."""
        (left, bottom, right, top), (width, height) = self._window, self._plate_size(words)

        def covered(place: Point) -> float:
            return sum(
                max((width + across) / 2 - abs(x - place[0]), 0) * max((height + up) / 2 - abs(y - place[1]), 0)
                for x, y, across, up in [*self._rooms.values(), *self._plates]
            )

        inside = [
            (min(max(x, left + width / 2), right - width / 2), min(max(y, bottom + height / 2), top - height / 2))
            for x, y in places
        ]
        self._plates.append((*(best := min(inside, key=covered)), width, height))
        return best

    def _plate_size(self, words: str) -> tuple[float, float]:
        return (4.4 * len(words) + 10) / self._scale, 14 / self._scale

    def _plate(self, words: str, place: Point, ink: str, fill: str, edge: str) -> None:
        plate = {"boxstyle": "round,pad=0.3,rounding_size=0.7", "ec": edge, "fc": fill, "lw": 0.6}
        self._text(words, *place, ink, 7, bbox=plate)

    def _text(self, words: str, x: float, y: float, colour: str, size: float, **style: Any) -> None:
        style |= {"ha": "center", "va": "center_baseline", "weight": "bold", "clip_on": True}
        style["zorder"] = _OVER_ALL + self._next()
        self._axes.text(x, y, printable(words[:100]), color=colour, size=size, **style)

    def _lines(self, lines: Sequence[Sequence[Point]], colour: Any, width: float, dashes: str = "solid") -> None:
        drawn = LineCollection(lines, colors=[colour], linewidths=width, linestyles=dashes, zorder=self._next())
        self._axes.add_collection(drawn, autolim=False)

    def _add(self, patch: Circle | PathPatch) -> None:
        patch.set_zorder(self._next())
        self._axes.add_artist(patch)

    def _next(self) -> int:
        self._layer += 1
        return self._layer
