"""Geometry from a peer is bytes that anybody may have made up."""

import math
import struct
from random import Random

import pytest
import shapely

from peerwatch.errors import BadMessage
from peerwatch.geometry.areas import MAX_WKB, Area, intersection, is_empty

SQUARE = shapely.box(0, 0, 1, 1)


def ring(*points):
    return struct.pack(f"<BIII{2 * len(points)}d", 1, 3, 1, len(points), *(value for p in points for value in p))


def collection(*parts, count=None):
    return struct.pack("<BII", 1, 7, len(parts) if count is None else count) + b"".join(parts)


BAD = {
    "no bytes": b"",
    "text": b"POLYGON ((0 0, 1 0, 1 1, 0 0))",
    "cut short": SQUARE.wkb[:-1],
    "trailing bytes": SQUARE.wkb + b"\0",
    "a point": shapely.Point(0, 0).wkb,
    "a line": SQUARE.exterior.wkb,
    "three dimensions": shapely.force_3d(SQUARE).wkb,
    "an open ring": ring((0, 0), (1, 0), (1, 1), (0, 1)),
    "two points": ring((0, 0), (0, 0)),
    "a bow tie": ring((0, 0), (1, 1), (1, 0), (0, 1), (0, 0)),
    "not a number": ring((0, 0), (1, 0), (math.nan, 1), (0, 0)),
    "infinity": ring((0, 0), (1, 0), (math.inf, 1), (0, 0)),
    "too far": ring((0, 0), (1e200, 0), (1e200, 1e200), (0, 0)),
    "four billion points": struct.pack("<BIII", 1, 3, 1, 2**32 - 1),
    "four billion rings": struct.pack("<BII", 1, 3, 2**32 - 1),
    "four billion polygons": struct.pack("<BII", 1, 6, 2**32 - 1),
    "deep nesting": struct.pack("<BII", 1, 7, 1) * 3000 + SQUARE.wkb,
    "a line in a collection": shapely.GeometryCollection([SQUARE, shapely.LineString([(2, 2), (3, 3)])]).wkb,
    "an empty collection": collection(),
    "a collection cut short": collection(SQUARE.wkb, SQUARE.wkb)[:-1],
    "a collection with trailing bytes": collection(SQUARE.wkb, SQUARE.wkb, count=1),
    "a collection of four billion": collection(SQUARE.wkb, count=2**32 - 1),
    "a collection of too many": collection(*[SQUARE.wkb] * 300),
    "an open ring in a collection": collection(ring((0, 0), (1, 0), (1, 1), (0, 1))),
    "two points in a collection": collection(ring((0, 0), (0, 0))),
    "not a number in a collection": collection(ring((0, 0), (1, 0), (math.nan, 1), (0, 0))),
    "too far in a collection": collection(ring((0, 0), (1e200, 0), (1e200, 1e200), (0, 0))),
    "too many corners in a collection": collection(shapely.Point(0, 0).buffer(1).wkb),
    "a hole in a collection": collection(SQUARE.difference(shapely.box(0.2, 0.2, 0.4, 0.4)).wkb),
    "too large": shapely.Point(0, 0).buffer(1, quad_segs=MAX_WKB // 60).wkb,
}


@pytest.mark.parametrize("name", BAD)
def test_bad_geometry_is_refused(name):
    with pytest.raises(BadMessage, match="bad geometry"):
        Area.read(BAD[name])


@pytest.mark.parametrize(
    "shape",
    [SQUARE, SQUARE.difference(shapely.box(0.2, 0.2, 0.4, 0.4)), SQUARE.union(shapely.box(9e7, 0, 9e7 + 1, 1))],
    ids=["polygon", "with a hole", "in two parts"],
)
def test_area_comes_back_from_its_bytes(shape):
    assert Area(Area.of(shape).wkb).shape.equals(shape)


@pytest.mark.parametrize(
    "points",
    [
        [(0, 0)] * 4,
        [(0, 0), (1, 1), (2, 2), (0, 0)],
        [(0, 0), (1, 1), (1, 0), (0, 1), (0, 0)],
        [(0, 0), (0, 1), (1, 0), (0, 0)],
    ],
    ids=["a point", "a line", "a bow tie", "clockwise"],
)
def test_collection_whose_ring_is_not_convex_can_still_be_measured(points):
    area = Area.read(collection(ring(*points)))
    assert area.shape.is_valid
    assert area.shape.geom_type in ("Polygon", "MultiPolygon")
    for elsewhere in (Area.of(shapely.box(5, 5, 6, 6)), Area.read(collection(shapely.box(5, 5, 6, 6).wkb))):
        assert is_empty(frozenset({area, elsewhere}))


def test_damaged_bytes_are_refused_or_give_an_area_that_can_be_used():
    random, refused = Random(0), 0
    parts = [SQUARE, shapely.box(2, 0, 3, 1)]
    for _ in range(1500):
        wkb = bytearray(random.choice([SQUARE, shapely.MultiPolygon(parts), shapely.GeometryCollection(parts)]).wkb)
        for _ in range(random.randint(1, 3)):
            wkb[random.randrange(len(wkb))] = random.choice([0, 1, 3, 6, 7, 0x7F, 0xFF, random.randrange(256)])
        area = Area(bytes(wkb))
        try:
            assert area.shape.is_valid
        except BadMessage:
            refused += 1
            continue
        both = frozenset({area, Area.of(shapely.box(0.5, 0.5, 2.5, 2))})
        assert is_empty(both) == (intersection(both).area < 1e-6)
    assert 500 < refused < 1400


def test_areas_that_touch_along_a_line_and_overlap_elsewhere_leave_the_overlap():
    hook = shapely.union_all([shapely.box(1, 0, 2, 1), shapely.box(0, 0.5, 2, 1)])
    shapes = [SQUARE, hook, shapely.box(0.5, 0, 3, 1)]
    assert intersection(frozenset(map(Area.of, shapes))).equals(shapely.box(0.5, 0.5, 1, 1))
