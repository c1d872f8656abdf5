"""The clerk of a rulebook, who joins the monitors' charges from period to period into violations."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from peerwatch.detection.monitor import Span
from peerwatch.messages.models import Alert, Member, Settings, Verdicts
from peerwatch.model.rule_set import Clause
from peerwatch.model.vocabulary import natural
from peerwatch.peer.clerk import Accused, Clerk

_MOST_NAMED = 6


@dataclass
class Violation:
    rule: str
    id: str
    start: float
    end: float
    witnesses: frozenset[str]


class RuleClerk(Clerk):
    def __init__(self, settings: Settings, dropped: Counter[str], clauses: Sequence[Clause]) -> None:
        super().__init__(settings, dropped)
        self.offenders: dict[str, set[str]] = {clause.name: set() for clause in clauses}
        self.alone: dict[str, set[str]] = {clause.name: set() for clause in clauses}
        """Those of the offenders against whom one monitor's own evidence was enough."""
        self.opened: list[Violation] = []
        """The violations that were first proved in the last period."""
        self._clauses = {clause.name: clause for clause in clauses}
        self._memory = max((clause.within for clause in clauses), default=0.0)
        self._open: dict[tuple[str, str], Violation] = {}
        self._over: list[Violation] = []

    def over(self, time: float) -> list[Violation]:
        """The violations that no charge after this time can prolong, each once."""
        stale = [key for key, violation in self._open.items() if time - violation.end > self._memory]
        over, self._over = self._over + [self._open.pop(key) for key in stale], []
        return over

    def sentence(self, violation: Violation) -> str:
        """Such as "vehicle 7 kept its lane for more than 30 s with nobody on its right, from 2 to 40 s; seen by …"."""
        words, clause = self._settings.vocabulary, self._clauses[violation.rule]
        start, end = seconds(violation.start), seconds(violation.end)
        when = f"at {start} s" if start == end else f"from {start} to {end} s"
        told = f"{self._name(violation.id)} {words.breach(clause.number, *clause.event[:2])}, {when}"
        if len(names := sorted(violation.witnesses, key=natural)) > _MOST_NAMED:
            names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} more"]
        return f"{told}; seen by {words.naming(names)}" if names else told

    def _convictions(
        self, period: int, reports: Sequence[Verdicts], accused: Accused, members: Mapping[str, Member]
    ) -> list[Alert]:
        charges: dict[tuple[int, str], list[tuple[Span, Sequence[str]]]] = {}
        for charge in (charge for report in reports for charge in report.charges):
            if charge.span:
                charges.setdefault((charge.reason.modes, charge.target), []).append(
                    (charge.span, charge.reason.witnesses)
                )
        self.opened, rules = [], {1 << clause.number: name for name, clause in self._clauses.items()}
        for (rule, target), said in sorted(charges.items()):
            witnesses = frozenset().union(*[names for _, names in said])
            self._enter(Violation(rules[rule], target, min(span.start for span, _ in said), said[0][0].end, witnesses))
            if any(span.alone for span, _ in said):
                self.alone[rules[rule]].add(target)
        return [self._alert(found, period, accused[found.id]) for found in self.opened]

    def _alert(self, found: Violation, period: int, monitors: Mapping[str, int]) -> Alert:
        reason, witnesses = f"{found.rule}: {self.sentence(found)}", tuple(sorted(found.witnesses, key=natural))
        return self._find("convicted", (found.id, 0), period, reason, monitors=monitors, witnesses=witnesses)

    def _enter(self, found: Violation) -> None:
        known = self._open.get((found.id, found.rule))
        if known and found.start <= known.end:
            known.start, known.end = min(known.start, found.start), found.end
            known.witnesses |= found.witnesses
            return
        self._over += [known] if known else []
        self._open[found.id, found.rule] = found
        self.offenders[found.rule].add(found.id)
        self.opened.append(found)


def seconds(time: float) -> str:
    return f"{time:z.6f}".rstrip("0").removesuffix(".")
