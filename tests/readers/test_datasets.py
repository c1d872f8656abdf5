"""NGSIM, highD, INTERACTION and Lanelet2, in files of their layouts, and other CSV by options."""

import sys

import pytest

from tests.audit.recordings import (
    HIGHD_META,
    as_csv,
    convicted,
    drive,
    highd,
    interaction,
    lanelet2,
    ngsim,
    posts,
    ramp,
    samples,
    save,
)

PAIRS = drive("1", 0, 0) + drive("2", 12, 0) + drive("3", 100, 0) + drive("4", 121, 0)


def test_ngsim_has_feet_milliseconds_and_each_vehicles_front(tmp_path):
    path = save(tmp_path, ngsim(PAIRS, length=6))
    time, _, *rest = samples(path)[0]
    assert (time, rest) == (1_118_846_980, pytest.approx([16.538, 0, 1.571, 20, 6, 1.8], abs=0.01))
    assert convicted(path) == {"tailgating:1"}


def test_an_ngsim_vehicle_that_never_moves_heads_along_the_road(tmp_path):
    assert convicted(save(tmp_path, ngsim(PAIRS + drive("5", 50, 1, 0.0)))) == {"tailgating:1"}


@pytest.mark.parametrize("is_upper", [False, True])
def test_highd_has_its_rate_limit_and_lanes_in_the_file_beside_it(tmp_path, is_upper):
    save(tmp_path, HIGHD_META, "07_recordingMeta.csv")
    rows = PAIRS + drive("5", 200, 0, 30.0) + drive("6", -150, 1) + drive("7", -300, 0)
    path = save(tmp_path, highd(rows, is_upper), "07_tracks.csv")
    assert convicted(path, figures={"keep_right_time": 3}) == {"tailgating:1", "speed-limit:5", "keep-right:6"}


def test_interactions_people_are_in_the_file_beside_it(tmp_path):
    rows = drive("1", 100, 0, ramp(1, 2, 20, 16), 3) + drive("2", 400, 0, seconds=3)
    path, net = save(tmp_path, interaction(rows), "vehicle_tracks_001.csv"), save(tmp_path, lanelet2(), "map.osm")
    assert convicted(path, net=net, complete=True) == {"needless-braking:1"}
    save(tmp_path, interaction(drive("P1", 160, 0, 0.0, 3), "pedestrian/bicycle"), "pedestrian_tracks_001.csv")
    assert convicted(path, net=net, complete=True) == set()


@pytest.mark.parametrize(
    ("options", "expected"),
    [({}, {"keep-right:a"}), ({"line": "solid"}, set()), ({"line": "solid", "limit": "40mph"}, {"speed-limit:a"})],
)
def test_a_lanelet2_map_gives_lanes_lines_and_limits(tmp_path, options, expected):
    path, net = save(tmp_path, as_csv(drive("a", 100, 1))), save(tmp_path, lanelet2(**options), "map.osm")
    assert convicted(path, net=net, complete=True, figures={"keep_right_time": 8}) == expected


@pytest.mark.parametrize("origin", [None, (0.0, 3.0)])
def test_its_latitudes_and_longitudes_need_no_extra(tmp_path, monkeypatch, origin):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    east, scale = (origin[1], 0.9996) if origin else (0, 1.00097)  # UTM's, on the equator
    text = lanelet2(origin=lambda x, y: (y / 110_574 / scale, east + x / 111_319.5 / scale))
    path, net = save(tmp_path, as_csv(drive("a", 100, 0, 30.0))), save(tmp_path, text, "map.osm")
    assert convicted(path, net=net, origin=origin) == {"speed-limit:a"}


def test_options_give_a_frame_rate_and_the_point_that_a_position_marks(tmp_path):
    rows = "".join(f"{round(4 * t)},{name},{x + 6},{y},12\n" for t, name, x, y, *_ in drive("a", 0, 0))
    found = samples(save(tmp_path, "frame,id,x,y,length\n" + rows), frame_rate=4.0, point="front")
    assert found[4][:6] == (1.0, "a", 20.0, 1.75, 0.0, 20.0)


def test_a_row_of_units_or_one_empty_time_refuses_no_file(tmp_path):
    rows = drive("a", 0, 0) + posts()
    header, *lines = as_csv([(*row[:5], 3.6 * row[5]) for row in rows]).splitlines()
    text = "\n".join([header, "s,,m,m,rad,km/h", *lines, ",a,1,1.75,0,72", ""])
    assert samples(save(tmp_path, text)) == [pytest.approx(each) for each in samples(save(tmp_path, as_csv(rows)))]


def test_highd_needs_neither_a_limit_nor_sideways_speeds(tmp_path):
    save(tmp_path, HIGHD_META.replace("25.00", ""), "07_recordingMeta.csv")
    text = "".join(f"{line.rpartition(',')[0]}\n" for line in highd(PAIRS).splitlines())
    assert convicted(save(tmp_path, text, "07_tracks.csv")) == {"tailgating:1"}


def test_a_row_of_totals_is_no_vehicle(tmp_path):
    text = interaction(PAIRS)
    assert samples(save(tmp_path, text + "Total,9,9000,,5,2,20,0,0,4.5,1.8\n")) == samples(save(tmp_path, text))
