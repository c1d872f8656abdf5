"""Opening a recording: telling its format by its content, and putting its vehicles on their road."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from peerwatch.errors import InputError
from peerwatch.maps.floor import Floor
from peerwatch.maps.lanes import Lanelet
from peerwatch.maps.road import Road, Straight
from peerwatch.model.state import turn_between
from peerwatch.readers import commonroad, plain, sumo
from peerwatch.readers.streams import is_guessed, is_xml, root_of
from peerwatch.readers.table import Table
from peerwatch.readers.tracks import Coverage, Sample, Tracks
from peerwatch.scenario.site import Site

SAMPLE = "sample"
SAMPLE_FOLDER = Path(__file__).parent / "sample"


class Hints(NamedTuple):
    """What the user says of a file."""

    net: Path | None = None
    routes: Path | None = None
    straight: Straight | None = None
    speed_limit: float | None = None
    columns: Mapping[str, str] = {}
    units: Mapping[str, str] = {}
    complete: bool = False
    size: tuple[float, float] = (4.5, 1.8)
    """The length and width of a vehicle whose own are not given."""
    site: Site | None = None
    needs_road: bool = True


class Traffic(NamedTuple):
    name: str
    tracks: Tracks
    road: Road | None
    coverage: Coverage
    notices: list[str]
    floor: Floor


class _Contents(NamedTuple):
    samples: Iterable[Sample]
    coverage: Coverage
    lanelets: list[Lanelet] | None = None
    sizes: sumo.Sizes | None = None


@contextmanager
def open_traffic(path: Path, hints: Hints) -> Iterator[Traffic]:
    """The name `sample` stands for the recording that ships with peerwatch, unless there is such a file."""
    name = path.name
    if str(path) == SAMPLE and not path.is_file():
        path, hints = SAMPLE_FOLDER / "traffic.csv", hints._replace(net=SAMPLE_FOLDER / "road.net.xml")
    if hints.net and hints.straight:
        raise InputError("give either --net, or a straight road with --road, --lanes and --lane-width")
    contents, notices = _contents(path, hints), []
    lanelets = contents.lanelets
    if hints.net:
        lanelets, keeps_left = sumo.read_net(hints.net)
        if keeps_left:
            notices.append("the network is for driving on the left, so read 'left' for 'right'")
    with closing(Tracks(contents.samples, str(path))) as tracks:
        road, floor = (
            (hints.site.road, hints.site.floor) if hints.site else (None, Floor(limit=hints.speed_limit or math.inf))
        )
        if lanelets is None and road is None and (hints.needs_road or hints.straight):
            straight = hints.straight or Straight()
            start, end = tracks.extent(*straight[:3])
            lanelets = straight.lanelets(start, max(end, start + 1))
            if not hints.straight:
                notices.append("the road is taken to be 3 lanes of 3.5 m along +x, with its right edge at y = 0")
        if lanelets and hints.speed_limit:
            lanelets = [lanelet._replace(limit=hints.speed_limit) for lanelet in lanelets]
        road = road if lanelets is None else Road(lanelets, str(hints.net or path))
        if contents.sizes and contents.sizes.assumed:
            notices.append(
                "vehicles are taken to be {:g} by {:g} m, unless --routes gives their type's size".format(*hints.size)
            )
        if not all(map(str.isascii, tracks.ends)) and is_guessed(path):
            notices.append("the file is not Unicode, and is read as Windows-1252; if ids look wrong, save it as UTF-8")
        if tracks.gap_count > tracks.count / 2:
            notices.append("most vehicles miss most samples, so little can be proved")
        notices += _misfits(path, tracks, road) if road else []
        yield Traffic(name, tracks, road, "complete" if hints.complete else contents.coverage, notices, floor)


def _contents(path: Path, hints: Hints) -> _Contents:
    columns = plain.Columns(hints.columns, hints.units)
    root = root_of(path) if is_xml(path) else None
    if root == commonroad.ROOT:
        _refuse(path, "a CommonRoad file", hints, net="--net", straight="--road or --lanes", routes="--routes")
        _refuse(path, "a CommonRoad file", hints, columns="--columns", units="--units")
        lanelets, samples = commonroad.read(path)
        return _Contents(samples, "cohort", lanelets)
    if root not in (None, sumo.ROOT):
        hint = "; a network goes with --net" if root == "net" else ""
        raise InputError(f"{path}: is not a traffic recording: its root element is <{str(root)[:50]}>{hint}")
    table = None if root else Table(path, lambda header: max(columns.fit(header), sumo.fit(header)))
    if table and (hints.columns or sumo.fit(table.header) < 3):
        _refuse(path, "a plain CSV", hints, routes="--routes")
        return _Contents(columns.samples(table), "complete" if table.header == plain.TRACE else "tracked")
    _refuse(path, "SUMO's output", hints, columns="--columns", units="--units")
    if not hints.net and not hints.straight and not hints.site:
        raise InputError(f"{path}: is SUMO's output, which does not hold its road; give the .net.xml file with --net")
    sizes = sumo.Sizes(hints.routes, hints.size)
    return _Contents(sumo.from_table(table, sizes) if table else sumo.from_xml(path, sizes), "complete", sizes=sizes)


def _refuse(path: Path, kind: str, hints: Hints, **options: str) -> None:
    for field, option in options.items():
        if getattr(hints, field):
            raise InputError(f"{path}: is {kind}, for which {option} has no meaning")


def _misfits(path: Path, tracks: Tracks, road: Road) -> list[str]:
    """On the wrong road, an audit would find nothing and look like a clean bill."""
    samples = tracks.some(2000)
    located = road.locate(road.local(np.array([(sample.x, sample.y) for sample in samples])))
    astray = [
        sample
        for sample, places in zip(samples, located, strict=True)
        if not any(
            sample.heading is None or abs(turn_between(place.heading + road.angle, sample.heading)) < math.pi / 3
            for place in places
        )
    ]
    if len(astray) < len(samples) / 100:
        return []
    example = f"such as {astray[0].id[:50]!r} at ({astray[0].x:g}, {astray[0].y:g})"
    finding = f"{len(astray) / len(samples):.0%} of the samples, {example}, are off the road or not heading along it"
    if len(astray) > 0.6 * len(samples):
        raise InputError(f"{path}: {finding}; give its road with --net, or with --road, --lanes and --lane-width")
    return [f"{finding}, and are not judged"]
