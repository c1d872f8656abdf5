"""One pass over a recording, which feeds every moment to the peers."""

import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from hashlib import blake2b
from typing import NamedTuple

from peerwatch.audit.coverage import Survey
from peerwatch.audit.following import Following
from peerwatch.audit.moment import Moment, Target
from peerwatch.audit.peers import Equipped
from peerwatch.audit.sight_model import SightModel
from peerwatch.detection.timers import Change, Question
from peerwatch.geometry.interval import outcomes
from peerwatch.messages.models import AUDIT, Roster, Settings
from peerwatch.model.rule_set import Clause, RuleSet
from peerwatch.model.rules import Vehicle
from peerwatch.model.state import EXACT
from peerwatch.readers.traffic import Traffic

_FAULTLESS = {"tolerance": EXACT, "window": 1, "tolerate": 0, "loss": 0.0, "deadline": 1.0}

Changes = dict[tuple[str, str], Change | None]
"""Each target and rule of which a change spans a moment, with its span if it ends there."""


class Equipment(NamedTuple):
    shares: Sequence[float] = (1.0,)
    """Of the vehicles, that take part. With none, only the all-seeing observer judges."""
    seed: int = 0
    sensing_range: float = 100.0
    radio_range: float = 200.0
    rounds: int = 3
    by_body: bool = True
    """A vehicle is detected when any part of it is in view, and states its pose if it is equipped."""


class Replay:
    def __init__(self, traffic: Traffic, rules: RuleSet, equipment: Equipment) -> None:
        self.traffic, self.rules, self.equipment = traffic, rules, equipment
        has_limit = traffic.floor.has_limit or (traffic.road is not None and traffic.road.has_limit)
        period = traffic.tracks.period
        self.clauses = [c.at(period) for c in rules.clauses if has_limit or not c.rule.needs_limit]
        self._decided, self._asked, self._placed = Counter[str](), 0, 0
        # One order for all shares, so that a larger share only adds vehicles.
        order = sorted(traffic.tracks.vehicles, key=lambda name: blake2b(f"{equipment.seed}/{name}".encode()).digest())
        given = {"scenario": traffic.name, "period": traffic.tracks.period, "seed": equipment.seed}
        given |= {"run": AUDIT, "vocabulary": rules.vocabulary, "rounds": equipment.rounds, "periods": None}
        self.settings = Settings.model_validate(given | _FAULTLESS)
        roster = Roster(version=0, phase="running", settings=self.settings, members={})
        self.shares = [
            Equipped(roster, self.clauses, share, frozenset(order[: math.floor(share * len(order) + 0.5)]))
            for share in sorted(set(equipment.shares))
        ]
        self.all_seeing = Equipped(roster, self.clauses)
        self.reported = self.shares[-1] if self.shares else self.all_seeing
        self._survey = Survey(traffic)
        self.notices = [*traffic.contents.notices]
        advice = "the site's map has none" if traffic.is_site else "give one with --speed-limit"
        self.notices += [
            f"{clause.name} is skipped: no speed limit is known; {advice}"
            for clause in rules.clauses
            if clause.rule.needs_limit and not has_limit
        ]
        if traffic.contents.coverage == "tracked" and self._survey.broken_tracks:
            self.notices.append(
                f"tracks start or end in mid-road ({self._survey.broken_tracks:,} times), so the road that those"
                " vehicles may be on counts as hidden; if they really join or leave there, pass --complete"
            )

    def shares_judged(self) -> dict[str, float]:
        """For each rule, the share of the driving of which the recording can tell whether it broke the rule."""
        tracks = self.traffic.tracks
        driven = sum(tracks.ticks(tracks.ends[name][0].time, tracks.ends[name][1].time) for name in tracks.vehicles)
        placed = min(self._placed / max(driven - tracks.parked, 1), 1.0)
        return {
            each.name: round(placed * self._decided[each.name] / max(self._asked, 1), 3) for each in self.rules.clauses
        }

    def _count(self, moment: Moment) -> None:
        """The rules are tried on about one tick a second."""
        self._placed += len(moment.targets)
        if not moment.step % math.ceil(1 / self.traffic.tracks.period):
            self._asked += len(moment.targets)
            for clause in self.clauses:
                for name, target in moment.targets.items():
                    is_blurred = (
                        clause.rule.change and len(set(self._changes(clause, target, target, 0.0, 0.0, 1.0))) > 1
                    )
                    self._decided[clause.name] += not is_blurred and moment.is_decided(name, clause)

    def judged(self) -> Iterator[Moment]:
        """Each moment, once the peers have judged it. To be gone through once."""
        sight, radius = None, self.traffic.tracks.smallest / 2 if self.equipment.by_body else None
        for moment, changes in self._moments():
            if sight:
                sight.before = None  # or each moment would keep all the earlier ones alive
            before = sight if sight and sight.moment.step == moment.step - 1 else None
            sight = SightModel(moment, self.equipment.sensing_range, radius, before)
            questions = [
                Question(
                    name,
                    clause,
                    clause.rule.in_one_lane and (bool(target.lane_change) or target.place is None),
                    changes.get((name, clause.name)),
                )
                for clause in self.clauses
                for name, target in moment.targets.items()
                if (not clause.within or (name, clause.name) in changes) and moment.is_proved(name, clause)
            ]
            self._count(moment)
            for peers in (self.all_seeing, *self.shares):
                peers.judge(sight, questions, self.equipment.radio_range)
            yield moment

    def _moments(self) -> Iterator[tuple[Moment, Changes]]:
        """It reads ahead, since few vehicles make a change, and no proof is worth seeking for the others."""
        tracks, memory = self.traffic.tracks, max((clause.within for clause in self.clauses), default=0.0)
        recent: deque[tuple[Moment, Changes]] = deque()
        following = Following(self.traffic.road)
        for samples in tracks.frames():
            last = recent[-1][0] if recent else None
            steps = round((samples[0].time - last.time) / tracks.period) if last else 0
            while recent and (steps > 1 or samples[0].time - recent[0][0].time > memory):
                yield recent.popleft()
            step, before = last.step + steps if last else 0, last if steps == 1 else None
            recent.append((Moment(step, samples, self.traffic, self._survey, following, self.rules, before), {}))
            self._mark_changes(list(reversed(recent)))
        yield from recent

    def _mark_changes(self, recent: Sequence[tuple[Moment, Changes]]) -> None:
        """Finds the shortest that end at the first of these moments, which is the newest."""
        now = recent[0][0]
        for clause in (clause for clause in self.clauses if clause.within):
            for name, target in now.targets.items():
                limit = target.limit
                for back, (then, _) in enumerate(recent[1:], 1):
                    if (elapsed := now.time - then.time) > clause.within or name not in then.targets:
                        break
                    limit, earlier = max(limit, then.targets[name].limit), then.targets[name]
                    moved = math.dist(then.bodies[name][:2], now.bodies[name][:2])
                    error = then.places[name].error + now.places[name].error
                    if elapsed > clause.lasting and all(
                        self._changes(clause, earlier, target, moved, error, elapsed, limit)
                    ):
                        for _, changes in recent[1 : back + 1]:
                            changes.setdefault((name, clause.name), None)
                        recent[0][1][name, clause.name] = Change(then.time, back + 1)
                        break

    def _changes(
        self,
        clause: Clause,
        before: Target,
        after: Target,
        moved: float,
        error: float,
        elapsed: float,
        limit: float = math.inf,
    ) -> Iterator[bool]:
        """For all that the target may have been at both ticks."""
        for distance in (max(moved - error, 0.0), moved + error)[: 1 + bool(error)]:
            for later in after.cast:
                later = Vehicle._make((*later[:7], distance, elapsed, limit * elapsed, *later[10:]))
                for earlier in before.cast:
                    if type(earlier.speed) is float and type(later.speed) is float:
                        yield self.rules.changes(clause, earlier, later)
                    else:
                        yield from outcomes(self.rules.changes, clause, earlier, later)
