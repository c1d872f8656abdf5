from collections import Counter
from itertools import combinations
from random import Random

import pytest
from nacl.signing import SigningKey

from peerwatch.detection import testimony
from peerwatch.detection.evidence import Evidence, Piece
from peerwatch.detection.ledger import Case, merge_entries, pieces_about
from peerwatch.geometry.areas import WHOLE
from tests.detection.pieces import CELLS, REGIONS, any_evidence, verdict_by_definition

KEY = SigningKey(bytes(32))
DAMNING, EXCUSING = (Piece(Evidence(explanations, 0, (WHOLE,) * REGIONS)) for explanations in (0, 255))


def signed(witness, pieces):
    return testimony.testify("run", 0, witness, pieces, KEY)


def test_theorem_2_entries_merge_commutatively_associatively_and_idempotently_and_keep_two():
    random = Random(0)
    versions = [(signed("w", {"t": Piece(any_evidence(random))}),) for _ in range(5)]
    entries = [*versions, *(merge_entries(a, b) for a, b in combinations(versions, 2))]
    for _ in range(300):
        a, b, c = random.choices(entries, k=3)
        assert merge_entries(a, b) == merge_entries(b, a)
        assert merge_entries(merge_entries(a, b), c) == merge_entries(a, merge_entries(b, c))
        assert merge_entries(a, a) == a
        assert len(merge_entries(a, b)) == min(len({*a, *b}), 2)


def test_same_statement_under_another_signature_proves_no_lie():
    first = signed("w", {"t": DAMNING})
    second = testimony.read(testimony.Signed(body=first.signed.body, signature=bytes(64)))
    assert len(merge_entries((first,), (second,))) == 1


def test_nobody_gives_evidence_about_itself():
    ledger = {witness: (signed(witness, {"t": DAMNING}),) for witness in ("t", "w")}
    assert list(pieces_about("t", REGIONS, ledger)) == ["w"]


def test_piece_for_other_regions_is_left_out_and_counted():
    dropped = Counter()
    assert pieces_about("t", REGIONS + 1, {"w": (signed("w", {"t": DAMNING}),)}, dropped) == {}
    assert dropped == {"invalid": 1}


@pytest.mark.parametrize("tolerate", [0, 1, 2])
@pytest.mark.parametrize("judge", ["0", None], ids=["robot", "outsider"])
def test_verdict_is_the_one_that_stands_whichever_witnesses_are_left_out(judge, tolerate):
    random, verdicts = Random(tolerate), Counter()
    for _ in range(60):
        said = {str(name): any_evidence(random) for name in range(random.randint(1, 4 + 2 * tolerate))}
        others = [name for name in said if name != judge]
        found = {
            verdict_by_definition(kept) if (kept := [said[name] for name in said if name not in out]) else "uncertain"
            for out in combinations(others, min(tolerate, len(others)))
        }
        expected = found.pop() if len(found) == 1 else "uncertain"
        case = Case({name: Piece(evidence) for name, evidence in said.items()}, judge, tolerate)
        assert (case.weigh()[0], case.convicts()) == (expected, expected == "uncooperative")
        verdicts[expected] += 1
    assert min(verdicts["uncertain"], verdicts["uncooperative"]) > 3


@pytest.mark.parametrize("tolerate", [1, 2, 3])
def test_liars_can_neither_convict_nor_rule_out_what_really_happened(tolerate):
    random = Random(tolerate)
    for _ in range(100):
        true = [random.choice([None, random.choice(CELLS)]) for _ in range(REGIONS)]
        pieces = {f"honest {n}": Piece(any_evidence(random, true)) for n in range(random.randint(1, 4))}
        liars = {f"liar {n}": random.choice([DAMNING, Piece(any_evidence(random))]) for n in range(tolerate)}
        proven = random.sample(list(liars), random.randint(0, tolerate))
        case = Case(pieces | liars, random.choice(["honest 0", None]), tolerate, proven)
        assert not case.convicts()
        assert case.allowed() >> sum(1 << region for region, cell in enumerate(true) if cell) & 1


def test_proven_liar_is_one_of_those_left_out():
    pieces = {"judge": EXCUSING, "honest": DAMNING, "liar": EXCUSING}
    assert not Case(pieces, "judge", 1).convicts()
    assert Case(pieces, "judge", 1, ["liar"]).convicts()
    assert not Case(pieces | {"honest": EXCUSING, "liar": DAMNING}, "judge", 1, ["liar"]).convicts()
