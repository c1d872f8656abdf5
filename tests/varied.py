"""Honest fleets in which every setting varies and robots come and go, and a check of all their evidence.

A conviction needs several errors to line up, so it is a blunt test. `untruths` finds each error on its own.
"""

import math
from collections import Counter
from pathlib import Path
from random import Random

import shapely

from peerwatch.geometry.figures import holds
from peerwatch.messages.models import Roster, Truth, Verdicts, View
from peerwatch.model.state import State
from peerwatch.scenario.scenario import Profile, conduct_from
from peerwatch.simulation.intruders import robot_for
from peerwatch.simulation.local import LocalRun
from peerwatch.simulation.sensing import sight_from
from tests.fleets import HAIRS, TRACKER, ArbitraryLiar, Overheard, aimed_walls, error_at_the_bounds, scenario_of

SHUTTLE = str(Path(__file__).with_name("shuttle.py"))

_PARAMETERS = {
    "highway": {
        "lanes": [1, 2, 5],
        "lane_width": [3.3, 2.0],
        "front_distance": [0.1, 10.0, 60.0],
        "back_distance": [0.01, 40.0],
        "max_speed": [5.0, 33.3],
        "acceleration": [0.1, 9.0],
        "turn_rate": [0.02, 2.0],
        "max_heading": [0.01, 0.6],
        "centering_gain": [0.0, 0.05],
        "heading_gain": [0.0, 1.0],
        "length": [0.5, 18.0],
        "width": [0.6, 3.5],
    },
    "warehouse": {
        "max_speed": [0.2, 5.0],
        "gain": [0.1, 50.0],
        "safety_distance": [0.5, 9.0],
        "length": [0.1, 3.0],
        "width": [0.1, 2.0],
    },
    SHUTTLE: {
        "max_speed": [1.0, 4.0],
        "headway": [0.5, 4.0],
        "crawl": [0.0],
        "turn_rate": [0.1, math.pi],
        "mirror": [0.05, 1.276, 2.5, math.pi],
        "length": [0.1, 3.0],
    },
}
_NOISES = [{}, TRACKER, {"position": 0.3}, {"heading": 0.2}, {"speed": 1.0}, {"position": 2.0, "heading": 1.0}]


def varied_fleet(seed, protocol, periods=6, walls=False, detect="centre"):
    random = Random(f"{protocol}/{seed}")
    scale = 8.0 if protocol == "highway" else 1.0
    origin = random.choice([0.0, 0.0, -77.7, 9e7 + 0.3])
    noisy = random.random() < 0.5

    def some(share):
        return {
            name: random.choice(values) for name, values in _PARAMETERS[protocol].items() if random.random() < share
        }

    def senses():
        noise = dict.fromkeys(TRACKER, 0.0) | (random.choice(_NOISES) if noisy else {})
        return {"range": scale * random.choice([0, 2, 4, 6, 6, 9]), "occlusion": random.random() < 0.8, "noise": noise}

    common, robots, placed = some(0.15), [], []
    rules = scenario_of(protocol, [{"id": "0", "x": 0.0, "y": 0.0, "speed": 1.0}]).protocol
    for number in range(random.randint(3, 7)):
        own = some(0.1)
        conduct = conduct_from(rules, common | own)
        x, y = _beside(random, *random.choice(placed), scale) if placed else (origin, 1.75)
        turns = [0.0, 0.0, 0.0, 0.08, -0.3] if scale > 1 else [0.0, 0.0, math.pi / 2, math.pi, random.gauss(0, 5)]
        slowest = 0.5 if protocol == SHUTTLE else 0.0  # a scenario may not start a region with no area
        speed = conduct.parameters.max_speed * random.choice([slowest, slowest, 1, 1, random.uniform(slowest, 1)])
        state = {"x": x, "y": y, "heading": random.choice(turns), "speed": speed}
        placed.append((conduct, State(**state)))
        sensing = senses() if random.random() < 0.3 else {}
        mode = random.choice(list(rules.modes))
        robots.append({"id": str(number), **state, "mode": mode, "parameters": own, "sensing": sensing})
    tables = {
        "period": random.choice([0.25, 0.25, 0.25, 0.01, 0.1, 1.0, 4.0]),
        "parameters": common,
        "sensing": senses(),
        "monitor": {"window": random.choice([1, 3, 12]), "tolerate": random.choice([0, 0, 0, 1])},
        "network": {"range": 20 * scale, "rounds": random.choice([0, 1, 3]), "loss": random.choice([0.0, 0.3])},
    }
    if random.random() < 0.5:
        tables["monitor"]["tolerance"] = dict.fromkeys(TRACKER, random.choice([0.0, 0.0, 0.5]))
    if random.random() < 0.3:
        xs = [robot["x"] for robot in robots]
        tables["stage"] = {"x": [min(xs) - 0.5 * scale, max(xs) + 0.5 * scale]}
    tables["sensing"]["detect"] = detect
    if detect == "body":
        for robot in robots:
            robot["sensing"] = robot["sensing"] | {"detect": random.choice(["body", "body", "body", "centre"])}
        tables["monitor"]["drift"] = random.choice([None, 1.0])
    if walls:
        tables["map"] = {"walls": aimed_walls(random, robots, scale)}
    return scenario_of(protocol, robots, seed=seed, periods=periods, **tables)


def _beside(random, conduct, state, scale):
    """On the outline of a robot's body or of one of its regions, give or take a hair; or anywhere near it."""
    figure = random.choice([None, conduct.body(state), *conduct.regions(state) * 2])
    if figure is None:
        return state.x + random.uniform(-5, 5) * scale, state.y + random.uniform(-4, 4)
    if hasattr(figure, "corners"):
        corners, side = figure.corners(), random.randrange(4)
        share = random.choice([0, 0.5, random.random()])
        x, y = (a + (b - a) * share for a, b in zip(corners[side - 1], corners[side], strict=True))
    else:
        out, round_ = random.choice([(1, random.random()), (random.random(), 0), (random.random(), 1), (1, 0)])
        angle = figure.start + round_ * figure.angle
        x, y = figure.x + out * figure.radius * math.cos(angle), figure.y + out * figure.radius * math.sin(angle)
    return tuple(value + random.choice(HAIRS) * random.choice([-1, 1]) for value in (x, y))


def untruths(scenario, churn=0.0, liars=0):
    """Runs an honest fleet. Returns every honest claim that the truth contradicts, and a count of what was checked.

    In each step, with the chance `churn` for each, a robot leaves, and a guest or a robot that has left joins.
    """
    random, messages = Random(scenario.seed), []
    taps = {robot.id: Overheard() for robot in scenario.robots}
    lying = {name: ArbitraryLiar(f"{scenario.seed}/{name}", scenario) for name in random.sample(list(taps), liars)}
    run = LocalRun(scenario, messages.append, liars=taps | lying, perturb=error_at_the_bounds)
    while not run.host.has_ended:
        run.step()
        if random.random() < churn and (robot := random.choice(list(run.robots.values()))).member:
            robot.leave()
        if random.random() < churn:
            name = random.choice([name for name, robot in run.robots.items() if robot.has_left] or [str(len(taps))])
            run.robots[name] = robot_for(scenario.protocol, Profile(name), taps.setdefault(name, Overheard()))
    report = run.host.report
    found, checked = [*report.convicted, *report.lost, *report.conflicts], Counter(report.verdicts)
    found += [liar for liar in report.liars if liar.id not in lying]
    occupants = _occupants(scenario, messages)
    found += _overlooked(scenario, messages) if scenario.walls or scenario.detect == "body" else []
    for monitor, tap in taps.items():
        for period, pieces in tap.pieces.items():
            for target, piece in pieces.items():
                found += [
                    (period, monitor, target, claim) for claim in _false(piece.evidence, occupants[period, target])
                ]
    for verdicts in (message for message in messages if isinstance(message, Verdicts) and message.robot not in lying):
        found += [(verdicts.period, verdicts.robot, j) for j in verdicts.judgements if j.agreed == "uncooperative"]
        for narrowing in verdicts.narrowings:
            checked["narrowings"] += 1
            centres = occupants[verdicts.period, narrowing.target][narrowing.region]
            if not (narrowing.area and centres and _near(shapely.from_wkb(narrowing.area), centres)):
                found.append((verdicts.period, verdicts.robot, narrowing))
    return found, checked


def _occupants(scenario, messages):
    """By (period, robot), for each region: the true centres of those whom the robot read as being in it."""
    true = {(m.period, robot.id): robot.state for m in messages if isinstance(m, Truth) for robot in m.robots}
    found, members = {}, {}
    for message in messages:
        members = getattr(message, "members", members)
        if isinstance(message, View) and not message.last:
            regions = conduct_from(scenario.protocol, members[message.robot].parameters).regions(message.state)
            counted = [body for body in message.bodies if body.id and not body.walled_off]
            found[message.period, message.robot] = [
                [true[message.period, b.id][:2] for b in counted if holds(region, *b.state[:2])] for region in regions
            ]
    return found


def _overlooked(scenario, messages):
    """Robots that stand undetected on ground that another takes for cleared, or within a millimetre of it."""
    true, roster = {m.period: m.robots for m in messages if isinstance(m, Truth)}, None
    for message in messages:
        roster = message if isinstance(message, Roster) else roster
        if isinstance(message, View) and not message.last:
            known = {message.robot, *(body.id for body in message.bodies)}
            if missed := [robot for robot in true[message.period] if robot.id not in known]:
                conduct = conduct_from(scenario.protocol, roster.members[message.robot].parameters)
                cleared = sight_from(message, roster, conduct.regions(message.state)).cleared
                for robot in missed:
                    if shapely.dwithin(cleared, shapely.Point(robot.state[:2]), 1e-3):
                        yield message.period, message.robot, f"overlooked {robot.id}"


def _false(evidence, occupants):
    vector = sum(1 << region for region, centres in enumerate(occupants) if centres)
    if not evidence.explanations >> vector & 1:
        yield "the true vector is no explanation"
    if evidence.seen & ~vector:
        yield "an empty region was seen occupied"
    for region, centres in enumerate(occupants):
        if centres and not all(_near(area.shape, centres) for area in evidence.possible[region]):
            yield f"an occupant of region {region} is where none can be"


def _near(shape, centres):
    return shapely.dwithin(shape, shapely.points(centres), 1e-6).all()
