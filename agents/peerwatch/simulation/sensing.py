"""What the world tells one robot of the others."""

import math
from collections.abc import Callable, Sequence
from random import Random
from typing import NamedTuple

from peerwatch.detection.sight import DETECTION_MARGIN, Sight
from peerwatch.geometry.figures import Figure, Slab, body, farthest
from peerwatch.geometry.spatial_index import Grid
from peerwatch.messages.models import Body, Roster, View
from peerwatch.model.conduct import Conduct
from peerwatch.model.state import EXACT, Detect, Margins, Senses, State
from peerwatch.simulation.walls import Walls, walls_from

Perturb = Callable[[Random, State, Margins], State]


def uniform_error(random: Random, state: State, noise: Margins) -> State:
    """The state, off by an error drawn evenly from within the bounds."""
    distance, direction = noise.position * math.sqrt(random.random()), random.uniform(0, math.tau)
    return State(
        state.x + distance * math.cos(direction),
        state.y + distance * math.sin(direction),
        state.heading + random.uniform(-noise.heading, noise.heading),
        state.speed + random.uniform(-noise.speed, noise.speed),
    )


class Presence(NamedTuple):
    """A body on the stage at one moment."""

    body: Body
    shape: Slab
    radius: float
    regions: Sequence[Figure]

    @staticmethod
    def of(robot: str, state: State, conduct: Conduct) -> "Presence":
        sensed = Body(id=robot, state=state, length=conduct.parameters.length, width=conduct.parameters.width)
        return Presence(sensed, conduct.body(state), conduct.radius, conduct.regions(state))


class Snapshot:
    """All bodies at one moment."""

    def __init__(self, present: Sequence[Presence], usual_range: float, walls: Walls | None = None) -> None:
        self._walls = walls
        self._largest = max((presence.radius for presence in present), default=0.0)
        self._grid: Grid[Presence] = Grid(2 * (usual_range + self._largest))
        for presence in present:
            self._grid.add(presence.shape.x, presence.shape.y, presence)

    def sense(
        self, observer: Presence, senses: Senses, detect: Detect, seed: str, perturb: Perturb = uniform_error
    ) -> list[Body]:
        """The robots that the observer detects, and the other bodies that block its view."""
        x, y = observer.shape.x, observer.shape.y
        walls, overhang = self._walls, self._largest if detect == "body" else 0.0
        reach = max(senses.range + self._largest, *[farthest(region, x, y) + overhang for region in observer.regions])
        near = [found for found in self._grid.near(x, y, reach + 2 * DETECTION_MARGIN) if found[1] is not observer]
        near.sort(key=lambda found: found[1].body.id or "")
        blocking = [senses.occlusion and distance - other.radius < senses.range for distance, other in near]
        blockers = [other.shape for (_, other), blocks in zip(near, blocking, strict=True) if blocks]
        sight = Sight(x, y, senses.range, blockers, observer.regions, walls=walls)
        random = Random(seed) if senses.noise != EXACT else None
        bodies = []
        for (_, other), blocks in zip(near, blocking, strict=True):
            detected = sight.detects(other.shape.x, other.shape.y) or (detect == "body" and sight.glimpses(other.shape))
            walled_off = detected and walls is not None and walls.part((x, y), other.shape[:2])
            if detected and not random and not walled_off:
                bodies.append(other.body)
            elif detected or (blocks and not sight.eclipses(other.shape)):
                true = other.body
                state = perturb(random, true.state, senses.noise) if random else true.state
                name, state = (true.id, state) if detected else (None, state._replace(speed=0.0))
                bodies.append(Body(id=name, state=state, length=true.length, width=true.width, walled_off=walled_off))
        return bodies

    def touching(self, presence: Presence) -> list[str]:
        """The robots whose bodies overlap this one's."""
        return [
            other.body.id or ""
            for distance, other in self._grid.near(presence.shape.x, presence.shape.y, presence.radius + self._largest)
            if other is not presence
            and distance < presence.radius + other.radius
            and presence.shape.outer(-1e-6).intersects(other.shape.outer())
        ]


def sight_from(view: View, roster: Roster, own: Sequence[Figure]) -> Sight:
    """What a robot can be sure that it saw, worked out from its view."""
    member, walls = roster.members[view.robot], walls_from(roster.settings.walls)
    senses, girth = member.senses, roster.girth if member.detect == "body" else 0.0
    blocking = view.bodies if senses.occlusion else ()
    blockers = [body(*other.state[:3], other.length, other.width) for other in blocking]
    return Sight(view.state.x, view.state.y, senses.range, blockers, own, senses.noise, walls, girth)
