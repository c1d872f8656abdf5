"""What SUMO's files mean, by its own documentation."""

import math
import re
import sys

import numpy as np
import pytest

from peerwatch import InputError
from peerwatch.readers.projection import projection
from tests.audit.recordings import (
    audit,
    convicted,
    drive,
    fcd,
    network,
    on_sumo,
    parquet,
    samples,
    straight_net,
    sumo_csv,
)
from tests.support import extra

ROWS = drive("a", 0, 0, seconds=2) + drive("b", 40, 1, seconds=2)
FAST = fcd(drive("a", 0, 0, 35.0, 3))
UTM = "+proj=utm +zone=33 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"


@pytest.mark.parametrize(
    ("fields", "size"),
    [("", (5, 1.8)), ('vClass="bus"', (12, 2.5)), ('vClass="truck" length="9"', (9, 2.4)), ('width="2"', (5, 2))],
)
def test_a_type_with_no_size_has_that_of_its_class(tmp_path, fields, size):
    assert samples(**on_sumo(tmp_path, fcd(ROWS), routes=f'<vType id="t" {fields}/>'))[0][6:] == size


def test_where_the_output_has_no_types_the_routes_give_them(tmp_path):
    routes = '<vType id="t" vClass="bus"/><vehicle id="a" type="t" depart="0"/>'
    assert samples(**on_sumo(tmp_path, fcd(ROWS).replace(' type="t"', ""), routes=routes))[0][6:] == (12, 2.5)


@pytest.mark.parametrize(("kind", "expected"), [("passenger", set()), ("taxi", {"speed-limit:a"})])
def test_a_class_may_have_a_limit_of_its_own(tmp_path, kind, expected):
    types = f'<type id="fast"><restriction vClass="{kind}" speed="36"/></type>'
    assert (
        convicted(**on_sumo(tmp_path, FAST, straight_net().replace("<edge", types + '<edge type="fast"'))) == expected
    )


@pytest.mark.parametrize(("lane", "expected"), [("a_0", set()), ("a_1", {"speed-limit:a"})])
def test_a_variable_sign_sets_the_limit(tmp_path, lane, expected):
    sign = f'<variableSpeedSign id="v" lanes="{lane}"><step time="0" speed="36"/></variableSpeedSign>'
    assert convicted(**on_sumo(tmp_path, FAST, additional=sign)) == expected


@pytest.mark.parametrize(("length", "expected"), [(3500, {"tailgating:a"}), (7000, set())])
def test_gaps_are_longer_on_an_edge_that_is_longer_than_drawn(tmp_path, length, expected):
    drawn = [(t, n, x * 3500 / length, *rest) for t, n, x, *rest in drive("a", 0, 0)]
    rows = drawn + [(t, "b", x + 12, *rest) for t, _, x, *rest in drawn]
    net = straight_net().replace('length="3500"', f'length="{length}"')
    assert convicted(**on_sumo(tmp_path, fcd(rows), net)) == expected


@pytest.mark.parametrize(("stated", "expected"), [("", {"cut-in:a", "tailgating:a"}), ('lane="a_0"', set())])
def test_the_lane_that_it_states_counts(tmp_path, stated, expected):
    rows = drive("a", 0, lambda time: 0.45 if time < 1 else 0.55) + drive("b", 9, 1)
    assert convicted(**on_sumo(tmp_path, fcd(rows).replace('id="a"', f'id="a" {stated}'))) == expected


def plain_header():
    header, *rows = sumo_csv(ROWS).splitlines()
    return "\n".join([re.sub("timestep_|vehicle_", "", header) + ";pos;slope", *(f"{row};1;0" for row in rows), ""])


def clock_times():
    return re.sub(r'time="([\d.]+)"', lambda found: f'time="00:00:{float(found[1]):05.2f}"', fcd(ROWS))


def as_parquet():
    extra("pyarrow")
    return parquet(sumo_csv(ROWS))


@pytest.mark.parametrize("form", [plain_header, clock_times, as_parquet])
def test_each_form_of_output_reads_like_the_xml(tmp_path, form):
    assert samples(**on_sumo(tmp_path, form())) == samples(**on_sumo(tmp_path, fcd(ROWS)))


def test_longitudes_and_latitudes_are_projected_as_the_network_says(tmp_path):
    back = extra("pyproj").Proj(UTM)

    def in_degrees(found):
        return 'x="{:.8f}" y="{:.8f}"'.format(*back(float(found[1]) + 390e3, float(found[2]) + 5820e3, inverse=True))

    location = 'netOffset="-390000,-5820000" convBoundary="0,0,1,1" origBoundary="13.3,52.5,13.5,52.6"'
    net = straight_net().replace("<edge", f'<location {location} projParameter="{UTM}"/><edge')
    found = samples(**on_sumo(tmp_path, re.sub(r'x="(\S+)" y="(\S+)"', in_degrees, fcd(ROWS)), net))
    assert max(math.dist(got[2:4], row[2:4]) for got, row in zip(found, sorted(ROWS), strict=True)) < 0.005


@pytest.mark.parametrize(("zone", "place"), [("31", (0, 0)), ("33", (13.4, 52.5)), ("56 +south", (151.2, -33.8))])
def test_utm_agrees_with_proj(tmp_path, zone, place):
    definition = f"+proj=utm +zone={zone} +ellps=WGS84"
    expected = extra("pyproj").Proj(definition)(*place)
    assert math.dist(projection(tmp_path, definition)(*place), expected) < 0.001


def test_only_other_projections_need_pyproj(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    assert projection(tmp_path, UTM)(15, 0) == (500_000, 0)
    with pytest.raises(InputError, match=r"peerwatch\[geo\]"):
        projection(tmp_path, "+proj=merc")


def test_the_lane_after_a_corner_as_tight_as_it_is_wide_lies_where_it_is_drawn(tmp_path):
    corner = [(150, -1.75), (150.77, -1.64), (151.31, -1.31), (151.64, -0.77), (151.75, 0)]
    edges = {"a": [[(0, -1.75), corner[0]]], "c": [corner], "b": [[corner[-1], (151.75, 150)]]}
    rows = [(t, name, 151.75, x, math.pi / 2, v) for t, name, x, _, _, v in drive("v", 2, 0, 5.0, 4)]
    replay, _ = audit(**on_sumo(tmp_path, fcd(rows), network(edges, [("a", "c", 0), ("c", "b", 0)])))
    road = replay.traffic.road
    [[place]] = road.locate(road.local(np.array([(151.75, 8.0)])))
    assert abs(place.left) < 0.01
    assert not replay.notices


def test_parquet_may_hold_its_text_as_bytes(tmp_path):
    arrow, files = extra("pyarrow"), extra("pyarrow.parquet")
    table = files.read_table(arrow.BufferReader(as_parquet()))
    given = on_sumo(tmp_path, "")
    files.write_table(table.set_column(1, "vehicle_id", table["vehicle_id"].cast("binary")), given["path"])
    assert {sample[1] for sample in samples(**given)} == {"a", "b"}


def test_a_stated_lane_that_the_map_does_not_name_is_found_by_its_place(tmp_path):
    assert convicted(**on_sumo(tmp_path, FAST.replace("type=", 'lane="old_0" type='))) == {"speed-limit:a"}


@pytest.mark.parametrize(("kind", "expected"), [("trailer", {"speed-limit:a"}), ("rail_urban", set()), ("tram", set())])
def test_a_lorry_with_a_trailer_is_judged_and_a_train_is_not(tmp_path, kind, expected):
    assert convicted(**on_sumo(tmp_path, FAST, routes=f'<vType id="t" vClass="{kind}" length="4.5"/>')) == expected
