"""The paper's occupancy map: the hidden parts of a target's regions, each with what its motion needs there."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import shapely
from shapely.geometry.base import BaseGeometry

from peerwatch.detection.evidence import Evidence
from peerwatch.detection.ledger import Case
from peerwatch.detection.monitor import Narrowing
from peerwatch.detection.reasons import Reason
from peerwatch.explanation.period import NOTHING, shape
from peerwatch.geometry.areas import LEAST_AREA, intersection, polygonal
from peerwatch.model import vectors

Need = Literal["somebody", "nobody", "either", "excluded", "vacant", "taken", "absent"]
"""The first three are hidden parts: red, green, and one on which the verdict hangs although it may be either.
`excluded` was red until another target's motion needed it empty. The rest are whole regions that convict:
one that needed somebody and was seen empty, one that needed nobody and was seen occupied, and a false position."""


@dataclass(frozen=True)
class Patch:
    need: Need
    region: int
    shape: BaseGeometry
    area: float
    anchor: tuple[float, float]
    """A point well inside it, for a label."""


def patch(need: Need, region: int, outline: BaseGeometry) -> list[Patch]:
    """None or one."""
    if outline.area < LEAST_AREA:
        return []
    largest = max(shapely.get_parts(outline), key=lambda part: part.area)
    inside = largest.centroid if largest.contains(largest.centroid) else largest.representative_point()
    return [Patch(need, region, outline, outline.area, (inside.x, inside.y))]


def hidden_patches(case: Case, regions: Sequence[BaseGeometry]) -> list[Patch]:
    """With liars about, a part counts as hidden if any choice of witnesses that leaves the motion legal has it so."""
    weighed = [(account, account.weigh()[1]) for account in case.accounts() if account]
    lawful = [account for account, allowed in weighed if allowed]
    allowed = swaying = 0
    for account, its in weighed:
        allowed |= its
        swaying |= vectors.deciding(len(regions), its, account.feasible())
    occupied, empty = vectors.common(len(regions), allowed)
    found = []
    for region in vectors.members(occupied | empty | swaying):
        need: Need = "somebody" if occupied >> region & 1 else "nobody" if empty >> region & 1 else "either"
        found += patch(need, region, hidden_part(lawful, region, regions[region]))
    return found


def hidden_part(accounts: Sequence[Evidence], region: int, whole: BaseGeometry) -> BaseGeometry:
    """Where an occupant that nobody saw may be, by any of the accounts."""
    places = {account.possible[region] for account in accounts if not account.seen >> region & 1}
    parts = [intersection(possible) if possible else whole for possible in places]
    return polygonal(shapely.union_all(parts)) if parts else NOTHING


def convicting_patches(reason: Reason, regions: Sequence[BaseGeometry]) -> list[Patch]:
    found = []
    for region, whole in enumerate(regions):
        if (reason.empty | reason.occupied) >> region & 1:
            found += patch("vacant" if reason.empty >> region & 1 else "taken", region, whole)
    return found


def narrowed(patches: Sequence[Patch], narrowings: Sequence[Narrowing]) -> list[Patch]:
    """With each red area split into what other targets' motions leave of it, and what they exclude."""
    left = {found.region: shape(found.area) if found.area else NOTHING for found in narrowings}
    result = []
    for each in patches:
        if each.need == "somebody" and (rest := left.get(each.region)) is not None:
            result += patch("somebody", each.region, rest)
            result += patch("excluded", each.region, polygonal(each.shape.difference(rest)))
        else:
            result.append(each)
    return result
