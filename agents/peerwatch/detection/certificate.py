"""Proofs that anybody with the run's public keys can check: of a conviction, and of a lie."""

from collections.abc import Collection, Sequence
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer

from peerwatch.detection.evidence import Piece
from peerwatch.detection.ledger import Case, Ledger, pieces_about
from peerwatch.detection.testimony import Signed, Testimony, read
from peerwatch.errors import BadMessage, PeerwatchError
from peerwatch.model.vocabulary import Vocabulary, listed
from peerwatch.wire import Count, Packed, RobotId

MAX_TOLERATE = 4  # a verdict tries every way of leaving this many witnesses out
MAX_CERTIFIED = 24  # testimonies about one period
MAX_SIGNED = 4096


class Unproven(PeerwatchError):
    """A certificate or a proof of lying does not hold. Commands exit with 1."""


class Key(Packed):
    """A robot's public key, from the period in which it joined until it joins again."""

    id: RobotId
    since: Count
    key: bytes = Field(min_length=32, max_length=32)


class StoredVocabulary(Packed):
    """A Vocabulary with lists of pairs, since their order is that of the bits and tools sort a JSON object's keys."""

    protocol: str
    noun: str
    regions: tuple[tuple[str, str], ...]
    modes: tuple[tuple[str, str], ...]
    invariants: tuple[str, ...] = ()


def _stored(words: Vocabulary) -> StoredVocabulary:
    pairs = {"regions": tuple(words.regions.items()), "modes": tuple(words.modes.items())}
    return StoredVocabulary.model_validate(vars(words) | pairs)


def _restored(words: Any) -> Any:
    if isinstance(words, Vocabulary):
        return words
    stored = StoredVocabulary.model_validate(words)
    return vars(stored) | {"regions": dict(stored.regions), "modes": dict(stored.modes)}


class Keyring(Packed):
    """All that a check trusts: the contents of keys.json."""

    format: Literal[1] = 1
    run: str
    tolerate: int = Field(ge=0, le=MAX_TOLERATE)
    vocabulary: Annotated[
        Vocabulary, BeforeValidator(_restored, json_schema_input_type=StoredVocabulary), PlainSerializer(_stored)
    ]
    keys: tuple[Key, ...]
    site: str | None = None
    """The text of the site's file, if the run is a site's."""

    def key_of(self, witness: str, period: int) -> bytes:
        keys = [key for key in self.keys if key.id == witness and key.since <= period]
        if not keys:
            raise Unproven(f"there is no key for the witness {witness}")
        return max(keys, key=lambda key: key.since).key

    def authenticate(self, signed: Signed) -> Testimony:
        try:
            testimony = read(signed)
        except BadMessage as error:
            raise Unproven(f"a testimony cannot be read ({error})") from None
        witness = testimony.witness
        if testimony.run != self.run:
            raise Unproven(f"the testimony of {witness} is from another run than these keys")
        if not testimony.is_signed_by(self.key_of(witness, testimony.period)):
            raise Unproven(f"the testimony of {witness} does not match its signature under these keys")
        return testimony


class Certificate(Packed):
    """Signed testimonies that leave the target no legal explanation, whichever f witnesses are left out."""

    format: Literal[1] = 1
    target: RobotId
    period: Count
    testimonies: tuple[Signed, ...] = Field(max_length=MAX_SIGNED)
    rule: str | None = Field(None, max_length=200)
    """Under a rulebook. The testimonies are then about the ticks that lead up to `period`."""
    poses: tuple[Signed, ...] = Field((), max_length=MAX_SIGNED)
    """The target's own for those ticks, or else those of the witnesses who identified it."""


def certify(
    target: str, period: int, regions: int, ledger: Ledger, tolerate: int, liars: Collection[str]
) -> Certificate | None:
    """A certificate from which no testimony can be spared, if the ledger holds one."""
    pieces = pieces_about(target, regions, {name: entry for name, entry in ledger.items() if name not in liars})
    if not Case(pieces, tolerate=tolerate).convicts():
        return None
    for witness in sorted(pieces, key=lambda name: (-len(ledger[name][0].signed.body), name)):
        rest = {name: piece for name, piece in pieces.items() if name != witness}
        if Case(rest, tolerate=tolerate).convicts():
            pieces = rest
    if len(pieces) > MAX_CERTIFIED:
        return None
    return Certificate(
        target=target, period=period, testimonies=tuple(ledger[name][0].signed for name in sorted(pieces))
    )


def verify(certificate: Certificate, keyring: Keyring) -> dict[str, Piece]:
    """The pieces that prove the conviction, by witness. Raises Unproven."""
    target, pieces = certificate.target, {}
    if len(certificate.testimonies) > MAX_CERTIFIED:
        raise Unproven(f"it has more than {MAX_CERTIFIED} testimonies")
    for testimony in map(keyring.authenticate, certificate.testimonies):
        witness = testimony.witness
        if testimony.period != certificate.period:
            raise Unproven(f"the testimony of {witness} is about period {testimony.period}, not {certificate.period}")
        if witness in pieces:
            raise Unproven(f"the witness {witness} is counted twice")
        try:
            piece = testimony.piece(target, len(keyring.vocabulary.regions))
        except BadMessage as error:
            raise Unproven(f"the piece of {witness} is ill-formed ({error})") from None
        if piece is None:
            raise Unproven(f"the testimony of {witness} gives no evidence about {target}")
        pieces[witness] = piece
    if not Case(pieces, tolerate=keyring.tolerate).convicts():
        raise Unproven(
            f"the evidence of {listed(pieces)} is not enough: "
            f"with some {keyring.tolerate} of the witnesses left out, {target} may have followed the rules"
        )
    return pieces


def verify_lie(proof: Sequence[Signed], keyring: Keyring) -> Testimony:
    """One of two different testimonies that a witness signed for one period. Raises Unproven."""
    first, second = map(keyring.authenticate, proof)
    if (first.witness, first.period) != (second.witness, second.period) or first.signed.body == second.signed.body:
        raise Unproven("these are not two different testimonies of one witness for one period")
    return first
