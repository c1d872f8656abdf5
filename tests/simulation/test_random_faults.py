"""The real robots and world under seeded faults. The seed is in each test's name: `pytest -k "faults and 17"`."""

import os
from random import Random

import pytest

from peerwatch import Attack, load_scenario
from peerwatch.messages.models import Link, Truth
from peerwatch.scenario.scenario import Profile
from peerwatch.simulation.intruders import robot_for
from peerwatch.simulation.local import LocalRun
from tests.fleets import judgements

SEEDS = range(int(os.environ.get("FAULT_SEEDS", "12")))
PERIODS = 14


class Network:
    """Loses, repeats, delays and reorders any message, and cuts robots off."""

    def __init__(self, random):
        self.cut_off, self.harmed = set(), 0
        self._random, self._late = random, []
        self._loss, self._repeats, self._delays, self._jumps = (random.choice([0.01, 0.05, 0.2]) for _ in range(4))

    def post(self, queue, messages):
        random = self._random
        if self._late and random.random() < 0.2:
            queue.append(self._late.pop(random.randrange(len(self._late))))
        for message in messages:
            ends = {message.sender, message.receiver} if isinstance(message, Link) else {getattr(message, "robot", "")}
            if ends & self.cut_off or random.random() < self._loss:
                self.harmed += 1
                continue
            if random.random() < self._repeats:
                self._late.append(message)
            if random.random() < self._delays:
                self._late.append(message)
            else:
                queue.insert(random.randint(0, len(queue)) if random.random() < self._jumps else len(queue), message)


def scenario_for(seed, random):
    common = {"seed": seed, "periods": PERIODS, "monitor.tolerate": random.choice([0, 1]), "crowd.count": 5}
    common |= {"network.loss": random.choice([0.0, 0.3]), "crowd.attackers": 0.2}
    if random.random() < 0.6:
        return load_scenario("highway", {**common, "crowd.spacing": 18.0, "stage.x": [0.0, 120.0]})
    return load_scenario("warehouse", common)


@pytest.mark.parametrize("seed", SEEDS)
def test_nobody_that_follows_the_rules_is_convicted_whatever_the_faults(seed):
    random = Random(seed)
    scenario, network, messages = scenario_for(seed, random), Network(random), []
    run = LocalRun(scenario, messages.append, post=network.post)
    troubled = set()
    while not run.host.has_ended:
        run.step()
        robot, fault = random.choice(sorted(run.robots)), random.random() if run.host.world.period > 0 else 1
        if fault < 0.15:
            network.cut_off.add(robot)
            troubled.add(robot)
        elif fault < 0.4:
            network.cut_off.clear()
        elif fault < 0.5:
            run.robots[robot].leave()
            troubled.add(robot)
        elif fault < 0.6:
            name, attack = f"guest-{len(run.robots)}", Attack(kind="speeder", factor=1.5)
            run.robots[name] = robot_for(scenario.protocol, Profile(name, attack=random.choice([None, attack])))
    truths = [message for message in messages if isinstance(message, Truth)]
    # A robot with no mode took no decision in that period: its body coasted.
    by_the_rules = {(t.period, robot.id) for t in truths for robot in t.robots if robot.mode and not robot.attack}
    accused = {(key[0], key[2]) for key, j in judgements(messages).items() if "uncooperative" in (j.local, j.agreed)}
    report, attackers = run.host.report, {name for name, robot in run.robots.items() if robot.profile.attack}
    assert not accused & by_the_rules, f"seed {seed}"
    assert all(each.lost or each.id in attackers for each in report.convicted), f"seed {seed}"
    assert ({each.id for each in report.lost} <= troubled, report.liars) == (True, ()), f"seed {seed}"
    assert network.harmed
    assert report.verdicts
