"""A protocol as a user might write it, with all that the built-in ones leave out.

Its regions turn with the robot and change with its speed, its conditions read the state, and its laws branch.
As it slows down, `path` shrinks to a line and then turns inside out.
"""

from math import pi, tau

from peerwatch import Control, Feedback, Margins, Mode, Parameters, Protocol, Ramp, Rectangle, Region, Sector, cos, sin


class Shuttle(Parameters):
    max_speed: float = 2.0
    headway: float = 2.0
    crawl: float = 0.45
    turn_rate: float = 0.8
    mirror: float = 1.0
    length: float = 1.2
    width: float = 0.8


def cruise(me, p):
    course = 0.0 if cos(me.heading) > 0 else pi
    return Control(
        Feedback(push=lambda now: min(2 * (p.max_speed - now.speed), 1.0)),
        Feedback(push=lambda now: sin(course - now.heading)),
    )


def dodge(me, p):
    return Control(Feedback(push=lambda now: -1.0 if now.speed > 0.5 else 0.0), Ramp(-p.turn_rate))


protocol = Protocol(
    name="shuttle",
    parameters=Shuttle,
    regions={
        "path": Region(lambda me, p: Rectangle(-p.headway * p.crawl, p.headway * me.speed, 1.0, 1.0)),
        "side": Region(lambda me, p: Rectangle(1.0, 2.0, 3.0, -1.0)),
        "rear": Region(lambda me, p: Sector(3.0 if me.speed < 1 else 2.0, pi - p.mirror, pi + p.mirror)),
    },
    conditions={
        "slow": lambda me, p: me.speed < 1.0,
        "north": lambda me, p: me.heading % tau < pi,
    },
    modes={
        "CRUISE": Mode(cruise),
        "DODGE": Mode(dodge),
        "HALT": Mode(lambda me, p: Control(Ramp(-1.0 - me.speed, to=0.0))),
        "YIELD": Mode(lambda me, p: Control(Feedback(0.5, lambda now: now.speed), Ramp(p.turn_rate))),
    },
    table=[
        ("CRUISE, DODGE, YIELD", "path and side", "HALT"),
        ("CRUISE, DODGE, YIELD", "path and not side", "DODGE"),
        ("CRUISE, DODGE, YIELD", "not path and not rear", "CRUISE"),
        ("CRUISE, DODGE, YIELD", "not path and rear and north", "YIELD"),
        ("CRUISE, DODGE, YIELD", "not path and rear and not north", "CRUISE"),
        ("HALT", "path", "HALT"),
        ("HALT", "not path and slow", "CRUISE"),
        ("HALT", "not path and not slow", "HALT"),
    ],
    invariants={"speed limit": lambda me, p: me.speed**2 <= p.max_speed**2},
    tolerance=Margins(0.02, 0.01, 0.02),
    sensing_range=6.0,
    occlusion=True,
)
