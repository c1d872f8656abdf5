"""The private pipe between a supervisor and one child process. Either end learns of the other's death by it."""

import asyncio
import socket
import struct
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from typing import Self

from peerwatch.errors import InputError, PeerwatchError, RunError
from peerwatch.messages.models import Message
from peerwatch.messages.topics import TOPICS
from peerwatch.wire import pack, unpack

_HEAD = struct.Struct("!BI")
_MODELS = [topic.model for topic in TOPICS]
_BAD_INPUT, _FAILURE = 254, 255
_BACKLOG = 1 << 20


class Pipe:
    """Messages and at most one error go up. Input goes down, and the request to stop."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self.on_input: Callable[[bytes], object] = lambda _: None

    @classmethod
    async def on(cls, end: socket.socket) -> Self:
        return cls(*await asyncio.open_connection(sock=end))

    @property
    def is_behind(self) -> bool:
        return not self._writer.is_closing() and self._writer.transport.get_write_buffer_size() > _BACKLOG

    def tell(self, message: Message) -> None:
        self._write(_MODELS.index(type(message)), pack(message))

    def fail(self, error: PeerwatchError) -> None:
        self._write(_BAD_INPUT if isinstance(error, InputError) else _FAILURE, str(error).encode(errors="replace"))

    async def messages(self) -> AsyncIterator[Message]:
        """Until the child has gone. Raises the error that it ended with."""
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                kind, size = _HEAD.unpack(await self._reader.readexactly(_HEAD.size))
                body = await self._reader.readexactly(size)
                if kind in (_BAD_INPUT, _FAILURE):
                    raise (InputError if kind == _BAD_INPUT else RunError)(body.decode())
                yield unpack(_MODELS[kind], body, size)

    def give(self, body: bytes) -> None:
        self._write(1, body)

    def ask_to_stop(self) -> None:
        self._write(0, b"")

    async def is_asked_to_stop(self) -> bool:
        """Waits for the next request; false if the supervisor has gone."""
        try:
            while size := _HEAD.unpack(await self._reader.readexactly(_HEAD.size))[1]:
                self.on_input(await self._reader.readexactly(size))
            return True
        except (asyncio.IncompleteReadError, ConnectionError):
            return False

    async def close(self) -> None:
        self._writer.close()
        with suppress(OSError):
            await self._writer.wait_closed()

    def _write(self, kind: int, body: bytes) -> None:
        if not self._writer.is_closing():
            self._writer.write(_HEAD.pack(kind, len(body)) + body)
