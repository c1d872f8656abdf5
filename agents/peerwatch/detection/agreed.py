"""What one peer holds when a period's consensus is over."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from peerwatch.detection.certificate import Certificate, certify
from peerwatch.detection.evidence import Piece, Verdict
from peerwatch.detection.ledger import Case, Ledger, pieces_about
from peerwatch.detection.timers import Question, Timer, prove


@dataclass
class Agreed:
    judge: str
    period: int
    regions: int
    history: Sequence[Ledger] = ({},)
    """The ledger alone, and after each round."""
    own: Mapping[str, Piece] = field(default_factory=dict)
    tolerate: int = 0
    liars: Collection[str] = ()
    dropped: Counter[str] | None = None
    timers: Mapping[tuple[str, str], Mapping[str, Timer]] = field(default_factory=dict)
    """Those of the tick before, by target and rule, and then by who held each."""

    def case(self, target: str) -> Case:
        pieces = pieces_about(target, self.regions, self.history[-1], self.dropped)
        if target in self.own:
            pieces[self.judge] = self.own[target]
        return Case(pieces, self.judge, self.tolerate, self.liars)

    def certificate(self, target: str) -> Certificate | None:
        return certify(target, self.period, self.regions, self.history[-1], self.tolerate, self.liars)

    def settled(self, case: Case, local: Verdict, agreed: Verdict) -> int:
        """The first round from which the verdict stayed as it is. It is weighed again only where a witness is new."""
        pieces, settled, witnesses = case.pieces, len(self.history) - 1, len(case.pieces)
        # While the explanations stay the same, pooled evidence never takes a verdict away and brings it back.
        if local == agreed and not case.tolerate and len({piece[0][0] for piece in pieces.values()}) == 1:
            return 0
        while settled:
            ledger = self.history[settled - 1]
            earlier = {name: piece for name, piece in pieces.items() if name in ledger or name == self.judge}
            if len(earlier) != witnesses:
                witnesses = len(earlier)
                if (local if witnesses == 1 else case._replace(pieces=earlier).weigh()[0]) != agreed:
                    break
            settled -= 1
        return settled

    def arrival(self, witness: str) -> int | None:
        """The round in which its word came, if it did."""
        return next((round for round, ledger in enumerate(self.history) if witness in ledger), None)

    def proof(self, question: Question) -> list[str] | None:
        """The witnesses who prove the rule's event, if they do."""
        case = self.case(question.target)
        return prove(question.clause, case.pieces.items(), case)

    def proves_alone(self, question: Question) -> bool:
        own = [(self.judge, self.own[question.target])] if question.target in self.own else []
        return prove(question.clause, own, Case({})) is not None

    def oldest(self, key: tuple[str, str], own: Timer | None) -> Timer | None:
        """The timer to go on with. Taking another's over lets it outlast any one witness; the oldest may be lies."""
        held = self.timers.get(key, {}).items()
        heard = [(t.since, name, t) for name, t in held if name != self.judge and self.arrival(name) is not None]
        credible = sorted(heard)[self.tolerate :] + ([(own.since, self.judge, own)] if own else [])
        return min(credible)[2] if credible else None
