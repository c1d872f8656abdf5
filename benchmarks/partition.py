"""A fleet over three network namespaces, one of which is cut off and healed. It needs Linux, `ip` and root.

The first holds the broker and the world, and is joined to each of the others, which hold four cars each. None has a
route to anywhere else. The cut is made twice: for less than the deadline, and for more.
"""

import csv
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

DEADLINE = 10
_CUTS = (3, 35)  # seconds
_HUB = "10.77.0.1"
_PATIENCE = 180


def _ip(*arguments: str) -> None:
    subprocess.run(["ip", *arguments], check=True)


def _until(holds: Callable[[], object], what: str) -> None:
    give_up = time.monotonic() + _PATIENCE
    while not holds():
        if time.monotonic() > give_up:
            raise TimeoutError(f"waited in vain for {what}")
        time.sleep(0.1)


def _network(stack: ExitStack) -> list[str]:
    hub, *spokes = names = [f"peerwatch-{os.getpid()}-{number}" for number in range(3)]
    for name in names:
        _ip("netns", "add", name)
        stack.callback(_ip, "netns", "delete", name)
        _ip("-n", name, "link", "set", "lo", "up")
    for number, spoke in enumerate(spokes):
        _ip("-n", hub, "link", "add", f"to{number}", "type", "veth", "peer", "name", "up0", "netns", spoke)
        for name, device, host in ((hub, f"to{number}", 1), (spoke, "up0", 2)):
            _ip("-n", name, "address", "add", f"10.77.{number}.{host}/24", "dev", device)
            _ip("-n", name, "link", "set", device, "up")
        _ip("-n", spoke, "route", "add", f"{_HUB}/32", "via", f"10.77.{number}.1")
    return names


def _run(stack: ExitStack, folder: Path) -> None:
    hub, near, far = _network(stack)
    keys, out = str(folder / "credentials"), folder / "out"

    def start(namespace: str, command: str, *arguments: str) -> "subprocess.Popen[bytes]":
        where = [] if command == "broker" else ["--broker", f"mqtt://{_HUB}:1883"]
        line = [sys.executable, "-m", "peerwatch", command, "endless-highway", "--credentials", keys, *where]
        log = stack.enter_context((folder / f"{command}.log").open("ab"))
        process = stack.enter_context(
            subprocess.Popen(["ip", "netns", "exec", namespace, *line, *arguments], stdout=log)
        )
        stack.callback(process.terminate)
        return process

    def cars() -> tuple[int, int]:
        """The latest period, and how many cars drove in it."""
        text = (out / "trace.csv").read_text() if (out / "trace.csv").exists() else ""
        rows = [row for row in csv.DictReader(text.splitlines()) if row["mode"]]
        return (int(rows[-1]["period"]), sum(row["period"] == rows[-1]["period"] for row in rows)) if rows else (0, 0)

    start(hub, "broker", "--host", _HUB, "--port", "1883")
    _until((folder / "broker.log").read_text, "the broker")
    start(hub, "world", "--realtime", "--deadline", str(DEADLINE), "--out", str(out))
    start(near, "fleet", "--only", "1,3,5,7")
    start(far, "fleet", "--only", "2,4,6,8")
    _until(lambda: cars()[0] > 10, "the run")
    for seconds in _CUTS:
        _ip("-n", hub, "link", "set", "to1", "down")
        cut = cars()[0]
        time.sleep(seconds)
        healed, began = cars()[0], time.monotonic()
        _ip("-n", hub, "link", "set", "to1", "up")
        _until(lambda healed=healed: cars()[0] > healed + 1 and cars()[1] == 8, "all eight cars to drive again")
        took, whole = time.monotonic() - began, cars()[0]
        _until(lambda whole=whole: cars()[0] > whole + 20, "the run to go on")
        report = json.loads((out / "report.json").read_text())
        print(f"cut for {seconds} s, from period {cut} to {healed}; all eight drove again {took:.1f} s after healing")
        print(f"  lost: {[each['id'] for each in report['lost']]} (target: only cars cut off past the deadline)")
        print(f"  convicted: {[(each['id'], each['lost']) for each in report['convicted']]} (target: none but faults)")


def main() -> None:
    if sys.platform != "linux" or os.geteuid() or not shutil.which("ip"):
        print("not run: network namespaces need Linux, `ip` and root")
        return
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        _run(stack, Path(folder))


if __name__ == "__main__":
    main()
