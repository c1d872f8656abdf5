"""Eclipse SUMO's floating-car data, and the network and vehicle types that go with it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from peerwatch.errors import InputError
from peerwatch.maps.lanes import Lanelet
from peerwatch.readers.streams import Tag, is_xml, root_of, tags
from peerwatch.readers.table import Table
from peerwatch.readers.tracks import Sample

ROOT = "fcd-export"
MAX_NET_TAGS = 2_000_000
_COLUMNS = ("timestep_time", "vehicle_id", "vehicle_x", "vehicle_y", "vehicle_angle")


class Sizes:
    """SUMO writes no size with a sample, and its position is that of the front bumper."""

    def __init__(self, routes: Path | None, usual: tuple[float, float]) -> None:
        self._usual = usual
        self._by_type: dict[str, tuple[float, float]] = {}
        self.assumed = False
        """Whether some vehicle was given the usual size."""
        for tag in tags(routes) if routes else ():
            if tag.name == "vType" and tag.attributes and "length" in tag.attributes:
                width = _number(routes, tag, "width") if "width" in tag.attributes else usual[1]
                self._by_type[tag.attributes.get("id", "")] = _number(routes, tag, "length"), width

    def sample(
        self, time: float, name: str, x: float, y: float, angle: float, speed: float | None, kind: str, line: int
    ) -> Sample:
        self.assumed |= kind not in self._by_type
        length, width = self._by_type.get(kind, self._usual)
        heading = math.radians(90 - angle)
        if math.isfinite(heading):
            x, y = x - length / 2 * math.cos(heading), y - length / 2 * math.sin(heading)
        return Sample(time, name, x, y, heading, speed, length, width, line)


def from_xml(path: Path, sizes: Sizes) -> Iterator[Sample]:
    time = None
    for tag in tags(path):
        if tag.name == "timestep":
            time = None if tag.attributes is None else _number(path, tag, "time")
        elif tag.name == "vehicle" and (fields := tag.attributes) is not None:
            if time is None:
                raise InputError(f"{path}, line {tag.line}: has a vehicle outside any timestep")
            x, y, angle = (_number(path, tag, key) for key in ("x", "y", "angle"))
            speed = _number(path, tag, "speed") if "speed" in fields else None
            yield sizes.sample(time, fields.get("id", ""), x, y, angle, speed, fields.get("type", ""), tag.line)


def fit(header: Sequence[str]) -> int:
    """How many of the columns of SUMO's CSV a header has."""
    return len(set(_names(header)).intersection(_COLUMNS))


def _names(header: Sequence[str]) -> list[str]:
    return [cell.casefold().replace(" ", "_") for cell in header]


def from_table(table: Table, sizes: Sizes) -> Iterator[Sample]:
    header = _names(table.header)
    for name in (*_COLUMNS, "vehicle_speed"):
        if header.count(name) > 1 or (name in _COLUMNS and name not in header):
            raise table.fault(f"looks like SUMO's output, but needs exactly one column {name}")
    time, name_at, *pose = (header.index(name) for name in _COLUMNS)
    speed, kind = (header.index(name) if name in header else None for name in ("vehicle_speed", "vehicle_type"))
    for cells in table.rows([time, name_at, *pose, speed or 0]):
        now, x, y, angle = (table.number(cells, column) for column in (time, *pose))
        if not cells[name_at] and x is None:
            continue  # a step with nobody in it
        if now is None or x is None or y is None or angle is None:
            raise table.fault("has a vehicle with no time, position or angle")
        velocity = None if speed is None else table.number(cells, speed)
        yield sizes.sample(now, cells[name_at], x, y, angle, velocity, "" if kind is None else cells[kind], table.line)


def read_net(path: Path) -> tuple[list[Lanelet], bool]:
    """The lanes that cars may use, and whether traffic keeps left. Lane 0 counts as the rightmost either way."""
    from sumolib.net import NetReader

    if not is_xml(path) or root_of(path) != "net":
        raise InputError(f"{path}: is not a SUMO network (a .net.xml file)")
    reader, keeps_left, line = NetReader(withInternal=True, withFoes=False), False, 0
    try:
        for count, (name, attributes, line) in enumerate(tags(path)):  # noqa: B007 (the line is for the error)
            if count > 2 * MAX_NET_TAGS:
                raise InputError(f"{path}: has more than the limit of {MAX_NET_TAGS:,} elements")
            if attributes is None:
                reader.endElement(name)
            else:
                keeps_left |= name == "net" and attributes.get("lefthand") in ("true", "1")
                reader.startElement(name, attributes)
        lanes = [lane for edge in reader.getNet().getEdges() for lane in edge.getLanes() if lane.allows("passenger")]
        return [lanelet for lane in lanes if (lanelet := _lanelet(lane))], keeps_left
    except (LookupError, ValueError, TypeError, AttributeError, ArithmeticError, AssertionError) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path}, line {line}: is not a valid SUMO network: {cause[:200]}") from None


def _lanelet(lane: Any) -> Lanelet | None:
    centre = np.array(lane.getShape(), dtype=float).reshape(-1, 2)
    if not len(centre) or not (abs(centre) < 1e9).all() or not 0 < lane.getWidth() < 100:
        raise ValueError(f"lane {lane.getID()!r} has no usable shape or width")
    centre = centre[np.r_[True, np.hypot(*np.diff(centre, axis=0).T) > 1e-6]]
    if len(centre) < 2:  # a junction of no length still joins its lanes
        centre, side = centre[[0, 0]], np.zeros(2)
    else:
        ways = np.diff(centre, axis=0)
        normals = ways[:, ::-1] * (-1, 1) / np.hypot(*ways.T)[:, None]
        before, after = np.vstack((normals[:1], normals)), np.vstack((normals, normals[-1:]))
        mitres = (before + after) / np.maximum(1 + (before * after).sum(axis=1), 0.5)[:, None]
        side = mitres * lane.getWidth() / 2
    abreast: Mapping[int, str] = dict(enumerate(other.getID() for other in lane.getEdge().getLanes()))
    # netconvert adds a U-turn wherever it can, and each would end a lane as a fork does.
    links = [link for link in lane.getOutgoing() if link.getDirection() not in ("t", "T")]
    successors = [link.getViaLaneID() or link.getToLane().getID() for link in links]
    on_left, on_right = abreast.get(lane.getIndex() + 1), abreast.get(lane.getIndex() - 1)
    return Lanelet(lane.getID(), centre + side, centre - side, successors, on_left, on_right, lane.getSpeed())


def _number(path: Path | None, tag: Tag, key: str) -> float:
    text = (tag.attributes or {}).get(key)
    try:
        return float(text or "")
    except ValueError:
        cause = f"has no {key}" if text is None else f"has the {key} {text[:50]!r}, which is not a number"
        raise InputError(f"{path}, line {tag.line}: the {tag.name} {cause}") from None
