"""The evidence that each vehicle has at one moment, from what it could have seen."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property

import shapely
from shapely.geometry.base import BaseGeometry

from peerwatch.audit.moment import Moment
from peerwatch.detection.evidence import Evidence
from peerwatch.detection.sight import DETECTION_MARGIN, Sight
from peerwatch.errors import InputError
from peerwatch.geometry.areas import EMPTY, NOWHERE, WHOLE, Area, Possible, polygonal
from peerwatch.geometry.spatial_index import Grid
from peerwatch.model import vectors
from peerwatch.model.rule_set import Clause

MAX_IN_RANGE = 500


class SightModel:
    """Everything is worked out when it is first asked for, and then shared by all who ask."""

    def __init__(self, moment: Moment, sensing_range: float, before: "SightModel | None") -> None:
        self.moment, self.before, self._range = moment, before, sensing_range
        self._near: dict[str, list[str]] = {}
        self._sights: dict[str, Sight] = {}
        self._shadows: dict[str, BaseGeometry] = {}
        self._detected: dict[tuple[str, str], bool] = {}
        self._possible: dict[tuple[str, str, int], Possible] = {}
        self._regardless: dict[tuple[str, str], bool] = {}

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
            found = witness == name or self._sight(witness).detects(*self.moment.bodies[name][:2])
            if found and len(self.moment.floor.walls):
                found = self._is_past_walls(witness, name)
            self._detected[witness, name] = found
        return found

    def sees_somebody(self, witness: str, target: str, regions: int) -> bool:
        """Whether it detects anybody in or on one of these regions."""
        return any(
            self.detects(witness, other)
            for region in vectors.members(regions)
            for other in self.moment.stretch(target, region).touching
        )

    def sees_corners(self, witness: str, target: str, regions: int) -> bool:
        """A quick test that most fail who cannot see all of these regions."""
        is_walled = len(self.moment.floor.walls)  # and so a corner need not be in the region
        return bool(is_walled) or all(
            self._sight(witness).detects(*corner) for corner in self._corners(target, regions)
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

    def evidence(self, witness: str | None, target: str, clause: Clause) -> Evidence:
        """Of a witness that detects the target; for None, of an observer who sees all that was recorded.

        The target's conditions for the rule must hold. The verdict is `uncooperative` when its event is proved.
        """
        moment, regions = self.moment, self.moment.rules.regions
        seen, possible = 0, [WHOLE] * regions
        for region in vectors.members(clause.event.occupied | clause.event.empty):
            stretch = moment.stretch(target, region)
            if any(witness is None or self.detects(witness, other) for other in stretch.inside):
                seen |= 1 << region
            elif clause.event.empty >> region & 1 and stretch.is_recorded:
                if witness is None:
                    possible[region] = WHOLE if stretch.touching else EMPTY
                elif not self.sees_somebody(witness, target, 1 << region):
                    possible[region] = self._hidden(witness, target, region)
        explanations = clause.legal if self._knows(witness, target, clause) else vectors.matching(regions)
        return Evidence(explanations, seen, tuple(possible))

    def _knows(self, witness: str | None, target: str, clause: Clause) -> bool:
        """Whether it can tell that the conditions hold. Telling a change of lane takes two sightings."""
        if (regardless := self._regardless.get((target, clause.name))) is None:
            regardless = self._regardless[target, clause.name] = self.moment.holds_regardless(target, clause)
        if regardless or self.before is None or self.moment.targets[target].lane_change is None:
            return regardless
        return witness is None or (witness in self.before.moment.bodies and self.before.detects(witness, target))

    def _hidden(self, witness: str, target: str, region: int) -> Possible:
        if (found := self._possible.get((witness, target, region))) is None:
            stretch, sight, hidden = self.moment.stretch(target, region), self._sight(witness), None
            if len(self.moment.floor.walls) and stretch.outline is not None:
                walled = shapely.intersection(stretch.outline, self._walled(witness))
                hidden = Area.of(shapely.union(polygonal(sight.hidden(stretch.outline)), polygonal(walled)))
            elif stretch.block:
                hidden = sight.cut([(stretch.block, 0.0)])
            elif stretch.outline is not None:
                hidden = Area.of(sight.hidden(stretch.outline))
            found = WHOLE if hidden is None else EMPTY if hidden is NOWHERE else frozenset((hidden,))
            self._possible[witness, target, region] = found
        return found

    def _is_past_walls(self, witness: str, name: str) -> bool:
        shadows, centre = self._walled(witness), shapely.Point(self.moment.bodies[name][:2])
        return not shadows.contains(centre) or shadows.boundary.distance(centre) < DETECTION_MARGIN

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
        reach = self._range + max(math.hypot(body.block.right, body.block.top) for body in bodies.values())
        grid: Grid[str] = Grid(2 * reach)
        for name, body in bodies.items():
            grid.add(body.x, body.y, name)
        return grid, reach + DETECTION_MARGIN
