"""Animated GIFs: a run's periods, or one period's consensus rounds."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from numpy.typing import NDArray
from PIL import Image

from peerwatch.errors import InputError
from peerwatch.explanation.period import judged_periods
from peerwatch.plots.panel import Panel, window_on
from peerwatch.plots.run_plots import Choice, RunPlots
from peerwatch.plots.sheet import Sheet, styled

_DPI = 120
_TWEENS = 16  # pictures in which a round's messages travel and the map changes
_WIDEST = 250.0  # metres of a long road

Shot = tuple[Panel, float]
"""A picture, and the seconds for which it stays."""


def of_rounds(plots: RunPlots, choice: Choice) -> Iterator[Shot]:
    """From the monitor alone, through each round that brought it something."""
    frame = plots.frame(choice, needs_target=True)
    if not frame.reasonings:
        target = plots.settings.vocabulary.naming([frame.target or ""])
        raise InputError(f"there is no verdict on {target} in period {frame.period}, so there are no rounds to draw")
    steps = frame.reasonings[0].steps
    changes = [number for number in range(1, len(steps)) if steps[number] != steps[number - 1]]
    yield plots.panel(frame, 0), 2.8
    for number in changes:
        panel = plots.panel(frame, number)
        yield from ((replace(panel, arriving=tween / _TWEENS), 0.06) for tween in range(_TWEENS))
        yield panel, 4.5 if number == changes[-1] else 2.4


def of_periods(plots: RunPlots, choice: Choice, count: int) -> Iterator[Shot]:
    """In real time, a picture a period. The view keeps its size and goes along with what it shows."""
    periods = judged_periods(plots.frames.source)
    chosen = plots.frame(choice)
    start = max(chosen.period - count // 4, periods.start) if choice.period is None else chosen.period
    numbers = range(start, max(min(start + count, periods.stop), start + 1))
    frames = [plots.frames.frame(period, choice.monitor, chosen.target) for period in numbers]
    followed = chosen.target or choice.monitor
    left, bottom, right, top = window_on([chosen] if followed or plots.on_road else frames, plots.on_road)
    if plots.on_road and not followed and chosen.robots:
        middle = sorted(chosen.robots, key=lambda robot: robot.pose[0])[len(chosen.robots) // 2]
        followed = middle.id
        left, right = max(left, middle.pose[0] - _WIDEST / 2), min(right, middle.pose[0] + _WIDEST / 2)
    origin = place = next((robot.pose for robot in chosen.robots if robot.id == followed), (0.0, 0.0, 0.0))
    for frame in frames:
        place = next((robot.pose for robot in frame.robots if robot.id == followed), place)
        across, up = place[0] - origin[0], 0.0 if plots.ground.lanes else place[1] - origin[1]
        window = left + across, bottom + up, right + across, top + up
        panel = replace(plots.panel(frame, choice.round), window=window)
        yield panel, 2.0 if frame is frames[-1] else min(plots.settings.period, 2.0)


def save(plots: RunPlots, shots: Iterable[Shot], path: Path) -> None:
    pictures: list[Image.Image] = []
    times = []
    with styled():
        for panel, seconds in shots:
            figure = Sheet([[panel]], plots.caption(panel), plots.ground, plots.palette, steady=True).figure()
            figure.set_dpi(_DPI)
            canvas = FigureCanvasAgg(figure)
            pixels, size = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
            picture = Image.frombytes("RGBA", size, pixels).convert("RGB")
            pictures.append(picture.resize(pictures[0].size) if pictures else picture)  # rounding may cost a row
            times.append(max(round(1000 * seconds), 20))
    table = _colours(plots, pictures)
    first, *rest = (_indexed(picture, table) for picture in pictures)
    first.save(path, format="GIF", save_all=True, append_images=rest, duration=times, loop=0, optimize=True)


def _colours(plots: RunPlots, pictures: list[Image.Image]) -> NDArray[np.int32]:
    """One table for all the pictures, so that what stands still does not flicker, and is stored once."""
    samples = [*pictures[:: math.ceil(len(pictures) / 12)], pictures[-1]]
    stack = Image.fromarray(np.vstack([np.asarray(picture) for picture in samples]))
    commonest = [colour for _, colour in sorted(stack.getcolors(1 << 24) or [], reverse=True)[:100]]
    exact = [[round(255 * part) for part in to_rgb(colour)] for colour in plots.palette]
    spread = stack.quantize(155 - len(exact), Image.Quantize.MAXCOVERAGE).getpalette() or []
    return np.vstack([np.array(exact), np.array(commonest), np.reshape(spread, (-1, 3))]).astype(np.int32)[:255]


def _indexed(picture: Image.Image, table: NDArray[np.int32]) -> Image.Image:
    """Pillow's own mapping onto a table is too coarse for these faint tints."""
    codes, places = np.unique(np.asarray(picture) @ np.array([1 << 16, 1 << 8, 1], np.int32), return_inverse=True)
    colours = codes[:, None] >> np.array([16, 8, 0]) & 255
    nearest = ((table**2).sum(axis=1) - 2 * colours @ table.T).argmin(axis=1).astype(np.uint8)
    indexed = Image.frombytes("P", picture.size, nearest[places].tobytes())
    indexed.putpalette(table.astype(np.uint8).tobytes())
    return indexed
