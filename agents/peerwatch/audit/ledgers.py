"""Who judges: each equipped vehicle alone, all of them after consensus, or an observer who sees everything."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from operator import or_
from typing import NamedTuple

from peerwatch.audit.sight_model import SightModel
from peerwatch.detection.consensus import Consensus
from peerwatch.detection.evidence import Evidence
from peerwatch.detection.graph import Graph, graph
from peerwatch.geometry.areas import WHOLE
from peerwatch.model import vectors
from peerwatch.model.rule_set import Clause
from peerwatch.model.state import State

_OBSERVER = frozenset({""})  # no vehicle has this id


class Proof(NamedTuple):
    """That a rule's event holds for one target at one moment."""

    judges: Collection[str]
    """Who holds the proof."""
    heard: frozenset[str]
    """Whose word has reached them, and with it their timers."""
    witnesses: Sequence[str]
    """Whose evidence it rests on."""


class Panel(ABC):
    """Those who judge, at one moment."""

    def __init__(self, witnesses: SightModel) -> None:
        self.witnesses, self.moment = witnesses, witnesses.moment
        self._proofs: dict[tuple[str, str], list[Proof]] = {}

    def proofs(self, target: str, clause: Clause) -> list[Proof]:
        if not self.moment.is_open(target, clause):
            return []
        if (found := self._proofs.get((target, clause.name))) is None:
            found = self._proofs[target, clause.name] = self._prove(target, clause)
        return found

    @abstractmethod
    def _prove(self, target: str, clause: Clause) -> list[Proof]: ...


class AllSeeing(Panel):
    def _prove(self, target: str, clause: Clause) -> list[Proof]:
        proved = self.witnesses.evidence(None, target, clause).verdict() == "uncooperative"
        return [Proof(_OBSERVER, _OBSERVER, ())] if proved else []


class Together(Panel):
    """As in a fleet, a vehicle judges and testifies only about the others that it detects."""

    def __init__(self, witnesses: SightModel, equipped: Collection[str], radio_range: float, rounds: int) -> None:
        super().__init__(witnesses)
        self._equipped, self._radio_range, self._rounds = equipped, radio_range, rounds

    def watchers(self, target: str) -> list[str]:
        witnesses = self.witnesses
        return [name for name in witnesses.near(target) if name in self._equipped and witnesses.detects(name, target)]

    @cached_property
    def links(self) -> Graph:
        bodies = self.moment.bodies.items()
        states = {name: State(body.x, body.y, 0.0, 0.0) for name, body in bodies if name in self._equipped}
        return graph(states, self._radio_range, None)

    @cached_property
    def ledgers(self) -> Mapping[str, Sequence[frozenset[str]]]:
        """Whose evidence each vehicle holds: alone, and after each round.

        What travels is the witnesses' names, each standing for that witness's evidence. So only the evidence that a
        verdict hangs on is ever worked out.
        """
        links = self.links
        parts = {name: Consensus({"ledger": frozenset((name,))}, links[name], or_) for name in links}
        for round in range(1, self._rounds + 1):
            for sender, part in parts.items():
                for receiver in links[sender]:
                    if news := part.news(receiver):
                        part.told(receiver, news)
                        parts[receiver].absorb(sender, news)
            for part in parts.values():
                part.close_round(last=round == self._rounds)
        return {name: [held["ledger"] for held in part.history] for name, part in parts.items()}

    def settled(self, judge: str, target: str, clause: Clause) -> int:
        """The round after which the judge had heard every witness of its proof."""
        needed = next(proof.witnesses for proof in self.proofs(target, clause) if judge in proof.judges)
        return next(round for round, heard in enumerate(self.ledgers[judge]) if heard.issuperset(needed))

    def _prove(self, target: str, clause: Clause) -> list[Proof]:
        witnesses = self.witnesses
        hopeful = near = [name for name in witnesses.near(target) if name in self._equipped]
        # Whoever has heard of an occupant can prove no emptiness, whatever else was seen.
        for name in near:
            if witnesses.sees_somebody(name, target, clause.event.empty) and witnesses.detects(name, target):
                if not (hopeful := [judge for judge in hopeful if name not in self.ledgers[judge][-1]]):
                    return []
        watchers = self.watchers(target)
        juries: dict[frozenset[str], list[str]] = {}
        for judge in hopeful:
            if judge in watchers:
                juries.setdefault(self.ledgers[judge][-1].intersection(watchers), []).append(judge)
        return [
            Proof(judges, frozenset().union(*[self.ledgers[judge][-1] for judge in judges]), needed)
            for heard, judges in juries.items()
            if (needed := self._pool(heard, target, clause)) is not None
        ]

    def _pool(self, heard: Collection[str], target: str, clause: Clause) -> list[str] | None:
        """The witnesses whose merged evidence proves the event, if it does.

        More evidence never undoes a proof, so shadows are cut for the nearest first, and only until there is one.
        """
        witnesses, needed = self.witnesses, []
        pooled = Evidence(vectors.matching(self.moment.rules.regions), 0, (WHOLE,) * self.moment.rules.regions)
        for name in witnesses.nearest_first(heard, target, clause.event.empty):
            evidence = witnesses.evidence(name, target, clause)
            if _tells(evidence, clause) or pooled.explanations & ~evidence.explanations:
                pooled = pooled.merge(evidence)
                needed.append(name)
                if clause.event.empty and pooled.verdict() == "uncooperative":
                    return needed
        return needed if pooled.verdict() == "uncooperative" else None


class Alone(Panel):
    """What a vehicle proves alone it also proves after consensus, so only those proofs are tried."""

    def __init__(self, together: Together) -> None:
        super().__init__(together.witnesses)
        self._together = together

    def _prove(self, target: str, clause: Clause) -> list[Proof]:
        witnesses = self.witnesses
        return [
            Proof((name,), frozenset((name,)), (name,))
            for proof in self._together.proofs(target, clause)
            for name in proof.judges
            if witnesses.sees_corners(name, target, clause.event.empty)
            and witnesses.evidence(name, target, clause).verdict() == "uncooperative"
        ]


def _tells(evidence: Evidence, clause: Clause) -> bool:
    if clause.event.occupied or clause.event.empty:
        return bool(evidence.seen) or any(evidence.possible)
    return evidence.explanations == clause.legal
