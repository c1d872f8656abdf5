"""Starting processes cheaply: they are forked from a server that has done the imports once. Light to import."""

import multiprocessing
import os
import signal
import sys
import types
from collections.abc import Callable
from functools import cache
from multiprocessing.process import BaseProcess
from typing import Any

_PRELOAD = "peerwatch.fleet.preload"


@cache
def warm_up() -> Any:
    """Starts the server without waiting for it, so that its imports overlap the caller's. Returns the context."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # else numpy starts a thread a core in every robot
    if sys.platform == "win32":
        return multiprocessing.get_context("spawn")
    from multiprocessing import forkserver, resource_tracker

    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([_PRELOAD])
    resource_tracker.ensure_running()  # first, since it unblocks the signal
    # Ctrl-C reaches every process of the terminal. They inherit this mask, and are stopped in good order instead.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        forkserver.ensure_running()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return context


def start(name: str, target: Callable[..., None], *arguments: object) -> BaseProcess:
    process: BaseProcess = warm_up().Process(target=target, args=arguments, name=name, daemon=True)
    # multiprocessing would run the caller's script again in each child, which needs nothing of it.
    script, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
    try:
        process.start()
    finally:
        sys.modules["__main__"] = script
    return process
