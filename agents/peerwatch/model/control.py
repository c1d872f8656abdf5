"""Control laws as data (the paper's decoder map u), and the motion that one gives.

The body is a unicycle: ẋ = v cos θ, ẏ = v sin θ. A Control says how v and θ change.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from peerwatch.errors import InputError
from peerwatch.model.state import State

Term = float | Callable[[State], float]

_STEP_ERROR = 1e-6
_MAX_STEPS = 100_000


class Diverges(InputError):
    """A control law has no finite result that can be computed."""


class Ramp(NamedTuple):
    """Change at `rate` a second until `to` is reached. A value that is already past `to` is held."""

    rate: float
    to: float = math.nan  # no limit

    def after(self, value: float, time: float) -> float:
        rate, to = self
        free = value + rate * time
        if (free - to) * rate > 0:
            return value if (value - to) * rate > 0 else to
        return free


class Feedback(NamedTuple):
    """Change at `push − damping · value` a second. Each term is a number, or a function of the moving state.

    Any law can be written as `push` alone. Naming its damping keeps a monitor's bounds tight under noise.
    """

    push: Term = 0.0
    damping: Term = 0.0

    def after(self, value: float, time: float) -> float:
        assert not callable(self.push) and not callable(self.damping)
        return value * math.exp(-self.damping * time) + self.push * decayed_time(self.damping, time)

    def rate(self, value: float, state: State) -> float:
        push, damping = self
        return (push(state) if callable(push) else push) - (damping(state) if callable(damping) else damping) * value


Law = Ramp | Feedback


class Control(NamedTuple):
    """What a mode does for one period. What is left out is held."""

    speed: Law = Ramp(0.0)
    heading: Law = Ramp(0.0)


def decayed_time(damping: float, time: float) -> float:
    """∫₀ᵗ exp(−damping · τ) dτ."""
    return -math.expm1(-damping * time) / damping if damping else time


def closed_loop(law: Law) -> Feedback | None:
    """The law if it depends on the moving state, so that it has no `after` and must be integrated."""
    return law if isinstance(law, Feedback) and (callable(law.push) or callable(law.damping)) else None


def advance(state: State, control: Control, duration: float) -> State:
    """The state after `duration`: closed forms where there are any, adaptive Runge-Kutta for the rest."""
    try:
        if (after := _integrate(state, control, duration)) and math.isfinite(sum(after)):
            return after
    except OverflowError:
        pass
    raise Diverges(f"a control law diverges from {state}; check the protocol's parameters")


def _integrate(state: State, control: Control, duration: float) -> State | None:
    steering, pacing = closed_loop(control.heading), closed_loop(control.speed)
    start_x, start_y, start_heading, start_speed = state
    turn, pace = control.heading.after, control.speed.after

    def slope(time: float, x: float, y: float, heading: float, speed: float) -> tuple[float, float, float, float]:
        if steering is None:
            heading = turn(start_heading, time)
        if pacing is None:
            speed = pace(start_speed, time)
        if not math.isfinite(x + y + heading + speed):
            return math.nan, math.nan, math.nan, math.nan
        turning = speeding = 0.0
        if steering or pacing:
            now = tuple.__new__(State, (start_x + x, start_y + y, heading, speed))  # State() takes thrice as long
            turning = steering.rate(heading, now) if steering else 0.0
            speeding = pacing.rate(speed, now) if pacing else 0.0
        return speed * math.cos(heading), speed * math.sin(heading), turning, speeding

    time, x, y, heading, speed = 0.0, 0.0, 0.0, state.heading, state.speed
    stops = _stops(state, control, duration)
    step, a = duration, slope(0.0, x, y, heading, speed)
    for _ in range(_MAX_STEPS):
        h = min(step, stops[-1] - time)
        g, w = h / 2, h / 6
        b = slope(time + g, x + g * a[0], y + g * a[1], heading + g * a[2], speed + g * a[3])
        c = slope(time + g, x + g * b[0], y + g * b[1], heading + g * b[2], speed + g * b[3])
        d = slope(time + h, x + h * c[0], y + h * c[1], heading + h * c[2], speed + h * c[3])
        end = (
            x + w * (a[0] + 2 * (b[0] + c[0]) + d[0]),
            y + w * (a[1] + 2 * (b[1] + c[1]) + d[1]),
            heading + w * (a[2] + 2 * (b[2] + c[2]) + d[2]),
            speed + w * (a[3] + 2 * (b[3] + c[3]) + d[3]),
        )
        e = slope(time + h, *end)
        # The embedded third-order estimate sees the feedback's error, the bend of the velocity the quadrature's.
        error = w * (abs(d[2] - e[2]) + abs(d[3] - e[3]) + 0.1 * (abs(d[0] - e[0]) + abs(d[1] - e[1])))
        bend = w * (abs(a[0] - b[0] - c[0] + e[0]) + abs(a[1] - b[1] - c[1] + e[1]))
        # Neither sees a step of whole turns, whose samples all point the same way.
        spin = end[2] - heading if steering else turn(start_heading, time + h) - turn(start_heading, time)
        if not (error <= _STEP_ERROR and bend <= 1000 * _STEP_ERROR and abs(spin) <= 1) and h > duration / 4096:
            step = h / 2
            continue
        if math.isnan(error):
            return None
        (x, y, heading, speed), a = end, e
        if error < _STEP_ERROR / 32:
            step = 2 * step
        time = stops.pop() if h == stops[-1] - time else time + h
        if not stops:
            return State(
                start_x + x,
                start_y + y,
                heading if steering else turn(start_heading, duration),
                speed if pacing else pace(start_speed, duration),
            )
    return None


def _stops(state: State, control: Control, duration: float) -> list[float]:
    """The times, last first, that no integration step may straddle: where a ramp ends, and the period's end."""
    stops = {duration}
    for law, value in ((control.heading, state.heading), (control.speed, state.speed)):
        if isinstance(law, Ramp) and law.rate and 0 < (time := (law.to - value) / law.rate) < duration:
            stops.add(time)
    return sorted(stops, reverse=True)
