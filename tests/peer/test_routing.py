"""Routing, and the shortcut that stands for it in one process, against flooding."""

from collections import Counter, deque
from random import Random

import pytest

from peerwatch import load_scenario
from peerwatch.detection.testimony import read
from peerwatch.messages.models import Link, Report, Verdicts, View
from peerwatch.peer.routing import Outboxes
from peerwatch.scenario.scenario import Profile
from peerwatch.simulation.intruders import robot_for
from peerwatch.simulation.lies import Liar
from peerwatch.simulation.local import LocalRun
from peerwatch.wire import pack
from tests.fleets import TRACKER, judgements, messages_of

CROWD = {"crowd.count": 16, "crowd.spacing": 13.0, "crowd.attackers": 0.3, "periods": 8}
SCENES = [
    ("highway", CROWD),
    ("highway", CROWD | {"seed": 2, "network.range": 46.0, "network.rounds": 2}),
    ("highway", CROWD | {"seed": 3, "periods": 4, "sensing.noise": TRACKER, "network.range": 50.0}),
    ("highway", CROWD | {"seed": 4, "sensing.range": 40.0, "network.range": 38.0}),
    ("highway", CROWD | {"periods": 3, "network.loss": 0.3}),
    ("warehouse", {"periods": 6}),
    ("frame", {"periods": 3}),
    ("equivocate", {"periods": 3}),
]


def flooded(scenario):
    """A robot that is wrapped in any liar offers no routing."""
    return messages_of(scenario, liars={robot.id: Liar() for robot in scenario.robots if not robot.lie})


def over_links(scenario, keep=lambda link: link):
    """The run's messages, and the links that were sent."""
    links = []

    def post(queue, messages):
        links.extend(message for message in messages if isinstance(message, Link))
        queue.extend(filter(None, (keep(each) if isinstance(each, Link) else each for each in messages)))

    return messages_of(scenario, post=post), links


def findings(messages):
    said = [(m.judgements, [c.reason for c in m.charges], m.narrowings) for m in messages if isinstance(m, Verdicts)]
    return said, [message for message in messages if isinstance(message, Report)]


def stood_for(messages):
    reports = [message for message in messages if isinstance(message, Verdicts)]
    periods = sorted({report.period for report in reports})
    return [link for period in periods for link in Outboxes([each for each in reports if each.period == period])]


def without_run(link):
    pieces = [(told.witness, told.period, dict(told.targets)) for told in map(read, link.testimonies)]
    return link.model_copy(update={"testimonies": ()}), pieces


@pytest.mark.parametrize(("name", "overrides"), SCENES)
def test_flooding_routing_and_the_shortcut_give_the_same_verdicts_rounds_and_reasons(name, overrides):
    scenario = load_scenario(name, overrides)
    assert findings(messages_of(scenario)) == findings(over_links(scenario)[0]) == findings(flooded(scenario))


def test_a_period_is_routed_only_if_radios_reach_all_who_are_detected_and_nothing_is_lost_or_signed():
    def routed(scene):
        return {view.routed for view in messages_of(load_scenario(*scene)) if isinstance(view, View)}

    assert [routed(SCENES[number]) for number in (1, 3, 4, 6)] == [{True}, {True, False}, {False}, {False}]


def test_outboxes_stand_for_exactly_the_links_that_were_sent_also_from_the_shortcut():
    scenario = load_scenario(*SCENES[1])
    messages, links = over_links(scenario)
    assert sorted(map(pack, stood_for(messages))) == sorted(map(pack, links))
    assert list(map(without_run, stood_for(messages_of(scenario)))) == list(map(without_run, stood_for(messages)))
    assert not any(isinstance(message, Link) for message in messages)
    assert any(link.round == 2 and link.testimonies for link in links)


def test_a_piece_goes_only_to_its_target_and_to_those_who_detect_it_and_each_edge_ends_once():
    messages, links = over_links(load_scenario(*SCENES[0]))
    views = {(view.period, view.robot): view for view in messages if isinstance(view, View)}
    for link in links:
        if link.period and link.sender in views[link.period - 1, link.receiver].neighbours:
            wanted = {link.receiver, *(body.id for body in views[link.period, link.receiver].bodies)}
            assert all(read(signed).targets.keys() <= wanted for signed in link.testimonies)
    edges = [(period, robot, other) for (period, robot), v in views.items() if not v.last for other in v.neighbours]
    assert Counter((link.period, link.sender, link.receiver) for link in links if link.last) == Counter(edges)
    assert len(links) < 1.5 * len(edges)


def test_interests_that_never_come_change_no_verdict():
    scenario, random = load_scenario(*SCENES[1]), Random(0)
    messages, _ = over_links(
        scenario, lambda link: link.model_copy(update={"interest": None} if random.random() < 0.5 else {})
    )
    assert findings(messages) == findings(messages_of(scenario))


def test_links_that_never_come_cost_sharpness_and_nothing_else():
    scenario, random = load_scenario(*SCENES[1]), Random(0)
    found = judgements(over_links(scenario, lambda link: random.random() < 0.6 and link)[0])
    expected = judgements(messages_of(scenario))
    assert found.keys() == expected.keys()
    assert all(found[key].agreed in ("uncertain", expected[key].agreed) for key in found)
    assert any(found[key].agreed != expected[key].agreed for key in found)


@pytest.mark.parametrize("post", [None, deque.extend])
def test_the_fleet_floods_while_a_robot_takes_part_that_knows_no_routing(post):
    def run(routes):
        scenario, messages = load_scenario("highway", CROWD | {"crowd.count": 8, "periods": 10}), []
        local, guest = LocalRun(scenario, messages.append, post=post), robot_for(scenario.protocol, Profile("guest"))
        guest.routes = routes
        while not local.host.has_ended:
            local.step()
            if local.host.world.period == 2:
                local.robots["guest"] = guest
            elif local.host.world.period == 5:
                guest.leave()
        return messages

    mixed = run(routes=False)
    assert {message.period for message in mixed if isinstance(message, Link)} == {2, 3, 4, 5}
    assert {link.period for link in stood_for(mixed)} == {0, 1, 6, 7, 8, 9}
    assert findings(mixed) == findings(run(routes=True))
