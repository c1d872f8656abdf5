from itertools import combinations

import pytest
from nacl.signing import SigningKey

from peerwatch.detection import testimony
from peerwatch.detection.certificate import Certificate, Key, Keyring, Unproven, certify, verify, verify_lie
from peerwatch.detection.evidence import Evidence, Piece
from peerwatch.geometry.areas import WHOLE
from peerwatch.model.vocabulary import Vocabulary
from peerwatch.protocols.warehouse import protocol
from tests.detection.pieces import area_of

KEYS = {name: SigningKey(name.encode() * 32) for name in "tabcdefz"}
DAMNING = Piece(Evidence(0, 0, (WHOLE,)))
# The target needs an occupant in one of two cells. a and b saw the first empty, c and d the second, e and f neither.
HIDDEN = {"a": [(1, 0)], "b": [(1, 0)], "c": [(0, 0)], "d": [(0, 0)], "e": [(0, 0), (1, 0)], "f": [(0, 0), (1, 0)]}


def keyring(tolerate=1, run="run", keys=None):
    keys = keys or [(name, 0, name) for name in "tabcdef"]
    listed = tuple(Key(id=name, since=since, key=bytes(KEYS[key].verify_key)) for name, since, key in keys)
    return Keyring(run=run, tolerate=tolerate, vocabulary=Vocabulary.of(protocol), keys=listed)


def said(witness, piece=None, period=5, target="t", key=None):
    piece = piece or Piece(Evidence(0b10, 0, (area_of(HIDDEN[witness]),)))
    return testimony.testify("run", period, witness, {target: piece}, KEYS[key or witness])


def made(witnesses, tolerate=1, liars=()):
    return certify("t", 5, 1, {name: (said(name),) for name in witnesses}, tolerate, liars)


def of(*testimonies):
    return Certificate(target="t", period=5, testimonies=tuple(each.signed for each in testimonies))


@pytest.mark.parametrize(("tolerate", "size"), [(0, 2), (1, 4)])
def test_certificate_holds_and_has_no_testimony_to_spare(tolerate, size):
    certificate = made("abcdef", tolerate)
    assert len(verify(certificate, keyring(tolerate))) == size
    for fewer in combinations(certificate.testimonies, size - 1):
        with pytest.raises(Unproven, match="not enough"):
            verify(certificate.model_copy(update={"testimonies": fewer}), keyring(tolerate))


def test_there_is_none_when_one_witness_is_needed_or_is_a_proven_liar():
    assert made("abcef") is None
    assert made("abcdef", liars=["d"]) is None
    assert made("abcdef", tolerate=2) is None


def test_number_of_liars_comes_from_the_keys():
    with pytest.raises(Unproven, match="with some 2 of the witnesses left out"):
        verify(made("abcd"), keyring(tolerate=2))


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (said("a", DAMNING), "counted twice"),
        (said("a", DAMNING._replace(lane=1)), "counted twice"),
        (said("t", DAMNING), "gives no evidence about t"),
        (said("b", DAMNING, target="c"), "gives no evidence about t"),
        (said("b", DAMNING, period=4), "about period 4, not 5"),
        (said("b", DAMNING, key="a"), "does not match its signature"),
        (said("z", DAMNING), "no key for the witness z"),
        (said("b", Piece(Evidence(0, 0, (WHOLE, WHOLE)))), "ill-formed"),
        (testimony.testify("other", 5, "b", {"t": DAMNING}, KEYS["b"]), "another run"),
        (testimony.testify("run", 5, "b", {"t": DAMNING}, None), "does not match its signature"),
    ],
)
def test_one_liar_cannot_come_by_a_second_witness(second, cause):
    assert list(verify(of(said("a", DAMNING), said("b", DAMNING)), keyring())) == ["a", "b"]
    with pytest.raises(Unproven, match=cause):
        verify(of(said("a", DAMNING), second), keyring())


def test_no_testimony_proves_nothing():
    with pytest.raises(Unproven, match="not enough"):
        verify(of(), keyring(tolerate=0))


def test_change_to_any_byte_of_a_testimony_is_noticed():
    first, *others = made("abcd").testimonies
    for field in ("body", "signature"):
        for index in range(len(whole := getattr(first, field))):
            altered = first.model_copy(update={field: whole[:index] + bytes([whole[index] ^ 1]) + whole[index + 1 :]})
            with pytest.raises(Unproven):
                verify(Certificate(target="t", period=5, testimonies=(altered, *others)), keyring())


@pytest.mark.parametrize(("rejoined", "right", "wrong"), [(5, "z", "a"), (6, "a", "z")])
def test_key_counts_from_its_robots_joining_until_it_joins_again(rejoined, right, wrong):
    keys = keyring(tolerate=0, keys=[("a", 0, "a"), ("a", rejoined, "z")])
    assert list(verify(of(said("a", DAMNING, key=right)), keys)) == ["a"]
    with pytest.raises(Unproven, match="does not match its signature"):
        verify(of(said("a", DAMNING, key=wrong)), keys)


def test_two_different_testimonies_for_one_period_prove_a_lie():
    assert verify_lie([said("a").signed, said("a", DAMNING).signed], keyring()).witness == "a"


@pytest.mark.parametrize("second", [said("a"), said("a", DAMNING, period=6), said("b"), said("a", DAMNING, key="b")])
def test_nothing_that_an_honest_robot_signs_proves_a_lie(second):
    with pytest.raises(Unproven):
        verify_lie([said("a").signed, second.signed], keyring())
