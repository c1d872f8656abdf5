"""Commands that keep running while a test does something to them."""

import json
import os
import signal
import subprocess
from contextlib import contextmanager, suppress

import psutil

from peerwatch.results.recording import Recording
from tests.integration.brokers import PATIENCE, wait_until
from tests.support import PEERWATCH, rows


class Command:
    def __init__(self, process, log):
        self.process, self._log = process, log

    @property
    def output(self):
        return self._log.read_text()

    def says(self, words):
        wait_until(lambda: words in self.output or self.process.poll() is not None, repr(words))
        assert words in self.output, self.output

    def family(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def ctrl_c(self):
        """As a terminal does it: to every process of the group."""
        os.killpg(self.process.pid, signal.SIGINT)

    def ends(self, status=0):
        assert self.process.wait(PATIENCE) == status, self.output
        assert "Traceback" not in self.output, self.output
        assert "never retrieved" not in self.output, self.output
        return self.output


@contextmanager
def started(log, *arguments):
    with log.open("wb") as file:
        command = [*PEERWATCH, *map(str, arguments)]
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=file, stderr=file, start_new_session=True)
    try:
        yield Command(process, log)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


def wait_until_gone(processes):
    assert processes
    wait_until(lambda: all(map(is_gone, processes)), "every process to end")


def wait_for_period(out, period):
    trace = out / "trace.csv"
    wait_until(lambda: trace.exists() and f"\n{period}," in trace.read_text(), f"period {period}")


def about(out):
    return json.loads((out / "fleet.json").read_text())


def readable_report(out):
    """The report, once every other file has been found whole."""
    for name in ("trace.csv", "verdicts.csv"):
        table = rows(out / name)
        assert table
        assert all(None not in row.values() for row in table)
    with Recording(out) as recording:
        assert next(iter(recording.messages()))
    return json.loads((out / "report.json").read_text())


def same_results(one, other):
    for name in ("trace.csv", "verdicts.csv"):
        assert (one / name).read_bytes() == (other / name).read_bytes(), name
