from collections import Counter
from functools import reduce
from random import Random

import shapely

from peerwatch.detection.evidence import Evidence
from peerwatch.geometry.areas import Area
from tests.detection.pieces import any_evidence, verdict_by_definition


def triples(count):
    random = Random(0)
    return ([any_evidence(random) for _ in range(3)] for _ in range(count))


def test_theorem_2_the_merge_is_commutative_associative_and_idempotent():
    for a, b, c in triples(200):
        assert a.merge(b) == b.merge(a)
        assert a.merge(b).merge(c) == a.merge(b.merge(c))
        assert a.merge(a) == a
        assert a.merge(b).merge(b) == a.merge(b)


def test_verdict_of_a_merge_is_the_one_that_the_definition_gives():
    verdicts = Counter()
    for triple in triples(200):
        for size in (1, 2, 3):
            verdict = reduce(Evidence.merge, triple[:size]).verdict()
            assert verdict == verdict_by_definition(triple[:size])
            verdicts[verdict] += 1
    assert min(verdicts[verdict] for verdict in ("cooperative", "uncertain", "uncooperative")) > 30


def test_more_evidence_never_undoes_uncooperative():
    damning = [(a.merge(b), c) for a, b, c in triples(200) if a.merge(b).verdict() == "uncooperative"]
    assert {evidence.merge(more).verdict() for evidence, more in damning} == {"uncooperative"}


def test_explanations_are_whole_vectors_and_not_a_set_for_each_region():
    exactly_one = 1 << 0b01 | 1 << 0b10
    assert Evidence(exactly_one, 0b11, (frozenset(), frozenset())).verdict() == "uncooperative"


def test_hiding_places_that_overlap_count_from_a_square_millimetre():
    def verdict(overlap):
        places = shapely.box(0, 0, 10 + overlap, 1), shapely.box(10, 0, 20, 1)
        return reduce(Evidence.merge, [Evidence(0b10, 0, (frozenset({Area.of(place)}),)) for place in places]).verdict()

    assert [verdict(overlap) for overlap in (-1, 0, 0.9e-6, 1.1e-6)] == [*["uncooperative"] * 3, "uncertain"]
