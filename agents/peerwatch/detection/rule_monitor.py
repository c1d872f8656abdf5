"""The monitor of a rulebook. It remembers a timer for each target and rule whose event it has proved."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from peerwatch.detection.agreed import Agreed
from peerwatch.detection.evidence import Piece, Verdict
from peerwatch.detection.monitor import Charge, Conclusion, Judgement, Monitor, Span, judgement
from peerwatch.detection.reasons import Reason
from peerwatch.detection.timers import Question, Timer, Timers
from peerwatch.model.rule_set import Clause
from peerwatch.wire import assemble


class Tick(NamedTuple):
    time: float
    questions: Sequence[Question]
    pieces: Mapping[str, Piece] = {}


class RuleMonitor(Monitor[Tick]):
    def __init__(self) -> None:
        self.timers: Timers = {}
        self.timed: list[Question] = []
        """Those of the last tick whose timer runs, or has run out."""
        self._alone: Timers = {}
        self._tick, self._period = Tick(0.0, ()), -2

    def observe(self, scene: Tick) -> Mapping[str, Piece]:
        self._tick = scene
        return scene.pieces

    def conclude(self, agreed: Agreed) -> Conclusion:
        """A target is `uncertain` while a timer on it runs, and `uncooperative` once that has run out."""
        time, (own, alone) = (
            self._tick.time,
            (self.timers, self._alone) if agreed.period == self._period + 1 else ({}, {}),
        )
        self.timers, self.timed, self._alone, self._period = {}, [], {}, agreed.period
        judgements: dict[str, Judgement] = {}
        charges, fresh = [], Timer(time, frozenset())
        for question in self._tick.questions:
            target, clause, afresh, _ = question
            if (witnesses := agreed.proof(question)) is None:
                continue
            key, local = (target, clause.name), None
            timer = (not afresh and agreed.oldest(key, own.get(key))) or fresh
            timer = self.timers[key] = timer.after(time, witnesses, clause)
            if agreed.proves_alone(question):
                self._alone[key] = ((not afresh and alone.get(key)) or fresh).after(time, (), clause)
                local = self._alone[key].breach(time, question)
            if breach := timer.breach(time, question):
                charges.append(_charge(target, clause, breach, Span(start=breach.since, end=time, alone=bool(local))))
            elif clause.within:
                continue
            self.timed.append(question)
            known = judgements.get(target)
            if breach or known is None or known.agreed == "uncertain":
                is_local = local or (known and known.local == "uncooperative")
                round = max([1, *(agreed.arrival(name) or 0 for name in witnesses)]) if breach and not is_local else 0
                excuse = clause.event.empty, clause.event.occupied
                judgements[target] = judgement(target, _verdict(is_local), _verdict(breach), round, *excuse)
        return Conclusion([judgements[target] for target in sorted(judgements)], charges)


def _verdict(broken: object) -> Verdict:
    return "uncooperative" if broken else "uncertain"


def _charge(target: str, clause: Clause, breach: Timer, span: Span) -> Charge:
    """It is not validated, since an audit's ids are whatever its file holds."""
    reason = Reason(modes=1 << clause.number, empty=clause.event.empty, occupied=clause.event.occupied)
    reason = reason.model_copy(update={"witnesses": tuple(sorted(breach.witnesses))})
    return assemble(Charge, {"target": target, "reason": reason, "certificate": None, "span": span})
