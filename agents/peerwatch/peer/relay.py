"""What a robot need not pass on, and what must wait for room."""

from collections.abc import Collection, Sequence

from peerwatch.detection.ledger import Entry
from peerwatch.detection.testimony import Testimony
from peerwatch.messages.models import Settings
from peerwatch.wire import MAX_PAYLOAD

_ROOM = MAX_PAYLOAD - 1000
_OVERHEAD = 100  # bytes that a testimony takes in a message besides its body


class Relay:
    """For one robot and period."""

    def __init__(self, robot: str, settings: Settings) -> None:
        self._robot, self._settings = robot, settings
        self._told: dict[str, frozenset[str]] = {}  # whom each witness says that it told, with itself
        self._bytes = 0  # what all testimonies so far would take in one message

    def note(self, testimony: Testimony) -> None:
        self._told[testimony.witness] = testimony.holders
        self._bytes += _size((testimony,))

    def served(self, entry: Entry, senders: Sequence[str]) -> Collection[str]:
        """Who gets a testimony without this robot's help.

        Where nobody lies, that is whom its witness told. Where nothing is lost either, only the least of those who
        could pass it on to a robot does. One that names nobody as told is never relied on.
        """
        if self._settings.tolerate:
            return (entry[0].witness,)
        if self._settings.loss:
            return entry[0].holders
        told = self._told
        holders = entry[0].holders.union(*[told.get(sender, ()) for sender in senders])
        return holders.union(*[told.get(holder, ()) for holder in holders if holder < self._robot])

    def fitting(self, news: list[tuple[str, Entry]]) -> list[tuple[str, Entry]]:
        """As much as a message holds. The largest wait for the next round."""
        if self._bytes <= (room := _ROOM):
            return news
        return [item for item in sorted(news, key=lambda item: _size(item[1])) if (room := room - _size(item[1])) >= 0]


def _size(entry: Entry) -> int:
    return sum([len(testimony.signed.body) + _OVERHEAD for testimony in entry])
