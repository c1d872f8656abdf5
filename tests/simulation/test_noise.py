import pytest

from peerwatch import load_scenario, simulate
from peerwatch.messages.models import Truth, View
from tests.fleets import TRACKER, car, judgements, messages_of, scenario_of


def noisy_hog(seed, **overrides):
    settings = {"seed": seed, "periods": 20, "sensing.range": 45, "sensing.noise": TRACKER, "network.loss": 0.2}
    return [finding.id for finding in simulate(load_scenario("hog-three-monitors", settings | overrides)).convicted]


def test_hog_is_convicted_within_five_seconds_at_a_trackers_noise():
    outcomes = [noisy_hog(seed) for seed in range(20)]
    assert outcomes.count(["0"]) >= 18
    assert all(outcome in ([], ["0"]) for outcome in outcomes)


def test_shipped_noisy_hog_is_convicted_within_five_seconds():
    [finding] = simulate("hog-noisy").convicted
    assert finding.id == "0"
    assert finding.period < 5 / 0.25


def test_detections_stay_within_the_bounds_and_use_them():
    messages = messages_of(load_scenario("honest-chain", {"sensing.noise": TRACKER}))
    true = {(m.period, robot.id): robot.state for m in messages if isinstance(m, Truth) for robot in m.robots}
    views = [message for message in messages if isinstance(message, View)]
    pairs = [(body.state, true[view.period, body.id]) for view in views for body in view.bodies if body.id]
    assert 0.25 < max(((a.x - b.x) ** 2 + (a.y - b.y) ** 2) ** 0.5 for a, b in pairs) <= 0.3
    assert 0.025 < max(abs(a.heading - b.heading) for a, b in pairs) <= 0.03
    assert 0.4 < max(abs(a.speed - b.speed) for a, b in pairs) <= 0.5
    assert all(view.state == true[view.period, view.robot] for view in views)


@pytest.mark.parametrize("noise", [{}, TRACKER], ids=["exact", "noisy"])
def test_robot_lost_from_sight_and_found_again_is_judged_afresh(noise):
    # The target pulls out of range, changes lane there, and is caught up by the monitor, which has the higher limit.
    robots = [car("target", 38, 1), car("monitor", 0, 0, speed=20.0, parameters={"max_speed": 29.0})]
    scenario = scenario_of("highway", robots, periods=20, sensing={"noise": noise}, monitor={"window": 20})
    messages = messages_of(scenario)
    found = {key[0]: judgement.agreed for key, judgement in judgements(messages).items() if key[1] == "monitor"}
    modes = {m.period: m.robots[0].mode for m in messages if isinstance(m, Truth)}
    before, after = sorted(found)[:2]
    assert after - before > 5
    assert (modes[before], modes[after]) == ("RIGHT", "FAST")
    assert "uncooperative" not in found.values()


def test_speeder_is_convicted_through_the_noise():
    robots = [car("a", 0, attack={"kind": "speeder", "factor": 1.2}), car("b", -20, 1)]
    report = simulate(scenario_of("highway", robots, periods=8, sensing={"noise": TRACKER}))
    assert [finding.reason for finding in report.convicted] == ["car a broke the speed limit, seen by car b"]
