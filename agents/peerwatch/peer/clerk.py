"""The clerk counts the robots' verdicts and checks their proofs, for reports and alerts. It forms no opinion.

Any robot may lie, so a conviction needs a valid certificate or f + 1 monitors, and a liar both its testimonies.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from peerwatch.detection.certificate import Certificate, Keyring, Unproven, verify, verify_lie
from peerwatch.detection.evidence import Verdict
from peerwatch.detection.reasons import Reason, reason_for, sentence
from peerwatch.messages.models import Alert, Finding, Identity, Incident, Member, Report, Settings, Verdicts
from peerwatch.model.vocabulary import natural

MAX_INCIDENTS = 10_000
_MOST_CAUSES = 40

Accused = dict[str, dict[str, int]]
"""For each target, who found it uncooperative, and from which round."""


class Clerk:
    def __init__(self, settings: Settings, dropped: Counter[str]) -> None:
        self.keyring = Keyring(run=settings.run, tolerate=settings.tolerate, vocabulary=settings.vocabulary, keys=())
        self._settings, self._dropped = settings, dropped
        self._findings: dict[str, dict[Identity, Finding]] = {"convicted": {}, "liar": {}, "lost": {}}
        self._certified: set[Identity] = set()
        self._accusers: dict[Identity, dict[str, Reason]] = {}
        self._conflicts: dict[tuple[tuple[str, ...], str], Incident] = {}
        self._collisions: dict[tuple[str, ...], Incident] = {}
        self._verdicts: Counter[Verdict] = Counter()

    @property
    def entries(self) -> int:
        """Grows whenever the report gains one."""
        return sum(map(len, self._findings.values())) + len(self._conflicts) + len(self._collisions)

    def note(
        self, period: int, lost: Mapping[str, str], collisions: Sequence[tuple[str, ...]], members: Mapping[str, Member]
    ) -> list[Alert]:
        """Takes down who was lost and why, and who collided."""
        for pair in collisions:
            if pair not in self._collisions and len(self._collisions) < MAX_INCIDENTS:
                self._collisions[pair] = Incident(period=period, ids=pair)
        return [
            self._find("lost", (robot, members[robot].since), period, f"{self._name(robot)} {cause}", lost=True)
            for robot, cause in lost.items()
        ]

    def tally(self, period: int, reports: Sequence[Verdicts], members: Mapping[str, Member]) -> list[Alert]:
        """Takes one Verdicts from each robot, with the members as they were at the period's start."""
        accused: Accused = {}
        conflicts: dict[tuple[tuple[str, ...], str], set[str]] = {}
        regions = list(self._settings.vocabulary.regions)
        alerts = []
        for report in reports:
            for cause, count in report.dropped.items():
                cause = cause if cause in self._dropped or len(self._dropped) < _MOST_CAUSES else "other"
                self._dropped[cause] = min(self._dropped[cause] + count, 1 << 52)
            for judgement in report.judgements:
                self._verdicts[judgement.agreed] += 1
                if judgement.agreed == "uncooperative":
                    accused.setdefault(judgement.target, {})[report.robot] = judgement.round
            for narrowing in report.narrowings:
                ids = (narrowing.target, *sorted(narrowing.others, key=natural))
                if narrowing.area is None and narrowing.region < len(regions) and members.keys() >= set(ids):
                    conflicts.setdefault((ids, regions[narrowing.region]), set()).add(report.robot)
            alerts += self._liars(period, report, members)
        for (ids, region), monitors in conflicts.items():
            if len(monitors) > self._settings.tolerate and len(self._conflicts) < MAX_INCIDENTS:
                self._conflicts.setdefault((ids, region), Incident(period=period, ids=ids, region=region))
        return alerts + self._convictions(period, reports, accused, members)

    def report(self, periods: int, finished: bool) -> Report:
        convicted, liars, lost = (tuple(self._findings[kind].values()) for kind in ("convicted", "liar", "lost"))
        found: dict[str, Any] = {"conflicts": (*self._conflicts.values(),), "collisions": (*self._collisions.values(),)}
        found |= {"verdicts": dict(sorted(self._verdicts.items())), "dropped": dict(sorted(self._dropped.items()))}
        return Report(periods=periods, finished=finished, convicted=convicted, liars=liars, lost=lost, **found)

    def _convictions(
        self, period: int, reports: Sequence[Verdicts], accused: Accused, members: Mapping[str, Member]
    ) -> list[Alert]:
        certificates: dict[str, list[Certificate]] = {}
        for report in reports:
            for charge in report.charges:
                if charge.target in members and report.robot in accused.get(charge.target, ()):
                    if members.keys() >= {*charge.reason.witnesses, *charge.reason.cleared_by, *charge.reason.seen_by}:
                        identity = charge.target, members[charge.target].since
                        self._accusers.setdefault(identity, {})[report.robot] = charge.reason
                    if charge.certificate:
                        certificates.setdefault(charge.target, []).append(charge.certificate)
        alerts = [
            self._conviction((target, members[target].since), period, accused[target], certificates.get(target, []))
            for target in sorted(accused.keys() & members.keys(), key=natural)
        ]
        return [alert for alert in alerts if alert]

    def _conviction(
        self, identity: Identity, period: int, monitors: dict[str, int], offered: Sequence[Certificate]
    ) -> Alert | None:
        target, accusers = identity[0], self._accusers.setdefault(identity, {})
        for monitor in monitors:
            accusers.setdefault(monitor, Reason(witnesses=(monitor,)))
        certificate, reason = self._certificate(identity, period, offered)
        known = identity in self._findings["convicted"]
        if certificate is None and (known or len(accusers) <= self._settings.tolerate):
            return None
        if reason is None:
            reasons = Counter(accusers[monitor] for monitor in monitors)
            reason = max(reasons, key=lambda reason: (reasons[reason], len(reason.witnesses)))
        lost = self._findings["lost"].get(identity)
        details = {"monitors": monitors, "witnesses": reason.witnesses, "certificate": certificate}
        why, is_fault = sentence(self._settings.vocabulary, target, reason), lost is not None and lost.period <= period
        return self._find("certificate" if known else "convicted", identity, period, why, lost=is_fault, **details)

    def _certificate(
        self, identity: Identity, period: int, offered: Sequence[Certificate]
    ) -> tuple[Certificate | None, Reason | None]:
        """The first valid one for a robot that has none yet, with the reason that it gives."""
        for certificate in (
            offered if (self._settings.tolerate or self._settings.site) and identity not in self._certified else ()
        ):
            try:
                if (certificate.target, certificate.period) != (identity[0], period):
                    raise Unproven("it is about something else")
                reason = reason_for(verify(certificate, self.keyring))
            except Unproven:
                self._dropped["bad certificate"] += 1
                continue
            self._certified.add(identity)
            return certificate, reason
        return None, None

    def _liars(self, period: int, report: Verdicts, members: Mapping[str, Member]) -> list[Alert]:
        alerts = []
        for proof in report.lies:
            try:
                testimony = verify_lie(proof, self.keyring)
            except Unproven:
                self._dropped["bad certificate"] += 1
                continue
            liar = testimony.witness
            if testimony.period == period and liar in members:
                if (identity := (liar, members[liar].since)) not in self._findings["liar"]:
                    reason = f"{self._name(liar)} signed two different testimonies about period {period}"
                    alerts.append(self._find("liar", identity, period, reason, proof=proof))
        return alerts

    def _find(
        self,
        kind: Literal["convicted", "certificate", "liar", "lost"],
        identity: Identity,
        period: int,
        reason: str,
        **details: Any,
    ) -> Alert:
        alert = Alert.model_construct(
            kind=kind, id=identity[0], since=identity[1], period=period, reason=reason, **details
        )
        if kind in self._findings:
            self._findings[kind].setdefault(identity, Finding.model_construct(**vars(alert)))
        return alert

    def _name(self, robot: str) -> str:
        return self._settings.vocabulary.naming([robot])
