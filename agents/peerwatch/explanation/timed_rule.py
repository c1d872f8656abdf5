"""A site's monitor's case about one target: where a rule's timer stands, and what this tick adds to it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from peerwatch.detection.evidence import Evidence, Piece
from peerwatch.detection.ledger import Case
from peerwatch.detection.monitor import Charge
from peerwatch.detection.reasons import Reason
from peerwatch.explanation.patches import convicting_patches, hidden_part, patch
from peerwatch.explanation.reasoning import Reasoner, Step
from peerwatch.explanation.wording import as_sentence, square_metres
from peerwatch.geometry.areas import WHOLE
from peerwatch.model import vectors

PROVED, UNPROVED = "■", "□"
_MOST_SIGNS = 60


class _Rule(NamedTuple):
    name: str
    number: int
    occupied: int
    empty: int
    seconds: float
    share: float


class SiteReasoner(Reasoner):
    """It tells of the rule that is broken, or else of the one that the verdict hangs on."""

    def _step(self, number: int, pieces: Mapping[str, Piece]) -> Step:
        judgement, (rule, charge) = self._judgement, self._rule()
        verdict = judgement.agreed if number >= judgement.round else judgement.local
        told = {name: piece for name, piece in pieces.items() if name != self._monitor or not self._is_estimate}
        target = self._vocabulary.naming([self._target])
        if rule is None:
            reason = f"{target} is in view of enough witnesses, and no rule's timer is running on it"
            return Step(verdict, (), as_sentence(reason), self._witnesses(told))
        event, ticks = Reason(empty=rule.empty, occupied=rule.occupied), self._ticks(rule, charge)
        told = {name: about for name, piece in told.items() if (about := _about(piece, rule))}
        breach = self._vocabulary.breach(rule.number, rule.occupied, rule.empty)
        count = f"proved at {ticks.count(PROVED)} of the last {len(ticks)} ticks"
        if verdict == "uncooperative":
            patches = convicting_patches(event, self._regions)
            patches = [
                replace(each, need="absent") if self._own_places >> each.region & 1 else each for each in patches
            ]
            reason = (
                f"{rule.name}: {target} {breach}; {count if rule.occupied | rule.empty else 'its own poses show it'}"
            )
        else:
            accounts = list(Case(told, None, self._recorded.settings.tolerate).accounts())
            whole = Evidence(0, 0, (WHOLE,) * len(self._regions))
            hidden = [
                (r, hidden_part([a or whole for a in accounts], r, self._regions[r]))
                for r in vectors.members(rule.empty)
            ]
            patches = [each for region, part in hidden for each in patch("somebody", region, part)]
            unseen = f"; {square_metres(sum(each.area for each in patches))} of that area is hidden now" * bool(patches)
            reason = f"{target} breaks {rule.name} if it {breach}; {count}{unseen}"
        stride = len(ticks) // _MOST_SIGNS + 1
        return Step(verdict, tuple(patches), as_sentence(reason), self._witnesses(told), ticks=ticks[::-stride][::-1])

    @property
    def _own_places(self) -> int:
        return site.own_places if (site := self._recorded.settings.site) else 0

    def _estimate(self) -> Piece:
        return Piece(Evidence(vectors.matching(len(self._regions)), 0, (WHOLE,) * len(self._regions)))

    def _rule(self) -> tuple[_Rule | None, Charge | None]:
        site, verdicts, judgement = (
            self._recorded.settings.site,
            self._recorded.verdicts(self._monitor),
            self._judgement,
        )
        assert site is not None
        assert verdicts is not None
        known = zip(self._vocabulary.modes, site.rules, strict=False)
        rules = [_Rule(name, number, *figures) for number, (name, figures) in enumerate(known)]
        for charge in verdicts.charges:
            for rule in rules:
                if charge.target == self._target and charge.span and charge.reason.modes == 1 << rule.number:
                    return rule, charge
        fitting = (rule for rule in rules if (rule.empty, rule.occupied) == (judgement.occupied, judgement.empty))
        return (None if judgement.agreed == "cooperative" else next(fitting, None)), None

    def _ticks(self, rule: _Rule, charge: Charge | None) -> str:
        recorded, verdicts = self._recorded, self._recorded.verdicts(self._monitor)
        period, now = recorded.settings.period, recorded.period * recorded.settings.period
        timer = next(
            (t for t in (verdicts.timers if verdicts else ()) if (t.target, t.rule) == (self._target, rule.name)), None
        )
        since = charge.span.start if charge and charge.span else timer.since if timer else now + period
        span = now - since if charge else rule.seconds
        times = [now - back * period for back in reversed(range(round(min(max(span / period, 0), 1200)) + 1))]
        if rule.share < 1:
            proved = {round((now - time) / period) for time in (timer.ticks if timer else ()) if abs(now - time) < 1e4}
            return "".join(PROVED if round((now - time) / period) in proved else UNPROVED for time in times)
        return "".join(PROVED if time >= since - period / 2 else UNPROVED for time in times)


def _about(piece: Piece, rule: _Rule) -> Piece | None:
    """What it says of the rule's regions, if anything."""
    regions, (_, seen, possible) = rule.occupied | rule.empty, piece.evidence
    possible = tuple(areas if regions >> region & 1 else WHOLE for region, areas in enumerate(possible))
    legal = vectors.matching(len(possible)) & ~vectors.matching(len(possible), rule.occupied, rule.empty)
    return Piece(Evidence(legal, seen & regions, possible)) if seen & regions or any(possible) else None
