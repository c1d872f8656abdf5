"""An audit from start to end, with its results written as it goes."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

from peerwatch.audit.findings import write_summary
from peerwatch.audit.replay import Replay
from peerwatch.audit.run_messages import RunMessages
from peerwatch.messages.models import AUDIT
from peerwatch.peer.violations import Violation
from peerwatch.results.folder import write_violations
from peerwatch.results.recorder import Recorder
from peerwatch.results.recording import FILE_NAME


def run(
    replay: Replay, folder: Path | None = None, show: Callable[[Violation], None] = lambda _: None
) -> list[Violation]:
    """The violations, in the order in which they ended. The folder must have been through `folder.prepare`."""
    found: list[Violation] = []
    clerk = replay.reported.clerk

    def enter(violations: list[Violation]) -> None:
        if folder and violations:
            write_violations(folder, violations)
        for violation in violations:
            found.append(violation)
            show(violation)

    with Recorder(folder / FILE_NAME, AUDIT) if folder else nullcontext() as recorder:
        messages = recorder and RunMessages(replay, recorder)
        if folder:
            write_violations(folder, (), start=True)
        for moment in replay.judged():
            if messages:
                messages.tell(moment)
            enter(clerk.over(moment.time))
        enter(clerk.over(math.inf))
        if folder and messages:
            write_summary(folder, replay, found, messages.close())
    return found
