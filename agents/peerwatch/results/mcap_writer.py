"""The `mcap` library's writer, on a file that is whole after every chunk so that a killed run's is too."""

import io
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import BinaryIO

import mcap.writer
from mcap import records
from mcap.data_stream import RecordBuilder

from peerwatch.results.mcap_reader import DIGEST, RECORD, SPAN

_NEVER = 1 << 62  # a chunk's size at which the library would end it by itself


def _encoded(*parts: records.McapRecord) -> bytes:
    builder = RecordBuilder()
    for part in parts:
        part.write(builder)
    encoded: bytes = builder.end()  # type: ignore[no-untyped-call]
    return encoded


_NO_SUMMARY = _encoded(records.DataEnd(0), records.Footer(0, 0, 0)) + mcap.writer.MCAP0_MAGIC


class Writer:
    """Each `chunk` writes the messages added since the last one. `close` adds the summary."""

    def __init__(self, path: Path, name: str, metadata: Mapping[str, str]) -> None:
        self._tail, self._indexes = _Tail(path.open("wb")), _ChunkIndexes()
        self._library = mcap.writer.Writer(self._tail, chunk_size=_NEVER)
        # Private to the library. Should it be renamed, only the saving of memory is lost, which a test would show.
        vars(self._library)["_Writer__chunk_indices"] = self._indexes
        self.add_message = self._library.add_message
        self._library.start(library=name)
        self._library.add_metadata(name, dict(metadata))
        self._tail.commit(_NO_SUMMARY)

    def channel(self, topic: str) -> int:
        return self._library.register_channel(topic, "msgpack", schema_id=0)

    def chunk(self, digest: bytes) -> None:
        tail = self._tail
        tail.write(RECORD.pack(DIGEST, SPAN.size + len(digest)) + SPAN.pack(0) + digest)
        start = tail.tell()
        self._library.flush()  # type: ignore[no-untyped-call]
        with tail.getbuffer() as written:
            SPAN.pack_into(written, RECORD.size, tail.tell() - start)
        tail.commit(_NO_SUMMARY)

    def close(self) -> None:
        with self._tail.file, self._indexes.file:
            self._library.finish()  # type: ignore[no-untyped-call]
            self._tail.commit(b"")


class _Tail(io.BytesIO):
    """What the library has written that is not yet in the file."""

    def __init__(self, file: BinaryIO) -> None:
        super().__init__()
        self.file, self._end = file, 0

    def tell(self) -> int:
        return self._end + super().tell()

    def commit(self, ending: bytes) -> None:
        content = self.getvalue()
        self.seek(0)
        self.truncate()
        # The first byte goes last. Until then it still says "end of data" to whoever is reading along.
        self.file.seek(self._end + 1)
        self.file.write(content[1:] + ending)
        self.file.seek(self._end)
        self.file.write(content[:1])
        self.file.flush()
        self._end += len(content)


class _ChunkIndexes:
    """Stands in for the library's list, which would grow by hundreds of megabytes an hour, and keeps it on disk."""

    def __init__(self) -> None:
        self.file = SpooledTemporaryFile(1 << 20)  # noqa: SIM115

    def append(self, index: records.ChunkIndex) -> None:
        self.file.write(_encoded(index))

    def __iter__(self) -> Iterator["_ChunkIndexes"]:
        yield self

    def write(self, builder: RecordBuilder) -> None:
        self.file.seek(0)
        builder.write(self.file.read())
