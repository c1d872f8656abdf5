"""The peers of an audit: one for each equipped vehicle, or one that sees everything, with their clerk."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from functools import partial

from peerwatch.audit.ledgers import AllSeen, Ledgers, Pooled
from peerwatch.audit.sight_model import SightModel
from peerwatch.detection.rule_monitor import RuleMonitor, Tick
from peerwatch.detection.timers import Question, Timer
from peerwatch.messages.models import Alert, Roster, Verdicts
from peerwatch.model.rule_set import Clause
from peerwatch.peer.peer import Peer
from peerwatch.peer.violations import RuleClerk


class Equipped:
    """One is named "", as no vehicle is. With no `share` it sees all; with one it is the clerk's, for stated poses."""

    def __init__(
        self, roster: Roster, clauses: Sequence[Clause], share: float | None = None, equipped: Collection[str] = ()
    ) -> None:
        self.share, self.equipped, self.clerk = share, equipped, RuleClerk(roster.settings, Counter(), clauses)
        self.ledgers: Ledgers | None = None
        self.verdicts: list[Verdicts] = []
        self.alerts: list[Alert] = []
        self.timed: list[Question] = []
        """These four are of the last moment."""
        self._roster, self._step = roster, -2
        self._peers: dict[str, tuple[Peer[Tick], RuleMonitor]] = {}
        self._timers: dict[tuple[str, str], dict[str, Timer]] = {}

    def judge(self, sight: SightModel, questions: Sequence[Question], radio_range: float) -> None:
        asked: dict[str, list[Question]] = {}
        if self.share is None:
            self._conclude(sight, {"": questions}, None)
            return
        self.ledgers = Ledgers(sight, self.equipped, radio_range, self._roster.settings.rounds)
        for question in questions:
            for judge in self.ledgers.judges(question):
                asked.setdefault(judge, []).append(question)
            if not question.clause.regions and self.ledgers.states_its_pose(question.target):
                asked.setdefault("", []).append(question)
        self._conclude(sight, asked, self.ledgers)

    def _conclude(self, sight: SightModel, asked: Mapping[str, Sequence[Question]], ledgers: Ledgers | None) -> None:
        moment, verdicts = sight.moment, []
        timers, self._timers, self._step = self._timers if moment.step == self._step + 1 else {}, {}, moment.step
        waiting = {name for name, (_, monitor) in self._peers.items() if any(t.recent for t in monitor.timers.values())}
        self._peers = {name: self._peers.get(name) or _peer(name) for name in sorted(asked.keys() | waiting)}
        self.timed = []
        for name, (peer, monitor) in self._peers.items():
            held = partial(Pooled, ledgers=ledgers) if name and ledgers else partial(AllSeen)
            agreed = held(name, moment.step, moment.rules.regions, timers=timers)
            peer.witness(Tick(moment.time, asked.get(name, ())))
            verdicts.append(peer.conclude(agreed, self._roster))
            self.timed += monitor.timed
            for key, timer in monitor.timers.items():
                self._timers.setdefault(key, {})[name] = timer
        self.verdicts = [said for said in verdicts if said.judgements]
        self.alerts = self.clerk.tally(moment.step, self.verdicts, {})


def _peer(name: str) -> tuple[Peer[Tick], RuleMonitor]:
    return Peer(name, monitor := RuleMonitor(), None, Counter()), monitor
