"""`advance` against closed forms, and against small fixed steps of the equations as they are written out here."""

import math
from random import Random

import numpy as np
import pytest

from peerwatch.errors import InputError
from peerwatch.model.conduct import conduct_of
from peerwatch.model.control import Control, Feedback, Ramp, advance
from peerwatch.model.state import State
from peerwatch.protocols import highway, warehouse

STEPS = 4000


def midpoint_steps(states, duration, rates, limit=lambda before, after: after):
    """Many states at once. `rates` gives the turn rate and the acceleration."""
    now, h = np.array(states).T, duration / STEPS

    def moved(at, time):
        heading, speed = at[2:]
        slope = np.broadcast_arrays(speed * np.cos(heading), speed * np.sin(heading), *rates(*at))
        return limit(now, now + time * np.array(slope))

    for _ in range(STEPS):
        now = moved(moved(now, h / 2), h)
    return now.T


@pytest.mark.parametrize("duration", [0.25, 2.0])
@pytest.mark.parametrize("mode", ["FAST", "SLOW", "LEFT", "RIGHT"])
def test_cars_move_as_their_equations_say(mode, duration):
    random = Random(0)
    states = [
        State(100.0, random.uniform(0, 10.5), random.uniform(-0.12, 0.12), random.choice([0, 0.4, 12, 24.6, 25, 27]))
        for _ in range(40)
    ]
    centres = np.array([(state.y // 3.5 + 0.5) * 3.5 for state in states])

    def rates(x, y, heading, speed):
        keeping = (0.0025 * (centres - y) * np.sinc(heading / math.pi) - 0.1 * heading) * speed
        return {"LEFT": 0.2, "RIGHT": -0.2}.get(mode, keeping), -3.0 if mode == "SLOW" else 3.0

    def limit(before, after):
        after[3] = np.clip(after[3], 0, np.maximum(before[3], 25))
        if mode in ("LEFT", "RIGHT"):
            after[2] = np.clip(after[2], np.minimum(before[2], -0.08), np.maximum(before[2], 0.08))
        return after

    conduct, number = conduct_of(highway.protocol, highway.Car()), list(highway.protocol.modes).index(mode)
    ends = [conduct.advance(state, number, duration) for state in states]
    assert np.array(ends) == pytest.approx(midpoint_steps(states, duration, rates, limit), abs=1e-4)


@pytest.mark.parametrize("gain", [0.01, 2.0, 500.0])
@pytest.mark.parametrize("duration", [0.01, 0.25, 10.0])
@pytest.mark.parametrize(("mode", "goal"), [("ACC", 1.5), ("DEC", 0.0)])
def test_forklifts_move_as_the_papers_closed_form_says(mode, goal, duration, gain):
    conduct = conduct_of(warehouse.protocol, warehouse.Forklift(gain=gain))
    left = math.exp(-gain * duration)
    distance = goal * duration + (0.7 - goal) * (1 - left) / gain
    expected = (3 + distance * math.cos(2), 4 + distance * math.sin(2), 2, goal + (0.7 - goal) * left)
    end = conduct.advance(State(3, 4, 2, 0.7), list(warehouse.protocol.modes).index(mode), duration)
    assert end == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("law", [Ramp, lambda rate: Feedback(push=lambda now: rate)], ids=["ramp", "feedback"])
@pytest.mark.parametrize("turns", [0.1, 0.5, 1, 2, 4, 7.3])
def test_steady_turn_is_a_circle_even_when_a_period_holds_whole_turns(law, turns):
    angle = turns * math.tau
    rate = angle / 4
    expected = (2 * math.sin(angle) / rate, 2 * (1 - math.cos(angle)) / rate, angle, 2)
    assert advance(State(0, 0, 0, 2), Control(heading=law(rate)), 4.0) == pytest.approx(expected, abs=1e-4)


def test_law_that_couples_everything_matches_small_steps():
    def rates(x, y, heading, speed):
        return np.sin(1 - heading) - 0.5 * y, 2 - 0.3 * x - speed * speed

    control = Control(
        Feedback(lambda now: 2 - 0.3 * now.x, lambda now: now.speed),
        Feedback(lambda now: math.sin(1 - now.heading) - 0.5 * now.y),
    )
    random = Random(0)
    states = [State(*(random.uniform(0, 3) for _ in range(4))) for _ in range(20)]
    ends = [advance(state, control, 2.0) for state in states]
    assert np.array(ends) == pytest.approx(midpoint_steps(states, 2.0, rates), abs=1e-4)


@pytest.mark.parametrize(
    ("ramp", "start", "end"),
    [
        (Ramp(2, 5), 0, 2),
        (Ramp(2, 5), 4, 5),
        (Ramp(2, 5), 6, 6),
        (Ramp(-2, 0), 1, 0),
        (Ramp(-2, 0), -1, -1),
        (Ramp(-2), 1, -1),
    ],
)
def test_ramp_stops_at_its_limit_and_holds_what_is_past_it(ramp, start, end):
    assert ramp.after(start, 1.0) == end


def test_law_that_diverges_is_the_protocols_fault():
    with pytest.raises(InputError, match="diverges"):
        advance(State(0, 0, 0, 1), Control(Feedback(push=lambda now: now.speed * now.speed)), 2.0)
