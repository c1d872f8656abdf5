"""One robot's part in one period's consensus (section IV, equation 6), as link messages in and out.

In each round it sends every neighbour what that one may lack, and then merges what they sent.
"""

from collections import Counter
from collections.abc import Sequence

from peerwatch.detection.consensus import Consensus
from peerwatch.detection.graph import is_lost
from peerwatch.detection.ledger import Entry, merge_entries
from peerwatch.detection.testimony import Testimony
from peerwatch.messages.models import Link, Roster
from peerwatch.peer.authentication import Authenticator
from peerwatch.peer.relay import Relay
from peerwatch.wire import assemble


class Agreement:
    """It takes messages from the period's start, since a neighbour may finish judging first."""

    def __init__(
        self, robot: str, period: int, roster: Roster, neighbours: Sequence[str], dropped: Counter[str]
    ) -> None:
        self.robot, self.period, self.roster, self.neighbours = robot, period, roster, neighbours
        self.round = 0
        """The round whose messages are awaited: 0 before `begin`, and past the last when it is done."""
        self.consensus: Consensus[str, Entry] = Consensus({}, (), merge_entries)
        self._settings, self._dropped = roster.settings, dropped
        self._inbox: dict[int, dict[str, Link]] = {}
        self._relay = Relay(robot, roster.settings)
        self._authentic = Authenticator(robot, period, roster, dropped, self._relay.note)

    @property
    def is_done(self) -> bool:
        return self.round > self._settings.rounds

    def reaches(self, neighbour: str, round: int) -> bool:
        settings = self._settings
        return not (settings.loss and is_lost(settings.loss, settings.seed, self.period, round, self.robot, neighbour))

    def begin(self, own: Testimony | None) -> list[Link]:
        """Returns the first round's messages. A robot that saw nobody has no testimony."""
        if own:
            self._relay.note(own)
        self.consensus = Consensus(
            {self.robot: (own,)} if own else {}, self.neighbours, merge_entries, self._relay.served
        )
        return self._next_round()

    def accept(self, link: Link) -> bool:
        """Keeps a neighbour's first message for each round that is not over. Tells whether none is `missing`."""
        sender, round, now = link.sender, link.round, self.round
        if sender not in self.neighbours:
            self._dropped["not a neighbour"] += 1
        elif not (now or 1) <= round <= self._settings.rounds:
            self._dropped["out of turn"] += 1
        elif (heard := self._inbox.setdefault(round, {})).setdefault(sender, link) is not link:
            self._dropped["repeated"] += 1
        else:
            return round == now and len(heard) == len(self.neighbours)
        return False

    def missing(self) -> list[str]:
        heard = self._inbox.get(self.round, ())
        return [neighbour for neighbour in self.neighbours if neighbour not in heard]

    def close_round(self) -> list[Link]:
        """Merges what has come, in the order of the senders' ids, and returns the next round's messages."""
        for sender, link in sorted(self._inbox.pop(self.round, {}).items()):
            if link.testimonies:
                self.consensus.absorb(sender, self._authentic.entries(link.testimonies))
        self.consensus.close_round(last=self.round == self._settings.rounds)
        return self._next_round()

    def _next_round(self) -> list[Link]:
        self.round += 1
        return [] if self.is_done else [self._link(neighbour) for neighbour in self.neighbours]

    def _link(self, neighbour: str) -> Link:
        if news := self.consensus.news(neighbour):
            news = self._relay.fitting(news) if self.reaches(neighbour, self.round) else []
            self.consensus.told(neighbour, news)
        signed = tuple([testimony.signed for _, entry in news for testimony in entry]) if news else ()
        fields = {"v": 1, "sender": self.robot, "receiver": neighbour, "period": self.period, "round": self.round}
        fields["testimonies"] = signed
        return assemble(Link, fields)
