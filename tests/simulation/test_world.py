"""Joining, leaving, being lost, collisions and the stage."""

import math

import pytest

from peerwatch import Attack, InputError, State, load_scenario
from peerwatch.messages.models import Motion, Refusal, Roster, Truth, View
from peerwatch.scenario.scenario import Profile
from peerwatch.simulation.intruders import robot_for
from peerwatch.simulation.local import LocalRun
from peerwatch.wire import pack
from tests.fleets import car, judgements, messages_of, scenario_of

SLOWING = [
    car("a", 100, 2),
    car("ahead", 125, 2, speed=5.0, parameters={"max_speed": 5.0}),
    car("b", 95, 1),
    car("c", 110),
]
CONVOY = [car("a", 100), car("b", 135)]


class Run:
    def __init__(self, robots, periods=10, change=lambda message: message, protocol="highway", **tables):
        """`change` sees each message on its way, and returns None to lose it."""
        self.scenario, self.messages = scenario_of(protocol, robots, periods=periods, **tables), []
        self.local = LocalRun(
            self.scenario, self.messages.append, post=lambda queue, sent: queue.extend(filter(None, map(change, sent)))
        )

    def until(self, period):
        """The period has begun, and its views are on their way."""
        while self.local.host.world.period < period:
            self.local.step()
        return self

    def add(self, name, **profile):
        self.local.robots[name] = robot_for(self.scenario.protocol, Profile(name, **profile))
        return self

    def actual(self, name):
        return {m.period: r for m in self.messages if isinstance(m, Truth) for r in m.robots if r.id == name}

    def identities(self, name):
        members = [m.members[name] for m in self.messages if isinstance(m, Roster) and name in m.members]
        return {member.since: member.key for member in members}

    def judged(self, name):
        return sorted({period for period, _, target in judgements(self.messages) if target == name})


def test_guest_joins_at_the_next_boundary_and_is_judged_from_then_on():
    run = Run(CONVOY, periods=6).until(2).add("guest")
    report = run.local.run()
    assert list(run.actual("guest")) == [3, 4, 5, 6]
    assert run.judged("guest") == [3, 4, 5]
    assert report.convicted == report.collisions == report.lost == ()


def test_guest_waits_until_the_place_that_it_asked_for_is_free():
    run = Run(CONVOY[:1]).until(1).add("guest", state=State(112.5, 1.75, 0, 0))
    run.local.run()
    first = min(run.actual("guest"))
    assert first > 2
    assert run.actual("guest")[first].state == (112.5, 1.75, 0, 0)


def test_guest_that_hogs_is_placed_where_it_shows_and_is_convicted():
    run = Run(CONVOY, sensing={"range": 60.0}).until(1).add("hog", attack=Attack(kind="phantom", region="right"))
    assert [(finding.id, finding.since) for finding in run.local.run().convicted] == [("hog", 2)]


@pytest.mark.parametrize(
    ("name", "profile", "cause"),
    [
        ("a", {}, "taken by a running robot"),
        ("guest", {"state": State(0, 1.75, 0, 26)}, "cannot start outside the speed limit"),
        ("guest", {"state": State(1e9, 1.75, 0, 20)}, "beyond"),
        ("guest", {"parameters": {"max_sped": 20.0}}, "max_speed"),
    ],
)
def test_guest_is_refused_with_the_cause(name, profile, cause):
    run = Run(CONVOY).until(1)
    guest = robot_for(run.scenario.protocol, Profile(name, **profile))
    [refusal] = run.local.host.receive(guest.request())
    with pytest.raises(InputError, match=cause):
        guest.receive(refusal)


def test_robot_that_leaves_is_gone_at_the_next_boundary_and_nobody_is_blamed():
    run = Run(CONVOY).until(3)
    run.local.robots["b"].leave()
    report = run.local.run()
    assert run.local.robots["b"].has_left
    assert (list(run.actual("b")), run.judged("b")) == ([0, 1, 2, 3], [0, 1, 2])
    assert report.convicted == report.lost == ()


def test_robot_that_rejoins_is_absent_for_a_period_and_comes_back_with_a_new_key_and_a_clean_record():
    speeder = {"kind": "speeder", "factor": 1.1}
    run = Run([car("a", 100, attack=speeder), car("b", 90, 1), car("c", 65)], monitor={"tolerate": 1}).until(2)
    run.local.robots["a"].leave()
    run.until(3).add("a", attack=Attack(**speeder, from_period=7))
    report = run.local.run()
    assert list(run.actual("a")) == [0, 1, 2, 5, 6, 7, 8, 9, 10]
    assert len(set(run.identities("a").values())) == 2
    assert [(finding.id, finding.since, finding.period) for finding in report.convicted] == [("a", 0, 0), ("a", 5, 7)]


def mute(name, since):
    """Loses all that a robot sends from a period on, and its requests to join again."""

    def change(message):
        own = name in (getattr(message, "robot", None), getattr(message, "sender", None)) and not isinstance(
            message, View
        )
        if own and isinstance(message, Motion) and message.period >= since:
            gone.append(True)
        return None if own and gone else message

    gone = []
    return change


def test_robot_that_misses_the_deadline_coasts_and_its_conviction_is_a_fault():
    run = Run(SLOWING, periods=5, change=mute("a", 2))
    report, actual = run.local.run(), run.actual("a")
    assert [(finding.id, finding.period, finding.reason) for finding in report.lost] == [
        ("a", 2, "car a missed the deadline")
    ]
    assert [(finding.id, finding.period, finding.lost) for finding in report.convicted] == [("a", 2, True)]
    assert [(robot.mode, robot.lost) for robot in actual.values()] == [("SLOW", False)] * 2 + [(None, True)] * 4
    assert actual[5].state == pytest.approx((actual[2].state.x + 23.5 * 0.75, 8.75, 0, 23.5))


def test_lost_robot_that_is_heard_again_comes_back_as_a_new_identity():
    def change(message):
        return None if isinstance(message, Motion) and (message.robot, message.period) == ("b", 2) else message

    run = Run(CONVOY, change=change)
    report = run.local.run()
    old, new = run.identities("b")
    assert [(finding.id, finding.since) for finding in report.lost] == [("b", old)]
    assert not run.actual("b").keys() & {new - 1, new - 2}
    assert run.judged("b")[-1] == 9
    assert not report.convicted


@pytest.mark.parametrize(
    "wrong", [{"x": 200.0}, {"y": 20.0}, {"speed": 0.0}, {"speed": 100.0}, {"x": 1e300}, {"mode": "FLY"}], ids=str
)
def test_robot_that_reports_a_state_that_no_body_could_reach_is_lost_and_coasts(wrong):
    def change(message):
        if isinstance(message, Motion) and (message.robot, message.period) == ("a", 1):
            update = wrong if "mode" in wrong else {"state": message.state._replace(**wrong)}
            return message.model_copy(update=update)
        return message

    run = Run(CONVOY, periods=2, change=change)
    assert [finding.reason for finding in run.local.run().lost] == ["car a reported a state that no body could reach"]
    assert run.actual("a")[2].state == pytest.approx((112.5, 1.75, 0, 25))


def test_violent_motion_that_the_rules_ask_for_is_not_impossible():
    run = Run([{"id": "a", "x": 0.0, "y": 0.0}], 2, protocol="warehouse", parameters={"max_speed": 90.0, "gain": 50.0})
    assert not run.local.run().lost
    assert run.actual("a")[1].state.speed == pytest.approx(90, abs=0.01)


def test_repeated_view_gets_the_same_answer_byte_for_byte():
    run = Run(SLOWING, monitor={"tolerate": 1}).until(1)
    robot, view = run.local.robots["b"], run.local.host.world.views["b"]
    answer = [pack(message) for message in robot.receive(view)]
    assert len(answer) > 1
    assert [pack(message) for message in robot.receive(view)] == answer


def test_view_and_roster_tell_of_no_attack_and_of_nobody_out_of_sight():
    messages = messages_of(load_scenario("frame", {"periods": 1}))
    for message in (message for message in messages if isinstance(message, View | Roster)):
        assert not any(word in pack(message) for word in (b"phantom", b"attack", b"\xa3lie"))
    views = [message for message in messages if isinstance(message, View)]
    assert max(math.dist(view.state[:2], body.state[:2]) for view in views for body in view.bodies if body.id) <= 40.002


@pytest.mark.parametrize(("gap", "collisions"), [(4.5, []), (4.49, [(0, ("a", "b"))])])
def test_bodies_that_overlap_are_reported_once_and_bodies_that_touch_are_not(gap, collisions):
    parked = {"speed": 0.0, "parameters": {"lanes": 1}}
    report = Run([car("a", 100, **parked), car("b", 100 + gap, **parked)], periods=3).local.run()
    assert [(incident.period, incident.ids) for incident in report.collisions] == collisions
    assert not report.convicted


def test_robot_that_drives_off_the_stage_comes_back_on_the_far_side_and_nobody_judges_the_jump():
    robots = [car("a", 10), car("b", 45)]
    run = Run(robots, periods=30, stage={"x": [0.0, 70.0]}, sensing={"range": 100.0})
    report, actual = run.local.run(), run.actual("b")
    assert list(actual)[:6] == [0, 1, 2, 3, 4, 7]
    assert actual[7].state == pytest.approx((0, 1.75, 0, 25))
    assert run.judged("b")[:5] == [0, 1, 2, 3, 7]
    assert list(run.identities("b")) == [0]
    assert report.convicted == report.lost == report.collisions == ()


def test_guest_is_never_placed_where_it_breaks_an_invariant(tmp_path):
    rules = tmp_path / "rules.py"
    rules.write_text(
        "from dataclasses import replace\n"
        "from peerwatch.protocols import warehouse\n"
        "protocol = replace(warehouse.protocol, name='aisle', invariants={'aisle': lambda me, p: abs(me.y) <= 0.5})\n"
    )
    robots = [{"id": name, "x": 5.0 * place, "y": 0.0, "speed": 1.5} for place, name in enumerate("ab")]
    run = Run(robots, periods=4, protocol=str(rules)).until(1).add("guest")
    assert not run.local.run().convicted
    assert run.judged("guest")


@pytest.mark.parametrize(
    "parameters",
    [{"heading_gain": 1e9}, {"max_speed": 1e300, "acceleration": 1e300}, {"front_distance": 1e300}],
    ids=str,
)
def test_guest_whose_parameters_no_monitor_could_work_with_is_refused(parameters):
    run = Run(CONVOY).until(1)
    guest = robot_for(run.scenario.protocol, Profile("guest", State(120, 5, 0.01, 20), parameters=parameters))
    assert [type(answer) for answer in run.local.host.receive(guest.request())] == [Refusal]
