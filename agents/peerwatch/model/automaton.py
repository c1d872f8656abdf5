"""A protocol's transition table (the paper's δ), compiled to lookups."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from peerwatch.errors import InputError, pick
from peerwatch.model import vectors


class Event(NamedTuple):
    """A conjunction (equation 1): masks of the regions and conditions that must and must not hold."""

    occupied: int
    empty: int
    true: int
    false: int

    def allows(self, conditions: int) -> bool:
        return conditions & self.true == self.true and not conditions & self.false

    def holds(self, vector: int, conditions: int) -> bool:
        return vector & self.occupied == self.occupied and not vector & self.empty and self.allows(conditions)

    def may_hold(self, seen: int, visible: int, conditions: int) -> bool:
        """Theorem 1's estimator (equation 4): some occupancy of the hidden parts makes the event true."""
        return not self.occupied & visible & ~seen and not self.empty & seen and self.allows(conditions)


def parse_event(text: str, regions: Sequence[str], conditions: Sequence[str]) -> Event:
    """Reads "front and not left". An empty text, or "always", always holds. Raises ValueError."""
    masks = [0, 0, 0, 0]
    for literal in re.split(r"\s+and\s+", text.strip()) if text.strip() not in ("", "always") else ():
        if re.search(r"\bor\b|[()]", literal):
            raise ValueError("an event is names joined by 'and' and 'not'; write a row for each side of an 'or'")
        negated = literal.startswith("not ")
        name = pick(literal.removeprefix("not ").strip(), [*regions, *conditions], "region or condition")
        if name in regions:
            masks[negated] |= 1 << regions.index(name)
        else:
            masks[2 + negated] |= 1 << conditions.index(name)
    if masks[0] & masks[1] or masks[2] & masks[3]:
        raise ValueError("the event contradicts itself")
    return Event(*masks)


class Transition(NamedTuple):
    source: int
    event: Event
    target: int


class Move(NamedTuple):
    """All the ways from one mode to `target` under given conditions."""

    target: int
    events: tuple[Event, ...]
    vectors: int


class Automaton:
    """Modes, regions and conditions are numbered in the order of their declaration."""

    def __init__(
        self,
        modes: Sequence[str],
        regions: Sequence[str],
        conditions: Sequence[str],
        table: Sequence[tuple[str, str, str]],
    ) -> None:
        self.modes, self.regions, self.conditions = tuple(modes), tuple(regions), tuple(conditions)
        self.transitions: list[Transition] = []
        self._moves: dict[tuple[int, int], tuple[Move, ...]] = {}
        for number, row in enumerate(table, 1):
            try:
                sources, text, target = row
                event = parse_event(text, self.regions, self.conditions)
                self.transitions += [
                    Transition(self._mode(source), event, self._mode(target)) for source in sources.split(",")
                ]
            except ValueError as error:
                raise InputError(f"row {number} of the table, {row!r}: {error}") from None

    def _mode(self, name: str) -> int:
        return self.modes.index(pick(name, self.modes, "mode"))

    def moves(self, mode: int, conditions: int) -> tuple[Move, ...]:
        """The nondeterministic automaton's step: every mode that some occupancy leads to."""
        if (mode, conditions) not in self._moves:
            moves: dict[int, Move] = {}
            for source, event, target in self.transitions:
                if source == mode and event.allows(conditions):
                    _, events, leading = moves.get(target, Move(target, (), 0))
                    leading |= vectors.matching(len(self.regions), event.occupied, event.empty)
                    moves[target] = Move(target, (*events, event), leading)
            self._moves[mode, conditions] = tuple(moves.values())
        return self._moves[mode, conditions]

    def targets(self, mode: int, vector: int, conditions: int) -> list[int]:
        """The driver's step. A sound table gives exactly one."""
        return [move.target for move in self.moves(mode, conditions) if move.vectors >> vector & 1]
