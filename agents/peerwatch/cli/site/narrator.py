"""A site's findings in words: as they come, and summed up."""

from collections import Counter
from pathlib import Path

from peerwatch.cli.display import say
from peerwatch.cli.narration import counted, row
from peerwatch.messages.models import Alert, Judged, Message, Report, Verdicts
from peerwatch.model.vocabulary import listed, natural
from peerwatch.peer.violations import seconds
from peerwatch.scenario.site import Site
from peerwatch.textfiles import printable

_STATED = " (on its stated pose)"
_WELL_JUDGED = 0.9


class Narrator:
    """A sink for a site's messages. For one `robot`'s peer, it also tells of that peer's own verdicts."""

    def __init__(self, site: Site, robot: str | None = None) -> None:
        self._site, self._robot, self._report = site, robot, Report()
        self._charged: set[tuple[str, int]] = set()

    def __call__(self, message: Message) -> None:
        if type(message) is Report:
            self._report = message
        elif type(message) is Alert and message.kind != "certificate":
            say(
                printable(
                    f"{'' if message.rule else f'{message.kind}: '}{message.reason}{_STATED * message.on_stated_pose}"
                )
            )
        elif type(message) is Verdicts and message.robot == self._robot:
            words, before = self._site.vocabulary, self._charged
            self._charged = {(charge.target, charge.reason.modes if charge.span else 0) for charge in message.charges}
            for target, modes in sorted(self._charged - before):
                rule = list(words.modes)[modes.bit_length() - 1] if modes else words.protocol
                time = seconds(self._site.time(message.period))
                say(printable(f"at {time} s this peer finds that {words.naming([target])} breaks {rule}"))

    def summarise(self, out: Path | None) -> None:
        report, site = self._report, self._site
        if not report.periods:
            say(f"Nothing was judged: no tick, a multiple of {site.period:g} s, lay among the observations.")
            return
        lasted = f"{counted(report.periods, 'tick')} ({report.periods * site.period:g} s)"
        say("\n" + printable(f"{site.name}: {lasted} of {counted(len(report.judged), site.vocabulary.noun)}"))
        broken = Counter((each.rule, each.id, each.on_stated_pose) for each in report.violations)
        rows = {
            "violations": [
                f"{rule}: {robot}{f', {count} times' * (count > 1)}{_STATED * is_doubted}"
                for (rule, robot, is_doubted), count in sorted(
                    broken.items(), key=lambda item: (item[0][0], natural(item[0][1]))
                )
            ]
            or ["none"],
            "faults": [f"{each.id}: {each.cause}, first at {seconds(each.time)} s" for each in report.faults],
            "disputes": [f"{count} about {robot}" for robot, count in Counter(d.id for d in report.disputes).items()],
            "liars": [each.id for each in report.liars],
            "judged": _judged(report.judged, site.needs_witnesses),
            "excused": [
                f"{name}: {', '.join(f'{time:g} s {cause}' for cause, time in causes.items())}"
                for name, causes in sorted(report.excused.items(), key=lambda item: -sum(item[1].values()))
                if causes
            ],
            "left out": [", ".join(f"{count:,} {cause}" for cause, count in report.dropped.items())]
            * bool(report.dropped),
            "unheard": [
                name
                for name in site.listed
                if any(each.startswith(f"{name} is in the site") for each in report.notices)
            ],
            "results": [str(out)] * bool(out),
        }
        for label, items in rows.items():
            if items:
                say(row(label, items))


def _judged(shares: dict[str, Judged], by_witnesses: bool) -> list[str]:
    poor = sorted((each.share, name) for name, each in shares.items() if each.share < _WELL_JUDGED)
    lines = [
        f"{name} at {share:.0%} of its ticks{', by witnesses' * by_witnesses} ({listed(shares[name].causes)})"
        for share, name in poor
    ]
    if rest := [each.share for each in shares.values() if each.share >= _WELL_JUDGED]:
        lines.append(
            f"{'the others' if poor else 'all'} at {min(rest):.0%} of their ticks{' or more' * (min(rest) < 1)}"
        )
    return lines
