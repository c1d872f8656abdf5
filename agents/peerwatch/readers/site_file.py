"""Finding and reading a site's TOML, with the files that it names."""

from hashlib import blake2b
from os import PathLike
from pathlib import Path

from peerwatch.errors import InputError, explained
from peerwatch.maps.road import Road, Straight
from peerwatch.protocols.loader import blaming_protocols, is_file, load_declaration
from peerwatch.readers.networks import read_net
from peerwatch.scenario.scenario_file import MAX_BYTES, parse_toml
from peerwatch.scenario.site import Site
from peerwatch.scenario.site_map import floor_from
from peerwatch.scenario.site_schema import MapTable, SiteTable
from peerwatch.scenario.validation import at, respelt, validate
from peerwatch.textfiles import read_text

SAMPLE = "sample"
SAMPLE_SITE = Path(__file__).parent / "sample" / "depot.toml"
SAMPLE_OBSERVATIONS = SAMPLE_SITE.with_name("depot.jsonl.gz")
_FILES = {"net", "file", "keep_out", "speed"}
_SHIPPED = {SAMPLE: SAMPLE_SITE, "vda5050": SAMPLE_SITE.with_name("vda5050.toml")}


def load_site(source: str | PathLike[str]) -> Site:
    """Reads a site's file. The names `sample` and `vda5050` stand for shipped ones. Raises InputError."""
    path = _shipped(source) or Path(source)
    return site_from(read_text(path, MAX_BYTES), path)


def observations_in(source: str) -> str:
    """The name `sample` stands for those that ship with peerwatch."""
    return str(SAMPLE_OBSERVATIONS) if is_sample(source) else source


def is_sample(source: str | PathLike[str]) -> bool:
    return _shipped(source) == SAMPLE_SITE


def _shipped(source: str | PathLike[str]) -> Path | None:
    return None if Path(source).is_file() else _SHIPPED.get(str(source).casefold())


def is_site(source: str) -> bool:
    """Whether a file is meant as a site, and not as a scenario."""
    try:
        keys = {key.strip().casefold() for key in parse_toml(read_text(Path(source), MAX_BYTES))}
    except InputError:
        return bool(_shipped(source))
    return "protocol" not in keys and not keys.isdisjoint(("rules", "bounds"))


def site_from(text: str, path: Path, has_files: bool = True) -> Site:
    """Without `has_files`, one that names another file is refused, and that file is never opened."""
    with at(str(path)), blaming_protocols():
        data = respelt(SiteTable, parse_toml(text))
        if "protocol" in data:
            raise InputError("is a scenario, for `peerwatch run`; a site has `rules` and [bounds]")
        table, folder = validate(SiteTable, data), path.parent.resolve()
        if not has_files and (is_file(table.rules) or any(getattr(table.map, key) for key in _FILES)):
            raise InputError("its site has files of its own; give the site's file with --site")
        with at("rules"):
            rules = load_declaration(table.rules, folder)
        with at("map"):
            road, floor = _road(table.map, folder), floor_from(table.map, folder, table.bounds.map, table.bounds.speed)
        digest = blake2b(table.model_dump_json(exclude_defaults=True, exclude={"rules": True, "map": _FILES}).encode())
        if table.map.file or table.map.keep_out or table.map.speed:
            sizes = [(shape.area, *shape.bounds) for shape in (*floor.walls, *(area.shape for area in floor.areas))]
            digest.update(repr(sorted([f"{size:z.3f}" for size in each] for each in sizes)).encode())
        digest.update((read_text(folder / table.rules, MAX_BYTES) if is_file(table.rules) else rules.name).encode())
        if table.map.net:
            with explained(folder / table.map.net):
                digest.update((folder / table.map.net).read_bytes().replace(b"\r\n", b"\n"))
        return Site(table, path.resolve(), text, f"site-{digest.hexdigest()[:24]}", rules, floor, road)


def _road(table: MapTable, folder: Path) -> Road | None:
    if road := table.road:
        lanelets = Straight(road.x, road.y, road.heading, road.lanes, road.lane_width).lanelets(0.0, road.length)
    elif table.net:
        lanelets = read_net(folder / table.net).lanelets
    else:
        return None
    if table.speed_limit:
        lanelets = [lanelet.limited_to(table.speed_limit) for lanelet in lanelets]
    return Road(lanelets, table.net or "road")
