"""Finding a free spot for a robot that joins, or that comes back onto the stage."""

import math
from collections.abc import Iterator, Mapping, Sequence

from peerwatch.geometry.figures import Slab
from peerwatch.messages.models import Member
from peerwatch.model.conduct import Conduct
from peerwatch.model.state import EXACT, Margins, State
from peerwatch.scenario.scenario import Scenario
from peerwatch.scenario.toml_schema import StageTable, StockAttack
from peerwatch.simulation.attacks import Attacker
from peerwatch.simulation.driver import Driver
from peerwatch.simulation.sensing import Presence, Snapshot
from peerwatch.simulation.walls import Walls, walls_from

_MOST_ANCHORS = 12
_MOST_STEPS = 200  # past a wall, each a body's radius
_OFF_WALLS = 0.1  # metres
_RUN_UP = 4.0  # seconds for which a guest can drive on without meeting a wall, if anywhere allows it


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
    state: State,
    conduct: Conduct,
    stage: StageTable,
    present: Sequence[Presence],
    tolerance: Margins,
    walls: Walls | None,
) -> State | None:
    """Where a robot that left the stage in this state comes back in, if there is room now.

    One that the jump would put outside an invariant stays away, since it would be convicted for the world's doing.
    """
    x, y = (
        value if not span or span[0] <= value <= span[1] else span[value < span[0]]
        for value, span in ((state.x, stage.x), (state.y, stage.y))
    )
    back = state._replace(x=x, y=y)
    step_x, step_y = conduct.radius * math.cos(state.heading), conduct.radius * math.sin(state.heading)
    ahead = (back._replace(x=x + step * step_x, y=y + step * step_y) for step in range(_MOST_STEPS))
    if walls:
        if (clear := next((at for at in ahead if not walls.touch(conduct.body(at))), None)) is None:
            return None
        back = clear
    is_fair = (
        conduct.broken_invariant(back, tolerance) is None or conduct.broken_invariant(state, tolerance) is not None
    )
    return back if is_fair and stage.holds(back.x, back.y) and is_free(back, conduct, present) else None


def watched_spot(
    conduct: Conduct,
    attack: StockAttack | None,
    present: Sequence[Presence],
    watchers: Mapping[str, Member],
    scenario: Scenario,
) -> State | None:
    """A free spot that many robots can see; for an attacker, one where its attack makes a difference."""
    ranked, stage, period, walls = [], scenario.stage, scenario.period, walls_from(scenario.walls)
    usual = max((member.senses.range for member in watchers.values()), default=conduct.protocol.sensing_range)
    attack = attack and attack.model_copy(update={"from_period": 0})
    for state in _candidates(conduct, present, usual, stage):
        if (stage and not stage.holds(state.x, state.y)) or not is_free(state, conduct, present):
            continue
        if conduct.broken_invariant(state, EXACT) is not None or (
            walls and walls.touch(conduct.body(state), _OFF_WALLS)
        ):
            continue
        near = [other for other in present if math.dist(other.body.state[:2], state[:2]) <= 2 * usual]
        others = [other.body.state for other in near if not (walls and walls.part(state, other.body.state))]
        lawful = Driver(conduct, period).drive(0, state, others)
        shows = attack is not None and Attacker(attack, conduct, period).drive(0, state, others) != lawful
        in_range = sum(math.dist(other[:2], state[:2]) <= usual for other in others)
        has_way = not (walls and walls.touch(_way_ahead(state, conduct)))
        ranked.append(((shows and in_range > 0, has_way), in_range, state, near))
    ranked.sort(key=lambda spot: spot[:2], reverse=True)
    best = max(
        ranked[:20], key=lambda spot: (spot[0], _watchers(spot[2], conduct, spot[3], watchers, walls)), default=None
    )
    return best[2] if best else None


def _way_ahead(state: State, conduct: Conduct) -> Slab:
    body = conduct.body(state)
    return body._replace(block=body.block._replace(right=body.block.right + _RUN_UP * state.speed))


def _watchers(
    state: State, conduct: Conduct, near: Sequence[Presence], watchers: Mapping[str, Member], walls: Walls | None
) -> int:
    snapshot = Snapshot([*near, Presence.of("_", state, conduct)], conduct.protocol.sensing_range, walls)
    return sum(
        any(
            body.id and body.state == state
            for body in snapshot.sense(other, member.senses._replace(noise=EXACT), member.detect, "")
        )
        for other in near
        if (member := watchers.get(other.body.id or ""))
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
