"""A floor from a [map] table, with the Nav2 files that it names."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from peerwatch.maps.floor import Floor, Marking
from peerwatch.maps.nav2 import OCCUPIED, Grid, read_grid
from peerwatch.scenario.site_schema import MapTable
from peerwatch.scenario.validation import at

_MOST_LIMITS = 5  # in a speed mask; the others are raised to the next of these


def floor_from(table: MapTable, folder: Path, error: float | None, top_speed: float) -> Floor:
    """With no `error`, a wall may be off by a grid's cell. `top_speed` stands in for a missing speed limit."""
    areas = [Marking(area.kind, shapely.Polygon(area.outline), area.speed_limit or math.inf) for area in table.areas]
    walls: list[BaseGeometry] = [shapely.Polygon(wall) for wall in table.walls]
    if table.file:
        with at("file"):
            grid = read_grid(folder / table.file)
            more, moved = grid.walls()
            walls, error = walls + more, (grid.resolution if error is None else error) + moved
    if table.keep_out:
        with at("keep_out"):
            grid = read_grid(folder / table.keep_out)
            areas += [Marking("keep-out", shape) for shape in grid.shapes(grid.cells == OCCUPIED)]
    if table.speed:
        with at("speed"):
            areas += _slow_areas(read_grid(folder / table.speed), table, table.speed_limit or top_speed)
    return Floor(walls, areas, table.speed_limit or math.inf, error or 0.0)


def _slow_areas(grid: Grid, table: MapTable, top_speed: float) -> Iterator[Marking]:
    """Each holds those with lower limits too. As in Nav2, a cell of 0 and a limit of 0 are no limit."""
    values = np.unique(grid.cells[grid.cells > 0])
    limits, is_share = table.speed_base + table.speed_multiplier * values.astype(float), table.speed_unit == "percent"
    is_limit = (limits > 0) & ((limits <= 100) | (not is_share))
    values, limits = values[is_limit], limits[is_limit] * (top_speed / 100 if is_share else 1.0)
    levels = np.unique(limits)[::-1]
    for limit in levels[:: math.ceil(len(levels) / _MOST_LIMITS) or 1].tolist():
        yield from (
            Marking("slow", shape, limit) for shape in grid.shapes(np.isin(grid.cells, values[limits <= limit]))
        )
