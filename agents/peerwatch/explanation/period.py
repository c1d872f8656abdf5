"""One period of a run, decoded only as far as it is asked about."""

import warnings
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Protocol, TypeVar

import shapely
from shapely.errors import GEOSException
from shapely.geometry.base import BaseGeometry

from peerwatch.errors import BadMessage, InputError
from peerwatch.geometry.areas import Area, polygonal
from peerwatch.geometry.figures import MAX_COORDINATE
from peerwatch.messages import topics
from peerwatch.messages.models import Actual, Alert, Link, Message, Report, Roster, Truth, Verdicts, View
from peerwatch.messages.topics import Raw
from peerwatch.results.timeline import Timeline

NOTHING: BaseGeometry = shapely.Polygon()
_POLYGON = b"\x01\x03\x00\x00\x00"

M = TypeVar("M", bound=Message)


class Source(Protocol):
    """A run, from a recording or as it goes."""

    timeline: Timeline

    def period(self, period: int) -> list[Raw]: ...

    def roster(self, period: int = 0) -> Roster | None: ...

    def report(self) -> Report | None: ...


def judged_periods(source: Source) -> range:
    """All but the last, which only ends the one before it."""
    periods = source.timeline.periods
    return periods[:-1] or periods


def shape(wkb: bytes) -> BaseGeometry:
    """A polygon to draw, or NOTHING if the bytes are none. Unlike evidence, it may be large or cross itself."""
    try:
        if not wkb.startswith(_POLYGON):
            return Area(wkb).shape
        with warnings.catch_warnings(action="ignore"):  # NaN coordinates draw one
            polygon = shapely.from_wkb(wkb)
        if not (abs(shapely.get_coordinates(polygon)) <= 10 * MAX_COORDINATE).all():
            return NOTHING
        return polygon if polygon.is_valid else polygonal(shapely.make_valid(polygon))
    except (BadMessage, GEOSException):
        return NOTHING


class RecordedPeriod:
    """What cannot be decoded is passed over, as the robots passed over it."""

    def __init__(self, source: Source, roster: Roster, period: int) -> None:
        self.source, self.roster, self.period, self.settings = source, roster, period, roster.settings
        self._payloads: dict[str, list[bytes]] = {}
        for topic, payload in source.period(period):
            self._payloads.setdefault(topic, []).append(payload)
        self._verdicts: dict[str, Verdicts | None] = {}

    @cached_property
    def robots(self) -> dict[str, Actual]:
        truth = next(self._read(Truth), None)
        robots = truth.robots if truth else ()
        self.check("a robot", [size for robot in robots for size in (*robot.state, robot.length, robot.width)])
        return {robot.id: robot for robot in robots}

    def check(self, what: str, sizes: Iterable[float]) -> None:
        """Raises InputError for numbers that geometry would overflow on."""
        if not all(abs(size) <= 10 * MAX_COORDINATE for size in sizes):
            raise InputError(f"period {self.period} holds {what} whose size, place or speed is too large to draw")

    def alerts(self) -> list[Alert]:
        """Those up to this period, about the identities that take part in it."""
        members = self.roster.members
        return [
            alert
            for alert in self.source.timeline.alerts
            if alert.period <= self.period and (alert.id not in members or members[alert.id].since == alert.since)
        ]

    def regions(self, robot: str) -> list[BaseGeometry]:
        """One for each of the protocol's."""
        known, count = self.robots[robot].regions, len(self.settings.vocabulary.regions)
        return [shape(known[number]) if number < len(known) else NOTHING for number in range(count)]

    def view(self, robot: str) -> View | None:
        return next(self._read(View, robot=robot), None)

    def verdicts(self, robot: str) -> Verdicts | None:
        if robot not in self._verdicts:
            self._verdicts[robot] = next(self._read(Verdicts, robot=robot), None)
        return self._verdicts[robot]

    def links(self, sender: str, receiver: str) -> Iterator[Link]:
        return self._read(Link, sender=sender, receiver=receiver)

    def _read(self, kind: type[M], **levels: str) -> Iterator[M]:
        topic = topics.BY_MODEL[kind].filter(**levels)
        for payload in self._payloads.get(topic, ()):
            try:
                message = topics.decode(topic, payload)
            except BadMessage:
                continue
            assert isinstance(message, kind)
            yield message
