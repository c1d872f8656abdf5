"""An audit's findings, in words and as files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from peerwatch.audit.replay import Replay
from peerwatch.errors import writing_results
from peerwatch.messages.models import Report
from peerwatch.model.vocabulary import natural
from peerwatch.peer.violations import Violation
from peerwatch.results.folder import write_report


class Tally(NamedTuple):
    """How many vehicles were proved to break a rule. Without a share, only the all-seeing observer judged."""

    share: float | None
    rule: str
    alone: int | None
    together: int | None
    all_seeing: int
    judged: float
    """The share of the driving that could be judged, with everything in view."""


def tallies(replay: Replay) -> list[Tally]:
    everybody, judged = replay.all_seeing.clerk.offenders, replay.shares_judged()
    return [
        Tally(
            peers.share,
            rule,
            len(peers.clerk.alone[rule]),
            len(peers.clerk.offenders[rule]),
            len(everybody[rule]),
            judged[rule],
        )
        for peers in replay.shares
        for rule in everybody
    ] or [Tally(None, rule, None, None, len(offenders), judged[rule]) for rule, offenders in everybody.items()]


def write_summary(folder: Path, replay: Replay, violations: Sequence[Violation], report: Report) -> None:
    """A run's report.json, with the file's own ids, and an audit's parts added."""
    equipment, tracks = replay.equipment, replay.traffic.tracks
    content: dict[str, Any] = {}
    content["audit"] = {
        "recording": replay.traffic.name,
        "vehicles": len(tracks.vehicles),
        "samples": tracks.count,
        "rules": replay.rules.book.name,
        "parameters": replay.rules.parameters.model_dump(mode="json"),
        "seed": equipment.seed,
        "range": equipment.sensing_range,
        "radio": equipment.radio_range,
        "rounds": equipment.rounds,
        "detect": "body" if equipment.by_body else "centre",
        "noise": tracks.noise._asdict(),
        "judged": replay.shares_judged(),
        "notices": replay.notices,
    }
    content["summary"] = [tally._asdict() for tally in tallies(replay)]
    told = [(each, replay.reported.clerk.sentence(each)) for each in violations]
    content["violations"] = [
        vars(v) | {"witnesses": sorted(v.witnesses, key=natural), "reason": why} for v, why in told
    ]
    with writing_results(folder):
        write_report(folder, report, **content)
