"""The MCAP container of a recording, as bytes on disk.

The `mcap` library lays out the rare records. Messages are laid out here, since its writer takes longer over them than
the robots take to make them, and its reader can neither seek in an unfinished file nor bound what a chunk unpacks to.
"""

import io
import os
import struct
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any, BinaryIO, NamedTuple, TypeVar

import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream, RecordBuilder
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC

MAX_RECORD = 64 << 20  # bytes, and also what a chunk may unpack to
DIGEST = 0x80  # the first of the opcodes that MCAP leaves to applications

RECORD = struct.Struct("<BQ")
MESSAGE = struct.Struct("<BQHIQQ")  # opcode, length, channel, sequence, log time, publish time
MESSAGE_FIELDS = MESSAGE.size - RECORD.size

R = TypeVar("R", records.Metadata, records.Channel, records.Chunk)


class Damaged(Exception):
    """The bytes are not what a Writer leaves."""


def _encoded(*parts: records.McapRecord) -> bytes:
    builder = RecordBuilder()
    for part in parts:
        part.write(builder)
    encoded: bytes = builder.end()  # type: ignore[no-untyped-call]
    return encoded


_DATA_END = _encoded(records.DataEnd(0))
_NO_SUMMARY = _DATA_END + _encoded(records.Footer(0, 0, 0)) + MCAP0_MAGIC


class Writer:
    """After every call the file is a whole MCAP file, so that a killed run's is one too. `close` adds the summary."""

    def __init__(self, path: Path, name: str, metadata: Mapping[str, str]) -> None:
        self._file = path.open("wb")
        self._compressor = zstandard.ZstdCompressor(level=-1, write_checksum=True)
        self._channels = bytearray()  # as the summary repeats them; and so the chunks, which grow for ever
        self._chunks = SpooledTemporaryFile(1 << 20)  # noqa: SIM115
        self._described = 0  # how much of `_channels` is in the file
        self.channels = self._chunk_count = self._first = self._last = 0
        self._counts: Counter[int] = Counter()
        header = MCAP0_MAGIC + _encoded(records.Header(profile="", library=name))
        about = _encoded(records.Metadata(name=name, metadata=dict(metadata)))
        self._about = records.MetadataIndex(offset=len(header), length=len(about), name=name)
        self._end = len(header) + len(about)
        self._file.write(header + about + _NO_SUMMARY)
        self._file.flush()

    def channel(self, topic: str) -> int:
        number = self.channels = self.channels + 1
        channel = records.Channel(id=number, topic=topic, message_encoding="msgpack", metadata={}, schema_id=0)
        self._channels += _encoded(channel)
        return number

    def chunk(self, messages: bytes, channels: Sequence[int], start: int, end: int, digest: bytes) -> None:
        """Appends message records, given with each one's channel and the span of their log times."""
        data = self._compressor.compress(messages)
        news, self._described = bytes(self._channels[self._described :]), len(self._channels)
        about: dict[str, Any] = {"compression": "zstd", "uncompressed_size": len(messages)}
        about |= {"message_start_time": start, "message_end_time": end}
        chunk = _encoded(records.Chunk(data=data, uncompressed_crc=0, **about))  # zstd has a checksum of its own
        about |= {"chunk_length": len(chunk), "chunk_start_offset": self._end + len(news), "compressed_size": len(data)}
        self._chunks.write(_encoded(records.ChunkIndex(message_index_length=0, message_index_offsets={}, **about)))
        self._counts.update(channels)
        self._first, self._last = self._first if self._chunk_count else start, end
        self._chunk_count += 1
        self._append(news + chunk + RECORD.pack(DIGEST, len(digest)) + digest, _NO_SUMMARY)

    def close(self) -> None:
        with self._file, self._chunks:
            self._chunks.seek(0)
            counts = {"channel_count": self.channels, "chunk_count": self._chunk_count, "metadata_count": 1}
            counts |= {"attachment_count": 0, "schema_count": 0, "message_count": self._counts.total()}
            counts |= {"message_start_time": self._first, "message_end_time": self._last}
            statistics = records.Statistics(channel_message_counts=dict(self._counts), **counts)
            summary = self._channels + _encoded(statistics) + self._chunks.read() + _encoded(self._about)
            footer = records.Footer(summary_start=self._end + len(_DATA_END), summary_offset_start=0, summary_crc=0)
            self._append(_DATA_END, bytes(summary) + _encoded(footer) + MCAP0_MAGIC)

    def _append(self, content: bytes, ending: bytes) -> None:
        # The first byte goes last. Until then it still says "end of data" to whoever is reading along.
        self._file.seek(self._end + 1)
        self._file.write(content[1:] + ending)
        self._file.seek(self._end)
        self._file.write(content[:1])
        self._file.flush()
        self._end += len(content)


class Record(NamedTuple):
    opcode: int
    start: int
    """Where its content starts."""
    length: int


class Reader:
    """Raises Damaged. The file must be unbuffered, since its end may be written over."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._next = file, len(MCAP0_MAGIC)
        self.is_mcap = file.read(len(MCAP0_MAGIC)) == MCAP0_MAGIC

    def unread(self) -> Iterator[Record]:
        """The records not yet given, up to the end of the data or to a record that is cut short."""
        size = os.fstat(self._file.fileno()).st_size
        while (start := self._next + RECORD.size) <= size:
            opcode, length = RECORD.unpack(self.content(Record(0, self._next, RECORD.size)))
            if opcode in (Opcode.DATA_END, 0):  # zeros are what a power cut leaves
                return
            if length > MAX_RECORD:
                raise Damaged(f"the record at byte {self._next} is larger than {MAX_RECORD >> 20} MiB")
            if start + length > size:
                return
            self._next = start + length
            yield Record(opcode, start, length)

    def content(self, record: Record) -> bytes:
        self._file.seek(record.start)
        if len(content := self._file.read(record.length)) < record.length:
            raise Damaged("it has become shorter")
        return content

    def metadata(self, record: Record) -> records.Metadata:
        return self._parsed(records.Metadata, record)

    def channel(self, record: Record) -> records.Channel:
        return self._parsed(records.Channel, record)

    def messages(self, record: Record) -> Iterator[tuple[int, int, bytes]]:
        """Each message in a chunk: its channel, sequence number and payload."""
        packed = self._parsed(records.Chunk, record).data
        try:
            if not 0 <= zstandard.frame_content_size(packed) <= MAX_RECORD:
                raise Damaged(f"the chunk at byte {record.start} unpacks to more than {MAX_RECORD >> 20} MiB")
            data, at = zstandard.decompress(packed), 0
            while at < len(data):
                opcode, length, channel, sequence, _, _ = MESSAGE.unpack_from(data, at)
                start, at = at + MESSAGE.size, at + RECORD.size + length
                if opcode != Opcode.MESSAGE or not start <= at <= len(data):
                    raise Damaged(f"the chunk at byte {record.start} holds something other than messages")
                yield channel, sequence, data[start:at]
        except (zstandard.ZstdError, struct.error):
            raise Damaged(f"the chunk at byte {record.start} cannot be unpacked") from None

    def _parsed(self, kind: type[R], record: Record) -> R:
        try:
            parsed: R = kind.read(ReadDataStream(io.BytesIO(self.content(record))))
        except (McapError, struct.error, ValueError, OverflowError):
            raise Damaged(f"the record at byte {record.start} cannot be read") from None
        return parsed
