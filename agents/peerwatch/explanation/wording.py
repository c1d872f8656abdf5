"""A monitor's reasoning in words, from the phrases that the protocol declares."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import combinations

from shapely.geometry.base import BaseGeometry

from peerwatch.detection.evidence import Piece, Verdict
from peerwatch.detection.ledger import Case, pooled
from peerwatch.detection.monitor import Narrowing
from peerwatch.detection.reasons import Reason
from peerwatch.explanation.patches import Patch, hidden_part
from peerwatch.model import vectors
from peerwatch.model.vocabulary import Vocabulary, listed, natural


def as_sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:]}{'' if clause.endswith('.') else '.'}"


def square_metres(area: float) -> str:
    return "under 0.1 m²" if area < 0.1 else f"{area:.1f} m²" if area < 9.95 else f"{area:.0f} m²"


class Wording:
    """About one target."""

    def __init__(self, vocabulary: Vocabulary, target: str) -> None:
        self._vocabulary, self._target, self._naming = vocabulary, target, vocabulary.naming
        self._places = list(vocabulary.regions.values())
        self._one = f"{'an' if vocabulary.noun[:1].lower() in 'aeiou' else 'a'} {vocabulary.noun}"

    def unconvicted(self, verdict: Verdict, case: Case, patches: Sequence[Patch]) -> str:
        """Why the verdict is `cooperative` or `uncertain`."""
        believed = {name: piece for name, piece in case.pieces.items() if name not in case.liars}
        did, everybody = self._did(believed), self._naming(sorted(believed, key=natural))
        seen = pooled(believed.values()).seen
        occupied, _ = vectors.common(len(self._places), max(case.weigh()[1], 0))
        if verdict == "cooperative":
            if occupied & seen:
                saw = sorted((n for n, piece in believed.items() if piece.evidence.seen & occupied), key=natural)
                return f"{did}, which needs {self._one} {self._where(occupied & seen)}; {self._naming(saw)} saw one"
            return f"{did}, which is legal whatever is hidden from {everybody}"
        if doubted := _decisive(case):
            return (
                f"{did}; the evidence convicts it only on the word of {self._naming(doubted)}, "
                f"and any {case.tolerate} of the witnesses may be lying"
            )
        if len(believed) == 1:
            unseen = f"is hidden from {everybody}"
        else:
            spared = f", with any {doubts} of them left out" if (doubts := case.tolerate - len(case.liars)) > 0 else ""
            unseen = f"is still hidden from {everybody}{spared}"
        for need, needs, so in (
            ("somebody", f"which needs {self._one}", "so one may be there"),
            ("nobody", "which needs nobody", "so that cannot be confirmed"),
            ("either", "which is legal or not depending on who is", "so that stays open"),
        ):
            if chosen := [each for each in patches if each.need == need]:
                where, area = self._where(sum({1 << each.region for each in chosen})), sum(p.area for p in chosen)
                return f"{did}, {needs} {where}; {square_metres(area)} of that area {unseen}, {so}"
        return f"{did}; the evidence of {everybody} neither clears nor convicts it"

    def timed(self, monitor: str, excuse: Reason, is_proved: bool, patches: Sequence[Patch]) -> str:
        """Why a rule with a timer is not found broken, or not by this round."""
        facts = [f"nobody {self._where(excuse.empty)}"] * bool(excuse.empty)
        facts += [f"{self._one} {self._where(excuse.occupied)}"] * bool(excuse.occupied)
        who, target, how = (
            self._naming([monitor]),
            self._naming([self._target]),
            " with " * bool(facts) + " and ".join(facts),
        )
        if not is_proved:
            return f"{who} is timing {target}, which breaks a rule if it goes on like this{how}"
        hidden = sum(each.area for each in patches)
        unseen = f"; {square_metres(hidden)} of that area is hidden now" if hidden else ""
        return f"{who} needs more witnesses to show that {target} went on for long enough{how}{unseen}"

    def across(self, narrowing: Narrowing, left: float) -> str:
        others = self._naming(narrowing.others)
        if narrowing.area is not None:
            return f"the motion of {others} needs part of that area empty, which leaves {square_metres(left)}"
        return (
            f"conflict: the motion of {others} needs every hiding place there empty, "
            "so one of them is at fault, and nobody is convicted for it"
        )

    def testimony(self, piece: Piece, regions: Sequence[BaseGeometry]) -> str:
        """What one witness says."""
        evidence = piece.evidence
        if not evidence.explanations:
            return "says that no rule allows the motion"
        occupied, empty = vectors.common(len(regions), evidence.explanations)
        swaying = vectors.deciding(len(regions), evidence.explanations, vectors.matching(len(regions)))
        facts = []
        for region in vectors.members(occupied or empty | swaying or evidence.seen):
            where = self._places[region]
            if evidence.seen >> region & 1:
                facts.append(f"saw {self._one} {where}")
            elif evidence.empty(1 << region):
                facts.append(f"saw nobody {where}")
            elif evidence.possible[region]:
                area = hidden_part([evidence], region, regions[region]).area
                facts.append(f"could not see {square_metres(area)} {where}")
        return "; ".join(facts) or "saw the motion, and rules out no place"

    def _did(self, pieces: Mapping[str, Piece]) -> str:
        deeds = Counter((piece.modes, piece.lane) for piece in pieces.values() if piece.modes)
        modes, lane = deeds.most_common(1)[0][0] if deeds else (0, 0)
        phrases = [did for bit, did in enumerate(self._vocabulary.modes.values()) if modes >> bit & 1]
        did = listed(phrases, "or").replace("{lane}", str(lane)) if phrases else "moved as it did"
        return f"{self._naming([self._target])} {did}"

    def _where(self, regions: int) -> str:
        return listed(place for bit, place in enumerate(self._places) if regions >> bit & 1)


def _decisive(case: Case) -> tuple[str, ...]:
    """The fewest witnesses without whom evidence that convicts no longer does."""
    pieces = {name: piece for name, piece in case.pieces.items() if name not in case.liars}
    if not case.tolerate or not pieces or pooled(pieces.values()).verdict() != "uncooperative":
        return ()
    others = sorted(pieces.keys() - {case.judge}, key=natural)
    for size in range(1, case.tolerate + 1):
        for out in combinations(others, size):
            rest = [piece for name, piece in pieces.items() if name not in out]
            if not rest or pooled(rest).verdict() != "uncooperative":
                return out
    return ()
