"""Laying panels out on a page, under a caption and over a legend."""

import math
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import repeat
from typing import Any, NamedTuple

import matplotlib
from matplotlib.artist import Artist
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Annotation, Text

from peerwatch.explanation.overview import Ground
from peerwatch.plots.painter import Painter, patch_style, ring_style, way_styles
from peerwatch.plots.palette import LIGHT, NEEDS, SIGNS, Palette
from peerwatch.plots.panel import Panel
from peerwatch.textfiles import printable

WIDTH = 10.0  # inches, like the other lengths here
_MARGIN, _GAP, _HEADING, _LINE, _TALLEST = 0.25, 0.12, 0.24, 0.19, 5.0
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "hatch.linewidth": 0.5,
    "svg.hashsalt": "peerwatch",  # so that the same figure is the same file
    "savefig.bbox": None,
}


class Caption(NamedTuple):
    title: str
    reason: str = ""
    note: str = ""
    """At the title's right."""


@contextmanager
def styled() -> Iterator[None]:
    """Make and save figures inside this. A user's own matplotlib settings do not apply."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script shows as boxes
        yield


@dataclass(frozen=True)
class Sheet:
    rows: Sequence[Sequence[Panel]]
    caption: Caption
    ground: Ground
    palette: Palette = LIGHT
    steady: bool = False
    """For an animation: the same size whatever the caption, and no legend."""
    labels: Sequence[str] = ()
    """For a grid: one at the left of each row."""

    def figure(self) -> Figure:
        palette, columns = self.palette, max(map(len, self.rows))
        gutter = min(0.15 + 0.08 * max(map(len, self.labels)), 1.5) if self.labels else 0.0
        cell = (WIDTH - 2 * _MARGIN - gutter - _GAP * (columns - 1)) / columns
        lines = textwrap.wrap(printable(self.caption.reason[:1000]), 135, max_lines=2 if self.steady else 4)
        keys = {} if self.steady else self._keys()
        heights = [max(_size(panel, cell)[1] for panel in row) for row in self.rows]
        heads = [_HEADING * any(panel.heading for panel in row) for row in self.rows]
        foot = 0.14 if self.labels else 0.0
        above = 0.55 + _LINE * (2 if self.steady else len(lines))
        lists = math.ceil(sum(len(words) + 8 for words in keys) / 135)
        below = 0.05 + 0.2 * lists
        total = above + sum(heights) + sum(heads) + (_GAP + foot) * len(heights) + below
        figure = Figure(figsize=(WIDTH, total), facecolor=palette.ground)

        def write(words: str, x: float, depth: float, colour: str, size: float, **style: Any) -> Text:
            return figure.text(x / WIDTH, 1 - depth / total, printable(words[:200]), color=colour, size=size, **style)

        before, *rest = re.split(f" ({'|'.join(SIGNS)}) ", self.caption.title, maxsplit=1)
        written = write(before, _MARGIN, 0.38, palette.text, 13, weight="bold")
        for words in rest:  # a verdict stands out in its colour
            look: dict[str, Any] = {"color": palette.of(words if words in SIGNS else "text"), "size": 13}
            place = Annotation(
                printable(f" {words[:200]}"), (1, 1 - 0.38 / total), xycoords=(written, figure.transFigure)
            )
            place.set(weight="bold", **look)
            figure.add_artist(written := place)
        write(self.caption.note, WIDTH - _MARGIN, 0.38, palette.muted, 9, ha="right")
        for number, line in enumerate(lines):
            write(line, _MARGIN, 0.62 + _LINE * number, palette.muted, 9.5)
        depth = above
        for row, height, head, label in zip(self.rows, heights, heads, self.labels or repeat(""), strict=False):
            depth += head
            write(label[:18], _MARGIN, depth + height / 2, palette.monitor, 9, weight="bold", va="center")
            for column, panel in enumerate(row):
                (across, up), left = _size(panel, cell), _MARGIN + gutter + column * (cell + _GAP)
                write(panel.heading, left, depth - 0.06, palette.text, 9, weight="bold")
                if (step := panel.step) and (panel.heading or foot):
                    x, y, side = (left, depth + up + 0.12, "left") if foot else (left + cell, depth - 0.06, "right")
                    write(f"{SIGNS[step.verdict]} {step.verdict}", x, y, palette.of(step.verdict), 7.5, ha=side)
                x0, y0, x1, y1 = panel.window
                scale = across / (x1 - x0)
                spare = (cell - across) / scale / 2  # a tall window is widened to fill its cell
                axes = figure.add_axes((left / WIDTH, 1 - (depth + up) / total, cell / WIDTH, up / total))
                panel.draw(Painter(axes, (x0 - spare, y0, x1 + spare, y1), 72 * scale, palette, self.ground), palette)
            depth += height + _GAP + foot
        if keys:
            style: dict[str, Any] = {"fontsize": 8, "labelcolor": palette.muted, "columnspacing": 1.4}
            figure.legend(
                keys.values(), keys, loc="lower center", ncols=math.ceil(len(keys) / lists), frameon=False, **style
            )
        return figure

    def _keys(self) -> dict[str, Artist]:
        """For what is drawn, and nothing else."""
        palette, panels = self.palette, [panel for row in self.rows for panel in row]
        steps = [step for panel in panels for step in panel.steps().values()]
        needs = {patch.need for step in steps for patch in step.patches}
        rings: set[str] = {step.verdict for step in steps}
        for frame in (panel.frame for panel in panels if not panel.brief):
            rings |= {"monitor"} if frame.visibility else {"uncooperative"} & {robot.mark for robot in frame.robots}
        keys: dict[str, Artist] = {}
        for kind in (kind for kind in ("monitor", *SIGNS) if kind in rings):
            look = {"mec": palette.of(kind), "mew": ring_style(kind, palette)["linewidth"], "mfc": "none", "ms": 8}
            keys[f"{SIGNS.get(kind, '')} {kind}".strip()] = Line2D([], [], linestyle="", marker="o", **look)
        if "monitor" in rings:
            keys["the monitor's view"] = Patch(facecolor=to_rgba(palette.monitor, 0.2))
        if "monitor" in rings and any(not step.lent.is_empty for step in steps):
            keys["the witnesses' view"] = Patch(facecolor=to_rgba(palette.muted, 0.2))
        if any(panel.frame.regions for panel in panels):
            keys["the target's regions"] = Patch(facecolor="none", edgecolor=palette.region, linestyle=(0, (3, 2)))
        keys |= {words: Patch(**patch_style(need, palette)) for need, (words, _) in NEEDS.items() if need in needs}
        for readings in (panel.frame.readings for panel in panels if panel.frame.readings and not panel.brief):
            if readings.hits:
                keys["where a beam ended"] = Line2D([], [], linestyle="", marker=".", ms=3, color=palette.monitor)
            if readings.ways:
                keys |= {words: Line2D([], [], **look) for words, look in way_styles(palette).items()}
            if readings.strangers:
                look = {"mec": palette.uncertain, "mfc": "none", "ms": 5}
                keys["detected, and claimed by nobody"] = Line2D([], [], linestyle="", marker="D", **look)
        if any(panel.frame.links and not panel.brief for panel in panels):
            keys["radio link"] = Line2D([], [], color=palette.muted, linewidth=0.9)
            if any(witness.contradicts for step in steps for witness in step.witnesses):
                keys["contradiction"] = Line2D([], [], color=palette.liar, linewidth=0.9, linestyle="dotted")
        return keys


def _size(panel: Panel, cell: float) -> tuple[float, float]:
    left, bottom, right, top = panel.window
    shape = (top - bottom) / (right - left)
    height = min(cell * shape, _TALLEST, cell)
    return height / shape, height
