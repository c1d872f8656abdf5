"""The peer: what one robot does to watch the others. It has no clock, socket, world, driver or attack."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Generic

from nacl.signing import SigningKey

from peerwatch.detection.agreed import Agreed
from peerwatch.detection.evidence import Piece
from peerwatch.detection.ledger import Ledger
from peerwatch.detection.monitor import Monitor, S
from peerwatch.detection.testimony import testify
from peerwatch.messages.models import Link, Message, Roster, Verdicts
from peerwatch.peer.agreement import Agreement
from peerwatch.peer.judge import Judge


class Peer(Generic[S]):
    """For each period: `open`, `observe`, and `receive` each neighbour's links. Each returns what to send, and
    Verdicts come after the last round. Whoever feeds it calls `skip` for neighbours that take too long."""

    def __init__(self, robot: str, monitor: Monitor[S], key: SigningKey | None, dropped: Counter[str]) -> None:
        self.robot = robot
        self.judging: Agreement | None = None
        """The consensus that is under way."""
        self.ledger: Ledger = {}
        """The last that was agreed. While it is held, peers that share a process need not read it again."""
        self._monitor, self._key, self._dropped, self._judge = monitor, key, dropped, Judge(monitor, dropped)
        self._open: dict[int, Agreement] = {}
        self._own: Mapping[str, Piece] = {}
        self._skipped: set[str] = set()

    def open(self, period: int, roster: Roster, neighbours: Sequence[str]) -> None:
        """From now on it takes links about this period. The one before it may be yet to be observed."""
        self._open = {earlier: kept for earlier, kept in self._open.items() if earlier == period - 1}
        self._open[period] = Agreement(self.robot, period, roster, neighbours, self._dropped)

    def observe(self, period: int, scene: S, absent: Iterable[str] = ()) -> list[Message]:
        """Testifies, and begins the consensus, in which it does not wait for the `absent`."""
        self.judging = agreement = self._open.pop(period)
        self._own, settings, neighbours = self._monitor.observe(scene), agreement.roster.settings, agreement.neighbours
        told = [] if settings.tolerate else [name for name in neighbours if agreement.reaches(name, 1)]
        own, timers = self._own, self._monitor.handover(period)
        testimony = testify(settings.run, period, self.robot, own, self._key, told, timers) if own or timers else None
        self._skipped.intersection_update(neighbours)
        return [*agreement.begin(testimony), *self.skip(absent)]

    def adopt(self, scene: S, agreed: Agreed, roster: Roster) -> Verdicts:
        """In place of all the rest, for a caller that holds every peer and can tell what consensus would bring."""
        agreed.own = self._monitor.observe(scene)
        return self._judge.conclude(agreed, roster.members)

    def receive(self, link: Link) -> list[Message]:
        if skipped := self._skipped:
            skipped.discard(link.sender)
        if (judging := self.judging) and link.period == judging.period:
            return self._proceed() if judging.accept(link) or skipped else []
        if link.period in self._open:
            self._open[link.period].accept(link)
        else:
            self._dropped["out of turn"] += 1
        return []

    def skip(self, neighbours: Iterable[str]) -> list[Message]:
        """It does not wait for these until they are heard from again."""
        self._skipped.update(neighbours)
        return self._proceed()

    def _proceed(self) -> list[Message]:
        """Closes every round that waits for nobody, and gives the verdicts after the last."""
        sent: list[Message] = []
        while (agreement := self.judging) and not agreement.is_done and self._skipped.issuperset(agreement.missing()):
            sent += agreement.close_round()
        if agreement and agreement.is_done:
            roster, history = agreement.roster, agreement.consensus.history
            regions, tolerate = len(roster.settings.vocabulary.regions), roster.settings.tolerate
            agreed = Agreed(self.robot, agreement.period, regions, history, self._own, tolerate, dropped=self._dropped)
            self.judging, self.ledger = None, history[-1]
            sent.append(self._judge.conclude(agreed, roster.members))
        return sent
