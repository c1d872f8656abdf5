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
from peerwatch.messages.models import Interest, Link, Message, Roster, Verdicts
from peerwatch.peer.agreement import Agreement
from peerwatch.peer.flooding import Flooding, reaches
from peerwatch.peer.judge import Judge
from peerwatch.peer.routing import Routing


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
        self._interests: tuple[int, Mapping[str, Interest]] = -1, {}  # a period, and the neighbours' in it

    def open(self, period: int, roster: Roster, neighbours: Sequence[str]) -> None:
        """From now on it takes links about this period. The one before it may be yet to be observed."""
        self._open = {earlier: kept for earlier, kept in self._open.items() if earlier == period - 1}
        self._open[period] = Agreement(self.robot, period, roster, neighbours, self._dropped)

    def observe(
        self, period: int, scene: S, absent: Iterable[str] = (), routed: bool = False, interest: Interest | None = None
    ) -> list[Message]:
        """Testifies, and begins the consensus, in which it does not wait for the `absent`.

        If evidence is `routed`, its neighbours are told its `interest` in the next period.
        """
        self.judging = agreement = self._open.pop(period)
        robot, settings, neighbours = self.robot, agreement.roster.settings, agreement.neighbours
        own, timers = self.witness(scene), self._monitor.handover(period)
        is_trusted = not settings.tolerate and not routed
        told = [name for name in neighbours if is_trusted and reaches(settings, period, 1, robot, name)]
        testimony = testify(settings.run, period, robot, own, self._key, told, timers) if own or timers else None
        known = self._interests[1] if self._interests[0] == period else {}
        exchange = (
            Routing(robot, period, neighbours, testimony, known, interest)
            if routed
            else Flooding(robot, period, settings, neighbours, testimony)
        )
        self._skipped.intersection_update(neighbours)
        return [*agreement.begin(exchange), *self.skip(absent)]

    def witness(self, scene: S) -> Mapping[str, Piece]:
        """With `conclude`, in place of all the rest: for a caller that holds every peer and can tell what consensus
        would bring."""
        self._own = self._monitor.observe(scene)
        return self._own

    def conclude(self, agreed: Agreed, roster: Roster, outbox: bytes | None = None) -> Verdicts:
        agreed.own = self._own
        return self._judge.conclude(agreed, roster.members, outbox)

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
            roster, exchange, outbox = agreement.roster, agreement.exchange, None
            regions, tolerate = len(roster.settings.vocabulary.regions), roster.settings.tolerate
            agreed = Agreed(
                self.robot, agreement.period, regions, exchange.history, tolerate=tolerate, dropped=self._dropped
            )
            self.judging, self.ledger = None, exchange.history[-1]
            if isinstance(exchange, Routing):
                self._interests = agreement.period + 1, exchange.interests
                outbox = exchange.outbox if roster.settings.recorded else None
            sent.append(self.conclude(agreed, roster, outbox))
        return sent
