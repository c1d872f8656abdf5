"""An audit from start to end, with its results written as it goes."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from peerwatch.audit.findings import write_summary, write_violations
from peerwatch.audit.replay import Replay
from peerwatch.audit.run_messages import RunMessages
from peerwatch.errors import RunError
from peerwatch.messages.models import AUDIT
from peerwatch.peer.violations import Violation
from peerwatch.results.recorder import Recorder
from peerwatch.results.recording import FILE_NAME


def run(
    replay: Replay, folder: Path | None = None, show: Callable[[Violation], None] = lambda _: None
) -> list[Violation]:
    """The violations, in the order in which they ended. The folder must have been through `folder.prepare`."""
    found: list[Violation] = []

    def enter(violations: list[Violation]) -> None:
        found.extend(violations)
        if folder and violations:
            _write(folder, lambda: write_violations(folder, violations))
        for violation in violations:
            show(violation)

    with ExitStack() as files:
        run_messages = None
        if folder:
            _write(folder, lambda: write_violations(folder, (), start=True))
            run_messages = RunMessages(replay, files.enter_context(Recorder(folder / FILE_NAME, AUDIT)))
        for moment in replay.judged():
            if run_messages:
                run_messages.tell(moment)
            enter(replay.reported.clerk.over(moment.time))
        enter(replay.reported.clerk.over(math.inf))
        if folder and run_messages:
            report = run_messages.close()
            _write(folder, lambda: write_summary(folder, replay, found, report))
    return found


def _write(folder: Path, action: Callable[[], None]) -> None:
    try:
        action()
    except OSError as error:
        raise RunError(f"{folder}: cannot write results: {error.strerror}") from None
