"""From proofs about single moments to violations."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from peerwatch.audit.ledgers import Panel, Proof
from peerwatch.model.rule_set import Clause


class Timer(NamedTuple):
    """The event has been proved at every sample since then."""

    since: float
    witnesses: frozenset[str]


Timers = dict[str, Timer]
"""Those on one target and rule, by the judge that holds each."""


@dataclass
class Violation:
    rule: str
    id: str
    start: float
    end: float
    witnesses: frozenset[str]


class Docket:
    """What one kind of panel has proved so far. It must hear every moment, in order."""

    def __init__(self, clauses: Sequence[Clause]) -> None:
        self.offenders: dict[str, set[str]] = {clause.name: set() for clause in clauses}
        self.in_force: list[tuple[Clause, Violation, Timers]] = []
        """The violations that go on at the latest moment, each with the timers that have run out."""
        self.opened: list[Violation] = []
        """Those of them that were first proved then."""
        self._clauses = clauses
        self._memory = max((clause.within for clause in clauses), default=0.0)
        self._recent: deque[Panel] = deque()
        self._timers: dict[tuple[str, str], Timers] = {}
        self._open: dict[tuple[str, str], Violation] = {}

    def hear(self, panel: Panel) -> list[Violation]:
        """Returns the violations that are now known to be over."""
        moment, recent = panel.moment, self._recent
        if recent and recent[-1].moment.step != moment.step - 1:
            recent.clear()
            self._timers.clear()
        recent.append(panel)
        while moment.time - recent[0].moment.time > self._memory:
            recent.popleft()
        earlier, self._timers, self.in_force, self.opened = self._timers, {}, [], []
        over: list[Violation] = []
        for clause in self._clauses:
            for target in moment.targets:
                if clause.rule.change:
                    timers = self._changed(target, clause)
                elif timers := _advance(earlier.get((target, clause.name), {}), panel, target, clause):
                    self._timers[target, clause.name] = timers
                    timers = {judge: t for judge, t in timers.items() if moment.time - t.since > clause.lasting}
                if timers:
                    over += self._enter(clause, target, timers, moment.time)
        stale = [key for key, violation in self._open.items() if moment.time - violation.end > self._memory]
        return over + [self._open.pop(key) for key in stale]

    def close(self) -> list[Violation]:
        """The violations that went on to the end."""
        return [self._open.pop(key) for key in list(self._open)]

    def running(self) -> Iterator[tuple[str, Clause, Timers]]:
        """Each target and rule whose event is proved at the latest moment, whether or not its timers have run out."""
        clauses = {clause.name: clause for clause in self._clauses}
        yield from ((target, clauses[rule], timers) for (target, rule), timers in self._timers.items())
        yield from ((violation.id, clause, timers) for clause, violation, timers in self.in_force if clause.rule.change)

    def _changed(self, target: str, clause: Clause) -> Timers:
        """The timers that span the shortest change that ends now. Few vehicles make one, so proofs wait until then."""
        assert clause.rule.change
        window, now = self._recent, self._recent[-1].moment
        for first in range(len(window) - 2, -1, -1):
            then = window[first].moment
            if now.time - then.time > clause.within or target not in then.targets:
                break
            if clause.rule.change(then.targets[target].facts, now.targets[target].facts, now.rules.parameters):
                timers: Timers = {}
                for index in range(first, len(window)):
                    if not (timers := _advance(timers, window[index], target, clause)):
                        break
                return {judge: timer for judge, timer in timers.items() if timer.since == then.time}
        return {}

    def _enter(self, clause: Clause, target: str, timers: Timers, time: float) -> Iterable[Violation]:
        start = min(timer.since for timer in timers.values())
        witnesses = frozenset().union(*[timer.witnesses for timer in timers.values()])
        violation, over = self._open.get((target, clause.name)), []
        if violation and start <= violation.end:
            violation.start, violation.end = min(violation.start, start), time
            violation.witnesses |= witnesses
        else:
            over = [violation] if violation else []
            violation = self._open[target, clause.name] = Violation(clause.name, target, start, time, witnesses)
            self.offenders[clause.name].add(target)
            self.opened.append(violation)
        self.in_force.append((clause, violation, timers))
        return over


def _advance(timers: Timers, panel: Panel, target: str, clause: Clause) -> Timers:
    """One sample on. A judge takes over the oldest timer that it hears of, so a timer outlasts any one witness."""
    if not (proofs := panel.proofs(target, clause)):
        return {}
    if clause.rule.in_one_lane and panel.moment.targets[target].lane_change:
        timers = {}
    return {judge: timer for proof in proofs for timer in [_kept(timers, proof, panel)] for judge in proof.judges}


def _kept(timers: Timers, proof: Proof, panel: Panel) -> Timer:
    known = [timers[judge] for judge in sorted(proof.heard & timers.keys())]
    oldest = min(known, key=lambda timer: timer.since, default=Timer(panel.moment.time, frozenset()))
    return Timer(oldest.since, oldest.witnesses.union(proof.witnesses))
