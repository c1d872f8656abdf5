"""A CSV file as people save it: any separator, decimal commas, a title above the header, blank rows."""

import csv
import math
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from peerwatch.errors import InputError
from peerwatch.readers.streams import lines

HEADER_WITHIN = 100  # lines
_SEPARATORS = ",;\t| "
_NOTHING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-"})
_SUMMARIES = frozenset({"total", "totals", "grand total", "sum", "average"})
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:([., '’\u00a0\u202f])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_DECIMALS = re.compile(r"[.,](\d*)$")


class Table:
    """Its header is the first row for which `fit` is highest."""

    def __init__(self, path: Path, fit: Callable[[Sequence[str]], int]) -> None:
        self.path = path
        self.line = 0
        """Of the row last given."""
        self.is_terminated = True
        """Whether the row last given ends in a newline."""
        self._marks: dict[str, tuple[int, str]] = {}  # where each decimal mark was first used
        self._decimals: set[int] = set()  # how many the last column has had
        candidates = [
            (number, separator, _cells(line, separator))
            for number, line in enumerate(islice(lines(path), HEADER_WITHIN), 1)
            for separator in _SEPARATORS
        ]
        if not candidates:
            raise InputError(f"{path}: is empty")
        self.header_line, self._separator, self.header = max(
            candidates, key=lambda found: (fit(found[2]), found[1] != " ", -found[0], len(found[2]))
        )
        while self.header and not self.header[-1]:
            self.header.pop()
        following = (
            _cells(line, self._separator) for line in islice(lines(path), self.header_line, self.header_line + 3)
        )
        self.units: list[str] = next((cells for cells in following if any(cells)), [])
        """The row under the header, if it has no number."""
        if any(re.match(r"[-+−.,]?\d", cell) for cell in self.units) or self.units == self.header:
            self.units = []

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line or self.header_line}: {cause}")

    def rows(self, used: Sequence[int]) -> Iterator[list[str]]:
        """Each with as many cells as the header."""
        width, needed = len(self.header), max(used) + 1
        reader = csv.reader(self._lines(), delimiter=self._separator, skipinitialspace=True)
        try:
            for row in reader:
                self.line = self.header_line + reader.line_num
                cells = [cell.strip() for cell in row]
                if (
                    not any(cells)
                    or cells == self.header
                    or (cells[0].startswith("#") and not any(cells[needed - 1 :]))
                ):
                    continue
                if cells == self.units or cells[0].casefold() in _SUMMARIES:
                    continue
                if len(cells) < width and not self.is_terminated:
                    raise self.fault(f"is cut short: its last row has {len(cells)} of {width} cells")
                if any(cells[width:]):
                    hint = "; decimal commas need quotes or another separator" if self._separator == "," else ""
                    raise self.fault(f"has {len(cells)} cells, and the header has {width}{hint}")
                if len(cells) < needed:
                    raise self.fault(f"has {len(cells)} cells, and the header has {width}")
                if needed == width:
                    self._check_end(cells[width - 1])
                yield cells + [""] * (width - len(cells))
        except csv.Error as error:
            raise self.fault(f"the row after it cannot be read, perhaps for an unclosed quote: {error}") from None

    def number(self, cells: Sequence[str], column: int) -> float | None:
        """None for a cell that is empty, or says that there is no value."""
        cell = text = cells[column]
        try:
            value = float(text)
        except ValueError:
            if text.casefold() in _NOTHING:
                return None
            if grouped := _GROUPED.fullmatch(text := text.replace("−", "-")):
                if text.count(",") != 1 or not re.fullmatch(r"[+-]?[\d,]+", text):  # "1,234" has a decimal comma
                    text = text.replace(grouped[1], "")
            try:
                value = float(text.replace(",", "."))
            except ValueError:
                raise self.fault(f"{self.header[column][:50]} is {cell[:50]!r}, which is not a number") from None
        mark = "." if "." in text else "," if "," in text else None
        if mark and mark not in self._marks:
            for line, other in self._marks.values():
                raise self.fault(f"{cell[:50]!r} is ambiguous, since line {line} has {other!r}; use one decimal mark")
            self._marks[mark] = self.line, cell[:50]
        return None if math.isnan(value) else value

    def _lines(self) -> Iterator[str]:
        for line in islice(lines(self.path), self.header_line, None):
            self.is_terminated = line.endswith("\n")
            yield line.strip() if self._separator == " " else line

    def _check_end(self, cell: str) -> None:
        """A speed of 25.00 that is cut to 2 would be a hard braking."""
        decimals = len(found[1]) if (found := _DECIMALS.search(cell)) else 0
        if not self.is_terminated and len(self._decimals) == 1 and decimals < min(self._decimals):
            raise self.fault(f"seems cut short in its last number, {cell[:50]!r}; if it is not, end it with a newline")
        self._decimals.add(decimals)


def _cells(line: str, separator: str) -> list[str]:
    try:
        row = next(csv.reader([line.strip(" \n")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in row]
