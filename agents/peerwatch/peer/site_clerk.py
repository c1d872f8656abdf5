"""The clerk of a site. With no world there, it also keeps the roster and tells viewers where all say that they are."""

import math
import secrets
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from peerwatch.detection.agreed import Agreed
from peerwatch.detection.certificate import Certificate, Key, Keyring, Unproven
from peerwatch.detection.evidence import Verdict
from peerwatch.detection.monitor import Charge, judgement
from peerwatch.detection.rule_monitor import RuleMonitor, Tick
from peerwatch.errors import BadMessage
from peerwatch.messages.models import (
    Alert,
    Breach,
    Claim,
    Link,
    Message,
    Quote,
    Report,
    Sensed,
    Standing,
    Truth,
    Verdicts,
)
from peerwatch.model.vocabulary import natural
from peerwatch.peer.clerk import Clerk
from peerwatch.peer.rule_certificate import certify_rule, verify_rule
from peerwatch.peer.site_log import MOST_LISTED, MOST_ROBOTS, SiteLog
from peerwatch.peer.site_peer import claimed
from peerwatch.peer.site_settings import roster_of, settings_of
from peerwatch.peer.violations import RuleClerk, Violation
from peerwatch.scenario.site import Site
from peerwatch.scenario.site_schema import MAX_PEERS
from peerwatch.sensors.history import Histories, History, suspicion
from peerwatch.sensors.poses import Whereabouts
from peerwatch.sensors.sketch import actual

_MOST_NOTICES = 100
_MOST_CAUSES = 60
_MOST_RECALLED = 16  # charges of one monitor against one robot under one rule
_REPORT_EVERY = 5.0  # seconds of the site's time
_ROSTER_MEMORY = 60.0
_VERDICTS: tuple[Verdict, ...] = "cooperative", "uncertain", "uncooperative"


class Records(Protocol):
    """What a reader of a fleet's own messages can add to a report."""

    def excused(self) -> dict[str, dict[str, float]]: ...

    def quoted(self, robot: str, rule: str, start: float, end: float) -> tuple[str, tuple[Quote, ...]]: ...


@dataclass
class Filed:
    """What has come about one tick."""

    claims: dict[str, tuple[Claim, Whereabouts]] = field(default_factory=dict)
    verdicts: dict[str, Verdicts] = field(default_factory=dict)
    drawn: dict[tuple[str, str, int], Link | Sensed] = field(default_factory=dict)


class SiteClerk:
    """`hear` the robots, and `close` each tick in turn. `sink` gets all of a run's messages, in a recording's order,
    and `ended` each violation when it is over."""

    def __init__(
        self, site: Site, sink: Callable[[Message], None], ended: Callable[[Breach], None] = lambda _: None
    ) -> None:
        self.site, self.dropped, self.closed = site, Counter[str](), -1
        self.filed: dict[int, Filed] = {}
        self.records: Records | None = None
        self.signed: dict[str, int] = {}
        """Each member's latest tick."""
        self._sink, self._ended, self._sitting = sink, ended, secrets.token_hex(8)
        self.roster = roster_of(site, {}, self._sitting)
        settings, clauses = settings_of(site), [each for terms in site.everybody[::-1] for each in terms.clauses]
        self._rules = None if site.lag else RuleClerk(settings, self.dropped, clauses, site.words)
        self._clerk = self._rules or Clerk(settings, self.dropped)
        self._log, self._histories, self._monitor = SiteLog(site), Histories(site), RuleMonitor()
        self._keys: dict[str, Key] = {}
        self._cited: set[Key] = set()  # the keys that certificates need, which outlast a restart
        self._certified: set[tuple[str, str]] = set()
        self._misplaced: set[str] = set()
        self._breaches: deque[Breach] = deque(maxlen=MOST_LISTED)
        self._recalled: dict[tuple[str, str], dict[str, deque[Charge]]] = {}
        self._standing: list[Standing] = []
        self._quoted: dict[tuple[str, str], deque[tuple[float, str, tuple[Quote, ...]]]] = {}
        self._notices: list[str] = []
        self._periods, self._reported = 0, -math.inf
        self._set_keys()

    @property
    def keyring(self) -> Keyring:
        return self._clerk.keyring

    def notice(self, words: str) -> bool:
        """Tells whether it is new."""
        if is_new := words not in self._notices and len(self._notices) < _MOST_NOTICES:
            self._notices.append(words)
        return is_new

    def hear(self, message: Message) -> None:
        if type(message) is Link:
            if (filed := self.filed.get(message.period + self.site.lag)) and message.receiver in filed.claims:
                if message.round <= self.roster.settings.rounds:
                    filed.drawn.setdefault((message.sender, message.receiver, message.round), message)
        elif type(message) is Claim and message.period > self.closed:
            self._file(message)
        elif type(message) is Sensed and (filed := self.filed.get(message.period)) and message.robot in filed.claims:
            filed.drawn.setdefault((message.robot, "", 0), message)
        elif type(message) is Verdicts and (filed := self.filed.get(message.period + self.site.lag)):
            if message.robot in filed.claims:
                filed.verdicts.setdefault(message.robot, self._well_formed(message, filed))
        elif type(message) is Standing and len(self._standing) < 4 * MAX_PEERS:
            self._standing.append(message)

    def close(self, period: int) -> list[Message]:
        """Returns what to tell everybody: the poses, and any alerts."""
        site, filed, self.closed = self.site, self.filed.pop(period, Filed()), period
        claims, reports = dict(sorted(filed.claims.items())), [each for _, each in sorted(filed.verdicts.items())]
        self._enrol(period, claims)
        histories = self._histories.advance(period, [place for _, place in claims.values()])
        places = {name: place.spot for name, (_, place) in claims.items()}
        links = {name: site.neighbours(name, places) if site.needs_witnesses else () for name in claims}
        targets = {name: history[-1] for name, history in histories.items()}
        alerts = self._log.note_claims(period, claims)
        self._log.note_verdicts(period, targets, [name for name in links if not links[name]], reports)
        alerts += self._clerk.tally(period - site.lag, reports, self.roster.members)
        if self._rules:
            alerts += self._by_poses(period, histories)
            reports = reports if site.needs_witnesses else [self._verdicts(period, targets)]
            for report in reports:
                alerts += [alert for charge in report.charges for alert in self._by_certificate(report.robot, charge)]
        alerts = self._marked(alerts)
        present = targets | {name: place for name, (_, place) in claims.items()}
        truth = Truth(
            period=period, robots=tuple(actual(place, links.get(name, ())) for name, place in present.items())
        )
        drawn = [each for _, each in sorted(filed.drawn.items())]
        for message in (*(claim for claim, _ in claims.values()), *drawn, *reports, truth, *alerts):
            self._sink(message)
        self._periods += 1
        self._conclude(site.time(period))
        if alerts or abs(site.time(period) - self._reported) >= _REPORT_EVERY:
            self._reported = site.time(period)
            self._sink(self.report())
        return [truth, *alerts]

    def deserted(self, period: int) -> list[Alert]:
        """For when the clock has come to this tick, and nobody at all speaks."""
        return self._announce(self._log.note_silence(period))

    def recall(self) -> list[Alert]:
        """Takes in what the robots say was found while it was away."""
        return self._announce(self._recall() if self._periods else [])

    def _announce(self, alerts: list[Alert]) -> list[Alert]:
        alerts = self._marked(alerts)
        for message in (*alerts, self.report()) if alerts else ():
            self._sink(message)
        return alerts

    def rewind(self) -> None:
        """For when the site's clock has been set back."""
        self._conclude(math.inf)
        self.closed, self.filed = -1, {}

    def finish(self) -> list[Message]:
        """Returns the last report and roster."""
        self._conclude(math.inf)
        self.roster = self.roster.model_copy(update={"phase": "ended", "version": self.roster.version + 1})
        last: list[Message] = [self.report(finished=True), self.roster]
        for message in reversed(last):
            self._sink(message)
        return last

    def report(self, finished: bool = False) -> Report:
        report, doubted, site = self._clerk.report(self._periods, finished), self._doubted(), self.site
        breaches = [*self._breaches, *map(self._breach, self._ongoing())]
        unheard = [name for name in site.listed if name not in self._keys] if self._periods else []
        more = {
            "convicted": tuple(
                each.model_copy(update={"on_stated_pose": each.id in doubted}) for each in report.convicted
            ),
            "violations": tuple(each.model_copy(update={"on_stated_pose": each.id in doubted}) for each in breaches),
            "disputes": self._log.disputes,
            "faults": tuple(self._log.faults.values()),
            "judged": self._log.judged(self.closed),
            "excused": self.records.excused() if self.records else {},
            "notices": (*self._notices, *(f"{name} is in the site, and was never heard" for name in unheard)),
        }
        return report.model_copy(update=more)

    def _well_formed(self, said: Verdicts, filed: Filed) -> Verdicts:
        """Without what no honest monitor says, since that would spoil the records of those who are guilty anyway."""
        time = self.site.time(said.period)
        charges = tuple(each for each in said.charges if not each.span or 0 <= each.span.start <= each.span.end == time)
        disputes = tuple(
            each
            for each in said.disputes
            if each.seen_by and each.cleared_by and filed.claims.keys() >= {*each.seen_by, *each.cleared_by}
        )
        return said.model_copy(update={"charges": charges, "disputes": disputes})

    def _file(self, claim: Claim) -> None:
        try:
            filed = self.filed.get(claim.period)
            if filed and len(filed.claims) >= MAX_PEERS:
                raise BadMessage("too many robots")
            place = claimed(self.site, claim)
        except BadMessage as error:
            self.dropped[str(error)] += 1
            if str(error) == "another site":
                self.notice(f"{claim.robot} runs with another site's file, so it is not believed")
            return
        self.filed.setdefault(claim.period, Filed()).claims.setdefault(claim.robot, (claim, place))

    def _enrol(self, period: int, claims: Mapping[str, tuple[Claim, Whereabouts]]) -> None:
        """A new key holds only for what the clerk has not heard under the old one."""
        for name, (claim, _) in claims.items():
            if name not in self._keys and len(self._keys) >= MOST_ROBOTS:
                del self._keys[min(self._keys, key=lambda each: self.signed.get(each, -1))]
            if (known := self._keys.get(name)) is None or known.key != claim.key:
                since = period - self.site.lag if known else min(claim.since, period)
                self._keys[name] = Key(id=name, since=max(since, 0), key=claim.key)
            self.signed[name] = period
            for cause, count in claim.dropped.items():
                cause = cause if cause in self.dropped or len(self.dropped) < _MOST_CAUSES else "other"
                self.dropped[cause] = min(self.dropped[cause] + count, 1 << 52)
        members = self.roster.members
        if not self._periods or any(
            name not in members or members[name].key != self._keys[name].key for name in claims
        ):
            first = period - _ROSTER_MEMORY / self.site.period
            self.signed = {name: last for name, last in self.signed.items() if last >= first}
            keys = {name: self._keys[name].key for name in self.signed if name in self._keys}
            self.roster = roster_of(self.site, keys, self._sitting, self.roster.version + 1)
            self._set_keys()
            self._sink(self.roster)

    def _set_keys(self) -> None:
        keys = tuple(sorted({*self._cited, *self._keys.values()}, key=lambda key: (key.id, key.since)))
        self._clerk.keyring = self.keyring.model_copy(update={"keys": keys, "site": self.site.text})

    def _by_poses(self, period: int, histories: Mapping[str, History]) -> list[Alert]:
        """Rules that need only a target's own poses are proved here too, so that they are with nobody near."""
        asked = [q for history in histories.values() for q in suspicion(history).questions if not q.clause.regions]
        self._monitor.observe(Tick(self.site.time(period), asked))
        alerts = []
        for charge in self._monitor.conclude(Agreed("", period, 0)).charges:
            clause = next(
                each for each in self.site.of(charge.target).clauses if 1 << each.number == charge.reason.modes
            )
            is_certified = (charge.target, clause.name) in self._certified
            certificate = None if is_certified else certify_rule(histories[charge.target], clause, {}, ())
            alerts += self._proven(period, charge, {}, certificate)
        return alerts

    def _verdicts(self, period: int, targets: Mapping[str, Whereabouts]) -> Verdicts:
        """Its own, for viewers, where no peer has anything to add."""
        broken = {question.target for question in self._monitor.timed} & {each.id for each in self._ongoing()}
        judgements = [
            judgement(name, verdict, verdict, 0, 0, 0)
            for name, place in targets.items()
            for is_excused in [place.duty and (place.duty.excuse or place.duty.doubt)]
            for verdict in [_VERDICTS[2 if name in broken else bool(is_excused)]]
        ]
        return Verdicts(robot="clerk", period=period, judgements=tuple(judgements))

    def _ongoing(self) -> list[Violation]:
        return self._rules.ongoing if self._rules else []

    def _by_certificate(self, monitor: str, charge: Charge, is_fresh: bool = True) -> list[Alert]:
        certificate = charge.certificate
        if certificate is None or (certificate.target, certificate.rule) in self._certified:
            return []
        try:
            return self._proven(
                certificate.period, verify_rule(certificate, self.keyring, self.site), {monitor: 0}, certificate
            )
        except Unproven:
            if is_fresh:  # an old one may be under keys from before this clerk's time
                self.dropped["bad certificate"] += 1
            return []

    def _proven(
        self, period: int, charge: Charge, monitors: Mapping[str, int], certificate: Certificate | None
    ) -> list[Alert]:
        assert self._rules is not None
        assert charge.span is not None
        rule, witnesses = self._rules.rule_of(charge) or "", frozenset(charge.reason.witnesses)
        found = Violation(rule, charge.target, charge.span.start, charge.span.end, witnesses)
        alerts = self._enter(period, found, monitors)
        if certificate:
            self._certified.add((found.id, rule))
            reason = f"{rule}: {self._rules.sentence(found)}"
            details = {"reason": reason, "rule": rule, "certificate": certificate}
            alerts.append(
                Alert.model_validate({"kind": "certificate", "id": found.id, "since": 0, "period": period, **details})
            )
        return alerts

    def _enter(self, period: int, found: Violation, monitors: Mapping[str, int]) -> list[Alert]:
        assert self._rules is not None
        same = (each for each in self._breaches if (each.id, each.rule) == (found.id, found.rule))
        is_known = any(each.start <= found.end <= each.end or found.start <= each.end <= found.end for each in same)
        alerts = [] if is_known else self._rules.enter(period, found, monitors)
        if alerts and self.records:
            words, quotes = self.records.quoted(found.id, found.rule, found.start, found.end)
            self._quoted.setdefault((found.id, found.rule), deque(maxlen=2)).append((found.end, f"; {words}", quotes))
            return [each.model_copy(update={"reason": f"{each.reason}; {words}"}) for each in alerts]
        return alerts

    def _recall(self) -> list[Alert]:
        """What was found while it was away, on the same terms: a certificate, or f + 1 monitors."""
        told, self._standing, alerts = self._standing, [], []
        for standing in told:
            for period, charge in standing.charges:
                if period > self.closed + _ROSTER_MEMORY / self.site.period or charge.target == standing.robot:
                    continue
                if self._rules:
                    alerts += self._by_certificate(standing.robot, charge, False) + self._by_memory(
                        standing.robot, period, charge
                    )
                else:
                    judged = (judgement(charge.target, "uncertain", "uncooperative", 0, 0, 0),)
                    said = Verdicts(robot=standing.robot, period=period, judgements=judged, charges=(charge,))
                    alerts += self._clerk.tally(period, [said], self.roster.members)
        return alerts

    def _by_memory(self, monitor: str, period: int, charge: Charge) -> list[Alert]:
        assert self._rules is not None
        if (
            (rule := self._rules.rule_of(charge)) is None
            or (span := charge.span) is None
            or not 0 <= span.start <= span.end
        ):
            return []
        if (charge.target, rule) not in self._recalled and len(self._recalled) >= MOST_ROBOTS:
            del self._recalled[next(iter(self._recalled))]
        pool = self._recalled.setdefault((charge.target, rule), {})
        pool.setdefault(monitor, deque(maxlen=_MOST_RECALLED)).append(charge.model_copy(update={"certificate": None}))
        said = {
            name: each
            for name, charges in pool.items()
            for each in charges
            if each.span and each.span.start <= span.end and span.start <= each.span.end
        }
        found = self._rules.agreed(rule, charge.target, said)
        return self._enter(period, found, dict.fromkeys(said, 0)) if found else []

    def _marked(self, alerts: Sequence[Alert]) -> list[Alert]:
        """It also sees to what follows from each: the keys that it needs, and a protocol's row of violations."""
        site = self.site
        for alert in alerts:
            if alert.certificate:
                self._cited.update(self._keys.values())
            if alert.kind == "convicted" and site.lag:
                times = {"start": site.time(alert.period), "end": site.time(alert.period + 1)}
                named = {"rule": site.vocabulary.protocol, "id": alert.id, "witnesses": alert.witnesses}
                self._end(Breach.model_validate({**named, **times, "reason": alert.reason}))
            elif alert.kind == "convicted" and (rules := site.of(alert.id).rules):
                if rules.book.events[alert.rule or ""].empty & rules.own_places():
                    self._misplaced.add(alert.id)
        doubted = self._doubted() if alerts else ()
        return [
            each.model_copy(update={"on_stated_pose": each.kind != "fault" and each.id in doubted}) for each in alerts
        ]

    def _doubted(self) -> set[str]:
        return self._misplaced | {robot for robot, _ in self._log.faults}

    def _conclude(self, time: float) -> None:
        for violation in self._rules.over(time) if self._rules else ():
            self._end(self._breach(violation))

    def _end(self, breach: Breach) -> None:
        self._breaches.append(breach)
        self._ended(breach)

    def _breach(self, found: Violation) -> Breach:
        assert self._rules is not None
        witnesses = tuple(sorted(found.witnesses, key=natural))
        told = (each for each in self._quoted.get((found.id, found.rule), ()) if found.start <= each[0] <= found.end)
        _, words, quotes = next(told, (0.0, "", ()))
        more = {"witnesses": witnesses, "reason": self._rules.sentence(found) + words, "quotes": quotes}
        return Breach.model_validate(vars(found) | more)
