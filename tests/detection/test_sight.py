"""Sight against a ray test that shares no geometry with it."""

import math
from collections import Counter
from itertools import pairwise, product
from random import Random

import numpy as np
import pytest
import shapely
from shapely import affinity

from peerwatch.detection.sight import Sight
from peerwatch.geometry.areas import NOWHERE, Area, is_empty
from peerwatch.geometry.figures import Block, Slab, Wedge, body
from peerwatch.messages.models import Truth, View
from peerwatch.model.state import Margins, State
from peerwatch.simulation.sensing import sight_from
from tests.fleets import TRACKER, aimed_fleet, error_at_the_bounds, messages_of

NOISE = Margins(**TRACKER)
RING = np.array([(math.cos(step * math.tau / 16), math.sin(step * math.tau / 16)) for step in range(16)])


def rectangle(x, y, heading, length, width):
    upright = shapely.box(-length / 2, -width / 2, length / 2, width / 2)
    return affinity.translate(affinity.rotate(upright, heading, (0, 0), use_radians=True), x, y)


def rays_reach(eye, radius, poses, points):
    """Whether each point is in range, and the ray to it leaves no body that it enters."""
    rays = shapely.linestrings(np.stack((np.broadcast_to(eye, points.shape), points), axis=1))
    lit = np.hypot(*(points - eye).T) <= radius
    for pose in poses:
        shape = rectangle(*pose)
        if not shapely.intersects_xy(shape, *eye):
            shapely.prepare(shape)
            lit &= ~shapely.intersects(shape, rays) | shapely.intersects_xy(shape, *points.T)
    return lit


def rays_round(eye, radius, poses, points, distance):
    """A row for each point: the ray test on a ring about it."""
    ring = (points[:, None] + distance * RING).reshape(-1, 2)
    return rays_reach(eye, radius, poses, ring).reshape(len(points), -1)


def layout(seed):
    """An eye, a range, bodies from touching it to out of range, and points anywhere and beside every kind of edge."""
    random = Random(seed)
    eye = np.array([random.choice([0.0, -1234.5, 1e6 + 0.1]), random.choice([0.0, 5.25])])
    radius = random.choice([6.0, 15.0, 40.0])

    def around(distance):
        angle = random.choice([0, math.pi, random.uniform(0, math.tau), random.uniform(0, math.tau)])
        return eye + distance * np.array([math.cos(angle), math.sin(angle)])

    poses = [
        (
            *map(float, around(random.choice([random.uniform(0, 4), random.uniform(2, radius + 3), radius]))),
            random.choice([0.0, 0.0, random.uniform(-4, 4)]),
            *random.choice([(4.5, 1.8), (1.2, 0.8), (12.0, 2.5)]),
        )
        for _ in range(random.randint(0, 6))
    ]
    points = [around(random.uniform(0, 1.2 * radius)) for _ in range(40)] + [around(radius) for _ in range(10)]
    for pose in poses:
        corners = shapely.get_coordinates(rectangle(*pose))
        for corner, following in pairwise(corners):
            points += [eye + (corner - eye) * random.uniform(1, 3), corner + (following - corner) * random.random()]
    nudges = [random.choice([1e-4, 1.5e-3, 3e-3, 0.02, 0.2]) for _ in points]
    turns = [random.uniform(0, math.tau) for _ in points]
    return eye, radius, poses, np.array(points) + (np.array([np.cos(turns), np.sin(turns)]) * nudges).T


def sight_of(eye, radius, poses, own=(), noise=Margins()):  # noqa: B008 (a tuple)
    return Sight(*map(float, eye), radius, [body(*pose) for pose in poses], own, noise)


def seen_by_area(sight, eye, radius, points):
    return shapely.contains_xy(sight.area, *points.T)


def seen_by_hidden(sight, eye, radius, points):
    """From the hidden parts of outlines: four that meet at the eye, as regions may."""
    far = 2 * radius + np.abs(points - eye).max()
    corners = [eye + far * np.array(signs) for signs in ((1, 1), (1, -1), (-1, 1), (-1, -1))]
    parts = [sight.hidden(shapely.box(*np.minimum(eye, corner), *np.maximum(eye, corner))) for corner in corners]
    return ~np.any([shapely.intersects_xy(part, *points.T) for part in parts], axis=0)


both_forms = pytest.mark.parametrize("seen_by", [seen_by_area, seen_by_hidden])


def test_centre_is_detected_when_a_ray_reaches_within_two_millimetres_of_it():
    by_margin = hidden = 0
    for seed in range(100):
        eye, radius, poses, points = layout(seed)
        sight = sight_of(eye, radius, poses)
        detected = np.array([sight.detects(*map(float, point)) for point in points])
        lit = rays_reach(eye, radius, poses, points)
        assert detected[lit | rays_round(eye, radius, poses, points, 0.0019).any(axis=1)].all(), f"seed {seed}"
        assert not detected[~lit & ~rays_round(eye, radius, poses, points, 0.0025).any(axis=1)].any(), f"seed {seed}"
        by_margin, hidden = by_margin + (detected & ~lit).sum(), hidden + (~detected).sum()
    assert by_margin > 100
    assert hidden > 1000


@both_forms
def test_seen_area_is_what_rays_reach_and_never_more(seen_by):
    for seed in range(100):
        eye, radius, poses, points = layout(seed)
        seen, lit = seen_by(sight_of(eye, radius, poses), eye, radius, points), rays_reach(eye, radius, poses, points)
        assert lit[seen].all(), f"seed {seed}"
        assert seen[lit & rays_round(eye, radius, poses, points, 0.005).all(axis=1)].all(), f"seed {seed}"


@both_forms
def test_under_noise_shadows_cover_every_pose_within_the_bounds(seen_by):
    kept = reached = 0
    for seed in range(100):
        eye, radius, poses, points = layout(seed)
        random, lit = Random(seed), rays_reach(eye, radius, poses, points)
        for _ in range(2):
            reported = [(*error_at_the_bounds(random, State(*pose[:3], 0), NOISE)[:3], *pose[3:]) for pose in poses]
            seen = seen_by(sight_of(eye, radius, reported, noise=NOISE), eye, radius, points)
            assert lit[seen].all(), f"seed {seed}"
            kept, reached = kept + seen.sum(), reached + lit.sum()
    assert kept > 0.35 * reached  # half of the points lie beside an edge, and many bodies touch the eye


def test_car_ahead_that_is_misplaced_clears_none_of_the_road_behind_it():
    true = sight_of((0, 0), 40, [(8, 0, 0, 4.5, 1.8)]).area
    misplaced = [(8, 0.3, 0, 4.5, 1.8)]
    assert sight_of((0, 0), 40, misplaced).area.difference(true).area > 30
    assert sight_of((0, 0), 40, misplaced, noise=NOISE).area.difference(true).area == pytest.approx(0, abs=1e-9)


def test_own_regions_are_seen_through_bodies_and_beyond_the_range():
    sight = sight_of((0, 0), 10, [(5, 0, 0, 4.5, 1.8)], own=[Block(0, -1, 30, 1), Wedge(0, 0, 20, 2, 1)])
    assert sight.detects(9, 0)
    assert sight.detects(30.0019, 0)
    assert not sight.detects(30.0021, 0)
    assert not sight.detects(9, 1.5)
    assert sight.detects(19.9 * math.cos(2.5), 19.9 * math.sin(2.5))
    assert sight.hidden(shapely.box(0, -1, 30, 1)).area == pytest.approx(0, abs=1e-9)
    assert sight.hidden(shapely.box(20, -1, 40, 1)).area == pytest.approx(20)


def test_inside_of_a_body_is_seen_and_one_round_the_observer_casts_no_shadow():
    assert sight_of((0, 0), 40, [(10, 0, 0, 4.5, 1.8)]).hidden(shapely.box(8, -0.5, 14.25, 0.5)).area == pytest.approx(
        2
    )
    assert sight_of((0, 0), 40, [(1, 0, 0, 4.5, 1.8)]).hidden(shapely.box(-20, -20, 20, 20)).is_empty


@pytest.mark.parametrize("noise", [None, TRACKER], ids=["exact", "noisy"])
def test_robot_never_claims_to_see_what_a_body_hides_even_one_it_cannot_detect(noise):
    anonymous = 0
    for seed in range(40):
        scenario = aimed_fleet(seed, noise, periods=1)
        messages = messages_of(scenario, perturb=error_at_the_bounds)
        true = next(message for message in messages if isinstance(message, Truth)).robots
        senses = {robot.id: robot.senses for robot in scenario.robots}
        for view in (m for m in messages if isinstance(m, View) and m.period == 0 and senses[m.robot].occlusion):
            eye, radius = np.array(view.state[:2]), senses[view.robot].range
            poses = [(*robot.state[:3], robot.length, robot.width) for robot in true if robot.id != view.robot]
            points = eye + np.random.default_rng(seed).uniform(-radius, radius, (300, 2))
            seen = seen_by_area(sight_from(view, messages[0], []), eye, radius, points)
            assert rays_reach(eye, radius, poses, points)[seen].all(), f"seed {seed}"
            anonymous += sum(other.id is None for other in view.bodies)
    assert anonymous > 20


@both_forms
def test_observer_on_the_very_edge_of_a_body_sees_only_what_it_would_detect(seen_by):
    offsets = [(0, 0.9), (0, -0.9), (1, 0.9), (2.25, 0), (-2.25, 0.3), (2.25, 0.9)]
    for x, y, heading, (ahead, aside) in product((0, 100.1, 9e7 + 0.3), (0, 5.25, 8.75), (0, 0.08, math.pi), offsets):
        cos, sin, eye = math.cos(heading), math.sin(heading), np.array([x, y])
        pose = (x + ahead * cos - aside * sin, y + ahead * sin + aside * cos, heading, 4.5, 1.8)
        sight, points = sight_of(eye, 40, [pose]), eye + 20 * RING + (0.3, 0.7)
        assert all(sight.detects(*map(float, point)) for point in points[seen_by(sight, eye, 40, points)]), pose


@both_forms
@pytest.mark.parametrize("region", [Slab(0, 0, 0, Block(9, -1, 7, 1)), Block(9, -1, 7, 1), Wedge(0, 0, -9, 2, 2)])
def test_own_region_that_is_inside_out_adds_nothing_to_the_view(seen_by, region):
    sight, eye = sight_of((0, 0), 5, [], own=[region]), np.zeros(2)
    assert not sight.detects(8, 0.1)
    assert not seen_by(sight, eye, 5, np.array([(8, 0.1)])).any()


def strip_near(random, eye, radius):
    """A stretch of lane, often with an edge through the eye, on the limit of sight, or on another's edge."""
    left = eye[0] + random.choice([0, -15, -45, radius, -radius, random.uniform(-2, 1) * radius])
    bottom = eye[1] + random.choice([0, -1.75, 1.75, -3.5, -5.25, radius, random.uniform(-1.2, 1) * radius])
    return Block(*map(float, (left, bottom, left + random.choice([15, 30, 45]), bottom + random.choice([3.5, 7]))))


@pytest.mark.parametrize("noise", [Margins(), NOISE], ids=["exact", "noisy"])
def test_quick_cut_hides_all_that_no_ray_reaches_and_hardly_more_than_the_general_one(noise):
    outcomes = Counter()
    for seed in range(150):
        eye, radius, poses, _ = layout(seed)
        random = Random(seed)
        radius = random.choice([radius, radius, radius, 0.0, 0.5, 2.0, 1e4])
        own = [strip_near(random, eye, min(radius, 40)) for _ in range(random.choice([0, 1, 4]))]
        reported = [(*error_at_the_bounds(random, State(*pose[:3], 0), noise)[:3], *pose[3:]) for pose in poses]
        sight = sight_of(eye, radius, reported, own, noise)
        for _ in range(4):
            block, growth = strip_near(random, eye, min(radius, 40)), random.choice([0, 0, 0.3])
            cut, outline = sight.cut([(block, growth)]), block.outer(growth)
            outcomes["no answer" if cut is None else "empty" if cut is NOWHERE else "some"] += 1
            if cut is None:
                continue
            quick, general = Area.read(cut.wkb).shape, sight.hidden(outline)
            points = np.random.default_rng(seed).uniform(outline.bounds[:2], outline.bounds[2:], (100, 2))
            seen = rays_reach(eye, radius, poses, points)
            seen |= shapely.intersects_xy(shapely.union_all([shapely.box(*region) for region in own]), *points.T)
            assert shapely.intersects_xy(quick, *points[~seen].T).all(), f"seed {seed}"
            # The two stand in for the circle with different chords.
            chords = shapely.Point(eye).buffer(radius * 1.001, 128) - shapely.Point(eye).buffer(radius * 0.999, 128)
            assert ((quick ^ general) - chords).area < 1e-4, f"seed {seed}"
    assert min(outcomes["empty"], outcomes["some"]) > outcomes["no answer"]


@pytest.mark.parametrize("origin", [0.0, 9e7 + 0.3])
def test_robot_that_is_just_too_well_hidden_to_detect_is_in_the_cut_even_in_a_regions_corner(origin):
    checked = 0
    for seed in range(60):
        eye, radius, poses, points = layout(seed)
        shift, random = origin - eye[0], Random(seed)
        sight = sight_of((origin, eye[1]), radius, [(pose[0] + shift, *pose[1:]) for pose in poses])
        for x, y in (points + np.array([shift, 0])).tolist():
            if not sight.detects(x, y):
                (left, right), (bottom, top) = (
                    sorted((v, v + random.choice([-1, 1]) * size)) for v, size in ((x, 0.01), (y, 3.5))
                )
                cut = sight.cut([(Block(left, bottom, right, top), 0.0)])
                if cut is not None:
                    checked += 1
                    assert cut is not NOWHERE, f"seed {seed}"
                    corner = Area.of_convex(
                        [[(-0.002, -0.002), (0.002, -0.002), (0.002, 0.002), (-0.002, 0.002)]], x, y
                    )
                    assert not is_empty(frozenset({cut, corner})), f"seed {seed}"
    assert checked > 500


@pytest.mark.parametrize("figure", [Wedge(1, 0, 4, 0, 2), Slab(1, 0, 0.5, Block(0, -1, 4, 1))])
def test_region_that_turns_is_cut_quickly_only_when_it_is_plainly_in_view(figure):
    assert sight_of((0, 0), 6, []).cut([(figure, 0.0)]) is NOWHERE
    assert sight_of((0, 0), 6, []).cut([(figure, 1.1)]) is None
    assert sight_of((0, 0), 4.9, []).cut([(figure, 0.0)]) is None
    assert sight_of((0, 0), 6, [(2, 1, 0, 1.2, 0.8)]).cut([(figure, 0.0)]) is None
