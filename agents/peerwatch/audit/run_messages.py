"""An audit as the messages of a run, so that its recording opens like any other."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from hashlib import blake2b
from itertools import chain
from typing import Literal, TypeVar

import numpy as np

from peerwatch.audit.ledgers import Ledgers
from peerwatch.audit.moment import Moment
from peerwatch.audit.replay import Replay
from peerwatch.detection.evidence import Piece
from peerwatch.detection.testimony import testify
from peerwatch.geometry.figures import as_wkb
from peerwatch.maps.road import LARGEST_DRAWING
from peerwatch.messages.models import (
    AUDIT,
    Actual,
    Finding,
    Link,
    Member,
    Message,
    Premises,
    Report,
    Roster,
    Truth,
    Verdicts,
)
from peerwatch.model.state import EXACT, Senses, State
from peerwatch.readers.traffic import Traffic
from peerwatch.wire import is_id

_ROSTER_SPAN = 60.0  # seconds
_LONGEST_PAUSE = 100  # periods; a longer time with nobody on the road is shortened to this

F = TypeVar("F", bound=Finding)


class RunMessages:
    """It tells of the largest share, and of evidence only at the moment when a violation is first proved."""

    def __init__(self, replay: Replay, sink: Callable[[Message], None]) -> None:
        self._replay, self._sink = replay, sink
        tracks, equipment = replay.traffic.tracks, replay.equipment
        self._ids = {
            name: _alias(name) for name in (*tracks.ends, *(each.id for each in replay.traffic.contents.fixtures))
        }
        self._member = Member(
            since=0, key=bytes(32), parameters={}, senses=Senses(equipment.sensing_range, True, EXACT)
        )
        self._settings = replay.settings.model_copy(
            update={"road": _road(replay.traffic), "site": _premises(replay.traffic)}
        )
        self._periods: dict[int, int] = {}  # by step, for those with an alert
        self._period = self._version = 0
        lead = round(tracks.start / tracks.period)  # so that the viewer's clock agrees with the file's
        self._step = -1 - (lead if 0 < lead <= _LONGEST_PAUSE else 0)
        self._send_roster(tracks.start)

    def tell(self, moment: Moment) -> None:
        peers = self._replay.reported
        for _ in range(min(moment.step - self._step - 1, _LONGEST_PAUSE)):
            self._sink(Truth(period=self._period, robots=()))
            self._period += 1
        self._step, links = moment.step, peers.ledgers.links if peers.ledgers else {}
        if moment.time > self._roster_until:
            self._send_roster(moment.time)
        for message in (
            chain(self._links(peers.ledgers), (self._verdicts(said) for said in peers.verdicts if said.robot))
            if peers.ledgers
            else ()
        ):
            self._sink(message)
        timed: defaultdict[str, int] = defaultdict(int)
        for target, clause, _, _ in peers.timed:
            timed[target] |= clause.event.occupied | clause.event.empty
        robots = tuple(self._actual(moment, name, links.get(name, ()), timed[name]) for name in moment.bodies)
        self._sink(Truth(period=self._period, robots=robots, last=moment.time == self._replay.traffic.tracks.end))
        for alert in peers.alerts:
            self._periods[alert.period] = self._period
            self._sink(self._finding(alert, self._ids.__getitem__))
        self._period += 1

    def close(self) -> Report:
        """Returns the last report, with the ids that the file gives."""
        self._send_roster(self._replay.traffic.tracks.end, ended=True)
        found = self._replay.reported.clerk.report(self._period, True).convicted
        recorded, kept = (
            Report(periods=self._period, finished=True, convicted=tuple(self._finding(each, ids) for each in found))
            for ids in (self._ids.__getitem__, str)
        )
        self._sink(recorded)
        return kept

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
            state=State(body.x, body.y, body.heading, abs(moment.places[name].speed or 0.0)),
            mode=None,
            length=2 * body.block.right,
            width=2 * body.block.top,
            regions=tuple(
                as_wkb(moment.stretch(name, region).ring if timed >> region & 1 else ())
                for region in range(moment.rules.regions if timed else 0)
            ),
            neighbours=tuple(self._ids[other] for other in neighbours),
        )

    def _verdicts(self, said: Verdicts) -> Verdicts:
        judgements = tuple(each.model_copy(update={"target": self._ids[each.target]}) for each in said.judgements)
        return Verdicts(robot=self._ids[said.robot], period=self._period, judgements=judgements)

    def _links(self, ledgers: Ledgers) -> Iterator[Link]:
        """What reached the witnesses of each new violation from one another, round by round."""
        clauses = {clause.name: clause for clause in self._replay.clauses}
        pieces: dict[str, dict[str, Piece]] = {}
        for violation in self._replay.reported.clerk.opened:
            for witness in sorted({*ledgers.watchers(violation.id), *(violation.witnesses & ledgers.links.keys())}):
                evidence = ledgers.evidence(witness, violation.id, clauses[violation.rule])
                pieces.setdefault(witness, {})[self._ids[violation.id]] = Piece(evidence)
        signed = {
            name: testify(AUDIT, self._period, self._ids[name], told, None).signed for name, told in pieces.items()
        }
        for round in range(1, self._settings.rounds + 1 if pieces else 0):
            for receiver in sorted(pieces):
                held = set(ledgers.heard[receiver][round - 1])
                for sender in ledgers.links[receiver]:
                    if news := sorted((ledgers.heard[sender][round - 1] - held) & signed.keys()):
                        held.update(news)
                        edge = {"sender": self._ids[sender], "receiver": self._ids[receiver], "round": round}
                        yield Link.model_validate(edge | {"period": self._period, "testimonies": map(signed.get, news)})

    def _finding(self, found: F, ids: Callable[[str], str]) -> F:
        monitors = {ids(name): round for name, round in found.monitors.items() if name}
        named = {"id": ids(found.id), "monitors": monitors, "witnesses": tuple(map(ids, found.witnesses))}
        return found.model_copy(update={**named, "period": self._periods[found.period]})


def _premises(traffic: Traffic) -> Premises | None:
    floor = traffic.floor
    areas = tuple((area.kind, area.shape.wkb) for area in floor.areas)
    return (
        Premises(sitting=AUDIT, walls=tuple(wall.wkb for wall in floor.walls), areas=areas)
        if traffic.road is None
        else None
    )


def _road(traffic: Traffic) -> tuple[bytes, ...]:
    """Of a network too large for a message, the lanes that are used most."""
    if (road := traffic.road) is None:
        return ()
    points = road.local(np.array([(sample.x, sample.y) for sample in traffic.tracks.some(2000)]))
    used = Counter(place.section.lane for places in road.locate(points) for place in places)
    room, kept = LARGEST_DRAWING, set()
    for lane in sorted(road.lanes, key=lambda lane: -used[lane]):
        if (room := room - 32 * len(lane.s) - 40) > 0:
            kept.add(lane)
    return tuple(as_wkb(lane.ring(0.0, lane.length)) for lane in road.lanes if lane in kept)


def _alias(name: str) -> str:
    """An id that is safe in a topic. Most are already."""
    if is_id(name):
        return name
    return f"{re.sub(r'[^0-9A-Za-z_]', '_', name)[:40]}-{blake2b(name.encode(), digest_size=5).hexdigest()}"
