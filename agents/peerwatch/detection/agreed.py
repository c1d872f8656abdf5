"""What one peer holds when a period's consensus is over."""

from collections import Counter
from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import dataclass, field

from peerwatch.detection.certificate import Certificate, certify
from peerwatch.detection.evidence import Piece, Verdict
from peerwatch.detection.ledger import Case, Ledger, pieces_about
from peerwatch.detection.proof import Said, prove_undisputed
from peerwatch.detection.timers import Question, Timer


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
    _said: dict[str, Said] = field(default_factory=dict, init=False)

    @property
    def rounds(self) -> int:
        return len(self.history) - 1

    def heard_by(self, round: int) -> Container[str]:
        """The witnesses whose word had come by then."""
        return self.history[round]

    def case(self, target: str) -> Case:
        pieces = pieces_about(target, self.regions, self.history[-1], self.dropped)
        if target in self.own:
            pieces[self.judge] = self.own[target]
        return Case(pieces, self.judge, self.tolerate, self.liars)

    def certificate(self, target: str) -> Certificate | None:
        return certify(target, self.period, self.regions, self.history[-1], self.tolerate, self.liars)

    def settled(self, case: Case, local: Verdict, agreed: Verdict) -> int:
        """The first round from which the verdict stayed as it is. It is weighed again only where a witness is new."""
        pieces, settled, witnesses = case.pieces, self.rounds, len(case.pieces)
        # While the explanations stay the same, pooled evidence never takes a verdict away and brings it back.
        if local == agreed and not case.tolerate and len({piece[0][0] for piece in pieces.values()}) == 1:
            return 0
        while settled:
            ledger = self.heard_by(settled - 1)
            earlier = {name: piece for name, piece in pieces.items() if name in ledger or name == self.judge}
            if len(earlier) != witnesses:
                witnesses = len(earlier)
                if (local if witnesses == 1 else Case(earlier, *case[1:]).weigh()[0]) != agreed:
                    break
            settled -= 1
        return settled

    def arrival(self, witness: str) -> int | None:
        """The round in which its word came, if it did."""
        return next((round for round, ledger in enumerate(self.history) if witness in ledger), None)

    def said(self, target: str) -> Said:
        """The pieces of all but proven liars."""
        if target not in self._said:
            pieces = self.case(target).pieces
            self._said[target] = tuple((name, pieces[name]) for name in sorted(pieces) if name not in self.liars)
        return self._said[target]

    @property
    def doubts(self) -> int:
        """How many may be lying besides those who are proven to."""
        return max(self.tolerate - len(self.liars), 0)

    def proof(self, question: Question) -> list[str] | None:
        """The witnesses who prove the rule's event, if they do. The judge's own senses count as anybody's."""
        clause = question.clause
        return (
            prove_undisputed(clause.event, clause.legal, self.said(question.target), self.doubts)
            if clause.regions
            else []
        )

    def proves_alone(self, question: Question) -> bool:
        clause, own = question.clause, self.own.get(question.target)
        return not clause.regions or bool(own and prove_undisputed(clause.event, clause.legal, (("", own),), 0))

    def heard(self, question: Question, own: Timer | None) -> Mapping[str, Timer]:
        """The others' timers on a target and rule after the period before, if they can add to its own."""
        found, key = {}, (question.target, question.clause.name)
        for name, (testimony, *_) in self.history[-1].items() if question.clause.regions else ():
            if name != self.judge and (timer := testimony.timers.get(key)):
                if own is None or timer.since < own.since or timer.ticks:
                    teller = frozenset((name,))
                    found[name] = Timer(timer.since, teller, tuple((time, teller) for time in timer.ticks))
        return found

    def timer(self, question: Question, own: Timer | None) -> Timer | None:
        """The one to go on with. It takes over others' as far as more agree than may lie, and so outlasts them."""
        heard = self.heard(question, own)
        if question.clause.share < 1:
            vouching: dict[float, list[frozenset[str]]] = {}
            for timer in heard.values():
                for time, witnesses in dict(timer.recent).items():
                    vouching.setdefault(time, []).append(witnesses)
            recent = {time: tellers[0] for time, tellers in vouching.items() if len(tellers) > self.tolerate}
            recent |= dict(own.recent if own else ())
            return Timer(min(recent), frozenset(), tuple(sorted(recent.items()))) if recent else None
        credible = sorted((timer.since, name, timer) for name, timer in heard.items())[self.tolerate :]
        return min([*credible, *([(own.since, self.judge, own)] if own else [])], default=(0, "", None))[2]
