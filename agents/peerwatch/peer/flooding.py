"""The paper's exchange (equation 6): in each round a robot sends every neighbour all that it may lack.

It needs nothing of the graph, and every other path makes up for a lost message or a liar.
"""

from collections.abc import Collection, Sequence

from peerwatch.detection.consensus import Consensus
from peerwatch.detection.graph import is_lost
from peerwatch.detection.ledger import Entry, merge_entries
from peerwatch.detection.testimony import Testimony
from peerwatch.messages.models import Link, Settings
from peerwatch.peer.exchange import ROOM, Exchange, link, size

News = list[tuple[str, Entry]]


def reaches(settings: Settings, period: int, round: int, sender: str, receiver: str) -> bool:
    return not is_lost(settings.loss, settings.seed, period, round, sender, receiver)


class Flooding(Exchange):
    def __init__(
        self, robot: str, period: int, settings: Settings, neighbours: Sequence[str], own: Testimony | None
    ) -> None:
        """A robot that saw nobody has no testimony."""
        self._robot, self._period, self._settings, self._neighbours = robot, period, settings, neighbours
        self._consensus = Consensus[str, Entry]({robot: (own,)} if own else {}, neighbours, merge_entries, self._served)
        self.history, self.rounds = self._consensus.history, settings.rounds

    def links(self, round: int) -> list[Link]:
        consensus, links = self._consensus, []
        for neighbour in self._neighbours:
            if news := consensus.news(neighbour):
                is_heard = reaches(self._settings, self._period, round, self._robot, neighbour)
                news = _fitting(self._of_use(news, neighbour, round)) if is_heard else []
                consensus.told(neighbour, news)
            signed = tuple([testimony.signed for _, entry in news for testimony in entry])
            links.append(link(self._robot, neighbour, self._period, round, signed))
        return links

    def absorb(self, link: Link, entries: Sequence[tuple[str, Entry]]) -> None:
        self._consensus.absorb(link.sender, entries)

    def close_round(self, round: int) -> None:
        self._consensus.close_round(last=round == self._settings.rounds)

    def _served(self, entry: Entry, senders: Sequence[str]) -> Collection[str]:
        """Who gets a testimony without this robot's help.

        Where nobody lies, that is whom its witness told. Where nothing is lost either, only the least of those who
        could pass it on to a robot does. One that names nobody as told is never relied on.
        """
        if self._settings.tolerate:
            return (entry[0].witness,)
        holders, held = entry[0].holders, self._consensus.held
        if self._settings.loss:
            return holders
        holders = holders.union(*[held[sender][0].holders for sender in senders if sender in held])
        return holders.union(*[held[name][0].holders for name in holders if name < self._robot and name in held])

    def _of_use(self, news: News, neighbour: str, round: int) -> News:
        """Nothing is passed on after the last round, so only proofs of lies and word of the receiver's targets count.

        A protocol's monitor judges those that it testifies about. On a site a peer judges others too.
        """
        settings = self._settings
        if round < settings.rounds or settings.site or len(theirs := self._consensus.held.get(neighbour, ())) != 1:
            return news
        targets = theirs[0].targets.keys()
        return [item for item in news if len(item[1]) > 1 or not targets.isdisjoint(item[1][0].targets)]


def _fitting(news: News) -> News:
    """As much as a message holds. The largest wait for the next round."""
    if sum([size(testimony.signed) for _, entry in news for testimony in entry]) <= (room := ROOM):
        return news
    sizes = [sum([size(testimony.signed) for testimony in entry]) for _, entry in news]
    return [news[at] for at in sorted(range(len(news)), key=sizes.__getitem__) if (room := room - sizes[at]) >= 0]
