"""Serving the viewer beside whatever else a command does."""

import asyncio
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import aclosing, closing, contextmanager
from pathlib import Path
from socket import socket
from typing import NoReturn

from peerwatch.brokers.access import Access
from peerwatch.brokers.listener import LOOPBACK
from peerwatch.errors import PeerwatchError
from peerwatch.fleet import event_loop
from peerwatch.mqtt.heartbeat import ROSTER
from peerwatch.mqtt.observer import observe
from peerwatch.results.recording import Recording
from peerwatch.viewer.live import Listener
from peerwatch.viewer.playback import Playback
from peerwatch.viewer.server import listen, serving

_RETRY, _PATIENCE = 0.25, 30.0  # seconds
_SILENCE = 10.0  # after which it looks afresh; sooner, and a busy machine would make it miss periods

Finder = Callable[[], Access]
"""Finds a running fleet, or raises PeerwatchError. It is asked again whenever the fleet is gone."""
Run = Path | Recording | Access | Finder


@contextmanager
def beside(source: Run, port: int | None = None, host: str = LOOPBACK) -> Iterator[Callable[[], None]]:
    """Serves a recording or a fleet, either of which may be yet to come, from a thread. Prints the URL.

    It gives a function that waits for Ctrl-C.
    """
    listener, url = listen(host, port)
    stop: Future[None] = Future()
    ended: Future[None] = Future()

    def serve() -> None:
        try:
            event_loop.run(_serve(source, listener, host, stop))
            ended.set_result(None)
        except BaseException as error:
            ended.set_exception(error)

    def linger() -> None:
        signalled: list[bool] = []
        with event_loop.on_signals(lambda: signalled.append(True)):
            print("Press Ctrl-C to close the viewer.", file=sys.stderr)
            while not signalled and thread.is_alive():
                thread.join(0.1)
        if ended.done():
            ended.result()

    thread = threading.Thread(target=serve, name="viewer", daemon=True)
    thread.start()
    print(f"The viewer is at {url}", flush=True)
    try:
        yield linger
    finally:
        stop.set_result(None)
        thread.join(5)
        listener.close()


async def _serve(source: Run, listener: socket, host: str, stop: Future[None]) -> None:
    if isinstance(source, Path | Recording):
        with closing(Playback(source)) as replay:
            async with serving(replay.look, listener, host):
                await asyncio.wrap_future(stop)
        return
    fleet = Listener()
    async with serving(fleet.look, listener, host), asyncio.TaskGroup() as tasks:
        following = tasks.create_task(_follow(source, fleet))
        await asyncio.wrap_future(stop)
        following.cancel()


async def _follow(source: Access | Finder, listener: Listener) -> NoReturn:
    told = ""
    while True:
        try:
            access = source if isinstance(source, Access) else source()
            # An observer waits out a broker's outage for ever, but the fleet may come back on another broker.
            async with asyncio.timeout(2 * _PATIENCE) as silence, aclosing(observe(access, _PATIENCE)) as traffic:
                async for raw in traffic:
                    listener.hear(*raw)
                    if raw.topic == ROSTER:
                        silence.reschedule(asyncio.get_running_loop().time() + _SILENCE)
                        told = ""
        except TimeoutError:
            continue
        except PeerwatchError as error:
            if told != str(error) and not isinstance(source, Access):
                print(f"Waiting: {(told := str(error))}", file=sys.stderr)
        await asyncio.sleep(_RETRY)
