"""NGSIM, highD and INTERACTION, each known by its header."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from peerwatch.errors import InputError
from peerwatch.maps.lanes import Lanelet
from peerwatch.maps.road import Straight
from peerwatch.readers.plain import Columns, bare
from peerwatch.readers.samples import Contents, Noise, Sample
from peerwatch.readers.table import Table

_HEADINGS = {
    "NGSIM": {"vehicleid", "globaltime", "localx", "localy", "vlength", "vwidth"},
    "highD": {"frame", "id", "x", "y", "width", "height", "xvelocity"},
    "INTERACTION": {"trackid", "frameid", "timestampms", "agenttype", "x", "y"},
}
# Their makers smoothed the tracks, so the scatter does not show these.
_LEAST_NOISE = {"NGSIM": Noise(0.5, 0.0, 0.5), "highD": Noise(0.1, 0.0, 0.1), "INTERACTION": Noise(0.1, 0.0, 0.1)}
_FOOT = 0.3048
NGSIM_ROAD = Straight(5 * 12 * _FOOT, 0.0, math.pi / 2, 5, 12 * _FOOT)
"""The main lanes of its freeways. Those on their right are ramps, and lead elsewhere."""


def named_by(header: Sequence[str]) -> str | None:
    return next((name for name, needed in _HEADINGS.items() if needed <= set(map(bare, header[:1000]))), None)


def read(name: str, table: Table) -> Contents:
    contents = {"NGSIM": _ngsim, "highD": _highd, "INTERACTION": _interaction}[name](table)
    contents.least_noise, contents.open_units = _LEAST_NOISE[name], ()
    return contents


def _ngsim(table: Table) -> Contents:
    """Feet and milliseconds, and the middle of each vehicle's front."""
    names = {"time": "Global_Time", "id": "Vehicle_ID", "x": "Local_X", "y": "Local_Y", "length": "v_Length"}
    names |= {"width": "v_Width"} | ({"speed": "v_Vel"} if "vvel" in map(bare, table.header) else {})
    contents = Columns(names, {"time": "ms", "position": "ft", "speed": "ft/s"}).contents(table)
    contents.ahead, contents.heading = 0.5, math.pi / 2
    if "intid" in (headings := [bare(cell) for cell in table.header]):
        column, again = headings.index("intid"), Table(table.path, lambda header: header == table.header)
        if any(again.number(cells, column) for cells in again.rows([column])):
            contents.coverage = "partial"
            contents.notices.append(
                "it is of a street with junctions, whose lights it does not hold; no place counts as empty"
            )
    return contents


def _highd(table: Table) -> Contents:
    """Frames, and the upper left corner of a box in a picture, whose y runs downwards."""
    path = _beside(table.path, "tracks", "recordingMeta")
    if path is None:
        raise InputError(
            f"{table.path}: is highD's, whose frame rate and lanes are in NN_recordingMeta.csv; put that beside it"
        )
    meta = Table(path, lambda header: "framerate" in map(bare, header))
    about = dict(zip(map(bare, meta.header), next(meta.rows([0]), ()), strict=False))
    try:
        rate, limit = (float((about[key] or "-1").replace(",", ".")) for key in ("framerate", "speedlimit"))
        upper, lower = (
            [-float(y) for y in about[f"{side}lanemarkings"].split(";") if y] for side in ("upper", "lower")
        )
        if not 0 < rate <= 1000:
            raise ValueError(f"the frame rate is {rate:g}")
    except (KeyError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:200]
        raise InputError(f"{path}: needs a frameRate, a speedLimit and both lanes' markings: {cause}") from None
    contents = Columns({"time": "frame", "length": "width", "width": "height"}, {}, rate).contents(table)
    boxes, reach = contents.samples, [math.inf, -math.inf]

    def centres() -> Iterator[Sample]:
        for box in boxes:
            x, y = box.x + (box.length or 0.0) / 2, -box.y - (box.width or 0.0) / 2
            reach[:] = min(reach[0], x), max(reach[1], x + 1e-3)
            is_upper = bool(upper) and (not lower or y > (min(upper) + max(lower)) / 2)
            yield box._replace(x=x, y=y, heading=math.pi * is_upper)
        contents.lanelets = [
            *_carriageway("upper", sorted(upper, reverse=True), reach[::-1], limit),
            *_carriageway("lower", sorted(lower), reach, limit),
        ]

    contents.samples, contents.lanelets = centres(), []
    return contents


def _carriageway(name: str, markings: Sequence[float], ends: Sequence[float], limit: float) -> Iterator[Lanelet]:
    """The markings run from right to left."""
    for number, pair in enumerate(pairwise(markings)):
        right, left = (np.array([(x, y) for x in ends]) for y in pair)
        sides = f"{name} {number + 1}", f"{name} {number - 1}"
        yield Lanelet(f"{name} {number}", left, right, (), *sides, limit if limit > 0 else math.inf, goes_on=True)


def _interaction(table: Table) -> Contents:
    """Its people are in a file of their own."""
    if "caseid" in map(bare, table.header):
        raise InputError(
            f"{table.path}: holds INTERACTION's cases for prediction, whose times overlap; give a vehicle_tracks file"
        )
    contents, columns = Columns({}, {}).contents(table), Columns({}, {})
    if path := _beside(table.path, "vehicle", "pedestrian"):
        contents.samples = chain(contents.samples, columns.contents(Table(path, columns.fit)).samples)
        contents.notices.append(f"people and cyclists are taken from {path.name}")
    return contents


def _beside(path: Path, word: str, other: str) -> Path | None:
    name = re.sub(word, other, path.name.removesuffix(".gz"), flags=re.IGNORECASE).casefold()
    found = (each for each in sorted(path.parent.iterdir()) if each.name.casefold().removesuffix(".gz") == name)
    return next((each for each in found if each.name != path.name), None)
