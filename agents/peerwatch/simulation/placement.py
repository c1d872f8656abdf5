"""Finding a free spot for a robot that joins, or that comes back onto the stage."""

import math
from collections.abc import Iterator, Mapping, Sequence

from peerwatch.model.conduct import Conduct
from peerwatch.model.state import EXACT, Margins, Senses, State
from peerwatch.scenario.toml_schema import Attack, StageTable
from peerwatch.simulation.attacks import Attacker
from peerwatch.simulation.driver import Driver
from peerwatch.simulation.sensing import Presence, Snapshot

_MOST_ANCHORS = 12


def is_free(state: State, conduct: Conduct, present: Sequence[Presence]) -> bool:
    """Nobody is in the way of the body, nor near enough along its path for a collision to be certain."""
    own = conduct.body(state)
    for other in present:
        ahead, aside = own.local(other.shape.x, other.shape.y)
        room = conduct.radius + other.radius
        beside = (conduct.parameters.width + other.body.width) * 0.7 if conduct.lanes else room
        if abs(aside) < beside and abs(ahead) < room + 0.5 * max(abs(state.speed), abs(other.body.state.speed)):
            return False
    return True


def far_side(
    state: State, conduct: Conduct, stage: StageTable, present: Sequence[Presence], tolerance: Margins
) -> State | None:
    """Where a robot that left the stage in this state comes back in, if there is room now.

    One that the jump would put outside an invariant stays away, since it would be convicted for the world's doing.
    """
    x, y = (
        value if not span or span[0] <= value <= span[1] else span[value < span[0]]
        for value, span in ((state.x, stage.x), (state.y, stage.y))
    )
    back = state._replace(x=x, y=y)
    is_fair = (
        conduct.broken_invariant(back, tolerance) is None or conduct.broken_invariant(state, tolerance) is not None
    )
    return back if is_fair and is_free(back, conduct, present) else None


def watched_spot(
    conduct: Conduct,
    attack: Attack | None,
    present: Sequence[Presence],
    senses: Mapping[str, Senses],
    stage: StageTable | None,
    period: float,
) -> State | None:
    """A free spot that many robots can see; for an attacker, one where its attack makes a difference."""
    ranked = []
    usual = max((sense.range for sense in senses.values()), default=conduct.protocol.sensing_range)
    attack = attack and attack.model_copy(update={"from_period": 0})
    for state in _candidates(conduct, present, usual, stage):
        if (stage and not stage.holds(state.x, state.y)) or not is_free(state, conduct, present):
            continue
        if conduct.broken_invariant(state, EXACT) is not None:
            continue
        near = [other for other in present if math.dist(other.body.state[:2], state[:2]) <= 2 * usual]
        others = [other.body.state for other in near]
        lawful = Driver(conduct, period).drive(0, state, others)
        shows = attack is not None and Attacker(attack, conduct, period).drive(0, state, others) != lawful
        in_range = sum(math.dist(other[:2], state[:2]) <= usual for other in others)
        ranked.append((shows and in_range > 0, in_range, state, near))
    ranked.sort(key=lambda spot: spot[:2], reverse=True)
    best = max(ranked[:20], key=lambda spot: (spot[0], _watchers(spot[2], conduct, spot[3], senses)), default=None)
    return best[2] if best else None


def _watchers(state: State, conduct: Conduct, near: Sequence[Presence], senses: Mapping[str, Senses]) -> int:
    snapshot = Snapshot([*near, Presence.of("_", state, conduct)], conduct.protocol.sensing_range)
    return sum(
        any(body.id and body.state == state for body in snapshot.sense(other, sense._replace(noise=EXACT), ""))
        for other in near
        if (sense := senses.get(other.body.id or ""))
    )


def _candidates(
    conduct: Conduct, present: Sequence[Presence], reach: float, stage: StageTable | None
) -> Iterator[State]:
    """Spots round some of the robots, moving with them."""
    top_speed = getattr(conduct.parameters, "max_speed", math.inf)
    anchors = [presence.body.state for presence in present[:: len(present) // _MOST_ANCHORS + 1]]
    origin = (span[0] if span else 0.0 for span in ((stage.x, stage.y) if stage else (None, None)))
    for anchor in anchors or [State(next(origin), next(origin), 0.0, 0.0)]:
        speed = min(abs(anchor.speed), top_speed)
        for step in range(-6, 7):
            if conduct.lanes:
                for lane in range(conduct.lanes.number):
                    yield State(anchor.x + step * reach / 7, (lane + 0.5) * conduct.lanes.width, 0.0, speed)
            else:
                for share in (0.35, 0.55, 0.8):
                    x, y = anchor.x + share * reach * math.cos(step / 2), anchor.y + share * reach * math.sin(step / 2)
                    yield State(x, y, anchor.heading, speed)
                ahead = step * reach / 7  # in line with it, for a protocol that keeps robots in an aisle
                x, y = anchor.x + ahead * math.cos(anchor.heading), anchor.y + ahead * math.sin(anchor.heading)
                yield State(x, y, anchor.heading, speed)
