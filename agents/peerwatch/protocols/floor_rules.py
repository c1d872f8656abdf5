"""Rules of a warehouse floor, for robots with controllers of their own. None needs a stated speed."""

from math import pi

from pydantic import Field, NonNegativeFloat, PositiveFloat

from peerwatch.model.protocol import Parameters
from peerwatch.model.regions import Itself, Sector
from peerwatch.model.rules import Rule, Rulebook, Zone

_ROUNDING = 1e-6  # metres; a distance typed as the very bound is not past it


class Figures(Parameters):
    speeding_margin: NonNegativeFloat = 0.1
    speeding_time: PositiveFloat = 1.0
    speeding_window: PositiveFloat = 5.0
    give_way_distance: NonNegativeFloat = 1.2
    give_way_time: PositiveFloat = 2.0
    give_way_radius: PositiveFloat = 3.0
    give_way_right: float = Field(pi / 2, gt=0, le=pi)
    give_way_left: float = Field(pi / 4, ge=0, le=pi)
    blocking_distance: PositiveFloat = 0.5
    blocking_time: PositiveFloat = 6.0
    blocking_share: float = Field(0.8, gt=0, le=1)
    blocking_radius: PositiveFloat = 4.0
    false_position_time: NonNegativeFloat = 1.0


protocol = Rulebook(
    name="floor-rules",
    noun="robot",
    parameters=Figures,
    regions={
        "yield": Zone(
            lambda me, p: Sector(p.give_way_radius, -p.give_way_right, p.give_way_left),
            "within {give_way_radius:g} m ahead or to its right",
        ),
        "ahead": Zone(lambda me, p: Sector(p.blocking_radius, -pi / 2, pi / 2), "within {blocking_radius:g} m ahead"),
        "there": Zone(lambda me, p: Itself(), "at that place"),
    },
    conditions={
        "trespassing": lambda me, p: "keep-out" in me.areas,
        "at_station": lambda me, p: "station" in me.areas,
    },
    rules={
        "speed-limit": Rule(
            "always",
            "covered over {speeding_margin:.0%} more ground than the speed limit allows",
            at_least=lambda p: p.speeding_time,
            within=lambda p: max(p.speeding_window, p.speeding_time),
            change=lambda before, after, p: after.moved > (1 + p.speeding_margin) * after.allowed + _ROUNDING,
            needs_limit=True,
        ),
        "keep-out": Rule("trespassing", "had its centre in a keep-out area"),
        "give-way": Rule(
            "yield",
            "covered more than {give_way_distance:g} m within {give_way_time:g} s",
            within=lambda p: p.give_way_time,
            change=lambda before, after, p: after.moved > p.give_way_distance + _ROUNDING,
        ),
        "blocking": Rule(
            "not ahead and not at_station",
            "stood for {blocking_time:g} s outside a station",
            at_least=lambda p: p.blocking_time,
            within=lambda p: p.blocking_time,
            change=lambda before, after, p: after.moved < p.blocking_distance - _ROUNDING,
            share=lambda p: p.blocking_share,
        ),
        "false-position": Rule(
            "not there",
            "claimed a place for more than {false_position_time:g} s",
            more_than=lambda p: p.false_position_time,
        ),
    },
)
