"""Seeded fuzzers of the scenario reader, and of `verify` with its two files.

For a long go: python -m tests.fuzzing_files scenario|proof SECONDS [FIRST_SEED]
"""

import base64
import copy
import io
import json
import math
import sys
import tempfile
import time
import tomllib
import traceback
from collections import Counter
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from functools import cache
from pathlib import Path
from random import Random

import typer

from peerwatch import InputError, load_scenario, simulate
from peerwatch.cli.commands import verify
from peerwatch.scenario.advice import warnings
from peerwatch.scenario.scenario_file import shipped

INTEGERS = [0, 1, -1, 2, 3, 4, 7, 100, 10**6, 2**53, 2**63, 2**64, -(2**63), 10**400]
FLOATS = [0.0, -0.0, 5e-324, 1e-300, 1e-9, 1e-3, 0.01, 0.5, 1.0, 4.0, 60.0, 100.0, 1e4, 1e6, 1e8, 1e15, 1e308, -1e8]
WORDS = ["", " ", "0", "1", "2", "a/b", "\0", "\x1b[2J", "車", "x" * 5000, "..", "a.py", "x" * 300 + ".py", "\0.py"]
WORDS += ["highway", "warehouse", "LEFT", "ACC", "yield", "front", "blind", "decoder", "silent", "flood", "frame"]
MARKS = [b"[" * 3000, b"{a=" * 3000, b"a." * 3000, b'"', b"'''", b"\\ud800", b"\0", b"\xff\xfe", b"\r", b"1979-05-27"]
MARKS += [b"0x" + b"f" * 5000, b"9" * 5000, b"nan", b"NaN", b"-inf", b"1e999", b",", b"\n[robots]\n", b"\n[[crowd]]\n"]
MARGINS = {"position": 0.1, "heading": 0.01, "speed": 0.1}
BODY = ["length", "width", "max_speed"]
PARAMETERS = {
    "warehouse": [*BODY, "gain", "safety_distance"],
    "highway": [*BODY, "lane_width", "front_distance", "acceleration", "turn_rate", "max_heading", "heading_gain"],
}


def changed(old, random):
    """Mostly of the same type, so that it gets past validation."""
    if random.random() < 0.15:
        old = random.choice([0, 0.0, "", [], {}, True])
    match old:
        case bool():
            return not old
        case int():
            return random.choice(INTEGERS)
        case float():
            return random.choice([*random.choices(FLOATS, k=12), math.nan, -old, old * 10 ** random.gauss(0, 2)])
        case str():
            return random.choice([random.choice(WORDS), old.swapcase(), old[:-1], _flipped(old, random)])
        case list():
            return copy.deepcopy(random.choice([[], old[1:], old[::-1], old * 2, [old], old[:1] * 30]))
    return {**old, random.choice(WORDS): 1} if old and random.random() < 0.7 else {}


def _flipped(text, random):
    """One bit of the bytes that a long text stands for."""
    if len(text) < 40 or len(text) % 4:
        return text + " "
    data = bytearray(base64.urlsafe_b64decode(text))
    data[random.randrange(len(data))] ^= 1 << random.randrange(8)
    return base64.urlsafe_b64encode(data).decode()


def places(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield node, key
        yield from places(value)


def mangled(data, write, random):
    for _ in range(random.choice([0, 1, 1, 1, 2, 3])):
        holder, key = random.choice(list(places(data)))
        if random.random() < 0.1:
            del holder[key]
        else:
            holder[key] = changed(holder[key], random)
    content = write(data).encode(random.choice(["utf-8"] * 8 + ["utf-16", "utf-8-sig"]))
    while random.random() < 0.2:
        at = random.randrange(len(content) + 1)
        patch = random.choice([random.randbytes(1), random.choice(MARKS)])
        content = content[:at] + patch + content[at + random.choice([0, 1, 5, len(content)]) :]
    return content


def as_toml(value, joint="\n"):
    if isinstance(value, dict):
        return joint.join(f"{json.dumps(key)} = {_inline(item)}" for key, item in value.items())
    return repr(value) if isinstance(value, float) else json.dumps(value)


def _inline(value):
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return f"{{{as_toml(value, ', ')}}}" if isinstance(value, dict) else as_toml(value)


def scenario(seed, folder):
    """A mangled scenario is refused in plain words, or else it runs."""
    random = Random(seed)
    data = tomllib.loads(random.choice(list(shipped().values())).read_text(encoding="utf-8"))
    if "crowd" in data:
        data["crowd"]["count"] = 6
    for holder in (data, *data.get("robots", [])[:1]):
        if random.random() < 0.3:
            name = random.choice(PARAMETERS.get(data["protocol"], BODY))
            holder["parameters"] = {name: random.choice(FLOATS)}
    if random.random() < 0.3:
        data.setdefault("sensing", {})["noise"] = dict(MARGINS)
        data.setdefault("monitor", {}).update(tolerance=dict(MARGINS), window=3)
    path = folder / "fuzzed.toml"
    path.write_bytes(mangled(data, as_toml, random))
    try:
        loaded = load_scenario(path)
    except InputError as error:
        message = str(error)
    else:
        warnings(loaded)
        if len(loaded.robots) > 12:
            return "read"
        try:
            simulate(replace(loaded, periods=2))
        except InputError:
            return "refused in the run"
        return "ran"
    assert message.startswith(str(path))
    assert message.replace("\n", "").isprintable(), message
    assert len(message) < 2000
    return "refused"


@cache
def _proof(folder):
    simulate("hog-six-witnesses", out=folder / "run")
    return [(folder / "run" / "keys.json").read_text(), next((folder / "run" / "certificates").iterdir()).read_text()]


def proof(seed, folder):
    """With the run's own keys, no mangled certificate holds unless it still says the same."""
    random, texts, paths = Random(seed), _proof(folder), [folder / "keys.json", folder / "certificate.json"]
    victim = random.randrange(2)
    for number, (path, text) in enumerate(zip(paths, texts, strict=True)):
        path.write_bytes(mangled(json.loads(text), json.dumps, random) if number == victim else text.encode())
    with redirect_stdout(said := io.StringIO()), redirect_stderr(said):
        try:
            verify.command([paths[1]], paths[0])
            outcome = "holds"
        except typer.Exit:
            outcome = "does not hold"
        except InputError as error:
            print(error)
            outcome = "refused"
    assert said.getvalue().replace("\n", "").isprintable()
    if outcome == "holds" and victim == 1:
        assert f"In period {json.loads(texts[1])['period']} of" in said.getvalue()
        assert "car 0 broke" in said.getvalue()
    return outcome


def run_for(fuzz, seconds, seed="0"):
    counts, end, seed = Counter(), float(seconds), int(seed)
    with tempfile.TemporaryDirectory() as folder:
        while (start := time.process_time()) < end:
            try:
                counts[fuzz(seed, Path(folder))] += 1
            except Exception as error:
                frame = traceback.extract_tb(error.__traceback__)[-1]
                kind = f"CRASH {type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}"
                if not counts[kind]:
                    print(f"seed {seed}: {kind}: {error!r:.300}", flush=True)
                counts[kind] += 1
            if (took := time.process_time() - start) > 3:
                print(f"seed {seed}: took {took:.0f} s", flush=True)
            seed += 1
    print(dict(counts))
    return any(kind.startswith("CRASH") for kind in counts)


if __name__ == "__main__":
    sys.exit(run_for({"scenario": scenario, "proof": proof}[sys.argv[1]], *sys.argv[2:]))
