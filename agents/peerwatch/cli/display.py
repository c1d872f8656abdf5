"""What the terminal shows of a run: plain lines anywhere, and a live table on a terminal."""

import os
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Self

from peerwatch.cli import narration
from peerwatch.cli.narration import counted
from peerwatch.messages.models import Actual, Alert, Message, Report, Roster, Settings, Truth, Verdicts
from peerwatch.textfiles import printable

if TYPE_CHECKING:
    from peerwatch.cli.live_table import LiveTable

_PROGRESS_EVERY = 5.0  # seconds between plain lines


def say(line: str) -> None:
    """A reader that has gone, as with `| head`, must not cost the run its results."""
    try:
        print(line, flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class Display:
    """A sink for a run's messages, and a context manager."""

    def __init__(self) -> None:
        self._table: LiveTable | None = None
        self._settings: Settings | None = None
        self._members: dict[str, int] = {}
        self._robots: dict[tuple[str, int], Actual] = {}
        self._arriving: list[Verdicts] = []
        self._reports: list[Verdicts] = []
        self._report = Report()
        self._period = 0
        self._began = self._shown = time.monotonic()

    def __enter__(self) -> Self:
        if sys.stdout.isatty() and os.environ.get("TERM") != "dumb":
            from peerwatch.cli.live_table import LiveTable

            self._table = LiveTable()
        return self

    def __exit__(self, *_: object) -> None:
        if self._table:
            self._table.close()
            self._table = None

    def __call__(self, message: Message) -> None:
        if type(message) is Verdicts:
            self._arriving.append(message)
        elif type(message) is Truth:
            self._truth(message)
        elif type(message) is Roster:
            self._roster(message)
        elif type(message) is Alert:
            self._alert(message)
        elif type(message) is Report:
            self._report = message
            if self._table:
                self._table.report = message

    def say(self, line: str, style: str = "") -> None:
        if self._table:
            self._table.say(printable(line), style)
        else:
            say(printable(line))

    def summarise(self, out: Path | None) -> None:
        if self._settings is None:
            say("stopped before the run began")
            return
        say("")
        for line in narration.summary(self._report, self._settings, self._robots, time.monotonic() - self._began):
            say(line)
        if out is not None:
            say(f"  {'results':<12}{printable(str(out))}")

    def _roster(self, roster: Roster) -> None:
        if roster.phase != "running":
            return
        members, noun = {name: member.since for name, member in roster.members.items()}, roster.settings.vocabulary.noun
        if self._settings is None:
            self._began = self._shown = time.monotonic()
        else:
            for robot in sorted(self._members.keys() - members.keys()):
                self.say(f"period {self._period + 1}: {noun} {robot} has left")
            for robot, since in sorted(members.items() - self._members.items()):
                self.say(f"period {since}: {noun} {robot} joins")
        self._settings, self._members = roster.settings, members

    def _truth(self, truth: Truth) -> None:
        assert self._settings is not None
        self._period, self._reports, self._arriving = truth.period, self._arriving, []
        self._robots.update(((robot.id, self._members[robot.id]), robot) for robot in truth.robots)
        if self._table:
            self._table.show(self._settings, self._members, truth, self._reports)
        elif (now := time.monotonic()) > self._shown + _PROGRESS_EVERY:
            self._shown, total = now, self._settings.periods
            self.say(
                f"period {truth.period}{f' of {total}' if total else ''}: "
                f"{counted(len(truth.robots), self._settings.vocabulary.noun)}, {len(self._report.convicted)} convicted"
            )

    def _alert(self, alert: Alert) -> None:
        assert self._settings is not None
        style = "bold yellow" if alert.lost else "bold red"
        self.say(narration.headline(alert, self._settings.vocabulary.noun), style)
        if alert.kind == "convicted":
            for line in narration.consensus(alert, self._reports, self._settings):
                self.say(f"  {line}")
        self.say(f"  {'why':<9}{alert.reason}")
