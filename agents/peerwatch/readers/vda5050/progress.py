"""Which edges of its order a vehicle may be on.

A vehicle decides for itself when a node counts as passed, and its state may say so before or after its positions do.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from peerwatch.readers.vda5050.messages import NodePosition, Order, Sample
from peerwatch.readers.vda5050.route import Route
from peerwatch.readers.vda5050.states import Spell
from peerwatch.scenario.site_schema import Bounds

_AT_A_NODE = 0.3  # metres past its allowed deviation within which a vehicle may count a node as passed
_UNPLACED = 1.0  # seconds for which it may be at a node that has no position


class _Report(NamedTuple):
    """That a node is passed."""

    sequence: int
    place: NodePosition | None
    time: float
    distance: float
    """Of the vehicle from the node, at that time."""


class Progress:
    def __init__(self, bounds: Bounds) -> None:
        self._error, self._lag = bounds.pose.position, 2 * bounds.clock
        self._order: Order | None = None
        self._entered = (
            self._reported
        ) = -1  # the sequence ids of the last nodes that it may have, and says it has, passed
        self._unconfirmed: list[_Report] = []  # those that its positions have yet to leave behind

    def edges(self, spell: Spell, then: Sample | None, samples: Sequence[Sample]) -> list[range]:
        """For the step to each sample, as places in the route. `then` is the one before them."""
        route, before, after = spell.route, spell.before, spell.after
        first, last = (route.passed(each.state) if route and each else None for each in (before, after))
        if not samples or route is None or before is None or first is None or last is None or last < first:
            return [range(0)] * len(samples)
        stops, found, then = route.stops, [], then or samples[0]
        self._note(route, first, before.time, then)
        entered = max(route.place_of(self._entered) or 0, first)
        for sample in samples:
            while entered + 1 < len(stops):
                place = stops[entered + 1].node.node_position
                if not (self._passes(place, then, sample) if place else entered <= last):
                    break
                entered += 1
            self._confirm(then)
            start = first - self._passes(stops[first].node.node_position, then, sample)
            if self._unconfirmed:
                start = min(start, (route.place_of(self._unconfirmed[0].sequence) or 0) - 1)
            found.append(range(start, entered + 1))
            then = sample
        self._entered = stops[max(entered, last)].node.sequence_id
        return found if entered >= last else [range(each.start, last + 2) for each in found]

    def _note(self, route: Route, passed: int, time: float, then: Sample) -> None:
        if route.first is not self._order or route.stops[passed].node.sequence_id < self._reported:
            self._order, self._entered, self._reported, self._unconfirmed = route.first, -1, -1, []
        known = route.place_of(self._reported)
        for stop in route.stops[passed if known is None else known + 1 : passed + 1]:
            place, self._reported = stop.node.node_position, stop.node.sequence_id
            distance = math.hypot(then.x - place.x, then.y - place.y) if place else 0.0
            self._unconfirmed.append(_Report(self._reported, place, time, distance))

    def _confirm(self, sample: Sample) -> None:
        """A node is behind it, with all before, once it is farther from there than when it said so."""
        for at in reversed(range(len(self._unconfirmed))):
            _, place, time, distance = self._unconfirmed[at]
            if sample.time - time > self._lag + 2 * sample.blur + _UNPLACED * (place is None) and (
                place is None or math.hypot(sample.x - place.x, sample.y - place.y) > distance + 2 * self._error
            ):
                del self._unconfirmed[: at + 1]
                return

    def _passes(self, node: NodePosition | None, start: Sample, end: Sample) -> bool:
        if node is None:
            return False
        step, reach = math.hypot(end.x - start.x, end.y - start.y), node.deviation + self._error + _AT_A_NODE
        there, back = math.hypot(start.x - node.x, start.y - node.y), math.hypot(end.x - node.x, end.y - node.y)
        return there + back <= 2 * reach + 1.5 * step
