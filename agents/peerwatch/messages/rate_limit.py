"""The way in for bytes from peers: each robot has an allowance, and what is unusable is dropped and counted."""

from collections import Counter

from peerwatch.errors import BadMessage
from peerwatch.messages.models import Message
from peerwatch.messages.topics import BY_KIND, decode

_BAD_MESSAGES = 32  # from one sender on one topic, between two renewals
_MESSAGES = 1000
_MOST_TOPICS = 100_000


class RateLimit:
    def __init__(self, dropped: Counter[str]) -> None:
        self._dropped = dropped
        self._spent: dict[str, int] = {}

    def admit(self, topic: str, payload: bytes) -> Message | None:
        """Once a robot has spent its allowance on a topic, what it sends there is dropped unread."""
        entry = BY_KIND.get(topic.partition("/")[0])
        if entry and entry.writer == "robot":
            if self.is_shut(topic) or (topic not in self._spent and len(self._spent) >= _MOST_TOPICS):
                self._dropped["over allowance"] += 1
                return None
            self._spent[topic] = self._spent.get(topic, 0) + 1 + len(payload) // 65_536
        try:
            return decode(topic, payload)
        except BadMessage as error:
            self._dropped[str(error)] += 1
            if topic in self._spent:
                self._spent[topic] += _MESSAGES // _BAD_MESSAGES
            return None

    def is_shut(self, topic: str) -> bool:
        return self._spent.get(topic, 0) >= _MESSAGES

    def renew(self) -> None:
        self._spent.clear()
