"""Interval arithmetic, so that a protocol's own functions can be run on a state that is known only within bounds.

An Interval stands in for a float. A comparison that it cannot decide goes both ways: `outcomes` calls the function
again for each. Nothing here rounds outward; callers pad what they conclude.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar

from peerwatch.errors import InputError

T = TypeVar("T")
_MAX_OUTCOMES = 256


class _Path:
    """The answers given so far to the undecided comparisons of one call."""

    __slots__ = ("answers", "asked")

    def __init__(self) -> None:
        self.answers: list[bool] = []
        self.asked = 0


_path: ContextVar[_Path] = ContextVar("path")


def outcomes(function: Callable[..., T], *arguments: Any) -> list[T]:
    """What `function` returns along every branch that its Interval arguments leave open."""
    path, results = _Path(), []
    token = _path.set(path)
    try:
        while True:
            path.asked = 0
            results.append(function(*arguments))
            while path.answers and not path.answers[-1]:
                path.answers.pop()
            if not path.answers:
                return results
            path.answers[-1] = False
            if len(results) >= _MAX_OUTCOMES:
                raise InputError(f"a protocol's function has over {_MAX_OUTCOMES} branches that depend on the state")
    finally:
        _path.reset(token)


def _decide(surely: bool, possibly: bool) -> bool:
    if surely or not possibly:
        return surely
    path = _path.get()
    if path.asked == len(path.answers):
        if path.asked >= _MAX_OUTCOMES:
            raise InputError("a protocol's function loops on the state, which cannot be bounded")
        path.answers.append(True)
    path.asked += 1
    return path.answers[path.asked - 1]


class Interval:
    __slots__ = ("high", "low")

    def __init__(self, low: float, high: float) -> None:
        self.low = low
        self.high = high

    def __repr__(self) -> str:
        return f"Interval({self.low}, {self.high})"

    def __add__(self, other: Number) -> Interval:
        if isinstance(other, Interval):
            return Interval(self.low + other.low, self.high + other.high)
        return Interval(self.low + other, self.high + other)

    __radd__ = __add__

    def __pos__(self) -> Interval:
        return self

    def __neg__(self) -> Interval:
        return Interval(-self.high, -self.low)

    def __sub__(self, other: Number) -> Interval:
        return self + -other

    def __rsub__(self, other: float) -> Interval:
        return Interval(other - self.high, other - self.low)

    def __mul__(self, other: Number) -> Interval:
        low, high = self.low, self.high
        their_low, their_high = (other.low, other.high) if isinstance(other, Interval) else (other, other)
        if their_low >= 0:  # as speeds and times are; this way is several times quicker
            low, high = low * (their_low if low > 0 else their_high), high * (their_high if high > 0 else their_low)
            return Interval(low, high) if low <= high else EVERYTHING
        ends = low * their_low, low * their_high, high * their_low, high * their_high
        return EVERYTHING if math.isnan(sum(ends)) else Interval(min(ends), max(ends))

    __rmul__ = __mul__

    def __truediv__(self, other: Number) -> Interval:
        return self * (1 / other)

    def __rtruediv__(self, other: float) -> Interval:
        return EVERYTHING if self.low <= 0 <= self.high else Interval(1 / self.high, 1 / self.low) * other

    def __abs__(self) -> Interval:
        return Interval(max(self.low, -self.high, 0.0), max(-self.low, self.high))

    def __pow__(self, power: float) -> Interval:
        power = float(power)  # refuses a range
        if power < 0:
            return 1 / self**-power
        if power % 1:
            return Interval(max(self.low, 0.0) ** power, max(self.high, 0.0) ** power)
        base = self if power % 2 else abs(self)
        return Interval(base.low**power, base.high**power)

    def __rpow__(self, base: float) -> Interval:
        return Interval(*sorted((math.pow(base, self.low), math.pow(base, self.high))))

    def __floor__(self) -> int:
        whole = math.floor(self.low)
        while self >= whole + 1:
            whole += 1
        return whole

    def __ceil__(self) -> int:
        return -math.floor(-self)

    def __floordiv__(self, other: Number) -> int:
        return math.floor(self / other)

    def __mod__(self, other: Number) -> Interval:
        if not self.high - self.low < abs(span(other)).low:  # it may be unbounded, and so have no end of branches
            return span(other).hull(span(0.0))
        return self - (self // other) * other

    def __lt__(self, other: Number) -> bool:
        gap = self - other
        return _decide(gap.high < 0, gap.low < 0)

    def __le__(self, other: Number) -> bool:
        gap = self - other
        return _decide(gap.high <= 0, gap.low <= 0)

    def __gt__(self, other: Number) -> bool:
        return not self <= other

    def __ge__(self, other: Number) -> bool:
        return not self < other

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Interval | int | float):
            return NotImplemented
        gap = self - other
        return _decide(gap.low == gap.high == 0, gap.low <= 0 <= gap.high)

    def __bool__(self) -> bool:
        return self != 0

    def __float__(self, digits: int = 0) -> float:
        raise TypeError(
            "a monitor runs this on a range of values, which `math` cannot take: "
            "use arithmetic, comparisons, abs, min, max, and peerwatch's sin, cos and sinc"
        )

    __int__ = __round__ = __float__

    def hull(self, other: Interval) -> Interval:
        low, high = self.low, self.high
        return Interval(other.low if other.low < low else low, other.high if other.high > high else high)

    def padded(self, margin: float) -> Interval:
        return Interval(self.low - margin, self.high + margin)


Number = float | Interval
N = TypeVar("N", float, Interval)
EVERYTHING = Interval(-math.inf, math.inf)


def span(value: Number) -> Interval:
    return value if isinstance(value, Interval) else Interval(value, value)


def cos(angle: N) -> N:
    """The cosine of a number, or of the range of them that a monitor passes under noise."""
    if not isinstance(angle, Interval):
        return math.cos(angle)
    if not angle.high - angle.low < math.tau:
        return Interval(-1.0, 1.0)
    ends = math.cos(angle.low), math.cos(angle.high)
    has_peak = math.floor(angle.high / math.tau) >= angle.low / math.tau
    has_trough = math.floor(angle.high / math.tau - 0.5) >= angle.low / math.tau - 0.5
    return Interval(-1.0 if has_trough else min(ends), 1.0 if has_peak else max(ends))


def sin(angle: N) -> N:
    """The sine of a number, or of a range."""
    if isinstance(angle, Interval):
        return cos(angle - math.pi / 2)
    return math.sin(angle)


def sinc(angle: N) -> N:
    """sin θ / θ, which is 1 at 0, of a number or of a range."""
    if not isinstance(angle, Interval):
        return math.sin(angle) / angle if angle else 1.0
    size = abs(angle)
    if size.high > math.pi:
        return Interval(-0.22, 1.0)  # its least value anywhere is -0.2172
    return Interval(sinc(size.high), sinc(size.low))
