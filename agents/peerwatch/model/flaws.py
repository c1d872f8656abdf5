"""Faults in a transition table, each with a witness."""

from itertools import product
from typing import Literal, NamedTuple

from peerwatch.model import vectors
from peerwatch.model.automaton import Automaton


class Flaw(NamedTuple):
    kind: Literal["no move", "two moves", "unreachable"]
    mode: str
    text: str


def flaws(automaton: Automaton) -> list[Flaw]:
    """One witness for each mode and kind of flaw. Conditions are taken to be independent of each other."""
    found: dict[tuple[str, str], Flaw] = {}
    names, every = automaton.modes, vectors.matching(len(automaton.regions))
    for (mode, name), conditions in product(enumerate(names), range(1 << len(automaton.conditions))):
        covered = twice = 0
        for move in automaton.moves(mode, conditions):
            twice |= covered & move.vectors
            covered |= move.vectors
        if covered != every and (name, "no move") not in found:
            witness = _situation(automaton, vectors.members(every & ~covered)[0], conditions)
            found[name, "no move"] = Flaw("no move", name, f"{name} has no move when {witness}")
        if twice and (name, "two moves") not in found:
            vector = vectors.members(twice)[0]
            targets = " and ".join(names[target] for target in automaton.targets(mode, vector, conditions))
            text = f"{name} has two moves, to {targets}, when {_situation(automaton, vector, conditions)}"
            found[name, "two moves"] = Flaw("two moves", name, text)
    reached = {0}
    while more := {target for source, _, target in automaton.transitions if source in reached} - reached:
        reached |= more
    only = ", ".join(names[mode] for mode in sorted(reached))
    return [
        *found.values(),
        *(
            Flaw("unreachable", name, f"{name} is unreachable: from {names[0]} the table leads only to {only}")
            for mode, name in enumerate(names)
            if mode not in reached
        ),
    ]


def _situation(automaton: Automaton, vector: int, conditions: int) -> str:
    named = [(name, vector >> bit & 1) for bit, name in enumerate(automaton.regions)]
    named += [(name, conditions >> bit & 1) for bit, name in enumerate(automaton.conditions)]
    return " and ".join(name if value else f"not {name}" for name, value in named)
