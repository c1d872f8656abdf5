"""Calling each of a protocol's functions before a run, so that a faulty one is named with its file and line."""

import math
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from peerwatch.errors import InputError
from peerwatch.geometry.figures import farthest
from peerwatch.geometry.interval import outcomes
from peerwatch.model.control import Control, Feedback, Ramp, advance
from peerwatch.model.protocol import Parameters, Protocol
from peerwatch.model.reach import Box, reach
from peerwatch.model.regions import Lanes, Shape
from peerwatch.model.state import EXACT, Margins, Me, State

MAX_REACH = 1e6  # metres, of a body, a region or a road's width
_LEAST_REGION = 1e-5  # m²; a monitor would take a region near the size of an empty area for empty, unseen


def lanes_of(protocol: Protocol[Any], parameters: Parameters) -> Lanes | None:
    if protocol.lanes is None:
        return None
    with _calling(protocol.lanes, "`lanes`"):
        lanes = protocol.lanes(parameters)
        if not isinstance(lanes, Lanes) or not isinstance(lanes.number, int) or lanes.number < 1 or not lanes.width > 0:
            raise InputError(f"must return Lanes(number, width), both above 0, not {lanes!r:.80}")
        if lanes.number * lanes.width > MAX_REACH:
            raise InputError(f"the road is wider than {MAX_REACH:g} m")
        return lanes


def usual_states(protocol: Protocol[Any], parameters: Parameters) -> list[State]:
    """States to try a protocol in when no scenario gives any: at rest and moving, in the outer lanes or far out."""
    lanes, top = lanes_of(protocol, parameters), float(getattr(parameters, "max_speed", 1.0))
    if lanes:
        poses = [(0.0, (lane + 0.5) * lanes.width, 0.0) for lane in (0, lanes.number // 2, lanes.number - 1)]
    else:
        poses = [(1.0, 1.0, 0.0), (-100.0, 100.0, 2.0)]
    return [State(*pose, speed) for speed in (top, 0.0) for pose in poses]


def rehearse(protocol: Protocol[Any], parameters: Parameters, state: State, period: float, noise: Margins) -> None:
    """As a driver calls them; then, if there is noise, as a monitor does. Raises InputError."""
    lanes = lanes_of(protocol, parameters)
    lane, box = lanes.at(state.y) if lanes else 0, Box.around(state, noise)
    me, noisy = Me(*state, lane, lane), noise != EXACT
    blurred = Me._make([*box, lane, lane])
    for name, region in protocol.regions.items():
        with _calling(region.shape, f"the region {name}", state):
            _check_shape(region.shape(me, parameters), state, lanes)
            for shape in outcomes(region.shape, blurred, parameters) if noisy else ():
                shape.extent(state, noise, lanes)
    for name, condition in protocol.conditions.items():
        with _calling(condition, f"the condition {name}", state):
            _check_answer(condition(me, parameters))
            if noisy:
                outcomes(condition, blurred, parameters)
    for name, invariant in protocol.invariants.items():
        with _calling(invariant, f"the invariant {name}", state):
            _check_answer(invariant(me, parameters))
            outcomes(invariant, blurred, parameters)  # it is held to within the tolerance, even without noise
    for name, mode in protocol.modes.items():
        with _calling(mode.law, f"the law of mode {name}", state):
            control = mode.law(me, parameters)
            if not isinstance(control, Control) or not all(isinstance(law, Ramp | Feedback) for law in control):
                raise InputError(f"must return a Control of Ramp or Feedback laws, not {control!r:.80}")
            advance(state, control, period)
            for control in outcomes(mode.law, blurred, parameters) if noisy else ():
                reach(box, control, period)


def _check_shape(shape: object, state: State, lanes: Lanes | None) -> None:
    if not isinstance(shape, Shape):
        raise InputError(f"must return a Sector, a Rectangle or a Strip, not {shape!r:.80}")
    figure = shape.place(state, lanes)
    if not all(map(math.isfinite, shape)) or farthest(figure, state.x, state.y) > MAX_REACH:
        raise InputError(f"{shape} reaches farther than {MAX_REACH:g} m")
    inside = figure.inner()
    if inside.area < _LEAST_REGION or not figure.depth(*inside.representative_point().coords[0]) > 0:
        raise InputError(f"{shape} has no area; give it a least size")


def _check_answer(value: object) -> None:
    if value is None or callable(value):
        raise InputError(f"must return true or false, not {value!r:.80}")


@contextmanager
def _calling(function: Callable[..., object], what: str, state: State | None = None) -> Iterator[None]:
    """Blames the last line that ran in the function's file, or else the line that defines it."""
    try:
        yield
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        if state:
            what += f", at {', '.join(f'{name} {value:g}' for name, value in state._asdict().items())}"
        code = getattr(function, "__code__", None)
        if code is None or function.__module__.startswith("peerwatch."):  # in a built-in one, a parameter is at fault
            raise InputError(f"{what}: {cause}") from None
        frames = traceback.walk_tb(error.__traceback__)
        lines = [code.co_firstlineno, *(line for frame, line in frames if frame.f_code.co_filename == code.co_filename)]
        raise InputError(f"{code.co_filename}, line {lines[-1]}: {what}: {cause}") from None
