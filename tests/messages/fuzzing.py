"""A seeded fuzzer of all that a robot can send, inside a real run.

    python -m tests.messages.fuzzing SECONDS [FIRST_SEED]

One robot's messages, and strangers' requests to join, are mangled as bytes, as msgpack values, inside re-signed
testimonies and inside WKB. They pass the rate limit to the real robots, world, clerk, results folder and `watch`.
"""

import copy
import math
import struct
import sys
import tempfile
import time
import traceback
from collections import Counter
from contextlib import suppress
from pathlib import Path
from random import Random

import msgpack
import shapely

from peerwatch.cli.watch_filter import Heard
from peerwatch.cli.watch_text import line
from peerwatch.detection.testimony import _CONTEXT
from peerwatch.messages.models import Join, Leave, Refusal
from peerwatch.messages.rate_limit import RateLimit
from peerwatch.messages.topics import BY_MODEL, Raw, decode, topic_of
from peerwatch.results.folder import Results
from peerwatch.scenario.scenario_file import load_scenario
from peerwatch.simulation.local import LocalRun
from peerwatch.wire import pack

NOISE = {"sensing.noise": {"position": 0.05, "heading": 0.002, "speed": 0.05}, "monitor.window": 3}
RUNS = [
    ("hog-six-witnesses", {}),
    ("hog-six-witnesses", NOISE),
    ("hog-six-witnesses", {"stage": {"x": [-200.0, 400.0]}}),
    ("hog-chain", {}),
    ("six-forklifts", {}),
    ("highway", {"crowd.count": 7, "network.range": 46.0}),
    ("six-forklifts", {"monitor.tolerate": 1, "monitor.window": 2}),
]
INTEGERS = [0, 1, -1, 2, 3, 7, 15, 16, 100, 255, 256, 2**31, 2**53 - 1, 2**53, 2**63, 2**64 - 1, -(2**63)]
FLOATS = [0.0, -0.0, 5e-324, 1e-300, 1e-9, 0.5, -1.0, 1e3, 1e6, 1e7, 1e9, 1e15, 1e308, -1e308, math.inf, math.nan]
WORDS = [
    "",
    "0",
    "1",
    "2",
    "4",
    "nobody",
    "a/b",
    "+",
    "\0",
    "\x1b[2J",
    "車",
    "x" * 64,
    "x" * 5000,
    "uncooperative",
    "LEFT",
]
SHAPES = [
    shapely.Polygon(),
    shapely.Polygon([(0, 0), (9, 9), (9, 0), (0, 9)]),
    shapely.box(-1e7, -1e7, 1e7, 1e7),
    shapely.box(0, 0, 1e-9, 1e7),
    shapely.Point(0, 0).buffer(200, 400),
    shapely.MultiPolygon([shapely.box(x, -50, x + 0.1, 50) for x in range(-50, 250)]),
    shapely.GeometryCollection([shapely.box(0, 0, 1, 1)]),
    shapely.force_3d(shapely.box(0, 0, 1, 1)),
]
ATTACKS = [
    None,
    None,
    {"kind": "phantom", "region": "right"},
    {"kind": "decoder", "alpha": 0.5},
    {"kind": "speeder", "factor": 2},
]


class Mangler:
    def __init__(self, random, sign):
        self._random, self._sign = random, sign
        self._seen = {}  # earlier values by field, to replay

    def payload(self, fields):
        random = self._random
        for _ in range(random.choice([1, 1, 2, 4])):
            self._change(fields)
        payload = msgpack.packb(fields)
        return self._bytes(payload) if random.random() < 0.1 else payload

    def _change(self, fields):
        places = {}
        for holder, key, path in _places(fields):
            places.setdefault(path, []).append((holder, key))
        if not places:
            return
        random = self._random
        path = random.choice(list(places))
        holder, key = random.choice(places[path])
        earlier = self._seen.setdefault(path, [])
        earlier.append(copy.deepcopy(holder[key]))
        if key == "body" and (statement := _statement(holder[key])) and random.random() < 0.9:
            holder["body"] = self.payload(statement)
            holder["signature"] = self._sign(holder["body"]) if holder.get("signature") else None
        elif random.random() < 0.05:
            del holder[key]
        elif random.random() < 0.15:
            holder[key] = copy.deepcopy(random.choice(earlier))
        else:
            holder[key] = self._value(holder[key])

    def _value(self, old):
        """Mostly of the same type, so that it gets past validation."""
        random = self._random
        if old is None or random.random() < 0.1:
            old = random.choice([0, 0, 0.0, "", b"", b"", [], {}, True])
        match old:
            case bool():
                return random.choice([True, False, None])
            case int():
                return random.choice([random.choice(INTEGERS), max(old - 1, 0), random.randrange(20)])
            case float():
                return random.choice(
                    [random.choice(FLOATS), -old, old + random.gauss(0, 1), old * 10 ** random.gauss(0, 3)]
                )
            case str():
                return random.choice(WORDS)
            case bytes():
                shape = random.choice(SHAPES) if random.random() < 0.5 else self._collection()
                return random.choice([self._bytes(old), shapely.to_wkb(shape, byte_order=1)])
            case list():
                return random.choice(
                    [[], old[:1], old[::-1], old * 2, old[:3] * 30, [old], [*old, random.randrange(16)]]
                )
        return random.choice([{}, {**old, random.choice(WORDS): random.choice(INTEGERS)}])

    def _collection(self):
        """Of polygons that should be convex, and are knotted, flat, a point, or vast."""
        random = self._random
        spread = random.choice([0, 1e-9, 1, 150, 150, 1e7])
        xs, ys = ([random.uniform(-spread, spread) for _ in range(random.choice([1, 3, 50]))] for _ in "xy")
        rings = [
            [(random.choice(xs), random.choice(ys)) for _ in range(random.choice([4, 5, 12]))]
            for _ in range(random.choice([1, 2, 8, 30]))
        ]
        return shapely.GeometryCollection([shapely.Polygon(ring) for ring in rings])

    def _bytes(self, old):
        random = self._random
        at = random.randrange(len(old) + 1)
        patch = random.choice([random.randbytes(1), b"\xff" * 4, struct.pack("<d", random.choice(FLOATS))])
        nested = random.choice([b"\x91", b"\x81\xa1k", b"\xdd\x00\x00\x01\x00"]) * random.choice([30, 1000, 20_000])
        return random.choice([old[:at] + patch + old[at + len(patch) :]] * 4 + [old[:at], old[:at] + nested + old[at:]])


def _places(node, path=()):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        here = (*path, key if isinstance(node, dict) else 0)
        yield node, key, here
        if key == "body" or path[-1:] == ("possible",):  # most of what a liar can say is in these
            yield from ((node, key, (*here, weight)) for weight in range(8))
        yield from _places(value, here)


def _statement(body):
    with suppress(ValueError, TypeError, RecursionError, msgpack.UnpackException):
        if isinstance(fields := msgpack.unpackb(body), dict):
            return copy.deepcopy(fields)  # which fails on what is too deep to mangle further
    return None


def fuzz(seed, folder):
    """One run. Returns how many mangled messages were admitted and refused; any exception is a fault."""
    random, counts = Random(seed), Counter()
    name, overrides = RUNS[seed % len(RUNS)]
    scenario = load_scenario(name, {**overrides, "periods": 5})
    rogue, gate = random.choice(scenario.robots).id, RateLimit(Counter())
    mangler = Mangler(random, lambda body: run.robots[rogue]._key.sign(_CONTEXT + body).signature)
    spared = {kind for kind in ("motion", "link", "verdicts") if random.random() < 0.4}

    def mangled(message, **more):
        raw = Raw(topic_of(message), mangler.payload(msgpack.unpackb(pack(message)) | more))
        heard = Heard(raw)
        assert line(heard, heard.targets, ["front"]).isprintable()
        heard.as_json()
        admitted = gate.admit(*raw)
        counts["refused" if admitted is None else "admitted"] += 1
        return [] if admitted is None else [admitted]

    def post(queue, messages):
        for message in messages:
            topic = BY_MODEL[type(message)]
            if topic.writer == "robot" and topic_of(message).split("/")[1] == rogue:
                if topic.kind not in spared and run.host.world.period >= 0:
                    queue.extend(mangled(message))
            else:  # nothing may make an honest part say what its readers refuse
                decode(topic_of(message), pack(message))
            if run.host.world.period < 0 or not isinstance(message, Join | Refusal):  # a refusal would end the rogue
                queue.append(message)

    def stranger(number):
        model = random.choice(scenario.robots)
        protocol = scenario.protocol.parameters.model_validate(model.parameters).model_dump()
        place = model.state._replace(x=model.state.x + random.uniform(-30, 30)) if random.random() < 0.5 else None
        attack = copy.copy(random.choice(ATTACKS))
        request = random.choice([Join, Join, Join, Leave])(robot=f"guest{number}", key=bytes(32))
        return mangled(request, state=place and list(place), parameters=protocol, attack=attack)

    with Results(folder, scenario, "local") as results:
        run = LocalRun(scenario, results, post=post)
        while not run.host.has_ended:
            run.step()
            gate.renew()
            for request in (*stranger(random.randrange(3)), *stranger(random.randrange(3, 6))):
                post([], run.host.receive(request))
    honest = {robot.id for robot in scenario.robots if robot.attack is None} - {rogue}
    report = run.host.report
    blamed = [*report.lost, *report.liars, *(report.convicted if scenario.tolerate else ())]
    assert not honest & {finding.id for finding in blamed}, blamed
    return counts


def main(seconds, first=0):
    counts, faults, seed, end = Counter(), Counter(), first, time.monotonic() + seconds
    while time.monotonic() < end:
        started = time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            try:
                counts += fuzz(seed, Path(folder))
            except Exception as error:
                where = traceback.extract_tb(error.__traceback__)[-1]
                kind = f"{type(error).__name__} at {Path(where.filename).name}:{where.lineno}"
                faults[kind] += 1
                if faults[kind] == 1:
                    print(f"seed {seed}:", "".join(traceback.format_exception(error, limit=-6))[-2000:], flush=True)
        if (spent := time.process_time() - started) > 5:
            print(f"seed {seed} took {spent:.0f} s", flush=True)
        seed += 1
    print(f"{seed - first} runs, {dict(counts)}, faults: {dict(faults) or 'none'}")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
