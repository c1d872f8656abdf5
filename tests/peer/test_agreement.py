"""Theorem 2 and Corollary 1 for whole robots, and what a faulty network can and cannot do to them."""

from collections import Counter
from random import Random

import pytest

from peerwatch import load_scenario
from peerwatch.detection.graph import is_lost
from peerwatch.detection.ledger import Case
from peerwatch.detection.testimony import read
from peerwatch.messages.models import Link, Motion, Verdicts, View
from peerwatch.simulation.lies import Liar, Silent
from peerwatch.simulation.local import LocalRun
from tests.fleets import Overheard, connected_graph, judgements, messages_of, within

CARS = list("0123456")


def linked(seed, rounds, **overrides):
    """The hog and its six witnesses on a random graph, run for two periods."""
    graph = connected_graph(Random(seed), CARS)
    network = {"network.range": None, "network.links": [[a, b] for a in graph for b in graph[a] if a < b]}
    settings = {"seed": seed, "periods": 2, "network.rounds": rounds, **network, **overrides}
    taps = {name: Overheard() for name in CARS}
    messages = messages_of(load_scenario("hog-six-witnesses", settings), liars=taps)
    return graph, {name: tap.pieces for name, tap in taps.items()}, messages


def verdict(said, witnesses, period, monitor, target, tolerate):
    pieces = {name: said[name][period][target] for name in witnesses if target in said[name][period]}
    return Case(pieces, monitor, tolerate).weigh()[0]


@pytest.mark.parametrize("loss", [0.0, 0.4])
@pytest.mark.parametrize("tolerate", [0, 1])
def test_after_r_rounds_a_robot_has_the_evidence_and_the_verdict_of_all_within_r_hops(tolerate, loss):
    settled = Counter()
    for seed in range(8):
        graph, said, messages = linked(seed, 4, **{"monitor.tolerate": tolerate, "network.loss": loss})
        links = [message for message in messages if isinstance(message, Link)]
        for (period, monitor, target), judgement in judgements(messages).items():

            def arrives(round, sender, receiver, seed=seed, period=period):
                return not is_lost(loss, seed, period, round + 1, sender, receiver)

            heard = [within(graph, monitor, rounds, arrives) for rounds in range(5)]
            for rounds, witnesses in enumerate(heard):
                got = [
                    link for link in links if (link.period, link.receiver) == (period, monitor) and link.round <= rounds
                ]
                assert {monitor, *(read(signed).witness for link in got for signed in link.testimonies)} == witnesses
            expected = [verdict(said, witnesses, period, monitor, target, tolerate) for witnesses in heard]
            first = min(rounds for rounds in range(5) if set(expected[rounds:]) == {expected[-1]})
            assert (judgement.local, judgement.agreed, judgement.round) == (expected[0], expected[-1], first)
            settled[first] += 1
    assert settled.keys() >= {0, 1, 2, 3}


def test_corollary_1_after_the_diameter_every_robot_has_the_central_observers_verdict():
    for seed in range(8):
        graph = connected_graph(Random(seed), CARS)
        diameter = next(r for r in range(7) if all(within(graph, name, r) == set(CARS) for name in CARS))
        _, said, messages = linked(seed, diameter, **{"monitor.tolerate": 0})
        found = judgements(messages)
        for (period, _, target), judgement in found.items():
            assert judgement.agreed == verdict(said, CARS, period, None, target, 0)
        assert {j.agreed for key, j in found.items() if key[::2] == (1, "0")} == {"uncooperative"}


def test_every_edge_carries_one_message_a_round_even_when_all_are_lost():
    graph, _, messages = linked(0, 3, **{"network.loss": 1.0})
    links = [message for message in messages if isinstance(message, Link)]
    assert sorted((link.period, link.round, link.sender, link.receiver) for link in links) == [
        (period, round, a, b) for period in (0, 1) for round in (1, 2, 3) for a in CARS for b in graph[a]
    ]
    assert not any(link.testimonies for link in links)


def unruly(seed, loses):
    """A post that repeats messages and puts them anywhere in the queue, and may lose link messages outright."""
    random = Random(seed)

    def post(queue, messages):
        for message in messages:
            if not (isinstance(message, Link) and random.random() < loses):
                for _ in range(random.choice([1, 1, 2]) if isinstance(message, Link | Motion | Verdicts | View) else 1):
                    queue.insert(random.randint(0, len(queue)), message)

    return post


@pytest.mark.parametrize("name", ["hog-chain", "hog-six-witnesses"])
def test_repeated_and_reordered_messages_change_no_verdict(name):
    scenario = load_scenario(name, {"periods": 3})
    expected = judgements(messages_of(scenario))
    for seed in range(4):
        assert judgements(messages_of(scenario, post=unruly(seed, 0))) == expected


def test_messages_that_never_come_cost_sharpness_and_nothing_else():
    scenario = load_scenario("hog-six-witnesses", {"periods": 3})
    expected, dulled = judgements(messages_of(scenario)), 0
    for seed in range(4):
        messages = []
        report = LocalRun(scenario, messages.append, post=unruly(seed, 0.7)).run()
        found = judgements(messages)
        assert not report.lost
        assert found.keys() == expected.keys()
        assert all(found[key].agreed in ("uncertain", expected[key].agreed) for key in found)
        dulled += sum(found[key].agreed != expected[key].agreed for key in found)
    assert dulled


@pytest.mark.parametrize("seed", range(4))
def test_one_relay_serves_each_robot_as_soon_as_all_would_even_beside_silent_ones(seed):
    settings = {"seed": seed, "periods": 1, "crowd.count": 24, "crowd.spacing": 15.0, "network.rounds": 4}
    scenario = load_scenario("highway", settings)
    silent = {robot.id for robot in Random(seed).sample(scenario.robots, 2 * seed)}
    messages = messages_of(scenario, liars={r.id: Silent() if r.id in silent else Liar() for r in scenario.robots})
    graph = {view.robot: view.neighbours for view in messages if isinstance(view, View) and view.period == 0}
    targets = {m.robot: {j.target for j in m.judgements} for m in messages if isinstance(m, Verdicts) and m.judgements}
    links = [message for message in messages if isinstance(message, Link)]
    arrivals = [(link.receiver, read(signed).witness, link.round) for link in links for signed in link.testimonies]
    for robot in graph:
        for rounds in range(1, 4):
            got = {witness for receiver, witness, round in arrivals if receiver == robot and round <= rounds}
            due = within(graph, robot, rounds, lambda round, sender, receiver: sender not in silent)
            assert got - {robot} == due & targets.keys() - {robot}
    if not silent:
        assert len(arrivals) < 1.2 * len({arrival[:2] for arrival in arrivals})


@pytest.mark.parametrize("tolerate", [0, 1])
def test_the_last_round_brings_whole_testimonies_about_the_receivers_targets_and_no_others(tolerate):
    settings = {"periods": 1, "crowd.count": 20, "network.range": 40.0, "crowd.spacing": 14.0, "network.rounds": 2}
    messages = messages_of(load_scenario("highway", settings | {"monitor.tolerate": tolerate}))
    graph = {view.robot: view.neighbours for view in messages if isinstance(view, View) and view.period == 0}
    targets = {m.robot: {j.target for j in m.judgements} for m in messages if isinstance(m, Verdicts)}
    spared = 0
    for robot in graph:
        links = [m for m in messages if isinstance(m, Link) and m.receiver == robot]
        got = [read(signed) for link in links for signed in link.testimonies]
        assert all(testimony.targets.keys() == targets[testimony.witness] for testimony in got)
        far = within(graph, robot, 2) - within(graph, robot, 1)
        assert far & {each.witness for each in got} == {name for name in far if targets[name] & targets[robot]}
        spared += len(far - {each.witness for each in got})
    assert spared
