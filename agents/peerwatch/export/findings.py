"""A run's findings as lines for Foxglove's log panel."""

from collections.abc import Iterator
from typing import NamedTuple

from foxglove.messages import LogLevel

from peerwatch.explanation.frame import badge
from peerwatch.explanation.wording import as_sentence
from peerwatch.messages.models import Settings
from peerwatch.results.recording import Recording


class Line(NamedTuple):
    period: int
    level: LogLevel
    robots: str
    text: str


def lines(recording: Recording, settings: Settings) -> Iterator[Line]:
    """Only what was proved against a robot is an error."""
    for alert in recording.timeline.alerts:
        if alert.kind != "certificate":
            level = LogLevel.Error if (kind := badge(alert)) in ("convicted", "liar") else LogLevel.Warning
            rule = f" ({alert.rule})" if alert.rule else ""
            doubt = " This rests on its stated pose." * alert.on_stated_pose
            yield Line(alert.period, level, alert.id, f"{kind}{rule}: {as_sentence(alert.reason)}{doubt}")
    if (report := recording.report()) is None:
        return
    for dispute in report.disputes:
        yield Line(dispute.period, LogLevel.Info, dispute.id, f"dispute: {as_sentence(dispute.reason)}")
    for name, incidents, words in (
        ("conflict", report.conflicts, "cannot all have moved legally, and nobody is convicted for it"),
        ("collision", report.collisions, "collided"),
    ):
        for each in incidents:
            text = as_sentence(f"{settings.vocabulary.naming(each.ids)} {words}")
            yield Line(each.period, LogLevel.Warning, " ".join(each.ids), f"{name}: {text}")
