"""The monitor of a rulebook. It remembers a timer for each target and rule whose event it has proved."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from peerwatch.detection.agreed import Agreed
from peerwatch.detection.evidence import Piece, Verdict
from peerwatch.detection.monitor import Charge, Conclusion, Disagreement, Judgement, Monitor, Span, judgement
from peerwatch.detection.proof import disputed
from peerwatch.detection.reasons import Reason
from peerwatch.detection.testimony import PackedTimer
from peerwatch.detection.timers import Question, Timer, Timers
from peerwatch.model import vectors
from peerwatch.model.rule_set import Clause
from peerwatch.wire import assemble


class Tick(NamedTuple):
    time: float
    questions: Sequence[Question]
    pieces: Mapping[str, Piece] = {}
    targets: Sequence[str] = ()
    """Those that are `cooperative` when enough witnesses have them in view and no timer runs."""


class RuleMonitor(Monitor[Tick]):
    def __init__(self) -> None:
        self.timers: Timers = {}
        self.timed: list[Question] = []
        """Those of the last tick whose timer runs, or has run out."""
        self.proofs: dict[tuple[str, str], Sequence[str]] = {}
        """The witnesses of what it proved then, by target and rule."""
        self.seen: dict[tuple[str, int], int] = {}
        """How many saw somebody then, by target and region."""
        self._alone: Timers = {}
        self._clauses: dict[tuple[str, str], Clause] = {}  # of the timers
        self._tick, self._period = Tick(0.0, ()), -2

    def observe(self, scene: Tick) -> Mapping[str, Piece]:
        self._tick = scene
        return scene.pieces

    def handover(self, period: int) -> Sequence[PackedTimer]:
        return [
            assemble(PackedTimer, {"target": key[0], "rule": key[1], "since": timer.since, "ticks": ticks})
            for key, timer in self.timers.items()
            for ticks in [tuple(time for time, _ in timer.recent) if self._clauses[key].share < 1 else ()]
            if self._clauses[key].regions and (ticks or period == self._period + 1)
        ]

    def conclude(self, agreed: Agreed) -> Conclusion:
        """A target is `uncertain` while a timer on it runs, and `uncooperative` once that has run out."""
        time, own, alone = self._tick.time, self.timers, self._alone
        self.timers, self._alone = self._lasting(own), self._lasting(alone)
        if agreed.period != self._period + 1:
            own, alone = dict(self.timers), dict(self._alone)
        self._clauses = {key: self._clauses[key] for key in self.timers}
        self.timed, self.proofs, self._period = [], {}, agreed.period
        judgements, disputes = self._witnessed(agreed)
        charges, fresh = [], Timer(time, frozenset())
        for question in self._tick.questions:
            target, clause, afresh, _ = question
            key, local = (target, clause.name), None
            if afresh:
                self.timers.pop(key, None)
                self._alone.pop(key, None)
            if (witnesses := agreed.proof(question)) is None:
                if (
                    target in judgements
                    and judgements[target].agreed == "cooperative"
                    and self._is_open(question, agreed)
                ):
                    judgements[target] = judgement(target, "uncertain", "uncertain", 0, clause.event.empty, 0)
                continue
            timer = (not afresh and agreed.timer(question, own.get(key))) or fresh
            timer = self.timers[key] = timer.after(time, witnesses, clause)
            self._clauses[key], self.proofs[key] = clause, witnesses
            if agreed.proves_alone(question):
                self._alone[key] = ((not afresh and alone.get(key)) or fresh).after(time, (), clause)
                local = self._alone[key].breach(time, question)
            if breach := timer.breach(time, question):
                charges.append(_charge(target, clause, breach, Span(start=breach.since, end=time, alone=bool(local))))
            elif clause.within and not clause.regions:
                continue
            self.timed.append(question)
            known = judgements.get(target)
            if breach or known is None or known.agreed != "uncooperative":
                is_local = local or (known and known.local == "uncooperative")
                round = max([1, *(agreed.arrival(name) or 0 for name in witnesses)]) if breach and not is_local else 0
                excuse = clause.event.empty, clause.event.occupied
                judgements[target] = judgement(target, _verdict(is_local), _verdict(breach), round, *excuse)
        return Conclusion([judgements[target] for target in sorted(judgements)], charges, (), disputes)

    def _is_open(self, question: Question, agreed: Agreed) -> bool:
        """Whether it has made a rule's change, and nobody is seen who would excuse that."""
        regions = vectors.members(question.clause.event.empty) if question.change else ()
        return bool(regions) and all(self.seen.get((question.target, each), 0) <= agreed.doubts for each in regions)

    def _lasting(self, timers: Timers) -> Timers:
        """Those that outlast a tick with no proof."""
        shared = [
            (key, timer, clause)
            for key, timer in timers.items()
            if (clause := self._clauses.get(key)) and clause.share < 1
        ]
        return {key: timer for key, timer, clause in shared if self._tick.time - timer.recent[-1][0] <= clause.within}

    def _witnessed(self, agreed: Agreed) -> tuple[dict[str, Judgement], list[Disagreement]]:
        judgements, disputes, self.seen = {}, [], {}
        for target in self._tick.targets:
            if len(said := agreed.said(target)) > agreed.doubts or not agreed.regions:
                judgements[target] = judgement(target, "cooperative", "cooperative", 0, 0, 0)
            for _, piece in said:
                for region in vectors.members(piece.evidence.seen):
                    self.seen[target, region] = self.seen.get((target, region), 0) + 1
            for region, seen_by, cleared_by in disputed(said):
                disputes.append(Disagreement(target=target, region=region, seen_by=seen_by, cleared_by=cleared_by))
        return judgements, disputes


def _verdict(broken: object) -> Verdict:
    return "uncooperative" if broken else "uncertain"


def _charge(target: str, clause: Clause, breach: Timer, span: Span) -> Charge:
    """It is not validated, since an audit's ids are whatever its file holds."""
    reason = Reason(modes=1 << clause.number, empty=clause.event.empty, occupied=clause.event.occupied)
    reason = reason.model_copy(update={"witnesses": tuple(sorted(breach.witnesses))})
    return assemble(Charge, {"target": target, "reason": reason, "certificate": None, "span": span})
