"""Occupancy vectors and sets of them, as integers.

A vector has bit j set when region j is occupied. A set of vectors has bit s set when it holds the vector s.
"""

from collections.abc import Iterable
from functools import cache, lru_cache

MAX_REGIONS = 8


@cache
def matching(regions: int, ones: int = 0, zeros: int = 0) -> int:
    """The set of vectors that have every bit of `ones` and no bit of `zeros`."""
    return as_set(vector for vector in range(1 << regions) if vector & ones == ones and not vector & zeros)


def as_set(vectors: Iterable[int]) -> int:
    return sum({1 << vector for vector in vectors})


@lru_cache(4096)
def members(bits: int) -> tuple[int, ...]:
    """The positions of the set bits: the vectors in a set, or the regions in a vector."""
    return tuple(position for position in range(bits.bit_length()) if bits >> position & 1)


@lru_cache(4096)
def deciding(regions: int, vectors: int, among: int) -> int:
    """The regions on which it depends whether a vector of `among` is in `vectors`."""
    found = 0
    for vector in members(vectors & among):
        for region in range(regions):
            if (among & ~vectors) >> (vector ^ 1 << region) & 1:
                found |= 1 << region
    return found


@lru_cache(4096)
def common(regions: int, vectors: int) -> tuple[int, int]:
    """The regions that every one of the vectors has occupied, and those that every one has empty."""
    if not vectors:
        return 0, 0
    ones = zeros = (1 << regions) - 1
    for vector in members(vectors):
        ones &= vector
        zeros &= ~vector
    return ones, zeros
