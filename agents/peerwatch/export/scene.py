"""What Foxglove's 3D panel gets of a run: the ground, the robots and the hidden areas."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

import shapely
from foxglove import messages as fg
from shapely.geometry.base import BaseGeometry

from peerwatch.explanation.frame import Frames, Sprite
from peerwatch.explanation.overview import Ground
from peerwatch.export.primitives import Primitives, colour
from peerwatch.plots.palette import AREAS, DARK, NEEDS
from peerwatch.results.digest import Placement

_ROAD, _AREA, _WALL, _PATCH = -0.04, -0.02, 0.02, 0.04  # heights, so that none hides another or a bag's own map
_POST = 0.3  # metres
_MARKS = ("cooperative", "uncertain", "uncooperative")


def stamp(time: int) -> fg.Timestamp:
    return fg.Timestamp(*divmod(time, 10**9))


class Scene:
    """Each update replaces all of its topic, so that one can seek. Times are in nanoseconds."""

    def __init__(self, placement: Placement, period: float, frame: str) -> None:
        self._draw, self._frame = Primitives(placement), frame
        self._lifetime = fg.Duration(*divmod(round(4e9 * period), 10**9))  # so that nothing outstays a silence

    def ground(self, ground: Ground, span: tuple[float, float], time: int) -> fg.SceneUpdate:
        """Straight lanes have no ends, and are drawn for this span of x."""
        lanes: Sequence[BaseGeometry] = ground.road
        if ground.lanes:
            width = ground.lanes.width
            lanes = [shapely.box(span[0], n * width, span[1], (n + 1) * width) for n in range(ground.lanes.number)]
        layers = [("lanes", lanes, _ROAD, DARK.marking, 0.25), ("walls", ground.walls, _WALL, DARK.muted, 0.9)]
        for kind in dict.fromkeys(kind for kind, _ in ground.areas):
            areas = [area for its, area in ground.areas if its == kind]
            layers.append((f"areas/{kind}", areas, _AREA, DARK.of(AREAS.get(kind, "muted")), 0.2))
        entities = [
            fg.SceneEntity(
                timestamp=stamp(time),
                frame_id=self._frame,
                id=name,
                lifetime=fg.Duration(0),  # for ever
                frame_locked=True,
                lines=self._draw.outline(shapes, z, colour(shade)),
                triangles=self._draw.fill(shapes, z, colour(shade, alpha)),
            )
            for name, shapes, z, shade, alpha in layers
            if shapes
        ]
        return _update(entities, time)

    def transforms(self, robots: Iterable[Sprite], time: int) -> fg.FrameTransforms:
        """A frame for each robot, for the camera to follow. The prefix keeps them out of a bag's own tree."""
        transforms = [
            fg.FrameTransform(
                timestamp=stamp(time),
                parent_frame_id=self._frame,
                child_frame_id=f"peerwatch/{robot.id}",
                translation=translation,
                rotation=rotation,
            )
            for robot in robots
            for translation, rotation in [self._draw.place(robot.pose[0], robot.pose[1], 0.0, robot.pose[2])]
        ]
        return fg.FrameTransforms(transforms=transforms)

    def robots(self, robots: Iterable[Sprite], time: int) -> fg.SceneUpdate:
        return _update([self._robot(robot, time) for robot in robots], time)

    def hidden(self, frames: Frames, period: int, targets: Collection[str], time: int) -> fg.SceneUpdate:
        """Each target's map after the last round, by the monitor that the viewer would choose."""
        entities = []
        for target in targets:
            frame = frames.frame(period, None, target)
            if frame.visibility and frame.reasonings and (step := frame.reasonings[0].steps[-1]).patches:
                about = {"monitor": frame.visibility.monitor, "verdict": step.verdict, "reason": step.reason}
                lines, triangles, regions = [], [], list(frames.roster(period).settings.vocabulary.regions)
                for patch in step.patches:
                    lines += self._draw.outline([patch.shape], _PATCH, colour(DARK.of(patch.need)))
                    triangles += self._draw.fill([patch.shape], _PATCH, colour(DARK.of(patch.need), 0.4))
                    about[f"{regions[patch.region]}: {NEEDS[patch.need][0]}"] = f"{patch.area:.2f} m²"
                entities.append(self._entity(target, about, time, lines=lines, triangles=triangles))
        return _update(entities, time)

    def _robot(self, robot: Sprite, time: int) -> fg.SceneEntity:
        (x, y, heading), (length, width) = robot.pose, robot.size if all(robot.size) else (_POST, _POST)
        shade = DARK.of("convicted" if "convicted" in robot.badges else robot.mark if robot.mark in _MARKS else "body")
        height, draw = min(length, width, 3.0) / 2, self._draw
        size = fg.Vector3(x=length, y=width, z=height)
        body = fg.CubePrimitive(pose=draw.pose(x, y, height / 2, heading), size=size, color=colour(shade, 0.8))
        nose = fg.ArrowPrimitive(
            pose=draw.pose(x, y, height, heading),
            shaft_length=length / 4,
            shaft_diameter=width / 8,
            head_length=length / 4,
            head_diameter=width / 3,
            color=colour(DARK.text),
        )
        label = draw.label(" · ".join([robot.id, *robot.badges]), x, y, 3 * height, colour(shade))
        about = {"verdict": robot.mark, "speed": f"{robot.speed:.2f} m/s", "mode": robot.mode or ""}
        about["findings"] = ", ".join(robot.badges)
        return self._entity(robot.id, about, time, cubes=[body], arrows=[nose], texts=[label])

    def _entity(self, name: str, about: dict[str, str], time: int, **primitives: Any) -> fg.SceneEntity:
        metadata = [fg.KeyValuePair(key=key, value=value) for key, value in about.items() if value]
        return fg.SceneEntity(
            timestamp=stamp(time),
            frame_id=self._frame,
            id=name,
            lifetime=self._lifetime,
            metadata=metadata,
            **primitives,
        )


def _update(entities: list[fg.SceneEntity], time: int) -> fg.SceneUpdate:
    everything = fg.SceneEntityDeletion(timestamp=stamp(time), type=fg.SceneEntityDeletionType.All)
    return fg.SceneUpdate(deletions=[everything], entities=entities)
