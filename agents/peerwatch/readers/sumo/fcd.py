"""SUMO's floating-car data, as XML, CSV or Parquet. A position is the middle of the front bumper."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path

from peerwatch.errors import InputError
from peerwatch.readers.projection import Projection, projection
from peerwatch.readers.samples import OBSTACLE, PERSON, Contents, Sample, is_vehicle
from peerwatch.readers.streams import tags, text_of
from peerwatch.readers.sumo.network import Network
from peerwatch.readers.sumo.parking import Parking
from peerwatch.readers.sumo.routes import Routes, Type, of_class
from peerwatch.readers.sumo.values import parse
from peerwatch.readers.table import Table
from peerwatch.textfiles import printable

ROOT = "fcd-export"
_TAGS = ("vehicle", "person", "container")
_STEP = "timestep"
_NEEDED = ("id", "x", "y", "angle")
_OWN = {"pos", "lane", "edge", "slope"}  # what other CSV files do not have beside those
_SOME_ONLY = ("device.fcd.explicit", "device.fcd.probability", "fcd-output.filter-shapes", "person-fcd-output")
_ADD = "; SUMO writes it unless --fcd-output.attributes leaves it out"
_LATEST = 5.0  # seconds that a vehicle may wait for room to depart
_METRES_A_DEGREE = 111_320.0

Row = tuple[int, str, str, Mapping[str, str]]
"""A line, the time, what it is about, and its fields."""


def from_xml(path: Path) -> Iterator[Row]:
    time, inside = None, ""
    for name, fields, line in tags(path):
        if name == "timestep":
            time = None if fields is None else fields.get("time", "")
        elif name in _TAGS and fields is None:
            inside = "" if name == inside else inside
        elif name in _TAGS and fields is not None and not inside:  # what is inside a vehicle rides in it
            if time is None:
                raise InputError(f"{path}, line {line}: has a {name} outside any timestep")
            inside = name
            yield line, time, name, fields


def fit(header: Sequence[str]) -> int:
    """How many of the columns of SUMO's CSV a header has, with tags or plain."""
    names = set(_names(header))
    tagged = len(names & {"timestep_time", *(f"vehicle_{name}" for name in _NEEDED)})
    return 5 if names >= {"time", *_NEEDED} and len(names & _OWN) > 1 else tagged


def _names(header: Sequence[str]) -> list[str]:
    return [cell.casefold().replace(" ", "_") for cell in header]


def from_table(table: Table) -> Iterator[Row]:
    header = _names(table.header)
    for name in ("timestep_time", *(f"vehicle_{name}" for name in _NEEDED)) if "time" not in header else ():
        if header.count(name) != 1:
            raise table.fault(
                f"looks like SUMO's output, but needs exactly one column {name}{_ADD * (name not in header)}"
            )
    numeric = [at for at, name in enumerate(header) if name.rpartition("_")[2] in ("time", "x", "y", "angle", "speed")]

    def rows() -> Iterator[tuple[int, Sequence[str]]]:
        for cells in table.rows(numeric):
            for at in (at for at in numeric if ":" not in cells[at]):
                value = table.number(cells, at)
                cells[at] = (
                    "" if value is None else cells[at] if "." in cells[at] and "," not in cells[at] else repr(value)
                )
            yield table.line, cells

    return _from_cells(header, rows())


def from_parquet(path: Path) -> Iterator[Row]:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise InputError(f"{path}: is a Parquet file, which needs pyarrow: pip install 'peerwatch[parquet]'") from None
    try:
        with parquet.ParquetFile(path) as file:
            if (found := fit(names := file.schema_arrow.names)) < 3:
                raise InputError(f"{path}: is a Parquet file, but not SUMO's floating-car data; save it as CSV")
            if found < 5:
                raise InputError(f"{path}: looks like SUMO's output, but needs each vehicle's time, id, x, y and angle")
            batches = (
                zip(*(column.to_pylist() for column in batch.columns), strict=True) for batch in file.iter_batches(4096)
            )
            rows = ((0, [_text(cell) for cell in row]) for batch in batches for row in batch)
            yield from _from_cells(_names(names), rows)
    except (pyarrow.ArrowException, OSError, UnicodeError, OverflowError) as error:
        raise InputError(f"{path}: is a damaged Parquet file: {printable(str(error)[:200])}") from None


def _text(cell: object) -> str:
    return "" if cell is None else cell.decode() if isinstance(cell, bytes) else str(cell)


def _from_cells(header: Sequence[str], rows: Iterable[tuple[int, Sequence[str]]]) -> Iterator[Row]:
    clock = header.index("time" if "time" in header else "timestep_time")
    groups = {
        tag: [(name.removeprefix(f"{tag}_"), at) for at, name in enumerate(header) if name.startswith(f"{tag}_")]
        for tag in _TAGS
    }
    if "time" in header:
        groups = {"vehicle": [(name, at) for at, name in enumerate(header)]}
    for line, cells in rows:
        for tag, columns in groups.items():
            fields = {name: cells[at] for name, at in columns if cells[at]}
            if "id" in fields or "x" in fields:
                yield line, cells[clock], fields.get("tag", tag), fields
            elif tag == "vehicle" and cells[clock]:
                yield line, cells[clock], _STEP, {}


def options_of(path: Path) -> dict[str, str] | None:
    """Those of the run, from the comment at the top of its XML; None if it has none."""
    with text_of(path) as text:
        head = text.read(1 << 16).partition(f"<{ROOT}")[0]
    return dict(re.findall(r'<([\w.\-]+) value="([^"]*)"', head)) if "onfiguration" in head else None


class Reader:
    """`size` is of a vehicle whose type is unknown. `is_complete` is the user's word that nobody was left out."""

    def __init__(
        self,
        path: Path,
        options: Mapping[str, str] | None,
        network: Network | None,
        routes: Routes,
        parking: Parking,
        size: tuple[float, float],
        is_complete: bool,
    ) -> None:
        self._is_complete, self._parking = is_complete, parking
        self._path, self._options, self._network, self._routes = path, options, network, routes
        self._usual, self._unknown = Type(*size, ""), False
        self._place: Projection | None = None
        self._ids: dict[str, float] = {}
        """When each was first seen."""
        self._edges: set[str] = set()
        self._times = [math.inf, -math.inf]
        self.contents = Contents((), "complete", ahead=0.5, is_simulated=True)

    def read(self, rows: Iterable[Row]) -> Contents:
        if (self._options or {}).get("mesosim", "false") != "false":
            raise self._mesoscopic()
        self.contents.samples = self._samples(rows)
        return self.contents

    def _mesoscopic(self) -> InputError:
        cause = "is mesoscopic output, in which vehicles queue on edges and have no real places or lanes"
        return InputError(f"{self._path}: {cause}; run SUMO without --mesosim")

    def _samples(self, rows: Iterable[Row]) -> Iterator[Sample]:
        rounding, edges = self.contents.rounding, self._network.edges if self._network else {}
        on_lanes = on_edges = timeless = 0
        for line, clock, tag, fields in rows:
            if fields.get("vehicle") or not clock:
                timeless += not clock
                continue
            time = self._number(line, tag, "time", clock)
            self._times = [min(self._times[0], time), max(self._times[1], time)]
            if tag == _STEP:
                continue
            x, y, angle = (self._number(line, tag, key, fields.get(key)) for key in _NEEDED[1:])
            speed = self._number(line, tag, "speed", fields["speed"]) if "speed" in fields else None
            name, lane = fields.get("id", ""), fields.get("lane", "")
            if not self._ids:
                self._place = self._projection(x, y, fields["x"])
            if name not in self._ids or len(self._ids) < 50:
                rounding.note("position", fields["x"], _METRES_A_DEGREE if self._place and abs(x) <= 180 else 1.0)
                rounding.note("time", clock)
                rounding.note("speed", fields.get("speed", "0.00"))
            length, width, kind = self._type(tag, fields)
            if tag == "vehicle" and kind != PERSON:
                on_lanes, on_edges = on_lanes + bool(lane), on_edges + ("edge" in fields and not lane)
                self._edges.add(edges.get(lane, ""))
            self._ids.setdefault(name, time)
            x, y = self._place(x, y) if self._place else (x, y)
            lane = lane if lane in edges else ""  # on a map with other names, its place says which lane it is in
            if is_vehicle(kind) and self._parking.holds(name, x, y, speed, lane):
                kind = OBSTACLE
            yield Sample(time, name, x, y, math.radians(90 - angle), speed, length, width, kind, lane, line)
        if on_edges and not on_lanes and "fcd-output.attributes" not in (self._options or {}):
            raise self._mesoscopic()
        if timeless:
            self.contents.notices.append(f"{timeless:,} of its rows have no time, and are left out")
        self._conclude()

    def _number(self, line: int, tag: str, key: str, text: str | None) -> float:
        try:
            return parse(text or "")
        except ValueError:
            cause = f"has no {key}{_ADD}" if text is None else f"has the {key} {text[:50]!r}, which is not a number"
            raise InputError(f"{self._path}{f', line {line}' * bool(line)}: the {tag} {cause}") from None

    def _type(self, tag: str, fields: Mapping[str, str]) -> Type:
        """A table may have people in the vehicles' columns. They are on an edge, and in no lane."""
        routes, name = self._routes, fields.get("id", "")
        given = fields.get("type") or routes.type_of.get(name) or routes.type_of.get(name.rpartition(".")[0], "")
        known = routes.types.get(given.partition("@")[0])
        if tag == "container":
            return of_class("container")._replace(kind=OBSTACLE)
        if tag == "person" or (known is None and self._edges - {""} and "edge" in fields and "lane" not in fields):
            return (known or of_class("pedestrian"))._replace(kind=PERSON)
        self._unknown |= known is None
        return known or self._usual

    def _projection(self, x: float, y: float, text: str) -> Projection | None:
        """Without the header, longitude and latitude are told by their decimals and by the network's own."""
        location, options = self._network.location if self._network else {}, self._options or {}
        definition = location.get("projParameter", "!")
        try:
            offset = [float(each) for each in location.get("netOffset", "0,0").split(",")]
            west, south, east, north = (float(each) for each in location.get("origBoundary", "0,0,0,0").split(","))
        except ValueError:
            raise InputError("the network's location has no usable netOffset and origBoundary") from None
        is_near = west - 0.1 < x < east + 0.1 and south - 0.1 < y < north + 0.1 and max(abs(west), abs(east)) <= 180
        is_fine = len(text.partition(".")[2]) > 4
        if definition == "!" and self._network:  # SUMO then writes metres, whatever it is asked for
            return None
        if options.get("fcd-output.geo", "false") != "false" or (self._options is None and is_near and is_fine):
            if self._network is None:
                raise InputError(
                    f"{self._path}: has longitudes and latitudes; give the network that has their projection with --net"
                )
            return projection(self._path, definition, offset[0], offset[1])
        if options.get("fcd-output.utm", "false") != "false" or (
            self._options is None and abs(y + offset[1]) < abs(y) / 10
        ):
            return lambda east, north: (east + offset[0], north + offset[1])
        return None

    def _absences(self) -> Iterator[str]:
        """Without a header, one that was not recorded shows only by being due, or as a number that a flow skips."""
        routes, (start, end) = self._routes, self._times
        present = {*self._ids, *(name.rpartition(".")[0] for name in self._ids)}
        for name, time in routes.departures.items():
            if start <= time < end - _LATEST and name not in present:
                yield f"{name[:50]!r} is in its routes and not in it"
        began = {flow: routes.departures.get(flow, -math.inf) >= start for flow in routes.flows}
        for name, time in self._ids.items():
            flow, _, number = name.rpartition(".")
            is_of_flow = flow in routes.flows or (flow and not routes.departures)
            if not (is_of_flow and re.fullmatch(r"[0-9]{1,9}", number) and int(number) and time < end - _LATEST):
                continue
            # One that left before the recording began is not missing.
            if (before := f"{flow}.{int(number) - 1}") not in self._ids and began.get(flow):
                yield f"it has {name[:50]!r} and no {before[:50]!r}"
            began[flow] = began.get(flow, False) or time > start

    def _conclude(self) -> None:
        """Says what was not recorded."""
        contents, options, routes, network = self.contents, self._options, self._routes, self._network
        if self._unknown:
            size = f"{self._usual.length:g} by {self._usual.width:g} m"
            where = (
                "in none of the files given" if len(routes.types) > len(Routes([]).types) else "not given with --routes"
            )
            contents.notices.append(f"vehicles whose type is {where} are taken to be {size}")
        if (files := (options or {}).get("route-files")) and not routes.departures and not routes.type_of:
            contents.notices.append(f"it was made with {files[:100]}; if that has waypoints, give it with --routes")
        set_to = [
            (name, value)
            for name, value in (options or {}).items()
            if name.removeprefix("person-") in _SOME_ONLY or name in _SOME_ONLY
        ]
        causes = [
            f"it was made with --{name}"
            for name, value in set_to
            if not (name.endswith("probability") and value.rstrip("0.") in ("1", "-1"))
        ]
        causes += ["its routes give only some a recording device"] * (
            False in routes.devices or (bool(routes.devices) and options is None)
        )
        if options is None and not self._is_complete:
            causes += islice(self._absences(), 1)
        is_filtered = any(name.startswith("fcd-output.filter-edges") for name in options or ())
        if causes or (is_filtered and not self._edges - {""}):
            contents.coverage = "partial"
            cause = (causes or ["it was made with --fcd-output.filter-edges"])[0]
            contents.notices.append(
                f"only some of the traffic was recorded ({cause}), so the rest is hidden: no place counts as empty"
            )
        elif network and (is_filtered or (options is None and self._edges - {""})):
            contents.recorded = {lane for lane, edge in network.edges.items() if edge in self._edges}
            if is_filtered:
                contents.notices.append(
                    "only some edges were recorded (--fcd-output.filter-edges), so the others are hidden"
                )
