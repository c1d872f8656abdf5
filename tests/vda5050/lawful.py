"""Logs of vehicles that keep every rule by a hair, with all that happens to them in a day."""

import math
from itertools import pairwise
from random import Random

from tests.floors import box
from tests.vda5050.fleets import Agv, entries_of, of_kind, stamp

CORRIDOR = {"leftWidth": 0.05, "rightWidth": 0.05}


def lawful(seed):
    """At every limit, on a bad radio, with a clock that is set now and then."""
    random = Random(seed)
    agv = Agv(version=random.choice(("2.0.0", "3.0.0")), every=random.choice((1, 5, 30)), noise=0.0999, seed=seed)
    agv.overruns = False
    for name in "op":
        _drive(agv, name, random)
    return _as_heard(entries_of(agv), random)


def lagging(entries, steps, kinds=("state", "visualization")):
    """Those messages hold the position of so many tenths of a second ago."""
    told = [(each, key) for each in entries for key in each["payload"] if key.endswith("Position")]
    places = {round(10 * each["time"]): each["payload"][key] for each, key in told}
    for each, key in told:
        if of_kind(each, *kinds):
            each["payload"][key] = places.get(round(10 * each["time"]) - steps, each["payload"][key])
    return entries


def without_deviations(entries):
    """A maker's own tolerance then says how near a node is near enough."""
    for node in (node for each in entries for node in each["payload"].get("nodes", ())):
        node["nodePosition"] = {key: value for key, value in node["nodePosition"].items() if "allowed" not in key}
    return entries


def _drive(agv, name, random):
    points = [agv.place]
    for _ in range(4):
        points.append((points[-1][0] + random.uniform(0.5, 7), random.uniform(-3, 3)))
    limits, ahead = [random.choice((0.4, 1, 2.5)) for _ in points], random.choice((1, 1, 2))
    bends = [((a[0] + b[0]) / 2, (a[1] + b[1]) / 2 + random.choice((0, 3))) for a, b in pairwise(points)]
    curves = [
        {"trajectory": {"degree": 2, "controlPoints": [{"x": x, "y": y} for x, y in (points[k], bend, points[k + 1])]}}
        for k, bend in enumerate(bends)
    ]
    order = {"id": name, "limits": limits, "deviation": random.choice((0.01, 0.3, 1.5)), "each": curves}
    agv.order(points, released=ahead, corridor=CORRIDOR, **order)
    for at in range(1, 5):
        way, speed = _curve(points[at - 1], bends[at - 1], points[at], limits[at - 1] / 10), 1.099 * limits[at - 1]
        middle = random.randrange(len(way))
        agv.go(*way[:middle], speed=speed)
        if _is_interrupted(agv, random, way[middle:][:25], speed):
            return
        agv.go(*way[way.index(agv.place) if agv.place in way else middle :], speed=speed).wait(random.choice((0, 0, 3)))
        if at + ahead <= 4:
            agv.order(points, released=at + ahead, first=at + ahead - 1, update=at, corridor=CORRIDOR, **order)
    if random.random() < 0.3:
        agv.act("pick", "RUNNING", name).go((agv.place[0] + 2, agv.place[1]), speed=0.5).act("pick", "FINISHED", name)
    agv.wait(random.choice((0, 5)))


def _is_interrupted(agv, random, braking, speed):
    """Whether its order is over."""
    x, y = agv.place
    match random.randrange(12):
        case 0:
            agv.state(paused=True).go(*braking, speed=speed).wait(random.uniform(0, 6)).state(paused=False)
        case 1:
            agv.stop("MANUAL").go(*braking[:5], speed=speed).wait(5).stop("NONE")
        case 2:
            agv.state(operatingMode="MANUAL").go((x, y + 6), (x, y), speed=3, reports=False).wait(0.5)
            agv.state(operatingMode="AUTOMATIC")
        case 3:
            agv.cancel().wait(random.uniform(0, 6))
            return True
        case 4 if agv.is_new:
            blocked = box(x - 2, y - 2, x + 2, y + 2), {"zoneType": "BLOCKED"}
            agv.zones(blocked, id=str(agv.time)).go(*braking, speed=speed).wait(5).state(zoneSets=[])
        case 5:
            agv.map = "lift"
            agv.state().go((x, y + 3), (x, y), speed=3, reports=False).map = "hall"
    return False


def _curve(start, bend, end, step):
    """Points on a parabola, at most 1.099 steps apart."""
    fine = [
        tuple((1 - t) ** 2 * a + 2 * t * (1 - t) * b + t * t * c for a, b, c in zip(start, bend, end, strict=True))
        for t in (n / 4000 for n in range(4001))
    ]
    way = [start]
    for point, following in pairwise(fine):
        way += [point] * (math.dist(way[-1], following) > 1.099 * step)
    return [*way[1:], end]


def _as_heard(entries, random):
    lag, loss = random.choice((0, 0, 2, 5)), random.choice((0, 0, 0.05, 0.4))
    entries = lagging(entries, lag, random.choice((["visualization"], ["state", "visualization"])))
    entries = without_deviations(entries) if random.random() < 0.3 else entries
    jitter, is_sparse = 0.249 * random.randrange(2) * (not lag), random.random() < 0.2
    off, arrival, kept = 0.0, 0.0, []
    for entry in entries[random.choice((0, 0, 0, 80)) :]:
        off += random.choice((-20, -2, -0.7, 3)) * (random.random() < 0.003)
        entry["payload"]["timestamp"] = stamp(entry["time"] + off + random.choice((-jitter, jitter)))
        arrival = max(arrival, entry["time"] + random.choice((2, 6)) * (random.random() < 0.005))
        kept += [entry | {"time": arrival}] * (
            random.random() >= loss and not (is_sparse and of_kind(entry, "visualization"))
        )
    return kept
