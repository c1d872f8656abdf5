"""The monitor of a protocol (section III). It remembers a belief about each robot that it sees."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from peerwatch.detection.across import Claim, narrowings
from peerwatch.detection.agreed import Agreed
from peerwatch.detection.evidence import Evidence, Piece
from peerwatch.detection.monitor import Charge, Conclusion, Monitor, judgement
from peerwatch.detection.reasons import reason_for
from peerwatch.detection.sight import Sight
from peerwatch.detection.sighting import Belief, Sighting, Subject, Survivor, believe, sighting
from peerwatch.geometry.areas import EMPTY, MAX_WKB, NOWHERE, WHOLE, Area, Possible
from peerwatch.model import vectors
from peerwatch.model.state import Margins, State
from peerwatch.model.vocabulary import natural

_EDGE = 1e-6  # a centre this close to a region's edge is neither surely in nor surely out


class Surroundings(ABC):
    """What a monitor perceived of others than its target, at the start of a period."""

    @abstractmethod
    def centres(self, target: str) -> Sequence[tuple[float, float, float]]:
        """The x, y and error of each."""

    @abstractmethod
    def hidden(self, target: str, sighting: Sighting, region: int) -> Area | None:
        """Where in a region somebody else may be; None for anywhere."""


class InSight(Surroundings):
    """For a robot that detects every centre which it has in view."""

    def __init__(self, detections: Mapping[str, State], sight: Sight, error: float) -> None:
        self._centres = {name: (state[0], state[1], error) for name, state in detections.items()}
        self._centres[""] = sight.x, sight.y, 0.0
        self._sight = sight

    def centres(self, target: str) -> Sequence[tuple[float, float, float]]:
        return [centre for name, centre in self._centres.items() if name != target]

    def hidden(self, target: str, sighting: Sighting, region: int) -> Area:
        return self._sight.cut(sighting.figures(region)) or Area.of(self._sight.hidden(sighting.outline(region)))


class Scene(NamedTuple):
    """One period as a monitor knows it: the targets' states at both ends, and what was round them."""

    period: int
    starts: Mapping[str, State]
    ends: Mapping[str, State]
    subjects: Mapping[str, Subject]
    surroundings: Surroundings


class Track(NamedTuple):
    """A target in the period last judged."""

    sighting: Sighting
    survivors: list[Survivor]
    age: int
    """How many periods the survivors' boxes draw on."""


class ProtocolMonitor(Monitor[Scene]):
    def __init__(
        self, period: float, tolerance: Margins, noise: Margins, window: int, drift: float | None = None
    ) -> None:
        self._drift = None if drift is None else Margins(*(drift * part for part in tolerance))
        self._period, self._tolerance, self._noise, self._window = period, tolerance, noise, window
        self._judged: int | None = None
        self._tracks: dict[str, Track] = {}

    def observe(self, scene: Scene) -> dict[str, Piece]:
        """A piece for each target that was detected at both ends of the period."""
        ends, subjects = scene.ends, scene.subjects
        earlier = self._tracks if self._judged == scene.period - 1 else {}
        self._judged, self._tracks, pieces = scene.period, {}, {}
        for target, start in scene.starts.items():
            if target not in ends or target not in subjects:
                continue
            seen_as = sighting(subjects[target], start, ends[target], self._period, self._tolerance, self._noise)
            belief, age = self._belief(earlier.get(target))
            belief = belief or seen_as.all_states()
            survivors = seen_as.undrifted(belief, self._drift) if self._drift else seen_as.survivors(belief)
            seen, empty, possible = _occupancy(target, seen_as, scene.surroundings)
            explanations = modes = 0
            feasible = []
            for survivor in survivors:
                explanations |= survivor.move.vectors
                modes |= 1 << survivor.move.target
                for event in survivor.move.events:
                    if event.may_hold(seen, seen | empty, survivor.conditions):
                        feasible.append(survivor)
                        break
            self._tracks[target] = Track(seen_as, feasible, age + 1)
            lane = seen_as.lane
            pieces[target] = Piece(Evidence(explanations, seen, possible), modes, lane, seen_as.broke)
        return pieces

    def conclude(self, agreed: Agreed) -> Conclusion:
        judgements, charges, claims = [], [], {}
        for target in sorted(agreed.own, key=natural):
            case, track = agreed.case(target), self._tracks.get(target)
            local, (verdict, allowed) = agreed.own[target].evidence.verdict(), case.weigh()
            settled = agreed.settled(case, local, verdict)
            judgements.append(judgement(target, local, verdict, settled, *vectors.common(agreed.regions, allowed)))
            if verdict == "uncooperative":
                credible = {name: piece for name, piece in case.pieces.items() if name not in case.liars}
                charges.append(Charge(target=target, reason=reason_for(credible)))
            elif track:
                claims[target] = Claim(track.sighting, case, allowed)
            if track and self._window > 1:  # the paper's monitor never narrows its belief by the agreed evidence
                allowed = case.allowed()
                track.survivors[:] = [survivor for survivor in track.survivors if survivor.move.vectors & allowed]
        return Conclusion(judgements, charges, list(narrowings(claims)))

    def _belief(self, track: Track | None) -> tuple[Belief, int]:
        """What carries over from the period before. Boxes that span the whole window are dropped, modes are not."""
        if track is None or not track.survivors:
            return {}, 0
        keep_boxes = track.age < self._window
        return believe(track.survivors, keep_boxes), track.age if keep_boxes else 0


def _occupancy(name: str, target: Sighting, surroundings: Surroundings) -> tuple[int, int, tuple[Possible, ...]]:
    """The restricted encoder, the topology check and the occupancy estimate (III-B).

    Returns the regions seen occupied, those seen empty, and where in each an occupant may be.
    """
    regions, others = len(target.extents), surroundings.centres(name)
    margin = target.target.noise.position + _EDGE
    seen = doubtful = empty = 0
    for region, (left, bottom, right, top) in target.boxes:
        for x, y, error in others:
            if not (bottom <= y <= top and left <= x <= right):
                continue
            surely, maybe = True, False
            for outer, inner, slack in target.extents[region]:
                depth, bound = outer.depth(x, y), slack + error + margin
                if depth >= -bound:
                    maybe = True
                if depth <= bound or inner is None or (inner is not outer and inner.depth(x, y) <= bound):
                    surely = False
            if not maybe or (is_open := target.is_open_to(x, y, error)) is False:
                continue
            doubtful |= 1 << region
            if surely and is_open:
                seen |= 1 << region
                break
    possible = [WHOLE] * regions
    rivals = target.rival_moves()
    matters = _matters(regions, rivals, seen, empty)
    for region in vectors.members(matters & ~doubtful):
        if matters >> region & 1:
            hidden = surroundings.hidden(name, target, region)
            if hidden is NOWHERE:
                possible[region], empty = EMPTY, empty | 1 << region
                matters = _matters(regions, rivals, seen, empty)
            elif hidden and len(hidden.wkb) <= MAX_WKB:
                possible[region] = frozenset((hidden,))
    return seen, empty, tuple(possible)


@lru_cache(4096)
def _matters(regions: int, moves: frozenset[int], seen: int, empty: int) -> int:
    """The regions that can still sway anybody's verdict. Cutting the others would be wasted."""
    feasible, found = vectors.matching(regions, seen, empty), 0
    for move in moves:
        found |= vectors.deciding(regions, move, feasible)
    return found
