"""How each robot stood in each period, kept as the periods in which that changed."""

from bisect import bisect_right
from collections.abc import Iterable
from enum import IntEnum

from peerwatch.messages.models import Alert, Truth, Verdicts


class Mark(IntEnum):
    """What the monitors agreed of a robot. Recordings store the numbers."""

    ABSENT = 0
    UNJUDGED = 1
    COOPERATIVE = 2
    UNCERTAIN = 3
    UNCOOPERATIVE = 4


Change = tuple[int, str, int]
"""From this period on, this robot has this mark."""


def marks(reports: Iterable[Verdicts], tolerate: int) -> dict[str, Mark]:
    """From one Verdicts a monitor. A verdict counts when more monitors give it than can be lying."""
    votes: dict[str, list[str]] = {}
    for report in reports:
        for target, verdict in {judgement.target: judgement.agreed for judgement in report.judgements}.items():
            if target != report.robot:
                votes.setdefault(target, []).append(verdict)
    firm = (Mark.UNCOOPERATIVE, "uncooperative"), (Mark.COOPERATIVE, "cooperative")
    return {
        t: next((mark for mark, word in firm if said.count(word) > tolerate), Mark.UNCERTAIN)
        for t, said in votes.items()
    }


class Tally:
    """Turns a run's messages into changes. A period is closed by the next one's Truth."""

    def __init__(self) -> None:
        self.tolerate = 0
        self._reports: dict[int, dict[str, Verdicts]] = {}
        self._open: Truth | None = None
        self._marks: dict[str, Mark] = {}

    def hear(self, report: Verdicts) -> None:
        self._reports.setdefault(report.period, {}).setdefault(report.robot, report)

    def advance(self, truth: Truth | None) -> list[Change]:
        """With None, closes the last period."""
        closed, self._open = self._open, truth
        if closed is None:
            return []
        judged = marks(self._reports.get(closed.period, {}).values(), self.tolerate)
        self._reports = {period: heard for period, heard in self._reports.items() if period > closed.period}
        before, self._marks = self._marks, {robot.id: judged.get(robot.id, Mark.UNJUDGED) for robot in closed.robots}
        changes = [
            (closed.period, robot, int(mark)) for robot, mark in self._marks.items() if before.get(robot) != mark
        ]
        return changes + [(closed.period, robot, int(Mark.ABSENT)) for robot in before if robot not in self._marks]


class Timeline:
    def __init__(self) -> None:
        self.periods = range(0)
        """Those whose ground truth is at hand."""
        self.alerts: list[Alert] = []
        self.robots: dict[str, tuple[list[int], bytearray]] = {}
        """For each, the periods in which its mark changed, and the marks."""

    def extend(self, changes: Iterable[Change]) -> None:
        for period, robot, mark in changes:
            if (row := self.robots.get(robot)) is None:
                row = self.robots[robot] = [], bytearray()
            row[0].append(period)
            row[1].append(mark)

    def mark(self, robot: str, period: int) -> Mark:
        periods, marks = self.robots.get(robot, ([], bytearray()))
        return Mark(marks[index - 1]) if (index := bisect_right(periods, period)) else Mark.ABSENT

    def forget(self, before: int) -> None:
        """Drops the marks of earlier periods."""
        self.periods = range(max(before, self.periods.start), self.periods.stop)
        for robot, (periods, marks) in list(self.robots.items()):
            old = max(bisect_right(periods, before) - 1, 0)
            del periods[:old], marks[:old]
            if marks == bytes([Mark.ABSENT]):
                del self.robots[robot]
