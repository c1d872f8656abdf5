"""Proving a rule's event at one tick, from what witnesses say of a target's regions."""

from collections.abc import Iterable, Mapping
from functools import lru_cache

from peerwatch.detection.evidence import Evidence, Piece
from peerwatch.detection.ledger import Case, pooled
from peerwatch.geometry.areas import WHOLE
from peerwatch.model import vectors
from peerwatch.model.automaton import Event

Said = tuple[tuple[str, Piece], ...]
"""Each witness with its piece. Peers in one process that hold the same share the work."""


def prove(event: Event, legal: int, pieces: Iterable[tuple[str, Piece]], case: Case) -> list[str] | None:
    """The witnesses who prove the event, if they do. More evidence never undoes that, so the rest is not read."""
    needed, explanations = {}, -1
    for witness, piece in pieces:
        says, seen, possible = piece.evidence
        knows = says == legal
        if (knows and explanations != says) or (seen or any(possible) if event.occupied or event.empty else knows):
            needed[witness], explanations = piece, explanations & says
            if event.empty and case._replace(pieces=needed).convicts():
                return [*needed]
    return [*needed] if not event.empty and case._replace(pieces=needed).convicts() else None


@lru_cache(256)
def prove_undisputed(event: Event, legal: int, said: Said, tolerate: int) -> list[str] | None:
    """As `prove`, where witnesses may lie, and none is trusted. Proven liars are left out of `said` and `tolerate`.

    Emptiness is proved from `possible` alone and presence from `seen` alone, so a report to the contrary vetoes
    nothing, unless it would be a proof itself.
    """
    if any(
        sum(piece.evidence.seen >> region & 1 for _, piece in said) > tolerate
        for region in vectors.members(event.empty)
    ):
        return None
    pieces = _only(said, legal, event.occupied, event.empty)
    if not pieces or pooled(pieces.values()).verdict() != "uncooperative":
        return None
    for region in vectors.members(event.occupied):
        contrary = vectors.matching(len(said[0][1].evidence.possible), 1 << region)
        if Case(_only(said, contrary, 0, 1 << region), None, tolerate).convicts():
            return None
    sharpest = sorted(pieces.items(), key=lambda item: (_left(item[1]), item[0]))
    return prove(event, legal, sharpest, Case({}, None, tolerate))


@lru_cache(256)
def disputed(said: Said) -> list[tuple[int, tuple[str, ...], tuple[str, ...]]]:
    """Each region in which some saw somebody and which the others together saw empty, with both sides."""
    found, seen = [], 0
    for _, piece in said:
        seen |= piece.evidence.seen
    for region in vectors.members(seen):
        seers = tuple(name for name, piece in said if piece.evidence.seen >> region & 1)
        others = _only([item for item in said if item[0] not in seers], 0, 0, 1 << region)
        if others and pooled(others.values()).empty(1 << region):
            alone = tuple(name for name, piece in others.items() if piece.evidence.empty(1 << region))
            found.append((region, seers, alone or tuple(others)))
    return found


def _only(said: Iterable[tuple[str, Piece]], legal: int, occupied: int, empty: int) -> Mapping[str, Piece]:
    """What the pieces say for these regions being occupied, and for those being empty; not those that say nothing."""
    kept = {}
    for name, piece in said:
        _, seen, possible = piece.evidence
        possible = tuple([areas if empty >> region & 1 else WHOLE for region, areas in enumerate(possible)])
        if seen & occupied or any(possible):
            kept[name] = Piece(Evidence(legal, seen & occupied, possible))
    return kept


def _left(piece: Piece) -> float:
    return round(sum(area.shape.area for areas in piece.evidence.possible for area in areas), 4)
