"""One monitor, fed by hand: what its belief carries, and where it is sure."""

from dataclasses import replace

import pytest

from peerwatch import Control, Feedback, Mode, Ramp
from peerwatch.detection.protocol_monitor import InSight, ProtocolMonitor, Scene
from peerwatch.detection.sight import Sight
from peerwatch.detection.sighting import Subject
from peerwatch.geometry.areas import EMPTY, WHOLE
from peerwatch.model.conduct import conduct_of
from peerwatch.model.state import EXACT, Margins, State
from peerwatch.protocols.highway import Car, protocol
from tests.fleets import TRACKER

CONDUCT = conduct_of(protocol, Car())
FAST, SLOW, LEFT, RIGHT = range(4)
ON_ITS_RIGHT = 2
NOISE = Margins(**TRACKER)
START = State(100.0, 5.25, 0.0, 25.0)


def monitor(noise=EXACT, window=1):
    return ProtocolMonitor(0.25, protocol.tolerance, noise, window)


def evidence(watcher, period, start, end, others=None, target_noise=EXACT):
    """From a monitor that stands clear of the target's regions, and sees all of them."""
    own = State(start.x, 20.0, 0.0, 25.0)
    sight, subjects = Sight(own.x, own.y, 100.0, [], []), {"t": Subject(CONDUCT, target_noise)}
    starts = {"t": start, **(others or {})}
    around = InSight(starts, sight, watcher._noise.position)
    pieces = watcher.observe(Scene(period, starts, {"t": end} if end else {}, subjects, around))
    return pieces["t"].evidence if pieces else None


def keeping_lane(watcher, period):
    start = START._replace(x=100 + 6.25 * period)
    return evidence(watcher, period, start, CONDUCT.advance(start, FAST, 0.25)).verdict()


def test_hog_is_excused_for_one_period_since_it_may_just_have_changed_lane():
    watcher = monitor()
    assert [keeping_lane(watcher, period) for period in (0, 1)] == ["cooperative", "uncooperative"]


def test_belief_starts_afresh_once_it_is_emptied():
    watcher = monitor()
    assert [keeping_lane(watcher, period) for period in range(4)] == ["cooperative", "uncooperative"] * 2


def test_belief_starts_afresh_after_the_monitors_own_gap():
    watcher = monitor()
    assert [keeping_lane(watcher, period) for period in (0, 2)] == ["cooperative"] * 2


def test_target_that_is_not_seen_at_the_end_is_not_judged_and_its_belief_starts_afresh():
    watcher = monitor()
    keeping_lane(watcher, 0)
    assert evidence(watcher, 1, START._replace(x=106.25), None) is None
    assert keeping_lane(watcher, 2) == "cooperative"


@pytest.mark.parametrize(
    ("error", "fits"),
    [
        ((0.035, 0.035, 0, 0), True),
        ((0.036, 0.036, 0, 0), False),  # within the tolerance on each axis, but not as a distance
        ((0, 0, 0.0049, 0), True),
        ((0, 0, 0.0051, 0), False),
        ((0, 0, 6.2832, 0), True),  # a sensor may wrap its headings
        ((0, 0, 0, -0.049), True),
        ((0, 0, 0, -0.051), False),
    ],
)
def test_motion_is_explained_only_within_the_tolerance(error, fits):
    end = State(*(value + off for value, off in zip(CONDUCT.advance(START, FAST, 0.25), error, strict=True)))
    assert bool(evidence(monitor(), 0, START, end).explanations) == fits


def test_car_that_holds_a_speed_over_its_limit_has_no_explanation():
    start = START._replace(speed=25.06)
    assert evidence(monitor(), 0, start, CONDUCT.advance(start, FAST, 0.25)).explanations == 0


@pytest.mark.parametrize(
    ("own", "targets", "doubt"),
    [(EXACT, EXACT, 1e-6), (EXACT, NOISE, 0.3), (NOISE, EXACT, 0.6), (NOISE, NOISE, 0.9)],
    ids=["rounding", "the target's error", "the monitor's two", "all three"],
)
def test_neighbour_near_an_edge_is_neither_surely_in_nor_surely_out(own, targets, doubt):
    def looks(depth):
        other = {"other": State(130 - depth, 1.75, 0, 25)}
        found = evidence(monitor(own), 0, START, CONDUCT.advance(START, RIGHT, 0.25), other, targets)
        return bool(found.seen >> ON_ITS_RIGHT & 1), found.possible[ON_ITS_RIGHT]

    assert looks(1.1 * doubt) == (True, WHOLE)
    assert looks(0.9 * doubt) == looks(-0.9 * doubt) == (False, WHOLE)
    assert looks(-1.1 * doubt) == (False, EMPTY)


@pytest.mark.parametrize(("window", "caught"), [(1, False), (12, True)])
def test_window_adds_up_a_departure_that_noise_hides_in_any_one_period(window, caught):
    # Well below its limit the car should speed up or brake, by 0.75 m/s a period, and it does neither.
    watcher, states = monitor(NOISE, window), [State(100 + 2.5 * period, 1.75, 0, 10) for period in range(7)]
    verdicts = [evidence(watcher, period, *states[period : period + 2]).verdict() for period in range(6)]
    assert ("uncooperative" in verdicts) == caught


@pytest.mark.parametrize("noise", [EXACT, NOISE], ids=["exact", "noisy"])
def test_target_whose_state_makes_a_law_diverge_still_gets_evidence(noise):
    # A faulty robot can work its reported speed down to this, a period's limit at a time.
    reversing = State(100, 5, 0.01, -1e5)
    assert evidence(monitor(noise), 0, reversing, reversing) is not None


@pytest.mark.parametrize("noise", [EXACT, NOISE], ids=["exact", "noisy"])
@pytest.mark.parametrize(
    "law",
    [lambda me, p: Control(Ramp(-1 / me.speed, 0.0)), lambda me, p: Control(Feedback(lambda now: -1 / now.speed))],
    ids=["at once", "on the way"],
)
def test_law_may_divide_by_a_speed_that_its_conditions_keep_above_zero(law, noise):
    guarded = replace(
        protocol,
        conditions={"moving": lambda me, p: me.speed > 1},
        modes={"WAIT": Mode(lambda me, p: Control()), "EASE": Mode(law)},
        table=[("WAIT, EASE", "moving", "EASE"), ("WAIT, EASE", "not moving", "WAIT")],
    )
    parked, subjects = State(0, 1.75, 0, 0), {"t": Subject(conduct_of(guarded, Car()))}
    scene = Scene(0, {"t": parked}, {"t": parked}, subjects, InSight({}, Sight(START.x, START.y, 200.0, [], []), 0.0))
    assert monitor(noise).observe(scene)["t"].evidence.verdict() == "cooperative"
