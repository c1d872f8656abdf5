"""A running fleet as a source: its latest periods, kept in bounded memory."""

import time
from bisect import bisect_right
from collections import Counter
from typing import Literal

import msgpack
import zstandard

from peerwatch.messages.models import Alert, Finding, Link, Message, Report, Roster, Sensed, Truth, Verdicts, View
from peerwatch.messages.rate_limit import RateLimit
from peerwatch.messages.topics import Raw, topic_of
from peerwatch.results.timeline import Tally, Timeline
from peerwatch.wire import pack

MAX_BYTES = 128 << 20  # for closed periods, compressed; and as much again for the links of those still open
MAX_PERIODS = 10_000
_SITE_LEAD = 8  # ticks that peers may be ahead of their clerk
GONE_AFTER = 3.0  # seconds without a word from the world, which repeats its roster while it lives

Status = Literal["waiting", "live", "gone", "ended", "replay"]


class Live:
    """One run. Use it from one thread."""

    def __init__(self, roster: Roster) -> None:
        self.timeline = Timeline()
        self._rosters = [(0, roster)]
        self._report: Report | None = None
        self._tally = Tally()
        self._tally.tolerate = roster.settings.tolerate
        self._lead = _SITE_LEAD if roster.settings.site else 0
        self._open: dict[int, dict[tuple[str, int], bytes]] = {}
        self._closed: dict[int, bytes] = {}
        self._open_bytes = self._closed_bytes = 0
        self._found: set[tuple[str, str, int, int]] = set()

    def period(self, period: int) -> list[Raw]:
        if period in self._closed:
            return [Raw(*pair) for pair in msgpack.unpackb(zstandard.decompress(self._closed[period]))]
        return [Raw(topic, payload) for (topic, _), payload in self._open.get(period, {}).items()]

    def roster(self, period: int = 0) -> Roster:
        return self._rosters[max(bisect_right(self._rosters, period, key=lambda entry: entry[0]) - 1, 0)][1]

    @property
    def has_ended(self) -> bool:
        return self._rosters[-1][1].phase == "ended"

    def report(self) -> Report | None:
        return self._report

    def take(self, message: Message, payload: bytes | None = None) -> None:
        periods = self.timeline.periods
        if isinstance(message, Link | Verdicts | Sensed):
            # A robot may name any period; only those under way are kept.
            has_room = self._open_bytes < MAX_BYTES or isinstance(message, Verdicts)
            if periods and periods.stop - 1 <= message.period <= periods.stop + self._lead and has_room:
                if self._keep(message, payload) and isinstance(message, Verdicts):
                    self._tally.hear(message)
        elif isinstance(message, View):
            if message.period >= periods.stop:
                self._keep(message, payload)
        elif isinstance(message, Truth):
            if message.period >= periods.stop:
                self._keep(message, payload)
                self._advance(message)
        elif isinstance(message, Roster):
            if message.version > self._rosters[-1][1].version:
                self._rosters.append((periods.stop, message))
        elif isinstance(message, Alert):
            self._find(message.kind, message)
        elif isinstance(message, Report):
            self._report = message  # it also brings what was found before the viewer came
            for kind, findings in ("convicted", message.convicted), ("liar", message.liars), ("lost", message.lost):
                for finding in findings:
                    self._find(kind, finding)
            for fault in message.faults:
                self._find("fault", Finding(id=fault.id, since=0, period=fault.period, reason=fault.reason))

    def _keep(self, message: Link | Verdicts | Sensed | View | Truth, payload: bytes | None) -> bool:
        kept = self._open.setdefault(message.period, {})
        if (key := (topic_of(message), message.round if isinstance(message, Link) else 0)) in kept:
            return False
        kept[key] = payload or pack(message)
        self._open_bytes += len(kept[key]) + 200
        return True

    def _find(self, kind: str, finding: Finding) -> None:
        if (key := (kind, finding.id, finding.since, finding.period)) not in self._found:
            self._found.add(key)
            fields = {name: getattr(finding, name) for name in Finding.model_fields}
            self.timeline.alerts.append(Alert.model_validate({**fields, "kind": kind}))

    def _advance(self, truth: Truth) -> None:
        timeline = self.timeline
        timeline.extend(self._tally.advance(truth))
        timeline.periods = range(timeline.periods.start if timeline.periods else truth.period, truth.period + 1)
        for period in sorted(period for period in self._open if period < truth.period):
            self._closed[period] = zstandard.compress(msgpack.packb(self.period(period)), 1)
            self._closed_bytes += len(self._closed[period])
            self._open_bytes -= sum(len(payload) + 200 for payload in self._open.pop(period).values())
        if self._closed_bytes > MAX_BYTES or len(self._closed) > MAX_PERIODS:
            for period in list(self._closed)[: len(self._closed) // 10 + 1]:
                self._closed_bytes -= len(self._closed.pop(period))
            timeline.forget(next(iter(self._closed), truth.period))
            while len(self._rosters) > 1 and self._rosters[1][0] <= timeline.periods.start:
                del self._rosters[0]


class Listener:
    """Follows whichever run the fleet is in."""

    def __init__(self) -> None:
        self.source: Live | None = None
        self._limit = RateLimit(Counter())
        self._heard = 0.0

    def hear(self, topic: str, payload: bytes) -> None:
        """Takes bytes from the wire, on a topic without the fleet's prefix."""
        if (
            not topic.startswith(("motion/", "observation/", "pose/"))
            and (message := self._limit.admit(topic, payload)) is not None
        ):
            self.take(message, payload)

    def take(self, message: Message, payload: bytes | None = None) -> None:
        if isinstance(message, Roster | Truth):
            self._heard = time.monotonic()
            self._limit.renew()
        if isinstance(message, Roster) and (self.source is None or _run(self.source.roster()) != _run(message)):
            self.source = Live(message)
        elif self.source:
            self.source.take(message, payload)

    def look(self) -> tuple[Live | None, Status]:
        if self.source is None:
            return None, "waiting"
        if self.source.has_ended:
            return self.source, "ended"
        return self.source, "live" if time.monotonic() - self._heard < GONE_AFTER else "gone"


def _run(roster: Roster) -> tuple[str, str | None]:
    """A site's clerk starts afresh each time."""
    return roster.settings.run, roster.settings.site.sitting if roster.settings.site else None
