"""Sets of states as boxes, and a box that holds every state that a control law can reach from one."""

import math
from functools import reduce
from typing import NamedTuple

from peerwatch.geometry.interval import EVERYTHING, Interval, cos, outcomes, sin, span
from peerwatch.model.control import Control, Law, Ramp, Term, closed_loop, decayed_time
from peerwatch.model.state import Margins, State

_LONGEST_STEP = 0.25
_MAX_STEPS = 64
_ROUNDING = 1e-7  # above a float's spacing at the largest coordinate
_INTEGRATION = Margins(1e-3, 1e-4, 1e-4)  # well above how far `advance` strays from the equations' exact solution


class Box(NamedTuple):
    """A State whose parts are intervals. Compare boxes by identity: `==` on an interval is a question that branches."""

    x: Interval
    y: Interval
    heading: Interval
    speed: Interval

    @staticmethod
    def around(state: State, margins: Margins) -> "Box":
        return Box(*map(span, state)).padded(margins)

    def padded(self, margins: Margins) -> "Box":
        return Box(
            self.x.padded(margins.position + _ROUNDING),
            self.y.padded(margins.position + _ROUNDING),
            self.heading.padded(margins.heading + _ROUNDING),
            self.speed.padded(margins.speed + _ROUNDING),
        )

    def hull(self, other: "Box") -> "Box":
        return Box(*map(Interval.hull, self, other))

    def meet(self, other: "Box") -> "Box | None":
        parts = []
        for one, two in zip(self, other, strict=True):
            low, high = two.low if two.low > one.low else one.low, two.high if two.high < one.high else one.high
            if low > high:
                return None
            parts.append(Interval(low, high))
        return Box(*parts)


ANYWHERE = Box(EVERYTHING, EVERYTHING, EVERYTHING, EVERYTHING)


def reach(start: Box, control: Control, duration: float) -> Box:
    """A box round every state that `advance` gives from a state in `start`. The laws' numbers may be intervals."""
    steps = min(math.ceil(duration / _LONGEST_STEP), _MAX_STEPS)
    try:
        for _ in range(steps):
            start = _step(start, control, duration / steps)
    except OverflowError:
        return ANYWHERE
    return start.padded(_INTEGRATION)


def _step(start: Box, control: Control, time: float) -> Box:
    """Picard's test: if the motion stays strictly inside a box while the laws are evaluated on it, it never leaves."""
    if not closed_loop(control.heading) and not closed_loop(control.speed):
        return _sweep(start, start, control, time)[0]
    swept = _sweep(start, start, control, time)[1]
    for _ in range(6):
        widths = [part.high - part.low for part in swept]
        if not math.isfinite(sum(widths)):
            break
        guess = Box(*[part.padded(0.1 * width + _ROUNDING) for part, width in zip(swept, widths, strict=True)])
        end, swept = _sweep(start, guess, control, time)
        for inner, outer in zip(swept, guess, strict=True):
            if not (outer.low < inner.low and inner.high < outer.high):
                break
        else:
            return end
    return ANYWHERE


def _sweep(start: Box, within: Box, control: Control, time: float) -> tuple[Box, Box]:
    """The end states, and all states on the way, supposing that the motion stays inside `within`."""
    end_heading, headings = _follow(control.heading, start.heading, within, time)
    end_speed, speeds = _follow(control.speed, start.speed, within, time)
    travel = speeds * time
    x, y = start.x + travel * cos(headings), start.y + travel * sin(headings)
    return Box(x, y, end_heading, end_speed), Box(x.hull(start.x), y.hull(start.y), headings, speeds)


def _follow(law: Law, value: Interval, within: Box, time: float) -> tuple[Interval, Interval]:
    """Where one law takes a value, and all values on the way."""
    if isinstance(law, Ramp):  # never decreasing in its start, its rate or its limit
        rate, to = span(law.rate), span(law.to)
        end = Interval(Ramp(rate.low, to.low).after(value.low, time), Ramp(rate.high, to.high).after(value.high, time))
        return end, end.hull(value)
    push, damping = _evaluate(law.push, within), _evaluate(law.damping, within)
    if not math.isfinite(damping.high - damping.low):
        return EVERYTHING, EVERYTHING
    kept = value * Interval(math.exp(-damping.high * time), math.exp(-damping.low * time))
    added = push * Interval(decayed_time(damping.high, time), decayed_time(damping.low, time))
    end = kept + added
    return end, kept.hull(value) + added.hull(span(0.0)) if closed_loop(law) else end.hull(value)


def _evaluate(term: Term, within: Box) -> Interval:
    if not callable(term):
        return span(term)
    return reduce(Interval.hull, map(span, outcomes(term, within)))
