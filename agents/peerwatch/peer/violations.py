"""The clerk of a rulebook, who joins the monitors' charges from period to period into violations."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from peerwatch.detection.monitor import Charge
from peerwatch.messages.models import Alert, Member, Settings, Verdicts
from peerwatch.model.rule_set import Clause
from peerwatch.model.vocabulary import Vocabulary, listed, natural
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
    def __init__(
        self,
        settings: Settings,
        dropped: Counter[str],
        clauses: Sequence[Clause],
        words: Callable[[str], Vocabulary] | None = None,
    ) -> None:
        """`words` gives those for a robot whose figures may be its own."""
        super().__init__(settings, dropped)
        self.offenders: dict[str, set[str]] = {clause.name: set() for clause in clauses}
        self.alone: dict[str, set[str]] = {clause.name: set() for clause in clauses}
        """Those of the offenders against whom one monitor's own evidence was enough."""
        self.opened: list[Violation] = []
        """The violations that were first proved in the last period."""
        self._clauses = {clause.name: clause for clause in clauses}
        self._rules = {1 << clause.number: clause.name for clause in clauses}
        self._words = words or (lambda _: settings.vocabulary)
        self._memory = max((clause.within for clause in clauses), default=0.0)
        self._open: dict[tuple[str, str], Violation] = {}
        self._over: list[Violation] = []

    @property
    def ongoing(self) -> list[Violation]:
        """Those that `over` has yet to give."""
        return [*self._over, *self._open.values()]

    def over(self, time: float) -> list[Violation]:
        """The violations that no charge after this time can prolong, each once."""
        stale = [key for key, violation in self._open.items() if time - violation.end > self._memory]
        over, self._over = self._over + [self._open.pop(key) for key in stale], []
        return over

    def sentence(self, violation: Violation) -> str:
        return sentence(
            self._words(violation.id),
            self._clauses[violation.rule],
            violation,
            bool((site := self._settings.site) and site.posts),
        )

    def enter(self, period: int, found: Violation, monitors: Mapping[str, int]) -> list[Alert]:
        """An alert, unless it only prolongs what is known."""
        known = self._open.get((found.id, found.rule))
        if known and found.start <= known.end and known.start <= found.end:
            known.start, known.end = min(known.start, found.start), max(known.end, found.end)
            known.witnesses |= found.witnesses
            return []
        earlier, self._open[found.id, found.rule] = (
            (found, known) if known and known.end > found.end else (known, found)
        )
        self._over += [earlier] if earlier else []
        self.offenders[found.rule].add(found.id)
        self.opened.append(found)
        reason, witnesses = f"{found.rule}: {self.sentence(found)}", tuple(sorted(found.witnesses, key=natural))
        details = {"monitors": monitors, "witnesses": witnesses, "rule": found.rule}
        return [self._find("convicted", (found.id, 0), period, reason, **details)]

    def agreed(self, rule: str, target: str, said: Mapping[str, Charge]) -> Violation | None:
        """As much of the monitors' charges as more of them make than may lie."""
        tolerate, spans = self._settings.tolerate, [charge.span for charge in said.values() if charge.span]
        if len(spans) <= tolerate:
            return None
        start, end = sorted(span.start for span in spans)[tolerate], sorted(span.end for span in spans)[-1 - tolerate]
        if start > end:
            return None
        named = Counter(name for charge in said.values() for name in set(charge.reason.witnesses))
        return Violation(rule, target, start, end, frozenset(name for name, count in named.items() if count > tolerate))

    def rule_of(self, charge: Charge) -> str | None:
        return self._rules.get(charge.reason.modes) if charge.span else None

    def _convictions(
        self, period: int, reports: Sequence[Verdicts], accused: Accused, members: Mapping[str, Member]
    ) -> list[Alert]:
        charges: dict[tuple[int, str], dict[str, Charge]] = {}
        for report in reports:
            for charge in report.charges:
                if self.rule_of(charge) and report.robot != charge.target:
                    charges.setdefault((charge.reason.modes, charge.target), {})[report.robot] = charge
        self.opened, alerts = [], []
        for (modes, target), said in sorted(charges.items()):
            if found := self.agreed(self._rules[modes], target, said):
                rounds = accused.get(target, {})
                alerts += self.enter(period, found, {name: rounds.get(name, 0) for name in said})
                if any(charge.span and charge.span.alone for charge in said.values()):
                    self.alone[found.rule].add(target)
        return alerts


def sentence(words: Vocabulary, clause: Clause, violation: Violation, posts: bool = False) -> str:
    """Such as "vehicle 7 kept its lane for more than 30 s with nobody on its right, from 2 to 40 s; seen by …"."""
    start, end = seconds(violation.start), seconds(violation.end)
    when = f"at {start} s" if start == end else f"from {start} to {end} s"
    told = f"{words.naming([violation.id])} {words.breach(clause.number, *clause.event[:2])}, {when}"
    if len(names := sorted(violation.witnesses, key=natural)) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} more"]
    return f"{told}; seen by {listed(names) if posts else words.naming(names)}" if names else told


def seconds(time: float) -> str:
    return f"{time:z.6f}".rstrip("0").removesuffix(".")
