"""A seeded fuzzer of the traffic readers. A mangled file is audited to the end, or refused in plain words.

For a long go: python -m tests.audit.fuzzing KIND SECONDS [FIRST_SEED]
The kinds are plain, sumo-csv, sumo-xml, parquet, net, routes, additional, commonroad, lanelet2, lanelet2-degrees,
ngsim, interaction, highd-tracks and highd-recordingMeta.
"""

import faulthandler
import gzip
import re
import sys
import tempfile
import time
import warnings
from collections import Counter
from contextlib import suppress
from functools import cache
from pathlib import Path
from random import Random

from peerwatch import InputError
from peerwatch.audit.replay import Equipment, Replay
from peerwatch.audit.run import run
from peerwatch.model.rule_set import RuleSet
from peerwatch.protocols.road_rules import protocol
from peerwatch.readers.traffic import Hints, open_traffic
from tests.audit.recordings import (
    HIGHD_META,
    as_csv,
    commonroad,
    drive,
    fcd,
    highd,
    interaction,
    lanelet2,
    network,
    ngsim,
    parquet,
    ramp,
    sumo_csv,
)

NUMBERS = "0 -0.0 -1 1 2 3 11 0.25 0.250001 3.5 99 1e-9 5e-324 1e7 1e8 -1e8 7e9 1e19 1e308 nan inf -inf 1_0 ٣ 1,5 0x1"
PIECES = [
    *",;\t|\"'<>/&=#: \r\n\0\x1b\ufeff\u2028",
    "&e;",
    "&#0;",
    "<!--",
    "<![CDATA[",
    "<a>" * 50,
    "9" * 5000,
    "車",
    "",
]
PIECES += ["0001-01-01T00:00+23:59", "12:00:00", "(", "x" * 300, ' lefthand="true"', ' allow="ship"', ' via="a_0"']
DECLARED = ["gbk", "utf-16", "hex", "idna", "utf-7", "unicode_escape", "nonsense"]


@cache
def originals():
    rows = drive("11", 80, ramp(0, 1, 1, 0), ramp(0, 1, 33, 28), 1) + drive("12", 90, 0, 30.0, 1)
    rows += drive("13", 60, 2, 30.0, 1)
    edges = {
        edge: [[(x, y + bend) for x, bend in points] for y in (1.75, 5.25, 8.75)]
        for edge, points in {"a": [(0, 0), (100, 0)], "b": [(100, 0), (150, 0), (300, 20)]}.items()
    }
    sign = '<variableSpeedSign id="v" lanes="a_0 a_1"><step time="0" speed="20"/><step time="0.5"/></variableSpeedSign>'
    stop = '<busStop id="s" lane="b_0" startPos="10" endPos="-5"/><parkingArea id="p" lane="a_0" endPos="30"/>'
    flow = '<flow id="f" type="t" begin="9">\n<stop edge="a" endPos="50"/>\n</flow>'
    parked = drive("14", 20, -1, 0.0, 1) + drive("15", 20, 0, 0.0, 1)
    pieces = (0, 100), (100, 300)
    return {
        "plain": as_csv(rows),
        "sumo-csv": sumo_csv(rows),
        "parquet": sumo_csv(rows),
        "sumo-xml": fcd(rows + parked),
        "net": network(edges, [("a", "b", lane) for lane in range(3)]),
        "routes": f'<routes>\n<vType id="t" length="5.0" width="2"/>\n{flow}\n</routes>',
        "additional": f"<additional>\n{sign}\n{stop}\n</additional>",
        "lanelet2": lanelet2(3, pieces),
        "lanelet2-degrees": lanelet2(3, pieces, origin=lambda x, y: (y / 110_681, x / 111_427)),
        "ngsim": ngsim(rows),
        "interaction": interaction(rows),
        "highd-tracks": highd([row for row in rows if row[1] != "13"]),
        "highd-recordingMeta": HIGHD_META,
        "commonroad": commonroad(rows, limit=25),
    }


def mangled(text, random):
    for _ in range(random.choice([1, 1, 2, 3, 6])):
        pattern = random.choice([r"-?\d[\d.]*"] * 5 + [r"\w+", r".*\n", r'"[^"]*"', r"<[^>]*>", r' \w+="[^"]*"', r"."])
        if not (found := list(re.finditer(pattern, text := text[:20_000]))):
            continue
        old, other = random.choice(found), random.choice(found)[0]
        new = random.choice(
            [*random.choices(NUMBERS.split(), k=4), random.choice(PIECES), other, other, old[0] * 2, ""]
        )
        text = text.replace(old[0], new) if random.random() < 0.15 else text[: old.start()] + new + text[old.end() :]
    if random.random() < 0.1:
        text = f'<?xml version="1.0" encoding="{random.choice(DECLARED)}"?><!-- é -->' * text.startswith("<") + text
    content = text[:200_000].encode(random.choice(["utf-8"] * 9 + ["utf-16", "utf-32-be", "cp1252"]), "replace")
    content = gzip.compress(content, mtime=0) if random.random() < 0.1 else content
    if random.random() < 0.15:
        at = random.randrange(len(content) + 1)
        content = content[:at] + random.randbytes(1) + content[at + random.choice([1, len(content)]) :]
    return content


def mangled_parquet(text, random):
    """Its cells are mangled before it is written, or its bytes after."""
    if random.random() < 0.5:
        with suppress(ValueError):
            return parquet(mangled(text, random).decode())
    content = parquet(text)
    at = random.randrange(len(content))
    return content[:at] + random.randbytes(1) + content[at + random.choice([1, 1, 1, len(content)]) :]


def opened(kind, folder):
    """The recording that has that kind of file read, and its hints."""
    if kind.startswith("lanelet2"):
        return folder / "interaction", Hints(net=folder / kind)
    if kind in ("plain", "commonroad", "ngsim", "interaction") or kind.startswith("highd"):
        return folder / kind.replace("recordingMeta", "tracks"), Hints()
    hints = Hints(net=folder / "net", routes=[folder / "routes"], additional=[folder / "additional"])
    return folder / ("sumo-xml" if kind in ("net", "routes", "additional") else kind), hints


def attempt(kind, seed, folder):
    random, mangle = Random(seed), mangled_parquet if kind == "parquet" else mangled
    for name, text in originals().items():
        (folder / name).write_bytes(mangle(text, random) if name == kind else text.encode())
    path, hints = opened(kind, folder)
    rules = RuleSet(
        protocol, {"keep_right_time": 0.5, "tailgating_time": 0.5, "keep_right_behind": 5, "braking_ahead": 5}
    )
    try:
        with warnings.catch_warnings(action="error"), open_traffic(path, hints) as traffic:
            run(replay := Replay(traffic, rules, Equipment()), folder)
    except InputError as error:
        message = str(error)
    else:
        assert all(
            guilty <= replay.all_seeing.clerk.offenders[rule]
            for rule, guilty in replay.reported.clerk.offenders.items()
        )
        return "audited"
    assert message.startswith(str(folder)), message
    assert message.isprintable(), message
    assert len(message) < 1000, message
    return "refused"


def main(kind, seconds, first="0"):
    outcomes, seed = Counter(), int(first)
    with tempfile.TemporaryDirectory() as folder:
        while (start := time.process_time()) < float(seconds):
            faulthandler.dump_traceback_later(120, exit=True)  # a hang is a finding too
            try:
                outcomes[attempt(kind, seed, Path(folder))] += 1
            except Exception as error:
                outcomes[crash := f"crash: {type(error).__name__} {str(error)[:12]}"] += 1
                if outcomes[crash] == 1:
                    print(f"{kind}, seed {seed}: {error!r:.300}", flush=True)
            if time.process_time() - start > 3:
                print(f"{kind}, seed {seed}: slow", flush=True)
            seed += 1
    print(kind, dict(outcomes))
    return not outcomes.keys() <= {"audited", "refused"}


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
