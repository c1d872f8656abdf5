"""The scripted lies, and relays that tamper with what they pass on."""

from dataclasses import replace
from functools import cache

import pytest
import shapely
from nacl.signing import SigningKey

from peerwatch import Lie, load_scenario, simulate
from peerwatch.detection import testimony
from peerwatch.detection.evidence import Evidence, Piece
from peerwatch.detection.monitor import Charge, Judgement
from peerwatch.detection.reasons import Reason
from peerwatch.detection.testimony import Signed, Statement, read
from peerwatch.geometry.areas import WHOLE
from peerwatch.messages.models import Alert, Link
from peerwatch.model import vectors
from peerwatch.simulation.lies import Liar
from peerwatch.simulation.local import LocalRun
from peerwatch.wire import pack, unpack
from tests.fleets import TRACKER, Overheard, error_at_the_bounds, judgements, messages_of

WITNESSES = "123456"
RING = {
    "network.range": None,
    "network.links": [[a, b] for a, b in zip("123456", "234561", strict=True)],
    "network.rounds": 5,
}


def fleet(lies=None, name="hog-six-witnesses", **overrides):
    scenario = load_scenario(name, {"periods": 3, **overrides})
    lies = lies or {}
    return replace(scenario, robots=tuple(replace(robot, lie=lies.get(robot.id)) for robot in scenario.robots))


def ids(findings):
    return sorted(finding.id for finding in findings)


@pytest.mark.parametrize(
    ("name", "convicted", "liars"),
    [
        ("hog-six-witnesses", ["0"], 0),
        ("frame-unprotected", ["0", "4"], 0),
        ("frame", ["0"], 0),
        ("cover", ["0"], 0),
        ("silent", ["0"], 0),
        ("equivocate", ["0"], 1),
        ("flood", ["0"], 0),
        ("colluders", ["0"], 0),
    ],
)
def test_shipped_scenario_ends_as_its_comment_says(name, convicted, liars):
    scenario = load_scenario(name, {"periods": 3})
    report = simulate(scenario)
    assert ids(report.convicted) == convicted
    assert ids(report.liars) == [robot.id for robot in scenario.robots if robot.lie][:liars]
    assert not report.lost
    assert bool(report.dropped) == (name == "flood")


def test_two_colluders_frame_a_fleet_that_tolerates_one():
    assert ids(simulate(load_scenario("colluders", {"periods": 2, "monitor.tolerate": 1})).convicted) == ["0", "4"]


@pytest.mark.parametrize("liar", WITNESSES)
@pytest.mark.parametrize("lie", [Lie(kind="cover", target="0"), Lie(kind="silent")], ids=["cover", "silent"])
def test_hog_is_convicted_whichever_witness_covers_for_it_or_is_silent(lie, liar):
    assert ids(simulate(fleet({liar: lie})).convicted) == ["0"]


@pytest.mark.parametrize("liar", "012356")
def test_no_robot_can_frame_another(liar):
    messages = messages_of(fleet({liar: Lie(kind="frame", target="4")}))
    assert {message.id for message in messages if isinstance(message, Alert)} == {"0"}
    assert {key[1] for key, j in judgements(messages).items() if (key[2], j.agreed) == ("4", "uncooperative")} == {liar}


@pytest.mark.parametrize("liar", "0123")
def test_equivocator_is_named_in_its_first_period_and_achieves_nothing(liar):
    report = simulate(fleet({liar: Lie(kind="equivocate", target="4")}))
    assert [(finding.id, finding.period) for finding in report.liars] == [(liar, 0)]
    assert ids(report.convicted) == ["0"]


def test_too_few_witnesses_convict_nobody():
    assert not simulate(fleet(name="hog-three-monitors", **{"monitor.tolerate": 1})).convicted


def test_silent_robot_on_the_only_path_shields_the_hog():
    star = {"network.range": None, "network.links": [["0", witness] for witness in WITNESSES]}
    assert ids(simulate(fleet(**star)).convicted) == ["0"]
    assert not simulate(fleet({"0": Lie(kind="silent")}, **star)).convicted


class Poisoner(Liar):
    """Says that car 3 had nobody in front or on its right. Under noise, it then seems to be changing lane."""

    def versions(self, pieces, regions):
        return [{"3": Piece(Evidence(vectors.matching(regions, 0, 0b101), 0, (WHOLE,) * regions))}]


@pytest.mark.parametrize(("tolerate", "poisoned"), [(0, True), (1, False)])
def test_liar_cannot_poison_a_belief_so_that_an_honest_monitors_later_evidence_is_untrue(tolerate, poisoned):
    settings = {"sensing.noise": TRACKER, "network.links": [["0", "1"]], "network.rounds": 1}
    true, kept = vectors.matching(4, 0b100, 0b001), []  # somebody on its right, and nobody in front
    for seed in range(5):
        scenario, honest = (
            load_scenario("eight-cars", settings | {"seed": seed, "monitor.tolerate": tolerate}),
            Overheard(),
        )
        messages_of(scenario, liars={"0": honest, "1": Poisoner()}, perturb=error_at_the_bounds)
        kept += [bool(pieces["3"].evidence.explanations & true) for pieces in honest.pieces.values()]
    assert all(kept) != poisoned


def reworded(signed, change):
    statement = unpack(Statement, signed.body)
    pieces = tuple(piece.model_copy(update=change(piece)) for piece in statement.pieces)
    return Signed(body=pack(statement.model_copy(update={"pieces": pieces})), signature=signed.signature)


@cache
def of_another_run():
    links = [message for message in messages_of(fleet(**RING)) if isinstance(message, Link)]
    return {(read(signed).witness, link.period): signed for link in links for signed in link.testimonies}


def under_another_key(signed, earlier, witness=None):
    said = read(signed)
    pieces = {target: said.piece(target, 4) for target in said.targets}
    return testimony.testify(said.run, said.period, witness or said.witness, pieces, SigningKey(bytes(32))).signed


TAMPERINGS = {
    "damning": ("forged", lambda signed, earlier: reworded(signed, lambda piece: {"explanations": ()})),
    "excusing": (
        "forged",
        lambda signed, earlier: reworded(signed, lambda piece: {"possible": (None,) * 4, "seen": 4}),
    ),
    "another target": (
        "forged",
        lambda signed, earlier: reworded(signed, lambda p: {"target": str(int(p.target) ^ 4)}),
    ),
    "another period": ("replayed", lambda signed, earlier: earlier),
    "another run": ("replayed", lambda signed, earlier: of_another_run()[read(signed).witness, read(signed).period]),
    "unsigned": ("unsigned", lambda signed, earlier: Signed(body=signed.body)),
    "another key": ("forged", under_another_key),
    "a stranger": ("unknown witness", lambda signed, earlier: under_another_key(signed, earlier, "ghost")),
    "cut short": ("malformed", lambda signed, earlier: Signed(body=signed.body[:-1], signature=signed.signature)),
}


@pytest.mark.parametrize("kind", TAMPERINGS)
def test_relay_can_neither_change_nor_cancel_what_it_passes_on_and_each_try_is_counted(kind):
    cause, tamper = TAMPERINGS[kind]
    first, tries, messages = {}, [], []

    def relayed(link, signed):
        witness = read(signed).witness
        earlier = first.setdefault(witness, signed)
        if link.sender != "3" or witness == "3" or link.period == 0:
            return signed
        tries.append(tamper(signed, earlier))
        return tries[-1]

    def post(queue, sent):
        for message in sent:
            if isinstance(message, Link):
                passed_on = tuple(relayed(message, signed) for signed in message.testimonies)
                message = message.model_copy(update={"testimonies": passed_on})
            queue.append(message)

    report = LocalRun(fleet(**RING), messages.append, post=post).run()
    assert report.dropped == {cause: len(tries)}
    assert (ids(report.convicted), report.liars) == (["0"], ())
    untampered = judgements(messages_of(fleet(**RING)))
    assert {key: j.agreed for key, j in judgements(messages).items()} == {
        key: j.agreed for key, j in untampered.items()
    }


def test_piece_with_bad_geometry_is_dropped_and_counted():
    # Nobody signs in this run, so the piece gets as far as its geometry.
    bow_tie = shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]).wkb

    def post(queue, sent):
        for message in sent:
            if isinstance(message, Link) and message.sender == "3":
                damning = {"explanations": (), "possible": (bow_tie,) * 4}
                garbled = tuple(
                    reworded(signed, lambda piece, change=damning: change) for signed in message.testimonies
                )
                message = message.model_copy(update={"testimonies": garbled})
            queue.append(message)

    report = LocalRun(fleet(**{"monitor.tolerate": 0, "network.rounds": 1}), post=post).run()
    assert ids(report.convicted) == ["0"]
    assert list(report.dropped) == ["bad geometry"]


class Slanderer(Liar):
    """Its evidence is true, and its verdicts accuse car 4 with the hog's certificate and a proof that is none."""

    def verdicts(self, verdicts):
        accusation = Judgement(target="4", local="uncooperative", agreed="uncooperative", round=0)
        real = [charge.certificate for charge in verdicts.charges if charge.certificate]
        charges = [
            Charge(target="4", reason=Reason(), certificate=certificate.model_copy(update={"target": target}))
            for certificate in real
            for target in "04"
        ]
        lies = [(signed, signed) for certificate in real for signed in certificate.testimonies[:1]]
        return verdicts.model_copy(update={"judgements": (accusation,), "charges": tuple(charges), "lies": tuple(lies)})


def test_one_monitors_accusations_reach_no_report_or_alert():
    messages = []
    report = LocalRun(fleet(), messages.append, liars={"3": Slanderer()}).run()
    assert {message.id for message in messages if isinstance(message, Alert)} == {"0"}
    assert (ids(report.convicted), report.liars) == (["0"], ())
    assert report.dropped == {"bad certificate": 3}


def test_verdicts_of_one_monitor_more_than_are_tolerated_convict():
    assert ids(LocalRun(fleet(), liars={"3": Slanderer(), "5": Slanderer()}).run().convicted) == ["0", "4"]
