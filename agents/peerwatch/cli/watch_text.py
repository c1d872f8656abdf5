"""A fleet's traffic in words, one line a message."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import reduce
from operator import and_, or_
from typing import Any

from peerwatch.cli.watch_filter import Heard
from peerwatch.detection.monitor import Judgement
from peerwatch.detection.testimony import PackedPiece, Statement
from peerwatch.errors import BadMessage
from peerwatch.geometry.areas import LEAST_AREA, Area
from peerwatch.messages import models
from peerwatch.messages.observation import Observation
from peerwatch.model.state import State
from peerwatch.textfiles import printable

HEADING = f"{'period':>6}  {'topic':<24}{'bytes':>7}  says"
_LONGEST = 1000  # letters; a peer chooses how much it says


def line(heard: Heard, targets: Collection[str], regions: Sequence[str]) -> str:
    """With `targets`, only what is said of them, and that in full. `regions` is empty until a roster has come."""
    period = getattr(heard.message, "period", "")
    text = f"{period:>6}  {heard.topic[:200]:<23} {len(heard.payload):>7}  {_says(heard, targets, regions)}"
    return printable(text if len(text) <= _LONGEST else f"{text[:_LONGEST]}…")


def table(rows: Iterable[dict[str, Any]]) -> Iterator[str]:
    heading = ""
    for row in rows:
        if heading not in row:
            if heading:
                yield ""
            heading = next(iter(row))
            yield f"{heading:<24}{'messages':>10}{'bytes':>15}{'mean':>9}"
        yield f"{row[heading]:<23} {row['messages']:>10,}{row['bytes']:>15,}{row['bytes'] // row['messages']:>9,}"


def _says(heard: Heard, targets: Collection[str], regions: Sequence[str]) -> str:
    match message := heard.message:
        case BadMessage():
            return f"unusable: {message}"
        case models.Join():
            return "asks to join" + (f" {_place(message.state)}" if message.state else "")
        case models.Leave():
            return "asks to leave"
        case models.Refusal():
            return f"refused: {message.reason}"
        case models.Roster():
            members = _names(f"{name} (lost)" if member.lost else name for name, member in message.members.items())
            return f"{message.settings.scenario} {message.phase}, version {message.version}: {members}"
        case models.View():
            seen = _names(body.id for body in message.bodies if body.id is not None)
            return f"{_place(message.state)}; sees {seen}; linked to {_names(message.neighbours)}"
        case models.Motion():
            return f"{message.mode}, ends {_place(message.state)}"
        case Observation():
            beams, found = len(message.scan.ranges) if message.scan else 0, len(message.detections or ())
            place = f"({message.pose.x:.1f}, {message.pose.y:.1f})"
            return f"at {place} at {message.time:.3f} s; {beams} beams, {found} detections"
        case models.Claim():
            return "; ".join(["signs its pose", *message.faults.values()])
        case models.Sensed():
            return f"{len(message.ranges) // 2} beams, {len(message.detections)} detections"
        case models.Standing():
            return f"holds convictions of {_names(dict.fromkeys(charge.target for _, charge in message.charges))}"
        case models.Link():
            said = "; ".join(part for each in heard.statements for part in _testimony(each, targets, regions))
            return f"round {message.round}{', the last' * message.last}: {said or 'nothing new'}"
        case models.Verdicts():
            judged = [each for each in message.judgements if not targets or each.target in targets]
            dropped = [f"dropped {count} {cause}" for cause, count in message.dropped.items()]
            return "; ".join([*map(_judgement, judged), *dropped]) or "judged nobody"
        case models.Truth():
            return f"{len(message.robots)} robots"
        case models.Alert():
            return f"{message.kind}{' (a fault)' if message.lost else ''}: {message.reason}"
        case models.Report():
            findings = {"convicted": message.convicted, "liars": message.liars, "lost": message.lost}
            said = "; ".join(f"{word}: {_names(each.id for each in found)}" for word, found in findings.items())
            return f"after {message.periods} periods, {said}"
    raise AssertionError(f"no words for {heard.kind}")


def _testimony(statement: Statement | None, targets: Collection[str], regions: Sequence[str]) -> list[str]:
    if statement is None:
        return ["an unreadable testimony"]
    if not targets:
        return [f"{statement.witness} on {_names(piece.target for piece in statement.pieces)}"]
    pieces = [piece for piece in statement.pieces if piece.target in targets]
    return [f"{statement.witness} on {piece.target} ({_piece(piece, regions)})" for piece in pieces]


def _piece(piece: PackedPiece, regions: Sequence[str]) -> str:
    """The regions on which every explanation agrees, with what the witness saw of each."""
    if not piece.explanations:
        return "no explanation"
    always, ever, needs = reduce(and_, piece.explanations), reduce(or_, piece.explanations), []
    for bit, wkb in enumerate(piece.possible):
        if always >> bit & 1 or not ever >> bit & 1:
            name = regions[bit] if bit < len(regions) else f"region {bit}"
            saw = "seen occupied" if piece.seen >> bit & 1 else _hidden(wkb)
            needs.append(f"needs {name} {'occupied' if always >> bit & 1 else 'empty'}: {saw}")
    return ", ".join(needs) or f"fits {len(piece.explanations)} of {1 << len(piece.possible)} occupancies"


def _hidden(wkb: bytes | None) -> str:
    try:
        area = None if wkb is None else Area(wkb).shape.area
    except BadMessage as error:
        return str(error)
    return "unknown" if area is None else "seen empty" if area < LEAST_AREA else f"{area:.3g} m² hidden"


def _judgement(judgement: Judgement) -> str:
    since = f" from round {judgement.round} ({judgement.local} alone)" if judgement.agreed != judgement.local else ""
    return f"{judgement.target} {judgement.agreed}{since}"


def _place(state: State) -> str:
    return f"at ({state.x:.1f}, {state.y:.1f}), {state.speed:.1f} m/s"


def _names(names: Iterable[str]) -> str:
    return ", ".join(names) or "nobody"
