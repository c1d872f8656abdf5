"""An audit's findings, in words and as files."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from peerwatch.audit.replay import Replay
from peerwatch.errors import writing_results
from peerwatch.messages.models import Report
from peerwatch.model.vocabulary import natural
from peerwatch.peer.violations import Violation, seconds
from peerwatch.results.folder import write_report


class Tally(NamedTuple):
    """How many vehicles were proved to break a rule. Without a share, only the all-seeing observer judged."""

    share: float | None
    rule: str
    alone: int | None
    together: int | None
    all_seeing: int


def tallies(replay: Replay) -> list[Tally]:
    everybody = replay.all_seeing.clerk.offenders
    return [
        Tally(peers.share, rule, len(peers.clerk.alone[rule]), len(peers.clerk.offenders[rule]), len(everybody[rule]))
        for peers in replay.shares
        for rule in everybody
    ] or [Tally(None, rule, None, None, len(offenders)) for rule, offenders in everybody.items()]


def write_violations(folder: Path, violations: Iterable[Violation], start: bool = False) -> None:
    """Adds to violations.csv, or starts it."""
    path, told = folder / "violations.csv", [(v, " ".join(sorted(v.witnesses, key=natural))) for v in violations]
    rows = [(_text(v.rule), _text(v.id), seconds(v.start), seconds(v.end), _text(names)) for v, names in told]
    with writing_results(folder), path.open("w" if start else "a", encoding="utf-8", newline="") as file:
        file.write("rule,id,start,end,witnesses\n" * start)
        for row in rows:
            # Some spreadsheets split at semicolons too, which would let a formula start in mid-cell.
            quoted = any(";" in cell for cell in row)
            csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL if quoted else csv.QUOTE_MINIMAL).writerow(row)


def write_summary(folder: Path, replay: Replay, violations: Sequence[Violation], report: Report) -> None:
    """A run's report.json, with the file's own ids, and an audit's parts added."""
    equipment, tracks = replay.equipment, replay.traffic.tracks
    content: dict[str, Any] = {}
    content["audit"] = {
        "recording": replay.traffic.name,
        "vehicles": len(tracks.ends),
        "samples": tracks.count,
        "rules": replay.rules.book.name,
        "parameters": replay.rules.parameters.model_dump(mode="json"),
        "seed": equipment.seed,
        "range": equipment.sensing_range,
        "radio": equipment.radio_range,
        "rounds": equipment.rounds,
        "notices": replay.notices,
    }
    content["summary"] = [tally._asdict() for tally in tallies(replay)]
    told = [(each, replay.reported.clerk.sentence(each)) for each in violations]
    content["violations"] = [
        vars(v) | {"witnesses": sorted(v.witnesses, key=natural), "reason": why} for v, why in told
    ]
    with writing_results(folder):
        write_report(folder, report, **content)


def _text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
