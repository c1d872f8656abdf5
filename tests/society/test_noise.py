from peerwatch import load_scenario, simulate
from peerwatch.society.messages import Truth, View
from tests.fleets import TRACKER, car, judgements, messages_of, scenario_of


def noisy_hog(seed, **overrides):
    settings = {"seed": seed, "periods": 20, "sensing.range": 45, "sensing.noise": TRACKER, "network.loss": 0.2}
    return [finding.id for finding in simulate(load_scenario("hog-three-monitors", settings | overrides)).convicted]


def test_hog_is_convicted_within_five_seconds_at_a_trackers_noise():
    outcomes = [noisy_hog(seed) for seed in range(20)]
    assert outcomes.count(["0"]) >= 18
    assert all(outcome in ([], ["0"]) for outcome in outcomes)


def test_detections_stay_within_the_bounds_and_use_them():
    messages = messages_of(load_scenario("honest-chain", {"sensing.noise": TRACKER}))
    true = {(m.period, robot.id): robot.state for m in messages if isinstance(m, Truth) for robot in m.robots}
    views = [message for message in messages if isinstance(message, View)]
    pairs = [(body.state, true[view.period, body.id]) for view in views for body in view.bodies if body.id]
    assert 0.25 < max(((a.x - b.x) ** 2 + (a.y - b.y) ** 2) ** 0.5 for a, b in pairs) <= 0.3
    assert 0.025 < max(abs(a.heading - b.heading) for a, b in pairs) <= 0.03
    assert 0.4 < max(abs(a.speed - b.speed) for a, b in pairs) <= 0.5
    assert all(view.state == true[view.period, view.robot] for view in views)


def test_robot_lost_from_sight_and_found_again_is_judged_afresh():
    # The target brakes behind a parked car while the monitor's range lets go of it, and the monitor then catches up.
    robots = [
        car("target", 38, 2),
        car("parked", 160, 2, speed=0.0, parameters={"max_speed": 0.1, "turn_rate": 0.001}),
        car("monitor", 0, 0, speed=20.0, parameters={"max_speed": 22.0}),
    ]
    for noise in ({}, TRACKER):
        scenario = scenario_of("highway", robots, periods=40, sensing={"noise": noise}, monitor={"window": 12})
        found = judgements(messages_of(scenario))
        periods = [period for period, monitor, target in found if (monitor, target) == ("monitor", "target")]
        assert len(periods) < periods[-1] - periods[0] + 1, "there is no gap"
        assert all(judgement.agreed != "uncooperative" for judgement in found.values())


def test_speeder_is_convicted_through_the_noise():
    robots = [car("a", 0, attack={"kind": "speeder", "factor": 1.2}), car("b", -20, 1)]
    report = simulate(scenario_of("highway", robots, periods=8, sensing={"noise": TRACKER}))
    assert [finding.reason for finding in report.convicted] == ["car a broke the speed limit, seen by car b"]
