"""What consensus brings each equipped vehicle of an audit, worked out with no message encoded."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from peerwatch.audit.sight_model import SightModel
from peerwatch.detection.agreed import Agreed
from peerwatch.detection.evidence import Evidence, Piece
from peerwatch.detection.graph import Graph, graph
from peerwatch.detection.ledger import Case
from peerwatch.detection.proof import prove
from peerwatch.detection.timers import Question, Timer
from peerwatch.model.rule_set import Clause
from peerwatch.model.state import State
from peerwatch.readers.samples import is_vehicle


class Ledgers:
    """Those of one moment. A vehicle testifies about those that it detects, and those that tell it their pose."""

    def __init__(self, sight: SightModel, equipped: Collection[str], radio_range: float, rounds: int) -> None:
        self.sight, self._radio_range, self._rounds = sight, radio_range, rounds
        places = sight.moment.places.items()
        self._equipped = {name for name, each in places if name in equipped and is_vehicle(each.kind)}
        self._watchers: dict[tuple[str, int], list[str]] = {}
        self._proofs: dict[tuple[str, str, frozenset[str]], list[str] | None] = {}

    def states_its_pose(self, target: str) -> bool:
        return self.sight.radius is not None and target in self._equipped

    def watchers(self, target: str, regions: int = 0) -> list[str]:
        """Those in range of it, or of these regions."""
        if (key := (target, regions if self.states_its_pose(target) else 0)) not in self._watchers:
            near = (name for name in self.sight.around(*key) if name in self._equipped)
            self._watchers[key] = [
                name for name in near if self._is_told(name, target) or self.sight.detects(name, target)
            ]
        return self._watchers[key]

    def evidence(self, witness: str, target: str, clause: Clause) -> Evidence:
        return self.sight.evidence(witness, target, clause, self._is_told(witness, target))

    def _is_told(self, witness: str, target: str) -> bool:
        return self.states_its_pose(target) and witness in self.links[target]

    @cached_property
    def links(self) -> Graph:
        bodies = self.sight.moment.bodies.items()
        states = {name: State(body.x, body.y, 0.0, 0.0) for name, body in bodies if name in self._equipped}
        return graph(states, self._radio_range, None)

    @cached_property
    def heard(self) -> Mapping[str, Sequence[frozenset[str]]]:
        """Whose evidence each vehicle holds: alone, and after each round.

        With no loss, that is everybody's within so many hops (Theorem 2). Each name stands for that witness's
        evidence, so only the evidence that a verdict hangs on is ever worked out.
        """
        history = [{name: frozenset((name,)) for name in self.links}]
        for _ in range(self._rounds):
            held = history[-1]
            history.append({name: held[name].union(*map(held.__getitem__, near)) for name, near in self.links.items()})
        return {name: [held[name] for held in history] for name in self.links}

    def judges(self, question: Question) -> list[str]:
        return self.watchers(question.target) or self.watchers(question.target, question.clause.regions)

    def proof(self, judge: str, question: Question) -> list[str] | None:
        """Shadows are cut for the nearest witnesses first, and once for all judges who have heard the same ones."""
        sight, (target, clause, _, _) = self.sight, question
        heard = self.heard[judge][-1].intersection(self.watchers(target, clause.regions))
        if (key := (target, clause.name, heard)) not in self._proofs:
            names = sight.nearest_first(heard, target, clause.event.empty)
            pieces = ((name, Piece(self.evidence(name, target, clause))) for name in names)
            self._proofs[key] = prove(clause.event, clause.legal, pieces, Case({}))
        return self._proofs[key]


@dataclass
class Handed(Agreed):
    """Timers are handed over as they are, and not in testimonies."""

    timers: Mapping[tuple[str, str], Mapping[str, Timer]] = field(kw_only=True)

    def heard(self, question: Question, own: Timer | None) -> Mapping[str, Timer]:
        held = self.timers.get((question.target, question.clause.name), {}).items()
        return {name: timer for name, timer in held if name != self.judge and self.arrival(name) is not None}


@dataclass
class Pooled(Handed):
    """What one equipped vehicle holds."""

    ledgers: Ledgers = field(kw_only=True)

    def arrival(self, witness: str) -> int | None:
        for round, heard in enumerate(self.ledgers.heard[self.judge]):
            if witness in heard:
                return round
        return None

    def proof(self, question: Question) -> list[str] | None:
        return self.ledgers.proof(self.judge, question)

    def proves_alone(self, question: Question) -> bool:
        sight, (target, clause, _, _) = self.ledgers.sight, question
        may = sight.may_clear(self.judge, target, clause.event.empty)
        return may and self.ledgers.evidence(self.judge, target, clause).verdict() == "uncooperative"


@dataclass
class AllSeen(Handed):
    """What an observer holds who sees all that was recorded. It is asked only what holds, and needs no witness."""

    def proof(self, question: Question) -> list[str] | None:
        return []

    def proves_alone(self, question: Question) -> bool:
        return True
