"""A rulebook's peers over signed links: proofs and timers stand with any f witnesses left out."""

import pytest

from peerwatch.detection.agreed import Agreed
from peerwatch.detection.evidence import Evidence, Piece
from peerwatch.detection.testimony import PackedTimer
from peerwatch.detection.testimony import testify as sign
from peerwatch.detection.timers import Question, Timer
from peerwatch.geometry.areas import EMPTY, WHOLE
from peerwatch.model.rule_set import RuleSet
from peerwatch.protocols.road_rules import protocol

RULES = RuleSet(protocol)
HOG = Question("hog", RULES.clauses[1])
VACANT = Piece(Evidence(HOG.clause.legal, 0, (EMPTY, WHOLE, WHOLE, WHOLE)))


def agreed(witnesses, tolerate, **timers):
    def testimony(name):
        held = [PackedTimer(target="hog", rule="keep-right", since=timers[name])] if name in timers else []
        return sign("run", 0, name, {"hog": VACANT}, None, timers=held)

    return Agreed("me", 0, RULES.regions, [{}, {name: (testimony(name),) for name in witnesses}], {}, tolerate)


@pytest.mark.parametrize(
    ("witnesses", "tolerate", "needed"), [("ab", 0, ["a"]), ("a", 1, None), ("abc", 1, ["a", "b"])]
)
def test_emptiness_takes_one_witness_more_than_may_lie(witnesses, tolerate, needed):
    assert agreed(witnesses, tolerate).proof(HOG) == needed


@pytest.mark.parametrize(("tolerate", "since"), [(0, 1.0), (1, 5.0), (2, 9.0)])
def test_timer_is_taken_over_only_as_far_as_enough_of_those_heard_agree(tolerate, since):
    assert agreed("ab", tolerate, a=1.0, b=5.0, unheard=0.0).timer(HOG, Timer(9.0, frozenset())).since == since
