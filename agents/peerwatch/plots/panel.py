"""One picture in a figure: which layers of a frame it shows, and what part of the ground."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import shapely

from peerwatch.explanation.frame import Frame, Sprite
from peerwatch.explanation.reasoning import Step
from peerwatch.plots.painter import Painter, Window
from peerwatch.plots.palette import NEEDS, Palette

_ROOM = 4.0  # metres round a target that has no regions


@dataclass(frozen=True)
class Panel:
    frame: Frame
    window: Window
    round: int = -1
    heading: str = ""
    brief: bool = False
    """Only the target and its map."""
    truth: bool = False
    arriving: float = 1.0
    """How far the round has got: its messages travel until 0.6, and then the map changes."""

    def steps(self, back: int = 0) -> dict[str, Step]:
        """For each target."""
        return {each.target: each.steps[self.round - back] for each in self.frame.reasonings}

    @property
    def step(self) -> Step | None:
        """The target's, as far as the round has got."""
        return self.steps(self.arriving < 1).get(self.frame.target or "")

    def draw(self, painter: Painter, palette: Palette) -> None:
        frame, change = self.frame, min(max((self.arriving - 0.6) / 0.4, 0.0), 1.0)
        painter.ground()
        if self.brief:
            self._map(painter, palette)
            return
        if frame.visibility:
            painter.visibility(frame.visibility)
        stages = [(self.steps(back), alpha) for back, alpha in ((1, 1 - change), (0, change)) if alpha > 1e-6]
        for steps, alpha in stages:
            for step in steps.values():
                painter.lent(step, alpha)
        if frame.readings:
            painter.readings(frame.readings)
        painter.regions(frame.regions)
        self._links(painter, palette)
        for steps, alpha in stages:
            for step in steps.values():
                painter.patches(step.patches, alpha)
        self._robots(painter, palette)

    def _map(self, painter: Painter, palette: Palette) -> None:
        painter.regions(self.frame.regions)
        if step := self.step:
            painter.patches(step.patches)
            target = next(robot for robot in self.frame.robots if robot.id == self.frame.target)
            painter.robot(target, step.verdict, palette.body, labelled=False)

    def _links(self, painter: Painter, palette: Palette) -> None:
        frame = self.frame
        places = {robot.id: robot.pose[:2] for robot in frame.robots}
        faint = (0.35 if frame.visibility else 0.75) * len(places) / max(len(frame.links), len(places), 1)
        painter.links([(places[a], places[b]) for a, b in frame.links], palette.muted, faint)
        if not frame.visibility or not (step := self.steps().get(frame.target or "")):
            return
        monitor, linked = frame.visibility.monitor, {frozenset(link) for link in frame.links}
        hops = {}
        for witness in step.witnesses:
            if witness.via:
                hops[witness.id, witness.via] = 1
            hops[witness.via or witness.id, monitor] = witness.round
        hops = {hop: round for hop, round in hops.items() if frozenset(hop) in linked}
        painter.links([(places[a], places[b]) for a, b in hops], palette.monitor, 0.8)
        against = [(each.id, other) for each in step.witnesses for other in each.contradicts if each.id < other]
        painter.links([(places[a], places[b]) for a, b in against if {a, b} <= places.keys()], palette.liar, 1, True)
        for (a, b), round in hops.items() if self.arriving < 0.6 else ():
            if b == monitor and round == self.round:
                painter.dot(painter.along(places[a], places[b], self.arriving / 0.6), palette.monitor, 3.5)

    def _robots(self, painter: Painter, palette: Palette) -> None:
        frame, step, visibility = self.frame, self.step, self.frame.visibility
        rings = {robot.id: robot.mark for robot in frame.robots if robot.mark == "uncooperative"}
        colours, faded = {}, {}
        if visibility:
            rings = {target: each.verdict for target, each in self.steps(self.arriving < 1).items()}
            rings[visibility.monitor], colours[visibility.monitor] = "monitor", palette.monitor
            witnesses = {witness.id for witness in step.witnesses} if step else set()
            hidden = {robot.id for robot in frame.robots} - {visibility.monitor, *visibility.detected}
            faded = {name: 0.65 if name in witnesses else 0.28 for name in hidden}
        badges = {robot.id: self._badges(robot, rings.get(robot.id)) for robot in frame.robots}
        colours |= {name: palette.of(earned[0]) for name, earned in badges.items() if earned}
        painter.robots(frame, rings, colours, faded)
        for robot in frame.robots:
            for kind in ["monitor"] * (rings.get(robot.id) == "monitor") + badges[robot.id]:
                painter.attach("proven liar" if kind == "liar" else kind, palette.of(kind), robot.id)
            if any(each.conflict and robot.id in (each.target, *each.conflict) for each in frame.reasonings):
                painter.attach("in conflict", palette.uncertain, robot.id)
            if self.truth and robot.secret:
                painter.attach(robot.secret, palette.secret, robot.id)
        for target in (robot for robot in frame.robots if robot.id == frame.target):
            for patch in step.patches if step else ():
                side = -1 if patch.anchor[1] < target.pose[1] - target.size[1] / 2 else 1
                clearance = abs(patch.shape.bounds[2 + side] - patch.anchor[1])
                painter.point(NEEDS[patch.need][0], palette.of(patch.need), patch.anchor, side, clearance)

    def _badges(self, robot: Sprite, verdict: str | None) -> list[str]:
        """A conviction is not given away in the rounds that lead up to it."""
        pending = verdict == "uncertain" and robot.badges.get("convicted") == self.frame.period
        return [kind for kind in robot.badges if not (pending and kind == "convicted")]


def window_on(frames: Sequence[Frame], on_road: bool, brief: bool = False) -> Window:
    """Round what the frames are about: the target's map or its order, else the monitor's view, else all the robots."""
    boxes: list[Window] = []
    for frame in frames:
        robots, visibility = {robot.id: robot for robot in frame.robots}, frame.visibility
        wanted: Collection[str | None] = robots
        if frame.target in robots:
            involved = [witness.id for each in frame.reasonings for witness in each.steps[-1].witnesses]
            involved += [other for each in frame.reasonings for other in each.conflict]
            wanted = [frame.target] if brief or not visibility else [frame.target, visibility.monitor, *involved]
        elif visibility:
            x, y, _ = robots[visibility.monitor].pose
            wanted = [
                name for name, robot in robots.items() if math.dist(robot.pose[:2], (x, y)) < 1.6 * visibility.range
            ]
            boxes.append((x - visibility.range, y, x + visibility.range, y) if on_road else visibility.seen.bounds)
            boxes += [patch.shape.bounds for each in frame.reasonings for patch in each.steps[0].patches]
        boxes += [region.bounds for region in frame.regions]
        for name, *ways in frame.readings.ways if frame.readings and not brief else ():
            boxes += [(x - 1, y - 1, x + 1, y + 1) for way in ways for x, y in way if name in wanted]
        if frame.target in robots and not frame.regions:
            x, y, _ = robots[frame.target].pose
            boxes.append((x - 2 * _ROOM, y - _ROOM, x + 2 * _ROOM, y + _ROOM))
        for robot in (robots[name] for name in wanted if name in robots):
            boxes.append(shapely.Point(robot.pose[:2]).buffer(max(*robot.size, 0.1) * 0.75, quad_segs=1).bounds)
    lefts, bottoms, rights, tops = zip(*[box for box in boxes if not math.isnan(box[0])] or [(0, 0, 1, 1)], strict=True)
    width, height = max(rights) - min(lefts), max(tops) - min(bottoms)
    across, up = 0.02 * min(width, 200), 0.04 * height if brief else max(0.045 * min(width, 130), 0.1 * height)
    return min(lefts) - across, min(bottoms) - up, max(rights) + across, max(tops) + up
