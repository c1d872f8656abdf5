"""A site's peers: how quickly one core replays a sample's 19 sensors, and how soon a finding is out.

With `promise [SECONDS] [FIRST_SEED]` it looks for wrong evidence and wrong verdicts in more scenes than the tests do.
With `bags` it holds the findings from each outside sample, written as a bag with a Nav2 map, against those from JSON.
"""

import gzip
import json
import math
import sys
import tempfile
import time
import tomllib
import tracemalloc
from itertools import count
from pathlib import Path

import peerwatch
from peerwatch.readers.ros.bag import open_bag
from peerwatch.readers.ros.robots import Robots
from peerwatch.readers.site_file import SAMPLE_OBSERVATIONS, SAMPLE_SITE
from tests.floors import Actor, Floor, broken, judged, site_of, site_text, toml
from tests.ros.bags import as_bag, as_nav2
from tests.sensors.scenes import wrong_evidence, wrong_verdicts

SHARED = Path(__file__).parents[2] / "shared" / "data" / "floor"
IN_BAGS = "blocking", "keep-out", "speed-limit"


def replay(name, site_file, observations):
    """A finding's delay is from its tick to the newest stamp so far, plus the time that the call took."""
    site, lines = peerwatch.load_site(site_file), gzip.decompress(observations.read_bytes()).splitlines()
    stamps, delays, newest = [json.loads(line)["time"] for line in lines], [], 0.0
    began = time.process_time()
    with peerwatch.Peers(site) as peers:
        for line, stamp in zip(lines, stamps, strict=True):
            called, newest = time.perf_counter(), max(newest, stamp)
            found = peers.observe(line)
            delays += [newest - each.period * site.period + time.perf_counter() - called for each in found]
    speed = (max(stamps) - min(stamps)) / (time.process_time() - began)
    print(f"{name}: {speed:.2f} times real time on one core (target: 3)")
    print(f"{name}: {len(delays)} findings, the slowest out {max(delays):.2f} s after its tick (target: within 1)")


def memory():
    """Python's own allocations, once its caches are full, after a stream and after one five times as long."""
    actors = [Actor(f"r{n}", lambda t, n=n: (5 * math.cos(t / 3 + n), 5 * math.sin(t / 3 + n), 0)) for n in range(3)]
    floor, sizes = Floor(site_text(), actors, beams=36), []
    with tempfile.TemporaryDirectory() as out, peerwatch.Peers(site_of(), out) as peers:
        tracemalloc.start()
        for step in range(1, 4001):
            for actor in actors:
                peers.observe(floor.observe(actor, step / 4))
            sizes += [tracemalloc.get_traced_memory()[0]] * (step in (800, 4000))
        tracemalloc.stop()
    print(f"five times the length, memory: {sizes[1] / sizes[0]:.2f} times (target: about 1)")


def promise(seconds=60, first_seed=1000):
    failures = 0
    for name, attempt in (("regions cut or seen occupied", wrong_evidence), ("verdicts", wrong_verdicts)):
        total, until = 0, time.monotonic() + float(seconds) / 2
        for runs, seed in enumerate(count(int(first_seed)), 1):
            wrongs, counted = attempt(seed)
            total, failures = total + counted, failures + bool(wrongs)
            if wrongs:
                print(f"seed {seed}: {wrongs[0]}", flush=True)
            if time.monotonic() > until:
                print(f"{runs:,} scenes, {total:,} {name}, {failures} scenes failed", flush=True)
                break
    return bool(failures)


def bags():
    failures = 0
    for source in sorted(SHARED.glob("*")):
        lines = gzip.decompress((source / "observations.jsonl.gz").read_bytes()).splitlines()
        tables = tomllib.loads((source / "site.toml").read_text())
        with tempfile.TemporaryDirectory() as name:
            tables["map"] = as_nav2(folder := Path(name), tables["map"])
            (folder / "site.toml").write_text("".join(f"{key} = {toml(value)}\n" for key, value in tables.items()))
            site = peerwatch.load_site(folder / "site.toml")
            with open_bag(as_bag(folder, map(json.loads, lines))) as bag:
                reports = [judged(site, (line.text for line in Robots(bag, site).lines()))]
        reports.append(judged(peerwatch.load_site(source / "site.toml"), lines))
        from_bag, from_json = (sorted(each for each in broken(report) if each[0] in IN_BAGS) for report in reports)
        other = "the same" if from_bag == from_json else from_json
        print(f"{source.name}: from the bag {from_bag}, and from JSON {other}", flush=True)
        failures += from_bag != from_json
    return bool(failures)


def main(kind="replay", *more):
    if kind == "promise":
        return promise(*more)
    if kind == "bags":
        return bags()
    samples = [(each.name, each / "site.toml", each / "observations.jsonl.gz") for each in sorted(SHARED.glob("*"))]
    for sample in samples or [("the shipped sample", SAMPLE_SITE, SAMPLE_OBSERVATIONS)]:
        replay(*sample)
    memory()
    return False


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
