"""Cars that keep right and overtake on the left (the paper's appendix A)."""

from pydantic import Field, NonNegativeFloat, PositiveFloat

from peerwatch.geometry.interval import sinc
from peerwatch.model.control import Control, Feedback, Ramp
from peerwatch.model.protocol import Mode, Parameters, Protocol, Region
from peerwatch.model.regions import Lanes, Strip
from peerwatch.model.state import Margins, Me


class Car(Parameters):
    lanes: int = Field(3, ge=1, le=100)
    lane_width: float = Field(3.5, ge=0.01)
    front_distance: float = Field(30.0, ge=0.01)
    back_distance: float = Field(15.0, ge=0.01)
    max_speed: PositiveFloat = 25.0
    acceleration: PositiveFloat = 3.0
    turn_rate: PositiveFloat = 0.2
    max_heading: PositiveFloat = 0.08
    centering_gain: NonNegativeFloat = 0.0025
    heading_gain: NonNegativeFloat = 0.1
    length: PositiveFloat = 4.5
    width: PositiveFloat = 1.8


def keep_lane(me: Me, p: Car) -> Feedback:
    """ω = (centering_gain · (y* − y) · sin θ / θ − heading_gain · θ) · v."""
    centre = (me.lane + 0.5) * p.lane_width
    return Feedback(
        push=lambda now: p.centering_gain * (centre - now.y) * sinc(now.heading) * now.speed,
        damping=lambda now: p.heading_gain * now.speed,
    )


def speed_up(p: Car) -> Ramp:
    return Ramp(p.acceleration, to=p.max_speed)


protocol = Protocol(
    name="highway",
    noun="car",
    parameters=Car,
    lanes=lambda p: Lanes(p.lanes, p.lane_width),
    regions={
        "front": Region(lambda me, p: Strip(0, 0.0, p.front_distance), "in front of it"),
        "left": Region(lambda me, p: Strip(+1, p.back_distance, p.front_distance), "on its left"),
        "right": Region(lambda me, p: Strip(-1, p.back_distance, p.front_distance), "on its right"),
        "back": Region(lambda me, p: Strip(0, p.back_distance, 0.0), "behind it"),
    },
    conditions={
        "leftmost": lambda me, p: me.lane >= p.lanes - 1,
        "rightmost": lambda me, p: me.lane <= 0,
        "crossed_left": lambda me, p: me.lane > me.previous_lane,
        "crossed_right": lambda me, p: me.lane < me.previous_lane,
    },
    modes={
        "FAST": Mode(
            lambda me, p: Control(speed_up(p), keep_lane(me, p)), "stayed in lane {lane}", effort="acceleration"
        ),
        "SLOW": Mode(lambda me, p: Control(Ramp(-p.acceleration, to=0.0), keep_lane(me, p)), "braked in lane {lane}"),
        "LEFT": Mode(
            lambda me, p: Control(speed_up(p), Ramp(p.turn_rate, to=p.max_heading)),
            "steered left from lane {lane}",
            effort="acceleration",
        ),
        "RIGHT": Mode(
            lambda me, p: Control(speed_up(p), Ramp(-p.turn_rate, to=-p.max_heading)),
            "steered right from lane {lane}",
            effort="acceleration",
        ),
    },
    table=[
        ("FAST", "not front and right", "FAST"),  # e1
        ("FAST", "not front and rightmost", "FAST"),  # e2
        ("FAST, SLOW", "front and left", "SLOW"),  # e3
        ("FAST, SLOW", "front and back", "SLOW"),  # e4
        ("FAST, SLOW", "front and leftmost", "SLOW"),  # e5
        ("FAST, SLOW", "front and not left and not back and not leftmost", "LEFT"),  # e6
        ("FAST", "not front and not right and not rightmost", "RIGHT"),  # e7
        ("SLOW, LEFT", "not front", "FAST"),  # e8
        ("LEFT", "crossed_left", "FAST"),  # e9
        ("LEFT", "front and not crossed_left", "LEFT"),  # e10
        ("RIGHT", "front", "FAST"),  # e11
        ("RIGHT", "crossed_right", "FAST"),  # e12, which the paper prints under LEFT
        ("RIGHT", "not front and not crossed_right", "RIGHT"),  # e13
    ],
    invariants={"speed limit": lambda me, p: me.speed <= p.max_speed},
    tolerance=Margins(position=0.05, heading=0.005, speed=0.05),
    sensing_range=40.0,
    occlusion=True,
)
