"""Opening a recording: telling its format by its content, and putting its vehicles on their road."""

import cmath
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from peerwatch.errors import InputError, explained
from peerwatch.maps.floor import Floor
from peerwatch.maps.lanes import Lanelet
from peerwatch.maps.road import ASKEW, Road, Straight
from peerwatch.model.state import turn_between
from peerwatch.readers import commonroad, datasets, plain
from peerwatch.readers.networks import read_net
from peerwatch.readers.samples import Contents, is_vehicle
from peerwatch.readers.streams import is_guessed, is_xml, root_of
from peerwatch.readers.sumo import fcd
from peerwatch.readers.sumo.network import Network
from peerwatch.readers.sumo.parking import Parking
from peerwatch.readers.sumo.routes import Routes
from peerwatch.readers.table import Table
from peerwatch.readers.tracks import Tracks
from peerwatch.scenario.site import Site

SAMPLE = "sample"
SAMPLE_FOLDER = Path(__file__).parent / "sample"


class Hints(NamedTuple):
    """What the user says of a file."""

    net: Path | None = None
    routes: Sequence[Path] = ()
    additional: Sequence[Path] = ()
    straight: Straight | None = None
    origin: tuple[float, float] | None = None
    speed_limit: float | None = None
    columns: Mapping[str, str] = {}
    units: Mapping[str, str] = {}
    frame_rate: float | None = None
    point: str | None = None
    noise: Mapping[str, float] = {}
    complete: bool = False
    partial: bool = False
    area: tuple[float, float, float, float] | None = None
    """The least x and y and the greatest that were recorded."""
    size: tuple[float, float] = (4.5, 1.8)
    """The length and width of a vehicle whose own are not given."""
    site: Site | None = None
    needs_road: bool = True


_OPTIONS = {"straight": "--road or --lanes", "frame_rate": "--frame-rate"}
_OF_CSV, _OF_SUMO = ("columns", "units", "frame_rate", "point"), ("routes",)


class Traffic(NamedTuple):
    name: str
    tracks: Tracks
    road: Road | None
    floor: Floor
    contents: Contents
    area: BaseGeometry | None
    """All that was recorded, if that is known to be less than the map."""
    is_site: bool


@contextmanager
def open_traffic(path: Path, hints: Hints) -> Iterator[Traffic]:
    """The name `sample` stands for the recording that ships with peerwatch, unless there is such a file."""
    name = path.name
    if str(path) == SAMPLE and not path.is_file():
        path, hints = SAMPLE_FOLDER / "traffic.csv", hints._replace(net=SAMPLE_FOLDER / "road.net.xml")
    if hints.net and hints.straight:
        raise InputError("give either --net, or a straight road with --road, --lanes and --lane-width")
    contents, network, hints = _contents(path, hints)
    notices = contents.notices
    contents.heading = hints.straight.angle if hints.straight else contents.heading
    with closing(Tracks(contents, str(path), hints.noise, hints.size)) as tracks:
        road = _road(path, hints, network.lanelets if network else contents.lanelets, tracks, notices)
        floor = hints.site.floor if hints.site else Floor(limit=hints.speed_limit or math.inf)
        if network and network.keeps_left:
            notices.append("the network is for driving on the left, so read 'left' for 'right'")
        if not all(map(str.isascii, tracks.ends)) and not _is_parquet(path) and is_guessed(path):
            notices.append("the file is not Unicode, and is read as Windows-1252; if ids look wrong, save it as UTF-8")
        if tracks.unbelieved:
            notices.append(
                f"{tracks.unbelieved:,} samples repeat a frame, or are at or next to what no vehicle could do;"
                " they count as unknown"
            )
        if hints.partial:
            notices.append(
                "only some of the traffic was recorded (--partial), so the rest is hidden: no place counts as empty"
            )
        if hints.partial or (hints.complete and contents.coverage != "partial"):
            contents.coverage = "partial" if hints.partial else "complete"
        notices += _misfits(path, tracks, road, hints, contents) if road else []
        area = shapely.box(*hints.area) if hints.area else None
        if area:
            notices.append("only the area of --recorded was recorded, so the rest is hidden")
        elif network and not network.edges and not hints.complete:  # a Lanelet2 map goes on past the camera's view
            area = shapely.MultiPoint([each[2:4] for each in tracks.some(20_000)]).convex_hull.buffer(2.0)
        yield Traffic(name, tracks, road, floor, contents, area, hints.site is not None)


def _road(path: Path, hints: Hints, lanelets: list[Lanelet] | None, tracks: Tracks, notices: list[str]) -> Road | None:
    if hints.site and (hints.site.road or not hints.needs_road):
        return hints.site.road
    if hints.straight or (lanelets is None and hints.needs_road):
        straight = hints.straight or Straight()
        start, end = tracks.extent(*straight[:3])
        lanelets = straight.lanelets(start, max(end, start + 1))
        if not hints.straight:
            notices.append("the road is taken to be 3 lanes of 3.5 m along +x, with its right edge at y = 0")
    if lanelets and hints.speed_limit:
        lanelets = [lanelet.limited_to(hints.speed_limit) for lanelet in lanelets]
    return None if lanelets is None else Road(lanelets, str(hints.net or path))


def _is_parquet(path: Path) -> bool:
    with explained(path), path.open("rb") as file:
        return file.read(4) == b"PAR1"


def _contents(path: Path, hints: Hints) -> tuple[Contents, Network | None, Hints]:
    """The hints come back with what the format itself implies."""
    columns = plain.Columns(hints.columns, hints.units, hints.frame_rate)
    if path.is_file() and _is_parquet(path):
        return *_from_sumo(path, fcd.from_parquet(path), None, hints), hints
    if path.is_file() and commonroad.is_protobuf(path):
        raise InputError(f"{path}: is CommonRoad's protobuf form, which is not read; save it as XML with commonroad-io")
    root = root_of(path) if is_xml(path) else None
    if root == commonroad.ROOT:
        _refuse(path, "a CommonRoad file", hints, "net", "straight", "additional", "origin", *_OF_SUMO, *_OF_CSV)
        return commonroad.read(path), None, hints
    if root == fcd.ROOT:
        return *_from_sumo(path, fcd.from_xml(path), fcd.options_of(path), hints), hints
    if root is not None:
        hint = "; a network goes with --net" if root in ("net", "osm") else ""
        raise InputError(f"{path}: is not a traffic recording: its root element is <{root[:50]}>{hint}")
    table = Table(path, lambda header: max(columns.fit(header), fcd.fit(header), 5 * bool(datasets.named_by(header))))
    if not hints.columns and fcd.fit(table.header) >= 3:
        return *_from_sumo(path, fcd.from_table(table), None, hints), hints
    if name := None if hints.columns else datasets.named_by(table.header):
        _refuse(path, f"{name}'s", hints, *_OF_SUMO, *_OF_CSV)
        contents = datasets.read(name, table)
        if name == "NGSIM" and not (hints.net or hints.straight or hints.site):
            hints = hints._replace(straight=datasets.NGSIM_ROAD)
            contents.notices.append(
                "the road is taken to be five lanes of 12 ft, from the left edge; ramps are not judged"
            )
    else:
        _refuse(path, "a plain CSV", hints, *_OF_SUMO)
        contents = columns.contents(table)
        contents.ahead = plain.POINTS[hints.point or "centre"]
    if not hints.net:
        _refuse(path, "given no --net", hints, "additional", "origin")
    return contents, read_net(hints.net, Routes(hints.additional), False, hints.origin) if hints.net else None, hints


def _from_sumo(
    path: Path, rows: Iterator[fcd.Row], options: Mapping[str, str] | None, hints: Hints
) -> tuple[Contents, Network | None]:
    _refuse(path, "SUMO's output", hints, *_OF_CSV)
    if not (hints.net or hints.straight or hints.site or (options or {}).get("mesosim")):
        raise InputError(f"{path}: is SUMO's output, which does not hold its road; give the .net.xml file with --net")
    routes = Routes([*hints.additional, *hints.routes])
    network = read_net(hints.net, routes, True, hints.origin) if hints.net else None
    lanelets = network.lanelets if network else hints.straight.lanelets(-1e8, 1e8) if hints.straight else []
    parking = Parking(lanelets, routes.parking)
    contents = fcd.Reader(path, options, network, routes, parking, hints.size, hints.complete).read(rows)
    if (files := (options or {}).get("additional-files")) and not hints.additional:
        contents.notices.append(
            f"it was made with {files[:100]}; if that has speed signs or stops, give it with --additional"
        )
    return contents, network


def _refuse(path: Path, kind: str, hints: Hints, *fields: str) -> None:
    for field in fields:
        if getattr(hints, field):
            raise InputError(f"{path}: is {kind}, for which {_OPTIONS.get(field, f'--{field}')} has no meaning")


def _misfits(path: Path, tracks: Tracks, road: Road, hints: Hints, contents: Contents) -> list[str]:
    """On the wrong road, an audit would find nothing and look like a clean bill."""
    samples = [sample for sample in tracks.some(2000) if is_vehicle(sample.kind)]
    points = np.array([(sample.x, sample.y) for sample in samples]).reshape(-1, 2)
    if contents.is_simulated:  # it keeps a vehicle's front on the lane, while the rest cuts a corner
        halves = [cmath.rect((each.length or hints.size[0]) / 2, each.heading or 0.0) for each in samples]
        points += np.array([(half.real, half.imag) for half in halves]).reshape(-1, 2)
    located = road.locate(road.local(points))
    astray = [
        sample
        for sample, places in zip(samples, located, strict=True)
        if not any(
            sample.heading is None
            or sample.lane in place.section.lane.spans
            or abs(turn_between(place.heading + road.angle, sample.heading)) < ASKEW
            for place in places
        )
    ]
    if len(astray) <= len(samples) / 100:
        return []
    example = f"such as {astray[0].id[:50]!r} at ({astray[0].x:g}, {astray[0].y:g})"
    finding = f"{len(astray) / len(samples):.0%} of the samples, {example}, are off the road or not heading along it"
    if len(astray) <= 0.6 * len(samples) or (contents.lanelets and not (hints.net or hints.straight)):
        return [f"{finding}, and are not judged"]
    if hints.net or hints.site:
        raise InputError(
            f"{path}: {finding}; is {hints.net or 'the site'} the map of this recording, in the same frame?"
        )
    is_given = hints.straight and hints.straight is not datasets.NGSIM_ROAD
    advice = "the road that was given is not theirs" if is_given else "give its road with --net, or with --road"
    raise InputError(f"{path}: {finding}; {advice}")
