"""A protocol with one robot's parameters filled in: how that robot is bound to behave."""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import product
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from peerwatch.geometry.figures import Figure, Slab, body
from peerwatch.geometry.interval import outcomes
from peerwatch.model.control import Control, Diverges, advance
from peerwatch.model.protocol import Parameters, Protocol
from peerwatch.model.reach import Box, reach
from peerwatch.model.regions import Extent, lanes_within
from peerwatch.model.state import Margins, Me, State

T = TypeVar("T")


class Conduct:
    """Calls the declaration's functions, on a State for a driver and on a Box for a monitor with noisy senses."""

    def __init__(self, protocol: Protocol[Any], parameters: Parameters) -> None:
        self.protocol = protocol
        self.parameters = parameters
        self.automaton = protocol.automaton
        self.lanes = protocol.lanes(parameters) if protocol.lanes else None
        self.radius = math.hypot(parameters.length, parameters.width) / 2
        self.shapes = [region.shape for region in protocol.regions.values()]
        self.laws = [mode.law for mode in protocol.modes.values()]
        self._conditions = list(protocol.conditions.values())

    def lane(self, state: State) -> int:
        return self.lanes.at(state.y) if self.lanes else 0

    def body(self, state: State) -> Slab:
        return body(state.x, state.y, state.heading, self.parameters.length, self.parameters.width)

    def regions(self, state: State) -> tuple[Figure, ...]:
        return _regions(self, state)

    def conditions(self, state: State, previous_lane: int) -> int:
        me, parameters, found = Me(*state, self.lane(state), previous_lane), self.parameters, 0
        for bit, condition in enumerate(self._conditions):
            if condition(me, parameters):
                found |= 1 << bit
        return found

    def controls(self, state: State) -> list[Control | None]:
        """For each mode; None where its law is undefined."""
        me = _me(state, self.lane(state))
        return [_if_defined(law, me, self.parameters) for law in self.laws]

    def predict(self, state: State, mode: int, duration: float) -> State | None:
        """As `advance`, for a mode that the robot need not be in; None where its law is undefined."""
        return _if_defined(_advance, self, state, mode, duration)

    def advance(self, state: State, mode: int, duration: float) -> State:
        return _advance(self, state, mode, duration)

    def scaled(self, name: str, factor: float) -> "Conduct":
        return conduct_of(
            self.protocol, self.parameters.model_copy(update={name: getattr(self.parameters, name) * factor})
        )

    def extents(self, detected: State, noise: Margins) -> list[list[Extent]]:
        """For each region, where it may lie: one extent for each shape that its function may return."""
        box = Box.around(detected, noise)
        return [
            list(
                dict.fromkeys(
                    variant.extent(detected, noise, self.lanes)
                    for lane in lanes_within(self.lanes, detected.y, noise)
                    for variant in outcomes(shape, _me(box, lane), self.parameters)
                )
            )
            for shape in self.shapes
        ]

    def possible_conditions(self, box: Box, lane: int, previous_lane: int) -> list[int]:
        me = _me(box, lane)._replace(previous_lane=previous_lane)
        bits = [
            {1 << bit if value else 0 for value in outcomes(_truth, condition, me, self.parameters)}
            for bit, condition in enumerate(self._conditions)
        ]
        return [sum(choice) for choice in product(*bits)]

    def reach(self, box: Box, lane: int, mode: int, duration: float) -> Box:
        controls = outcomes(self.laws[mode], _me(box, lane), self.parameters)
        first, *others = (reach(box, control, duration) for control in controls)
        for other in others:
            first = first.hull(other)
        return first

    def broken_invariant(self, state: State, margins: Margins) -> int | None:
        """The first invariant that no state within the margins satisfies."""
        lane = self.lane(state)
        for number, invariant in enumerate(self.protocol.invariants.values()):
            if not invariant(_me(state, lane), self.parameters) and not any(
                any(outcomes(_truth, invariant, _me(Box.around(state, margins), near), self.parameters))
                for near in lanes_within(self.lanes, state.y, margins)
            ):
                return number
        return None


_shared: WeakValueDictionary[tuple[Protocol[Any], Parameters], Conduct] = WeakValueDictionary()


def conduct_of(protocol: Protocol[Any], parameters: Parameters) -> Conduct:
    """Robots with equal parameters share one Conduct."""
    return _shared.setdefault((protocol, parameters), Conduct(protocol, parameters))


# A world, a driver and a monitor that share a process ask these of the same states.
@lru_cache(512)
def _regions(conduct: Conduct, state: State) -> tuple[Figure, ...]:
    me, parameters, lanes = _me(state, conduct.lane(state)), conduct.parameters, conduct.lanes
    return tuple([shape(me, parameters).place(state, lanes) for shape in conduct.shapes])


@lru_cache(512)
def _advance(conduct: Conduct, state: State, mode: int, duration: float) -> State:
    return advance(state, conduct.laws[mode](_me(state, conduct.lane(state)), conduct.parameters), duration)


def _if_defined(law: Callable[..., T], *arguments: Any) -> T | None:
    """A law need not be defined in a state that its events rule out."""
    try:
        return law(*arguments)
    except (Diverges, ArithmeticError, ValueError):
        return None


def _me(state: Any, lane: int) -> Me:
    """From a State, or from a Box whose intervals stand in for the floats."""
    return Me(state[0], state[1], state[2], state[3], lane, lane)


def _truth(function: Any, me: Me, parameters: Parameters) -> bool:
    return bool(function(me, parameters))
