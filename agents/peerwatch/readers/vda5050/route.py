"""One order with its updates, as far as the listener has heard them."""

import math
from copy import copy
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple, Self

import numpy as np

from peerwatch.messages.duty import Way
from peerwatch.readers.vda5050.messages import MAX_NODES, Edge, Heard, Node, NodeState, Order, State, Trajectory
from peerwatch.readers.vda5050.trajectory import Path, polyline

_MOST_DRAWN = 64
_ROUNDED = 0.005  # metres that an edge's length may have lost
_SEQUENCE = attrgetter("sequence_id")


class Stop(NamedTuple):
    """A node, and the edge that leads on from it."""

    node: Node
    edge: Edge | None
    heard: Heard


class Route:
    """An update makes a new one, so that what is quoted and drawn is the order as it then stood."""

    def __init__(self, order: Order, heard: Heard) -> None:
        self.id, self.first, self.stops = order.order_id, order, list[Stop]()
        self.is_doubted = False
        """Two messages about it disagree, and nothing tells which the vehicle has taken."""
        self._updates: tuple[Order, ...] = ()
        self._index: dict[int, int] = {}
        self._ways: dict[tuple[int, Trajectory | None, bool], Path | None] = {}
        self.base_end = -1
        """The place in `stops` of the last node that is released."""
        self._take(order, heard)

    def place_of(self, sequence: int) -> int | None:
        return self._index.get(sequence)

    def has(self, order: Order) -> bool:
        return order in self._updates

    def is_continued_by(self, order: Order) -> bool:
        return order.order_update_id > self._updates[-1].order_update_id

    def updated(self, order: Order, heard: Heard) -> Self:
        """It need not have been accepted: what the fleet's control has released, the vehicle may drive."""
        (route := copy(self))._take(order, heard)
        return route

    def _take(self, order: Order, heard: Heard) -> None:
        nodes, edges = sorted(order.nodes, key=_SEQUENCE), sorted(order.edges, key=_SEQUENCE)
        leading = [*edges, None] if len(edges) == len(nodes) - 1 else [None] * len(nodes)
        new = [Stop(node, edge, heard) for node, edge in zip(nodes, leading, strict=True)]
        released = self.stops[: self.base_end + 1]
        stitch = next((at for at, stop in enumerate(released) if _is_same(stop.node, nodes[0])), None)
        again = released[stitch:] if stitch is not None else []
        self.is_doubted |= len(new) < len(again) or any(
            not (_is_same(old.node, stop.node) and stop.node.released)
            or (old is not again[-1] and old.edge != stop.edge)
            for old, stop in zip(again, new, strict=False)
        )
        self.stops = [*released[: stitch or 0], *new][-2 * MAX_NODES :]
        self._index = {stop.node.sequence_id: at for at, stop in enumerate(self.stops)}
        self.base_end = max((at for at, stop in enumerate(self.stops) if stop.node.released), default=-1)
        self.is_doubted |= len(self._index) < len(self.stops) or self.base_end < 0
        self._updates = *self._updates[-15:], order
        self._ways = {}

    def explains(self, state: State) -> bool:
        """Whether the vehicle holds nothing that the listener has missed."""
        is_heard = any(each.order_update_id == state.order_update_id for each in self._updates)
        released = (node for node in state.node_states if node.released)
        return (
            is_heard
            and not self.is_doubted
            and all(
                (at := self._index.get(node.sequence_id)) is not None
                and at <= self.base_end
                and _is_same(self.stops[at].node, node)
                for node in released
                if node.sequence_id >= self.stops[0].node.sequence_id
            )
        )

    def passed(self, state: State) -> int | None:
        """The place of the last node that it has passed. A new order's first states may name the last one's node."""
        at = self._index.get(state.last_node_sequence_id)
        named = at if at is not None and self.stops[at].node.node_id == state.last_node_id else None
        if not state.node_states:
            return named
        first = min(node.sequence_id for node in state.node_states)
        if not (coming := self._index.get(first)):
            return None
        return coming - 1 if named is None else min(named, coming - 1)

    def way(self, at: int, reported: Trajectory | None, is_straight: bool) -> Path | None:
        """Of the edge from that node. With no trajectory, an edge need not be straight."""
        edge = self.stops[at].edge
        if (key := (at, None if edge and edge.trajectory else reported, is_straight)) not in self._ways:
            self._ways = {} if len(self._ways) > 2 * _MOST_DRAWN else self._ways
            self._ways[key] = self._way(*key)
        return self._ways[key]

    def _way(self, at: int, reported: Trajectory | None, is_straight: bool) -> Path | None:
        edge, ends = self.stops[at].edge, [stop.node.node_position for stop in self.stops[at : at + 2]]
        chord = np.array([(end.x, end.y) for end in ends if end])
        if edge and (trajectory := edge.trajectory or reported):
            if (found := polyline(trajectory)) is None or len(chord) < 2:
                return found and Path(*found)
            points, sag = found
            is_reversed = math.dist(points[0], chord[1]) < math.dist(points[0], chord[0])
            return Path(np.vstack((chord[0], points[::-1] if is_reversed else points, chord[1])), sag)
        if edge is None or len(chord) < 2:
            return None
        direct = math.dist(*chord)
        if edge.length > max(0.99 * direct - 0.01, 0):  # no way of that length leaves this ellipse
            longest = min(edge.length, 1e9) + _ROUNDED
            return Path(chord, math.sqrt(max(longest**2 - direct**2, 0.0)) / 2)
        return Path(chord, 0.0) if is_straight else None

    def drawn(self, passed: int) -> tuple[Way, Way]:
        """The base from that node on, or its last edge if none is left; and the horizon."""
        ways: list[Way] = []
        start = max(min(passed, self.base_end - 1), 0)
        for first, last in ((start, self.base_end), (self.base_end, len(self.stops) - 1)):
            parts = [found.points for at in range(first, last)[:_MOST_DRAWN] if (found := self.way(at, None, True))]
            points = [point for part in parts for point in (*part[: -1 : len(part) // 12 + 1], part[-1])]
            if not ways and not points and (end := self.stops[last].node.node_position):
                points = [(end.x, end.y)]
            ends = [(round(float(x), 2), round(float(y), 2)) for x, y in points]
            ways.append(tuple(point for point, _ in groupby(ends))[:_MOST_DRAWN])
        return ways[0], ways[1]


def _is_same(one: NodeState, other: NodeState) -> bool:
    return (one.sequence_id, one.node_id) == (other.sequence_id, other.node_id)
