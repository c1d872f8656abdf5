"""Areas where an occupant may be. They travel as WKB, and are parsed and intersected only when a verdict needs it."""

import warnings
from functools import lru_cache

import shapely
from shapely.errors import GEOSException
from shapely.geometry.base import BaseGeometry

from peerwatch.errors import BadMessage
from peerwatch.model.state import MAX_COORDINATE

LEAST_AREA = 1e-6  # m²; anything smaller is empty
MAX_WKB = 32_768

_POLYGON, _MULTIPOLYGON = b"\x01\x03\x00\x00\x00", b"\x01\x06\x00\x00\x00"
_POLYGON_TYPES = (3, 6)


class Area:
    """Equal when the bytes are."""

    __slots__ = ("_shape", "wkb")

    def __init__(self, wkb: bytes, shape: BaseGeometry | None = None) -> None:
        self.wkb = wkb
        self._shape = shape

    @staticmethod
    def of(shape: BaseGeometry) -> "Area":
        if shapely.area(shape) < LEAST_AREA:
            return NOWHERE
        shape = polygonal(shape)
        return Area(shapely.to_wkb(shape, byte_order=1), shape)

    @property
    def shape(self) -> BaseGeometry:
        """Raises BadMessage unless the bytes are a valid flat polygon or multipolygon of a sane size."""
        if self._shape is None:
            self._shape = _parse(self.wkb)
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
    return bool(shapely.area(intersection(possible)) < LEAST_AREA)


def intersection(possible: Possible) -> BaseGeometry:
    """Of one area or more, in an order that does not depend on who asks. A step that fails is skipped."""
    shape, *others = (area.shape for area in sorted(possible, key=lambda area: (len(area.wkb), area.wkb)))
    for other in others:
        try:
            shape = polygonal(shapely.intersection(shape, other))
        except GEOSException:
            continue
        if shape.is_empty:
            break
    return shape


def polygonal(shape: BaseGeometry) -> BaseGeometry:
    """Without the lines and points that an overlay leaves where outlines touch."""
    if shapely.get_type_id(shape) in _POLYGON_TYPES:
        return shape
    return shapely.MultiPolygon([part for part in shapely.get_parts(shape) if isinstance(part, shapely.Polygon)])


def _parse(wkb: bytes) -> BaseGeometry:
    if len(wkb) > MAX_WKB or not _is_polygons(wkb):
        raise BadMessage("bad geometry")
    try:
        with warnings.catch_warnings(action="ignore"):  # NaN coordinates draw one, and are refused below
            shape = shapely.from_wkb(wkb)
    except GEOSException:
        raise BadMessage("bad geometry") from None
    if not (abs(shapely.get_coordinates(shape)) <= 10 * MAX_COORDINATE).all() or not shapely.is_valid(shape):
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
