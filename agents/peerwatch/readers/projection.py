"""From longitude and latitude to a map's metres. UTM is worked out here, and any other projection by pyproj."""

import cmath
import math
import re
from collections.abc import Callable
from pathlib import Path

from peerwatch.errors import InputError

Projection = Callable[[float, float], tuple[float, float]]

_UTM = re.compile(r"\+proj=utm \+zone=(\d\d?)( \+south)?(?: \+(?:ellps=WGS84|datum=WGS84|units=m|no_defs))+")
_N = 1 / (2 * 298.257223563 - 1)  # WGS 84's third flattening
_RADIUS = 0.9996 * 6_378_137.0 / (1 + _N) * (1 + _N**2 / 4 + _N**4 / 64)
_ECCENTRICITY = 2 * math.sqrt(_N) / (1 + _N)
_SERIES = (_N / 2 - 2 * _N**2 / 3 + 5 * _N**3 / 16, 13 * _N**2 / 48 - 3 * _N**3 / 5, 61 * _N**3 / 240)


def projection(path: Path, definition: str, east: float = 0.0, north: float = 0.0) -> Projection:
    """`definition` is PROJ's, and the offsets are added."""
    if found := _UTM.fullmatch(definition.strip()):
        return _shifted(_zone(int(found[1]), bool(found[2])), east, north)
    try:
        import pyproj
    except ImportError:
        raise InputError(
            f"{path}: has longitudes and latitudes, and a projection that needs pyproj: pip install 'peerwatch[geo]'"
        ) from None
    try:
        return _shifted(pyproj.Proj(definition), east, north)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{path}: the projection {definition[:100]!r} is not one that PROJ knows") from None


def utm(origin: tuple[float, float], is_relative: bool) -> Projection:
    """In the zone of a latitude and longitude, and perhaps measured from there."""
    latitude, longitude = origin
    place = _zone(int((longitude + 180) // 6) % 60 + 1, latitude < -1)
    x, y = place(longitude, latitude) if is_relative else (0.0, 0.0)
    return _shifted(place, -x, -y)


def _shifted(project: Projection, east: float, north: float) -> Projection:
    def place(longitude: float, latitude: float) -> tuple[float, float]:
        x, y = project(longitude, latitude)
        return x + east, y + north

    return place


def _zone(number: int, is_south: bool) -> Projection:
    """Krüger's series to the third order, which is right to a millimetre. Infinite far outside the zone."""

    def place(longitude: float, latitude: float) -> tuple[float, float]:
        turn = (longitude - 6 * number + 183 + 180) % 360 - 180
        if not (abs(turn) < 60 and abs(latitude) < 89):
            return math.inf, math.inf
        sine, turn = math.sin(math.radians(latitude)), math.radians(turn)
        tangent = math.sinh(math.atanh(sine) - _ECCENTRICITY * math.atanh(_ECCENTRICITY * sine))
        sphere = complex(math.atan2(tangent, math.cos(turn)), math.atanh(math.sin(turn) / math.hypot(1, tangent)))
        plane = _RADIUS * (sphere + sum(term * cmath.sin(2 * k * sphere) for k, term in enumerate(_SERIES, 1)))
        return 500_000 + plane.imag, 10_000_000 * is_south + plane.real

    return place
