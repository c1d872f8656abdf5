"""Drones at one height that turn right to avoid each other, and to stay over their field."""

from math import pi

from peerwatch import Control, Me, Mode, Parameters, Protocol, Ramp, Region, Sector, cos, sin


class Drone(Parameters):
    max_speed: float = 4.0
    thrust: float = 4.0
    turn_rate: float = 1.2
    lookout: float = 7.0
    field_radius: float = 16.0
    length: float = 0.5
    width: float = 0.5


def straying(me: Me, p: Drone) -> bool:
    outside = me.x**2 + me.y**2 > p.field_radius**2
    return outside and me.x * cos(me.heading) + me.y * sin(me.heading) > 0


def cruise(me: Me, p: Drone) -> Control:
    return Control(speed=Ramp(p.thrust, to=p.max_speed))


def turn(me: Me, p: Drone) -> Control:
    return Control(heading=Ramp(-p.turn_rate))


def brake(me: Me, p: Drone) -> Control:
    return Control(speed=Ramp(-p.thrust, to=0.0))


protocol = Protocol(
    name="drones",
    noun="drone",
    parameters=Drone,
    regions={
        "ahead": Region(lambda me, p: Sector(p.lookout, -pi / 6, pi / 6), "ahead of it"),
        "right": Region(lambda me, p: Sector(p.lookout, -pi / 2, -pi / 6), "on its right"),
    },
    conditions={"straying": straying},
    modes={
        "CRUISE": Mode(cruise, "flew straight on", effort="thrust"),
        "TURN": Mode(turn, "turned right"),
        "BRAKE": Mode(brake, "braked"),
    },
    table=[
        ("CRUISE, TURN, BRAKE", "not ahead and not straying", "CRUISE"),
        ("CRUISE, TURN, BRAKE", "not ahead and straying", "TURN"),
        ("CRUISE, TURN, BRAKE", "ahead and not right", "TURN"),
        ("CRUISE, TURN, BRAKE", "ahead and right", "BRAKE"),
    ],
    invariants={"speed limit": lambda me, p: me.speed <= p.max_speed},
    sensing_range=12.0,
)
