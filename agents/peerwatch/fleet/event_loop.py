"""The event loop that commands and child processes run on, and how they are told to stop."""

import asyncio
import gc
import signal
import sys
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

T = TypeVar("T")


def calm_collector() -> None:
    """A search for garbage through all that was imported would stall a robot for the length of ten periods' work."""
    gc.freeze()
    gc.set_threshold(10_000)  # above what a period allocates, nearly all of which is freed without a search


def run(main: Coroutine[Any, Any, T]) -> T:
    calm_collector()
    if sys.platform == "win32":
        factory = asyncio.SelectorEventLoop  # the default one cannot watch the MQTT client's socket
    else:
        from uvloop import new_event_loop as factory
    with asyncio.Runner(loop_factory=factory) as runner:
        return runner.run(main)


@contextmanager
def on_signals(stop: Callable[[], object], *numbers: int) -> Iterator[None]:
    """Calls `stop` at Ctrl-C or SIGTERM, or else at the given signals: on the event loop, if one is running."""
    try:
        loop = asyncio.get_running_loop()
    except RuntimeError:
        loop = None

    def handle(*_: object) -> None:
        if loop:
            loop.call_soon_threadsafe(stop)
        else:
            stop()

    before = {number: signal.signal(number, handle) for number in numbers or (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


async def until_signal(work: Coroutine[Any, Any, T]) -> T | None:
    """None if a signal came first. A second one does not cut short the work's clearing up."""
    task = asyncio.create_task(work)
    with on_signals(lambda: task.cancelling() or task.cancel()), suppress(asyncio.CancelledError):
        return await task
    return None
