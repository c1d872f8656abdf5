"""The world and the clerk in lockstep: the part of a run that is not a robot."""

import secrets
from collections import Counter
from collections.abc import Callable, Mapping

from peerwatch.messages.models import Join, Leave, Link, Member, Message, Motion, Settings, Verdicts
from peerwatch.messages.rate_limit import RateLimit
from peerwatch.model.vocabulary import Vocabulary, natural
from peerwatch.peer.clerk import Clerk
from peerwatch.scenario.scenario import Scenario, conduct_from
from peerwatch.simulation.sensing import Perturb, uniform_error
from peerwatch.simulation.world import World

DEADLINE = 10.0
_PUBLIC = "period", "periods", "seed", "tolerance", "window", "tolerate", "rounds", "loss", "walls", "drift"

Sink = Callable[[Message], None]


def settings_of(scenario: Scenario, deadline: float = DEADLINE, recorded: bool = True) -> Settings:
    """For a new run."""
    stage = scenario.stage
    x, y = ((span[0], span[1]) if span else None for span in ((stage.x, stage.y) if stage else (None, None)))
    public = {name: getattr(scenario, name) for name in _PUBLIC} | {"scenario": scenario.name, "deadline": deadline}
    words, lanes = Vocabulary.of(scenario.protocol), conduct_from(scenario.protocol, scenario.parameters).lanes
    return Settings(
        run=secrets.token_hex(8), vocabulary=words, lanes=lanes, stage=(x, y), **public, recorded=recorded, changes=True
    )


class Host:
    """A driver passes messages to `receive`, and calls `advance` when `is_ready` or when the deadline has passed.

    In step k the robots drive period k, and judge period k − 1. `sink` gets each message of the run once, a step
    at a time: Roster if it changed, View, then Motion and Link as they come, Verdicts by robot, Truth, Alert, Report.
    It gets no Link of a routed period; if the run is `recorded`, the verdicts' outboxes stand for those.
    """

    def __init__(
        self,
        scenario: Scenario,
        sink: Sink,
        deadline: float = DEADLINE,
        perturb: Perturb = uniform_error,
        recorded: bool = True,
    ) -> None:
        self.settings = settings_of(scenario, deadline, recorded)
        self.is_routed = False
        """Whether the period that is being judged is."""
        self.world = World(scenario, self.settings, perturb)
        self._dropped: Counter[str] = Counter()
        self.limit = RateLimit(self._dropped)
        self._clerk = Clerk(self.settings, self._dropped)
        self.report = self._clerk.report(0, False)
        self._sink = sink
        self._stopping = self._last = False
        self._members: Mapping[str, Member] = {}  # at the start of the period that is being judged
        self._judges: dict[str, tuple[str, ...]] = {}  # who judges it, each with its neighbours then
        self._verdicts: dict[str, Verdicts] = {}
        self._awaited: set[str] = set()
        self._mute: set[str] = set()  # who missed its verdicts, and has not been heard from since
        self._links: set[tuple[str, str, int]] = set()

    @property
    def is_ready(self) -> bool:
        if self.world.period < 0:
            return self.world.membership.is_gathered()
        return not self.outstanding

    @property
    def outstanding(self) -> int:
        """How many answers this step still lacks."""
        return len(self.world.waiting) + len(self._awaited)

    @property
    def has_ended(self) -> bool:
        return self.world.roster.phase == "ended"

    def stop(self) -> None:
        """Makes the next step the last."""
        self._stopping = True

    def abandon(self) -> list[Message]:
        """Ends the run in mid-step, and blames nobody for what is missing. Returns what to send."""
        roster = self.world.roster
        self.report = self._clerk.report(max(self.world.period, 0), False)
        self.world.roster = roster.model_copy(update={"version": roster.version + 1, "phase": "ended"})
        sent: list[Message] = [self.report, self.world.roster]
        for message in sent if self.world.period >= 0 else ():
            self._sink(message)
        return sent

    def receive(self, message: Message) -> list[Message]:
        period = self.world.period - 1
        if type(message) is Link:
            edge = message.sender, message.receiver, message.round
            if message.period == period and 0 < message.round <= self.settings.rounds and edge not in self._links:
                if message.receiver in self._judges.get(message.sender, ()) and not self.is_routed:
                    self._links.add(edge)
                    self._sink(message)
        elif type(message) is Motion:
            if self.world.take(message):
                self._sink(message)
        elif type(message) is Verdicts:
            self._mute.discard(message.robot)
            if message.period == period and message.robot in self._judges:
                self._verdicts.setdefault(message.robot, message)
                self._awaited.discard(message.robot)
        elif isinstance(message, Join):
            refusal = self.world.membership.join(message)
            return [refusal] if refusal else []
        elif isinstance(message, Leave):
            self.world.membership.leave(message)
        return []

    def reminders(self) -> list[Message]:
        """The views that have not been answered in full, and those of the robots that these may be waiting for."""
        due = self.world.waiting.union(self._awaited, *(self._judges[robot] for robot in self._awaited))
        return [view for robot, view in self.world.views.items() if robot in due]

    def advance(self) -> list[Message]:
        """Closes this step, and opens the next unless it was the last. Returns what to send."""
        roster = self.world.roster
        sent = self._close() if self.world.period >= 0 else []
        if not self._last:
            self._open()
        opened: list[Message] = [] if self.world.roster is roster else [self.world.roster]
        if opened and self.settings.tolerate:
            self._clerk.keyring = self.world.roster.keyring(self._clerk.keyring)
        if not self.has_ended:
            opened += self.world.views.values()
        for message in opened:
            self._sink(message)
        return sent + opened

    def _open(self) -> None:
        world, before = self.world, self.world.views
        self._members = world.roster.members
        self._last = self._stopping or world.period + 1 == self.settings.periods
        world.open(self._last)
        self._judges = {
            robot: view.neighbours for robot, view in before.items() if not view.last and robot in world.views
        }
        self.is_routed = all(before[robot].routed and world.views[robot].routed for robot in self._judges)
        self._mute &= self._judges.keys()
        self._awaited = self._judges.keys() - self._mute
        self._verdicts, self._links = {}, set()
        self.limit.renew()

    def _close(self) -> list[Message]:
        period, entries = self.world.period, self._clerk.entries
        self._mute |= self._awaited
        reports = [self._cleaned(self._verdicts[robot]) for robot in sorted(self._verdicts, key=natural)]
        members = self.world.roster.members
        outcome = self.world.close()
        sent: list[Message] = [outcome.truth, *self._clerk.tally(period - 1, reports, self._members)]
        sent += self._clerk.note(period, outcome.lost, outcome.collisions, members)
        if self._last or entries != self._clerk.entries or period % 100 == 0:
            self.report = self._clerk.report(period, self._last)
            sent.append(self.report)
        for message in (*reports, *sent):
            self._sink(message)
        return sent

    def _cleaned(self, report: Verdicts) -> Verdicts:
        """With at most one judgement of each other member, which is all that an honest robot sends."""
        kept = {j.target: j for j in report.judgements if j.target in self._members and j.target != report.robot}
        if len(kept) == len(report.judgements):
            return report
        self._dropped["invalid"] += 1
        return report.model_copy(update={"judgements": tuple(kept.values())})
