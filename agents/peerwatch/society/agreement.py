"""One robot's part in one period's consensus, as link messages in and out."""

from collections import Counter
from collections.abc import Sequence

from peerwatch.detection.consensus import Consensus
from peerwatch.detection.ledger import Entry, merge_entries
from peerwatch.detection.testimony import Signed, Testimony, read
from peerwatch.errors import BadMessage
from peerwatch.society.links import is_lost
from peerwatch.society.messages import Link, Roster
from peerwatch.wire import MAX_PAYLOAD

_OVERHEAD = 100  # bytes that a testimony takes in a message besides its body
_MOST_BAD = 8  # an honest robot relays no bad testimony, so the rest of such a message is not worth checking


class Agreement:
    """It takes messages from the period's start, since a neighbour may finish judging first."""

    def __init__(
        self, robot: str, period: int, roster: Roster, neighbours: Sequence[str], dropped: Counter[str]
    ) -> None:
        self.robot, self.period, self.roster, self.neighbours = robot, period, roster, neighbours
        self.round = 0
        """The round whose messages are awaited: 0 before `begin`, and past the last when it is done."""
        self.consensus: Consensus[str, Entry] = Consensus({}, neighbours, merge_entries)
        self._settings, self._dropped = roster.settings, dropped
        self._inbox: dict[int, dict[str, Link]] = {}
        self._versions: Sequence[Testimony] = ()
        self._speaks = True

    @property
    def is_done(self) -> bool:
        return self.round > self._settings.rounds

    def reaches(self, neighbour: str, round: int) -> bool:
        settings = self._settings
        return not is_lost(settings.loss, settings.seed, self.period, round, self.robot, neighbour)

    def begin(self, versions: Sequence[Testimony], speaks: bool) -> list[Link]:
        """An honest robot has one version of its testimony, or none if it saw nobody."""
        self._versions, self._speaks = versions, speaks
        self.consensus = Consensus({self.robot: (versions[0],)} if versions else {}, self.neighbours, merge_entries)
        return self._next_round()

    def accept(self, link: Link) -> None:
        """Keeps a neighbour's first message for each round that is not over."""
        if link.sender not in self.neighbours:
            self._dropped["not a neighbour"] += 1
        elif not max(self.round, 1) <= link.round <= self._settings.rounds:
            self._dropped["out of turn"] += 1
        elif self._inbox.setdefault(link.round, {}).setdefault(link.sender, link) is not link:
            self._dropped["repeated"] += 1

    def missing(self) -> list[str]:
        heard = self._inbox.get(self.round, ())
        return [neighbour for neighbour in self.neighbours if neighbour not in heard]

    def close_round(self) -> list[Link]:
        """Merges what has come, in the order of the senders' ids, and returns the next round's messages."""
        for sender, link in sorted(self._inbox.pop(self.round, {}).items()):
            if link.testimonies:
                self.consensus.absorb(sender, self._checked(link.testimonies))
        self.consensus.close_round()
        return self._next_round()

    def _next_round(self) -> list[Link]:
        self.round += 1
        return [
            Link(
                sender=self.robot,
                receiver=neighbour,
                period=self.period,
                round=self.round,
                testimonies=self._news(number, neighbour)
                if self._speaks and self.reaches(neighbour, self.round)
                else (),
            )
            for number, neighbour in enumerate(() if self.is_done else self.neighbours)
        ]

    def _news(self, number: int, neighbour: str) -> tuple[Signed, ...]:
        """What the neighbour lacks. If that is more than a message holds, the largest wait for the next round."""
        trusting = not self._settings.tolerate
        news = [
            (witness, entry)
            for witness, entry in self.consensus.news(neighbour)
            if witness != neighbour and not (trusting and witness != self.robot and neighbour in entry[0].told)
        ]
        if sum([_size(item) for item in news]) > (room := MAX_PAYLOAD - 1000):
            news = [item for item in sorted(news, key=_size) if (room := room - _size(item)) >= 0]
        self.consensus.told(neighbour, news)
        own = (self._versions[number % len(self._versions)],) if self._versions else ()
        return tuple([told.signed for witness, entry in news for told in (own if witness == self.robot else entry)])

    def _checked(self, testimonies: Sequence[Signed]) -> list[tuple[str, Entry]]:
        good: dict[str, Entry] = {}
        bad, held = 0, self.consensus.held
        for signed in testimonies:
            try:
                testimony = read(signed)
                earlier = good.get(testimony.witness, ())
                if len(earlier) > 1 or testimony.witness == self.robot:
                    raise BadMessage("surplus")
                if testimony not in held.get(testimony.witness, ()):
                    self._authenticate(testimony)
            except BadMessage as error:
                self._dropped[error.cause] += 1
                if (bad := bad + 1) >= _MOST_BAD:
                    break
                continue
            good[testimony.witness] = merge_entries(earlier, (testimony,)) if earlier else (testimony,)
        return list(good.items())

    def _authenticate(self, testimony: Testimony) -> None:
        if testimony.period != self.period or testimony.run != self._settings.run:
            raise BadMessage("replayed")
        if (witness := self.roster.members.get(testimony.witness)) is None:
            raise BadMessage("unknown witness")
        if not self._settings.tolerate:
            if testimony.signed.signature is not None:  # nobody signs in this run, so somebody made it up
                raise BadMessage("forged")
        elif testimony.signed.signature is None:
            raise BadMessage("unsigned")
        elif not testimony.is_signed_by(witness.key):
            raise BadMessage("forged")


def _size(item: tuple[str, Entry]) -> int:
    entry = item[1]
    return len(entry[0].signed.body) + len(entry[-1].signed.body) * (len(entry) - 1) + 2 * _OVERHEAD
