"""Seeded honest fleets aimed where rounding could convict, and the worst that sensors and liars can do."""

import math
from collections import Counter
from pathlib import Path
from random import Random

import shapely

from peerwatch.detection.evidence import Evidence, Piece
from peerwatch.detection.monitor import Charge, Judgement, Narrowing
from peerwatch.detection.reasons import Reason
from peerwatch.detection.sight import DETECTION_MARGIN
from peerwatch.geometry.areas import EMPTY, WHOLE, Area
from peerwatch.messages.models import Verdicts
from peerwatch.model import vectors
from peerwatch.model.state import State
from peerwatch.scenario.scenario import resolve
from peerwatch.scenario.scenario_schema import ScenarioTable
from peerwatch.scenario.validation import validate
from peerwatch.simulation.lies import Liar
from peerwatch.simulation.local import LocalRun
from peerwatch.simulation.walls import CLEARANCE

TRACKER = {"position": 0.3, "heading": 0.03, "speed": 0.5}
HAIRS = [0, 0, 0, 1e-9, 1e-7, 2e-7, 1e-6, 2e-6, 1e-4, 1e-3, 1.9e-3, 2e-3, 2.1e-3, 1e-2]


def scenario_of(protocol, robots, **tables):
    data = {"protocol": protocol, "periods": 4, "robots": robots, **tables}
    return resolve(validate(ScenarioTable, data), "test", "", Path())


def car(name, x, lane=0, **more):
    return {"id": name, "x": x, "y": (lane + 0.5) * 3.5, "speed": 25.0, **more}


def messages_of(scenario, **options):
    messages = []
    LocalRun(scenario, messages.append, **options).run()
    return messages


def judgements(messages):
    """By (period, monitor, target)."""
    return {(m.period, m.robot, j.target): j for m in messages if isinstance(m, Verdicts) for j in m.judgements}


def aimed_fleet(seed, noise=None, periods=4, walls=False, detect="centre", **tables):
    """Each robot is placed on an edge that another one makes: of a region, a lane, a shadow or its sight.

    With `detect="body"`, some then move so that a corner or side of the body is on that edge in place of the centre.
    """
    random = Random(seed)
    highway = random.random() < 0.6
    sight = random.choice([15.0, 30.0, 40.0, 45.0] if highway else [3.0, 4.0, 6.0, 8.0])
    error = noise["position"] if noise else 0.0
    origin = random.choice([0.0, 0.0, 100.0, -1234.5678, 1e5 + 0.1, 9e7 + 0.3])

    def hair():
        return random.choice(HAIRS) * random.choice([-1, 1]) + error * random.choice([-2, -1, 0, 0, 1, 2])

    robots = [{"x": origin, "y": random.choice([1.75, 5.25]) if highway else origin, "heading": 0.0}]
    for _ in range(random.randint(2, 7)):
        anchor, aim = random.choice(robots), random.choice(["region", "region", "sight", "shadow", "anywhere"])
        if aim == "shadow" and len(robots) > 1:
            x, y = _on_shadow(random, *random.sample(robots, 2), (4.5, 1.8) if highway else (1.2, 0.8), sight)
        else:
            x, y = (_on_road if highway else _on_floor)(random, anchor, aim, sight)
        headings = (
            [0.0, 0.0, 0.0, 0.08, -0.08, 0.03] if highway else [0.0, math.pi / 2, math.pi / 4, random.gauss(0, 3)]
        )
        robots.append({"x": x + hair(), "y": y + hair(), "heading": random.choice(headings)})
    for number, robot in enumerate(robots):
        top = 25.0 if highway else 1.5
        robot["id"] = str(number)
        robot["speed"] = top * random.choice([1, 1, 1, 0, 0, random.random()])
        robot["mode"] = random.choice(["FAST", "FAST", "SLOW", "LEFT", "RIGHT"] if highway else ["ACC", "DEC"])
        if random.random() < 0.15:
            robot["parameters"] = {"front_distance": 20.0, "length": 12.0} if highway else {"safety_distance": 2.5}
        if noise and random.random() < 0.15:
            robot["sensing"] = {"noise": {name: bound * random.choice([0, 0.1]) for name, bound in noise.items()}}
    sensing = {"range": sight, "occlusion": random.random() < 0.8, "noise": noise or {}, "detect": detect}
    for robot in robots if detect == "body" else ():
        if random.random() < 0.4:
            along, across = (random.choice([-0.5, 0, 0.5]) * side for side in ((4.5, 1.8) if highway else (1.2, 0.8)))
            cos, sin = math.cos(robot["heading"]), math.sin(robot["heading"])
            robot["x"], robot["y"] = robot["x"] + along * cos - across * sin, robot["y"] + along * sin + across * cos
        elif random.random() < 0.1:
            robot["parameters"] = {"width": random.choice([0.01, 0.3])}
    if walls:
        tables["map"] = {"walls": aimed_walls(random, robots, 6.0 if highway else 1.0)}
    protocol = "highway" if highway else "warehouse"
    return scenario_of(protocol, robots, seed=seed, periods=periods, sensing=sensing, **tables)


def aimed_walls(random, robots, scale):
    """Each has a corner or an edge on a robot's centre or on the line between two, or as far off as regions stop."""
    walls = []
    for _ in range(random.randint(1, 3)):
        (x, y), (other_x, other_y) = ((robot["x"], robot["y"]) for robot in random.sample(robots, 2))
        share, along = random.choice([0, 0.5, 0.5, random.random(), 1.5]), math.atan2(other_y - y, other_x - x)
        off = random.choice([0, 0, DETECTION_MARGIN, CLEARANCE, CLEARANCE, 0.3, 1.0])
        off += random.choice(HAIRS) * random.choice([-1, 1])
        x, y = x + share * (other_x - x) - off * math.sin(along), y + share * (other_y - y) + off * math.cos(along)
        length, depth = scale * random.choice([0.3, 1, 4]), random.choice([0.005, 0.1, 1.0])
        outline = random.choice(
            [
                [(0, 0), (length, 0), (length, depth), (0, depth)],
                [(-length, 0), (length, 0), (length, depth), (-length, depth)],
                [(0, 0), (length, 0.1 * depth), (length, depth)],
                [(0, 0), (length, 0), (length, 0.1), (0.1, 0.1), (0.1, length), (0, length)],
            ]
        )
        turn = random.choice([along, along, along + math.pi / 4, along + math.pi / 2, 0.0, random.uniform(0, math.tau)])
        cos, sin = math.cos(turn), math.sin(turn)
        walls.append([[x + a * cos - b * sin, y + a * sin + b * cos] for a, b in outline])
    return walls


def _on_road(random, anchor, aim, sight):
    y = random.choice([anchor["y"], 1.75, 5.25, 8.75, 1.75, 5.25, 0.0, 3.5, 7.0, 10.5])
    along = math.sqrt(max(sight**2 - (y - anchor["y"]) ** 2, 0))
    steps = {"region": [30, 30, -30, 15, -15, 0], "sight": [along, -along]}.get(aim, [random.uniform(-45, 45)])
    return anchor["x"] + random.choice(steps), y


def _on_floor(random, anchor, aim, sight):
    side = random.choice([-math.pi / 2, math.pi / 4])
    if aim == "region":
        distance, angle = random.choice([(4.0, side), (random.uniform(0, 4), side), (4.0, random.uniform(-1.5, 0.7))])
    else:
        distance, angle = sight if aim == "sight" else random.uniform(0, 7), random.uniform(0, math.tau)
    angle += anchor["heading"]
    return anchor["x"] + distance * math.cos(angle), anchor["y"] + distance * math.sin(angle)


def _on_shadow(random, eye, blocker, size, sight):
    along, across = (random.choice([-0.5, 0.5]) * side for side in size)
    cos, sin = math.cos(blocker["heading"]), math.sin(blocker["heading"])
    x, y = blocker["x"] + along * cos - across * sin, blocker["y"] + along * sin + across * cos
    stretch = 1 + random.uniform(0, sight / 2) / max(math.hypot(x - eye["x"], y - eye["y"]), 0.1)
    return eye["x"] + (x - eye["x"]) * stretch, eye["y"] + (y - eye["y"]) * stretch


def error_at_the_bounds(random, state, noise):
    direction = random.choice([0, math.pi / 2, math.pi, -math.pi / 2, random.uniform(0, math.tau)])
    return State(
        state.x + noise.position * math.cos(direction),
        state.y + noise.position * math.sin(direction),
        state.heading + random.choice([-1, 1]) * noise.heading,
        state.speed + random.choice([-1, 1]) * noise.speed,
    )


class Overheard(Liar):
    """Honest, and keeps its pieces by period."""

    def __init__(self):
        self.pieces = {}

    def versions(self, pieces, regions):
        self._latest = pieces
        return [pieces]

    def verdicts(self, verdicts):
        self.pieces[verdicts.period] = self._latest
        return verdicts


class ArbitraryLiar(Liar):
    """Signs any well-formed evidence about anybody, itself included, and accuses at random."""

    def __init__(self, seed, scenario):
        self._random, self._robots = Random(seed), scenario.robots
        self._names = [robot.id for robot in scenario.robots]

    def versions(self, pieces, regions):
        random = self._random
        self.speaks = random.random() < 0.9
        return [
            {name: self._piece(pieces.get(name), regions) for name in self._names if random.random() < 0.8}
            for _ in range(random.choice([1] * 12 + [2, 3]))
        ]

    def verdicts(self, verdicts):
        accused = self._random.sample(self._names, 2)
        everybody = tuple(self._names)
        return verdicts.model_copy(
            update={
                "judgements": tuple(
                    Judgement(target=name, local="uncooperative", agreed="uncooperative", round=0) for name in accused
                ),
                "charges": (*verdicts.charges, Charge(target=accused[0], reason=Reason(witnesses=everybody))),
                "narrowings": (Narrowing(target=accused[0], region=0, others=(accused[1],), area=None),),
            }
        )

    def _piece(self, true, regions):
        random = self._random
        made_up = Evidence(
            random.choice([0, random.getrandbits(1 << regions), 1 << random.getrandbits(regions)]),
            random.getrandbits(regions),
            tuple(self._possible() for _ in range(regions)),
        )
        if true is None:
            return Piece(made_up)
        # A lie that is nearly true survives longer, and so can poison a belief for later periods.
        if random.random() < 0.5:
            named, occupied = random.getrandbits(regions), random.getrandbits(regions)
            some = vectors.matching(regions, named & occupied, named & ~occupied)
            return Piece(true.evidence._replace(explanations=true.evidence.explanations & some))
        return Piece(Evidence(*(random.choice(parts) for parts in zip(true.evidence, made_up, strict=True))))

    def _possible(self):
        x, y, *_ = self._random.choice(self._robots).state
        x, y = x + self._random.uniform(-30, 60), y + self._random.uniform(-5, 5)
        somewhere = frozenset({Area.of(shapely.box(x, y, x + self._random.uniform(0, 30), y + 3))})
        return self._random.choice([WHOLE, EMPTY, somewhere])


def wrongs(scenario, liars=0, **options):
    """Runs an honest fleet. Returns all that was held against an honest robot, and a count of honest verdicts."""
    names = Random(scenario.seed).sample([robot.id for robot in scenario.robots], liars)
    taps = {name: ArbitraryLiar(f"{scenario.seed}/{name}", scenario) for name in names}
    messages = []
    report = LocalRun(scenario, messages.append, liars=taps, **options).run()
    found = [
        *report.convicted,
        *report.lost,
        *report.conflicts,
        *(liar for liar in report.liars if liar.id not in names),
    ]
    verdicts = Counter()
    for key, judgement in judgements(messages).items():
        if key[1] not in names:
            verdicts[judgement.agreed] += 1
            if "uncooperative" in (judgement.local, judgement.agreed):
                found.append((key, judgement))
    return found, verdicts


def connected_graph(random, names):
    """Each name's neighbours: a random tree that tends to be long, with a few more edges."""
    names = random.sample(names, len(names))
    edges = [(name, random.choice(names[:index][-2:])) for index, name in enumerate(names) if index]
    edges += [random.sample(names, 2) for _ in range(random.randint(0, 2))]
    return {name: sorted({b if a == name else a for a, b in edges if name in (a, b)}) for name in names}


def within(graph, name, rounds, arrives=lambda round, sender, receiver: True):
    """Whose word has reached a robot, if in each round everybody passes on all that it knows."""
    known = {robot: {robot} for robot in graph}
    for round in range(rounds):
        known = {b: known[b].union(*(known[a] for a in graph[b] if arrives(round, a, b))) for b in graph}
    return known[name]
