"""Rules of the road for human drivers. Distances are along the lane, and between centres but for a headway."""

from pydantic import NonNegativeFloat, PositiveFloat

from peerwatch.model.protocol import Parameters
from peerwatch.model.regions import Headway, Strip
from peerwatch.model.rules import Rule, Rulebook, Vehicle, Zone

_ROUNDING = 1e-6  # m/s; a speed typed as the very bound is not past it
_QUEUE = 2 / 3  # of its own speed; traffic that is slower may be the tail of a queue


class Figures(Parameters):
    length: PositiveFloat = 4.5
    width: PositiveFloat = 1.8
    speeding_margin: NonNegativeFloat = 0.05
    speeding_time: NonNegativeFloat = 1.0
    keep_right_behind: PositiveFloat = 30.0
    keep_right_ahead: PositiveFloat = 60.0
    keep_right_time: NonNegativeFloat = 30.0
    braking_loss: NonNegativeFloat = 3.0
    braking_time: PositiveFloat = 1.0
    braking_ahead: PositiveFloat = 50.0
    braking_comfort: PositiveFloat = 2.0
    braking_reaction: NonNegativeFloat = 1.5
    walking_pace: NonNegativeFloat = 2.0
    tailgating_headway: NonNegativeFloat = 0.7
    tailgating_time: NonNegativeFloat = 2.0
    cut_in_distance: PositiveFloat = 12.0
    cut_off_reaction: NonNegativeFloat = 5.0
    cut_off_recovery: NonNegativeFloat = 30.0


def _room_to_lose(speed: float, p: Figures) -> float:
    return p.braking_ahead + speed * (p.braking_reaction + speed / (2 * p.braking_comfort))


def _has_free_road(me: Vehicle, p: Figures) -> bool:
    for gap, speed in me.slower:
        if gap <= _room_to_lose(me.speed - (speed if speed > _QUEUE * me.speed else 0.0), p):
            return False
    return me.free_road > _room_to_lose(me.speed, p)


protocol = Rulebook(
    name="road-rules",
    parameters=Figures,
    regions={
        "right": Zone(lambda me, p: Strip(-1, p.keep_right_behind, p.keep_right_ahead), "on its right"),
        "ahead": Zone(lambda me, p: Strip(0, 0.0, p.braking_ahead), "within {braking_ahead:g} m ahead of it"),
        "close": Zone(
            lambda me, p: Headway(p.tailgating_headway * me.speed),
            "less than {tailgating_headway:g} s ahead of it",
        ),
        "near": Zone(
            lambda me, p: Strip(0, p.cut_in_distance, p.cut_in_distance), "within {cut_in_distance:g} m of it"
        ),
    },
    conditions={
        "too_fast": lambda me, p: me.speed > me.speed_limit * (1 + p.speeding_margin) + _ROUNDING,
        "rightmost": lambda me, p: me.lane == 0,
        "may_keep_right": lambda me, p: me.may_keep_right,
        "moving": lambda me, p: me.speed > p.walking_pace,
        "free_road": _has_free_road,
        "cut_off": lambda me, p: me.cut_off < (p.cut_off_recovery if me.drops_back else p.cut_off_reaction),
        "changed_lane": lambda me, p: me.lane_change != 0,
    },
    rules={
        "speed-limit": Rule(
            "too_fast",
            "drove more than {speeding_margin:.0%} over the speed limit",
            at_least=lambda p: p.speeding_time,
            needs_limit=True,
        ),
        "keep-right": Rule(
            "not right and may_keep_right and moving",
            "kept its lane for more than {keep_right_time:g} s",
            more_than=lambda p: p.keep_right_time,
            in_one_lane=True,
        ),
        "needless-braking": Rule(
            "not ahead and free_road",
            "lost more than {braking_loss:g} m/s within {braking_time:g} s",
            within=lambda p: p.braking_time,
            change=lambda before, after, p: before.speed - after.speed > p.braking_loss + _ROUNDING,
        ),
        "tailgating": Rule(
            "close and moving and not cut_off",
            "drove for more than {tailgating_time:g} s",
            more_than=lambda p: p.tailgating_time,
        ),
        "cut-in": Rule("changed_lane and near and moving", "entered a lane"),
    },
)
