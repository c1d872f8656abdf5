"""One run, reduced to when each robot first departed from the rules and when each observer convicted it."""

import threading
from collections.abc import Mapping, Sequence

from pydantic import BaseModel, ConfigDict

from peerwatch.detection.evidence import Piece
from peerwatch.detection.ledger import Case, pooled
from peerwatch.messages.models import Message, Truth, Verdicts
from peerwatch.model.vocabulary import natural
from peerwatch.protocols.loader import blaming_protocols
from peerwatch.scenario.scenario import Scenario
from peerwatch.simulation.host import Sink
from peerwatch.simulation.lies import Liar, Pieces, liar_for
from peerwatch.simulation.local import LocalRun

OBSERVERS = ("alone", "consensus", "central")

# A Dask worker runs its tasks on threads, and runs share cached geometry that is not safe between threads.
_one_at_a_time = threading.Lock()


class Fate(BaseModel):
    """One robot's first periods: of departing from the rules, and of being convicted by each observer."""

    model_config = ConfigDict(frozen=True)

    id: str
    departed: int | None
    alone: int | None
    consensus: int | None
    central: int | None


class Trial(BaseModel):
    """`fates` holds the attackers and whoever was convicted. The other robots are only counted."""

    model_config = ConfigDict(frozen=True)

    period: float
    robots: int
    fates: tuple[Fate, ...]


def trial(scenario: Scenario, sink: Sink = lambda message: None) -> Trial:
    """Runs a scenario that has an end. `sink` is given its messages."""
    with _one_at_a_time, blaming_protocols():
        scorer = _Scorer(scenario, sink)
        taps = {robot.id: _Tapped(liar_for(robot.lie), robot.id, scorer.central) for robot in scenario.robots}
        report = LocalRun(scenario, scorer, liars=taps, recorded=False).run()
    agreed = {finding.id: finding.period for finding in reversed(report.convicted)}
    alone, central = scorer.alone, scorer.central.convicted
    departed = scorer.departed
    fates = [
        Fate(
            id=robot,
            departed=departed.get(robot),
            alone=alone.get(robot),
            consensus=agreed.get(robot),
            central=central.get(robot),
        )
        for robot in sorted({*departed, *alone, *agreed, *central}, key=natural)
    ]
    return Trial(period=scenario.period, robots=len(scenario.robots), fates=tuple(fates))


class _Central:
    """Convicts as the fleet would if every robot held every robot's evidence at once."""

    def __init__(self, tolerate: int) -> None:
        self.convicted: dict[str, int] = {}
        self._tolerate = tolerate
        self._pieces: dict[str, dict[str, Piece]] = {}
        self._liars: set[str] = set()
        self._accusers: dict[str, set[str]] = {}

    def hear(self, witness: str, versions: Sequence[Pieces]) -> None:
        if self._tolerate and any(version != versions[0] for version in versions[1:]):
            self._liars.add(witness)
        for version in versions:
            for target, piece in version.items():
                if target != witness and target not in self.convicted:
                    pieces = self._pieces.setdefault(target, {})
                    earlier = pieces.get(witness)
                    pieces[witness] = piece._replace(evidence=pooled([piece, earlier])) if earlier else piece

    def conclude(self, period: int) -> None:
        for target, pieces in self._pieces.items():
            if pooled(pieces.values()).verdict() == "uncooperative" and self._convicts(target, pieces):
                self.convicted[target] = period
        self._pieces = {}

    def _convicts(self, target: str, pieces: Mapping[str, Piece]) -> bool:
        """On the clerk's terms: a certificate, or f + 1 monitors in the whole run."""
        case = Case(pieces, None, self._tolerate, self._liars)
        if case.convicts():
            return True
        accusers = self._accusers.setdefault(target, set())
        accusers.update([witness for witness in pieces if case._replace(judge=witness).convicts()])
        return len(accusers) > self._tolerate


class _Tapped(Liar):
    """What a robot says, overheard by the central observer before any link can lose it."""

    def __init__(self, liar: Liar, robot: str, central: _Central) -> None:
        self.speaks, self.routes = liar.speaks, type(liar) is Liar
        self._liar, self._robot, self._central = liar, robot, central

    def versions(self, pieces: Pieces, regions: int) -> Sequence[Pieces]:
        versions = self._liar.versions(pieces, regions)
        self._central.hear(self._robot, versions)
        return versions

    def verdicts(self, verdicts: Verdicts) -> Verdicts:
        return self._liar.verdicts(verdicts)


class _Scorer:
    """The run's sink."""

    def __init__(self, scenario: Scenario, sink: Sink) -> None:
        self._sink = sink
        self.departed: dict[str, int | None] = {robot.id: None for robot in scenario.robots if robot.attack}
        self.alone: dict[str, int] = {}
        self.central = _Central(scenario.tolerate)
        self._liars = {robot.id for robot in scenario.robots if robot.lie}

    def __call__(self, message: Message) -> None:
        self._sink(message)
        if type(message) is Verdicts and message.robot not in self._liars:
            for judgement in message.judgements:
                if judgement.local == "uncooperative":
                    self.alone.setdefault(judgement.target, message.period)
        elif type(message) is Truth:
            self.central.conclude(message.period - 1)
            for robot in message.robots:
                if robot.departed is not None and self.departed[robot.id] is None:
                    self.departed[robot.id] = robot.departed
