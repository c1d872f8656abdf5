"""Made-up floors: bodies on given courses, and what their sensors report. It shares no logic with peerwatch."""

import math
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from random import Random

import numpy as np
import shapely

SIZE = 1.2, 0.8
BOUNDS = {
    "radius": 0.25,
    "speed": 2.5,
    "turn": 1.5,
    "clock": 0.01,
    "pose": {"position": 0.05, "heading": 0.005},
    "detection": {"position": 0.15},
    "beam": 0.03,
    "ghost": 0.4,
}


def box(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


def room(width, depth):
    across = [box(-1, y, width + 1, y + 1) for y in (-1, depth)]
    return [*across, *(box(x, 0, x + 1, depth) for x in (-1, width))]


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(part)}" for key, part in value.items() if part is not None) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml, value))}]"
    return f'"{value}"' if isinstance(value, str) else repr(value).lower()


def site_text(walls=(), areas=(), tolerate=0, posts=(), limit=1.5, bounds=None, **more):
    tables = {
        "rules": "floor-rules",
        "period": 0.25,
        "posts": list(posts),
        "parameters": dict(zip(("length", "width"), SIZE, strict=True)),
        "map": {"speed_limit": limit, "walls": list(walls), "areas": list(areas)},
        "bounds": BOUNDS | (bounds or {}),
        "monitor": {"tolerate": tolerate},
        "network": {"rounds": 2},
    }
    return "".join(f"{key} = {toml(value)}\n" for key, value in (tables | more).items())


def site_of(**tables):
    from peerwatch.readers.site_file import site_from

    return site_from(site_text(**tables), Path("site.toml"))


def standing(x, y, heading=0.0):
    return lambda time: (x, y, heading)


def through(*stops, heading=0.0):
    """A course by way of each (time, x, y), at an even speed between them."""
    times, xs, ys = zip(*stops, strict=True)
    return lambda time: (float(np.interp(time, times, xs)), float(np.interp(time, times, ys)), heading)


@dataclass
class Actor:
    id: str
    course: Callable
    """From a time to its x, y and heading."""
    kind: str = "robot"
    """Or "post", which has no body, or "person", who is a disc and reports nothing."""
    senses: tuple = ("scan", "detections")
    astray: Callable = lambda time: (0.0, 0.0)
    """How far it believes itself from where it is."""
    quiet: tuple = ()
    """The starts and ends of its outages."""
    mount: tuple = (0.0, 0.0, 0.0)
    identifies: bool = False

    def outline(self, time):
        x, y, heading = self.course(time)
        cos, sin = math.cos(heading), math.sin(heading)
        corners = box(-SIZE[0] / 2, -SIZE[1] / 2, SIZE[0] / 2, SIZE[1] / 2)
        return [(x + a * cos - b * sin, y + a * sin + b * cos) for a, b in corners]


def post(name, x, y, **more):
    return Actor(name, standing(x, y), "post", **more)


def person(name, course):
    return Actor(name, course, "person")


class Floor:
    """With `worst`, every error is at its bound. Otherwise it is anywhere inside."""

    def __init__(self, text, actors, seed=0, worst=False, beams=360, missed=0.1):
        tables = tomllib.loads(text)
        self.bounds, self.walls = tables["bounds"], tables.get("map", {}).get("walls", [])
        self.actors, self.random, self.worst, self.beams, self.missed = actors, Random(seed), worst, beams, missed

    def stream(self, seconds, rate=10, start=0.0, jitter=None):
        """All observations, in order of arrival. With `jitter`, all measure within that of the same moments."""
        found = []
        for actor in (each for each in self.actors if each.kind != "person"):
            phase = self.random.uniform(0, 1 / rate if jitter is None else jitter)
            for time in (phase + step / rate for step in range(round(seconds * rate) + 1)):
                if not any(begin <= time <= end for begin, end in actor.quiet):
                    found.append((time + self.random.uniform(0, 0.2), self.observe(actor, time, start)))
        return [observation for _, observation in sorted(found, key=lambda item: item[0])]

    def observe(self, actor, time, start=0.0):
        bounds, (x, y, heading), (off_x, off_y) = self.bounds, actor.course(time), actor.astray(time)
        (error_x, error_y), turn = self._shift(bounds["pose"]["position"]), self._error(bounds["pose"]["heading"])
        pose = {"x": x + off_x + error_x, "y": y + off_y + error_y, "heading": heading + turn}
        told = {"robot": actor.id, "time": max(start + time + self._error(bounds["clock"]), 0.0), "pose": pose}
        others = [each for each in self.actors if each is not actor and each.kind != "post"]
        if "scan" in actor.senses:
            ahead, left, turned = actor.mount
            cos, sin = math.cos(heading), math.sin(heading)
            eye = x + ahead * cos - left * sin, y + ahead * sin + left * cos
            directions = heading + turned - math.pi + np.arange(self.beams) * math.tau / self.beams
            errors = [bounds["beam"] if self.worst else self._error(bounds["beam"]) for _ in directions]
            ranges = np.minimum(self._cast(eye, directions, others, time) + errors, 25.0).tolist()
            ranges = [None if self.random.random() < self.missed / 5 else each for each in ranges]
            told["scan"] = {"start": -math.pi, "step": math.tau / self.beams, "ranges": ranges}
            if any(actor.mount):
                told["scan"]["mount"] = {"x": ahead, "y": left, "heading": turned}
        if "detections" in actor.senses or "sees" in actor.senses:
            told["detections"] = [
                self._detection(actor, other, time) for other in others if self._detects(actor, other, others, time)
            ]
        if "sees" in actor.senses:
            told["sees"] = 15.0
        return told

    def _detects(self, actor, other, others, time):
        eye, (x, y, _) = actor.course(time)[:2], other.course(time)
        spread = np.linspace(-1, 1, 601 if "sees" in actor.senses else 41) * math.asin(
            min(0.75 / max(math.dist(eye, (x, y)), 1e-9), 1)
        )
        directions = math.atan2(y - eye[1], x - eye[0]) + (spread if math.dist(eye, (x, y)) > 0.75 else 2 * spread)
        rest = self._cast(eye, directions, [each for each in others if each is not other], time)
        is_in_view = (self._cast(eye, directions, [other], time) < np.minimum(rest, 15.5)).any()
        return is_in_view and ("sees" in actor.senses or self.random.random() >= self.missed)

    def _detection(self, actor, other, time):
        errors, (x, y, heading), (off_x, off_y) = self.bounds["detection"], other.course(time), actor.astray(time)
        error_x, error_y = self._shift(errors["position"])
        found = {"x": x + off_x + error_x, "y": y + off_y + error_y, "track": str(self.actors.index(other))}
        if actor.identifies and other.kind == "robot":
            found["id"] = other.id
        if "sees" in actor.senses:
            size = SIZE if other.kind == "robot" else (2 * self.bounds["radius"],) * 2
            found |= {"heading": heading + self._error(errors.get("heading", 3)), "length": size[0], "width": size[1]}
        return found

    def _cast(self, eye, directions, others, time):
        rings = [*self.walls, *(each.outline(time) for each in others if each.kind == "robot")]
        edges = np.array([[*a, *b] for ring in rings for a, b in pairwise([*ring, ring[0]])], float).reshape(-1, 4)
        (ax, ay, bx, by), cos, sin = (edges - (*eye, *eye)).T, np.cos(directions)[:, None], np.sin(directions)[:, None]
        with np.errstate(all="ignore"):
            slant = cos * (by - ay) - sin * (bx - ax)
            along, share = (ax * by - ay * bx) / slant, (ax * sin - ay * cos) / slant
            ranges = np.where((along > 0) & (share >= 0) & (share <= 1), along, np.inf).min(axis=1, initial=np.inf)
            for x, y, _ in (each.course(time) for each in others if each.kind == "person"):
                ahead = ((x - eye[0]) * cos + (y - eye[1]) * sin).ravel()
                near = ahead - np.sqrt(self.bounds["radius"] ** 2 - math.dist(eye, (x, y)) ** 2 + ahead**2)
                ranges = np.where(near > 0, np.minimum(ranges, near), ranges)
        return ranges

    def _error(self, bound):
        return bound * (self.random.choice((-1, 1)) if self.worst else self.random.uniform(-1, 1))

    def _shift(self, bound):
        length, direction = abs(self._error(bound)), self.random.uniform(0, math.tau)
        return length * math.cos(direction), length * math.sin(direction)

    def is_in_sector(self, target, other, time, radius, start, end):
        """The truth about a region, which stops at walls."""
        (x, y, heading), there = target.course(time), other.course(time)[:2]
        bearing = math.remainder(math.atan2(there[1] - y, there[0] - x) - heading, math.tau)
        is_walled = any(shapely.LineString([(x, y), there]).intersects(shapely.Polygon(wall)) for wall in self.walls)
        return math.dist((x, y), there) <= radius and start <= bearing <= end and not is_walled

    def is_possible(self, times):
        """Whether nothing overlaps anything else at these times."""
        radius = self.bounds["radius"]
        for time in times:
            shapes = [
                (shapely.Polygon(each.outline(time)), 0.0)
                if each.kind == "robot"
                else (shapely.Point(each.course(time)[:2]), radius * (each.kind == "person"))
                for each in self.actors
            ]
            others = [*shapes, *((shapely.Polygon(wall), 0.0) for wall in self.walls)]
            for index, (shape, size) in enumerate(shapes):
                if any(shape.distance(other) <= size + its for other, its in others[index + 1 :]):
                    return False
        return True


def judged(site, observations, out=None):
    from peerwatch import Peers

    with Peers(site, out) as peers:
        for observation in observations:
            peers.observe(observation)
    return peers.report()


def broken(report):
    return {(each.rule, each.id) for each in report.violations}
