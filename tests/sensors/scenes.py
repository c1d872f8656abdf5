"""Seeded scenes that aim at the promise, with every error at its bound. `benchmarks/floor.py` runs many more."""

import math
from random import Random

import shapely

from peerwatch.messages.observation import observation_from
from peerwatch.peer.site_peer import SitePeer, claimed
from peerwatch.sensors.witness import Witness
from tests.floors import SIZE, Actor, Floor, box, judged, person, post, room, site_of, site_text, standing, through

TICK, PERIOD = 2.0, 8
SECTORS = (3.0, -math.pi / 2, math.pi / 4), (4.0, -math.pi / 2, math.pi / 2)  # floor-rules' first two regions
HAIR = 1e-3


def _off(x, y, heading, ahead, left):
    return x + ahead * math.cos(heading) - left * math.sin(heading), y + ahead * math.sin(heading) + left * math.cos(
        heading
    )


def _darting(random, x, y, heading, speed, turn=0.0):
    """There at the tick, and getting away as fast as it can both before and after."""
    ways = [random.uniform(0, math.tau) for _ in range(2)]

    def course(time):
        way, age = ways[time > TICK], min(abs(time - TICK), 0.3)
        return x + speed * age * math.cos(way), y + speed * age * math.sin(way), heading + turn * age

    return course


def _tight_place(random, x, y, heading, radius, rack):
    """For a person: touching the target or a wall, or on the rim of a region."""
    side, (reach, start, end) = random.choice((-1, 1)), random.choice(SECTORS)
    bearing, hair = random.uniform(start, end), HAIR * random.choice((1, -1))
    rim = shapely.Polygon(rack).buffer(radius + 10 * HAIR, quad_segs=64).exterior
    return random.choice(
        [
            _off(x, y, heading, random.uniform(-0.05, 0.6), side * (SIZE[1] / 2 + radius + HAIR)),
            _off(x, y, heading, SIZE[0] / 2 + radius + HAIR, random.uniform(-0.4, 0.4)),
            _off(x, y, heading + bearing, reach - hair, 0),
            _off(x, y, heading + random.choice((start + hair, end - hair)), random.uniform(1, reach), 0),
            rim.interpolate(random.random(), normalized=True).coords[0],
            _off(x, y, heading + bearing, random.uniform(1, reach), 0),
        ]
    )


def instant(seed):
    """A target, a person and four witnesses round one tick."""
    random = Random(seed)
    radius, speed = random.choice((0.1, 0.25, 0.25)), random.choice((1.0, 2.5))
    pose = {"position": random.choice((0.0, 0.05, 0.15)), "heading": random.choice((0.0, 0.005, 0.013, 0.05))}
    detection = {"position": random.choice((0.0, 0.15)), "heading": random.choice((None, 0.0, 0.1))}
    bounds = {"radius": radius, "speed": speed, "pose": pose, "detection": detection, "ghost": 0.0}
    bounds |= {"clock": random.choice((0.0, 0.01)), "beam": random.choice((0.0, 0.03))}
    while True:
        left, bottom = random.uniform(7, 11), random.uniform(5, 10)
        rack = box(left, bottom, left + random.choice((0.05, 1, 3)), bottom + random.choice((0.05, 1, 3)))
        heading, pace = random.uniform(-math.pi, math.pi), random.choice((0, speed))
        actors = [Actor("t", _darting(random, 8, 8, heading, pace, random.choice((0, -1.5, 1.5))), senses=())]
        place = _tight_place(random, 8, 8, heading, radius, rack)
        actors.append(person("p", _darting(random, *place, 0, random.choice((0, speed)))))
        for name in "abcd":
            at = _off(8, 8, random.uniform(0, math.tau), random.uniform(1, 7), 0)
            senses, mount = (
                random.choice((("scan", "detections"),) * 2 + (("sees",),)),
                random.choice(((0, 0, 0), (0.5, 0.3, 2))),
            )
            course = _darting(random, *at, random.uniform(-3, 3), random.choice((0, speed)))
            actors.append(
                post(name, *at, senses=senses)
                if name < "c"
                else Actor(name, course, senses=senses, mount=mount, identifies=True)
            )
        tables = {"walls": [rack, *room(16, 16)], "posts": ["a", "b"], "bounds": bounds}
        floor = Floor(site_text(**tables), actors, seed, worst=True, beams=random.choice((90, 360, 1000)))
        if floor.is_possible([TICK + step / 100 for step in (0, -12, 12, *range(-11, 12))]):
            return site_of(**tables), floor


def wrong_evidence(seed):
    """What an honest witness says of an instant that is not so; and how many regions they cut or saw somebody in."""
    site, floor = instant(seed)
    target, peers, wrongs, telling = floor.actors[0], {}, [], 0
    for actor in (each for each in floor.actors if each.kind != "person"):
        peers[actor.id] = SitePeer(site, actor.id)
        before = floor.random.choice((site.table.bounds.clock, floor.random.uniform(0.01, 0.1)))
        for time in (TICK - before, TICK - before + 0.1):
            peers[actor.id].observe(observation_from(floor.observe(actor, time)))
    claims = {name: claimed(site, peer.claim(PERIOD)[0]) for name, peer in peers.items()}
    for name in "abcd":
        percept = peers[name]._percepts[PERIOD]
        wrongs += [f"{name} has the fault {fault}" for fault in percept.faults.values()]
        if (piece := Witness(percept, claims[name], {"t": claims["t"]}).piece("t", 0b111)) is None:
            continue
        _, seen, possible = piece.evidence
        bodies = [each for each in floor.actors[1:] if each.kind != "post"]
        inside = [[each for each in bodies if floor.is_in_sector(target, each, TICK, *sector)] for sector in SECTORS]
        for region, occupants in enumerate([*inside, [target]]):
            telling += bool(possible[region]) + (seen >> region & 1)
            if seen >> region & 1 and not occupants:
                wrongs.append(f"{name} saw somebody in the empty region {region}")
            for each, area in ((each, area) for each in occupants for area in possible[region]):
                if area.shape.intersection(shapely.Point(each.course(TICK)[:2]).buffer(0.01)).area < 1e-6:
                    wrongs.append(f"{name} cleared the place of {each.id} in region {region}")
    return wrongs, telling


def lawful_floor(seed):
    """Robots that keep each rule by a hair for 8 s, among ghosts and outages. With an odd seed, one is mislocalised."""
    random = Random(seed)
    tolerate, rack = seed % 2, box(9, 10.5, 12, 12)
    areas = [
        {"kind": "keep-out", "outline": box(0, 0, 20, 2)},
        {"kind": "slow", "speed_limit": 0.5, "outline": box(0, 0, 30, 2)},
    ]
    while True:
        heading = random.uniform(-math.pi, math.pi)
        waiter = Actor("waiter", standing(8, 10, heading))
        excuse = _tight_place(random, 8, 10, heading, 0.25, rack)
        is_robot = random.random() < 0.3  # a witness inside the region
        # The runner is at the very limit, just outside both areas, with a person just outside its sector.
        runner = Actor("runner", through((0, 2, 2 + HAIR), (9, 2 + 9 * 1.65, 2 + HAIR)))
        way, far = random.choice(((math.pi / 4 + HAIR, random.uniform(1.5, 3)), (random.uniform(-0.4, 0.7), 3 + HAIR)))
        escort = person("escort", lambda t, w=way, f=far, r=runner: (*_off(*r.course(t)[:2], w, f, 0), 0))
        astray = random.uniform(-2.5, 2.5), random.uniform(-2.5, 2.5)
        actors = [waiter, Actor("excuse", standing(*excuse)) if is_robot else person("excuse", standing(*excuse))]
        actors += [
            runner,
            escort,
            Actor(
                "faulty",
                standing(random.uniform(3, 17), 7),
                astray=lambda _, a=astray: (a[0] * tolerate, a[1] * tolerate),
            ),
        ]
        actors += [post(f"p{n}", random.uniform(1, 19), random.uniform(4, 15)) for n in range(4)]
        for actor in actors:
            actor.quiet = tuple((start, start + 0.6) for start in [random.uniform(0, 16)])
        # Those that stand without an excuse do so in a station.
        stations = [
            {"kind": "station", "outline": box(x - 0.1, y - 0.1, x + 0.1, y + 0.1)}
            for x, y in (excuse, actors[4].course(0)[:2])
        ]
        tables = {"walls": [rack] * (seed % 4 < 2), "posts": [f"p{n}" for n in range(4)], "areas": areas + stations}
        floor = Floor(site_text(tolerate=tolerate, **tables), actors, seed, worst=True, beams=180)
        if floor.is_possible(range(9)) and floor.is_in_sector(waiter, actors[1], 0, *SECTORS[1]):
            break
    stream = floor.stream(8)
    for each in stream:  # every sensor has the same ghosts ahead of the runner, each for as long as one can last
        number, age = divmod(each["time"], 0.45)
        if 0.01 < age < 0.39:
            each["detections"].append({"x": runner.course(each["time"])[0] + 1.5, "y": 1.5, "track": f"ghost {number}"})
    return site_of(tolerate=tolerate, **tables), stream


def wrong_verdicts(seed):
    """Violations of robots that kept the rules and the bounds; and how many verdicts there were."""
    report = judged(*lawful_floor(seed))
    wrongs = [each.reason for each in (*report.violations, *report.faults) if each.id != "faulty" or not seed % 2]
    return wrongs, sum(report.verdicts.values())
