import pytest

from peerwatch.detection.evidence import Evidence, Piece
from peerwatch.detection.reasons import Reason, reason_for, sentence
from peerwatch.geometry.areas import EMPTY, WHOLE
from peerwatch.model.vectors import matching
from peerwatch.model.vocabulary import Vocabulary
from peerwatch.protocols import highway
from tests import shuttle
from tests.detection.pieces import area_of

CARS = Vocabulary.of(highway.protocol)
FRONT, LEFT, RIGHT, BACK = 1, 2, 4, 8


def piece(explanations, modes, seen=0, **possible):
    return Piece(Evidence(explanations, seen, tuple(possible.get(name, WHOLE) for name in CARS.regions)), modes, 1)


def test_witnesses_that_each_saw_a_part_are_named_in_order_and_one_that_saw_none_is_not():
    needs = matching(4, RIGHT)
    pieces = {
        "10": piece(needs, 1, right=area_of([(0, 0)])),
        "2": piece(needs, 1, right=area_of([(2, 0)])),
        "3": piece(needs, 1),
    }
    assert sentence(CARS, "1", reason_for(pieces)) == (
        "car 1 stayed in lane 1, which needs a car on its right; "
        "cars 2 and 10 together saw all of that area, and it was empty"
    )


def test_only_the_facts_that_rule_the_motion_out_are_given():
    reason = reason_for({"2": piece(matching(4, FRONT, LEFT | BACK), 4, seen=FRONT | LEFT | RIGHT, back=EMPTY)})
    assert sentence(CARS, "1", reason) == (
        "car 1 steered left from lane 1, which needs nobody on its left; car 2 saw a car there"
    )


def test_motion_with_two_explanations_needs_a_fact_against_each():
    either = matching(4, RIGHT) | matching(4, 0, BACK)
    reason = reason_for({"2": piece(either, 1, right=EMPTY), "3": piece(either, 1, seen=BACK)})
    assert sentence(CARS, "1", reason) == (
        "car 1 stayed in lane 1, which needs a car on its right or nobody behind it; "
        "car 2 saw all of the area on its right, and it was empty; car 3 saw a car behind it"
    )


def test_protocol_with_no_phrases_is_put_into_words_by_its_names():
    reason = Reason(modes=4, empty=1, cleared_by=("b",))
    assert sentence(Vocabulary.of(shuttle.protocol), "a", reason).startswith(
        "robot a moved as in HALT, which needs a robot in its path region"
    )


@pytest.mark.parametrize(
    "reason", [Reason(), Reason(broke=99), Reason(modes=1 << 31), Reason(modes=1, empty=128, occupied=64)]
)
def test_reason_that_a_liar_made_up_still_gives_a_sentence(reason):
    assert sentence(CARS, "1", reason).startswith("car 1 ")
