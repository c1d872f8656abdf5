"""From longitude and latitude to a map's metres, through pyproj."""

from collections.abc import Callable
from pathlib import Path

from peerwatch.errors import InputError

Projection = Callable[[float, float], tuple[float, float]]


def projection(path: Path, definition: str, east: float = 0.0, north: float = 0.0) -> Projection:
    """`definition` is PROJ's, and the offsets are added."""
    try:
        import pyproj
    except ImportError:
        raise InputError(
            f"{path}: has longitudes and latitudes, which need pyproj: pip install 'peerwatch[geo]'"
        ) from None
    try:
        project = pyproj.Proj(definition)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{path}: the projection {definition[:100]!r} is not one that PROJ knows") from None

    def place(longitude: float, latitude: float) -> tuple[float, float]:
        x, y = project(longitude, latitude)
        return x + east, y + north

    return place


def utm(path: Path, origin: tuple[float, float], is_relative: bool) -> Projection:
    """In the zone of a latitude and longitude, and perhaps measured from there."""
    latitude, longitude = origin
    definition = f"+proj=utm +zone={int((longitude + 180) // 6) % 60 + 1} +ellps=WGS84{' +south' * (latitude < -1)}"
    x, y = projection(path, definition)(longitude, latitude) if is_relative else (0.0, 0.0)
    return projection(path, definition, -x, -y)
