"""People, cyclists, parked cars and roadworks occupy ground and hide it. They are not judged, and do not testify."""

import pytest

from peerwatch.readers.samples import is_vehicle, kind_of
from tests.audit.recordings import (
    HEADER,
    audit,
    commonroad,
    convicted,
    drive,
    fcd,
    on_sumo,
    posts,
    ramp,
    save,
    straight_net,
)
from tests.support import extra

BRAKER = drive("11", 0, 0, ramp(1, 2, 20, 16), 2.5)


def mixed(folder, cars, others, kind):
    lines = [",".join(map(str, (*row, each))) for rows, each in ((cars, "car"), (others, kind)) for row in rows]
    return save(folder, "\n".join([f"{HEADER},agent_type", *lines, ""]))


@pytest.mark.parametrize("word", ["Pedestrian", "pedestrian/bicycle", "e-bike", "CYCLIST", "parkedVehicle", "tram"])
def test_these_classes_are_no_vehicles(word):
    assert not is_vehicle(kind_of(word))


@pytest.mark.parametrize("word", ["car", "truck_bus", "Motorcycle", "motor-bike", "truck with trailer", "", "2"])
def test_these_are(word):
    assert is_vehicle(kind_of(word))


@pytest.mark.parametrize(("lane", "expected"), [(0, set()), (2, {"needless-braking:11"})])
def test_a_person_in_the_lane_is_cause_to_brake(tmp_path, lane, expected):
    assert convicted(mixed(tmp_path, BRAKER + posts(2.5), drive("p", 60, lane, 1.0, 2.5), "pedestrian")) == expected


def test_cyclists_are_not_judged(tmp_path):
    pair = drive("a", 0, 0, 9.0) + drive("b", 6, 0, 9.0)
    assert convicted(mixed(tmp_path, posts(), pair, "car"), speed_limit=8.0) > {"tailgating:a"}
    assert convicted(mixed(tmp_path, posts(), pair, "bicycle"), speed_limit=8.0) == set()


@pytest.mark.parametrize(("kind", "expected"), [("car", {"speed-limit:a"}), ("pedestrian", set())])
def test_a_person_does_not_testify(tmp_path, kind, expected):
    path = mixed(tmp_path, drive("a", 0, 0, 30.0, 2), drive("w", 30, 2, 0.0, 2), kind)
    assert convicted(path, shares=[1], speed_limit=25.0) == expected


def test_a_drone_data_set_gives_no_size_to_those_who_are_not_cars(tmp_path):
    sizes = {"1": "4.5,1.8", "2": "0.0,0.0"}
    rows = [
        f"{n},{k},{k},{x + k},1.75,{size}" for (n, size), x in zip(sizes.items(), (0, 9), strict=True) for k in range(9)
    ]
    path = save(tmp_path, "\n".join(["trackId,frame,trackLifetime,xCenter,yCenter,length,width", *rows, ""]))
    assert audit(path, frame_rate=5.0)[0].traffic.tracks.vehicles == ["1"]


def test_sumos_people_are_in_the_way(tmp_path):
    person = '<person id="p" x="60" y="1.75" angle="90" speed="0" edge="a"/></timestep>'
    assert convicted(**on_sumo(tmp_path, fcd(BRAKER))) == {"needless-braking:11"}
    assert convicted(**on_sumo(tmp_path, fcd(BRAKER).replace("</timestep>", person))) == set()


@pytest.mark.parametrize(("length", "y", "expected"), [(5, 1.75, set()), (150, 1.75, set()), (5, 8.75, {"11"})])
def test_commonroads_static_obstacles_are_in_the_way_and_not_judged(tmp_path, length, y, expected):
    extra("commonroad")
    obstacle = (
        '<obstacle id="50"><role>static</role><type>parkedVehicle</type>'
        f"<shape><rectangle><length>{length}</length><width>2</width></rectangle></shape><initialState>"
        f"<position><point><x>{58 + length / 2}</x><y>{y}</y></point></position>"
        "<orientation><exact>0</exact></orientation><time><exact>0</exact></time></initialState></obstacle>"
    )
    rows = BRAKER + drive("12", -100, 0, seconds=2.5) + drive("13", 300, 0, seconds=2.5)
    replay, violations = audit(save(tmp_path, commonroad(rows).replace("</commonRoad>", obstacle + "</commonRoad>")))
    assert {found.id for found in violations} == expected
    assert "50" not in replay.traffic.tracks.vehicles


@pytest.mark.parametrize(
    ("y", "width", "area", "testifies"),
    [(1.75, 3.5, None, True), (-1.45, 3.5, None, False), (-1.45, 7, None, False), (1.75, 3.5, (520, 540), False)],
)
@pytest.mark.parametrize("lane", ['lane="a_0" ', ""])
def test_sumos_parked_vehicles_do_not_testify(tmp_path, y, width, area, testifies, lane):
    parked = [(t, name, x, y, *rest) for t, name, x, _, *rest in drive("p", 30, 0, 0.0, 2)]
    text = fcd(drive("a", 40, 0, 35.0, 2) + parked).replace("type=", f"{lane}type=")
    net = straight_net(lanes=1).replace('width="3.5"', f'width="{width}"')
    more = area and '<parkingArea id="s" lane="a_0" startPos="{}" endPos="{}" onRoad="true"/>'.format(*area)
    replay, violations = audit(shares=[1], **on_sumo(tmp_path, text, net, additional=more))
    assert [found.witnesses for found in violations] == [{"p"}] * testifies
    assert not replay.notices


def test_one_that_parks_testifies_only_until_then(tmp_path):
    parks = [(t, name, x, y if t < 2 else -1.45, *rest) for t, name, x, y, *rest in drive("p", 70, 0, 0.0, 4)]
    replay, [found] = audit(shares=[1], **on_sumo(tmp_path, fcd(drive("a", 0, 1, 35.0, 4) + parks)))
    assert (found.start, found.end, replay.shares_judged()["speed-limit"]) == (0, 1.75, 1)
