"""Why a target was found uncooperative: as data, and as a sentence."""

from collections import Counter
from collections.abc import Mapping
from itertools import combinations

from peerwatch.detection.evidence import Piece
from peerwatch.detection.ledger import pooled
from peerwatch.detection.testimony import Lane, Modes, Vector
from peerwatch.geometry.areas import EMPTY
from peerwatch.model import vectors
from peerwatch.model.vocabulary import Vocabulary, listed, natural
from peerwatch.wire import Count, Packed, RobotId


class Reason(Packed):
    """What the target did, and the fewest facts that rule out every explanation of it."""

    modes: Modes = 0
    lane: Lane = 0
    broke: Count | None = None
    empty: Vector = 0
    """Regions that needed an occupant, and had none."""
    occupied: Vector = 0
    """Regions that needed to be empty, and were not."""
    cleared_by: tuple[RobotId, ...] = ()
    seen_by: tuple[RobotId, ...] = ()
    witnesses: tuple[RobotId, ...] = ()


def reason_for(pieces: Mapping[str, Piece]) -> Reason:
    """From pieces whose merge is uncooperative."""
    witnesses = sorted(pieces, key=natural)
    evidence = pooled(pieces.values())
    regions = len(evidence.possible)
    facts = [(0, 1 << region) for region in vectors.members(evidence.empty())]
    facts += [(1 << region, 0) for region in vectors.members(evidence.seen)]
    enough = (
        (sum(fact[0] for fact in chosen), sum(fact[1] for fact in chosen))
        for size in range(len(facts) + 1)
        for chosen in combinations(facts, size)
    )
    occupied, empty = next((e for e in enough if not vectors.matching(regions, *e) & evidence.explanations), (0, 0))
    cleared: set[str] = set()
    for region in vectors.members(empty):
        looked = [name for name in witnesses if pieces[name].evidence.possible[region]]
        cleared.update([name for name in looked if pieces[name].evidence.possible[region] == EMPTY] or looked)
    [((modes, lane, broke), _)] = Counter(pieces[name][1:] for name in witnesses).most_common(1)
    return Reason(
        modes=modes,
        lane=lane,
        broke=broke,
        empty=empty,
        occupied=occupied,
        cleared_by=tuple(sorted(cleared, key=natural)),
        seen_by=tuple(name for name in witnesses if pieces[name].evidence.seen & occupied),
        witnesses=tuple(witnesses),
    )


def sentence(vocabulary: Vocabulary, target: str, reason: Reason) -> str:
    """Such as "car 1 stayed in lane 1, which needs a car on its right; cars 2 and 3 together saw all of …"."""
    noun, naming = vocabulary.noun, vocabulary.naming
    subject, seen_by = naming([target]), f"seen by {naming(reason.witnesses)}"
    if reason.broke is not None and reason.broke < len(vocabulary.invariants):
        return f"{subject} broke the {vocabulary.invariants[reason.broke]}, {seen_by}"
    deeds = [did.replace("{lane}", str(reason.lane)) for did in _chosen(vocabulary.modes, reason.modes)]
    if not deeds:
        return f"{subject} moved in a way that no mode open to it gives, {seen_by}"
    did = f"{subject} {listed(deeds, 'or')}"
    if not reason.empty and not reason.occupied:
        return f"{did}, which the rules forbid whoever is near, {seen_by}"
    one = f"{'an' if noun[:1].lower() in 'aeiou' else 'a'} {noun}"
    needs = [f"{one} {where}" for where in _chosen(vocabulary.regions, reason.empty)]
    needs += [f"nobody {where}" for where in _chosen(vocabulary.regions, reason.occupied)]
    findings = []
    if reason.empty:
        together = " together" if len(reason.cleared_by) > 1 else ""
        area = "that area" if len(needs) == 1 else f"the area {listed(_chosen(vocabulary.regions, reason.empty))}"
        findings.append(f"{naming(reason.cleared_by)}{together} saw all of {area}, and it was empty")
    if reason.occupied:
        there = "there" if len(needs) == 1 else listed(_chosen(vocabulary.regions, reason.occupied))
        findings.append(f"{naming(reason.seen_by)} saw {one} {there}")
    return f"{did}, which needs {listed(needs, 'or')}; {'; '.join(findings)}"


def _chosen(phrases: Mapping[str, str], mask: int) -> list[str]:
    return [phrase for bit, phrase in enumerate(phrases.values()) if mask >> bit & 1]
