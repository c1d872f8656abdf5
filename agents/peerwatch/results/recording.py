"""run.mcap: every message of a run, and a digest after each chunk by which it is opened without being read."""

import os
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Annotated, TypeVar

from mcap.opcode import Opcode
from pydantic import Field

from peerwatch.errors import BadMessage, InputError
from peerwatch.messages import topics
from peerwatch.messages.models import Alert, Message, Report, Roster
from peerwatch.messages.topics import Raw
from peerwatch.results.container import DIGEST, Damaged, Reader, Record
from peerwatch.results.timeline import Mark, Timeline
from peerwatch.wire import Count, Packed, RobotId, unpack

FORMAT = "1"
FILE_NAME = "run.mcap"
NAME = "peerwatch"  # of the metadata record
MAX_PERIOD = 512 << 20  # bytes; a few small chunks can unpack to any amount
SEQUENCE = (1 << 32) - 1  # a message's sequence number is these bits of its period
_OVERHEAD = 100  # bytes that a message takes in memory besides its payload

M = TypeVar("M", bound=Message)


class Digest(Packed):
    """What the chunk before it holds."""

    first: Count
    last: Count
    """The least and greatest period that its messages are filed under."""
    truths: tuple[Count, Count] | None = None
    """The first and last period whose Truth it holds."""
    rosters: tuple[Count, ...] = ()
    """The periods that its Rosters are filed under."""
    report: bool = False
    alerts: tuple[Alert, ...] = ()
    """Without their certificates and proofs."""
    changes: tuple[tuple[Count, RobotId, Annotated[int, Field(ge=min(Mark), le=max(Mark))]], ...] = ()


def checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4, "little")


class Recording(AbstractContextManager["Recording"]):
    """Reads run.mcap, or a folder's; also a killed run's, and one still being written. Raises InputError.

    Topics are given without the fleet's prefix, as `topics.decode` takes them. Use it from one thread at a time.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.fleet, self.scenario = path, "", ""
        self.timeline = Timeline()
        self._topics: dict[int, str] = {}
        self._chunks: list[Record] = []
        self._pending: Record | None = None  # a chunk whose digest is yet to come
        self._firsts: list[int] = []
        self._lasts: list[int] = []  # the greatest period up to each chunk, so that it can be bisected
        self._rosters: list[tuple[int, int]] = []  # period and chunk
        self._report: int | None = None
        self._filed = lru_cache(4)(self._read_chunk)
        self._roster_in = lru_cache(4)(self._read_roster)
        self._report_in = lru_cache(1)(self._read_report)
        with self._reading():
            self.path = path / FILE_NAME if path.is_dir() else path
            if not self.path.is_file():
                raise InputError(
                    f"{path}: holds no {FILE_NAME}" if path.is_dir() else f"{path}: no such file or folder"
                )
            self._file = self.path.open("rb", buffering=0)
        try:
            with self._reading():
                self._reader = Reader(self._file)
                self._read_metadata()
            self.refresh()
        except InputError:
            self.close()
            raise

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._file.close()

    def is_replaced(self) -> bool:
        """Whether another file has taken its name."""
        try:
            return not os.path.samestat(os.fstat(self._file.fileno()), self.path.stat())
        except OSError:
            return False

    def refresh(self) -> bool:
        """Takes in what was written since the last call, and tells whether there was anything."""
        before = len(self._chunks)
        with self._reading():
            for record in self._reader.unread():
                if record.opcode == Opcode.CHANNEL:
                    channel = self._reader.channel(record)
                    self._topics[channel.id] = channel.topic.removeprefix(topics.prefix(self.fleet))
                elif record.opcode == Opcode.CHUNK and self._pending is None:
                    self._pending = record
                elif record.opcode == DIGEST and self._pending:
                    self._enter(self._pending, self._reader.content(record))
                    self._pending = None
                elif record.opcode <= DIGEST:
                    raise Damaged(f"the record at byte {record.start} is out of place")
        return len(self._chunks) > before

    def messages(self) -> Iterator[Raw]:
        """All of them, in order."""
        with self._reading():
            for chunk in self._chunks:
                for channel, _, payload in self._reader.messages(chunk):
                    yield self._raw(channel, payload)

    def period(self, period: int) -> list[Raw]:
        """Those filed under one period, in order."""
        found: list[Raw] = []
        size = 0
        for chunk in range(bisect_left(self._lasts, period), bisect_right(self._firsts, period)):
            found += (filed := self._filed(chunk).get(period & SEQUENCE, []))
            if (size := size + sum([len(raw.payload) + _OVERHEAD for raw in filed])) > MAX_PERIOD:
                raise InputError(f"{self.path}: period {period} holds more than {MAX_PERIOD >> 20} MiB of messages")
        return found

    def roster(self, period: int = 0) -> Roster | None:
        """The one that held at the period's start, or else the first."""
        index = max(bisect_right(self._rosters, period, key=lambda entry: entry[0]) - 1, 0)
        return self._roster_in(*self._rosters[index]) if self._rosters else None

    def report(self) -> Report | None:
        """The latest."""
        return None if self._report is None else self._report_in(self._report)

    def _read_metadata(self) -> None:
        if not self._reader.is_mcap:
            raise InputError(f"{self.path}: is not a recording (an MCAP file)")
        start = [record for _, record in zip(range(2), self._reader.unread(), strict=False)]
        about = self._reader.metadata(start[1]) if len(start) == 2 and start[1].opcode == Opcode.METADATA else None
        if about is None or about.name != NAME:
            raise InputError(
                f"{self.path}: is an MCAP file, but not a peerwatch recording, or one cut short at its start"
            )
        if (version := about.metadata.get("format", "")) != FORMAT:
            raise InputError(f"{self.path}: has format {version[:20]!r}, and this peerwatch reads {FORMAT}; upgrade it")
        self.fleet, self.scenario = about.metadata.get("fleet", ""), about.metadata.get("scenario", "")

    def _enter(self, chunk: Record, content: bytes) -> None:
        if content[:4] != checksum(content[4:]):
            raise Damaged(f"the digest of the chunk at byte {chunk.start} fails its checksum")
        digest, number, timeline = unpack(Digest, content[4:], len(content)), len(self._chunks), self.timeline
        self._chunks.append(chunk)
        late = bisect_right(self._firsts, digest.first)
        self._firsts[late:] = [digest.first] * (number + 1 - late)  # the least period from each chunk on
        self._lasts.append(max([digest.last, *self._lasts[-1:]]))
        self._rosters += [(period, number) for period in digest.rosters]
        self._report = number if digest.report else self._report
        timeline.alerts += digest.alerts
        timeline.extend(digest.changes)
        if digest.truths:
            start = timeline.periods.start if timeline.periods else digest.truths[0]
            timeline.periods = range(start, digest.truths[1] + 1)

    def _read_chunk(self, number: int) -> dict[int, list[Raw]]:
        filed: dict[int, list[Raw]] = {}
        with self._reading():
            for channel, period, payload in self._reader.messages(self._chunks[number]):
                filed.setdefault(period, []).append(self._raw(channel, payload))
        return filed

    def _read_roster(self, period: int, chunk: int) -> Roster:
        return self._last(Roster, self._filed(chunk).get(period & SEQUENCE, []))

    def _read_report(self, chunk: int) -> Report:
        return self._last(Report, [raw for _, filed in sorted(self._filed(chunk).items()) for raw in filed])

    def _last(self, kind: type[M], messages: list[Raw]) -> M:
        topic = topics.BY_MODEL[kind].pattern
        with self._reading():
            for raw in reversed(messages):
                if raw.topic == topic:
                    return unpack(kind, raw.payload, topics.MAX_BROADCAST)
            raise Damaged(f"a chunk lacks the {topic} that its digest names")

    def _raw(self, channel: int, payload: bytes) -> Raw:
        if (topic := self._topics.get(channel)) is None:
            raise Damaged(f"a message is on channel {channel}, which has no topic")
        if "+" in topic and (entry := topics.BY_KIND.get(topic.partition("/")[0])):
            topic = topics.topic_of(unpack(entry.model, payload, topics.MAX_BROADCAST))
        return Raw(topic, payload)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except Damaged as error:
            raise InputError(f"{self.path}: is damaged: {error}") from None
        except BadMessage as error:
            raise InputError(f"{self.path}: is damaged: it holds a message that is {error}") from None
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror}") from None
