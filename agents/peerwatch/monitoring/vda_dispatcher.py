"""The way in for a VDA 5050 fleet's messages. It closes a tick once every moving vehicle's state has borne it out."""

import math
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from peerwatch.messages.duty import Dispatched, Way
from peerwatch.messages.models import Quote
from peerwatch.messages.observation import BadObservation, Pose
from peerwatch.monitoring.dispatcher import Event, Notices, Step
from peerwatch.readers.vda5050.duties import NO_TRAJECTORY, Assessed
from peerwatch.readers.vda5050.envelope import Addressed, addressed, logged
from peerwatch.readers.vda5050.messages import Heard, Visualization, seconds_of
from peerwatch.readers.vda5050.quotes import quoted
from peerwatch.readers.vda5050.states import PATIENCE
from peerwatch.readers.vda5050.vehicle import DELAY, HeaderRun, Vehicle
from peerwatch.readers.vda5050.zones import Atlas
from peerwatch.scenario.site import Site
from peerwatch.scenario.site_schema import MAX_PEERS
from peerwatch.sensors.intake import is_present
from peerwatch.sensors.poses import ROUNDING

_QUOTABLE = 65.0  # seconds; longer than any rule's span
_SET_BACK = 30.0
_CATCH_UP = 4  # times real time; all at once, a live listener would be deaf for seconds


class Outage:
    """The listener has been away from the broker, and may have missed anything."""


@dataclass
class _Member:
    vehicle: Vehicle
    told: deque[Assessed] = field(default_factory=deque)
    """Its positions at the last ticks."""
    drawn: tuple[object, tuple[Way, Way]] = (None, ((), ()))


class VdaDispatcher:
    """As a Dispatcher. It gives at most one observation a vehicle and tick."""

    def __init__(self, site: Site, notice: Callable[[str], object], dropped: Counter[str]) -> None:
        self.taken, self.latest = 0, -math.inf
        self._site, self._notices = site, Notices(notice, dropped)
        self._atlas = Atlas(site, lambda cause, words: self._notices.name(cause, "", words))
        self._members: dict[str, _Member] = {}
        self._headers = HeaderRun()
        self._closed, self._shift, self._looked, self._until = -1, 0.0, -math.inf, math.inf

    def feed(self, given: object, place: str) -> list[Event]:
        """Takes a line of a log, a Heard or an Outage."""
        if isinstance(given, Outage):
            self._notices.name("outage", "", "the broker was away, so each vehicle is excused until its next order")
            for member in self._members.values():
                member.vehicle.lose_track(forget=True)
            return []
        try:
            heard = given if isinstance(given, Heard) else logged(str(given), place)
        except BadObservation as error:
            self._notices.drop(str(error), "", f"{place}: {error.reason}")
            return []
        if (message := addressed(heard)) is None:
            return []
        events = self._pass_time(message)
        self._headers.note(message)
        try:
            self._member(message.vehicle).vehicle.hear(message, self.latest, self._site.time(self._closed))
            self.taken += isinstance(message.content, Visualization)
        except BadObservation as error:
            self._notices.drop(str(error), "", f"{place}: the {message.kind} of {message.vehicle}: {error.reason}")
        return events

    def advance(self, time: float) -> list[Event]:
        """For when a live listener's clock shows this."""
        self.latest = max(self.latest, time + self._shift)
        return self._close()

    def finish(self) -> list[Event]:
        for member in self._members.values():
            member.vehicle.release(member.vehicle.moved - ROUNDING)
            member.vehicle.lose_track()
        self._atlas.name_the_unused()
        ends = [member.vehicle.ready[-1].sample.time for member in self._members.values() if member.vehicle.ready]
        return self._ticks(max(ends) + self._site.period - 2 * ROUNDING) if ends else []

    def excused(self) -> dict[str, dict[str, float]]:
        return {
            name: {
                cause: round(time, 1) for cause, time in Counter(member.vehicle.excused).most_common() if time > 0.05
            }
            for name, member in sorted(self._members.items())
            if member.vehicle.heard > -math.inf
        }

    def quoted(self, robot: str, rule: str, start: float, end: float) -> tuple[str, tuple[Quote, ...]]:
        told = [each for each in self._members[robot].told if each.sample.time <= end + ROUNDING]
        first = sum(each.sample.time <= start + ROUNDING for each in told)
        return quoted(rule, told[max(first - 1, 0) :]) if told else ("", ())

    def _pass_time(self, message: Addressed) -> list[Event]:
        """A log with no `tst` has only the vehicles' own stamps."""
        received = message.heard.received
        if received is None and isinstance(message.content, Visualization) and not message.heard.is_retained:
            with suppress(ValueError, OverflowError):
                received = max(seconds_of(message.content.timestamp), self.latest - self._shift)
        if received is None:
            return []
        if (back := self.latest - self._shift - received) > _SET_BACK:
            self._shift += back
            self._notices.name("rewind", "", f"the listener's clock has gone back by {back:.0f} s, so times run on")
            self.feed(Outage(), "")
        return self.advance(received)

    def _member(self, name: str) -> _Member:
        if name not in self._members:
            if len(self._members) >= MAX_PEERS:
                oldest = min(self._members, key=lambda each: self._members[each].vehicle.heard)
                if (
                    self.latest - self._members[oldest].vehicle.heard
                    < PATIENCE + _QUOTABLE + self._site.of(oldest).bounds.silence
                ):
                    raise BadObservation("too many robots", f"it is past the limit of {MAX_PEERS} vehicles at once")
                del self._members[oldest]
            self._members[name] = _Member(Vehicle(self._site, name, self._atlas, self._headers))
        return self._members[name]

    def _close(self) -> list[Event]:
        if self.latest - self._looked < self._site.period / 2:
            return []
        until = min(self.latest - DELAY, self._until + _CATCH_UP * (self.latest - self._looked))
        for member in self._members.values():
            member.vehicle.wait_until(self.latest)
            until = min(until, member.vehicle.moved - 2 * ROUNDING)
        for member in self._members.values():
            member.vehicle.release(until)
        self._looked, self._until = self.latest, until
        return self._ticks(until)

    def _ticks(self, until: float) -> list[Event]:
        """Those at which nobody is present are passed over."""
        site, events = self._site, list[Event]()
        while (time := site.time(self._closed + 1)) <= until:
            present = []
            for name, member in sorted(self._members.items()):
                events += self._observed(name, member, time)
                if member.told and is_present(member.told[-1].sample.time, time, site.of(name).bounds):
                    present.append(name)
            coming = (each.vehicle.ready[0].sample.time for each in self._members.values() if each.vehicle.ready)
            self._closed += 1
            if present:
                events.append(Step(self._closed, tuple(present)))
            else:
                self._closed = max(self._closed, math.ceil(min([until, *coming]) / site.period - 1e-3) - 1)
        return events

    def _observed(self, name: str, member: _Member, time: float) -> list[Dispatched]:
        ready, limits = member.vehicle.ready, []
        while ready and ready[0].sample.time <= time:
            limits.append((last := ready.popleft()).duty.limit)
        if not limits:
            return []
        if last.duty.doubt == NO_TRAJECTORY:
            self._notices.name("corridor", "", _UNSURE.format(name))
        sample, spell = last.sample, last.spell
        limit = None if None in limits else max(each or 0.0 for each in limits)
        member.told.append(last := last._replace(duty=last.duty.model_copy(update={"limit": limit})))
        while member.told[0].sample.time < sample.time - _QUOTABLE - PATIENCE:
            member.told.popleft()
        stated = spell.after if spell.after and spell.after.time <= sample.time else spell.before
        route, passed = (stated.route, stated.route.passed(stated.state)) if stated and stated.route else (None, None)
        if member.drawn[0] != (key := (route, passed)):
            member.drawn = key, route.drawn(passed) if route and passed is not None else ((), ())
        pose, (base, horizon) = Pose(x=sample.x, y=sample.y, heading=sample.heading), member.drawn[1]
        return [Dispatched(robot=name, time=sample.time, pose=pose, duty=last.duty, base=base, horizon=horizon)]


_UNSURE = (
    "{} would have been outside a corridor if its edge were straight, but the edge has no trajectory or length; "
    "if all such edges are straight, set map.straight_edges = true in a copy of the site"
)
