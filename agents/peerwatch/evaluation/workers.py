"""Where the runs of an evaluation happen: on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager, suppress
from importlib.metadata import version
from itertools import islice
from multiprocessing.connection import Connection
from typing import TypeVar

from peerwatch.errors import InputError, PeerwatchError, RunError
from peerwatch.evaluation.trial import Trial, trial
from peerwatch.scenario.scenario import Scenario

K = TypeVar("K")
_CLUSTER_BACKLOG = 1000
_CONNECT_SECONDS = 10


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_all(
    scenarios: Iterable[tuple[K, Scenario]], workers: int, scheduler: str | None = None
) -> Generator[tuple[K, Trial], None, None]:
    """Each trial as it ends. Scenarios are drawn only a little ahead, so a long sweep takes little memory."""
    waiting = iter(scenarios)
    backlog = _CLUSTER_BACKLOG if scheduler else 2 * workers
    running: dict[Future[Trial], K] = {}
    with _cluster(scheduler) if scheduler else _pool(workers) as executor:
        try:
            while True:
                for key, scenario in islice(waiting, backlog - len(running)):
                    running[executor.submit(_trial_with, version("peerwatch"), scenario)] = key
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        except BrokenExecutor:
            raise RunError("a worker process was killed, perhaps for lack of memory; try fewer --workers") from None


def _trial_with(expected: str, scenario: Scenario) -> Trial:
    if version("peerwatch") != expected:
        raise RunError(f"a worker has peerwatch {version('peerwatch')}, but this is {expected}")
    return trial(scenario)


@contextmanager
def _pool(workers: int) -> Iterator[Executor]:
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    with lifeline, ProcessPoolExecutor(workers, context, _follow, (lifeline,)) as executor, held:
        yield executor


def _follow(lifeline: Connection) -> None:
    """Ends this worker, even in mid-run, when the parent lets go of the pipe: by choice, or by being killed."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install peerwatch with its `dask` extra") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler: {address!r} is not an address such as tcp://HOST:8786 ({error})") from None
    except OSError:
        raise RunError(f"no Dask scheduler answers at {address}") from None
    with client:
        try:
            yield client.get_executor(pure=False)
        except PeerwatchError:
            raise
        except Exception as error:
            raise RunError(f"the Dask cluster at {address} failed: {type(error).__name__}: {error}") from error
