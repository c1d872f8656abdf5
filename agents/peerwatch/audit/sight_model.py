"""The evidence that each vehicle has at one moment, from what it could have seen."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import pairwise

import shapely
from shapely.geometry.base import BaseGeometry

from peerwatch.audit.moment import Moment
from peerwatch.audit.regions import Ground, Stretch
from peerwatch.detection.evidence import Evidence
from peerwatch.detection.sight import DETECTION_MARGIN, Sight
from peerwatch.errors import InputError
from peerwatch.geometry.areas import EMPTY, NOWHERE, WHOLE, Area, Possible, polygonal
from peerwatch.geometry.offsets import at_least
from peerwatch.geometry.spatial_index import Grid
from peerwatch.model import vectors
from peerwatch.model.rule_set import Clause

MAX_IN_RANGE = 500
_LARGEST = 200.0  # metres from its centre within which an obstacle casts a shadow


class SightModel:
    """Everything is worked out when it is first asked for, and then shared by all who ask."""

    def __init__(self, moment: Moment, sensing_range: float, radius: float | None, before: "SightModel | None") -> None:
        """Every body reaches `radius` from its centre. With None, only centres are detected."""
        self.radius = radius
        self.moment, self.before, self._range = moment, before, sensing_range
        self._near: dict[str, list[str]] = {}
        self._sights: dict[str, Sight] = {}
        self._shadows: dict[str, BaseGeometry] = {}
        self._detected: dict[tuple[str, str], bool] = {}
        self._possible: dict[tuple[str, str, int], Possible] = {}
        self._regardless: dict[tuple[str, str], bool] = {}

    def around(self, target: str, regions: int) -> list[str]:
        """Those that may have part of a target's regions in range, with the target itself far off."""
        if not (corners := self._corners(target, regions)):
            return self.near(target)
        (grid, reach), (x, y, *_) = self._grid, self.moment.bodies[target]
        reach += max(math.dist(corner, (x, y)) for corner in corners)
        return sorted(other for _, other in grid.near(x, y, reach) if other != target)

    def near(self, name: str) -> list[str]:
        """The others of which some part may be in its range."""
        if name not in self._near:
            grid, reach = self._grid
            x, y = self.moment.bodies[name][:2]
            self._near[name] = sorted(other for _, other in grid.near(x, y, reach) if other != name)
            if len(self._near[name]) > MAX_IN_RANGE:
                raise InputError(
                    f"at {self.moment.time:g} s, more than {MAX_IN_RANGE} vehicles are near {name!r}; lower --range"
                )
        return self._near[name]

    def detects(self, witness: str, name: str) -> bool:
        """A vehicle counts itself among those that it sees."""
        if (found := self._detected.get((witness, name))) is None:
            body = self.moment.bodies[name]
            found = witness == name or self._sees(witness, body.x, body.y)
            if not found and self.radius is not None:
                corners = body.corners(-0.01)
                sides = [((a[0] + b[0]) / 2, (a[1] + b[1]) / 2) for a, b in pairwise([*corners, corners[0]])]
                found = any(self._sees(witness, *point) for point in (*corners, *sides))
            self._detected[witness, name] = found
        return found

    def may_clear(self, witness: str, target: str, regions: int) -> bool:
        """A quick test that most fail who cannot see all of these regions."""
        if len(self.moment.floor.walls):  # and so a corner need not be in the region
            return True
        radius, (x, y, *_) = self.radius or 0.0, self.moment.bodies[witness]
        corners, shifts = self._corners(target, regions), [(0, 0), (0, radius), (0, -radius), (radius, 0), (-radius, 0)]
        return all(math.hypot(a - x, b - y) <= self._range + radius + DETECTION_MARGIN for a, b in corners) and all(
            any(self._sight(witness).detects(a + dx, b + dy) for dx, dy in shifts[: 5 if radius else 1])
            for a, b in corners
        )

    def nearest_first(self, names: Collection[str], target: str, regions: int) -> list[str]:
        """By distance from the middle of these regions; to the centimetre, so that rounding cannot reorder them."""
        if not (corners := self._corners(target, regions)):
            return sorted(names)
        middle = [sum(values) / len(corners) for values in zip(*corners, strict=True)]
        return sorted(names, key=lambda name: (round(math.dist(self.moment.bodies[name][:2], middle), 2), name))

    def _corners(self, target: str, regions: int) -> list[Sequence[float]]:
        rings = [self.moment.stretch(target, region).ring for region in vectors.members(regions)]
        return [ring[corner] for ring in rings if ring for corner in (0, len(ring) // 2 - 1, len(ring) // 2, -1)]

    def evidence(self, witness: str, target: str, clause: Clause, is_told: bool) -> Evidence:
        """Of a witness that detects the target, or `is_told` its pose, about an event that holds in the recording.

        The verdict is `uncooperative` when the event is proved.
        """
        moment, regions = self.moment, self.moment.rules.regions
        seen, possible = 0, [WHOLE] * regions
        for region in vectors.members(clause.event.occupied):
            seen |= any(self.detects(witness, other) for other in moment.stretch(target, region).inside) << region
        for region in vectors.members(clause.event.empty):
            possible[region] = self._hidden(witness, target, region)
        explanations = clause.legal if is_told or self._knows(witness, target, clause) else vectors.matching(regions)
        return Evidence(explanations, seen, tuple(possible))

    def _knows(self, witness: str, target: str, clause: Clause) -> bool:
        """Whether it can tell that the conditions hold. Telling a change of lane takes two sightings."""
        if (regardless := self._regardless.get((target, clause.name))) is None:
            regardless = self._regardless[target, clause.name] = self.moment.holds_regardless(target, clause)
        if regardless or (before := self.before) is None:
            return regardless
        return {witness, target} <= before.moment.bodies.keys() and before.detects(witness, target)

    def _hidden(self, witness: str, target: str, region: int) -> Possible:
        """No centre is within `radius` of what is in view, or of the target's body."""
        if (found := self._possible.get((witness, target, region))) is None:
            stretch, radius = self.moment.stretch(target, region), self.radius or 0.0
            hidden = self._unseen(witness, stretch, radius)
            if radius and hidden and hidden is not NOWHERE and stretch.outline is not None:
                left = shapely.intersection(shapely.buffer(hidden.shape, -radius, quad_segs=2), stretch.outline)
                hidden = Area.of(shapely.difference(polygonal(left), self.moment.bodies[target].outer(0.7 * radius)))
            found = WHOLE if hidden is None else EMPTY if hidden is NOWHERE else frozenset((hidden,))
            self._possible[witness, target, region] = found
        return found

    def _unseen(self, witness: str, stretch: Stretch | Ground, margin: float) -> Area | None:
        sight, is_walled = self._sight(witness), len(self.moment.floor.walls)
        if stretch.block and not is_walled and (quick := sight.cut([(stretch.block, 1.1 * margin)])):
            return quick
        if stretch.outline is None:
            return None
        outline = at_least(stretch.outline, margin) if margin else stretch.outline
        hidden = polygonal(sight.hidden(outline))
        return Area.of(
            shapely.union(hidden, polygonal(outline.intersection(self._walled(witness)))) if is_walled else hidden
        )

    def _sees(self, witness: str, x: float, y: float) -> bool:
        if not (found := self._sight(witness).detects(x, y)) or not len(self.moment.floor.walls):
            return found
        shadows, point = self._walled(witness), shapely.Point(x, y)
        return not shadows.contains(point) or shadows.boundary.distance(point) < DETECTION_MARGIN

    def _walled(self, witness: str) -> BaseGeometry:
        if witness not in self._shadows:
            self._shadows[witness] = self.moment.floor.maybe_hidden(*self.moment.bodies[witness][:2], 0.0, self._range)
        return self._shadows[witness]

    def _sight(self, witness: str) -> Sight:
        if witness not in self._sights:
            bodies = self.moment.bodies
            blockers = [bodies[other] for other in self.near(witness)]
            self._sights[witness] = Sight(bodies[witness].x, bodies[witness].y, self._range, blockers, ())
        return self._sights[witness]

    @cached_property
    def _grid(self) -> tuple[Grid[str], float]:
        bodies = self.moment.bodies
        reach = self._range + min(
            max(math.hypot(body.block.right, body.block.top) for body in bodies.values()), _LARGEST
        )
        grid: Grid[str] = Grid(2 * reach)
        for name, body in bodies.items():
            grid.add(body.x, body.y, name)
        return grid, reach + DETECTION_MARGIN
