"""Theorem 2 and Corollary 1, for the consensus alone. tests/society/test_agreement.py has them for whole robots."""

from functools import reduce
from random import Random

import pytest

from peerwatch.detection.consensus import Consensus
from peerwatch.detection.evidence import Evidence
from tests.detection.pieces import any_evidence
from tests.fleets import connected_graph, within

MERGES = {
    "evidence": (Evidence.merge, any_evidence),
    "sets": (frozenset.union, lambda random: frozenset({random.random()})),
    "greatest": (max, Random.random),
}


def agree(graph, own, merge, rounds, arrives=lambda round, sender, receiver: True):
    robots = {name: Consensus(own[name], graph[name], merge) for name in graph}
    for round in range(rounds):
        post = [(a, b, robots[a].news(b)) for a in graph for b in graph[a] if arrives(round, a, b)]
        for sender, receiver, news in post:
            robots[sender].told(receiver, news)
        for sender, receiver, news in post:
            robots[receiver].absorb(sender, news)
        for robot in robots.values():
            robot.close_round()
    return robots


def central(own, names, merge):
    keys = {key for name in names for key in own[name]}
    return {key: reduce(merge, [own[name][key] for name in names if key in own[name]]) for key in keys}


def fleet(seed, draw):
    random = Random(seed)
    graph = connected_graph(random, [str(name) for name in range(random.randint(2, 9))])
    return graph, {name: {key: draw(random) for key in "abc" if random.random() < 0.6} for name in graph}


@pytest.mark.parametrize("kind", MERGES)
def test_robot_holds_r_hops_after_r_rounds_and_the_central_result_after_the_diameter(kind):
    merge, draw = MERGES[kind]
    for seed in range(40):
        graph, own = fleet(seed, draw)
        diameter = next(r for r in range(9) if all(within(graph, name, r) == set(graph) for name in graph))
        for name, robot in agree(graph, own, merge, diameter).items():
            assert robot.held == central(own, graph, merge)
            assert robot.history == [central(own, within(graph, name, r), merge) for r in range(diameter + 1)]


def test_under_loss_sending_only_news_gives_what_sending_everything_would():
    merge, draw = MERGES["sets"]
    for seed in range(60):
        graph, own = fleet(seed, draw)

        def arrives(*message, seed=seed):
            return Random(f"{seed}{message}").random() > 0.4

        for name, robot in agree(graph, own, merge, 5, arrives).items():
            assert robot.held == central(own, within(graph, name, 5, arrives), merge)
