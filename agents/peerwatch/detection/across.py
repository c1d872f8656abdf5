"""Inference across targets (section V-D): where one target needs nobody, another's occupant cannot be."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import shapely
from shapely.errors import GEOSException
from shapely.geometry.base import BaseGeometry

from peerwatch.detection.ledger import Case
from peerwatch.detection.monitor import Narrowing
from peerwatch.detection.sighting import Sighting
from peerwatch.geometry.areas import LEAST_AREA, intersection, polygonal
from peerwatch.model import vectors

# m². Drivers read their regions with no margin like detection's, so somebody can stand in a sliver between two
# regions that is far below LEAST_AREA. Only what an overlay's rounding leaves counts as nothing.
_RESIDUE = 1e-12


class Claim(NamedTuple):
    """What a target's motion needs, by the agreed evidence."""

    sighting: Sighting
    case: Case
    allowed: int


def narrowings(claims: Mapping[str, Claim]) -> Iterator[Narrowing]:
    """Each red area that another target's green regions make smaller. With none left, one of them is at fault."""
    needs = {name: vectors.common(len(claim.sighting.extents), claim.allowed) for name, claim in claims.items()}
    green: dict[tuple[str, int], BaseGeometry] = {}
    for target, claim in claims.items():
        for region in vectors.members(needs[target][0]):
            if (area := _red_area(claim, region)) is None:
                continue
            others = []
            for other, (_, empty) in needs.items():
                for theirs in vectors.members(empty if other != target else 0):
                    if (other, theirs) not in green:
                        green[other, theirs] = claims[other].sighting.core(theirs)
                    if (rest := _less(area, green[other, theirs])) is not None:
                        area = rest
                        others.append(other)
            if others:
                wkb = None if area.area < _RESIDUE else shapely.to_wkb(area, byte_order=1)
                yield Narrowing(target=target, region=region, others=tuple(dict.fromkeys(others)), area=wkb)


def _red_area(claim: Claim, region: int) -> BaseGeometry | None:
    """Where a hidden occupant may be by any account, or None if the occupant may be one that was detected.

    A detected one could be the other target itself, which its own green regions say nothing about.
    """
    for piece in claim.case.pieces.values():
        if not piece.evidence.possible[region]:
            return None
    areas = [intersection(account.possible[region]) for account in claim.case.accounts() if account]
    try:
        area = areas[0] if len(areas) == 1 else polygonal(shapely.union_all(areas))
    except GEOSException:
        return None
    return area if area.area >= LEAST_AREA else None


def _less(area: BaseGeometry, taken: BaseGeometry) -> BaseGeometry | None:
    """The rest of the area, or None if that is all of it."""
    try:
        if not shapely.intersects(area, taken):
            return None
        rest = polygonal(shapely.difference(area, taken))
    except GEOSException:
        return None
    return rest if rest.area < area.area - LEAST_AREA else None
