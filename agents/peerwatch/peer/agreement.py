"""One robot's part in one period's consensus, as link messages in and out."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial

from peerwatch.detection.consensus import Consensus
from peerwatch.detection.graph import is_lost
from peerwatch.detection.ledger import Entry, merge_entries
from peerwatch.detection.testimony import Signed, Testimony, read
from peerwatch.errors import BadMessage
from peerwatch.messages.models import Link, Roster
from peerwatch.wire import MAX_PAYLOAD, assemble

_ROOM = MAX_PAYLOAD - 1000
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
        self._settings, self._rounds, self._dropped = roster.settings, roster.settings.rounds, dropped
        self._inbox: dict[int, dict[str, Link]] = {}
        self._versions: Sequence[Testimony] = ()
        self._speaks = True
        self._authentic: dict[bytes, tuple[bytes | None, tuple[str, Entry]]] = {}  # by body, with the signature
        self._told: dict[str, frozenset[str]] = {}  # whom each witness says that it told, with itself
        self._bytes = 0  # what all of those would take in one message

    @property
    def is_done(self) -> bool:
        return self.round > self._rounds

    def reaches(self, neighbour: str, round: int) -> bool:
        settings = self._settings
        return not is_lost(settings.loss, settings.seed, self.period, round, self.robot, neighbour)

    def begin(self, versions: Sequence[Testimony], speaks: bool) -> list[Link]:
        """An honest robot has one version of its testimony, or none if it saw nobody."""
        self._versions, self._speaks = versions, speaks
        self._bytes += sum([len(version.signed.body) + _OVERHEAD for version in versions])
        own = {self.robot: (versions[0],)} if versions else {}
        relayed = partial(_relayed, self.robot, self._told)
        served = _author if self._settings.tolerate else _told if self._settings.loss else relayed
        self.consensus = Consensus(own, self.neighbours, merge_entries, served)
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
            return round == now and len(heard) == len(self.neighbours)
        return False

    def missing(self) -> list[str]:
        heard = self._inbox.get(self.round, ())
        return [neighbour for neighbour in self.neighbours if neighbour not in heard]

    def close_round(self) -> list[Link]:
        """Merges what has come, in the order of the senders' ids, and returns the next round's messages."""
        for sender, link in sorted(self._inbox.pop(self.round, {}).items()):
            if testimonies := link.testimonies:
                self.consensus.absorb(sender, self._checked(testimonies))
        self.consensus.close_round(last=self.round == self._rounds)
        return self._next_round()

    def _next_round(self) -> list[Link]:
        self.round = round = self.round + 1
        robot, period, consensus, is_lossy = self.robot, self.period, self.consensus, self._settings.loss
        links: list[Link] = []
        for neighbour in () if self.is_done else self.neighbours:
            testimonies: list[Signed] = []
            news = consensus.news(neighbour) if self._speaks else ()
            if news and (not is_lossy or self.reaches(neighbour, round)):
                if self._bytes > _ROOM:
                    news = _fitting(news)
                consensus.told(neighbour, news)
                for witness, entry in news:
                    if witness == robot and len(self._versions) > 1:
                        entry = (self._versions[len(links) % len(self._versions)],)
                    for testimony in entry:
                        testimonies.append(testimony.signed)
            fields = {
                "v": 1,
                "sender": robot,
                "receiver": neighbour,
                "period": period,
                "round": round,
                "testimonies": tuple(testimonies),
            }
            links.append(assemble(Link, fields))
        return links

    def _checked(self, testimonies: Sequence[Signed]) -> list[tuple[str, Entry]]:
        """Each testimony is read and authenticated once, however many neighbours pass it on."""
        good, bad = [], 0
        witnesses: list[str] = []
        for signed in testimonies:
            body = signed.body
            if (known := self._authentic.get(body)) and known[0] == signed.signature:
                good.append(known[1])
                continue
            try:
                testimony = read(signed)
                if (witness := testimony.witness) == self.robot or witnesses.count(witness) > 1:
                    raise BadMessage("surplus")
                self._authenticate(testimony)
            except BadMessage as error:
                self._dropped[error.cause] += 1
                if (bad := bad + 1) >= _MOST_BAD:
                    break
                continue
            good.append(item := (witness, (testimony,)))
            witnesses.append(witness)
            self._told[witness] = testimony.holders
            self._authentic[body] = signed.signature, item
            self._bytes += len(body) + _OVERHEAD
        return good

    def _authenticate(self, testimony: Testimony) -> None:
        settings = self._settings
        if testimony.period != self.period or testimony.run != settings.run:
            raise BadMessage("replayed")
        if (witness := self.roster.members.get(testimony.witness)) is None:
            raise BadMessage("unknown witness")
        if not settings.tolerate:
            if testimony.signed.signature is not None:  # nobody signs in this run, so somebody made it up
                raise BadMessage("forged")
        elif testimony.signed.signature is None:
            raise BadMessage("unsigned")
        elif not testimony.is_signed_by(witness.key):
            raise BadMessage("forged")


def _author(entry: Entry, senders: Sequence[str]) -> Collection[str]:
    return (entry[0].witness,)


def _told(entry: Entry, senders: Sequence[str]) -> Collection[str]:
    """Where nobody lies, a witness's word on whom it told saves passing its testimony on to them."""
    return entry[0].holders


def _relayed(robot: str, told: Mapping[str, frozenset[str]], entry: Entry, senders: Sequence[str]) -> Collection[str]:
    """Where nobody lies and nothing is lost, only the least of those who could pass a testimony on to a robot does.

    Everybody still gets it in the same round. A robot that names nobody as told is never relied on.
    """
    holders = entry[0].holders.union(*[told.get(sender, ()) for sender in senders])
    return holders.union(*[told.get(holder, ()) for holder in holders if holder < robot])


def _fitting(news: Iterable[tuple[str, Entry]]) -> list[tuple[str, Entry]]:
    """As much as a message holds. The largest wait for the next round."""

    def size(item: tuple[str, Entry]) -> int:
        return sum([len(testimony.signed.body) + _OVERHEAD for testimony in item[1]])

    room = _ROOM
    return [item for item in sorted(news, key=size) if (room := room - size(item)) >= 0]
