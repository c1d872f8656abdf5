"""What a site's clerk takes down besides convictions: faults, disputes, and how much of each robot could be judged."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

from peerwatch.detection.monitor import Disagreement
from peerwatch.messages.models import Alert, Claim, Dispute, Fault, Judged, Verdicts
from peerwatch.model.vocabulary import natural
from peerwatch.peer.violations import seconds
from peerwatch.scenario.site import Site
from peerwatch.scenario.site_schema import MAX_PEERS
from peerwatch.sensors.intake import is_present
from peerwatch.sensors.poses import Whereabouts
from peerwatch.sensors.situation import situation
from peerwatch.textfiles import printable

MOST_LISTED = 1000  # of disputes, and of violations; the latest are kept
MOST_ROBOTS = 20 * MAX_PEERS  # whose keys, faults and shares are kept; the longest gone make room
_CAUSES = ("jump", "turn", "walls", "silence")
_MOST_CAUSES = 20
_SAME_DISPUTE = 2.0  # seconds


class SiteLog:
    def __init__(self, site: Site) -> None:
        self.faults: dict[tuple[str, str], Fault] = {}
        self._site = site
        self._disputes: dict[tuple[str, int, int], Dispute] = {}
        self._latest: dict[tuple[str, int], tuple[str, int, int]] = {}
        self._heard: dict[str, float] = {}  # the last stamp of each that has not been found silent
        self._ticks: dict[str, Counter[str]] = {}  # by cause; "" for judged
        self._last: dict[str, int] = {}

    @property
    def disputes(self) -> tuple[Dispute, ...]:
        return tuple(self._disputes.values())

    def judged(self, period: int) -> dict[str, Judged]:
        """From each robot's first tick up to this one."""
        found = {}
        for name in sorted(self._ticks, key=natural):
            ticks = self._ticks[name] + Counter({"silent": max(period - self._last[name], 0)})
            causes = {cause: count for cause, count in ticks.most_common() if cause}
            found[name] = Judged(share=round(ticks[""] / ticks.total(), 4), ticks=ticks.total(), causes=causes)
        return found

    def note_claims(self, period: int, claims: Mapping[str, tuple[Claim, Whereabouts]]) -> list[Alert]:
        site, alerts = self._site, []
        for name, (claim, place) in claims.items():
            self._heard[name] = min(place.anchors[0].time, place.fix.time)
            faults = {cause: reason for cause, reason in claim.faults.items() if cause in _CAUSES}
            if place.anchors[0].is_far_from(place.anchors[-1], site.of(name).bounds):
                faults.setdefault("jump", "its pose jumped farther than the bounds allow")
            alerts += [alert for fault in faults.items() for alert in self._fault(name, period, *fault)]
        return alerts + self.note_silence(period, claims)

    def note_silence(self, period: int, but: Collection[str] = ()) -> list[Alert]:
        site, alerts = self._site, []
        for name, last in list(self._heard.items()):
            if name not in but and not is_present(last, site.time(period), site.of(name).bounds):
                del self._heard[name]
                alerts += self._fault(name, period, "silence", f"it has said nothing since {seconds(last)} s")
        return alerts

    def note_verdicts(
        self, period: int, targets: Mapping[str, Whereabouts], lonely: Collection[str], reports: Sequence[Verdicts]
    ) -> None:
        site = self._site
        monitors = Counter(name for each in reports for name in {judgement.target for judgement in each.judgements})
        for name, place in targets.items():
            if name not in self._ticks and len(self._ticks) >= MOST_ROBOTS:
                oldest = min(self._last, key=self._last.__getitem__)
                del self._ticks[oldest], self._last[oldest]
            ticks = self._ticks.setdefault(name, Counter())
            ticks["silent"] += max(period - self._last.get(name, period) - 1, 0)
            self._last[name] = period
            if (duty := place.duty) and (cause := duty.excuse or duty.doubt):
                ticks[cause if cause in ticks or len(ticks) < _MOST_CAUSES else "other"] += 1
            elif not site.lag and not situation(place).vehicles:
                ticks["in no known lane" if site.road else "another map" if duty else "on the rims of many areas"] += 1
            elif monitors[name] > site.tolerate or not site.vocabulary.regions:
                ticks[""] += 1
            else:
                ticks["no radio neighbour" if name in lonely else "too few witnesses"] += 1
        said: dict[tuple[str, int], dict[str, Disagreement]] = {}
        for report in reports:
            for each in report.disputes:
                if each.target in targets and each.region < len(site.vocabulary.regions):
                    said.setdefault((each.target, each.region), {})[report.robot] = each
        for key, versions in sorted(said.items()):
            if len(versions) > site.tolerate:
                self._dispute(period, *key, versions.values())

    def _dispute(self, period: int, target: str, region: int, versions: Iterable[Disagreement]) -> None:
        site, time = self._site, self._site.time(period)
        known = self._disputes.get(key := self._latest.get((target, region), ("", 0, 0)))
        if known and 0 <= time - known.end <= _SAME_DISPUTE:
            self._disputes[key] = known.model_copy(update={"end": time})
            return
        [(usual, _)] = Counter(versions).most_common(1)
        words = site.words(target)
        (name, where), naming = list(words.regions.items())[region], words.naming
        seen_by, cleared_by = usual.seen_by[:12], usual.cleared_by[:12]
        reason = (
            f"about {naming([target])}: {naming(seen_by)} saw somebody {where}, and {naming(cleared_by)} saw nobody"
        )
        key = self._latest[target, region] = target, region, period
        sides = {"seen_by": seen_by, "cleared_by": cleared_by}
        self._disputes[key] = Dispute(
            id=target, period=period, region=name, start=time, end=time, reason=reason, **sides
        )
        if len(self._disputes) > MOST_LISTED:
            del self._disputes[next(iter(self._disputes))]

    def _fault(self, robot: str, period: int, cause: str, what: str) -> list[Alert]:
        if known := self.faults.get((robot, cause)):
            self.faults[robot, cause] = known.model_copy(update={"ticks": known.ticks + 1})
            return []
        site, time = self._site, self._site.time(period)
        who = f"post {robot}" if robot in site.posts else site.vocabulary.naming([robot])
        reason = f"{who} has a fault at {seconds(time)} s: {printable(what)}"
        if len(self.faults) >= MOST_ROBOTS:
            del self.faults[next(iter(self.faults))]
        self.faults[robot, cause] = Fault(id=robot, period=period, time=time, cause=cause, reason=reason)
        return [Alert(kind="fault", id=robot, since=0, period=period, reason=reason)]
