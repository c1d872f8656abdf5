"""The records of an MCAP file. The `mcap` library's readers can neither follow a file that grows, nor seek in one
that has no summary, nor bound what a chunk unpacks to."""

import io
import os
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple, TypeVar

import lz4.frame
import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC

MAX_RECORD = 64 << 20  # bytes, and also what a chunk may unpack to
# Opcodes from 0x80 on are left to applications. Format 1 has its digest after the chunk.
FORMAT_1_DIGEST, DIGEST = 0x80, 0x81

RECORD = struct.Struct("<BQ")
SPAN = struct.Struct("<Q")  # starts a DIGEST: how many bytes the chunk after it takes, with its message indexes
_MESSAGE = struct.Struct("<HIQ8x")  # channel, sequence, log time

R = TypeVar("R", records.Metadata, records.Channel, records.Chunk)


class Damaged(Exception):
    """The bytes are not what an MCAP writer leaves."""


class Record(NamedTuple):
    opcode: int
    start: int
    """Where its content starts."""
    length: int


Logged = tuple[int, int, int, bytes]
"""A message's channel, sequence number, log time and payload."""


class Reader:
    """Raises Damaged. The file must be unbuffered, since its end may be written over."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._next = file, len(MCAP0_MAGIC)
        file.seek(0)
        self.is_mcap = file.read(len(MCAP0_MAGIC)) == MCAP0_MAGIC
        self.is_cut_short = False

    def unread(self) -> Iterator[Record]:
        """The records not yet given, up to the end of the data or to a record that is cut short."""
        size, self.is_cut_short = os.fstat(self._file.fileno()).st_size, True
        while (record := self._record(self._next, size)) and record.opcode != Opcode.DATA_END:
            self._next = record.start + record.length
            yield record
        self.is_cut_short = record is None

    def digested(self) -> Iterator[tuple[bytes, Record | None]]:
        """Like `unread`, for a file of format 2: each digest with its chunk, if it has one."""
        size = os.fstat(self._file.fileno()).st_size
        while (record := self._record(self._next, size)) and record.opcode != Opcode.DATA_END:
            if record.opcode != DIGEST or record.length < SPAN.size:
                raise Damaged(f"the record at byte {record.start} is out of place")
            content, end = self.content(record), record.start + record.length
            [span] = SPAN.unpack_from(content)
            if end + span > size:
                return
            chunk = self._record(end, end + span)
            if span and not (chunk and chunk.opcode == Opcode.CHUNK):
                raise Damaged(f"the digest at byte {record.start} has no chunk")
            self._next = end + span
            yield content[SPAN.size :], chunk

    def content(self, record: Record) -> bytes:
        self._file.seek(record.start)
        if len(content := self._file.read(record.length)) < record.length:
            raise Damaged("it has become shorter")
        return content

    def metadata(self, record: Record) -> records.Metadata:
        return _parsed(records.Metadata, self.content(record), record)

    def channel(self, record: Record) -> records.Channel:
        return _parsed(records.Channel, self.content(record), record)

    def contents(self, record: Record) -> Iterator[Logged | records.Channel]:
        """The messages and channels in a chunk; or the record itself, if it is one of those."""
        if record.opcode == Opcode.CHUNK:
            data = self._unpacked(record)
        else:
            data = RECORD.pack(record.opcode, record.length) + self.content(record)
        at, message, channel = 0, int(Opcode.MESSAGE), int(Opcode.CHANNEL)
        try:
            while at < len(data):
                opcode, length = RECORD.unpack_from(data, at)
                start = at + RECORD.size
                if (at := start + length) > len(data) or (opcode == message and length < _MESSAGE.size):
                    raise struct.error
                if opcode == message:
                    number, sequence, time = _MESSAGE.unpack_from(data, start)
                    yield number, sequence, time, data[start + _MESSAGE.size : at]
                elif opcode == channel:
                    yield _parsed(records.Channel, data[start:at], record)
        except struct.error:
            raise Damaged(f"the record at byte {record.start} holds one that is cut short") from None

    def _record(self, at: int, size: int) -> Record | None:
        if (start := at + RECORD.size) > size:
            return None
        self._file.seek(at)
        opcode, length = RECORD.unpack(self._file.read(RECORD.size).ljust(RECORD.size, b"\0"))
        if opcode == Opcode.DATA_END:  # whose other bytes may be in the course of being written over
            return Record(opcode, start, 0)
        if length > MAX_RECORD and opcode not in (Opcode.ATTACHMENT, 0):
            raise Damaged(f"the record at byte {at} is larger than {MAX_RECORD >> 20} MiB")
        return Record(opcode, start, length) if opcode and start + length <= size else None  # a power cut leaves zeros

    def _unpacked(self, record: Record) -> bytes:
        chunk, which = _parsed(records.Chunk, self.content(record), record), f"the chunk at byte {record.start}"
        if (size := chunk.uncompressed_size) > MAX_RECORD:
            raise Damaged(f"{which} unpacks to more than {MAX_RECORD >> 20} MiB")
        try:
            if chunk.compression == "zstd":
                stream = zstandard.ZstdDecompressor().stream_reader(chunk.data, read_across_frames=True)
                data = stream.read(size + 1)
            elif chunk.compression == "lz4":
                data = lz4.frame.LZ4FrameDecompressor().decompress(chunk.data, size + 1)
            elif not chunk.compression:
                data = chunk.data
            else:
                raise Damaged(f"{which} is compressed with {chunk.compression[:20]!r}, and not with zstd or lz4")
        except (zstandard.ZstdError, RuntimeError):
            raise Damaged(f"{which} cannot be unpacked") from None
        if len(data) != size or (chunk.uncompressed_crc and chunk.uncompressed_crc != zlib.crc32(data)):
            raise Damaged(f"{which} fails its checksum")
        return data


def _parsed(kind: type[R], content: bytes, record: Record) -> R:
    try:
        parsed: R = kind.read(ReadDataStream(io.BytesIO(content)))
    except (McapError, struct.error, ValueError, OverflowError):
        raise Damaged(f"the record at byte {record.start} cannot be read") from None
    return parsed
