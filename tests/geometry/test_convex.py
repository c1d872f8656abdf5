"""The hand-written clipping against Shapely."""

from collections import Counter
from random import Random

import pytest
import shapely

from peerwatch.geometry import convex
from peerwatch.geometry.areas import LEAST_AREA, Area, is_empty
from peerwatch.geometry.figures import Block


def any_convex(random):
    """Corners anticlockwise. Those on the grid often touch each other along an edge or at a point."""
    draw = random.choice([lambda: float(random.randint(0, 4)), lambda: random.uniform(0, 4)])
    hull = shapely.MultiPoint([(draw(), draw()) for _ in range(random.randint(3, 5))]).convex_hull
    return list(shapely.orient_polygons(hull).exterior.coords)[:-1] if hull.area > 0.01 else any_convex(random)


def any_block(random):
    (left, right), (bottom, top) = (sorted(random.sample(range(6), 2)) for _ in range(2))
    return Block(left, bottom, right, top)


def planes_of(points):
    return [
        (y0 - y1, x1 - x0, x0 * y1 - x1 * y0) for (x0, y0), (x1, y1) in zip([points[-1], *points], points, strict=False)
    ]


def test_clipping_gives_the_intersection():
    random = Random(0)
    for _ in range(300):
        first, second = any_convex(random), any_convex(random)
        expected = shapely.Polygon(first) & shapely.Polygon(second)
        assert convex.area(convex.clip(first, planes_of(second))) == pytest.approx(expected.area, abs=1e-12)


def test_half_planes_that_do_not_cut_a_block_can_be_left_out():
    random = Random(0)
    for _ in range(300):
        block, points = any_block(random), any_convex(random)
        planes = convex.crossing(block, planes_of(points))
        found = 0 if planes is None else convex.area(convex.clip(block.corners(), planes))
        assert found == pytest.approx((shapely.box(*block) & shapely.Polygon(points)).area, abs=1e-12)


def test_what_holes_leave_of_a_block_is_tiled_exactly():
    random = Random(0)
    for _ in range(300):
        block, *holes = (any_block(random) for _ in range(random.randint(2, 5)))
        tiles = [shapely.box(*tile) for tile in convex.without(block, holes)]
        expected = shapely.box(*block) - shapely.union_all([shapely.box(*hole) for hole in holes])
        assert sum(tile.area for tile in tiles) == expected.area
        assert not tiles or shapely.union_all(tiles).equals(expected)


@pytest.mark.parametrize("origin", [0.0, -1234.5678, 9e7 + 0.3])
def test_unions_have_an_area_in_common_when_shapely_finds_one(origin):
    random, answers = Random(0), Counter()
    for _ in range(300):
        unions = [[any_convex(random) for _ in range(random.randint(1, 3))] for _ in range(random.randint(2, 4))]
        common = shapely.box(0, 0, 4, 4)
        for pieces in unions:
            common = (common & shapely.union_all([shapely.Polygon(piece) for piece in pieces])).buffer(0)
        areas = [Area.read(Area.of_convex(pieces, origin, origin).wkb) for pieces in unions]
        answer = convex.overlap([area.rings for area in areas], LEAST_AREA)
        assert answer in (None, common.area >= LEAST_AREA)
        assert is_empty(frozenset(areas)) == (common.area < LEAST_AREA)
        answers[answer] += 1
    assert min(answers[True], answers[False]) > 10 * answers[None]


@pytest.mark.parametrize(("width", "answer"), [(0.4e-6, False), (0.6e-6, None), (1.1e-6, True)])
def test_slivers_that_may_add_up_to_the_least_area_are_left_to_shapely(width, answer):
    left = Area.of_convex([Block(0, 0, 1 + width, 1).corners(), Block(0, 2, 1 + width, 3).corners()], 0, 0)
    right = Area.of_convex([Block(1, 0, 2, 3).corners()], 0, 0)
    assert convex.overlap([left.rings, right.rings], LEAST_AREA) is answer
    assert is_empty(frozenset({left, right})) == (answer is False)
