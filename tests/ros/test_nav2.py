"""Nav2's maps and filter masks."""

import math

import numpy as np
import pytest
import shapely
from PIL import Image

from peerwatch import InputError
from peerwatch.maps.nav2 import OCCUPIED, read_grid
from peerwatch.readers.site_file import site_from
from tests.floors import site_text
from tests.ros.bags import nav2
from tests.support import shared

SHADES = {"#": 0, "?": 205, ".": 254}
HALL = ["??..........", "..###..###..", "..#?#..#??..", "..###..###..", "....#.......", "...#?#......", "....#......."]


def site(folder, bounds=None, **table):
    return site_from(site_text(map=table, bounds=bounds), folder / "site.toml")


def hall(folder, **more):
    return nav2(folder, "hall", [[SHADES[cell] for cell in row] for row in HALL], 1.0, **more)


def is_wall(floor, x, y):
    return bool(shapely.contains_xy(floor.walls, x, y).any())


@pytest.mark.parametrize("free_thresh", [0.196, 0.25])
def test_unknown_cells_are_solid_only_where_they_are_wholly_enclosed(tmp_path, free_thresh):
    floor = site(tmp_path, file=hall(tmp_path, free_thresh=free_thresh)).floor
    assert [is_wall(floor, *at) for at in ((3.5, 4.5), (4.5, 1.5), (8.5, 4.5), (0.5, 6.5))] == [
        True,
        True,
        False,
        False,
    ]


def test_a_wall_may_be_off_by_a_cell_and_by_what_smoothing_adds(tmp_path):
    square = nav2(tmp_path, "square", np.pad(np.zeros((4, 4)), 2, constant_values=254))
    assert site(tmp_path, file=square).floor.error == 0.05
    assert site(tmp_path, {"map": 0.0}, file=square).floor.error == 0
    stairs = site(tmp_path, file=nav2(tmp_path, "stairs", 254 * np.tri(40))).floor
    assert stairs.error == pytest.approx(0.0875)
    assert shapely.get_num_coordinates(stairs.walls).sum() < 12


def test_the_origin_places_and_turns_the_lower_left_corner(tmp_path):
    floor = site(tmp_path, file=hall(tmp_path, origin=(100, 50, math.pi / 2))).floor
    assert is_wall(floor, 100 - 4.5, 50 + 3.5)


def test_other_images_and_spellings_read_alike(tmp_path):
    usual = read_grid(tmp_path / hall(tmp_path)).cells
    Image.open(tmp_path / "hall.pgm").convert("RGB").save(tmp_path / "hall.png")
    text = (
        (tmp_path / "hall.yaml").read_text().replace("pgm", "png").replace("negate: 0", "Negate: false\nmode: Trinary")
    )
    (tmp_path / "other.yaml").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert (read_grid(tmp_path / "other.yaml").cells == usual).all()
    negated = read_grid(tmp_path / nav2(tmp_path, "negated", [[255, 0, 100]], negate=1))
    assert negated.cells.tolist() == [[100, 0, -1]]


@pytest.mark.parametrize(
    ("keys", "limits"),
    [
        ({"speed_limit": 2.0}, [2.0, 1.5, 1.0, 2.0]),
        ({}, [math.inf, 1.875, 1.25, math.inf]),
        ({"speed_unit": "m/s", "speed_base": 0.0, "speed_multiplier": 0.01}, [math.inf, 0.25, 0.5, 1.0]),
    ],
)
def test_a_speed_mask_is_read_as_nav2s_filter_reads_it(tmp_path, keys, limits):
    mask = nav2(tmp_path, "speed", [[254, 191, 127, 0]], 1.0, mode="scale", occupied_thresh=1.0, free_thresh=0.0)
    floor = site(tmp_path, speed=mask, **keys).floor
    found = [min([floor.limit, *(area.limit for area in floor.areas_at(x + 0.5, 0.5, 0)[0])]) for x in range(4)]
    assert found == pytest.approx(limits)


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("hall.yaml", b"image: [", "hall.yaml, line 1: is not valid YAML"),
        ("hall.yaml", b"image: hall.pgm", "hall.yaml: resolution: is required"),
        ("hall.yaml", b"- 1", "is not a Nav2 map's YAML"),
        ("hall.pgm", b"P5 12 7 255 ab", "hall.pgm: is not a whole PGM"),
        ("hall.pgm", b"P5 9000 9000 255 ", "limit of 64,000,000 cells"),
    ],
)
def test_a_bad_map_is_refused_with_its_file_and_cause(tmp_path, file, content, cause):
    name = hall(tmp_path)
    (tmp_path / file).write_bytes(content)
    with pytest.raises(InputError, match=f"site.toml: map.*file.*{cause}"):
        site(tmp_path, file=name)


def test_the_outside_depot_gives_its_right_values():
    folder = shared("data/ros")
    grid, mask = read_grid(folder / "depot.yaml"), read_grid(folder / "depot_keepout.yaml")
    assert (grid.cells.shape, grid.resolution) == ((307, 604), 0.05)
    assert [(each.cells == OCCUPIED).sum() for each in (grid, mask)] == [5947, 31_213]
    files = {"file": "depot.yaml", "keep_out": "depot_keepout.yaml", "speed": "depot_speed.yaml"}
    floor = site(folder, speed_limit=1.0, **files).floor
    assert sum(area.shape.area for area in floor.areas if area.kind == "keep-out") == pytest.approx(31_213 * 0.05**2)
    assert {area.limit for area in floor.areas if area.kind == "slow"} == {0.5, 0.75, 0.8}
