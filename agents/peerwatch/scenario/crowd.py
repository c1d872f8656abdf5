"""Placing a scenario's `[crowd]` from its seed."""

import math
from collections.abc import Iterator, Sequence
from itertools import count
from random import Random

import shapely
from shapely.geometry.base import BaseGeometry

from peerwatch.errors import InputError, pick
from peerwatch.geometry.figures import Block, Slab
from peerwatch.geometry.spatial_index import Grid
from peerwatch.model.conduct import Conduct
from peerwatch.model.state import State
from peerwatch.scenario.toml_schema import CrowdTable, RobotTable, StageTable
from peerwatch.scenario.validation import validate

_OFF_WALLS = 0.1  # metres
_FAR = 1e4


def crowd_robots(
    crowd: CrowdTable,
    common: Conduct,
    seed: int,
    typed: Sequence[RobotTable],
    stage: StageTable | None,
    walls: Sequence[BaseGeometry],
) -> list[RobotTable]:
    """Robots clear of walls, of each other and of those that were typed, numbered from 1 past any id that is taken."""
    random = Random(f"crowd/{seed}")
    vary = {pick(name, type(common.parameters).model_fields, "parameter"): span for name, span in crowd.vary.items()}
    taken = {robot.id for robot in typed}
    ids = (name for number in count(1) if (name := f"{crowd.prefix}{number}") not in taken)
    attackers = set(random.sample(range(crowd.count), round(crowd.attackers * crowd.count)))
    clearance = 3 * common.radius
    others: Grid[None] = Grid(clearance)
    for robot in typed:
        others.add(robot.x, robot.y, None)
    places = _on_road(crowd, common, random, stage) if common.lanes else _on_floor(crowd, common, random, stage)
    robots: list[RobotTable] = []
    solid = shapely.STRtree(walls)
    while len(robots) < crowd.count:
        place = next(places, None)
        if place is None or (stage and not stage.holds(*place[:2])):
            clear = ", clear of the walls," if walls else ""
            raise InputError(f"only {len(robots)} of {crowd.count} robots fit on the stage{clear} at this spacing")
        x, y, heading = place
        if others.near(x, y, clearance):
            continue
        parameters = {name: _drawn(random, *span) for name, span in vary.items()}
        if walls:
            own = Conduct(common.protocol, common.parameters.model_copy(update=parameters))
            turns = (0,) if common.lanes else (0, 2, 1, -1)
            ways = [State(x, y, math.remainder(heading + turn * math.pi / 2, math.tau), 0.0) for turn in turns]
            if not (bodies := [b for b in map(own.body, ways) if not _hits(solid, b.outer(_OFF_WALLS))]):
                continue
            heading = max(bodies, key=lambda body: _free_way(solid, body, stage is not None)).heading
        top_speed = parameters.get("max_speed", getattr(common.parameters, "max_speed", 0.0))
        speed = top_speed if crowd.speed is None else crowd.speed
        attack = crowd.attack if len(robots) in attackers else None
        pose = {"x": x, "y": y, "heading": heading, "speed": speed}
        robots.append(validate(RobotTable, {"id": next(ids), **pose, "parameters": parameters, "attack": attack}))
    return robots


def _hits(walls: shapely.STRtree, shape: BaseGeometry) -> list[BaseGeometry]:
    return list(walls.geometries[walls.query(shape, "intersects")])


def _free_way(walls: shapely.STRtree, body: Slab, wraps: bool) -> tuple[float, bool]:
    """How far it can drive straight on before it meets a wall, and whether the way back in over a stage is free."""
    side = body.block.top + _OFF_WALLS
    ahead, behind = (body._replace(block=Block(start, -side, start + _FAR, side)).outer() for start in (0.0, -_FAR))
    centre = shapely.Point(body.x, body.y)
    free = min((centre.distance(wall.intersection(ahead)) for wall in _hits(walls, ahead)), default=math.inf)
    return free, not (wraps and _hits(walls, behind))


def denser(crowd: CrowdTable, times: float, on_road: bool, stage: StageTable | None) -> tuple[int, float]:
    """The count and spacing that put so many times the robots on the same ground."""
    number = max(round(crowd.count * times), 1)
    share = crowd.count / number
    spacing = crowd.spacing * (share if on_road else math.sqrt(share))
    if not on_road and stage and stage.x and stage.y:
        while spacing > 0.01 and _squares(stage.x, spacing) * _squares(stage.y, spacing) < number:
            spacing *= 0.995  # only whole squares count
    return number, spacing


def _squares(span: list[float], spacing: float) -> int:
    return max(int((span[1] - span[0]) / spacing + 1e-9), 1)


def _drawn(random: Random, least: float, greatest: float) -> float:
    """To four figures, so that it reads well and a small gain does not become 0."""
    return min(max(float(f"{random.uniform(least, greatest):.4g}"), least), greatest)


def _on_road(
    crowd: CrowdTable, common: Conduct, random: Random, stage: StageTable | None
) -> Iterator[tuple[float, float, float]]:
    """One robot to each `spacing` metres of road, in a lane that has room."""
    assert common.lanes
    number, width = crowd.lanes or common.lanes.number, common.lanes.width
    if number > common.lanes.number:
        raise InputError(f"lanes is {number}, and the road has {common.lanes.number}")
    gap = 1.5 * common.parameters.length
    if crowd.spacing * number < gap:
        raise InputError(f"spacing must be at least {gap / number:.3g}, or the bodies overlap")
    start, last = stage.x[0] if stage and stage.x else 0.0, [-math.inf] * number
    for slot in range(_squares(stage.x, crowd.spacing)) if stage and stage.x else count():
        x = start + (slot + random.uniform(0.2, 0.8)) * crowd.spacing
        if free := [lane for lane in range(number) if x - last[lane] >= gap]:
            lane = random.choice(free)
            last[lane] = x
            yield round(x, 3), (lane + 0.5) * width, 0.0


def _on_floor(
    crowd: CrowdTable, common: Conduct, random: Random, stage: StageTable | None
) -> Iterator[tuple[float, float, float]]:
    """One robot to each square of side `spacing`, heading along one of the axes."""
    if crowd.lanes:
        raise InputError(f"lanes is for a road, and {common.protocol.name} has none")
    play = 0.5 - common.radius / crowd.spacing
    if play < 0:
        raise InputError(f"spacing must be at least {2 * common.radius:.3g}, or the bodies overlap")
    spans = (stage.x, stage.y) if stage else (None, None)
    left, bottom = (span[0] if span else 0.0 for span in spans)
    columns, rows = (_squares(span, crowd.spacing) if span else None for span in spans)
    columns = columns or math.ceil(crowd.count / rows if rows else math.sqrt(crowd.count))
    for cell in range(columns * rows) if rows else count():
        row, column = divmod(cell, columns)
        x = left + (column + 0.5 + random.uniform(-play, play)) * crowd.spacing
        y = bottom + (row + 0.5 + random.uniform(-play, play)) * crowd.spacing
        yield round(x, 3), round(y, 3), random.randrange(-1, 3) * math.pi / 2
