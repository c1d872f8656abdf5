"""The scenarios that run until they are stopped."""

from collections import Counter

import pytest

from peerwatch import load_scenario
from peerwatch.messages.models import Report, Truth
from peerwatch.scenario.advice import warnings
from tests.fleets import judgements, messages_of


def run(name, periods):
    messages = messages_of(load_scenario(name, {"periods": periods}))
    robots = [robot for message in messages if isinstance(message, Truth) for robot in message.robots]
    return robots, judgements(messages), [message for message in messages if isinstance(message, Report)][-1]


@pytest.mark.parametrize("name", ["endless-highway", "racks", "highway"])
def test_it_starts_without_a_warning(name):
    assert warnings(load_scenario(name)) == []


def test_cars_overtake_on_three_lanes_and_are_mostly_cooperative():
    robots, _, report = run("endless-highway", 40)
    assert {robot.state.y // 3.5 for robot in robots} == {0, 1, 2}
    assert {"LEFT", "RIGHT"} <= {robot.mode for robot in robots}
    assert report.verdicts["cooperative"] > 10 * report.verdicts["uncertain"]
    assert report.convicted == report.collisions == ()


def test_phantom_between_racks_is_convicted_only_by_pooling():
    _, judged, report = run("racks", 18)
    assert [(each.id, each.witnesses) for each in report.convicted] == [("6", ("1", "2"))]
    assert not Counter(judgement.local for judgement in judged.values())["uncooperative"]
