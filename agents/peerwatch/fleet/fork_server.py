"""Starting processes cheaply: they are forked from a server that has done the imports once. Light to import."""

import multiprocessing
import os
import signal
import sys
import tempfile
import types
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from multiprocessing.process import BaseProcess
from typing import Any

from peerwatch.errors import RunError

_PRELOAD = "peerwatch.fleet.preload"
_LONGEST_FOLDER = 70  # bytes; a socket's path may have 103, and multiprocessing adds 32
_SHORT_FOLDERS = ("/tmp", "/var/tmp")
_FILES_TO_START = 8
_OPEN_FILES = (65_536, 10_240)  # macOS refuses more than the second


@cache
def warm_up() -> Any:
    """Starts the server without waiting for it, so that its imports overlap the caller's. Returns the context."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # else numpy starts a thread a core in every robot
    if sys.platform == "win32":
        return multiprocessing.get_context("spawn")
    from multiprocessing import forkserver, resource_tracker

    _raise_open_file_limit()
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([_PRELOAD])
    resource_tracker.ensure_running()  # first, since it unblocks the signal
    # Ctrl-C reaches every process of the terminal. They inherit this mask, and are stopped in good order instead.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        with _short_temporary_folder():
            forkserver.ensure_running()
    except OSError as error:
        raise RunError(f"cannot start the robots' processes: {error}; --in-process needs none") from None
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return context


def _raise_open_file_limit() -> None:
    """Each child takes several descriptors here and in the server, and a process often starts with 256 or 1,024."""
    import resource

    now, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in _OPEN_FILES:
        if 0 <= now < (wanted := wanted if most == resource.RLIM_INFINITY else min(wanted, most)):
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, most))
                return


@contextmanager
def _short_temporary_folder() -> Iterator[None]:
    """The server's socket is made there."""
    usual = tempfile.gettempdir()
    if len(os.fsencode(usual)) > _LONGEST_FOLDER:
        tempfile.tempdir = next((each for each in _SHORT_FOLDERS if os.access(each, os.W_OK)), usual)
    try:
        yield
    finally:
        tempfile.tempdir = usual


def _check_spare_files() -> None:
    """Raises OSError. Running out in the middle of a request would end the server with a traceback."""
    with ExitStack() as files:
        for _ in range(_FILES_TO_START):
            files.callback(os.close, os.open(os.devnull, os.O_RDONLY))


def start(name: str, target: Callable[..., None], *arguments: object) -> BaseProcess:
    _check_spare_files()
    process: BaseProcess = warm_up().Process(target=target, args=arguments, name=name, daemon=True)
    # multiprocessing would run the caller's script again in each child, which needs nothing of it.
    script, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
    try:
        process.start()
    finally:
        sys.modules["__main__"] = script
    return process
