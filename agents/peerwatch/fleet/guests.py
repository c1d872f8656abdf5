"""Robots that join a running fleet without being in its scenario."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from peerwatch.brokers import accounts
from peerwatch.brokers.access import Access
from peerwatch.errors import InputError, pick
from peerwatch.messages.models import Roster
from peerwatch.model.protocol import Protocol
from peerwatch.model.state import State
from peerwatch.scenario.scenario import Profile
from peerwatch.scenario.toml_schema import Attack, Lie
from peerwatch.scenario.validation import at
from peerwatch.wire import is_id


def guest_ids(access: Access) -> Sequence[str]:
    """The ids that a guest can take without being given an account."""
    return accounts.guests(access.credentials, access.fleet) if access.credentials else accounts.GUESTS


def guest_profile(
    robot: str,
    protocol: Protocol[Any],
    roster: Roster,
    attack: Attack | None,
    lie: Lie | None,
    place: Sequence[float] | None,
) -> Profile:
    """Raises InputError. A place without a heading and speed heads along +x, as fast as the slowest member may go."""
    if not is_id(robot):
        raise InputError(f"{robot[:80]!r} cannot name a robot: use 1 to 64 letters, digits, '_', '-', '.'")
    with at("attack"):
        attack = attack and attack.fitted(protocol).located(Path())
    if lie and lie.target:
        with at("the lie's target"):
            others = [name for name in roster.members if name != robot]
            lie = Lie(kind=lie.kind, target=pick(lie.target, others, "robot") if others else lie.target)
    if place is None:
        return Profile(robot, attack=attack, lie=lie)
    if len(place) not in (2, 4) or not all(map(math.isfinite, place)):
        raise InputError("a place is two or four finite numbers: x and y, and then heading and speed")
    speed = min((float(member.parameters.get("max_speed", 0)) for member in roster.members.values()), default=0.0)
    return Profile(robot, State(*map(float, (*place, 0.0, speed)[:4])), attack=attack, lie=lie)
