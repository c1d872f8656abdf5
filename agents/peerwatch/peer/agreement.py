"""One robot's part in one period's consensus (section IV), as link messages in and out, in synchronous rounds."""

from collections import Counter
from collections.abc import Sequence

from peerwatch.messages.models import Link, Roster
from peerwatch.peer.authentication import Authenticator
from peerwatch.peer.exchange import Exchange


class Agreement:
    """It takes messages from the period's start, since a neighbour may finish judging first."""

    exchange: Exchange

    def __init__(
        self, robot: str, period: int, roster: Roster, neighbours: Sequence[str], dropped: Counter[str]
    ) -> None:
        self.robot, self.period, self.roster, self.neighbours = robot, period, roster, neighbours
        self.round = 0
        """The round whose messages are awaited: 0 before `begin`, and past the last when it is done."""
        self._rounds, self._dropped = roster.settings.rounds, dropped
        self._inbox: dict[int, dict[str, Link]] = {}
        self._speaking: Sequence[str] = neighbours  # who has not yet sent its last

    @property
    def is_done(self) -> bool:
        return self.round > self._rounds

    def begin(self, exchange: Exchange) -> list[Link]:
        """Returns the first round's messages."""
        self.exchange, self._authentic = exchange, Authenticator(self.robot, self.period, self.roster, self._dropped)
        return self._next_round()

    def accept(self, link: Link) -> bool:
        """Keeps a neighbour's first message for each round that is not over. Tells whether none is `missing`."""
        sender, round, now = link.sender, link.round, self.round
        if sender not in self.neighbours:
            self._dropped["not a neighbour"] += 1
        elif not (now or 1) <= round <= self._rounds:
            self._dropped["out of turn"] += 1
        elif (heard := self._inbox.setdefault(round, {})).setdefault(sender, link) is not link:
            self._dropped["repeated"] += 1
        else:
            return round == now and len(heard) >= len(self._speaking) and not self.missing()
        return False

    def missing(self) -> list[str]:
        heard = self._inbox.get(self.round, ())
        return [neighbour for neighbour in self._speaking if neighbour not in heard]

    def close_round(self) -> list[Link]:
        """Merges what has come, in the order of the senders' ids, and returns the next round's messages."""
        heard = self._inbox.pop(self.round, {})
        for _, link in sorted(heard.items()):
            self.exchange.absorb(link, self._authentic.entries(link.testimonies) if link.testimonies else ())
        self.exchange.close_round(self.round)
        speaking = [name for name in self._speaking if not (name in heard and heard[name].last)]
        self._speaking = speaking if self.round < self.exchange.rounds else ()
        return self._next_round()

    def _next_round(self) -> list[Link]:
        self.round += 1
        return [] if self.is_done else self.exchange.links(self.round)
