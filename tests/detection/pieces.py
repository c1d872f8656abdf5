"""Random evidence on a grid, so that sets of cells can say what any geometry should."""

from itertools import product

import shapely

from peerwatch.detection.evidence import Evidence
from peerwatch.geometry.areas import EMPTY, WHOLE, Area

REGIONS = 3
CELLS = list(product(range(3), range(2)))


def area_of(cells):
    return frozenset({Area.of(shapely.union_all([shapely.box(x, y, x + 1, y + 1) for x, y in cells]))})


def cells_in(possible):
    return {(x, y) for x, y in CELLS if all(shapely.contains_xy(area.shape, x + 0.5, y + 0.5) for area in possible)}


def any_evidence(random, true=None):
    """With `true`, a cell or None for each region, it is honest: it fits that occupancy."""
    explanations, seen, possible = random.getrandbits(8) | random.getrandbits(8), 0, []
    for region in range(REGIONS):
        cells = random.sample(CELLS, random.choice([0, 2, 3, 4, 6]))
        if true and true[region]:
            cells.append(true[region])
        if random.random() < 0.15 and (not true or true[region]):
            seen, cells = seen | 1 << region, CELLS
        possible.append(WHOLE if set(cells) == set(CELLS) else area_of(cells) if cells else EMPTY)
    if true:
        explanations |= 1 << sum(1 << region for region, cell in enumerate(true) if cell)
    return Evidence(explanations, seen, tuple(possible))


def verdict_by_definition(evidences):
    feasible = [
        vector
        for vector in range(1 << REGIONS)
        if all(
            set.intersection(*(cells_in(evidence.possible[region]) for evidence in evidences))
            if vector >> region & 1
            else not any(evidence.seen >> region & 1 for evidence in evidences)
            for region in range(REGIONS)
        )
    ]
    explained = [all(evidence.explanations >> vector & 1 for evidence in evidences) for vector in feasible]
    return "uncooperative" if not any(explained) else "cooperative" if all(explained) else "uncertain"
