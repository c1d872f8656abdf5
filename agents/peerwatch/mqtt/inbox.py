"""What has come from the broker and is not yet handled."""

from collections import Counter, deque

from peerwatch.messages.topics import BY_KIND, MAX_BROADCAST, Raw
from peerwatch.wire import MAX_PAYLOAD

SHARE = 4 * MAX_PAYLOAD  # bytes, for each robot on each kind of topic
_ALL_ROBOTS = 64 * SHARE  # on a broker with no accounts, one client can pose as any number of robots
_HOST_SHARE = 4 * MAX_BROADCAST
MOST_MESSAGES = 1024  # in one share, however small they are
_OVERHEAD = SHARE // MOST_MESSAGES
_HOST_KINDS = {kind for kind, topic in BY_KIND.items() if topic.writer != "robot"}

Sender = tuple[str, str]
"""A kind of topic, and a robot."""


class Inbox:
    """First in, first out, with a share for each sender: one that floods loses its own messages and nobody else's."""

    def __init__(self) -> None:
        self.flooders: set[Sender] = set()
        """Who has overrun its share, since this was last cleared."""
        self._queue: deque[tuple[Raw, Sender | None, int]] = deque()
        self._held: Counter[Sender | None] = Counter()  # by robot; None for the world and the clerk
        self._total = 0

    def __len__(self) -> int:
        return len(self._queue)

    def put(self, topic: str, payload: bytes) -> None:
        kind, _, rest = topic.partition("/")
        sender = None if kind in _HOST_KINDS else (kind, rest.partition("/")[0])
        size = len(topic) + len(payload) + _OVERHEAD
        if sender is None:
            fits = self._held[None] + size <= _HOST_SHARE
        else:
            fits = self._held[sender] + size <= SHARE and self._total + size <= _ALL_ROBOTS
        if fits:
            self._held[sender] += size
            self._total += size
            self._queue.append((Raw(topic, payload), sender, size))
        elif sender in self._held and sender is not None and self._held[sender] + size > SHARE:
            self.flooders.add(sender)

    def take(self) -> Raw:
        raw, sender, size = self._queue.popleft()
        self._total -= size
        self._held[sender] -= size
        if not self._held[sender]:
            del self._held[sender]
        return raw
