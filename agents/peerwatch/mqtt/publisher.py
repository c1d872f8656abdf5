"""The way out to the broker, past aiomqtt's `publish`, whose tasks and futures cost more than a message does."""

import asyncio
import socket
from contextlib import suppress
from typing import Any

_CORK: int | None = getattr(socket, "TCP_CORK", None)


class Publisher:
    """Takes over the writing of a connected paho client. What is sent in one turn of the loop leaves together."""

    def __init__(self, paho: Any) -> None:
        self._paho, self._loop = paho, asyncio.get_running_loop()
        self._is_waiting = False
        self.publish = paho.publish
        paho.on_publish = None
        paho.on_socket_register_write = lambda *_: self._loop.call_soon(self._flush)
        paho.on_socket_unregister_write = self._stop_waiting

    @property
    def is_flushed(self) -> bool:
        return not self._paho.want_write()

    def _flush(self) -> None:
        if (stream := self._paho.socket()) is None:
            return
        _cork(stream, True)  # one segment, so that the broker wakes once for a round and not once for each edge
        self._paho.loop_write()
        _cork(stream, False)
        if self._paho.want_write() and self._paho.socket() is stream and not self._is_waiting:
            self._is_waiting = True
            self._loop.add_writer(stream.fileno(), self._flush)

    def _stop_waiting(self, _paho: object, _data: object, stream: socket.socket) -> None:
        if self._is_waiting:
            self._is_waiting = False
            self._loop.remove_writer(stream.fileno())


def _cork(stream: socket.socket, corked: bool) -> None:
    if _CORK is not None:
        with suppress(OSError):  # the write may have found the connection closed
            stream.setsockopt(socket.IPPROTO_TCP, _CORK, corked)
