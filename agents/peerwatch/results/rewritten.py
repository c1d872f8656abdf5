"""A recording that another MCAP tool has rewritten has lost its digests, so it is recorded again from its messages."""

import re
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from mcap.opcode import Opcode
from mcap.records import Channel

from peerwatch.errors import BadMessage, InputError
from peerwatch.messages import topics
from peerwatch.messages.models import AUDIT, Message, Report, Roster, Truth
from peerwatch.results.digest import MAX_PERIOD, NAME, OVERHEAD
from peerwatch.results.mcap_reader import Damaged, Reader
from peerwatch.results.recorder import Recorder
from peerwatch.wire import unpack

_TOPIC = re.compile(rf"{topics.ROOT}/([^/]+)/(([^/]+)/.+)")
_LATEST = (1 << 63) - 1


class Heard(NamedTuple):
    message: Message
    payload: bytes


class Rewritten:
    """Whatever its chunks, compression, ids and order, and whatever else it holds. Raises Damaged and InputError.

    A message is known by its topic and payload, and placed by its log time. They are sorted on disk.
    """

    def __init__(self, source: Path, reader: Reader) -> None:
        self._source, self._reader = source, reader
        self._channels: dict[int, tuple[str, str] | None] = {}  # the fleet and the kind, for those that are ours
        self.metadata: dict[str, str] = {}

    def record(self, path: Path) -> None:
        try:
            with closing(sqlite3.connect("")) as spool:  # a temporary file
                spool.execute("create table messages (time, fleet, kind, payload)")
                spool.executemany("insert into messages values (?, ?, ?, ?)", self._rows())
                self.metadata["fleet"] = fleet = self._fleet(spool)
                spool.execute("create index in_order on messages (time)")
                wanted = "select time, kind, payload from messages where fleet = ? order by time, rowid"
                with Recorder(path, fleet) as recorder:
                    for time, rows in groupby(spool.execute(wanted, [fleet]), itemgetter(0)):
                        _enter(recorder, time, _in_order(list(self._decoded(rows))))
        except sqlite3.Error as error:
            raise InputError(f"{self._source}: cannot be sorted in the folder for temporary files: {error}") from None

    def _rows(self) -> Iterator[tuple[int, str, str, bytes]]:
        for record in self._reader.unread():
            if record.opcode == Opcode.METADATA and (about := self._reader.metadata(record)).name == NAME:
                self.metadata = self.metadata or about.metadata
            elif record.opcode in (Opcode.CHUNK, Opcode.CHANNEL, Opcode.MESSAGE):
                for each in self._reader.contents(record):
                    if isinstance(each, Channel):
                        named = _TOPIC.fullmatch(each.topic)
                        is_ours = named and named[3] in topics.BY_KIND and each.message_encoding == "msgpack"
                        self._channels[each.id] = (named[1], named[3]) if named and is_ours else None
                    elif each[0] not in self._channels:
                        raise Damaged(f"a message is on channel {each[0]}, which has no topic")
                    elif ours := self._channels[each[0]]:
                        yield min(each[2], _LATEST), *ours, each[3]

    def _fleet(self, spool: sqlite3.Connection) -> str:
        fleets: list[str] = [row[0] for row in spool.execute("select distinct fleet from messages where kind='roster'")]
        if len(fleets) == 1:
            return fleets[0]
        if fleets:
            cause = f"holds the recordings of {len(fleets)} fleets; keep the topics of one"
        elif any(self._channels.values()):
            cause = "has lost its roster, the topic peerwatch/FLEET/roster/world, without which it cannot be read"
        else:
            cause = "is an MCAP file, but not a peerwatch recording"
            cause += ", or one cut short at its start" * self._reader.is_cut_short
        raise InputError(f"{self._source}: {cause}")

    def _decoded(self, rows: Iterable[tuple[int, str, bytes]]) -> Iterator[Heard]:
        """What is no valid message is left out, as it is from any recording."""
        size = 0
        for _, kind, payload in rows:
            if (size := size + len(payload) + 10 * OVERHEAD) > MAX_PERIOD:
                raise InputError(f"{self._source}: holds more than {MAX_PERIOD >> 20} MiB of messages with one time")
            try:
                yield Heard(unpack(topics.BY_KIND[kind].model, payload, topics.MAX_BROADCAST), payload)
            except BadMessage:
                continue


def _in_order(heard: list[Heard]) -> list[Heard]:
    """Messages with one log time: as they stand, but for those whose order matters."""
    if sum(type(each.message) is Truth for each in heard) == 1:  # there are more only where a clock was set back
        heard.sort(key=lambda each: type(each.message) is Truth)
    for kind in Roster, Report:
        places = [place for place, each in enumerate(heard) if type(each.message) is kind]
        for place, each in zip(places, sorted([heard[place] for place in places], key=_age), strict=True):
            heard[place] = each
    return heard


def _age(heard: Heard) -> tuple[int, ...]:
    if isinstance(message := heard.message, Report):
        return message.finished, message.periods, len(heard.payload)
    return (message.version,) if isinstance(message, Roster) else ()


def _enter(recorder: Recorder, time: int, heard: list[Heard]) -> None:
    for message, _ in heard:
        if isinstance(message, Roster) and message.settings.site and message.settings.run != AUDIT:
            recorder.skip_to(min(round(time / 1e9 / max(message.settings.period, 1e-9)), (1 << 53) - 1))
    recorder.set_time(time)
    for message, payload in heard:
        recorder.add(message, payload)
