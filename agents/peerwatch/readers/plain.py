"""Plain CSV: a row for each vehicle and time."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

from peerwatch.errors import InputError, pick, suggest
from peerwatch.readers.samples import CYCLIST, Contents, Rounding, Sample, kind_of
from peerwatch.readers.table import Table

NAMES = {
    "time": "time t timestamp seconds",
    "id": "id vehicle vehicleid vehid trackid car carid",
    "x": "x posx positionx xcenter xcentre",
    "y": "y posy positiony ycenter ycentre",
    "heading": "heading yaw orientation theta psi",
    "speed": "speed v velocity",
    "length": "length",
    "width": "width",
    "class": "class agenttype objecttype vehicletype type category kind",
    "vx": "vx xvelocity velx velocityx",
    "vy": "vy yvelocity vely velocityy",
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
FRAMES = "frame frameid framenumber frameno"
POINTS = {"centre": 0.0, "center": 0.0, "front": 0.5, "rear": -0.5}
"""How far ahead of the centre each is, in lengths."""
_QUANTITIES = {"vx": "speed", "vy": "speed", "x": "position", "y": "position", "length": "size", "width": "size"}
_SPELT = {
    "second": "s",
    "millisecond": "ms",
    "meter": "m",
    "metre": "m",
    "feet": "ft",
    "degree": "deg",
    "radian": "rad",
}
_WITH_UNIT = re.compile(r"(.*?)[(\[]([^()\[\]]*)[)\]]")


class Columns:
    """Which column is which, and in what unit. Both mappings are the user's, and come before what a header says."""

    def __init__(self, names: Mapping[str, str], units: Mapping[str, str], frame_rate: float | None = None) -> None:
        self._frame_rate = frame_rate
        try:
            self._names = {pick(role, NAMES, "column"): name for role, name in names.items()}
            quantities = {pick(quantity, UNITS, "quantity"): unit for quantity, unit in units.items()}
            self._units = {key: pick(unit, UNITS[key], f"unit of {key}") for key, unit in quantities.items()}
        except ValueError as error:
            raise InputError(f"--columns and --units: {error}") from None

    def fit(self, header: Sequence[str]) -> int:
        return sum(bool(self._matches(role, header)) for role in REQUIRED)

    def contents(self, table: Table) -> Contents:
        found = {role: column for role in NAMES if (column := self._column(role, table)) is not None}
        for role in ("vx", "vy") if "speed" in found or not found.keys() >= {"vx", "vy"} else ():
            found.pop(role, None)
        contents = Contents((), "complete" if table.header == TRACE else "tracked")
        contents.samples = self._samples(table, found, contents)
        contents.open_units = UNITS.keys() - self._units.keys() - ({"time"} if self._frame_rate else set())
        return contents

    def _samples(self, table: Table, found: dict[str, int], contents: Contents) -> Iterator[Sample]:
        """A row with no position or no time is a sample that is missing."""
        used, name, kind = list(found.values()), found.pop("id"), found.pop("class", None)
        units = {role: self._unit(role, column, table) for role, column in found.items()}
        scales = {role: UNITS[_QUANTITIES.get(role, role)][unit] for role, unit in units.items()}
        scales["time"] = 1 / self._frame_rate if self._frame_rate else scales["time"]
        clock, rounding, timeless, kinds = found.pop("time"), contents.rounding, 0, lru_cache(256)(kind_of)
        # inD, rounD and exiD keep their classes in another file, and give people and two-wheelers no size.
        sizeless = CYCLIST if "tracklifetime" in map(bare, table.header) else ""
        for cells in table.rows(used):
            values: dict[str, Any] = {}
            for role, column in found.items():
                if (value := table.number(cells, column)) is not None:
                    values[role] = value * scales[role]
                    rounding.note(_QUANTITIES.get(role, role), cells[column], scales[role])
            if "x" not in values or "y" not in values:
                if cells[name]:
                    continue
                raise table.fault("is not a sample: it has no id and no position")
            if (time := _time(table, cells, clock, scales["time"], rounding)) is None:
                timeless += 1
                continue
            if "heading" in values and units["heading"] == "compass":
                values["heading"] += math.pi / 2
            if None not in (velocity := (values.pop("vx", None), values.pop("vy", None))):
                values["speed"] = math.hypot(*velocity)
            values["kind"] = sizeless * (values.get("length") == 0) if kind is None else kinds(cells[kind][:100])
            values |= {size: None for size in ("length", "width") if values.get(size) == 0}
            vehicle = " ".join(unicodedata.normalize("NFC", cells[name]).split())
            yield Sample(time, vehicle, line=table.line, **values)
        if timeless:
            contents.notices.append(f"{timeless:,} of its rows have no time, and are left out")

    def _matches(self, role: str, header: Sequence[str]) -> list[int]:
        if role in self._names:
            wanted = self._names[role]
            exact = [column for column, cell in enumerate(header) if bare(cell) == bare(wanted)]
            return exact or [column for column, cell in enumerate(header) if _split(role, cell)[0] == bare(wanted)]
        names = [_split(role, cell)[0] for cell in header[:1000]]
        known = FRAMES if role == "time" and self._frame_rate else NAMES[role]
        best = next((name for name in known.split() if name in names), None)
        return [column for column, name in enumerate(names) if name == best]

    def _column(self, role: str, table: Table) -> int | None:
        matches = self._matches(role, table.header)
        if len(matches) > 1 and role != "class":
            raise table.fault(f"is ambiguous: columns {matches[0] + 1} and {matches[1] + 1} could both be the {role}")
        if not matches and role in self._names:
            wanted = self._names[role]
            raise table.fault(f"has no column {wanted!r}; {suggest(wanted, [cell[:50] for cell in table.header])}")
        if not matches and role == "time" and (self._frame_rate or set(map(bare, table.header)) & set(FRAMES.split())):
            advice = (
                "name it with --columns time=HEADING"
                if self._frame_rate
                else "give its frames a second with --frame-rate"
            )
            raise table.fault(f"has {'no column of frames' if self._frame_rate else 'frames and no times'}; {advice}")
        if not matches and role in REQUIRED:
            raise table.fault(
                f"is not a traffic recording, or has other headings: no column is the {role}. A plain CSV needs time,"
                f" id, x and y; name others with --columns {role}=HEADING"
            )
        return matches[0] if matches else None

    def _unit(self, role: str, column: int, table: Table) -> str:
        quantity, heading = _QUANTITIES.get(role, role), table.header[column]
        below = "".join(table.units[column : column + 1]).casefold().strip("()[] -")
        unit = self._units.get(quantity) or _split(role, heading)[1] or _SPELT.get(below.rstrip("s"), below)
        if role == "time" and (self._frame_rate or ":" in unit):
            return "s"
        unit = unit or (self._units.get("position") if quantity == "size" else None) or next(iter(UNITS[quantity]))
        if unit not in UNITS[quantity]:
            raise table.fault(
                f"the unit of {heading[:50]!r} is unknown; give it with --units {quantity}={'|'.join(UNITS[quantity])}"
            )
        return unit


def bare(heading: str) -> str:
    return "".join(letter for letter in heading[:200].casefold() if letter.isalnum())


def _split(role: str, heading: str) -> tuple[str, str]:
    """The name and unit of "Speed (km/h)" or "time_ms"."""
    heading = heading[:200].casefold()
    if found := _WITH_UNIT.fullmatch(heading):
        return bare(found[1]), found[2].strip()
    name, _, unit = heading.replace(" ", "_").rpartition("_")
    return (bare(name), unit) if name and unit in UNITS.get(_QUANTITIES.get(role, role), ()) else (bare(heading), "")


def _time(table: Table, cells: Sequence[str], column: int, scale: float, rounding: Rounding) -> float | None:
    """A number, an ISO 8601 date and time, or hours:minutes:seconds."""
    cell = cells[column]
    if ":" not in cell:
        if (value := table.number(cells, column)) is None:
            return None
        rounding.note("time", cell, scale)
        return value * scale
    rounding.note("time", (re.findall(r":\d\d[.,]\d+", cell) or [""])[0])
    if clock := re.fullmatch(r"(?:(\d{1,6}):)?(\d\d?):(\d\d(?:[.,]\d+)?)", cell):
        return int(clock[1] or 0) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        raise table.fault(f"the time {cell[:50]!r} is neither a number nor like 2025-01-31T12:00:00.5") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
