"""Who testified about a target, and who contradicts whom."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

from peerwatch.detection.evidence import Piece
from peerwatch.detection.ledger import pooled
from peerwatch.model import vectors
from peerwatch.model.vocabulary import natural


@dataclass(frozen=True)
class Witness:
    id: str
    round: int
    """In which its testimony reached the monitor."""
    via: str | None
    says: str
    contradicts: tuple[str, ...]
    liar: bool


def contradictions(pieces: Mapping[str, Piece]) -> dict[str, tuple[str, ...]]:
    """For each witness, those whose evidence cannot be true together with its own.

    They share no explanation, or one saw somebody in a region that the others, alone or together, saw empty.
    """
    pairs = {
        (first, second)
        for (first, one), (second, other) in combinations(pieces.items(), 2)
        if not one.evidence.explanations & other.evidence.explanations
        and one.evidence.explanations | other.evidence.explanations
    }
    for claimant, piece in pieces.items():
        for region in vectors.members(piece.evidence.seen):
            looked = {n: p for n, p in pieces.items() if n != claimant and p.evidence.possible[region]}
            alone = [name for name, other in looked.items() if other.evidence.empty(1 << region)]
            if alone or (looked and pooled(looked.values()).empty(1 << region)):
                pairs.update((claimant, name) for name in alone or looked)
    both = pairs | {(second, first) for first, second in pairs}
    return {name: tuple(sorted((b for a, b in both if a == name), key=natural)) for name in pieces}
