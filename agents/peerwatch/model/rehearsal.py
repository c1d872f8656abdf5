"""Calling each of a protocol's functions once before a run, so that a faulty one is named with its file and line."""

import math
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from peerwatch.errors import InputError
from peerwatch.model.control import Control, Feedback, Ramp, advance
from peerwatch.model.interval import outcomes
from peerwatch.model.protocol import Parameters, Protocol
from peerwatch.model.reach import Box, reach
from peerwatch.model.regions import Lanes, Shape
from peerwatch.model.state import EXACT, Margins, Me, State


def lanes_of(protocol: Protocol[Any], parameters: Parameters) -> Lanes | None:
    if protocol.lanes is None:
        return None
    with _calling(protocol.lanes, "`lanes`"):
        lanes = protocol.lanes(parameters)
        if not isinstance(lanes, Lanes) or not isinstance(lanes.number, int) or lanes.number < 1 or not lanes.width > 0:
            raise InputError(f"must return Lanes(number, width), both above 0, not {lanes!r:.80}")
        return lanes


def rehearse(protocol: Protocol[Any], parameters: Parameters, state: State, period: float, noise: Margins) -> None:
    """As a driver calls them; then, if there is noise, as a monitor does. Raises InputError."""
    lanes = lanes_of(protocol, parameters)
    lane, box = lanes.at(state.y) if lanes else 0, Box.around(state, noise)
    me, noisy = Me(*state, lane, lane), noise != EXACT
    blurred = Me._make([*box, lane, lane])
    for name, region in protocol.regions.items():
        with _calling(region.shape, f"the region {name}"):
            shape = region.shape(me, parameters)
            if not isinstance(shape, Shape):
                raise InputError(f"must return a Sector, a Rectangle or a Strip, not {shape!r:.80}")
            if not all(map(math.isfinite, shape)) or not shape.place(state, lanes).outer().area > 0:
                raise InputError(f"{shape} has no area, or no end")
            for shape in outcomes(region.shape, blurred, parameters) if noisy else ():
                shape.extent(state, noise, lanes)
    for kind, tests in (("condition", protocol.conditions), ("invariant", protocol.invariants)):
        for name, test in tests.items():
            with _calling(test, f"the {kind} {name}"):
                if test(me, parameters) is None:
                    raise InputError("must return true or false, not None")
                if noisy or kind == "invariant":  # an invariant is held to within the tolerance, even without noise
                    outcomes(test, blurred, parameters)
    for name, mode in protocol.modes.items():
        with _calling(mode.law, f"the law of mode {name}"):
            control = mode.law(me, parameters)
            if not isinstance(control, Control) or not all(isinstance(law, Ramp | Feedback) for law in control):
                raise InputError(f"must return a Control of Ramp or Feedback laws, not {control!r:.80}")
            advance(state, control, period)
            for control in outcomes(mode.law, blurred, parameters) if noisy else ():
                reach(box, control, period)


@contextmanager
def _calling(function: Callable[..., object], what: str) -> Iterator[None]:
    """Blames the last line that ran in the function's file, or else the line that defines it."""
    try:
        yield
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        if (code := getattr(function, "__code__", None)) is None:
            raise InputError(f"{what}: {cause}") from None
        lines = [
            line
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_code.co_filename == code.co_filename
        ]
        raise InputError(
            f"{code.co_filename}, line {lines[-1] if lines else code.co_firstlineno}: {what}: {cause}"
        ) from None
