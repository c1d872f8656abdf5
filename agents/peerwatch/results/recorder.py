"""Writing run.mcap. It is on the hot path of every run."""

import time
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from peerwatch.errors import RunError, explained
from peerwatch.messages import topics
from peerwatch.messages.models import Alert, Claim, Link, Message, Motion, Report, Roster, Sensed, Truth, Verdicts, View
from peerwatch.results.digest import FORMAT, NAME, OVERHEAD, SEQUENCE, Digest, Placement, sealed
from peerwatch.results.mcap_writer import Writer
from peerwatch.results.timeline import Tally
from peerwatch.wire import pack

MAX_CHANNELS = 65_000  # ids have 16 bits; later topics share one channel a kind, such as link/+/+

_CHUNK, _LARGEST_CHUNK = 1 << 20, 16 << 20
_FLUSH_AFTER = 0.2  # seconds
_DATED = View, Motion, Link, Claim, Sensed, Verdicts, Truth
_PLAIN = {Link, View, Motion, Claim, Sensed}  # nothing of these goes into a digest
_LATEST = (1 << 63) - 1  # nanoseconds


class Recorder(AbstractContextManager["Recorder"]):
    """A sink for a run's messages, which start with a Roster and go period by period. Raises RunError.

    A message about a period is filed under that one; any other under the one after the last Truth.
    """

    def __init__(
        self, path: Path, fleet: str = "local", scenario: str = "", placement: Placement | None = None
    ) -> None:
        self._path, self._prefix = path, topics.prefix(fleet)
        metadata = {"format": FORMAT, "fleet": fleet, "scenario": scenario}
        metadata |= {"placement": " ".join(str(float(each)) for each in placement)} if placement else {}
        with explained(self._path, "cannot be written", RunError):
            self._writer = Writer(path, NAME, metadata)
        self._channels: dict[str, int] = {}
        self._tally = Tally()
        self._step = self._tick = self._now = 0
        self._set: tuple[int, int] = 0, 0  # a period and its time, from which the others are counted
        self._start_chunk()

    def __exit__(self, *_: object) -> None:
        self.close()

    def __call__(self, message: Message) -> None:
        self.add(message, pack(message))

    def add(self, message: Message, payload: bytes) -> None:
        """For one that is packed already."""
        if type(message) is Roster:
            self._tick = round(min(message.settings.period * 1e9, _LATEST))
            self._keep_time()
        period = message.period if isinstance(message, _DATED) else self._step
        self._add(self._channel(message), period, payload)
        if type(message) not in _PLAIN:
            self._note(message)
        if self._size > _LARGEST_CHUNK:
            self.flush()

    def set_time(self, nanoseconds: int) -> None:
        """Of the period under way, for a run whose periods are not counted from the zero of its clock."""
        self._set = self._step, nanoseconds
        self._keep_time()

    def skip_to(self, period: int) -> None:
        """For a run whose periods do not count from 0. The Roster that follows holds from this one on."""
        self._step = max(self._step, period)

    def flush(self) -> None:
        if not self._periods and not self._digest["changes"]:
            return
        periods, truths = self._periods or {self._step}, self._digest["truths"]
        self._digest |= {
            "first": min(periods),
            "last": max(periods),
            "truths": (truths[0], truths[-1]) if truths else None,
        }
        digest = sealed(Digest.model_construct(**self._digest))
        self._start_chunk()
        with explained(self._path, "cannot be written", RunError):
            self._writer.chunk(digest)

    def close(self) -> None:
        try:
            self._digest["changes"] += self._tally.advance(None)
            self.flush()
        finally:
            with explained(self._path, "cannot be written", RunError):
                self._writer.close()

    def _start_chunk(self) -> None:
        self._periods: set[int] = set()
        self._digest: dict[str, Any] = {"truths": [], "rosters": [], "alerts": [], "changes": [], "channels": []}
        self._size = 0
        self._due = time.monotonic() + _FLUSH_AFTER

    def _add(self, channel: int, period: int, payload: bytes) -> None:
        self._writer.add_message(channel, self._now, payload, self._now, period & SEQUENCE)
        self._size += len(payload) + OVERHEAD
        self._periods.add(period)

    def _channel(self, message: Message) -> int:
        topic = topics.topic_of(message)
        if topic not in self._channels and len(self._channels) >= MAX_CHANNELS:
            topic = topics.BY_MODEL[type(message)].filter()
        if (channel := self._channels.get(topic)) is None:
            channel = self._channels[topic] = self._writer.channel(self._prefix + topic)
            self._digest["channels"].append((channel, topic))
        return channel

    def _keep_time(self) -> None:
        period, then = self._set
        self._now = max(self._now, min(then + (self._step - period) * self._tick, _LATEST))

    def _note(self, message: Message) -> None:
        if type(message) is Verdicts:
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
