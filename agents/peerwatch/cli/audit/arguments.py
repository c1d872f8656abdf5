"""The values of an audit's options, from their text."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

from peerwatch.errors import InputError, pick
from peerwatch.maps.road import Straight
from peerwatch.readers.plain import UNITS
from peerwatch.readers.samples import Noise

_MOST_SHARES = 20


def _number(option: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{option}: {text!r} is not a number") from None


def bounded(option: str, value: float, least: float, most: float) -> float:
    if not least <= value <= most:
        raise InputError(f"{option}: must be from {least:g} to {most:g}, not {value:g}")
    return value


def shares(lists: list[str]) -> list[float]:
    texts = [text for item in lists for text in re.split(r"[,\s]+", item) if text]
    if not 1 <= len(texts) <= _MOST_SHARES:
        raise InputError(f"--equipped: takes 1 to {_MOST_SHARES} shares")
    found = [_number("--equipped", text.removesuffix("%")) / (100 if text.endswith("%") else 1) for text in texts]
    return [bounded("--equipped", share, 0, 1) for share in found]


def pairs(option: str, lists: list[str] | None) -> dict[str, str]:
    found = [pair.partition("=") for item in lists or () for pair in re.split(r",(?=[^,=]*=)", item)]
    for key, equals, _ in found:
        if not equals:
            raise InputError(f"{option}: {key!r} must have the form NAME=VALUE")
    return {key.strip(): value.strip() for key, _, value in found}


def choice(option: str, word: str, choices: Iterable[str]) -> str:
    try:
        return pick(word, choices, "value")
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def files(lists: list[str] | None) -> list[Path]:
    """SUMO joins several with commas."""
    return [Path(name) for item in lists or () for name in ([item] if Path(item).exists() else item.split(","))]


def _numbers(option: str, text: str, form: str, most: float) -> list[float]:
    if len(parts := text.split(",")) != len(form.split(",")):
        raise InputError(f"{option}: must be {form}")
    return [bounded(option, _number(option, part), -most, most) for part in parts]


def origin(text: str) -> tuple[float, float]:
    latitude, longitude = _numbers("--origin", text, "LAT,LON", 180)
    return bounded("--origin's latitude", latitude, -85, 85), longitude


def area(text: str) -> tuple[float, float, float, float]:
    x0, y0, x1, y1 = _numbers("--recorded", text, "X,Y,X,Y", 1e8)
    if x0 == x1 or y0 == y1:
        raise InputError("--recorded: the box has no area")
    return min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)


def noise(text: str | None) -> dict[str, float]:
    """What is left out is estimated."""
    parts = [] if text is None else re.split("[,/]", text)
    if len(parts) > len(Noise._fields):
        raise InputError("--noise: takes at most a position, a heading, a speed and a clock")
    given = pairs("--noise", [text]) if text and "=" in text else dict(zip(Noise._fields, parts, strict=False))
    return {
        choice("--noise", name, Noise._fields): bounded("--noise", _number("--noise", value), 0, 100)
        for name, value in given.items()
    }


def speed(text: str) -> float:
    unit = next((unit for unit in UNITS["speed"] if text.casefold().endswith(unit)), "")
    value = _number("--speed-limit", text.casefold().removesuffix(unit)) * UNITS["speed"].get(unit, 1.0)
    return bounded("--speed-limit (in m/s)", value, 0.1, 150)


def straight(road: str | None, lanes: int | None, width: float | None) -> Straight | None:
    if road is None and lanes is None and width is None:
        return None
    numbers = [bounded("--road", _number("--road", text), -1e8, 1e8) for text in (road or "0,0,0").split(",")]
    if len(numbers) != 3:
        raise InputError("--road: must be X,Y,DEG: a point on the road's right edge, and its angle in degrees from +x")
    usual = Straight()
    width = bounded("--lane-width", usual.lane_width if width is None else width, 0.5, 50)
    return Straight(numbers[0], numbers[1], math.radians(numbers[2]), lanes or usual.lanes, width)
