"""A target as detected at both ends of a period: the predict and update phases of the hybrid observer (III-A)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from operator import add
from typing import NamedTuple

import shapely
from shapely.errors import GEOSException
from shapely.geometry.base import BaseGeometry

from peerwatch.caching import cached
from peerwatch.detection.sight import Screens
from peerwatch.geometry.areas import polygonal
from peerwatch.geometry.figures import Figure, bounds, farthest
from peerwatch.geometry.interval import EVERYTHING, Interval, span
from peerwatch.model.automaton import Automaton, Move
from peerwatch.model.conduct import Conduct
from peerwatch.model.control import Control, closed_loop
from peerwatch.model.reach import ANYWHERE, Box
from peerwatch.model.regions import Extent, lanes_within
from peerwatch.model.state import EXACT, Margins, State, turn_between

_SURELY_OUT = 0.001
_HAIR = Margins(1e-6, 1e-6, 1e-6)

Belief = dict[tuple[int, int], Box]
"""The discrete states, as (mode, lane a period ago), that a target may be in, each with a box round its state.

Where states are known exactly, the box is round the sum of its departures from the laws.
"""


class Survivor(NamedTuple):
    """A move whose prediction fits the observed end state."""

    move: Move
    conditions: int
    lane: int
    end: Box


class Subject(NamedTuple):
    """What is publicly known of a target."""

    conduct: Conduct
    noise: Margins = EXACT
    walls: Screens | None = None


class Sighting(ABC):
    def __init__(
        self, target: Subject, start: State, end: State, tolerance: Margins, noise: Margins, extents: list[list[Extent]]
    ) -> None:
        self.target, self.start, self.end, self.extents = target, start, end, extents
        """For each region, where it may lie."""
        error = target.noise.position + noise.position + _SURELY_OUT
        self.boxes = [
            (region, bounds(outer, slack + error))
            for region, extents in enumerate(self.extents)
            for outer, _, slack in extents
        ]
        """A robot that is detected in none of a region's boxes is surely not in the region."""
        self.lane = target.conduct.lane(start)
        """As it was detected."""
        self.lanes = lanes_within(target.conduct.lanes, start.y, noise)
        self.broke = target.conduct.broken_invariant(end, _margins(tolerance, noise))
        self._outlines: dict[int, BaseGeometry] = {}
        self._figures: dict[int, list[tuple[Figure, float]]] = {}
        self._noise = noise

    @abstractmethod
    def survivors(self, belief: Belief) -> list[Survivor]:
        """The moves from believed states that end within tolerance."""

    @abstractmethod
    def rival_moves(self) -> frozenset[int]:
        """The sets of vectors that any other monitor's explanations may be built from, whatever it believes."""

    def undrifted(self, belief: Belief, most: Margins) -> list[Survivor]:
        """Those of the survivors whose departures from the laws, if they can be told, add up to no more than `most`."""
        return self.survivors(belief)

    def all_states(self) -> Belief:
        """The belief of a monitor that knows nothing of the past."""
        conduct = self.target.conduct
        lanes = range(self.lanes[0] - 1, self.lanes[-1] + 2) if conduct.lanes else self.lanes
        return {(mode, lane): ANYWHERE for mode in range(len(conduct.automaton.modes)) for lane in lanes}

    def figures(self, region: int) -> list[tuple[Figure, float]]:
        """Somebody can make the target read the region as occupied only within these distances of these figures."""
        if (found := self._figures.get(region)) is None:
            error = self.target.noise.position
            found = self._figures[region] = [(outer, slack + error) for outer, _, slack in self.extents[region]]
        return found

    def outline(self, region: int) -> BaseGeometry:
        """A polygon round all that `figures` gives."""
        if region not in self._outlines:
            parts = [figure.outer(growth) for figure, growth in self.figures(region)]
            outline = parts[0] if len(parts) == 1 else polygonal(shapely.union_all(parts))
            with suppress(GEOSException):
                outline = polygonal(outline.difference(self._beyond)) if self.target.walls else outline
            self._outlines[region] = outline
        return self._outlines[region]

    def is_open_to(self, x: float, y: float, error: float) -> bool | None:
        """Whether no wall keeps a centre that was detected there out of the regions. None if that cannot be told."""
        if not (walls := self.target.walls) or not walls.may_part(self.start, (x, y), max(error, self._noise.position)):
            return True
        return False if self._beyond.covers(shapely.Point(x, y).buffer(1.03 * error + 1e-5, quad_segs=4)) else None

    def core(self, region: int) -> BaseGeometry:
        """A polygon in which somebody would surely make the target read the region as occupied."""
        core: BaseGeometry | None = None
        for extent in self.extents[region]:
            if extent.inner is None:
                return shapely.Polygon()
            part: BaseGeometry = extent.inner.inner()
            if error := extent.slack + self.target.noise.position:
                part = part.buffer(-error, join_style="mitre")
            core = part if core is None else polygonal(core.intersection(part))
        assert core is not None
        try:
            return polygonal(core.difference(self._maybe_beyond)) if self.target.walls else core
        except GEOSException:
            return shapely.Polygon()

    @cached
    def _reach(self) -> float:
        x, y, *_ = self.start
        figures = [each for region in range(len(self.extents)) for each in self.figures(region)]
        return 1 + max(farthest(figure, x, y) + 2 * growth for figure, growth in figures)

    @cached
    def _beyond(self) -> BaseGeometry:
        assert self.target.walls
        return self.target.walls.surely_beyond(self.start, self._reach, self._noise.position)

    @cached
    def _maybe_beyond(self) -> BaseGeometry:
        assert self.target.walls
        return self.target.walls.maybe_beyond(self.start, self._reach, self._noise.position)

    def _previous(self, lane: int, previous_lane: int) -> int:
        return min(max(previous_lane, lane - 1), lane + 1)


@lru_cache(64)
def _margins(tolerance: Margins, noise: Margins) -> Margins:
    """The hair of extra margin keeps rounding from breaking an invariant that a scenario just satisfies."""
    return tolerance.plus(noise).plus(_HAIR)


class ExactSighting(Sighting):
    """The paper's: the start state is known, so each mode predicts one end state."""

    def __init__(self, target: Subject, start: State, end: State, period: float, tolerance: Margins) -> None:
        extents = [[Extent(figure, figure, 0.0)] for figure in target.conduct.regions(start)]
        super().__init__(target, start, end, tolerance, EXACT, extents)
        self._period, self._tolerance = period, tolerance
        conduct, lane = target.conduct, self.lanes[0]
        controls = conduct.controls(start) if self.broke is None else ()
        self._fitting = frozenset([mode for mode, control in enumerate(controls) if self._fits(mode, control)])
        previous_lanes = (lane - 1, lane, lane + 1) if conduct.lanes else (lane,)
        self._conditions = {previous: conduct.conditions(start, previous) for previous in previous_lanes}
        self._rival_moves = _moves_into(conduct.automaton, self._fitting, *self._conditions.values())
        self._survivors: dict[tuple[tuple[int, int], ...], list[Survivor]] = {}

    def survivors(self, belief: Belief) -> list[Survivor]:
        if (found := self._survivors.get(believed := tuple(belief))) is None:
            automaton, lane, known = self.target.conduct.automaton, self.lanes[0], self._conditions
            found = self._survivors[believed] = []
            for mode, previous_lane in believed:
                conditions = known[previous_lane if previous_lane in known else self._previous(lane, previous_lane)]
                for move in automaton.moves(mode, conditions):
                    if move.target in self._fitting:
                        found.append(Survivor(move, conditions, lane, ANYWHERE))
        return found

    def undrifted(self, belief: Belief, most: Margins) -> list[Survivor]:
        found, nothing, end = [], State(0.0, 0.0, 0.0, 0.0), self.end
        limit = Box.around(nothing, most.plus(_HAIR))
        for believed, earlier in belief.items():
            for survivor in self.survivors({believed: earlier}):
                total = ANYWHERE
                if law := self.target.conduct.predict(self.start, survivor.move.target, self._period):
                    off = end.x - law.x, end.y - law.y, turn_between(law.heading, end.heading), end.speed - law.speed
                    total = Box(*map(add, Box(*map(span, nothing)) if earlier is ANYWHERE else earlier, off))
                if kept := total.meet(limit):
                    found.append(survivor._replace(end=kept))
        return found

    def rival_moves(self) -> frozenset[int]:
        return self._rival_moves

    def _fits(self, mode: int, control: Control | None) -> bool:
        """What cannot be predicted cannot be ruled out."""
        if control is None:
            return True
        start, end, tolerance = self.start, self.end, self._tolerance
        if not closed_loop(control.speed):  # most modes fail here, before any integration
            if abs(control.speed.after(start.speed, self._period) - end.speed) > tolerance.speed:
                return False
        if not closed_loop(control.heading):
            if abs(turn_between(control.heading.after(start.heading, self._period), end.heading)) > tolerance.heading:
                return False
        predicted = self.target.conduct.predict(start, mode, self._period)
        return predicted is None or (
            math.hypot(predicted.x - end.x, predicted.y - end.y) <= tolerance.position
            and abs(turn_between(predicted.heading, end.heading)) <= tolerance.heading
            and abs(predicted.speed - end.speed) <= tolerance.speed
        )


@lru_cache(4096)
def _moves_into(automaton: Automaton, modes: frozenset[int], *conditions: int) -> frozenset[int]:
    return frozenset(
        move.vectors
        for source in range(len(automaton.modes))
        for holding in conditions
        for move in automaton.moves(source, holding)
        if move.target in modes
    )


class NoisySighting(Sighting):
    """The start state is known within bounds, so each mode predicts a box."""

    def __init__(
        self, target: Subject, start: State, end: State, period: float, tolerance: Margins, noise: Margins
    ) -> None:
        super().__init__(target, start, end, tolerance, noise, target.conduct.extents(start, noise))
        self._period, self._tolerance = period, tolerance
        self._start, self._end = Box.around(start, noise), Box.around(end, noise)
        self._ends: dict[tuple[int, int, int], Box | None] = {}
        self._conditions: dict[tuple[int, int], list[int]] = {}

    def survivors(self, belief: Belief) -> list[Survivor]:
        found = []
        for (mode, previous_lane), box in belief.items() if self.broke is None else ():
            for lane in self.lanes:
                if start := self._narrowed(box, lane):
                    for move, conditions in self._moves(mode, lane, previous_lane):
                        key = id(box), lane, move.target  # states that share a box share its predictions
                        if key not in self._ends:
                            self._ends[key] = self._predict(start, lane, move.target)
                        if end := self._ends[key]:
                            found.append(Survivor(move, conditions, lane, end))
        self._ends.clear()
        return found

    def rival_moves(self) -> frozenset[int]:
        automaton = self.target.conduct.automaton
        previous_lanes = {previous for _, previous in self.all_states()}
        holding = {
            found for lane in self.lanes for previous in previous_lanes for found in self._holding(lane, previous)
        }
        return _moves_into(automaton, frozenset(range(len(automaton.modes))), *holding)

    def _moves(self, mode: int, lane: int, previous_lane: int) -> Iterator[tuple[Move, int]]:
        for conditions in self._holding(lane, previous_lane):
            for move in self.target.conduct.automaton.moves(mode, conditions):
                yield move, conditions

    def _holding(self, lane: int, previous_lane: int) -> list[int]:
        """The sets of conditions that may hold."""
        key = lane, self._previous(lane, previous_lane)
        if key not in self._conditions:
            self._conditions[key] = self.target.conduct.possible_conditions(self._start, *key)
        return self._conditions[key]

    def _narrowed(self, box: Box, lane: int) -> Box | None:
        start = self._start if box is ANYWHERE else box.meet(self._start)
        if start is None or len(self.lanes) == 1 or not (lanes := self.target.conduct.lanes):
            return start
        across = Interval(lane * lanes.width, (lane + 1) * lanes.width).padded(1e-6)
        return start.meet(Box(EVERYTHING, across, EVERYTHING, EVERYTHING))

    def _predict(self, start: Box, lane: int, mode: int) -> Box | None:
        predicted = self.target.conduct.reach(start, lane, mode, self._period).padded(self._tolerance)
        heading = predicted.heading
        if heading.high - heading.low + 2 * self._noise.heading < math.pi:  # a sensor may wrap its headings
            heading += math.tau * round((self.end.heading - heading.low) / math.tau)
        else:
            heading = EVERYTHING
        return predicted._replace(heading=heading).meet(self._end)


@lru_cache(512)
def _exact(target: Subject, start: State, end: State, period: float, tolerance: Margins) -> Sighting:
    """Monitors in one process that saw the same thing share the work."""
    return ExactSighting(target, start, end, period, tolerance)


def sighting(target: Subject, start: State, end: State, period: float, tolerance: Margins, noise: Margins) -> Sighting:
    if noise == EXACT:
        return _exact(target, start, end, period, tolerance)
    return NoisySighting(target, start, end, period, tolerance, noise)


def believe(survivors: Iterable[Survivor], keep_boxes: bool) -> Belief:
    belief: Belief = {}
    for move, _, lane, end in survivors:
        known = belief.get((move.target, lane))
        if not keep_boxes:
            end = ANYWHERE
        elif known is not None and known is not end:
            end = known.hull(end)
        belief[move.target, lane] = end
    return belief
