"""One period of a run, decoded only as far as it is asked about."""

import warnings
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from itertools import chain
from typing import Protocol, TypeVar

import shapely
from shapely.errors import GEOSException
from shapely.geometry.base import BaseGeometry

from peerwatch.errors import BadMessage, InputError
from peerwatch.geometry.areas import LEAST_AREA, Area, polygonal
from peerwatch.geometry.figures import MAX_COORDINATE
from peerwatch.maps.floor import Floor
from peerwatch.messages import topics
from peerwatch.messages.models import AUDIT, Actual, Alert, Link, Message, Report, Roster, Sensed, Truth, Verdicts, View
from peerwatch.messages.topics import Raw
from peerwatch.peer.routing import Outboxes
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
        shapes = [shape(known[number]) if number < len(known) else NOTHING for number in range(count)]
        x, y, *_ = self.robots[robot].state
        return [_up_to_walls(each, self.floor, x, y) for each in shapes]

    @property
    def floor(self) -> Floor:
        return _floor(self.settings.site.walls if self.settings.site else self.settings.walls)

    def view(self, robot: str) -> View | None:
        return next(self._read(View, robot=robot), None)

    @property
    def is_sensed(self) -> bool:
        """Whether it is a site's, whose robots tell what their own sensors read."""
        return self.settings.site is not None and self.settings.run != AUDIT

    def sensed(self, robot: str) -> Sensed | None:
        found = next(self._read(Sensed, robot=robot), None)
        if found:
            self.check("a scan", [*found.origin, found.step, found.sees, *chain(*found.detections)])
        return found

    def verdicts(self, robot: str) -> Verdicts | None:
        if robot not in self._verdicts:
            self._verdicts[robot] = next(self._read(Verdicts, robot=robot), None)
        return self._verdicts[robot]

    def links(self, sender: str, receiver: str) -> Iterable[Link]:
        return list(self._read(Link, sender=sender, receiver=receiver)) or self._outboxes.between(sender, receiver)

    @cached_property
    def _outboxes(self) -> Outboxes:
        return Outboxes(report for robot in self.robots if (report := self.verdicts(robot)))

    def _read(self, kind: type[M], **levels: str) -> Iterator[M]:
        topic = topics.BY_MODEL[kind].filter(**levels)
        for payload in self._payloads.get(topic, ()):
            try:
                message = topics.decode(topic, payload)
            except BadMessage:
                continue
            assert isinstance(message, kind)
            yield message


@lru_cache(4)
def _floor(walls: tuple[bytes, ...]) -> Floor:
    return Floor([shape(wall) for wall in walls])


def _up_to_walls(region: BaseGeometry, floor: Floor, x: float, y: float) -> BaseGeometry:
    """One that walls would take wholly is kept, since it shows a robot that claims to be inside one."""
    if region.is_empty or not len(floor.walls):
        return region
    bounds = region.buffer(1).bounds
    left = polygonal(region.difference(floor.surely_hidden(x, y, 0.0, bounds)).difference(floor.walls_in(bounds)))
    return left if left.area > LEAST_AREA else region
