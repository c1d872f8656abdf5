"""A proof that a rule was broken, which anybody can check who has the site and the keys.

It holds the target's signed poses over the rule's span. A rule about regions also takes testimonies about the last
tick: they prove the event then, and f + 1 of them vouch with their timers for the ticks before.
"""

from collections.abc import Collection, Iterable

from peerwatch.detection.agreed import Agreed
from peerwatch.detection.certificate import MAX_CERTIFIED, Certificate, Keyring, Unproven
from peerwatch.detection.ledger import Ledger
from peerwatch.detection.monitor import Charge
from peerwatch.detection.rule_monitor import RuleMonitor, Tick
from peerwatch.errors import BadMessage
from peerwatch.model.rule_set import Clause
from peerwatch.scenario.site import Site
from peerwatch.sensors.history import Histories, History, suspicion, ticks_needed
from peerwatch.sensors.poses import PoseStatement, Whereabouts, stated
from peerwatch.wire import unpack


def certify_rule(history: History, clause: Clause, ledger: Ledger, witnesses: Collection[str]) -> Certificate | None:
    """From those who proved the event now, and as few others' timers as it takes."""
    site, target, period = history[-1].site, history[-1].robot, history[-1].period
    history = tuple(each for each in history if each.period >= period - ticks_needed(site, clause))
    timers = {name: timer for name, entry in ledger.items() if (timer := entry[0].timers.get((target, clause.name)))}
    others = sorted(
        timers.keys() - set(witnesses), key=lambda name: (-len(timers[name].ticks), timers[name].since, name)
    )
    names = [*sorted(witnesses), *others][:MAX_CERTIFIED]
    for count in range(len(witnesses), len(names) + 1):
        if _charge(history, clause, {name: ledger[name][:1] for name in names[:count]}):
            testimonies = tuple(ledger[name][0].signed for name in sorted(names[:count]))
            poses = tuple(signed for each in history for signed in each.sources)
            return Certificate(target=target, period=period, testimonies=testimonies, rule=clause.name, poses=poses)
    return None


def verify_rule(certificate: Certificate, keyring: Keyring, site: Site) -> Charge:
    """What it proves. Raises Unproven."""
    target, period = certificate.target, certificate.period
    if (site.run, site.tolerate) != (keyring.run, keyring.tolerate):
        raise Unproven("the site is not the one that these keys are for")
    if (clause := next((each for each in site.of(target).clauses if each.name == certificate.rule), None)) is None:
        raise Unproven(f"the site has no rule {certificate.rule}")
    if len(certificate.testimonies) > MAX_CERTIFIED:
        raise Unproven(f"it has more than {MAX_CERTIFIED} testimonies")
    ledger = {}
    for testimony in map(keyring.authenticate, certificate.testimonies):
        if testimony.period != period:
            raise Unproven(f"the testimony of {testimony.witness} is about period {testimony.period}, not {period}")
        if testimony.witness in ledger:
            raise Unproven(f"the witness {testimony.witness} is counted twice")
        ledger[testimony.witness] = (testimony,)
    history: History = ()
    histories = Histories(site)
    for then, claims in sorted(_by_period(_poses(certificate, keyring, site)).items()):
        history = histories.advance(then, claims.values()).get(target, ())
    if not history or history[-1].period != period:
        raise Unproven(f"its poses do not end with where {target} was in period {period}")
    if (charge := _charge(history, clause, ledger)) is None:
        doubt = f"with some {site.tolerate} of the witnesses left out, " if clause.regions and site.tolerate else ""
        raise Unproven(f"its evidence is not enough: {doubt}{target} may have kept the rule {clause.name}")
    return charge


def _poses(certificate: Certificate, keyring: Keyring, site: Site) -> Iterable[Whereabouts]:
    for signed in certificate.poses:
        try:
            statement = unpack(PoseStatement, signed.body)
        except BadMessage as error:
            raise Unproven(f"a pose cannot be read ({error})") from None
        try:
            yield stated(site, signed, keyring.key_of(statement.robot, statement.period))
        except BadMessage:
            raise Unproven(f"a pose of {statement.robot} does not match its signature under these keys") from None


def _by_period(poses: Iterable[Whereabouts]) -> dict[int, dict[str, Whereabouts]]:
    found: dict[int, dict[str, Whereabouts]] = {}
    for pose in poses:
        if found.setdefault(pose.period, {}).setdefault(pose.robot, pose) is not pose:
            raise Unproven(f"it has two poses of {pose.robot} for period {pose.period}")
    return found


def _charge(history: History, clause: Clause, ledger: Ledger) -> Charge | None:
    """What a monitor finds that has sensed nothing itself."""
    site, monitor, charges = history[-1].site, RuleMonitor(), None
    for end in range(len(history) if clause.regions else 1, len(history) + 1):
        period, held = history[end - 1].period, ledger if end == len(history) else {}
        monitor.observe(Tick(site.time(period), [q for q in suspicion(history[:end]).questions if q.clause is clause]))
        charges = monitor.conclude(Agreed("", period, len(site.vocabulary.regions), [held], {}, site.tolerate)).charges
    return charges[0] if charges else None
