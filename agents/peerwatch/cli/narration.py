"""A run in words: its findings as they come, and its summary."""

from collections.abc import Iterable, Iterator, Mapping

from peerwatch.messages.models import Actual, Alert, Finding, Identity, Report, Settings, Verdicts
from peerwatch.model.vocabulary import listed, natural
from peerwatch.textfiles import printable

_MOST_NAMED = 12


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def headline(alert: Alert, noun: str) -> str:
    what = {
        "convicted": "is convicted, as a fault: it was lost" if alert.lost else "is convicted",
        "certificate": "now has a certificate of its conviction",
        "liar": "is proven a liar",
        "lost": "is lost",
        "fault": "has a fault",
    }[alert.kind]
    return f"period {alert.period}: {noun} {alert.id} {what}"


def log_line(alert: Alert, noun: str) -> str:
    by = f" by {_naming(noun, alert.monitors)}" if alert.kind == "convicted" and not alert.lost else ""
    return printable(f"{headline(alert, noun)}{by}: {alert.reason}")


def consensus(alert: Alert, reports: Iterable[Verdicts], settings: Settings) -> Iterator[str]:
    """How the monitors came to agree, round by round."""
    noun = settings.vocabulary.noun
    judges = {r.robot for r in reports if r.period == alert.period and any(j.target == alert.id for j in r.judgements)}
    judges |= alert.monitors.keys()
    sure = 0
    for round in range(max(alert.monitors.values(), default=0) + 1):
        new = [monitor for monitor, first in alert.monitors.items() if first == round]
        sure += len(new)
        if new:
            said = f"{_naming(noun, new)} find{'s' if len(new) == 1 else ''} it uncooperative"
        elif round == 0:
            said = f"{_naming(noun, judges)} {'sees' if len(judges) == 1 else 'see'} it, and cannot tell"
        else:
            said = f"evidence spreads; {'no more are' if sure else 'nobody is'} sure yet"
        yield f"{f'round {round}' if round else 'alone':<9}{sure} of {len(judges)}  {said}"


def summary(report: Report, settings: Settings, robots: Mapping[Identity, Actual], seconds: float) -> Iterator[str]:
    """`robots` is the ground truth of all that took part, which the robots themselves never learn."""
    noun, simulated = settings.vocabulary.noun, report.periods * settings.period
    yield (
        f"{settings.scenario}: {counted(report.periods, 'period')} ({simulated:g} s simulated) "
        f"of {counted(len({robot for robot, _ in robots}), noun)} in {seconds:.1f} s"
    )
    convicted = {(finding.id, finding.since): finding for finding in report.convicted}
    yield row("convicted", [_conviction(each, noun, robots.get(who)) for who, each in convicted.items()] or ["nobody"])
    free = [robot for who, robot in robots.items() if (robot.attack or robot.script) and who not in convicted]
    if missed := [robot for robot in free if robot.departed is not None]:
        since = "broke the rules in period"
        yield row("got away", [f"{noun} {robot.id} ({role(robot)}) first {since} {robot.departed}" for robot in missed])
    if idle := [robot for robot in free if robot.departed is None]:
        yield row("kept rules", [f"{noun} {robot.id} ({role(robot)}) never departed from them" for robot in idle])
    for label, findings in (("liars", report.liars), ("lost", report.lost)):
        if findings:
            yield row(label, [f"{noun} {each.id} in period {each.period}" for each in findings])
    for label, incidents in (("conflicts", report.conflicts), ("collisions", report.collisions)):
        if incidents:
            yield row(
                label,
                [
                    f"{_naming(noun, each.ids)}{' and a wall' * (len(each.ids) == 1)} in period {each.period}"
                    for each in incidents
                ],
            )
    for label, counts in (("verdicts", report.verdicts.items()), ("dropped", report.dropped.items())):
        if counts:
            yield row(label, [", ".join(f"{number:,} {name}" for name, number in counts)])


def role(robot: Actual) -> str:
    """Such as "phantom right" or "frame 4"; empty for an honest robot."""
    attack, lie, parts = robot.attack, robot.lie, []
    if attack:
        parts.append(f"{attack.kind} {attack.region or format(attack.factor or attack.alpha, 'g')}")
    if robot.script:
        parts.append(f"script {robot.script.name}")
    if lie:
        parts.append(f"{lie.kind} {lie.target or ''}".strip())
    return ", ".join(parts)


def _conviction(finding: Finding, noun: str, robot: Actual | None) -> str:
    if finding.lost:
        truth = "a fault: it was lost"
    else:
        truth = f"its attack: {role(robot)}" if robot and (robot.attack or robot.script) else "it had no attack"
    return f"{noun} {finding.id} in period {finding.period} ({truth})"


def row(label: str, items: list[str]) -> str:
    more = [f"and {len(items) - _MOST_NAMED:,} more"] if len(items) > _MOST_NAMED else []
    return f"  {label:<12}" + f"\n{'':<14}".join([*map(printable, items[:_MOST_NAMED]), *more])


def _naming(noun: str, robots: Iterable[str]) -> str:
    names = sorted(robots, key=natural)
    more = [f"{len(names) - _MOST_NAMED} more"] if len(names) > _MOST_NAMED else []
    return f"{noun}{'' if len(names) == 1 else 's'} {listed([*names[:_MOST_NAMED], *more])}"
