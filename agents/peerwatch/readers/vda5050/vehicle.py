"""One vehicle's messages, in the order in which they come, to positions with their duties."""

import math
from collections import deque
from itertools import pairwise

from peerwatch.messages.observation import BadObservation
from peerwatch.readers.vda5050 import messages
from peerwatch.readers.vda5050.duties import Assessed, Assessor
from peerwatch.readers.vda5050.envelope import Addressed
from peerwatch.readers.vda5050.messages import Heard, Sample, State, Visualization, seconds_of
from peerwatch.readers.vda5050.states import PATIENCE, Bookkeeper, Stated
from peerwatch.readers.vda5050.zones import Atlas
from peerwatch.scenario.site import Site

DELAY = 1.5  # seconds that a message may take
_ASTRAY = 3.0  # seconds for which stamps must be further off than that, before its clock is taken to be
_FAR_AHEAD = 60.0
_MOST_PENDING = 10_000


class Clock:
    """Speeds are worked out from a vehicle's own stamps, since a radio delivers in bursts. They may be hours off."""

    def __init__(self, tolerance: float) -> None:
        self.settings = 0
        """How often it may have been set."""
        self._tolerance, self._offset = tolerance, math.nan
        self._delay, self._astray = math.nan, math.inf

    def time(self, stamp: float, received: float, blur: float) -> float:
        """On the listener's clock."""
        delay = received - stamp
        self.settings += abs(delay - self._delay) > self._tolerance + 2 * blur + float(received).is_integer()
        self._delay, off = delay, abs(delay - self._offset)
        self._astray = min(self._astray, received) if off > 0.8 * DELAY else math.inf
        if not off < _FAR_AHEAD or received - self._astray > _ASTRAY:
            self._offset, self._astray = round(delay, 1) * (abs(delay) > DELAY / 3), math.inf
            self.settings += 1
        return stamp + self._offset


class HeaderRun:
    """The latest header ids among some messages, as far back as each is one more than the last."""

    def __init__(self) -> None:
        self._first = self._last = -2

    def note(self, message: Addressed) -> None:
        payload = message.heard.payload
        if isinstance(payload, dict) and isinstance(header := payload.get("headerId"), int):
            self._first, self._last = self._first if header == self._last + 1 else header, header

    def spans(self, first: int, last: int) -> bool:
        return self._first <= first < last == self._last


class Vehicle:
    def __init__(self, site: Site, name: str, atlas: Atlas, fleets: HeaderRun) -> None:
        self.ready: deque[Assessed] = deque()
        self.excused: dict[str, float] = {}
        """Seconds, by cause."""
        self.assessor, self.heard = Assessor(site, name, atlas), -math.inf
        self.moved = math.inf
        """Since when it has moved, with no state to bear that out."""
        self._atlas, self._error, self._books = atlas, site.of(name).bounds.pose.position, Bookkeeper()
        self._clock = Clock(2 * site.of(name).bounds.clock + 0.1)
        self._period = site.period
        self._state: Stated | None = None
        self._pending: list[Sample] = []
        self._settled: Sample | None = None  # the last position that a state has borne out
        self._latest, self._counted, self._map = -math.inf, math.inf, ""
        self._runs = HeaderRun(), HeaderRun(), fleets  # of its positions, of all its topics, and of everybody's
        self._has_missed, self._stem = False, ""

    def hear(self, message: Addressed, now: float, closed: float) -> None:
        """Positions up to `closed` are too late. Raises BadObservation."""
        heard = message.heard
        for run in self._runs[not isinstance(message.content, Visualization) : 2]:
            run.note(message)
        match content := message.content:
            case messages.Order():
                self._books.order(content, heard, now, self._state and self._state.state)
                for node in content.nodes:
                    self._atlas.note(node.node_position.map_id if node.node_position else "")
            case messages.InstantActions():
                self._books.actions(content.actions, now)
            case messages.ZoneSet():
                self._atlas.add(content.zone_set)
            case messages.Factsheet():
                self.assessor.supported = content.type_specification.supported_zones
            case messages.Connection() if content.connection_state != "ONLINE" and not heard.is_retained:
                self.lose_track()
            case Visualization() if not heard.is_retained:
                self._report(content, heard, now, closed)
            case BadObservation():
                self._has_missed |= message.kind == "state"
                if message.kind in ("order", "instantactions"):
                    self._books.unreadable(now)
                raise content

    def lose_track(self, forget: bool = False) -> None:
        """What it has stated since its last state will never be borne out."""
        self._settle(None, self._pending)
        self._state, self._counted = None, math.inf
        self._books = Bookkeeper() if forget else self._books

    def wait_until(self, now: float) -> None:
        if now - self.moved > PATIENCE or len(self._pending) > _MOST_PENDING:
            self.lose_track()

    def release(self, time: float) -> None:
        """Those up to a time before it `moved`. They say nothing that its last state did not."""
        if self._pending and self._pending[0].time <= time:
            due, settled, moved = [each for each in self._pending if each.time <= time], self._settled, self.moved
            self._settle(self._state and self._state._replace(follows=True), due)
            self._settled, self.moved = settled, moved

    def _report(self, content: Visualization, heard: Heard, now: float, closed: float) -> None:
        stem = heard.topic.rpartition("/")[0]
        if stem != self._stem and now - self.heard < PATIENCE:
            raise BadObservation("same id", f"is of a second vehicle with the id of the one on {self._stem[:200]}")
        self._stem, self.heard = stem, now
        try:
            stamp = seconds_of(content.timestamp)
        except (ValueError, OverflowError):
            self._has_missed |= isinstance(content, State)
            raise BadObservation("bad timestamp", "its timestamp is not like 2025-01-31T12:00:00.50Z") from None
        blur = 0.5 * stamp.is_integer()
        time, position = self._clock.time(stamp, now, blur), content.position
        is_in_time = time > closed and time >= self._latest
        self._latest = max(self._latest, time)
        if position and position.x is not None and position.y is not None and is_in_time:
            self._atlas.note(position.map_id)
            self._map = position.map_id or self._map
            place = position.x, position.y, position.theta, self._map, position.is_localised
            self._add(Sample(time, *place, blur, self._clock.settings, heard), isinstance(content, State))
            if self._state and (not self._settled or math.dist(place[:2], self._settled[1:3]) > self._error):
                self.moved = min(self.moved, time)
        if isinstance(content, State):
            stated = Stated(self._latest, content, heard, self._follows(content), self._books.route_of(content))
            self._settle(stated, self._pending)
            self._state, self._has_missed = stated, False
        if position and time <= closed:
            raise BadObservation("late", "came too late to be judged")

    def _add(self, sample: Sample, is_of_a_state: bool) -> None:
        """Of a tick's positions the last is enough, with those at which something else changes."""
        pending, period = self._pending, self._period
        if pending and math.ceil(pending[-1].time / period) == math.ceil(sample.time / period):
            before = pending[-2] if len(pending) > 1 else self._settled
            if pending[-1][1:6] == sample[1:6] and pending[-1].clock == sample.clock:
                pending += [sample] * is_of_a_state
                return
            if before and not any(self.assessor.is_reset(*pair) for pair in pairwise((before, pending[-1], sample))):
                del pending[-1]
        pending.append(sample)

    def _follows(self, state: State) -> bool:
        """Header ids count each topic's messages; some software counts several topics as one, or nothing."""
        if self._state is None or self._has_missed:
            return False
        before, header = self._state.state.header_id, state.header_id
        if header is None or before is None or header == before:
            return self._latest - self._state.time <= PATIENCE
        return header == before + 1 or any(run.spans(before, header) for run in self._runs)

    def _settle(self, after: Stated | None, samples: list[Sample]) -> None:
        spell = self._books.between(self._state, after)
        for each in self.assessor.assess(spell, samples):
            self.ready.append(each)
            self._count(each.duty.excuse or each.duty.doubt, each.sample.time)
        if after and not samples:
            is_blind = self._settled is None or after.time - self._settled.time > PATIENCE
            self._count(spell.excuse or "no localisation" * is_blind or spell.doubt, after.time)
        self._settled = samples[-1] if samples else self._settled
        self._pending, self.moved = self._pending[len(samples) :], math.inf

    def _count(self, cause: str, time: float) -> None:
        if cause and time > self._counted:
            self.excused[cause] = self.excused.get(cause, 0.0) + time - self._counted
        self._counted = time if self._counted == math.inf else max(self._counted, time)
