"""What a target's poses over the last ticks show by themselves: which rules only its surroundings can excuse."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from functools import lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

from peerwatch.detection.certificate import MAX_SIGNED
from peerwatch.detection.timers import Change, Question
from peerwatch.geometry.interval import Interval, outcomes
from peerwatch.maps.road import lane_change
from peerwatch.model.rule_set import Clause, RuleSet
from peerwatch.model.rules import Vehicle
from peerwatch.scenario.site import Site
from peerwatch.sensors.poses import Whereabouts, everybody
from peerwatch.sensors.situation import situation

History = tuple[Whereabouts, ...]
"""One target's, oldest first. Ticks may be missing."""
Span = tuple[Whereabouts, Interval, Interval, float]
"""An earlier tick, with the distance and the time from there to now, and the highest limit on the way."""
_PERIOD = attrgetter("period")
_NEXT_SPAN = 1.3  # times as long as the last that was tried


def ticks_needed(site: Site, clause: Clause) -> int:
    """How many ticks before the present one a proof of the rule takes poses from."""
    seconds = clause.within or (0.0 if clause.regions else max(clause.lasting, 0.0))
    return min(math.ceil(seconds / site.period) + 2, MAX_SIGNED // (site.tolerate + 1) - 1)


class Histories:
    """Those of all targets, as far back as any rule looks."""

    def __init__(self, site: Site) -> None:
        self._reach = max([1, *(ticks_needed(site, clause) for terms in site.everybody for clause in terms.clauses)])
        self._kept: dict[str, History] = {}

    def advance(self, period: int, claims: Iterable[Whereabouts]) -> dict[str, History]:
        """Takes the claims about one tick, and returns the histories of those who can be judged at it."""
        first, kept = period - self._reach, self._kept
        now = {name: _extended(kept.get(name, ()), first, place) for name, place in everybody(claims).items()}
        self._kept = {name: history for name, history in kept.items() if first <= history[-1].period < period} | now
        return now


def _extended(history: History, first: int, place: Whereabouts) -> History:
    start, end = bisect_left(history, first, key=_PERIOD), bisect_left(history, place.period, key=_PERIOD)
    return (*history[start:end], place)


class Suspicion(NamedTuple):
    questions: tuple[Question, ...] = ()
    likely: int = 0
    """The regions that it is worth proving empty."""


@lru_cache(512)
def suspicion(history: History) -> Suspicion:
    now = history[-1]
    terms, facts = now.site.of(now.robot), situation(now)
    if terms.rules is None or not facts.vehicles:
        return Suspicion()
    changes = _lane_changes(history)
    cast = [vehicle._replace(lane_change=change) for vehicle in facts.vehicles for change in changes]
    conditions = {each for vehicle in cast for each in outcomes(terms.rules.conditions, vehicle)}
    questions, likely = [], 0
    for clause in terms.clauses:
        if all(map(clause.event.allows, conditions)):
            change = _change(history, terms.rules, clause) if clause.within else None
            questions.append(Question(now.robot, clause, clause.rule.in_one_lane and changes != {0}, change))
            if clause.event.empty and (clause.share == 1 or change or _may_come(history, terms.rules, clause)):
                likely |= clause.event.empty
    return Suspicion(tuple(questions), likely)


def _lane_changes(history: History) -> set[int]:
    now = history[-1]
    if now.site.road is None:
        return {0}
    before = situation(history[-2]).places if len(history) > 1 and history[-2].period == now.period - 1 else ()
    return {lane_change(was, place) for was in before for place in situation(now).places} or {-1, 0, 1}


def _change(history: History, rules: RuleSet, clause: Clause) -> Change | None:
    """Most changes are false even of one thing that the target may be, which is quick to tell."""
    now, later = history[-1], situation(history[-1]).example
    assert later is not None
    spans = _measured_spans if now.duty and not now.site.needs_witnesses else _spans
    for then, moved, elapsed, limit in spans(history, clause.within):
        if elapsed.low > clause.lasting and (earlier := situation(then).example):
            after = Vehicle._make((*later[:7], moved.low, elapsed.high, limit * elapsed.high, *later[10:]))
            if rules.changes(clause, earlier, after) and _surely(rules, clause, then, now, moved, elapsed.high, limit):
                return Change(now.site.time(then.period), now.period - then.period + 1)
    return None


def _may_come(history: History, rules: RuleSet, clause: Clause) -> bool:
    """Whether the change would come about if the target went on as it has since some tick. It only saves work."""
    now = history[-1]
    noise = 2 * now.site.of(now.robot).bounds.pose.position if now.statement else 2 * now.fix.error
    for then, _, _, limit in _spans(history, clause.within):
        rate = max(math.dist(then.fix[1:3], now.fix[1:3]) - noise, 0.0) / (now.period - then.period) / now.site.period
        if _surely(rules, clause, then, now, Interval(*[rate * clause.within] * 2), clause.within, limit, any):
            return True
    return len(history) < 2


def _surely(
    rules: RuleSet,
    clause: Clause,
    then: Whereabouts,
    now: Whereabouts,
    moved: Any,
    elapsed: float,
    limit: float,
    among: Any = all,
) -> bool:
    """`among` is `any` for a change that is only possible."""
    earlier = situation(then).vehicles
    later = [each._replace(moved=moved, elapsed=elapsed, allowed=limit * elapsed) for each in situation(now).vehicles]
    results = (each for a in earlier for b in later for each in outcomes(rules.changes, clause, a, b))
    return bool(earlier and among(results))


def _spans(history: History, longest: float) -> Iterator[Span]:
    """From each earlier tick, the latest first.

    A jump is no distance covered, and neither is what happens while no pose is stated.
    """
    now = later = history[-1]
    site, end, limit = now.site, now.fix, situation(now).limit
    leap_x = leap_y = doubt = 0.0
    for then in reversed(history[:-1]):
        if (elapsed := (now.period - then.period) * site.period) > longest:
            return
        start = then.fix
        if leap := _leap(then, later):
            leap_x, leap_y, doubt = leap_x + leap[0], leap_y + leap[1], doubt + leap[2]
        limit = max(limit, situation(then).limit) if later.period - then.period == 1 else math.inf
        x, y, error = end.x - start.x, end.y - start.y, start.error + end.error
        direct = math.hypot(x, y)
        least = min(direct, math.hypot(x - leap_x, y - leap_y) - doubt) - error
        yield then, Interval(max(least, 0.0), direct + error), Interval(elapsed, elapsed), limit
        later = then


def _measured_spans(history: History, longest: float) -> Iterator[Span]:
    """Between the positions themselves. The clock's error then lengthens the time, and does not blur the places.

    No one step proves anything, since a vehicle that finds its true place again makes one that is too long.
    """
    now = history[-1]
    bounds, end, last = now.site.of(now.robot).bounds, now.anchors[0], now.duty
    assert last is not None
    later, duty, limit, path, fastest, tried = now, last, 0.0, 0.0, (0.0, 1.0), 0.0
    for then in reversed(history[:-1]):
        if (now.period - then.period) * now.site.period > longest or later.period - then.period > 1:
            return
        if (first := then.duty) is None or first.leg != last.leg:
            return
        start, taken, limit = (
            then.anchors[0],
            last.measured - first.measured,
            max(limit, math.inf if duty.limit is None else duty.limit),
        )
        step = math.dist(start[1:3], later.anchors[0][1:3]), duty.measured - first.measured
        fastest = step if step[0] * fastest[1] > fastest[0] * step[1] else fastest
        later, duty, path = then, first, path + step[0]
        if fastest[0] and taken > max(fastest[1], _NEXT_SPAN * tried):
            excess = fastest[0] - fastest[1] * (path - fastest[0]) / (taken - fastest[1])
            direct, error, tried = math.dist(start[1:3], end[1:3]), 2 * bounds.pose.position, taken
            moved = Interval(max(direct - excess - error, 0.0), direct + error)
            yield then, moved, Interval(taken, taken + 2 * bounds.clock + first.blur + last.blur), limit


@lru_cache(2048)
def _leap(before: Whereabouts, after: Whereabouts) -> tuple[float, float, float] | None:
    """The x and y of a step that does not count, with their error."""
    bounds, start, end = before.site.of(before.robot).bounds, before.fix, after.fix
    unstated = (end.time - start.time) * (after.period - before.period > 1)
    is_far = before.anchors[0].is_far_from(after.anchors[0], bounds) or start.is_far_from(end, bounds)
    if unstated or is_far or (after.statement and after.statement.jumped):
        return end.x - start.x, end.y - start.y, start.error + end.error + bounds.speed * unstated
    return None
