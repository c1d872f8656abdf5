import pytest

from peerwatch import InputError
from peerwatch.evaluation.plan import Plan, label


def test_each_axis_changes_the_scenario():
    axes = {"noise": ["0.15"], "range": ["9"], "loss": ["0.2"], "attack": ["Speeder:1.5"], "network.rounds": ["1"]}
    plan = Plan("warehouse", axes, periods=5)
    made = plan.scenario(plan.settings[0], 7)
    assert (made.senses.noise, made.senses.range) == ((0.15, 0.015, 0.25), 9)
    assert (made.loss, made.rounds, made.seed, made.periods) == (0.2, 1, 7, 5)
    assert {(r.attack.kind, r.attack.factor, r.attack.from_period) for r in made.robots if r.attack} == {
        ("speeder", 1.5, 8)
    }


@pytest.mark.parametrize("name", ["highway", "warehouse"])
@pytest.mark.parametrize("density", [0.5, 1.5, 2, 3])
def test_density_puts_more_robots_on_the_same_ground(name, density):
    plan = Plan(name, {"density": [str(density)]})
    usual, robots = plan.base.robots, plan.scenario(plan.settings[0], 1).robots
    assert len(robots) == len(usual) * density
    assert max(r.state.x for r in robots) == pytest.approx(max(r.state.x for r in usual), rel=0.2)


def test_all_stands_for_each_attack_and_only_a_decoder_is_run_for_each_alpha():
    assert list(map(label, Plan("warehouse", {"attack": ["all"], "alpha": ["0.1", "0.2"]}).settings)) == [
        "attack phantom:yield",
        "attack blind:yield",
        "attack decoder, alpha 0.1",
        "attack decoder, alpha 0.2",
        "attack speeder:1.2",
    ]


def test_a_setting_that_leaves_nothing_to_chance_runs_once():
    runs = Plan("hog-chain", {"loss": ["0", "0.5"]}).runs(10, 3)
    assert sorted((label(setting), seed) for setting, seed in runs) == [
        ("loss 0", 10),
        *[("loss 0.5", seed) for seed in (10, 11, 12)],
    ]


@pytest.mark.parametrize(
    ("name", "axes", "message"),
    [
        ("warehouse", {"loss": ["0", "2"]}, "with loss 2: .*network.loss: must be less"),
        ("warehouse", {"range": ["nan"]}, "'nan' is not a number"),
        ("warehouse", {"noise": ["1/2"]}, "METRES/RADIANS/SPEED"),
        ("warehouse", {"alpha": ["1.5"]}, "alpha: must be less"),
        ("warehouse", {"attack": ["blind:yeild"]}, "did you mean 'yield'"),
        ("warehouse", {"attack": ["blind"], "alpha": ["0.1"]}, "--alpha is for the decoder"),
        ("warehouse", {"network.runds": ["1"]}, "did you mean 'rounds'"),
        ("warehouse", {"range": [str(n) for n in range(1001)]}, "the limit is 1,000"),
        ("hog-chain", {"density": ["2"]}, r"has no \[crowd\]"),
        ("honest-chain", {"attack": ["blind"]}, "has no attacker"),
        ("endless-highway", {}, "never ends"),
    ],
)
def test_a_bad_grid_is_refused_before_any_run(name, axes, message):
    with pytest.raises(InputError, match=message):
        Plan(name, axes).runs(None, 2)
