"""A spatial index, so that the work for one robot depends on its neighbourhood and not on the fleet's size."""

import math
from collections.abc import Iterable
from typing import Generic, TypeVar

T = TypeVar("T")


class Grid(Generic[T]):
    def __init__(self, cell: float) -> None:
        self._cell = max(cell, 1.0)
        self._cells: dict[tuple[int, int], list[tuple[float, float, T]]] = {}

    def add(self, x: float, y: float, item: T) -> None:
        self._cells.setdefault((int(x // self._cell), int(y // self._cell)), []).append((x, y, item))

    def near(self, x: float, y: float, radius: float) -> list[tuple[float, T]]:
        """Each item within `radius`, with its distance."""
        size = self._cell
        columns = range(int((x - radius) // size), int((x + radius) // size) + 1)
        rows = range(int((y - radius) // size), int((y + radius) // size) + 1)
        cells: Iterable[list[tuple[float, float, T]]]
        if radius > size * math.sqrt(len(self._cells)):
            cells = self._cells.values()
        else:
            cells = [cell for column in columns for row in rows if (cell := self._cells.get((column, row)))]
        return [
            (distance, item)
            for cell in cells
            for other_x, other_y, item in cell
            if (distance := math.hypot(other_x - x, other_y - y)) <= radius
        ]
