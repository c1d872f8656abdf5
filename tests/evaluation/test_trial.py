import pytest

from peerwatch import load_scenario, simulate
from peerwatch.evaluation.scores import tally
from peerwatch.evaluation.trial import trial

FORKLIFTS = {"periods": 24, "crowd.count": 12, "crowd.attackers": 0.4}


def fates(name, overrides=None):
    return {fate.id: fate for fate in trial(load_scenario(name, overrides)).fates}


def test_the_hog_escapes_each_monitor_alone_but_not_consensus():
    [hog] = fates("hog-three-monitors").values()
    assert (hog.departed, hog.alone) == (0, None)
    assert hog.consensus == hog.central == simulate("hog-three-monitors").convicted[0].period


@pytest.mark.parametrize("cut", [{"network.rounds": 0}, {"network.loss": 1.0}])
def test_the_central_observer_needs_no_links(cut):
    [hog] = fates("hog-three-monitors", cut).values()
    assert hog.consensus is None
    assert hog.central == fates("hog-three-monitors")["0"].central


@pytest.mark.parametrize("tolerate", [0, 1])
def test_with_a_connected_graph_and_enough_rounds_consensus_equals_the_central_observer(tolerate):
    found = fates("warehouse", {**FORKLIFTS, "network.range": 100, "sensing.range": 12, "monitor.tolerate": tolerate})
    assert any(fate.central is not None for fate in found.values())
    assert all(fate.consensus == fate.central for fate in found.values())


def test_an_attacker_departs_when_its_attack_first_changes_its_motion():
    blind = {"id": "b", "x": 0, "y": 0, "speed": 1.5, "attack": {"kind": "blind", "region": "yield"}}
    parked = {"id": "p", "x": 6, "y": 0, "parameters": {"max_speed": 1e-6}}
    found = fates("decoder-above-tolerance", {"robots": [blind, parked], "periods": 8})
    assert found["b"].departed == found["b"].alone == 6  # 2 m at 0.375 m a period


def test_a_hog_in_the_rightmost_lane_is_lawful():
    hog = {"id": 0, "x": 0, "y": 1.75, "speed": 25, "attack": {"kind": "phantom", "region": "right"}}
    assert tally(trial(load_scenario("hog-three-monitors", {"robots": [hog]})), "consensus")[:4] == (0, 0, 0, 1)


def test_a_framed_car_is_a_false_conviction_unless_liars_are_tolerated():
    for name, wronged in (("frame-unprotected", 1), ("frame", 0)):
        made = trial(load_scenario(name))
        assert [tally(made, observer).wronged for observer in ("alone", "consensus", "central")] == [
            0,
            wronged,
            wronged,
        ]
