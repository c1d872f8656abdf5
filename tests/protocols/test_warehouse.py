"""The warehouse's rule and the four attacks, as a driver carries them out."""

import math

import pytest

from peerwatch import Attack, State, simulate
from peerwatch.model.conduct import conduct_of
from peerwatch.protocols.warehouse import Forklift, protocol
from peerwatch.simulation.attacks import Attacker
from peerwatch.simulation.driver import Driver
from tests.fleets import scenario_of

AHEAD = [State(2, 0, 0, 0)]


def drive(others=(), heading=0.0, **attack):
    conduct = conduct_of(protocol, Forklift())
    driver = Attacker(Attack(**attack), conduct, 0.25) if attack else Driver(conduct, 0.25)
    return driver.drive(0, State(0, 0, heading, 1.0), others)


@pytest.mark.parametrize("heading", [0, 2.5, math.pi, -2.0, 100.0])
@pytest.mark.parametrize(
    ("distance", "bearing", "mode"),
    [
        (4, 0, "DEC"),
        (4.00001, 0, "ACC"),
        (4, math.pi / 4, "DEC"),
        (3, math.pi / 4 + 1e-5, "ACC"),
        (3, -math.pi / 2, "DEC"),
        (3, -math.pi / 2 - 1e-5, "ACC"),
        (3, math.pi, "ACC"),  # which an arctangent without its quadrant would take for straight ahead
        (0, 0, "DEC"),
    ],
)
def test_forklift_yields_to_its_closed_sector_whichever_way_it_faces(distance, bearing, mode, heading):
    other = State(distance * math.cos(heading + bearing), distance * math.sin(heading + bearing), 0, 0)
    taken, end = drive([other], heading)
    assert (taken, end.heading) == (mode, heading)


def test_phantom_brakes_for_nobody_and_blind_for_nobody_at_all():
    assert drive(kind="phantom", region="yield") == drive(AHEAD)
    assert drive(AHEAD, kind="blind", region="yield") == drive()
    assert (drive(AHEAD)[0], drive()[0]) == ("DEC", "ACC")


def test_decoder_scales_the_gain_when_driving_on_and_not_when_braking():
    assert drive(kind="decoder", alpha=0.25)[1].speed == pytest.approx(1.5 - 0.5 * math.exp(-1.5 * 0.25))
    assert drive(AHEAD, kind="decoder", alpha=0.25) == drive(AHEAD)


def test_speeder_heads_for_a_higher_speed():
    assert drive(kind="speeder", factor=2.0)[1].speed == pytest.approx(3 - 2 * math.exp(-2 * 0.25))


@pytest.mark.parametrize(
    ("attack", "side", "reason"),
    [
        (
            {"kind": "phantom", "region": "yield"},
            1,
            "braked, which needs a forklift ahead or to its right; forklift b saw all of that area, and it was empty",
        ),
        (
            {"kind": "blind", "region": "yield"},
            -1,
            "drove on, which needs nobody ahead or to its right; forklift b saw a forklift there",
        ),
        ({"kind": "decoder", "alpha": 0.8}, 1, "moved in a way that no mode open to it gives, seen by forklift b"),
        ({"kind": "speeder", "factor": 1.5}, 1, "moved in a way that no mode open to it gives, seen by forklift b"),
    ],
    ids=["phantom", "blind", "decoder", "speeder"],
)
def test_each_attack_is_convicted_for_what_it_did(attack, side, reason):
    robots = [
        {"id": "a", "x": 0.0, "y": 0.0, "attack": attack | {"from_period": 1}},
        {"id": "b", "x": 1.0, "y": 2.0 * side, "sensing": {"range": 8.0}},
    ]
    [finding] = simulate(scenario_of("warehouse", robots)).convicted
    assert (finding.id, finding.period, finding.reason) == ("a", 1, f"forklift a {reason}")
