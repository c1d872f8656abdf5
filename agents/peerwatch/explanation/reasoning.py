"""One monitor's case about one target, round by round: its verdict, its map and its reason."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import shapely
from shapely.geometry.base import BaseGeometry

from peerwatch.detection.evidence import Evidence, Piece, Verdict
from peerwatch.detection.ledger import Case
from peerwatch.detection.monitor import Judgement
from peerwatch.detection.reasons import Reason, reason_for, sentence
from peerwatch.explanation.contradictions import Witness, contradictions
from peerwatch.explanation.patches import Patch, convicting_patches, hidden_patches, narrowed
from peerwatch.explanation.period import NOTHING, RecordedPeriod
from peerwatch.explanation.received import Received
from peerwatch.explanation.visibility import Visibility, visibility
from peerwatch.explanation.wording import Wording, as_sentence
from peerwatch.geometry.areas import WHOLE, Area, polygonal
from peerwatch.messages.models import AUDIT
from peerwatch.model import vectors
from peerwatch.model.vocabulary import natural


@dataclass(frozen=True)
class Step:
    """Alone, or after a round."""

    verdict: Verdict
    patches: tuple[Patch, ...]
    reason: str
    witnesses: tuple[Witness, ...]
    lent: BaseGeometry = NOTHING
    """What the other witnesses had in view and the monitor had not."""
    ticks: str = ""
    """Under a timed rule, a sign for each tick of its span: whether its event was proved then."""


@dataclass(frozen=True)
class Reasoning:
    target: str
    regions: tuple[BaseGeometry, ...]
    steps: tuple[Step, ...]
    conflict: tuple[str, ...] = ()
    """The targets whose motions cannot be legal together with this one's."""


def reasonings(
    recorded: RecordedPeriod, seen: Visibility, target: str | None = None, reasoner: "type[Reasoner] | None" = None
) -> list[Reasoning]:
    """About the target, or else about all that the monitor judged."""
    verdicts = recorded.verdicts(seen.monitor)
    judged = {j.target: j for j in verdicts.judgements if j.target in recorded.robots} if verdicts else {}
    wanted = [judgement for name, judgement in judged.items() if target in (None, name)]
    if not wanted:
        return []
    received = Received(recorded, seen.monitor)
    reasoner = reasoner or (_AuditReasoner if recorded.settings.run == AUDIT else Reasoner)
    found = [reasoner(recorded, seen, received, judgement).reasoning() for judgement in wanted]
    return [_with_lent_views(recorded, seen, found[0])] if target else found


def central(recorded: RecordedPeriod, target: str, monitors: Sequence[str]) -> Step | None:
    """What an observer who was handed these monitors' testimonies would find (Corollary 1)."""
    all_received = [Received(recorded, monitor) for monitor in monitors]
    pieces = {name: piece for received in all_received for name, piece in received.pieces(target)[0].items()}
    if not pieces or (recorded.settings.site and recorded.settings.site.rules):
        return None
    liars = {liar for received in all_received for liar in received.liars}
    case, regions = Case(pieces, None, recorded.settings.tolerate, liars), recorded.regions(target)
    if (verdict := case.weigh()[0]) == "uncooperative":
        return Step(verdict, tuple(convicting_patches(reason_for(_credible(case)), regions)), "", ())
    return Step(verdict, tuple(hidden_patches(case, regions)), "", ())


def _with_lent_views(recorded: RecordedPeriod, seen: Visibility, reasoning: Reasoning) -> Reasoning:
    steps, known, lent = [], {seen.monitor}, NOTHING
    for step in reasoning.steps:
        if new := {witness.id for witness in step.witnesses} - known:
            views = [view.seen for name in sorted(new) if (view := visibility(recorded, name))]
            known, lent = known | new, polygonal(shapely.union_all([lent, *views]).difference(seen.seen))
        steps.append(replace(step, lent=lent))
    return replace(reasoning, steps=tuple(steps))


class Reasoner:
    """The verdicts alone and agreed are the ones that the monitor reported. The rest follows from what it was sent."""

    def __init__(
        self, recorded: RecordedPeriod, visibility: Visibility, received: Received, judgement: Judgement
    ) -> None:
        self._recorded, self._visibility, self._received, self._judgement = recorded, visibility, received, judgement
        self._monitor, self._target, self._vocabulary = (
            visibility.monitor,
            judgement.target,
            recorded.settings.vocabulary,
        )
        self._regions = recorded.regions(self._target)
        self._words = Wording(self._vocabulary, self._target)
        verdicts = recorded.verdicts(self._monitor)
        assert verdicts is not None
        self._charges = [charge.reason for charge in verdicts.charges if charge.target == self._target]
        self._narrowings = [n for n in verdicts.narrowings if n.target == self._target][: len(self._regions)]
        rounds = received.pieces(self._target)
        self._is_estimate = self._monitor not in rounds[0]
        own = {self._monitor: self._estimate()} if self._is_estimate else {}
        self._rounds: list[Mapping[str, Piece]] = [{**own, **pieces} for pieces in rounds]

    def reasoning(self) -> Reasoning:
        steps: list[Step] = []
        for number, pieces in enumerate(self._rounds):
            same = number and pieces == self._rounds[number - 1] and number != self._judgement.round
            steps.append(steps[-1] if same else self._step(number, pieces))
        conflict = {other for found in self._narrowings if found.area is None for other in found.others}
        return Reasoning(self._target, tuple(self._regions), tuple(steps), tuple(sorted(conflict, key=natural)))

    def _step(self, number: int, pieces: Mapping[str, Piece]) -> Step:
        judgement = self._judgement
        case = Case(pieces, self._monitor, self._recorded.settings.tolerate, self._received.liars)
        follows, _ = case.weigh()
        reported = judgement.agreed if number >= judgement.round else judgement.local if number == 0 else None
        verdict = reported or (judgement.local if self._is_estimate else follows)
        if verdict == "uncooperative" and (follows == verdict or self._is_estimate):
            patches, reason = self._conviction(case)
        else:
            patches = hidden_patches(case, self._regions)
            if follows == verdict or self._is_estimate:
                reason = self._words.unconvicted(verdict, case, patches)
            else:
                who = self._vocabulary.naming([self._monitor])
                reason = f"{who} reported this verdict, but the evidence that was sent to it gives “{follows}”"
        convicted = {alert.id for alert in self._recorded.alerts() if alert.kind == "convicted"}
        if verdict == "uncooperative" and case.tolerate and self._target not in convicted:
            reason += ". That is no conviction, since this monitor may be lying"
        step = Step(verdict, tuple(patches), as_sentence(reason), self._witnesses(pieces))
        return self._across(step) if pieces == self._rounds[-1] else step

    def _conviction(self, case: Case) -> tuple[list[Patch], str]:
        if self._is_estimate and not self._charges:
            naming = self._vocabulary.naming
            return [], f"nothing that {naming([self._monitor])} knew left {naming([self._target])} a legal explanation"
        reason = self._charges[0] if self._is_estimate else reason_for(_credible(case))
        return convicting_patches(reason, self._regions), sentence(self._vocabulary, self._target, reason)

    def _across(self, step: Step) -> Step:
        """Robots narrow once, when the rounds are over."""
        patches = narrowed(step.patches, self._narrowings)
        reasons = [
            self._words.across(found, sum(p.area for p in patches if (p.need, p.region) == ("somebody", found.region)))
            for found in self._narrowings
        ]
        return replace(step, patches=tuple(patches), reason=" ".join([step.reason, *map(as_sentence, reasons)]))

    def _witnesses(self, pieces: Mapping[str, Piece]) -> tuple[Witness, ...]:
        against, found = contradictions(pieces), []
        for name, piece in pieces.items():
            arrival = next(number for number, held in enumerate(self._rounds) if name in held)
            via = self._received.carriers.get((name, self._target, arrival))
            says = self._words.testimony(piece, self._regions)
            liar = name in self._received.liars
            found.append(Witness(name, arrival, None if via == name else via, says, against[name], liar))
        return tuple(sorted(found, key=lambda witness: (witness.round, natural(witness.id))))

    def _estimate(self) -> Piece:
        """A monitor's own evidence is on record only if it sent it. This stands in, from its sight and its verdict."""
        robots, count = self._recorded.robots, len(self._regions)
        others = {self._monitor, *self._visibility.detected} & robots.keys() - {self._target}
        centres = shapely.MultiPoint([robots[name].state[:2] for name in others])
        seen = sum(1 << number for number, region in enumerate(self._regions) if region.intersects(centres))
        possible = tuple(
            WHOLE if seen >> number & 1 else frozenset({Area.of(region.difference(self._visibility.seen))})
            for number, region in enumerate(self._regions)
        )
        occupied, empty = self._judgement.occupied, self._judgement.empty
        for reason in self._charges[:1]:
            occupied, empty = reason.empty, reason.occupied
        modes: Sequence[str] = list(self._vocabulary.modes)
        mode, lanes = robots[self._target].mode, self._recorded.settings.lanes
        return Piece(
            Evidence(vectors.matching(count, occupied, empty), seen, possible),
            1 << modes.index(mode) if mode in modes else 0,
            lanes.at(robots[self._target].state.y) if lanes else 0,
        )


class _AuditReasoner(Reasoner):
    """An audit's verdicts come from timers, so one period's evidence shows where they stand but does not give them."""

    def _step(self, number: int, pieces: Mapping[str, Piece]) -> Step:
        judgement = self._judgement
        verdict = judgement.agreed if number >= judgement.round else judgement.local
        # Evidence is on record only where a violation is first proved.
        witnesses = () if self._is_estimate and len(self._rounds[-1]) == 1 else self._witnesses(pieces)
        excuse = Reason(empty=judgement.occupied, occupied=judgement.empty)
        found = [alert.reason for alert in self._recorded.alerts() if alert.id == self._target]
        if verdict == "uncooperative" and found:
            return Step(verdict, tuple(convicting_patches(excuse, self._regions)), as_sentence(found[-1]), witnesses)
        patches = hidden_patches(Case(pieces), self._regions) if witnesses else []
        reason = self._words.timed(self._monitor, excuse, judgement.agreed == "uncooperative", patches)
        return Step(verdict, tuple(patches), as_sentence(reason), witnesses)


def _credible(case: Case) -> Mapping[str, Piece]:
    """Without proven liars and the most contradicted, as many as may be lying, so that a reason rests on no lie."""
    kept = {name: piece for name, piece in case.pieces.items() if name not in case.liars}
    for _ in range(case.tolerate - len(case.liars)):
        against = {name: len(names) for name, names in contradictions(kept).items() if names and name != case.judge}
        if against:
            del kept[max(against, key=against.__getitem__)]
    return kept
