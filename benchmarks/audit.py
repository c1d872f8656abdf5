"""How quickly `peerwatch audit` runs, and how its time and memory grow with a recording's length.

The SUMO sample, if ../shared has it, is audited whole, with results written. Growth is measured on the shipped sample,
repeated 3 and 30 times; with `python -m benchmarks.audit --full`, on the SUMO sample once and ten times over.
Times are CPU times, since an audit is one thread that waits for nothing.
"""

import gzip
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from peerwatch.readers.traffic import SAMPLE_FOLDER

SUMO = Path(__file__).parents[2] / "shared" / "data" / "sumo"
SUMO_SECONDS = 365.25
HOGS = {f"car.{n}" for n in (33, 65, 74, 127, 135, 151, 153, 163)}
HOGS |= {f"hog.{n}" for n in (0, 7, 12, 13, 14, 16, 17, 20, 21, 22, 25, 26)}
"""Those that a separate implementation finds, with everything in view."""


class Cost(NamedTuple):
    seconds: float
    memory: int
    report: dict[str, Any]


def audit(recording: Path, net: Path) -> Cost:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "peerwatch", "audit", recording, "--net", net, "--complete", "--out", out]
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = usage.ru_utime + usage.ru_stime, os.waitstatus_to_exitcode(status)
        if child.returncode:
            raise subprocess.CalledProcessError(child.returncode, command)
        return Cost(seconds, usage.ru_maxrss, json.loads(Path(out, "report.json").read_text(encoding="utf-8")))


def repeated(source: Path, separator: str, length: float, copies: int, net: Path) -> Cost:
    """Of a CSV that starts with time and id, played again and again with new vehicles."""
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "long.csv")).open("w", encoding="utf-8") as file:
            for copy in range(copies):
                with (gzip.open if source.suffix == ".gz" else open)(source, "rt", encoding="utf-8") as lines:
                    file.write(next(lines) * (copy == 0))
                    for when, name, rest in (line.split(separator, 2) for line in lines):
                        file.write(separator.join((str(float(when) + copy * length), name and f"{name}-{copy}", rest)))
        return audit(path, net)


def main(full: bool = False) -> None:
    if SUMO.exists():
        short = audit(SUMO / "fcd.csv.gz", SUMO / "road.net.xml")
        hogs = HOGS & {each["id"] for each in short.report["violations"] if each["rule"] == "keep-right"}
        braking = next(row for row in short.report["summary"] if row["rule"] == "needless-braking")
        print(f"SUMO sample, audit time / its length: {short.seconds / SUMO_SECONDS:.2f} (target: under 0.25)")
        print(f"SUMO sample, keep-right proved together at 100 m: {len(hogs)} of {len(HOGS)} (target: 19)")
        proved = f"{braking['together']} of {braking['all_seeing']}"
        print(f"SUMO sample, needless braking proved together at 100 m: {proved} (target: nine tenths)")
    else:
        print("SUMO sample: skipped, since ../shared/data/sumo is not here")
    if full and SUMO.exists():
        long = repeated(SUMO / "fcd.csv.gz", ";", SUMO_SECONDS, 10, SUMO / "road.net.xml")
    else:
        short, long = (
            repeated(SAMPLE_FOLDER / "traffic.csv", ",", 45.25, copies, SAMPLE_FOLDER / "road.net.xml")
            for copies in (3, 30)
        )
    print(f"ten times the length, time: {long.seconds / short.seconds:.1f} times (target: about 10 or less)")
    print(f"ten times the length, peak memory: {long.memory / short.memory:.2f} times (target: about 1)")


if __name__ == "__main__":
    main("--full" in sys.argv)
