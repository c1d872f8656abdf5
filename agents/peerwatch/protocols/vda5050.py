"""Rules for vehicles that drive by VDA 5050 orders. Each vehicle's own messages prove them, with no witness."""

from pydantic import NonNegativeFloat, PositiveFloat

from peerwatch.model.protocol import Parameters
from peerwatch.model.rules import Rule, Rulebook


class Figures(Parameters):
    speeding_margin: NonNegativeFloat = 0.1
    speeding_time: PositiveFloat = 1.0
    speeding_window: PositiveFloat = 15.0
    base_margin: NonNegativeFloat = 0.5
    stopping_time: NonNegativeFloat = 3.0
    held_distance: NonNegativeFloat = 0.5
    held_window: PositiveFloat = 15.0
    corridor_margin: NonNegativeFloat = 0.1


protocol = Rulebook(
    name="vda5050",
    parameters=Figures,
    conditions={
        "past_base": lambda me, p: me.past_base > p.base_margin,
        "held": lambda me, p: me.held > p.stopping_time,
        "off_corridor": lambda me, p: me.off_corridor > p.corridor_margin,
        "trespassing": lambda me, p: "keep-out" in me.areas,
    },
    rules={
        "speed-limit": Rule(
            "always",
            "covered over {speeding_margin:.0%} more ground than the speed limit allows",
            at_least=lambda p: p.speeding_time,
            within=lambda p: max(p.speeding_window, p.speeding_time),
            change=lambda before, after, p: after.moved > (1 + p.speeding_margin) * after.allowed,
        ),
        "past-base": Rule("past_base", "drove more than {base_margin:g} m beyond its last released node"),
        "moved-while-held": Rule(
            "held",
            "moved more than {held_distance:g} m when it had been held for over {stopping_time:g} s",
            within=lambda p: p.held_window,
            change=lambda before, after, p: after.moved > p.held_distance,
        ),
        "off-corridor": Rule("off_corridor", "left its edge's corridor"),
        "keep-out": Rule("trespassing", "entered a blocked zone"),
    },
)
