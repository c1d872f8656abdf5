"""Plain CSV: a row for each vehicle and time."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime

from peerwatch.errors import InputError, pick, suggest
from peerwatch.readers.table import Table
from peerwatch.readers.tracks import Sample

NAMES = {
    "time": "time t timestamp seconds",
    "id": "id vehicle vehicleid vehid trackid car carid",
    "x": "x posx positionx xcenter xcentre",
    "y": "y posy positiony ycenter ycentre",
    "heading": "heading yaw orientation theta",
    "speed": "speed v velocity",
    "length": "length",
    "width": "width",
}
"""The headings by which each column is found, best first, without letter case, spaces or underscores."""
REQUIRED = ("time", "id", "x", "y")
TRACE = ["period", "time", "id", "x", "y", "heading", "speed", "mode"]

_DISTANCES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048}
UNITS = {
    "time": {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "position": _DISTANCES,
    "size": _DISTANCES,
    "heading": {"rad": 1.0, "deg": math.pi / 180, "°": math.pi / 180, "compass": -math.pi / 180},
    "speed": {"m/s": 1.0, "mps": 1.0, "km/h": 1 / 3.6, "kmh": 1 / 3.6, "mph": 0.44704, "ft/s": 0.3048},
}
_QUANTITIES = {"x": "position", "y": "position", "length": "size", "width": "size"}
_WITH_UNIT = re.compile(r"(.*?)[(\[]([^()\[\]]*)[)\]]")


class Columns:
    """Which column is which, and in what unit. Both mappings are the user's, and come before what a header says."""

    def __init__(self, names: Mapping[str, str], units: Mapping[str, str]) -> None:
        try:
            self._names = {pick(role, NAMES, "column"): name for role, name in names.items()}
            quantities = {pick(quantity, UNITS, "quantity"): unit for quantity, unit in units.items()}
            self._units = {key: pick(unit, UNITS[key], f"unit of {key}") for key, unit in quantities.items()}
        except ValueError as error:
            raise InputError(f"--columns and --units: {error}") from None

    def fit(self, header: Sequence[str]) -> int:
        return sum(bool(self._matches(role, header)) for role in REQUIRED)

    def samples(self, table: Table) -> Iterator[Sample]:
        """A row with no position is a sample that is missing."""
        found = {role: column for role in NAMES if (column := self._column(role, table)) is not None}
        used, name = list(found.values()), found.pop("id")
        units = {role: self._unit(role, table.header[column], table) for role, column in found.items()}
        scales = {role: UNITS[_QUANTITIES.get(role, role)][unit] for role, unit in units.items()}
        clock = found.pop("time")
        for cells in table.rows(used):
            values = {
                role: value * scales[role]
                for role, column in found.items()
                if (value := table.number(cells, column)) is not None
            }
            if "x" not in values or "y" not in values:
                if cells[name]:
                    continue
                raise table.fault("is not a sample: it has no id and no position")
            if "heading" in values and units["heading"] == "compass":
                values["heading"] += math.pi / 2
            time, vehicle = _time(table, cells, clock, scales["time"]), unicodedata.normalize("NFC", cells[name])
            yield Sample(time, " ".join(vehicle.split()), line=table.line, **values)

    def _matches(self, role: str, header: Sequence[str]) -> list[int]:
        if role in self._names:
            wanted = self._names[role]
            exact = [column for column, cell in enumerate(header) if _bare(cell) == _bare(wanted)]
            return exact or [column for column, cell in enumerate(header) if _split(role, cell)[0] == _bare(wanted)]
        names = [_split(role, cell)[0] for cell in header[:1000]]
        best = next((name for name in NAMES[role].split() if name in names), None)
        return [column for column, name in enumerate(names) if name == best]

    def _column(self, role: str, table: Table) -> int | None:
        matches = self._matches(role, table.header)
        if len(matches) > 1:
            raise table.fault(f"is ambiguous: columns {matches[0] + 1} and {matches[1] + 1} could both be the {role}")
        if not matches and role in self._names:
            wanted = self._names[role]
            raise table.fault(f"has no column {wanted!r}; {suggest(wanted, [cell[:50] for cell in table.header])}")
        if not matches and role in REQUIRED:
            raise table.fault(
                f"is not a traffic recording, or has other headings: no column is the {role}. A plain CSV needs time,"
                f" id, x and y; name others with --columns {role}=HEADING"
            )
        return matches[0] if matches else None

    def _unit(self, role: str, heading: str, table: Table) -> str:
        quantity = _QUANTITIES.get(role, role)
        unit = self._units.get(quantity) or _split(role, heading)[1]
        unit = unit or (self._units.get("position") if quantity == "size" else None) or next(iter(UNITS[quantity]))
        if unit not in UNITS[quantity]:
            raise table.fault(
                f"the unit of {heading[:50]!r} is unknown; give it with --units {quantity}={'|'.join(UNITS[quantity])}"
            )
        return unit


def _bare(heading: str) -> str:
    return "".join(letter for letter in heading[:200].casefold() if letter.isalnum())


def _split(role: str, heading: str) -> tuple[str, str]:
    """The name and unit of "Speed (km/h)" or "time_ms"."""
    heading = heading[:200].casefold()
    if found := _WITH_UNIT.fullmatch(heading):
        return _bare(found[1]), found[2].strip()
    name, _, unit = heading.replace(" ", "_").rpartition("_")
    return (_bare(name), unit) if name and unit in UNITS.get(_QUANTITIES.get(role, role), ()) else (_bare(heading), "")


def _time(table: Table, cells: Sequence[str], column: int, scale: float) -> float:
    """A number, an ISO 8601 date and time, or hours:minutes:seconds."""
    cell = cells[column]
    if ":" not in cell:
        if (value := table.number(cells, column)) is None:
            raise table.fault("has no time")
        return value * scale
    if clock := re.fullmatch(r"(?:(\d{1,6}):)?(\d\d?):(\d\d(?:[.,]\d+)?)", cell):
        return int(clock[1] or 0) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        raise table.fault(f"the time {cell[:50]!r} is neither a number nor like 2025-01-31T12:00:00.5") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
