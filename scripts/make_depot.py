"""Writes the observations that `peerwatch monitor sample` judges: 20 s in a made-up depot.

Five robots break one rule each, and are named for it. Two more keep the rules. Run: python -m scripts.make_depot
"""

import gzip
import json
import math

from peerwatch.readers.site_file import SAMPLE_OBSERVATIONS, SAMPLE_SITE
from tests.floors import Actor, Floor, person, post, through

CAST = [
    Actor("blocker", through((0, 1.5, 2), (4, 6, 2), (18, 6, 2), (20, 7, 2))),
    Actor("speeder", through((0, 19, 11.6), (2, 17, 11.6), (7, 6, 11.6), (20, 3.5, 11.6), heading=math.pi)),
    Actor("trespasser", through((0, 10, 9.6), (5, 10, 6.5), (7, 10, 6.5), (11, 10, 9.4), heading=-math.pi / 2)),
    Actor("barger", through((0, 14, 2), (9, 12, 2), (14, 18, 2), (20, 18.5, 2))),
    Actor(
        "drifter",
        through((0, 1.5, 5), (20, 1.5, 9.5), heading=math.pi / 2),
        astray=lambda t: (0, -min(max(t - 12, 0), 2)),
    ),
    Actor("waiter", through((0, 18.5, 5), (2, 18.5, 6), (20, 18.5, 6), heading=math.pi / 2)),
    Actor("charger", through((0, 13, 9), (20, 13, 9))),
    person("a person", through((0, 15.6, 0.5), (20, 15.6, 0.7))),
    person("another", through((0, 17.5, 8.5), (20, 19, 8.8))),
    *(
        post(f"post-{n}", *at)
        for n, at in enumerate(((0.2, 0.2), (19.8, 0.2), (19.8, 12.3), (0.2, 12.3), (10, 0.2), (6, 3.8), (2.8, 0.2)), 1)
    ),
]


def rounded(value, key=""):
    if isinstance(value, dict):
        return {name: rounded(part, name) for name, part in value.items()}
    if isinstance(value, list):
        return [rounded(part, key) for part in value]
    return (
        round(value, {"ranges": 2, "start": 6, "step": 8, "heading": 4}.get(key, 3))
        if isinstance(value, float)
        else value
    )


def main():
    floor = Floor(SAMPLE_SITE.read_text(), CAST, beams=240, missed=0.05)
    assert floor.is_possible(step / 4 for step in range(81))
    floor.bounds |= {"beam": 0.02, "clock": 0.004, "pose": {"position": 0.028, "heading": 0.0039}}  # room for rounding
    floor.bounds["detection"] = {"position": 0.11}
    lines = [json.dumps(rounded(each), separators=(",", ":")) for each in floor.stream(20, 4, jitter=0.03)]
    SAMPLE_OBSERVATIONS.write_bytes(gzip.compress("\n".join([*lines, ""]).encode(), mtime=0))


if __name__ == "__main__":
    main()
