"""Faults in a transition table, each with a witness."""

from functools import lru_cache
from typing import Literal, NamedTuple

from peerwatch.errors import InputError
from peerwatch.model import vectors
from peerwatch.model.automaton import Automaton, Event


class Flaw(NamedTuple):
    kind: Literal["no move", "two moves", "unreachable"]
    mode: str
    text: str


@lru_cache(16)
def flaws(automaton: Automaton) -> tuple[Flaw, ...]:
    """One witness for each mode and kind of flaw. Conditions are taken to be independent of each other."""
    names = automaton.modes
    found = [flaw for mode in range(len(names)) for flaw in (_gap(automaton, mode), _clash(automaton, mode)) if flaw]
    reached = {0}
    while more := {target for source, _, target in automaton.transitions if source in reached} - reached:
        reached |= more
    only = ", ".join(name for mode, name in enumerate(names) if mode in reached)
    found += [
        Flaw("unreachable", name, f"{name} is unreachable: from {names[0]} the table leads only to {only}")
        for mode, name in enumerate(names)
        if mode not in reached
    ]
    return tuple(found)


def check_table(automaton: Automaton) -> None:
    """Raises InputError, with every flaw, if a driver could be left with no move or with two."""
    if any(flaw.kind != "unreachable" for flaw in flaws(automaton)):
        raise InputError("\n  ".join(["the table is flawed:", *(flaw.text for flaw in flaws(automaton))]))


def spelt(automaton: Automaton, event: Event) -> str:
    """The event as a row of the table would have it."""
    literals = [
        name if holds >> bit & 1 else f"not {name}"
        for names, holds, fails in ((automaton.regions, *event[:2]), (automaton.conditions, *event[2:]))
        for bit, name in enumerate(names)
        if (holds | fails) >> bit & 1
    ]
    return " and ".join(literals) or "always"


def _gap(automaton: Automaton, mode: int) -> Flaw | None:
    """The witness names only what matters, so it is the event of the missing row."""
    regions, name = len(automaton.regions), automaton.modes[mode]
    events = {event for source, event, _ in automaton.transitions if source == mode}
    for conditions in range(1 << len(automaton.conditions)):
        open_ = vectors.matching(regions)
        for event in events:
            if event.allows(conditions):
                open_ &= ~vectors.matching(regions, event.occupied, event.empty)
        if not open_:
            continue
        vector = vectors.members(open_)[0]
        masks = [vector, ~vector % (1 << regions), conditions, ~conditions % (1 << len(automaton.conditions))]
        for part, bit in [(part, bit) for part, mask in enumerate(masks) for bit in vectors.members(mask)]:
            masks[part] ^= 1 << bit
            if any(_both(Event(*masks), event) for event in events):
                masks[part] ^= 1 << bit
        return Flaw("no move", name, f"{name} has no move {_when(automaton, Event(*masks))}")
    return None


def _clash(automaton: Automaton, mode: int) -> Flaw | None:
    names = automaton.modes
    rows = list(dict.fromkeys(row for row in automaton.transitions if row.source == mode))
    for number, (_, event, target) in enumerate(rows):
        for _, earlier, other in rows[:number]:
            if other != target and (both := _both(event, earlier)):
                moves = f"to {names[other]} and to {names[target]}"
                return Flaw("two moves", names[mode], f"{names[mode]} has two moves, {moves}, {_when(automaton, both)}")
    return None


def _both(one: Event, other: Event) -> Event | None:
    """The conjunction of two events, unless they exclude each other."""
    both = Event(*(a | b for a, b in zip(one, other, strict=True)))
    return None if both.occupied & both.empty or both.true & both.false else both


def _when(automaton: Automaton, event: Event) -> str:
    return f"when {spelt(automaton, event)}" if any(event) else "whatever holds"
