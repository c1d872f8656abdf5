"""From proofs about single ticks to a rule that is broken over time."""

from collections.abc import Iterable
from typing import NamedTuple

from peerwatch.detection.evidence import Piece
from peerwatch.detection.ledger import Case
from peerwatch.model.rule_set import Clause


class Question(NamedTuple):
    """A rule whose conditions hold for a target, so that only who is in its regions can excuse it."""

    target: str
    clause: Clause
    afresh: bool = False
    """The timer starts again."""
    changed_since: float | None = None
    """For a rule about a change: when the shortest one began that ends now."""


class Timer(NamedTuple):
    """The event has been proved at every tick since then."""

    since: float
    witnesses: frozenset[str]
    recent: tuple[tuple[float, frozenset[str]], ...] = ()
    """For a rule about a change: the time and the witnesses of each proof that one can span."""

    def after(self, time: float, witnesses: Iterable[str], clause: Clause) -> "Timer":
        if not clause.within:
            return Timer(self.since, self.witnesses.union(witnesses))
        recent = [proof for proof in self.recent if time - proof[0] <= clause.within]
        return Timer(self.since, self.witnesses, (*recent, (time, frozenset(witnesses))))

    def breach(self, time: float, question: Question) -> "Timer | None":
        """The part of it that breaks the rule, if it has run out."""
        if not question.clause.within:
            return self if time - self.since > question.clause.lasting else None
        if (since := question.changed_since) is None or since < self.since:
            return None
        return Timer(since, frozenset().union(*[witnesses for then, witnesses in self.recent if then >= since]))


Timers = dict[tuple[str, str], Timer]
"""By target and rule."""


def prove(clause: Clause, pieces: Iterable[tuple[str, Piece]], case: Case) -> list[str] | None:
    """The witnesses who prove a rule's event, if they do. More evidence never undoes that, so the rest is not read."""
    event, needed, explanations = clause.event, {}, -1
    for witness, piece in pieces:
        legal, seen, possible = piece.evidence
        knows = legal == clause.legal
        if (knows and explanations != legal) or (seen or any(possible) if event.occupied or event.empty else knows):
            needed[witness], explanations = piece, explanations & legal
            if event.empty and case._replace(pieces=needed).convicts():
                return [*needed]
    return [*needed] if not event.empty and case._replace(pieces=needed).convicts() else None
