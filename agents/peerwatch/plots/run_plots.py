"""The figures that `peerwatch plot` draws: the scene, a monitor's view, a target's map, and the grid of rounds."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from peerwatch.errors import InputError, suggest
from peerwatch.explanation.frame import Frame, Frames
from peerwatch.explanation.overview import Ground, is_by_poses, origin
from peerwatch.explanation.period import Source
from peerwatch.explanation.reasoning import central
from peerwatch.explanation.wording import as_sentence
from peerwatch.model.vocabulary import natural
from peerwatch.plots.palette import LIGHT, Palette
from peerwatch.plots.panel import Panel, window_on
from peerwatch.plots.sheet import Caption, Sheet, styled

MOST_MONITORS, MOST_ROUNDS, MOST_STRIPS = 8, 6, 8
_STRIP = 170.0  # metres of road across a figure, at which a car's label can still be read
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


@dataclass(frozen=True)
class Choice:
    period: int | None = None
    monitor: str | None = None
    target: str | None = None
    round: int | None = None
    """Left out: the last."""


class RunPlots:
    """Of one run. Raises InputError."""

    def __init__(self, source: Source, palette: Palette = LIGHT, truth: bool = False) -> None:
        self.frames, self.palette, self._truth = Frames(source), palette, truth
        self.settings = self.frames.roster().settings
        self.ground = Ground.of(self.settings)
        self._origin = origin(source, self.settings)
        self.on_road = bool(self.ground.lanes or self.ground.road)

    def frame(self, choice: Choice, needs_target: bool = False) -> Frame:
        """With no period: that of the target's conviction, or of the latest one. With nothing: that conviction."""
        timeline, naming = self.frames.source.timeline, self.settings.vocabulary.naming
        if not (periods := timeline.periods):
            raise InputError("the run was stopped before its first period")
        period, monitor, target = choice.period, choice.monitor, choice.target
        if period is None:
            convicted = [a.period for a in timeline.alerts if a.kind == "convicted" and target in (None, a.id)]
            period = max((found for found in convicted if found in periods), default=periods[0])
        period += periods.start if self.settings.site and period not in periods else 0
        if period not in periods:
            first, last = periods[0] - self._origin, periods[-1] - self._origin
            raise InputError(f"there is no period {choice.period}; the run has {first} to {last}")
        shown = period - self._origin
        if choice.round is not None and choice.round > self.settings.rounds:
            raise InputError(f"there is no round {choice.round}; the run has 0 to {self.settings.rounds}")
        present = sorted(self.frames.recorded(period).robots, key=natural)
        for robot in monitor, target:
            if robot is not None and robot not in present:
                raise InputError(
                    f"there is no {naming([repr(robot[:80])])} in period {shown}; {suggest(robot, present)}"
                )
        if monitor is not None and is_by_poses(self.settings):
            raise InputError("each robot was judged by its own messages, so there is no --monitor; name a --target")
        if monitor is not None and monitor == target:
            raise InputError("a monitor does not judge itself; name another --target")
        if target is None and (needs_target or (choice.period is None and monitor is None)):
            target = self.frames.latest_convict(period)
        if target is None and needs_target:
            raise InputError(f"nobody is convicted by period {shown}, so name a --target")
        return self.frames.frame(period, monitor, target)

    def panel(self, frame: Frame, round: int | None = None, heading: str = "") -> Panel:
        return Panel(
            frame, window_on([frame], self.on_road), -1 if round is None else round, heading, False, self._truth
        )

    def still(self, choice: Choice) -> Sheet:
        panel = self.panel(self.frame(choice), choice.round)
        rows = [[strip] for strip in self._strips(panel)]
        return Sheet(rows, self.caption(panel), self.ground, self.palette)

    def grid(self, choice: Choice) -> Sheet:
        """A row for each monitor of the target, a column for each round, and one for all the evidence together."""
        if is_by_poses(self.settings):
            raise InputError("each robot was judged by its own messages, so there are no rounds to draw")
        first = self.frame(choice, needs_target=True)
        recorded, target, naming = (
            self.frames.recorded(first.period),
            first.target or "",
            self.settings.vocabulary.naming,
        )
        monitors = [
            name
            for name in sorted(recorded.robots, key=natural)
            if (verdicts := recorded.verdicts(name)) and any(each.target == target for each in verdicts.judgements)
        ]
        shown = [name for name in monitors if choice.monitor in (None, name)][:MOST_MONITORS]
        frames = [frame for name in shown if (frame := self.frames.frame(first.period, name, target)).reasonings]
        if not frames:
            who = "nobody judged" if choice.monitor is None else f"{naming([choice.monitor])} did not judge"
            when = f"in period {first.period - self._origin}"
            raise InputError(f"{who} {naming([target])} {when}, so there are no rounds to draw")
        window, last = window_on([first], self.on_road, brief=True), self.settings.rounds
        numbers, pooled = sorted({*range(min(last, MOST_ROUNDS - 1)), last}), central(recorded, target, monitors)
        rows = [[Panel(frame, window, number, brief=True) for number in numbers] for frame in frames]
        if pooled:
            together = replace(frames[0], reasonings=(replace(frames[0].reasonings[0], steps=(pooled,)),))
            rows = [[*row, Panel(together, window, brief=True)] for row in rows]
        headings = [*(f"Round {number}" if number else "Alone" for number in numbers), "All evidence"]
        rows[0] = [replace(panel, heading=heading) for panel, heading in zip(rows[0], headings, strict=False)]
        labels = [naming([frame.visibility.monitor]) for frame in frames if frame.visibility]
        reason = "Each row is one monitor's map, alone and after each round."
        reason += " The last column is what a central observer of all their evidence would find." * bool(pooled)
        reason += f" {len(frames)} of {len(monitors)} monitors are shown." * (len(frames) < len(monitors))
        caption = Caption(f"How the monitors of {naming([target])} pool their evidence", reason, self._when(first))
        return Sheet(rows, caption, self.ground, self.palette, labels=labels)

    def caption(self, panel: Panel) -> Caption:
        frame, naming = panel.frame, self.settings.vocabulary.naming
        monitor = naming([frame.visibility.monitor]) if frame.visibility else None
        number = panel.round % (self.settings.rounds + 1) - (panel.arriving < 1)
        when = "on its own" if not number else "after consensus" if panel.round < 0 else f"after round {number}"
        title, reason = self.settings.scenario, ""
        if frame.target is not None:
            target, alerts = naming([frame.target]), self.frames.recorded(frame.period).alerts()
            found = [alert for alert in alerts if alert.id == frame.target and alert.kind == "convicted"]
            if step := panel.step:
                title, reason = f"{monitor} finds {target} {step.verdict} {when}", f"{step.reason} {step.ticks}".strip()
            elif monitor:
                title = f"{monitor} gave no verdict on {target}"
            elif found:
                title, reason = (
                    f"{target}, convicted in period {found[-1].period - self._origin}",
                    as_sentence(found[-1].reason),
                )
            elif is_by_poses(self.settings):
                robot = next(each for each in frame.robots if each.id == frame.target)
                title = (
                    f"{target} is excused: {robot.mode}" if robot.mark == "uncertain" else f"{target} breaks no rule"
                )
            else:
                title = f"nobody judged {target}"
        elif monitor:
            title = f"what {monitor} sees, and what it infers {when}"
        title = title if title == self.settings.scenario else as_sentence(title).removesuffix(".")
        return Caption(title, reason, self._when(frame))

    def _when(self, frame: Frame) -> str:
        return f"period {frame.period - self._origin} · {(frame.period - self._origin) * self.settings.period:.2f} s"

    def _strips(self, panel: Panel) -> list[Panel]:
        """A long road is cut into stretches, one under the other."""
        left, bottom, right, top = panel.window
        count = min(math.ceil((right - left) / _STRIP), MOST_STRIPS)
        if not self.on_road or count < 2 or right - left < 8 * (top - bottom) or panel.frame.visibility:
            return [panel]
        starts = [left + (right - left) * number / count for number in range(count + 1)]
        return [
            replace(panel, window=(start, bottom, end, top), heading=f"{start:z.0f} to {end:z.0f} m")
            for start, end in pairwise(starts)
        ]


def save(sheet: Sheet, path: Path) -> None:
    """As PNG, SVG or PDF, by the name's ending."""
    kind = path.suffix.lower().removeprefix(".")
    with styled():
        sheet.figure().savefig(path, format=kind, dpi=150, metadata=_UNDATED.get(kind))
