"""The table and progress bar that stay at the foot of the terminal while a run goes."""

from collections import Counter
from collections.abc import Mapping, Sequence

from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from peerwatch.cli.narration import role
from peerwatch.messages.models import Actual, Report, Settings, Truth, Verdicts
from peerwatch.model.vocabulary import natural
from peerwatch.textfiles import printable

_STYLES = {"cooperative": "green", "uncertain": "yellow", "uncooperative": "red"}
_OTHER_LINES = 14  # room for the table's frame, and for the latest conviction above it
_HANG = 11


class LiveTable:
    """It is drawn from a thread of rich's, so `show` only keeps what it is given."""

    def __init__(self) -> None:
        self.report = Report()
        self._state: tuple[Settings, Mapping[str, int], Truth, Sequence[Verdicts]] | None = None
        self._console = Console(highlight=False)
        self._live = Live(console=self._console, get_renderable=self._draw, refresh_per_second=5)
        self._live.start()

    def close(self) -> None:
        self._live.stop()

    def say(self, line: str, style: str) -> None:
        """An indented line has a label, and wraps beside it."""
        if line.startswith("  "):
            grid = Table.grid()
            grid.add_column(min_width=_HANG, no_wrap=True, style="dim")
            grid.add_row(Text(line[:_HANG]), Text(line[_HANG:]))
            self._console.print(grid)
        else:
            self._console.print(Text(line, style), soft_wrap=True)

    def show(self, settings: Settings, members: Mapping[str, int], truth: Truth, reports: Sequence[Verdicts]) -> None:
        self._state = settings, members, truth, reports

    def _draw(self) -> RenderableType:
        if self._state is None:
            return Text("starting…", "dim")
        settings, members, truth, reports = self._state
        votes = Counter((j.target, str(j.agreed)) for report in reports for j in report.judgements)
        found = {"convicted": self.report.convicted, "liar": self.report.liars, "lost": self.report.lost}
        status = {each.id: word for word in found for each in found[word] if members.get(each.id) == each.since}
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for heading in (settings.vocabulary.noun, "really", "mode"):
            table.add_column(Text(printable(heading)), no_wrap=True)
        for heading in _STYLES:
            table.add_column(heading, justify="right", no_wrap=True)
        table.add_column("found", no_wrap=True, min_width=9)
        robots = sorted(truth.robots, key=lambda robot: (robot.id not in status, not role(robot), natural(robot.id)))
        room = max(self._console.height - _OTHER_LINES, 5)
        for robot in robots[:room]:
            table.add_row(*_row(robot, votes, status.get(robot.id, "")))
        if len(robots) > room:
            table.add_row("…", f"{len(robots) - room} more", style="dim")
        progress = Table.grid(padding=(0, 2))
        of = f" of {settings.periods}" if settings.periods else ""
        progress.add_row(
            ProgressBar(settings.periods or (1 if truth.last else None), truth.period, width=30),
            f"period {truth.period}{of}, {truth.period * settings.period:.1f} s"
            + ("" if settings.periods or truth.last else "; Ctrl-C stops"),
        )
        return Group(table, progress)


def _row(robot: Actual, votes: Counter[tuple[str, str]], status: str) -> list[Text]:
    return [
        Text(robot.id),
        Text(printable(role(robot)) or "honest", "magenta" if role(robot) else "dim"),
        Text(printable(robot.mode or "")),
        *(Text(str(votes[robot.id, verdict] or ""), style) for verdict, style in _STYLES.items()),
        Text(status, "bold yellow" if status == "lost" else "bold red"),
    ]
