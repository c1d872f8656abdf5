"""A witness's pieces for one period, as the bytes that it signs and that others pass on unchanged."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Literal
from weakref import WeakValueDictionary

from nacl.exceptions import CryptoError
from nacl.signing import SigningKey, VerifyKey
from pydantic import Field

from peerwatch.detection.evidence import Evidence, Piece
from peerwatch.errors import BadMessage
from peerwatch.geometry.areas import WHOLE, Area, Possible
from peerwatch.model import vectors
from peerwatch.model.protocol import MAX_MODES
from peerwatch.wire import Count, Packed, RobotId, assemble, pack, unpack

MAX_TESTIMONY = 1 << 17
_CONTEXT = b"peerwatch testimony\0"  # signed first, so that a signature means nothing anywhere else

Vector = Annotated[int, Field(ge=0, lt=1 << vectors.MAX_REGIONS)]
Modes = Annotated[int, Field(ge=0, lt=1 << MAX_MODES)]
Lane = Annotated[int, Field(gt=-(1 << 53), lt=1 << 53)]


class PackedPiece(Packed):
    """Evidence about one target. In a vector, bit j stands for the protocol's region j."""

    target: RobotId
    explanations: tuple[Vector, ...] = Field(max_length=1 << vectors.MAX_REGIONS)
    seen: Vector
    possible: tuple[bytes | None, ...] = Field(max_length=vectors.MAX_REGIONS)
    """For each region, little-endian WKB of where an occupant may be; null for anywhere in it."""
    modes: Modes = 0
    lane: Lane = 0
    broke: Count | None = None


class PackedTimer(Packed):
    """Since when a witness has held a proof of a rule's event at every tick."""

    target: RobotId
    rule: str = Field(max_length=200)
    since: float
    ticks: tuple[float, ...] = Field((), max_length=1202)
    """For a rule that asks for a share of the ticks: the times of the recent ones that it has proved."""


class Statement(Packed):
    """What a testimony's `body` holds."""

    v: Literal[1] = 1
    run: str = Field(max_length=64)
    period: Count
    witness: RobotId
    told: tuple[RobotId, ...] = ()
    """Neighbours that got this from the witness itself. Trusted only where nobody lies."""
    pieces: tuple[PackedPiece, ...]
    timers: tuple[PackedTimer, ...] = ()
    """Under a rulebook, as they stood after the period before."""


class Signed(Packed):
    """A msgpack Statement, with the witness's Ed25519 signature when the fleet tolerates liars."""

    body: bytes = Field(max_length=MAX_TESTIMONY)
    signature: bytes | None = Field(None, min_length=64, max_length=64)


class Testimony:
    """A Signed with its body read. Its geometry is checked only when somebody asks for a piece."""

    __slots__ = (
        "__weakref__",
        "_pieces",
        "_signer",
        "holders",
        "period",
        "run",
        "signed",
        "targets",
        "timers",
        "witness",
    )

    def __init__(self, signed: Signed, statement: Statement, pieces: Mapping[str, Piece] | None = None) -> None:
        self.signed = signed
        self.run, self.period, self.witness = statement.run, statement.period, statement.witness
        self.holders = frozenset((self.witness, *statement.told))
        self.targets: Mapping[str, PackedPiece] = {
            piece.target: piece for piece in statement.pieces if piece.target != self.witness
        }
        self.timers = {(timer.target, timer.rule): timer for timer in statement.timers}
        self._pieces, self._signer = dict(pieces or {}), b""

    def piece(self, target: str, regions: int) -> Piece | None:
        """What it says of a target; never of the witness itself. Raises BadMessage if that is ill-formed."""
        if target not in self.targets:
            return None
        if (piece := self._pieces.get(target)) is None:
            piece = self._pieces[target] = _unpacked(self.targets[target])
        explanations, seen, possible = piece[0]
        if len(possible) != regions or seen >> regions or explanations >> (1 << regions):
            raise BadMessage("invalid")
        return piece

    def excerpt(self, targets: Iterable[str]) -> Signed:
        """What it says of some of its targets, unsigned."""
        pieces = [self.targets[target] for target in dict.fromkeys(targets) if target in self.targets]
        return assemble(Signed, {"body": pack(self._with(pieces)), "signature": None})

    def joined(self, others: Iterable["Testimony"]) -> "Testimony":
        """What this excerpt and others of the same testimony say together."""
        pieces = {target: piece for part in (*others, self) for target, piece in part.targets.items()}
        return Testimony(self.signed, self._with(pieces.values()))

    def _with(self, pieces: Iterable[PackedPiece]) -> Statement:
        fields = {"v": 1, "run": self.run, "period": self.period, "witness": self.witness, "told": ()}
        return assemble(Statement, {**fields, "pieces": tuple(pieces), "timers": ()})

    def is_signed_by(self, key: bytes) -> bool:
        if key != self._signer and is_signed(self.signed, _CONTEXT, key):
            self._signer = key
        return key == self._signer


def is_signed(signed: Signed, context: bytes, key: bytes) -> bool:
    try:
        VerifyKey(key).verify(context + signed.body, signed.signature or bytes(64))
    except CryptoError:
        return False
    return signed.signature is not None


# Robots in one process read a testimony once between them. So too with checking its signature under one key.
_open: WeakValueDictionary[tuple[bytes, bytes | None], Testimony] = WeakValueDictionary()


def read(signed: Signed) -> Testimony:
    """Raises BadMessage. It does not check the signature."""
    testimony = _open.get((signed.body, signed.signature))
    if testimony is None:
        testimony = _open[signed.body, signed.signature] = Testimony(signed, unpack(Statement, signed.body))
    return testimony


def testify(
    run: str,
    period: int,
    witness: str,
    pieces: Mapping[str, Piece],
    key: SigningKey | None,
    told: Iterable[str] = (),
    timers: Sequence[PackedTimer] = (),
) -> Testimony:
    """One signature covers all the pieces. If they are too large together, the largest are left out."""
    packed = [_packed(target, piece) for target, piece in pieces.items()]
    told = tuple(told)[:1000]
    while True:
        fields = {"v": 1, "run": run, "period": period, "witness": witness, "told": told, "pieces": tuple(packed)}
        statement = assemble(Statement, {**fields, "timers": tuple(timers)})
        if len(body := pack(statement)) <= MAX_TESTIMONY:
            break
        timers = timers[: len(timers) * 3 // 4]
        packed = sorted(packed, key=lambda piece: len(pack(piece)))[: len(packed) * 3 // 4]
    signed = assemble(Signed, {"body": body, "signature": key.sign(_CONTEXT + body).signature if key else None})
    testimony = _open[body, signed.signature] = Testimony(signed, statement, pieces)
    return testimony


def _packed(target: str, piece: Piece) -> PackedPiece:
    (explanations, seen, possible), modes, lane, broke = piece
    wkbs = tuple([next(iter(areas)).wkb if areas else None for areas in possible])
    evidence = {"target": target, "explanations": vectors.members(explanations), "seen": seen, "possible": wkbs}
    return assemble(PackedPiece, {**evidence, "modes": modes, "lane": lane, "broke": broke})


def _unpacked(packed: PackedPiece) -> Piece:
    evidence = Evidence(vectors.as_set(packed.explanations), packed.seen, tuple(map(_possible, packed.possible)))
    return Piece(evidence, packed.modes, packed.lane, packed.broke)


def _possible(wkb: bytes | None) -> Possible:
    return WHOLE if wkb is None else frozenset((Area.read(wkb),))
