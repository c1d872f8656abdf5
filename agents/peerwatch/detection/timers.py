"""From proofs about single ticks to a rule that is broken over time."""

from collections.abc import Iterable
from typing import NamedTuple

from peerwatch.model.rule_set import Clause


class Change(NamedTuple):
    """The shortest span that ends now and of which a rule's change is true."""

    since: float
    ticks: int


class Question(NamedTuple):
    """A rule whose conditions hold for a target, so that only who is in its regions can excuse it."""

    target: str
    clause: Clause
    afresh: bool = False
    """The timer starts again."""
    change: Change | None = None


Recent = tuple[tuple[float, frozenset[str]], ...]


class Timer(NamedTuple):
    """The event has been proved at every tick since then."""

    since: float
    witnesses: frozenset[str]
    recent: Recent = ()
    """For a rule that is judged over spans: the time and the witnesses of each proof that one can hold."""

    def after(self, time: float, witnesses: Iterable[str], clause: Clause) -> "Timer":
        if not clause.within:
            return Timer(self.since, self.witnesses.union(witnesses))
        recent = [proof for proof in self.recent if 0 < time - proof[0] <= clause.within]
        return Timer(self.since, self.witnesses, (*recent, (time, frozenset(witnesses))))

    def breach(self, time: float, question: Question) -> "Timer | None":
        """The part of it that breaks the rule, if it has run out."""
        clause, change = question.clause, question.change
        if not clause.within:
            return self if time - self.since > clause.lasting else None
        if change is None:
            return None
        proofs = [witnesses for then, witnesses in self.recent if then >= change.since]
        is_enough = (
            len(proofs) >= clause.share * change.ticks - 1e-9 if clause.share < 1 else self.since <= change.since
        )
        return Timer(change.since, frozenset().union(*proofs)) if is_enough else None


Timers = dict[tuple[str, str], Timer]
"""By target and rule."""
