"""Figures on the ground: the membership test, polygons that err the safe way, and extents under noise."""

import math
from random import Random

import numpy as np
import pytest
import shapely
import shapely.affinity

from peerwatch.detection.sight import DETECTION_MARGIN
from peerwatch.geometry.areas import LEAST_AREA
from peerwatch.geometry.figures import Block, Slab, Wedge, farthest, holds, sketch
from peerwatch.model.regions import Lanes, Rectangle, Sector, Strip
from peerwatch.model.state import Margins, State
from tests.fleets import error_at_the_bounds

FIGURES = [
    Block(85, 0, 130, 3.5),
    Slab(3, -2, 0.7, Block(-1, 0.5, 4, 2)),
    Wedge(1, 2, 4, -math.pi / 2, 3 * math.pi / 4),
    Wedge(1, 2, 4, 9, 0.1),
    Wedge(1, 2, 4, 0, 5),
    Wedge(1, 2, 4, -math.pi, math.tau),
]


def outline(figure):
    """Worked out here, and a hundred times finer than the figure's own polygons."""
    if isinstance(figure, Block):
        return shapely.box(*figure)
    if isinstance(figure, Slab):
        turned = shapely.affinity.rotate(shapely.box(*figure.block), figure.heading, (0, 0), use_radians=True)
        return shapely.affinity.translate(turned, figure.x, figure.y)
    angles = np.linspace(figure.start, figure.start + figure.angle, 2600)
    arc = np.column_stack((figure.x + figure.radius * np.cos(angles), figure.y + figure.radius * np.sin(angles)))
    return shapely.Polygon(arc[:-1] if figure.angle == math.tau else [*arc, figure[:2]])


@pytest.mark.parametrize("figure", FIGURES)
def test_depth_is_the_signed_distance_from_the_edge(figure):
    true, random = outline(figure), Random(0)
    left, bottom, right, top = true.buffer(2).bounds
    for _ in range(200):
        point = shapely.Point(random.uniform(left, right), random.uniform(bottom, top))
        expected = true.exterior.distance(point) * (1 if true.contains(point) else -1)
        assert figure.depth(point.x, point.y) == pytest.approx(expected, abs=1e-5)
        assert (
            farthest(figure, point.x, point.y)
            >= np.hypot(*(true.exterior.coords - np.array(point.coords)).T).max() - 1e-9
        )


@pytest.mark.parametrize("figure", FIGURES)
def test_edges_belong_to_the_figure_which_lies_between_its_two_polygons(figure):
    edge = shapely.get_coordinates(outline(figure))
    assert all(holds(figure, x, y) for x, y in edge)
    assert shapely.dwithin(figure.outer(), shapely.points(edge), 1e-9).all()
    assert all(holds(figure, x, y) for x, y in shapely.get_coordinates(figure.inner()))
    for polygon in (figure.inner(), figure.outer(), shapely.from_wkb(sketch(figure))):
        assert polygon.area == pytest.approx(outline(figure).area, rel=0.03)


@pytest.mark.parametrize("growth", [0.01, 0.3, 2.0])
def test_grown_polygon_holds_every_point_within_the_growth(growth):
    for figure in [*FIGURES, *(Wedge(0, 0, 4, 0, angle) for angle in np.arange(0.04, math.tau, 0.02))]:
        assert figure.outer(growth).contains(figure.inner())
        assert figure.outer(growth).boundary.distance(figure.inner()) >= growth - 1e-9, figure


@pytest.mark.parametrize(
    "figure",
    [
        Block(0, -1, 0, 1),
        Slab(0, 0, 1, Block(0, -1, 1e-7, 1)),
        Slab(0, 0, 1, Block(0, 0, 0, 0)),
        Wedge(0, 0, 0, 0, 2),
        Wedge(0, 0, 1e-4, 0, math.tau),
        Wedge(0, 0, 4, 0, 1e-3),
        *(Wedge(0, 0, 4, 0, angle) for angle in (0.3, 0.59, 0.61)),
    ],
)
def test_unseen_robot_leaves_an_area_that_is_not_empty_however_thin_the_region(figure):
    assert holds(figure, 0, 0)
    assert figure.outer().intersection(shapely.Point(0, 0).buffer(DETECTION_MARGIN)).area > LEAST_AREA


@pytest.mark.parametrize(
    "shape", [Strip(0, 0, 30), Strip(-1, 15, 30), Sector(4, -1.5, 0.8), Sector(4, 1, 6), Rectangle(1, 5, 3, -1)]
)
def test_extent_bounds_the_true_region_from_both_sides(shape):
    random, lanes, sure = Random(0), Lanes(3, 3.5), 0
    for _ in range(150):
        noise = Margins(random.choice([0, 0.3]), random.choice([0, 0.03, 0.3]), 0.5)
        state = State(0.0, random.choice([5.25, 3.5, 3.2, 3.8, 3.6]), random.uniform(-4, 4), 1.0)
        true = shape.place(state, lanes)
        outer, inner, slack = shape.extent(error_at_the_bounds(random, state, noise), noise, lanes)
        corners = shapely.get_coordinates(true.inner()).tolist()
        for _ in range(30):
            x, y = (value + random.gauss(0, random.choice([0, 0.1, 1])) for value in random.choice(corners))
            if holds(true, x, y):
                assert outer.depth(x, y) >= -slack - 1e-6
            if inner and inner.depth(x, y) > slack + 1e-6:
                sure += 1
                assert holds(true, x, y)
    assert sure > 20
