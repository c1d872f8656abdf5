"""The outside recordings, against values from a separate implementation."""

import gzip
from dataclasses import replace
from itertools import takewhile

import pytest

from peerwatch.protocols.road_rules import protocol
from tests.audit.recordings import audit, samples, save
from tests.support import extra, shared

HOGS = {f"car.{n}" for n in (33, 65, 74, 127, 135, 151, 153, 163)}
HOGS |= {f"hog.{n}" for n in (0, 7, 12, 13, 14, 16, 17, 20, 21, 22, 25, 26)}
BORDERLINE = {"car.84", "car.129"}


def only(*rules):
    """The others take most of the time."""
    return replace(protocol, rules={name: protocol.rules[name] for name in rules})


def test_sumo_all_seeing_gives_the_right_values():
    book = only("speed-limit", "keep-right")
    replay, _ = audit(shared("data/sumo/fcd.csv.gz"), book=book, net=shared("data/sumo/road.net.xml"))
    assert (len(replay.traffic.tracks.ends), replay.traffic.tracks.count) == (200, 93_948)
    assert replay.all_seeing.clerk.offenders["speed-limit"] == {f"speeder.{n}" for n in range(6)}
    assert replay.all_seeing.clerk.offenders["keep-right"] - BORDERLINE == HOGS


def csv_before(folder, seconds):
    with gzip.open(shared("data/sumo/fcd.csv.gz"), "rt", encoding="utf-8") as lines:
        return save(folder, "".join(takewhile(lambda line: not line.startswith(f"{seconds}.00;"), lines)))


def test_sumo_xml_and_csv_hold_the_same_samples(tmp_path):
    with gzip.open(shared("data/sumo/fcd.xml.gz"), "rt", encoding="utf-8") as lines:
        text = "".join(takewhile(lambda line: 'time="40.00"' not in line, lines)) + "</fcd-export>"
    net = shared("data/sumo/road.net.xml")
    assert samples(save(tmp_path, text, "fcd.xml"), net=net) == samples(csv_before(tmp_path, 40), net=net) != []


def test_sumo_vehicles_together_prove_hogs_that_none_proves_alone(tmp_path):
    """On the first 82 s; the benchmark audits all of it."""
    replay, _ = audit(csv_before(tmp_path, 82), [1], book=only("keep-right"), net=shared("data/sumo/road.net.xml"))
    [share] = replay.shares
    assert share.clerk.alone["keep-right"] < share.clerk.offenders["keep-right"] <= HOGS
    assert "car.33" in share.clerk.offenders["keep-right"]


@pytest.mark.parametrize(
    ("name", "cars", "states", "last", "tailgaters", "cutters"),
    [
        ("6_1", 29, 1750, 80, 3, 1),
        ("24_2", 52, 4236, 129, 0, 1),
        ("4_1", 22, 1271, 100, 0, 0),
        ("3_3", 12, 384, 31, 1, 1),
    ],
)
def test_us101_gives_the_listed_counts_and_the_documented_results(name, cars, states, last, tailgaters, cutters):
    extra("commonroad")
    replay, _ = audit(shared(f"data/us101/USA_US101-{name}_T-1.xml"), [0.3, 1])
    tracks, guilty = replay.traffic.tracks, replay.all_seeing.clerk.offenders
    assert (len(tracks.ends), tracks.count, round(tracks.end * 10)) == (cars, states, last)
    assert [len(guilty[rule]) for rule in ("needless-braking", "tailgating", "cut-in")] == [0, tailgaters, cutters]
    assert replay.shares[1].clerk.offenders == guilty
    assert all(replay.shares[0].clerk.offenders[rule] <= guilty[rule] for rule in guilty)
