"""The ledger that robots agree on, and verdicts from it that stand with any f witnesses left out."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

from peerwatch.detection.evidence import Evidence, Piece, Verdict
from peerwatch.detection.testimony import Testimony
from peerwatch.errors import BadMessage

Entry = tuple[Testimony, ...]
"""All that one witness signed for a period: one testimony, or the two that prove it a liar."""

Ledger = Mapping[str, Entry]


def merge_entries(first: Entry, second: Entry) -> Entry:
    """Set union that keeps the two least, which is still commutative, associative and idempotent."""
    ordered = sorted({*first, *second}, key=lambda testimony: (testimony.signed.body, testimony.signed.signature))
    bodies: dict[bytes, Testimony] = {}
    for testimony in ordered:
        bodies.setdefault(testimony.signed.body, testimony)
    return tuple(bodies.values())[:2]


def pieces_about(target: str, regions: int, ledger: Ledger, dropped: Counter[str] | None = None) -> dict[str, Piece]:
    """Each witness's piece. One that is ill-formed is left out, and counted in `dropped`."""
    found: dict[str, Piece] = {}
    for witness, entry in ledger.items():
        for testimony in entry:
            if target not in testimony.targets:
                continue
            try:
                piece = testimony.piece(target, regions)
            except BadMessage as error:
                if dropped is not None:
                    dropped[str(error)] += 1
                continue
            if piece is not None:
                other = found.get(witness)
                found[witness] = piece._replace(evidence=piece.evidence.merge(other.evidence)) if other else piece
    return found


def pooled(pieces: Iterable[Piece]) -> Evidence:
    first, *others = [piece[0] for piece in pieces]
    return first.merge(*others) if others else first


class Case(NamedTuple):
    """The pieces about one target, as one robot holds them."""

    pieces: Mapping[str, Piece]
    judge: str | None = None
    """The witness that is never left out: a robot trusts itself. An outsider trusts nobody."""
    tolerate: int = 0
    liars: Collection[str] = ()
    """Proven liars. Each is always left out, and counts towards `tolerate`."""

    def accounts(self) -> Iterator[Evidence | None]:
        """The pooled evidence with each choice of witnesses left out; None where nobody remains.

        While at most `tolerate` witnesses lie, one of these is from honest witnesses alone.
        """
        pieces = self.pieces
        if not self.tolerate:
            yield pooled(pieces.values()) if pieces else None
            return
        trusted = [piece for name, piece in pieces.items() if name == self.judge]
        others = [pieces[name] for name in sorted(pieces) if name != self.judge and name not in self.liars]
        unknown_liars = max(self.tolerate - len(self.liars), 0)
        for kept in combinations(others, max(len(others) - unknown_liars, 0)):
            yield pooled([*trusted, *kept]) if trusted or kept else None

    def weigh(self) -> tuple[Verdict, int]:
        """The verdict that every account gives, else `uncertain`; and the feasible explanations of any account."""
        if self.pieces and not self.tolerate:
            return pooled(self.pieces.values()).weigh()
        verdicts: set[Verdict] = set()
        allowed = 0
        for account in self.accounts():
            verdict, vectors = account.weigh() if account else ("uncertain", -1)
            verdicts.add(verdict)
            allowed |= vectors
        return verdicts.pop() if len(verdicts) == 1 else "uncertain", allowed

    def convicts(self) -> bool:
        return all(account is not None and account.verdict() == "uncooperative" for account in self.accounts())

    def allowed(self) -> int:
        """The feasible explanations of any account, with every region measured: what a belief may be narrowed to."""
        allowed = 0
        for account in self.accounts():
            allowed |= account.feasible() & account.explanations if account else -1
        return allowed
