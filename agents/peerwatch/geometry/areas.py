"""Areas where an occupant may be. They travel as WKB, and are parsed and intersected only when a verdict needs it.

An area is a valid polygon or multipolygon, or a collection of convex polygons that stands for their union.
"""

import math
import struct
import warnings
from collections.abc import Iterable, Sequence
from functools import lru_cache

import shapely
from shapely.errors import GEOSException
from shapely.geometry.base import BaseGeometry

from peerwatch.errors import BadMessage
from peerwatch.geometry import convex
from peerwatch.geometry.convex import Points, Ring
from peerwatch.geometry.figures import MAX_COORDINATE

LEAST_AREA = 1e-6  # m²; anything smaller is empty
MAX_WKB = 32_768

_POLYGON, _MULTIPOLYGON, _COLLECTION = (b"\x01%c\x00\x00\x00" % code for code in (3, 6, 7))
_POLYGON_TYPES = (3, 6)
_ONE_RING = _POLYGON + struct.pack("<I", 1)
_MOST_RINGS = 48
_MOST_CORNERS = 12
_RINGS = [struct.Struct(f"<9sI{2 * points}d") for points in range(_MOST_CORNERS + 2)]
_FARTHEST = 10 * MAX_COORDINATE


class Area:
    """Equal when the bytes are."""

    __slots__ = ("_corners", "_rings", "_shape", "wkb")

    def __init__(self, wkb: bytes, shape: BaseGeometry | None = None, corners: Sequence[list[float]] = ()) -> None:
        """The `shape`, or each convex polygon's `corners`, save parsing the bytes."""
        self.wkb = wkb
        self._shape, self._corners = shape, corners
        self._rings: list[Ring] | None = None

    @staticmethod
    def of(shape: BaseGeometry) -> "Area":
        if shapely.area(shape) < LEAST_AREA:
            return NOWHERE
        shape = polygonal(shape)
        return Area(shapely.to_wkb(shape, byte_order=1), shape)

    @staticmethod
    def of_convex(pieces: Iterable[Points], x: float, y: float) -> "Area | None":
        """From pieces about (x, y). None if they are too many, or too small to tell whether their union is empty."""
        rings, is_large, total = [], False, 0.0
        for piece in pieces:
            if (size := convex.area(piece)) > 0:
                if len(piece) > _MOST_CORNERS:
                    return None
                is_large, total = is_large or size >= LEAST_AREA, total + size
                ring: list[float] = []
                for along, across in piece:
                    ring += x + along, y + across
                ring += ring[:2]
                rings.append(ring)
        if total < LEAST_AREA:
            return NOWHERE
        if not is_large or len(rings) > _MOST_RINGS:
            return None
        wkb = _COLLECTION + len(rings).to_bytes(4, "little")
        for ring in rings:
            wkb += _RINGS[points := len(ring) >> 1].pack(_ONE_RING, points, *ring)
        return Area(wkb, None, rings)

    @staticmethod
    def read(wkb: bytes) -> "Area":
        """From a peer. Raises BadMessage unless it is well-formed and of a sane size."""
        area = Area(wkb)
        return NOWHERE if wkb == NOWHERE.wkb or (not area.rings and area.shape.area < LEAST_AREA) else area

    @property
    def rings(self) -> Sequence[Ring]:
        """The convex polygons, if it is a collection of them."""
        if self._rings is None and self._corners:
            self._rings = [_ring(corners[::2], corners[1::2]) for corners in self._corners]
        elif self._rings is None:
            self._rings = _parse_rings(self.wkb) if self.wkb.startswith(_COLLECTION) else []
        return self._rings

    @property
    def shape(self) -> BaseGeometry:
        """As a valid polygon or multipolygon. Raises BadMessage if the bytes are not an area."""
        if self._shape is None:
            self._shape = _union(self.rings) if self.rings else _parse(self.wkb)
        return self._shape

    def __hash__(self) -> int:
        return hash(self.wkb)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Area) and self.wkb == other.wkb

    def __repr__(self) -> str:
        return f"Area({self.shape.wkt})"


NOWHERE = Area(_POLYGON + bytes(4), shapely.Polygon())

Possible = frozenset[Area]
"""The intersection of these areas; with none, the whole region. Kept as a set, so that merging is exact."""

WHOLE: Possible = frozenset()
EMPTY: Possible = frozenset({NOWHERE})


def is_empty(possible: Possible) -> bool:
    if len(possible) < 2 or NOWHERE in possible:
        return NOWHERE in possible
    return _vanishes(possible)


@lru_cache(256)
def _vanishes(possible: Possible) -> bool:
    unions = [area.rings for area in _ordered(possible)]
    if all(unions) and (overlap := convex.overlap(unions, LEAST_AREA)) is not None:
        return not overlap
    return bool(shapely.area(intersection(possible)) < LEAST_AREA)


def intersection(possible: Possible) -> BaseGeometry:
    """Of one area or more. A step that fails is skipped."""
    areas = tuple(_ordered(possible))
    shape = areas[0].shape
    for count in range(2, len(areas) + 1):
        if (shape := _common(areas[:count])).is_empty:
            break
    return shape


@lru_cache(512)
def _common(areas: tuple[Area, ...]) -> BaseGeometry:
    """Accounts that leave out different witnesses share their first steps."""
    shape = _common(areas[:-1]) if len(areas) > 2 else areas[0].shape
    try:
        return polygonal(shapely.intersection(shape, areas[-1].shape))
    except GEOSException:
        return shape


def polygonal(shape: BaseGeometry) -> BaseGeometry:
    """Without the lines and points that an overlay leaves where outlines touch."""
    if shapely.get_type_id(shape) in _POLYGON_TYPES:
        return shape
    return shapely.MultiPolygon([part for part in shapely.get_parts(shape) if isinstance(part, shapely.Polygon)])


def _ordered(possible: Possible) -> list[Area]:
    """In an order that does not depend on who asks."""
    return sorted(possible, key=lambda area: (len(area.wkb), area.wkb))


def _union(rings: Sequence[Ring]) -> BaseGeometry:
    """Each ring is read as its hull, since rounding may have dented it."""
    points = [point for *_, xs, ys in rings for point in zip(xs, ys, strict=True)]
    owners = [number for number, ring in enumerate(rings) for _ in ring[4]]
    hulls = shapely.convex_hull(shapely.linestrings(points, indices=owners))
    try:
        return polygonal(shapely.union_all(hulls))
    except GEOSException:
        return polygonal(shapely.MultiPoint(points).convex_hull)


def _ring(xs: Sequence[float], ys: Sequence[float]) -> Ring:
    along, across = sorted(xs), sorted(ys)  # quicker than min and max
    return along[0], across[0], along[-1], across[-1], xs, ys


def _parse_rings(wkb: bytes) -> list[Ring]:
    rings: list[Ring] = []
    count, at = int.from_bytes(wkb[5:9], "little"), 9
    for _ in range(count if count <= _MOST_RINGS else 0):
        points = int.from_bytes(wkb[at + 9 : at + 13], "little")
        if not 4 <= points < len(_RINGS) or at + (layout := _RINGS[points]).size > len(wkb):
            break
        fields = layout.unpack_from(wkb, at)
        xs, ys = fields[2::2], fields[3::2]
        if fields[0] != _ONE_RING or fields[2:4] != fields[-2:] or not math.hypot(*xs, *ys) <= 6 * _FARTHEST:
            break
        rings.append(_ring(xs, ys))
        at += layout.size
    if not rings or len(rings) != count or at != len(wkb):
        raise BadMessage("bad geometry")
    return rings


def _parse(wkb: bytes) -> BaseGeometry:
    if len(wkb) > MAX_WKB or not _is_polygons(wkb):
        raise BadMessage("bad geometry")
    try:
        with warnings.catch_warnings(action="ignore"):  # NaN coordinates draw one, and are refused below
            shape = shapely.from_wkb(wkb)
    except GEOSException:
        raise BadMessage("bad geometry") from None
    if not (abs(shapely.get_coordinates(shape)) <= _FARTHEST).all() or not shapely.is_valid(shape):
        raise BadMessage("bad geometry")
    return shape


def _is_polygons(wkb: bytes) -> bool:
    """Walks the counts in the bytes, so that GEOS never sees deep nesting or a count that the bytes cannot back."""

    def count(at: int) -> int:
        return int.from_bytes(wkb[at : at + 4], "little")

    polygons, at = (count(5), 9) if wkb.startswith(_MULTIPOLYGON) else (1, 0)
    for _ in range(polygons):
        if not wkb.startswith(_POLYGON, at):
            return False
        rings, at = count(at + 5), at + 9
        for _ in range(rings):
            at += 4 + 16 * count(at)
            if at > len(wkb):
                return False
    return at == len(wkb)
