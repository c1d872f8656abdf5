"""Writing run.mcap. It is on the hot path of every run."""

import time
from contextlib import AbstractContextManager
from functools import lru_cache
from pathlib import Path
from typing import Any

import msgpack
from mcap.opcode import Opcode

from peerwatch.errors import RunError, explained
from peerwatch.messages import topics
from peerwatch.messages.models import Alert, Claim, Link, Message, Motion, Report, Roster, Sensed, Truth, Verdicts, View
from peerwatch.results.container import MESSAGE, MESSAGE_FIELDS, Writer
from peerwatch.results.recording import FORMAT, NAME, SEQUENCE, Digest, checksum
from peerwatch.results.timeline import Tally
from peerwatch.wire import pack

MAX_CHANNELS = 65_000  # ids have 16 bits; later topics share one channel a kind, such as link/+/+

_CHUNK, _LARGEST_CHUNK = 1 << 20, 16 << 20
_FLUSH_AFTER = 0.2  # seconds
_DATED = View, Motion, Claim, Sensed, Verdicts, Truth
_MESSAGE = int(Opcode.MESSAGE)


class Recorder(AbstractContextManager["Recorder"]):
    """A sink for a run's messages, which start with a Roster and go period by period. Raises RunError.

    A message about a period is filed under that one; any other under the one after the last Truth.
    """

    def __init__(self, path: Path, fleet: str = "local", scenario: str = "") -> None:
        self._path, self._prefix = path, topics.prefix(fleet)
        with explained(self._path, "cannot be written", RunError):
            self._writer = Writer(path, NAME, {"format": FORMAT, "fleet": fleet, "scenario": scenario})
        self._packer = msgpack.Packer(default=vars)
        self._channels: dict[str, int] = {}
        self._edges: dict[tuple[str, str], tuple[int, bytes]] = {}  # the channel, and how each message on it starts
        self._tally = Tally()
        self._step = self._tick = self._now = 0
        self._start_chunk()

    def __exit__(self, *_: object) -> None:
        self.close()

    def __call__(self, message: Message) -> None:
        if type(message) is Link:
            self._add_link(message)
        else:
            if type(message) is Roster:
                self._tick = round(message.settings.period * 1e9)
                self._keep_time()
            period = message.period if isinstance(message, _DATED) else self._step
            self._add(self._channel(message), period, self._packer.pack(message))
            self._note(message)
        if self._size > _LARGEST_CHUNK:
            self.flush()

    def skip_to(self, period: int) -> None:
        """For a run whose periods do not count from 0. The Roster that follows holds from this one on."""
        self._step = max(self._step, period)

    def flush(self) -> None:
        if not self._used and not self._digest["changes"]:
            return
        periods, truths = self._periods or {self._step}, self._digest["truths"]
        self._digest |= {
            "first": min(periods),
            "last": max(periods),
            "truths": (truths[0], truths[-1]) if truths else None,
        }
        digest = pack(Digest.model_construct(**self._digest))
        messages, used, started = b"".join(self._parts), self._used, self._started
        self._start_chunk()
        with explained(self._path, "cannot be written", RunError):
            self._writer.chunk(messages, used, started, self._now, checksum(digest) + digest)

    def close(self) -> None:
        try:
            self._digest["changes"] += self._tally.advance(None)
            self.flush()
        finally:
            with explained(self._path, "cannot be written", RunError):
                self._writer.close()

    def _start_chunk(self) -> None:
        self._parts: list[bytes] = []
        self._used: list[int] = []
        self._periods: set[int] = set()
        self._digest: dict[str, Any] = {"truths": [], "rosters": [], "alerts": [], "changes": []}
        self._testimonies: dict[bytes, tuple[bytes | None, bytes]] = {}
        self._size, self._started = 0, self._now
        self._due = time.monotonic() + _FLUSH_AFTER

    def _add(self, channel: int, period: int, payload: bytes) -> None:
        head = MESSAGE.pack(_MESSAGE, MESSAGE_FIELDS + len(payload), channel, period & SEQUENCE, self._now, self._now)
        self._parts += head, payload
        self._size += MESSAGE.size + len(payload)
        self._used.append(channel)
        self._periods.add(period)

    def _add_link(self, link: Link) -> None:
        """Links are most of a run, and carry the same few testimonies over and over; each of those is packed once."""
        fields, known = vars(link), self._testimonies
        period, testimonies, edge = fields["period"], fields["testimonies"], (fields["sender"], fields["receiver"])
        if (start := self._edges.get(edge)) is None:
            start = self._channel(link), _link_start(*edge)
            if start[0] <= MAX_CHANNELS:
                self._edges[edge] = start
        parts = [start[1], _link_middle(period, fields["round"], len(testimonies))]
        for signed in testimonies:
            if (packed := known.get(signed.body)) is None or packed[0] != signed.signature:
                packed = known[signed.body] = signed.signature, self._packer.pack(signed)
            parts.append(packed[1])
        self._add(start[0], period, b"".join(parts))

    def _channel(self, message: Message) -> int:
        topic = topics.topic_of(message)
        if topic not in self._channels and self._writer.channels >= MAX_CHANNELS:
            topic = topics.BY_MODEL[type(message)].filter()
        if (channel := self._channels.get(topic)) is None:
            channel = self._channels[topic] = self._writer.channel(self._prefix + topic)
        return channel

    def _keep_time(self) -> None:
        self._now = max(self._now, min(self._step * self._tick, (1 << 63) - 1))
        self._started = self._started if self._used else self._now

    def _note(self, message: Message) -> None:
        if isinstance(message, Verdicts):
            self._tally.hear(message)
        elif isinstance(message, Truth):
            self._digest["truths"].append(message.period)
            self._digest["changes"] += self._tally.advance(message)
            if self._size > _CHUNK or time.monotonic() > self._due:
                self.flush()
            self._step = message.period + 1
            self._keep_time()
        elif isinstance(message, Roster):
            self._digest["rosters"].append(self._step)
            self._tally.tolerate = message.settings.tolerate
        elif isinstance(message, Alert):
            self._digest["alerts"].append(message.model_copy(update={"certificate": None, "proof": None}))
        elif isinstance(message, Report):
            self._digest["report"] = True
            self.flush()


def _link_start(sender: str, receiver: str) -> bytes:
    """A packed Link up to its period."""
    header: bytes = msgpack.Packer().pack_map_header(len(Link.model_fields))
    return header + b"".join(map(msgpack.packb, ("v", 1, "sender", sender, "receiver", receiver)))


@lru_cache(256)
def _link_middle(period: int, round: int, testimonies: int) -> bytes:
    """From there up to its first testimony."""
    header: bytes = msgpack.Packer().pack_array_header(testimonies)
    return b"".join(map(msgpack.packb, ("period", period, "round", round, "testimonies"))) + header
