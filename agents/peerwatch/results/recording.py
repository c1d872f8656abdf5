"""Reading run.mcap, which holds every message of a run."""

import math
import os
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import lru_cache
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO, TypeVar

from mcap.opcode import Opcode
from mcap.records import Channel

from peerwatch.errors import BadMessage, InputError
from peerwatch.messages import topics
from peerwatch.messages.models import Message, Report, Roster, Truth
from peerwatch.messages.topics import Raw
from peerwatch.results.digest import FORMAT, FORMATS, MAX_PERIOD, NAME, OVERHEAD, SEQUENCE, Digest, Placement, unsealed
from peerwatch.results.mcap_reader import DIGEST, FORMAT_1_DIGEST, Damaged, Logged, Reader, Record
from peerwatch.results.timeline import Timeline
from peerwatch.wire import unpack

FILE_NAME = "run.mcap"

M = TypeVar("M", bound=Message)


class Recording(AbstractContextManager["Recording"]):
    """Reads run.mcap, or a folder's; also a killed run's, one still being written, and one that another tool rewrote.

    Raises InputError. Topics are given without the fleet's prefix, as `topics.decode` takes them. Use it from one
    thread at a time.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.fleet, self.scenario = path, "", ""
        self.placement: Placement = 0.0, 0.0, 0.0
        self.timeline = Timeline()
        self._topics: dict[int, str] = {}
        self._chunks: list[Record] = []
        self._pending: Record | None = None  # in format 1, a chunk whose digest is yet to come
        self._firsts: list[int] = []
        self._lasts: list[int] = []  # the greatest period up to each chunk, so that it can be bisected
        self._rosters: list[tuple[int, int]] = []  # period and chunk
        self._report: int | None = None
        self._filed = lru_cache(4)(self._read_chunk)
        self._roster_in = lru_cache(4)(self._read_roster)
        self._report_in = lru_cache(1)(self._read_report)
        with self._reading(), ExitStack() as self._files:
            self.path = path / FILE_NAME if path.is_dir() else path
            if not self.path.is_file():
                raise InputError(
                    f"{path}: holds no {FILE_NAME}" if path.is_dir() else f"{path}: no such file or folder"
                )
            self._file = self._files.enter_context(self.path.open("rb", buffering=0))
            self._open()
            self.refresh()
            self._files = self._files.pop_all()

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._files.close()

    def is_replaced(self) -> bool:
        """Whether another file has taken its name."""
        try:
            return not os.path.samestat(os.fstat(self._file.fileno()), self.path.stat())
        except OSError:
            return False

    def refresh(self) -> bool:
        """Takes in what was written since the last call, and tells whether there was anything."""
        is_new = False
        with self._reading():
            for digest, chunk in self._format_1() if self._is_format_1 else self._reader.digested():
                self._enter(unsealed(digest), chunk)
                is_new = True
        return is_new

    def messages(self) -> Iterator[Raw]:
        """All of them, in order."""
        with self._reading():
            for chunk in self._chunks:
                for channel, _, _, payload in self._logged(chunk):
                    yield self._raw(channel, payload)

    def times(self) -> Iterator[tuple[int, int]]:
        """Each period whose ground truth it holds, with its log time in nanoseconds."""
        wanted = {channel for channel, topic in self._topics.items() if topic == topics.BY_MODEL[Truth].pattern}
        with self._reading():
            for chunk in self._chunks:
                for channel, _, time, payload in self._logged(chunk):
                    if channel in wanted:
                        yield unpack(Truth, payload, topics.MAX_BROADCAST).period, time

    def period(self, period: int) -> list[Raw]:
        """Those filed under one period, in order."""
        found: list[Raw] = []
        size = 0
        for chunk in range(bisect_left(self._lasts, period), bisect_right(self._firsts, period)):
            found += (filed := self._filed(chunk).get(period & SEQUENCE, []))
            if (size := size + sum([len(raw.payload) + OVERHEAD for raw in filed])) > MAX_PERIOD:
                raise InputError(f"{self.path}: period {period} holds more than {MAX_PERIOD >> 20} MiB of messages")
        return found

    def roster(self, period: int = 0) -> Roster | None:
        """The one that held at the period's start, or else the first."""
        index = max(bisect_right(self._rosters, period, key=lambda entry: entry[0]) - 1, 0)
        return self._roster_in(*self._rosters[index]) if self._rosters else None

    def report(self) -> Report | None:
        """The latest."""
        return None if self._report is None else self._report_in(self._report)

    def _open(self) -> None:
        if not Reader(self._file).is_mcap:
            raise InputError(f"{self.path}: is not a recording (an MCAP file)")
        self._reader, metadata = _started(self._file)
        if (version := metadata.get("format", FORMAT)) not in FORMATS:
            raise InputError(f"{self.path}: has format {version[:20]!r}, and this peerwatch reads {FORMAT}; upgrade it")
        self._is_format_1 = version == "1"
        if not metadata or not _has_digests(_started(self._file)[0]):
            metadata = self._record_again()
        self.fleet, self.scenario = metadata.get("fleet", ""), metadata.get("scenario", "")
        try:
            x, y, heading = map(float, metadata.get("placement", "0 0 0").split())
        except ValueError:
            x = y = heading = math.nan
        if not all(abs(each) < 1e9 for each in (x, y, heading)):
            raise Damaged("its placement is not three numbers")
        self.placement = x, y, heading

    def _record_again(self) -> dict[str, str]:
        from peerwatch.results.rewritten import Rewritten

        copy = Path(self._files.enter_context(TemporaryDirectory(prefix="peerwatch-"))) / FILE_NAME
        (rewritten := Rewritten(self.path, Reader(self._file))).record(copy)
        self._reader, _ = _started(self._files.enter_context(copy.open("rb", buffering=0)))
        self._is_format_1 = False
        return rewritten.metadata

    def _format_1(self) -> Iterator[tuple[bytes, Record | None]]:
        for record in self._reader.unread():
            if record.opcode == Opcode.CHANNEL:
                channel = self._reader.channel(record)
                self._topics[channel.id] = channel.topic.removeprefix(topics.prefix(self.fleet))
            elif record.opcode == Opcode.CHUNK and self._pending is None:
                self._pending = record
            elif record.opcode == FORMAT_1_DIGEST and self._pending:
                chunk, self._pending = self._pending, None
                yield self._reader.content(record), chunk
            elif record.opcode <= FORMAT_1_DIGEST:
                raise Damaged(f"the record at byte {record.start} is out of place")

    def _enter(self, digest: Digest, chunk: Record | None) -> None:
        number, timeline = len(self._chunks), self.timeline
        timeline.extend(digest.changes)
        if chunk is None:
            return
        self._chunks.append(chunk)
        self._topics.update(digest.channels)
        late = bisect_right(self._firsts, digest.first)
        self._firsts[late:] = [digest.first] * (number + 1 - late)  # the least period from each chunk on
        self._lasts.append(max(digest.last, self._lasts[-1]) if number else digest.last)
        for period in digest.rosters:
            self._rosters.append((period, number))
        self._report = number if digest.report else self._report
        timeline.alerts += digest.alerts
        if digest.truths:
            start = timeline.periods.start if timeline.periods else digest.truths[0]
            timeline.periods = range(start, digest.truths[1] + 1)

    def _logged(self, chunk: Record) -> list[Logged]:
        return [each for each in self._reader.contents(chunk) if not isinstance(each, Channel)]

    def _read_chunk(self, number: int) -> dict[int, list[Raw]]:
        filed: dict[int, list[Raw]] = {}
        with self._reading():
            for channel, period, _, payload in self._logged(self._chunks[number]):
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


def _started(file: BinaryIO) -> tuple[Reader, dict[str, str]]:
    """A reader that is past the first two records, and the metadata if the second is ours."""
    reader = Reader(file)
    start = list(islice(reader.unread(), 2))
    about = reader.metadata(start[1]) if len(start) == 2 and start[1].opcode == Opcode.METADATA else None
    return reader, about.metadata if about and about.name == NAME else {}


def _has_digests(reader: Reader) -> bool:
    """Or nothing yet that could have one."""
    opcodes = list(islice((record.opcode for record in reader.unread() if record.opcode != Opcode.CHANNEL), 2))
    return opcodes[:1] in ([], [DIGEST]) or opcodes == [Opcode.CHUNK, FORMAT_1_DIGEST]
