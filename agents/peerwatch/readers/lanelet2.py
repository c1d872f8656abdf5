"""A Lanelet2 map, in its OpenStreetMap form."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import shapely

from peerwatch.errors import InputError
from peerwatch.geometry.figures import MAX_COORDINATE
from peerwatch.maps.hazards import with_crossings
from peerwatch.maps.lanes import Lanelet, Points
from peerwatch.readers.projection import utm
from peerwatch.readers.streams import tags

ROOT = "osm"
MAX_ELEMENTS = 2_000_000
_FOR_CARS = ("road", "highway", "play_street", "lane", "exit")
_SPEED = re.compile(r"(?:de274[-_])?(\d+(?:\.\d+)?)\s*(km/?h|kph|mph|m/s|mps)?")
_UNITS = {"mph": 0.44704, "m/s": 1.0, "mps": 1.0}


@dataclass
class _Element:
    fields: dict[str, str]
    tags: dict[str, str] = field(default_factory=dict)
    members: list[tuple[str, str]] = field(default_factory=list)
    """Each with its role; a way's nodes have none."""

    def of_role(self, role: str) -> list[str]:
        return [ref for its, ref in self.members if its == role]


def read_map(path: Path, origin: tuple[float, float] | None = None) -> list[Lanelet]:
    """The lanelets for cars. Without an `origin`, a map near (0, 0) is measured from there, and another in UTM."""
    elements = _elements(path)
    try:
        places = _places(elements["node"], origin)
        if stray := next((name for name, place in places.items() if not math.hypot(*place) <= MAX_COORDINATE), None):
            raise ValueError(f"node {stray[:50]!r} is out of range")
        for_cars, others = _lanelets(elements["way"], elements["relation"], places)
    except (LookupError, ValueError, OverflowError) as error:
        cause = f"{str(error)[:50]} is missing" if isinstance(error, KeyError) else str(error)[:200]
        raise InputError(f"{path}: is not a usable Lanelet2 map: {cause}") from None
    if not for_cars:
        raise InputError(f"{path}: has no lanelet for cars; a plain OpenStreetMap file needs SUMO's netconvert first")
    return with_crossings(for_cars, others)


def _elements(path: Path) -> dict[str, dict[str, _Element]]:
    found: dict[str, dict[str, _Element]] = {"node": {}, "way": {}, "relation": {}}
    last = _Element({})
    for count, (name, fields, _) in enumerate(tags(path)):
        if count > 2 * MAX_ELEMENTS:
            raise InputError(f"{path}: has more than the limit of {MAX_ELEMENTS:,} elements")
        if fields is not None and name in found:
            last = _Element(fields)
            if fields.get("action") != "delete":
                found[name][fields.get("id", "")] = last
        elif fields is not None and name == "tag":
            last.tags[fields.get("k", "")] = fields.get("v", "")
        elif fields is not None and name in ("nd", "member"):
            last.members.append((fields.get("role", ""), fields.get("ref", "")))
    return found


def _places(nodes: dict[str, _Element], origin: tuple[float, float] | None) -> dict[str, tuple[float, float]]:
    if not nodes or (origin is None and all("local_x" in node.tags or "x" in node.fields for node in nodes.values())):
        given = {
            name: node.fields | {key[-1]: text for key, text in node.tags.items() if key.startswith("local_")}
            for name, node in nodes.items()
        }
        return {name: (float(each["x"]), float(each["y"])) for name, each in given.items()}
    degrees = {name: (float(node.fields["lon"]), float(node.fields["lat"])) for name, node in nodes.items()}
    longitude, latitude = next(iter(degrees.values()))
    origin = origin or ((0.0, 0.0) if math.hypot(longitude, latitude) < 1 else None)
    place = utm(origin or (latitude, longitude), origin is not None)
    return {name: place(*each) for name, each in degrees.items()}


def _lanelets(
    ways: dict[str, _Element], relations: dict[str, _Element], places: dict[str, tuple[float, float]]
) -> tuple[list[Lanelet], list[Lanelet]]:
    bounds: dict[str, tuple[list[str], list[str], _Element]] = {}
    for name, relation in relations.items():
        if relation.tags.get("type") == "lanelet":
            left, right = (
                _joined([ways[ref].of_role("") for ref in relation.of_role(side)]) for side in ("left", "right")
            )
            left, right = _aligned(left, right, places)
            bounds[name] = left, right, relation
            if relation.tags.get("one_way") in ("no", "false"):
                bounds[f"{name} reversed"] = right[::-1], left[::-1], relation
    starts, lefts, rights = defaultdict(list), {}, {}
    for name, (left, right, _) in bounds.items():
        starts[left[0], right[0]].append(name)
        lefts[tuple(left)], rights[tuple(right)] = name, name
    found: tuple[list[Lanelet], list[Lanelet]] = [], []
    for name, (left, right, relation) in bounds.items():
        rules = [relations[ref] for ref in relation.of_role("regulatory_element") if ref in relations]
        signs = [rule for rule in rules if rule.tags.get("subtype") == "speed_limit"]
        texts = [
            each.tags.get("sign_type") or each.tags.get("subtype", "")
            for sign in signs
            for each in (sign, *(ways[r] for r in sign.of_role("refers") if r in ways))
        ]
        limits = [_speed(text) for text in [relation.tags.get("speed_limit", ""), *texts]]
        lines = [
            ways[ref]
            for side in ("left", "right")
            for ref in relation.of_role(side)
            if set(ways[ref].of_role("")) <= set(right)
        ]
        lanelet = Lanelet(
            name,
            *_abreast(np.array([places[node] for node in left]), np.array([places[node] for node in right])),
            starts.get((left[-1], right[-1]), []),
            rights.get(tuple(left)),
            lefts.get(tuple(right)),
            max((limit for limit in limits if limit), default=math.inf),
            may_go_right=None if all(_is_open_to_the_right(line, right) for line in lines) else (),
            halts=(0.0, 1.0) * (len(rules) > len(signs)),
        )
        is_for_cars = (
            relation.tags.get("subtype", "road") in _FOR_CARS and relation.tags.get("participant:vehicle") != "no"
        )
        found[not is_for_cars].append(lanelet)
    return found


def _joined(pieces: Sequence[list[str]]) -> list[str]:
    """Some maps make one bound of several ways."""
    if not pieces or min(map(len, pieces)) < 2:
        raise ValueError("a lanelet has no left or right bound")
    nodes, rest = pieces[0], list(pieces[1:])
    while piece := next((each for each in rest if {each[0], each[-1]} & {nodes[0], nodes[-1]}), None):
        rest.remove(piece)
        nodes = nodes if nodes[-1] in (piece[0], piece[-1]) else nodes[::-1]
        nodes = nodes + (piece if piece[0] == nodes[-1] else piece[::-1])[1:]
    return nodes


def _aligned(left: list[str], right: list[str], places: dict[str, tuple[float, float]]) -> tuple[list[str], list[str]]:
    """A way may run either way. The lanelet runs so that its left bound is on the left."""

    def gap(one: list[str], other: list[str]) -> float:
        return sum(math.dist(places[one[end]], places[other[end]]) for end in (0, -1))

    right = right if gap(left, right) <= gap(left, right[::-1]) else right[::-1]
    is_forward = shapely.LinearRing([places[node] for node in right + left[::-1]]).is_ccw
    return (left, right) if is_forward else (left[::-1], right[::-1])


def _abreast(left: Points, right: Points) -> tuple[Points, Points]:
    """With a point on each wherever either has one."""
    lengths = [np.r_[0.0, np.cumsum(np.hypot(*np.diff(bound, axis=0).T))] for bound in (left, right)]
    shares = [along / max(along[-1], 1e-9) for along in lengths]
    common = np.unique(np.concatenate([*shares, [0.0, 1.0]]).round(6))
    first, second = (
        np.column_stack([np.interp(common, own, axis) for axis in bound.T])
        for own, bound in zip(shares, (left, right), strict=True)
    )
    return first, second


def _is_open_to_the_right(line: _Element, bound: list[str]) -> bool:
    """Of a double line, the half that is named first is on the way's own left."""
    nodes = line.of_role("")
    is_along = bound.index(nodes[0]) < bound.index(nodes[-1])
    if said := line.tags.get("lane_change") or line.tags.get("lane_change:right" if is_along else "lane_change:left"):
        return said == "yes"
    is_painted = line.tags.get("type") in ("line_thin", "line_thick")
    return is_painted and line.tags.get("subtype") in ("dashed", "dashed_solid" if is_along else "solid_dashed")


def _speed(text: str) -> float | None:
    """In km/h, unless it says otherwise."""
    found = _SPEED.fullmatch(text.strip().casefold())
    return float(found[1]) * _UNITS.get(found[2], 1 / 3.6) if found else None
