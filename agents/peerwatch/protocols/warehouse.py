"""Forklifts that give way to the right (the paper's section II-A)."""

from math import pi

from pydantic import PositiveFloat

from peerwatch.model.control import Control, Feedback
from peerwatch.model.protocol import Mode, Parameters, Protocol, Region
from peerwatch.model.regions import Sector
from peerwatch.model.state import Margins


class Forklift(Parameters):
    max_speed: PositiveFloat = 1.5
    gain: PositiveFloat = 2.0
    safety_distance: PositiveFloat = 4.0
    length: PositiveFloat = 1.2
    width: PositiveFloat = 0.8


protocol = Protocol(
    name="warehouse",
    noun="forklift",
    parameters=Forklift,
    regions={
        "yield": Region(lambda me, p: Sector(p.safety_distance, -pi / 2, pi / 4), "ahead or to its right"),
    },
    modes={
        "DEC": Mode(lambda me, p: Control(speed=Feedback(damping=p.gain)), "braked"),
        "ACC": Mode(lambda me, p: Control(speed=Feedback(p.gain * p.max_speed, p.gain)), "drove on", effort="gain"),
    },
    table=[
        ("ACC, DEC", "yield", "DEC"),
        ("ACC, DEC", "not yield", "ACC"),
    ],
    tolerance=Margins(position=0.02, heading=0.01, speed=0.02),
    sensing_range=6.0,
)
