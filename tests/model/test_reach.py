"""The box that a monitor predicts holds the state that the driver reaches."""

from random import Random

import pytest

from peerwatch.geometry.interval import cos, sin
from peerwatch.model.conduct import conduct_of
from peerwatch.model.control import Control, Feedback, Ramp, advance
from peerwatch.model.reach import Box, reach
from peerwatch.model.state import Margins, State
from peerwatch.protocols import highway, warehouse
from tests import shuttle
from tests.fleets import TRACKER, error_at_the_bounds

NOISES = [Margins(**TRACKER), Margins(1e-6, 0, 0), Margins(0, 0.3, 0), Margins(0, 0, 1), Margins(2, 1, 2)]
DURATIONS = [0.01, 0.25, 0.25, 0.3, 1.0, 4.0]


def inside(state, box):
    return all(part.low <= value <= part.high for value, part in zip(state, box, strict=True))


@pytest.mark.parametrize(
    ("protocol", "parameters"),
    [
        (highway.protocol, {}),
        (highway.protocol, {"centering_gain": 1.0, "heading_gain": 2.0, "turn_rate": 3.0, "max_heading": 1.0}),
        (warehouse.protocol, {}),
        (warehouse.protocol, {"gain": 300.0}),
        (shuttle.protocol, {}),
    ],
    ids=["highway", "stiff highway", "warehouse", "stiff warehouse", "shuttle"],
)
def test_every_mode_ends_inside_its_predicted_box(protocol, parameters):
    conduct, random = conduct_of(protocol, protocol.parameters(**parameters)), Random(0)
    for _ in range(150):
        speed = conduct.parameters.max_speed * random.choice([0, 1, 0.99, random.random()])
        state = State(random.choice([0, 9e7]), random.uniform(0, 10), random.gauss(0, random.choice([0.1, 3])), speed)
        noise, duration = random.choice(NOISES), random.choice(DURATIONS)
        mode, box = random.randrange(len(protocol.modes)), Box.around(error_at_the_bounds(random, state, noise), noise)
        predicted = conduct.reach(box, conduct.lane(state), mode, duration)
        assert inside(conduct.advance(state, mode, duration), predicted), (state, noise, mode, duration)


LAWS = {
    "clamp": Control(Feedback(lambda now: 3.0 if now.speed < 1 else 0.0)),
    "bang-bang": Control(heading=Feedback(lambda now: 2.0 if now.heading < 0.5 else -2.0)),
    "wall": Control(Feedback(lambda now: -4.0 if now.x > 1 else 1.0)),
    "unstable": Control(Feedback(0.1, -0.8), Feedback(lambda now: now.heading / 2)),
    "homing": Control(Feedback(lambda now: -now.x * cos(now.heading), 1.0), Feedback(lambda now: -sin(now.heading))),
    "spin": Control(Ramp(-1.0), Ramp(5.0)),
}


@pytest.mark.parametrize("name", LAWS)
def test_laws_that_jump_grow_or_spin_end_inside_their_box(name):
    random = Random(name)
    for _ in range(40):
        state = State(*(random.uniform(0, 1.5) for _ in range(4)))
        noise, duration = random.choice(NOISES), random.choice(DURATIONS[:-1])
        predicted = reach(Box.around(error_at_the_bounds(random, state, noise), noise), LAWS[name], duration)
        assert inside(advance(state, LAWS[name], duration), predicted), (state, noise, duration)


def test_box_is_hardly_wider_than_the_noise_makes_it():
    conduct = conduct_of(highway.protocol, highway.Car())
    start = Box.around(State(0, 5.25, 0, 20), Margins(**TRACKER))
    widths = [part.high - part.low for part in conduct.reach(start, 1, 0, 0.25)]
    assert all(width < most for width, most in zip(widths, (1.1, 1.1, 0.06, 1.01), strict=True))
