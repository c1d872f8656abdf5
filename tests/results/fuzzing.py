"""Spoils recordings and shows them. Anything but a picture or an InputError is a fault.

Usage: python -m tests.results.fuzzing SECONDS [FIRST_SEED]
"""

import io
import json
import math
import sys
import time
import traceback
import warnings
from collections import Counter
from copy import deepcopy
from functools import cache
from itertools import count, islice
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import msgpack
from mcap.reader import make_reader

from peerwatch.errors import InputError
from peerwatch.explanation import overview
from peerwatch.explanation.frame import Frames
from peerwatch.explanation.period import judged_periods
from peerwatch.export.foxglove_file import export
from peerwatch.plots.run_plots import Choice, RunPlots
from peerwatch.plots.sheet import styled
from peerwatch.results.digest import checksum
from peerwatch.results.mcap_reader import Reader
from peerwatch.results.mcap_writer import Writer
from peerwatch.results.outboxes import with_links
from peerwatch.results.recording import Recording
from peerwatch.viewer.server import plain
from tests.results.rewriting import WAYS, rewrite
from tests.viewer.runs import recording

SCENARIOS = ("hog-chain", "equivocate", "conflict", "encoder-two-monitors")
NUMBERS = (
    0,
    1,
    -1,
    2,
    7,
    255,
    1 << 31,
    (1 << 53) - 1,
    (1 << 64) - 1,
    1e-300,
    1e-9,
    1e8,
    -1e9,
    1e308,
    math.nan,
    math.inf,
)
OTHERS = (None, True, "", "1", "audit", "<b>\0$", "x" * 3000, b"", bytes(64), [], {}, [[[]]], [0, 0], {"1": 1})


def spoilt_bytes(random, content):
    content = bytearray(content)
    for _ in range(random.choice((1, 1, 2, 8))):
        at, span = random.randrange(len(content) + 1), random.choice((1, 1, 4, 8, 200))
        choices = b"", random.randbytes(span), b"\xff" * span, bytes(span), content[at : at + span] * 2
        content[at : at + span] = random.choice(choices)
    return bytes(content)


def spoilt_value(random, value):
    """With one part changed, most often to something of the same type, which validation may let through."""
    if isinstance(value, dict | list) and value and random.random() < 0.93:
        key = random.choice(list(value) if isinstance(value, dict) else range(len(value)))
        if random.random() < 0.08:
            del value[key]
        elif isinstance(value, list) and random.random() < 0.08:
            value += deepcopy(value) * random.choice((1, 10))
        elif key in ("body", "outbox") and isinstance(value[key], bytes) and value[key][:1] in (b"\x84", b"\x87"):
            value[key] = msgpack.packb(spoilt_value(random, msgpack.unpackb(value[key])))
        else:
            value[key] = spoilt_value(random, value[key])
        return value
    if isinstance(value, bytes) and random.random() < 0.8:
        return spoilt_bytes(random, value)
    return deepcopy(random.choice(NUMBERS if isinstance(value, int | float) and random.random() < 0.9 else OTHERS))


@cache
def parts(scenario):
    """Its topics, and each chunk's messages and digest."""
    with recording(scenario, 3).open("rb", buffering=0) as file:
        reader = Reader(file)
        list(islice(reader.unread(), 2))
        chunks = [
            ([each for each in reader.contents(chunk) if isinstance(each, tuple)] if chunk else [], digest[4:])
            for digest, chunk in reader.digested()
        ]
    with recording(scenario, 3).open("rb") as file:
        return [channel.topic for channel in make_reader(file).get_summary().channels.values()], chunks


def write_spoilt(random, scenario, path):
    """Behind good checksums, so that the damage reaches what reads the messages."""
    names, chunks = parts(scenario)
    kind = random.choice(["digest", "roster", "roster", "truth", "truth", "view", "link", "verdicts", "report"])
    writer, seed = Writer(path, "peerwatch", {"format": "2", "fleet": "local"}), random.random()
    for name in names:
        writer.channel(name)

    def spoilt(payload):
        dice = Random(seed) if seed < 0.5 else random  # half the time, every message of the kind alike
        return msgpack.packb(spoilt_value(dice, msgpack.unpackb(payload)))

    for messages, digest in chunks:
        for channel, period, logged, payload in messages:
            payload = spoilt(payload) if names[channel - 1].split("/")[2] == kind else payload
            writer.add_message(channel, logged, payload, logged, period)
        digest = spoilt(digest) if kind == "digest" and random.random() < 0.4 else digest
        writer.chunk(checksum(digest) + digest)
    writer.close()


def show(random, source, folder):
    """All that the page asks for, and now and then a figure or an export."""
    frames, periods = Frames(source), judged_periods(source)
    settings = frames.roster().settings
    shown = [overview.Ground.of(settings), overview.findings(source, settings)]
    shown.append(overview.rows(source.timeline, periods, 100))
    for period in periods[1:2]:
        robots = [*frames.recorded(period).robots, None]
        shown += [frames.frame(period, random.choice(robots)), frames.frame(period, None, random.choice(robots))]
        shown.append(frames.frame(period, None, frames.latest_convict(period)))
    json.dumps(shown, default=plain, allow_nan=False)
    if random.random() < 0.15:
        figures = RunPlots(source, truth=True)
        sheet = figures.grid(Choice()) if random.random() < 0.2 else figures.still(Choice(random.choice((None, 1))))
        with styled():
            sheet.figure().savefig(io.BytesIO(), format="png", dpi=20)
    if random.random() < 0.15:
        export(source, folder / "export.mcap")
    list(with_links(source.messages()))


def attempt(seed, folder):
    random, path = Random(seed), folder / "run.mcap"
    scenario = random.choice(SCENARIOS)
    if is_in_the_bytes := random.random() < 0.25:
        path.write_bytes(recording(scenario, 3).read_bytes())
    else:
        write_spoilt(random, scenario, path)
    if random.random() < 0.3:
        rewrite(path, path, **random.choice(list(WAYS.values())))
    if is_in_the_bytes:
        path.write_bytes(spoilt_bytes(random, path.read_bytes()))
    try:
        with Recording(path) as source:
            show(random, source, folder)
    except InputError:
        return "refused"
    return "shown"


def main(seconds, first=1000):
    warnings.simplefilter("error")
    outcomes, end = Counter(), time.monotonic() + float(seconds)
    with TemporaryDirectory() as folder:
        for seed in count(int(first)):
            began = time.process_time()
            try:
                outcomes[attempt(seed, Path(folder))] += 1
            except Exception as error:
                ours = [at for at in traceback.extract_tb(error.__traceback__) if "peerwatch" in at.filename][-1:]
                outcomes[kind := f"{type(error).__name__} at {[(at.name, at.lineno) for at in ours]}"] += 1
                if outcomes[kind] == 1:
                    print(f"seed {seed}: {kind}: {str(error)[:200]}", flush=True)
            if time.process_time() - began > 5:
                print(f"seed {seed}: slow", flush=True)
            if time.monotonic() > end:
                break
    print(dict(outcomes))
    return not outcomes.keys() <= {"shown", "refused"}


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
