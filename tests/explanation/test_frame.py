import pytest
import shapely

from peerwatch import load_scenario
from peerwatch.errors import InputError
from peerwatch.explanation.frame import Frames
from peerwatch.explanation.period import judged_periods
from peerwatch.explanation.reasoning import central
from peerwatch.messages.models import Link, Verdicts, View
from peerwatch.results.recorder import Recorder
from peerwatch.results.recording import Recording
from peerwatch.simulation.lies import Liar
from peerwatch.simulation.local import LocalRun
from tests.viewer.runs import changed, frames, messages, record, steps


def needs(step):
    return {patch.need: patch for patch in step.patches}


def sprite(frame, name):
    return next(robot for robot in frame.robots if robot.id == name)


def test_the_red_area_shrinks_to_nothing_as_the_chain_is_heard():
    found = steps("hog-chain", 1, "2", "1")
    assert [step.verdict for step in found] == ["uncertain", "uncertain", "uncooperative", "uncooperative"]
    assert needs(found[0])["somebody"].shape.buffer(1e-6).contains(needs(found[1])["somebody"].shape)
    assert needs(found[0])["somebody"].area > needs(found[1])["somebody"].area > 0
    assert needs(found[2]).keys() == {"vacant"}
    assert [(w.id, w.round, w.via) for w in found[2].witnesses] == [
        ("2", 0, None),
        ("3", 1, None),
        ("5", 1, None),
        ("4", 2, "3"),
    ]
    assert "25 m² of that area is still hidden from cars 2, 3 and 5" in found[1].reason
    assert "together saw all of that area, and it was empty" in found[2].reason


def test_red_and_green_are_the_parts_of_their_regions_that_the_monitor_cannot_see():
    frame = frames("hog-chain").frame(1, "2", "1")
    patches = needs(frame.reasonings[0].steps[0])
    front, _, right, _ = frame.regions
    for need, region in ("nobody", front), ("somebody", right):
        assert patches[need].shape.symmetric_difference(region.difference(frame.visibility.seen)).area < 0.5
    assert sorted(frame.visibility.detected) == ["1", "5"]
    assert frame.visibility.shadows.area > 100


@pytest.mark.parametrize(
    "scenario", ["hog-chain", "six-forklifts", "eight-cars", "frame", "equivocate", "silent", "flood", "hog-noisy"]
)
def test_what_each_honest_monitor_was_sent_gives_the_verdicts_that_it_reported(scenario):
    run, compared = frames(scenario, 3), 0
    for period in judged_periods(run.source):
        for name, robot in run.recorded(period).robots.items():
            verdicts = {j.target: j for j in run.recorded(period).verdicts(name).judgements}
            for reasoning in () if robot.lie else run.frame(period, name).reasonings:
                judgement, shown = verdicts[reasoning.target], [step.verdict for step in reasoning.steps]
                assert (shown[0], shown[-1]) == (judgement.local, judgement.agreed)
                assert not any("reported this verdict" in step.reason for step in reasoning.steps)
                compared += 1
    assert compared > 10


def test_a_monitor_that_sent_nothing_still_has_its_map(tmp_path):
    unheard = changed(messages("encoder-one-monitor"), Link, lambda link: {"testimonies": ()})
    with Recording(record(tmp_path / "run.mcap", unheard)) as recording:
        [reasoning] = Frames(recording).frame(3, "h", "i").reasonings
    sent = steps("encoder-one-monitor", 3, "h", "i")[0]
    assert needs(reasoning.steps[0])["somebody"].area == pytest.approx(needs(sent)["somebody"].area, rel=0.02)
    assert reasoning.steps[0].reason.startswith("Forklift i braked, which needs a forklift ahead")


def test_a_central_observer_finds_what_consensus_does():
    recorded = frames("hog-chain").recorded(1)
    assert central(recorded, "1", "2345").verdict == "uncooperative"
    assert (
        needs(central(recorded, "1", "235"))["somebody"].area
        == needs(steps("hog-chain", 1, "2", "1")[1])["somebody"].area
    )


def test_another_targets_motion_narrows_the_red_area_round_the_hidden_car():
    frame = frames("eight-cars").frame(1, "0", "3")
    step = frame.reasonings[0].steps[-1]
    assert "5" not in frame.visibility.detected
    assert needs(step)["somebody"].shape.contains(shapely.Point(sprite(frame, "5").pose[:2]))
    assert needs(step)["excluded"].shape.intersection(needs(step)["somebody"].shape).area < 1e-6
    assert "The motion of car 2 needs part of that area empty" in step.reason


def test_a_conflict_leaves_no_red_and_convicts_nobody():
    frame = frames("conflict").frame(1, target="0")
    [reasoning] = frame.reasonings
    assert (frame.visibility.monitor, reasoning.conflict, reasoning.steps[-1].verdict) == ("1", ("2",), "uncertain")
    assert "excluded" in needs(reasoning.steps[-1])
    assert "somebody" not in needs(reasoning.steps[-1])
    assert not any(robot.badges for robot in frame.robots)


@pytest.mark.parametrize(
    ("scenario", "monitor", "target", "liar"), [("cover", "2", "0", "1"), ("frame", "1", "4", "3")]
)
def test_a_liar_contradicts_the_others_and_they_only_it(scenario, monitor, target, liar):
    witnesses = {witness.id: witness for witness in steps(scenario, 1, monitor, target)[-1].witnesses}
    assert set(witnesses[liar].contradicts) == witnesses.keys() - {liar}
    assert {witness.contradicts for name, witness in witnesses.items() if name != liar} == {(liar,)}
    assert not witnesses[liar].liar  # nothing proves which side lies


def test_honest_witnesses_of_a_hog_do_not_contradict_each_other():
    assert not any(witness.contradicts for witness in steps("hog-six-witnesses", 1, "2", "0")[-1].witnesses)


def test_a_frame_is_explained_as_one_witnesss_word():
    step = steps("frame", 1, "1", "4")[-1]
    assert step.verdict == "uncertain"
    assert "only on the word of car 3" in step.reason


def test_an_equivocator_is_marked_as_a_proven_liar():
    frame = frames("equivocate").frame(1, "2", "0")
    assert [witness.id for witness in frame.reasonings[0].steps[-1].witnesses if witness.liar] == ["3"]
    assert sprite(frame, "3").badges == {"liar": 0}


@pytest.mark.parametrize("scenario", ["frame", "colluders"])
def test_a_liars_verdict_is_never_shown_as_a_conviction(scenario):
    run = frames(scenario)
    assert "That is no conviction" in steps(scenario, 1, "3", "4")[-1].reason
    for period in judged_periods(run.source):
        frame = run.frame(period, target="4")
        assert sprite(frame, "4").mark != "uncooperative"
        assert not sprite(frame, "4").badges
        assert frame.reasonings[0].steps[-1].verdict != "uncooperative"
        assert run.latest_convict(period) != "4"


def test_a_verdict_that_the_evidence_does_not_give_is_said_to_be_so(tmp_path):
    def acquit(verdicts):
        acquittal = {"agreed": "cooperative", "round": 1}
        return {"judgements": tuple(judgement.model_copy(update=acquittal) for judgement in verdicts.judgements)}

    with Recording(record(tmp_path / "run.mcap", changed(messages("hog-chain"), Verdicts, acquit))) as recording:
        step = Frames(recording).frame(1, "2", "1").reasonings[0].steps[-1]
    assert step.reason == "Car 2 reported this verdict, but the evidence that was sent to it gives “uncooperative”."


def test_a_view_too_large_for_geometry_is_refused(tmp_path):
    far = changed(messages("hog-chain"), View, lambda view: {"state": view.state._replace(x=1e308)})
    with Recording(record(tmp_path / "run.mcap", far)) as recording, pytest.raises(InputError, match="too large"):
        Frames(recording).frame(1, "2")


def test_a_conviction_shows_from_its_period_on_and_picks_the_first_monitor_to_reach_it():
    run = frames("hog-chain")
    assert [run.latest_convict(period) for period in range(3)] == [None, "1", "1"]
    assert [sprite(run.frame(period), "1").badges for period in range(3)] == [{}, {"convicted": 1}, {"convicted": 1}]
    assert run.frame(1, target="1").visibility.monitor == "2"


def test_a_routed_period_is_explained_as_a_flooded_one_is(tmp_path):
    scenario, cases = load_scenario("highway", {"crowd.count": 12, "network.range": 46.0, "periods": 3}), []
    for name, liars in ("routed", {}), ("flooded", {robot.id: Liar() for robot in scenario.robots}):
        with Recorder(tmp_path / name) as recorder:
            LocalRun(scenario, recorder, liars=liars).run()
        with Recording(tmp_path / name) as source:
            frames = [Frames(source).frame(2, robot.id) for robot in scenario.robots]
        steps = [(each.target, step) for frame in frames for each in frame.reasonings for step in each.steps]
        cases.append(
            [(step.verdict, step.reason, [(w.id, w.round, w.says) for w in step.witnesses]) for _, step in steps]
        )
        if not liars:
            assert {w.via == target for target, step in steps for w in step.witnesses if w.round == 2} == {True}
    assert cases[0] == cases[1]
