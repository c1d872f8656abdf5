"""A results folder, written as the run goes so that a killed run leaves readable files."""

import csv
import json
import re
import time
from collections.abc import Iterable
from contextlib import AbstractContextManager, ExitStack, suppress
from pathlib import Path
from typing import Any

from peerwatch.detection.certificate import Keyring
from peerwatch.errors import InputError, explained, writing_results
from peerwatch.messages.models import Alert, Breach, Message, Report, Roster, Truth, Verdicts
from peerwatch.model.vocabulary import natural
from peerwatch.peer.violations import Violation, seconds
from peerwatch.results.recorder import Recorder
from peerwatch.results.recording import FILE_NAME
from peerwatch.scenario.scenario import Scenario
from peerwatch.textfiles import write_whole

FORMAT = 1
_CERTIFICATES = "certificates"
_WRITTEN = {Truth, Report, Roster, Alert}
_TRIES, _PAUSE = 5, 0.02  # for a reader to let go of a file
_RESULTS = (
    *("trace.csv", "verdicts.csv", "report.json", "fleet.json", FILE_NAME, "keys.json"),
    *(f"{_CERTIFICATES}/*-period-*.json", "violations.csv", "shares.png"),
)


def prepare(folder: Path, overwrite: bool) -> None:
    """Makes the folder. Earlier results in it are removed only when asked; other files are never touched."""
    with explained(folder, "cannot be used for results"):
        earlier = [file for pattern in _RESULTS for file in folder.glob(pattern)]
        if earlier and not overwrite:
            raise InputError(f"{folder}: already holds results ({earlier[0].name}); choose another or pass --overwrite")
        for file in earlier:
            file.unlink()
            if file.parent != folder:
                with suppress(OSError):  # unless it holds other files
                    file.parent.rmdir()
        folder.mkdir(parents=True, exist_ok=True)
        write_report(folder, Report())


def write_json(path: Path, content: Any) -> None:
    """Windows does not replace a file that somebody has open. If they keep it so, it is written in place."""
    text = json.dumps(content, indent=2, ensure_ascii=False) + "\n"
    for _ in range(_TRIES):
        try:
            write_whole(path, text)
            return
        except PermissionError as error:
            if error.filename2 is None:  # it was not the renaming that failed
                raise
            Path(error.filename).unlink()
        time.sleep(_PAUSE)
    path.write_bytes(text.encode())


def write_report(folder: Path, report: Report, **more: object) -> None:
    """If a reader has locked the file, any report but the last is left to the next one."""
    path = folder / "report.json"
    try:
        write_json(path, {"format": FORMAT, **report.model_dump(mode="json", exclude={"v"}), **more})
    except PermissionError as error:
        if report.finished or error.filename != str(path):
            raise


def write_certificate(folder: Path, alert: Alert) -> None:
    """If it has one."""
    if alert.certificate:
        rule = f"-{re.sub(r'[^A-Za-z0-9_-]', '_', alert.rule)[:60]}" if alert.rule else ""
        (folder / _CERTIFICATES).mkdir(exist_ok=True)
        path = folder / _CERTIFICATES / f"{alert.id}{rule}-period-{alert.period}.json"
        write_json(path, alert.certificate.model_dump(mode="json"))


def write_violations(folder: Path, violations: Iterable[Violation | Breach], start: bool = False) -> None:
    """Adds to violations.csv, or starts it."""
    path, told = folder / "violations.csv", [(v, " ".join(sorted(v.witnesses, key=natural))) for v in violations]
    rows = [(_text(v.rule), _text(v.id), seconds(v.start), seconds(v.end), _text(names)) for v, names in told]
    with writing_results(folder), path.open("w" if start else "a", encoding="utf-8", newline="") as file:
        file.write("rule,id,start,end,witnesses\n" * start)
        for row in rows:
            # Some spreadsheets split at semicolons too, which would let a formula start in mid-cell.
            quoted = any(";" in cell for cell in row)
            csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL if quoted else csv.QUOTE_MINIMAL).writerow(row)


def _text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


class Results(AbstractContextManager["Results"]):
    """A sink for a run's messages. The folder must have been through `prepare`."""

    def __init__(self, folder: Path, scenario: Scenario, fleet: str) -> None:
        self._folder, self._period = folder, scenario.period
        self._keyring: Keyring | None = None
        self._rows: list[str] = []
        with ExitStack() as files:
            # Unbuffered, and written a period at a time, so that no row is ever cut in two.
            self._trace = files.enter_context((folder / "trace.csv").open("wb", buffering=0))
            self._verdicts = files.enter_context((folder / "verdicts.csv").open("wb", buffering=0))
            self._trace.write(b"period,time,id,x,y,heading,speed,mode\n")
            self._verdicts.write(b"period,monitor,target,local,agreed,round\n")
            self._record = files.enter_context(Recorder(folder / FILE_NAME, fleet, scenario.text))
            self._files = files.pop_all()

    def __exit__(self, *_: object) -> None:
        self._files.close()

    def __call__(self, message: Message) -> None:
        self._record(message)
        if type(message) is Verdicts:
            start = f"{message.period},{message.robot}"
            self._rows += [f"{start},{j.target},{j.local},{j.agreed},{j.round}\n" for j in message.judgements]
        elif type(message) in _WRITTEN:
            with writing_results(self._folder):
                self._write(message)

    def _write(self, message: Message) -> None:
        if isinstance(message, Truth):
            self._write_period(message)
        elif isinstance(message, Report):
            write_report(self._folder, message)
        elif isinstance(message, Roster) and message.settings.tolerate:
            self._keyring = message.keyring(self._keyring)
            write_json(self._folder / "keys.json", self._keyring.model_dump(mode="json"))
        elif isinstance(message, Alert):
            write_certificate(self._folder, message)

    def _write_period(self, truth: Truth) -> None:
        start = f"{truth.period},{round(truth.period * self._period, 9)}"
        rows = [
            f"{start},{robot.id},{x:z.6f},{y:z.6f},{heading:z.6f},{speed:z.6f},{robot.mode or ''}\n"
            for robot in truth.robots
            for x, y, heading, speed in [robot.state]
        ]
        self._trace.write("".join(rows).encode())
        self._verdicts.write("".join(self._rows).encode())
        self._rows.clear()
