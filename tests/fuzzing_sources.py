"""Seeded fuzzers of what `monitor` reads. A mangled input is judged to its end, or refused in plain words.

For a long go: python -m tests.fuzzing_sources site|observations|vda5050|nav2|bag SECONDS [FIRST_SEED]
"""

import copy
import json
import logging
import sys
import tomllib
import warnings
from functools import cache, wraps
from random import Random

from peerwatch import InputError, load_site
from peerwatch.readers.json_lines import open_lines
from peerwatch.wire import pack
from tests.floors import Actor, Floor, box, judged, post, room, site_of, site_text
from tests.fuzzing_files import as_toml, changed, mangled, places, run_for
from tests.ros.bags import as_bag, nav2
from tests.vda5050.fleets import Agv, as_line, entries_of, listened

TABLES = {"walls": room(9, 9), "areas": [{"kind": "keep-out", "outline": box(1, 1, 3, 3)}], "posts": ["b"]}
CURVE = {
    "degree": 2,
    "controlPoints": [{"x": 0.0, "y": 0.0}, {"x": 1.0, "y": 0.2, "weight": 1.0}, {"x": 2.0, "y": 0.0}],
}


def _fuzzer(attempt):
    @wraps(attempt)
    def checked(seed, folder):
        logging.getLogger("peerwatch").disabled = True
        try:
            with warnings.catch_warnings(action="error"):
                pack(attempt(Random(seed), folder))
        except InputError as error:
            message = str(error)
        else:
            return "judged"
        finally:
            logging.getLogger("peerwatch").disabled = False
        assert str(folder) in message, message
        assert len(message) < 2000, message
        return "refused"

    return checked


@cache
def _stream():
    actors = [
        Actor("a", lambda time: (2 + 2 * time, 2.0, 0.0), mount=(0.1, 0.0, 1.0)),
        post("b", 5, 5, senses=("sees",)),
    ]
    return Floor(site_text(**TABLES), actors, beams=12).stream(1.2, 5, 1000.0)


@cache
def _entries():
    agv = Agv(version="3.0.0").zones((box(1, -1, 2, 1), {"zoneType": "SPEED_LIMIT", "maximumSpeed": 0.5}))
    order = {
        "corridor": {"leftWidth": 0.1, "rightWidth": 0.1},
        "trajectory": CURVE | {"knotVector": [0.0] * 3 + [1.0] * 3},
    }
    agv.order([(0, 0), (2, 0), (9, 0)], released=1, limits=[0.2], length=2.1, **order).go((4, 0), speed=2).cancel()
    return [json.loads(as_line(each)) for each in entries_of(agv.wait(1))]


def _bytes_changed(content, random):
    content = bytearray(content)
    for _ in range(random.choice([1, 1, 3, 10])):
        at = random.randrange(len(content))
        content[at : at + 4] = random.choice([random.randbytes(4), b"\xff" * 4, bytes(4), b"\xff\xff\xff\x7f"])
    return bytes(content[: random.randrange(len(content))] if random.random() < 0.1 else content)


def _lines(entries, random, path):
    """Half of the time, one field is wrong in the same way in every line that has it."""
    entries = copy.deepcopy(entries)
    if random.random() < 0.5:
        holder, key = random.choice([place for place in places(entries) if isinstance(place[1], str)])
        wrong = random.choice([None, *[changed(holder[key], random)] * 5])
        for holder, _ in [place for place in places(entries) if place[1] == key]:
            holder[key] = copy.deepcopy(wrong)
    path.write_bytes(mangled(entries, lambda data: "\n".join(map(json.dumps, data)), random))
    with open_lines(str(path)) as lines:
        return [line.text for line in lines]


@_fuzzer
def site(random, folder):
    tables = tomllib.loads(site_text(**TABLES, robots=[{"id": "a", "bounds": {"speed": 3.0}, "ros": {"pose": "p"}}]))
    (folder / "site.toml").write_bytes(mangled(tables, as_toml, random))
    return judged(load_site(folder / "site.toml"), _stream())


@_fuzzer
def observations(random, folder):
    return judged(
        site_of(**TABLES),
        _lines(_stream(), random, folder / "log"),
        folder / f"out-{random.random()}" if random.random() < 0.2 else None,
    )


@_fuzzer
def vda5050(random, folder):
    return listened(_lines(_entries(), random, folder / "log"))


@_fuzzer
def nav2_map(random, folder):
    shades = [[random.choice((0, 0, 205, 254, 254, 127)) for _ in range(14)] for _ in range(11)]
    name = nav2(folder, "map", shades, 0.5, mode=random.choice(("trinary", "scale", "raw")))
    if (chance := random.random()) < 0.6:
        fields = {
            "image": "map.pgm",
            "resolution": 0.5,
            "origin": [0.0, 1.0, 0.3],
            "occupied_thresh": 0.6,
            "free_thresh": 0.2,
        }
        (folder / name).write_bytes(mangled(fields, json.dumps, random))
    elif chance < 0.8:
        (folder / "map.pgm").write_bytes(_bytes_changed((folder / "map.pgm").read_bytes(), random))
    (folder / "site.toml").write_text(site_text(posts=["b"], map={"file": name, "keep_out": name, "speed": name}))
    return judged(load_site(folder / "site.toml"), _stream())


@_fuzzer
def bag(random, folder):
    from peerwatch.readers.ros.bag import open_bag
    from peerwatch.readers.ros.robots import Robots

    kind = random.choice(("ros1", "sqlite3", "mcap"))
    if not (folder / kind).exists():
        (folder / kind).mkdir()
        as_bag(folder / kind, _stream(), kind)
    [original] = (each for each in (folder / kind).rglob("run*.*"))
    (path := folder / original.name).write_bytes(_bytes_changed(original.read_bytes(), random))
    with open_bag(path) as opened:
        return judged(place := site_of(**TABLES), [line.text for line in Robots(opened, place).lines()])


FUZZERS = {"site": site, "observations": observations, "vda5050": vda5050, "nav2": nav2_map, "bag": bag}

if __name__ == "__main__":
    sys.exit(run_for(FUZZERS[sys.argv[1]], *sys.argv[2:]))
