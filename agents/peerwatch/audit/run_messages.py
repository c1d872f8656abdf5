"""An audit as the messages of a run, so that its recording opens like any other."""

import re
import struct
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from hashlib import blake2b
from itertools import chain
from typing import Literal

import numpy as np

from peerwatch.audit.findings import sentence
from peerwatch.audit.ledgers import Together
from peerwatch.audit.moment import Moment
from peerwatch.audit.replay import Hearing, Replay
from peerwatch.audit.timers import Violation
from peerwatch.detection.evidence import Piece
from peerwatch.detection.testimony import testify
from peerwatch.geometry.areas import NOWHERE
from peerwatch.messages import models
from peerwatch.messages.models import (
    AUDIT,
    Actual,
    Alert,
    Finding,
    Judgement,
    Link,
    Member,
    Message,
    Roster,
    Truth,
    Verdicts,
)
from peerwatch.model.state import EXACT, State
from peerwatch.model.vocabulary import natural
from peerwatch.readers.traffic import Traffic
from peerwatch.scenario.scenario import Senses
from peerwatch.wire import is_id

_ROSTER_SPAN = 60.0  # seconds
_LARGEST_ROAD = 4 << 20  # bytes
_LONGEST_PAUSE = 100  # periods; a longer time with nobody on the road is shortened to this


class RunMessages:
    """It tells of the largest share, and of evidence only at the moment when a violation is first proved."""

    def __init__(self, replay: Replay, sink: Callable[[Message], None]) -> None:
        self._replay, self._sink = replay, sink
        tracks, equipment = replay.traffic.tracks, replay.equipment
        self._ids = {name: _alias(name) for name in tracks.ends}
        self._member = Member(
            since=0, key=bytes(32), parameters={}, senses=Senses(equipment.sensing_range, True, EXACT)
        )
        self._settings = models.Settings(
            run=AUDIT,
            scenario=replay.traffic.name,
            vocabulary=replay.rules.vocabulary,
            period=tracks.period,
            periods=None,
            seed=equipment.seed,
            tolerance=EXACT,
            window=1,
            tolerate=0,
            rounds=equipment.rounds,
            loss=0.0,
            deadline=1.0,
            road=_road(replay.traffic),
        )
        self._findings: dict[str, Finding] = {}
        self._period = self._version = 0
        lead = round(tracks.start / tracks.period)  # so that the viewer's clock agrees with the file's
        self._step = -1 - (lead if 0 < lead <= _LONGEST_PAUSE else 0)
        self._send_roster(tracks.start)

    def tell(self, hearing: Hearing) -> None:
        moment, together = hearing.moment, hearing.together
        for _ in range(min(moment.step - self._step - 1, _LONGEST_PAUSE)):
            self._sink(Truth(period=self._period, robots=()))
            self._period += 1
        self._step, links = moment.step, together.links if together else {}
        if moment.time > self._roster_until:
            self._send_roster(moment.time)
        verdicts = self._verdicts(together)
        for message in chain(self._links(together) if together else (), verdicts):
            self._sink(message)
        timed: defaultdict[str, int] = defaultdict(int)
        for target, clause, _ in self._replay.docket.running():
            timed[target] |= clause.event.occupied | clause.event.empty
        robots = tuple(self._actual(moment, name, links.get(name, ()), timed[name]) for name in moment.bodies)
        self._sink(Truth(period=self._period, robots=robots, last=moment.time == self._replay.traffic.tracks.end))
        for violation in self._replay.docket.opened:
            self._sink(self._alert(violation, verdicts))
        self._period += 1

    def close(self) -> models.Report:
        """Returns the last report, with the ids that the file gives."""
        self._send_roster(self._replay.traffic.tracks.end, ended=True)
        report = models.Report(periods=self._period, finished=True, convicted=tuple(self._findings.values()))
        self._sink(report)
        names = {alias: name for name, alias in self._ids.items()}
        convicted = tuple(
            finding.model_copy(
                update={
                    "id": name,
                    "witnesses": tuple(names[witness] for witness in finding.witnesses),
                    "monitors": {names[monitor]: round for monitor, round in finding.monitors.items()},
                }
            )
            for name, finding in self._findings.items()
        )
        return report.model_copy(update={"convicted": convicted})

    def _send_roster(self, time: float, ended: bool = False) -> None:
        """It names the equipped vehicles of the next minute, since it repeats the whole road."""
        self._version, self._roster_until = self._version + 1, time + _ROSTER_SPAN
        ends, shares = self._replay.traffic.tracks.ends, self._replay.shares
        members = {
            self._ids[name]: self._member
            for name in (sorted(shares[-1].equipped) if shares else ())
            if ends[name][0].time <= self._roster_until and ends[name][1].time >= time
        }
        phase: Literal["running", "ended"] = "ended" if ended else "running"
        self._sink(Roster(version=self._version, phase=phase, settings=self._settings, members=members))

    def _actual(self, moment: Moment, name: str, neighbours: Iterable[str], timed: int) -> Actual:
        """Only the regions in `timed`, which a running timer is about, are drawn."""
        body = moment.bodies[name]
        return Actual(
            id=self._ids[name],
            state=State(body.x, body.y, body.heading, moment.speeds[name]),
            mode=None,
            length=2 * body.block.right,
            width=2 * body.block.top,
            regions=tuple(
                _polygon(moment.stretch(name, region).ring if timed >> region & 1 else ())
                for region in range(moment.rules.regions if timed else 0)
            ),
            neighbours=tuple(self._ids[other] for other in neighbours),
        )

    def _verdicts(self, together: Together | None) -> list[Verdicts]:
        """A target is `uncertain` to a judge whose timer on it runs, and `uncooperative` once that has run out."""
        if not together:
            return []
        share = self._replay.shares[-1]
        agreed, alone = (
            {(judge, violation.id): clause for clause, violation, timers in docket.in_force for judge in timers}
            for docket in (share.together, share.alone)
        )
        running = {(judge, target): clause for target, clause, timers in share.together.running() for judge in timers}
        judgements: dict[str, list[Judgement]] = {}
        for (judge, target), clause in sorted((running | agreed).items()):
            is_agreed, is_local = (judge, target) in agreed, (judge, target) in alone
            judgements.setdefault(judge, []).append(
                Judgement(
                    target=self._ids[target],
                    local="uncooperative" if is_agreed and is_local else "uncertain",
                    agreed="uncooperative" if is_agreed else "uncertain",
                    round=max(together.settled(judge, target, clause), 1) if is_agreed and not is_local else 0,
                    # What would excuse the target, as in a fleet: an occupant where the rule's event needs none.
                    occupied=clause.event.empty,
                    empty=clause.event.occupied,
                )
            )
        return [
            Verdicts(robot=self._ids[judge], period=self._period, judgements=tuple(found))
            for judge, found in judgements.items()
        ]

    def _links(self, together: Together) -> Iterator[Link]:
        """What reached the witnesses of each new violation from one another, round by round."""
        clauses = {clause.name: clause for clause in self._replay.clauses}
        pieces: dict[str, dict[str, Piece]] = {}
        for violation in self._replay.docket.opened:
            for witness in together.watchers(violation.id):
                evidence = together.witnesses.evidence(witness, violation.id, clauses[violation.rule])
                pieces.setdefault(witness, {})[self._ids[violation.id]] = Piece(evidence)
        signed = {
            name: testify(AUDIT, self._period, self._ids[name], told, None).signed for name, told in pieces.items()
        }
        for round in range(1, self._settings.rounds + 1 if pieces else 0):
            for receiver in sorted(pieces):
                held = set(together.ledgers[receiver][round - 1])
                for sender in together.links[receiver]:
                    if news := sorted((together.ledgers[sender][round - 1] - held) & signed.keys()):
                        held.update(news)
                        yield Link(
                            sender=self._ids[sender],
                            receiver=self._ids[receiver],
                            period=self._period,
                            round=round,
                            testimonies=tuple(signed[witness] for witness in news),
                        )

    def _alert(self, violation: Violation, verdicts: Sequence[Verdicts]) -> Alert:
        target = self._ids[violation.id]
        monitors: Mapping[str, int] = {
            told.robot: judgement.round
            for told in verdicts
            for judgement in told.judgements
            if judgement.target == target and judgement.agreed == "uncooperative"
        }
        finding = Finding(
            id=target,
            since=0,
            period=self._period,
            reason=f"{violation.rule}: {sentence(self._replay, violation)}",
            monitors=monitors,
            witnesses=tuple(self._ids[name] for name in sorted(violation.witnesses, key=natural)),
        )
        self._findings.setdefault(violation.id, finding)
        return Alert(kind="convicted", **vars(finding))


def _road(traffic: Traffic) -> tuple[bytes, ...]:
    """Of a network too large for a message, the lanes that are used most."""
    road = traffic.road
    points = road.local(np.array([(sample.x, sample.y) for sample in traffic.tracks.some(2000)]))
    used = Counter(place.section.lane for places in road.locate(points) for place in places)
    room, kept = _LARGEST_ROAD, set()
    for lane in sorted(road.lanes, key=lambda lane: -used[lane]):
        if (room := room - 32 * len(lane.s) - 40) > 0:
            kept.add(lane)
    return tuple(_polygon(lane.ring(0.0, lane.length)) for lane in road.lanes if lane in kept)


def _alias(name: str) -> str:
    """An id that is safe in a topic. Most are already."""
    if is_id(name):
        return name
    return f"{re.sub(r'[^0-9A-Za-z_]', '_', name)[:40]}-{blake2b(name.encode(), digest_size=5).hexdigest()}"


def _polygon(ring: Sequence[Sequence[float]]) -> bytes:
    if not ring:
        return NOWHERE.wkb
    return struct.pack(f"<BIII{2 * len(ring) + 2}d", 1, 3, 1, len(ring) + 1, *chain(*ring), *ring[0])
