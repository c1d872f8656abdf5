"""The highway's rules and the four attacks, as a driver carries them out."""

from itertools import product

import pytest

from peerwatch import Attack, State, simulate
from peerwatch.model.conduct import conduct_of
from peerwatch.protocols.highway import Car, protocol
from peerwatch.simulation.attacks import Attacker
from peerwatch.simulation.driver import Driver
from tests.fleets import car, scenario_of

CONDUCT = conduct_of(protocol, Car())


def at(x, lane, speed=25.0):
    return State(x, (lane + 0.5) * 3.5, 0.0, speed)


def drive(state, others=(), mode=None, period=0, **attack):
    driver = Attacker(Attack(**attack), CONDUCT, 0.25, mode) if attack else Driver(CONDUCT, 0.25, mode)
    return driver.drive(period, state, others)


def by_the_rules(mode, lane, previous_lane, front, left, right, back):
    if mode == "LEFT":
        return "LEFT" if front and lane <= previous_lane else "FAST"
    if mode == "RIGHT":
        return "RIGHT" if not front and lane >= previous_lane else "FAST"
    if front:
        return "SLOW" if left or back or lane >= 2 else "LEFT"
    return "FAST" if mode == "SLOW" or right or lane <= 0 else "RIGHT"


def test_every_mode_lane_and_occupancy_leads_where_the_rules_say():
    modes = list(protocol.modes)
    for mode, lane, moved, occupied in product(modes, range(-1, 4), (-1, 0, 1), product((0, 1), repeat=4)):
        vector = sum(bit << place for place, bit in enumerate(occupied))
        [target] = protocol.automaton.targets(modes.index(mode), vector, CONDUCT.conditions(at(0, lane), lane - moved))
        assert modes[target] == by_the_rules(mode, lane, lane - moved, *occupied)


@pytest.mark.parametrize(
    ("x", "y", "mode"),
    [
        (130.0, 5.25, "LEFT"),
        (130.00001, 5.25, "RIGHT"),
        (130.0, 1.75, "FAST"),
        (85.0, 0.0, "FAST"),
        (84.99999, 0.0, "RIGHT"),
        (100.0, -0.00001, "RIGHT"),
        (110.0, 7.0, "SLOW"),  # on the line, so both in front and on the left
        (110.0, 6.99999, "LEFT"),
        (100.0, 6.0, "SLOW"),  # abreast, so both in front and behind
    ],
)
def test_regions_are_closed(x, y, mode):
    assert drive(at(100, 1), [State(x, y, 0, 25)])[0] == mode


def test_lone_car_returns_to_the_middle_of_the_rightmost_lane():
    driver, state, modes = Driver(CONDUCT, 0.25), at(0, 2), []
    for period in range(80):
        mode, state = driver.drive(period, state, [])
        modes += [mode] if modes[-1:] != [mode] else []
    assert modes == ["RIGHT", "FAST", "RIGHT", "FAST"]
    assert state[1:] == pytest.approx((1.75, 0, 25), abs=0.01)


def test_lane_a_period_ago_is_forgotten_after_an_absence():
    for period, mode in ((1, "FAST"), (3, "RIGHT")):
        driver = Driver(CONDUCT, 0.25)
        assert driver.drive(0, at(0, 2), [])[0] == "RIGHT"
        assert driver.drive(period, at(0, 1), [])[0] == mode


def test_phantom_keeps_a_lane_that_it_should_leave_from_its_period_on():
    hog = {"kind": "phantom", "region": "right", "from_period": 3}
    assert [drive(at(0, 1), period=period, **hog)[0] for period in (2, 3)] == ["RIGHT", "FAST"]


def test_blind_car_ignores_that_region_alone():
    assert drive(at(0, 0), [at(10, 0)], kind="blind", region="front")[0] == "FAST"
    assert drive(at(0, 0), [at(10, 0), at(0, 1)], kind="blind", region="left")[0] == "LEFT"


def test_decoder_weakens_speeding_up_and_not_braking():
    weak = {"kind": "decoder", "alpha": 0.4}
    for lane, others, mode in ((0, [], "FAST"), (1, [], "RIGHT"), (0, [at(10, 0)], "LEFT"), (2, [at(10, 2)], "SLOW")):
        taken, end = drive(at(0, lane, 10.0), others, **weak)
        assert (taken, end.speed) == (mode, pytest.approx(9.25 if mode == "SLOW" else 10.45))


def test_speeder_runs_up_to_its_own_limit():
    assert drive(at(0, 0, 29.5), kind="speeder", factor=1.2)[1].speed == pytest.approx(30)


@pytest.mark.parametrize(
    ("attack", "lane", "speed", "deed"),
    [
        ({"kind": "phantom", "region": "front"}, 2, 25.0, "braked in lane 2, which needs a car in front of it"),
        ({"kind": "blind", "region": "right"}, 2, 25.0, "steered right from lane 2, which needs nobody on its right"),
        ({"kind": "decoder", "alpha": 0.5}, 0, 20.0, "moved in a way that no mode open to it gives"),
        ({"kind": "speeder", "factor": 1.1}, 0, 25.0, "broke the speed limit"),
    ],
    ids=["phantom", "blind", "decoder", "speeder"],
)
def test_each_attack_is_convicted_for_what_it_did(attack, lane, speed, deed):
    robots = [car("a", 100, lane, speed=speed, attack=attack | {"from_period": 2}), car("b", 110, 1)]
    robots.append(car("c", 135, 0))  # keeps b in its lane
    [finding] = simulate(scenario_of("highway", robots, sensing={"occlusion": False})).convicted
    assert (finding.id, finding.period) == ("a", 2)
    assert finding.reason.startswith(f"car a {deed}")
