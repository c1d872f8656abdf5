"""Fleets over MQTT: start-up, pace, memory, bytes, and what signatures cost."""

import asyncio
import json
import sys
import tempfile
import time
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from typing import NamedTuple

import psutil

from peerwatch import Fleet, Scenario, load_scenario
from peerwatch.results.outboxes import with_links
from peerwatch.results.recording import Recording

_WARM = 3  # periods that are left out, in which the robots build their tables
_PATIENT = 120.0


class Measure(NamedTuple):
    pace: float
    """Simulated seconds a second."""
    cpu: dict[str, float]
    """Milliseconds for each robot and period."""
    megabytes: float
    sent: float
    """Bytes of links that a robot sends in a period."""
    lost: int


async def measure(scenario: Scenario, periods: int, deadline: float = _PATIENT) -> Measure:
    with tempfile.TemporaryDirectory() as folder:
        async with Fleet(scenario, out=folder, deadline=deadline) as fleet:
            about = json.loads((Path(folder) / "fleet.json").read_text())
            pids = {"robots": fleet.pids.values(), "world": [about["world_pid"]], "broker": [about["broker_pid"]]}
            groups = {name: [psutil.Process(pid) for pid in group] for name, group in pids.items()}

            def spent() -> dict[str, float]:
                return {name: sum(sum(each.cpu_times()[:2]) for each in group) for name, group in groups.items()}

            await fleet.reach(_WARM)
            first, began, before = fleet.period, time.perf_counter(), spent()
            await fleet.reach(first + periods)
            done, seconds, after = fleet.period - first, time.perf_counter() - began, spent()
            memory = [each.memory_full_info() for each in groups["robots"]]
        with Recording(Path(folder)) as recording:
            sent = sum(len(raw.payload) for raw in with_links(recording.messages()) if raw.topic.startswith("link/"))
    robots = len(scenario.robots)
    return Measure(
        done * scenario.period / seconds,
        {name: 1000 * (after[name] - before[name]) / done / robots for name in groups},
        sum(getattr(each, "pss", each.uss) for each in memory) / robots / 1e6,
        sent / fleet.period / robots,
        len(fleet.report.lost),
    )


async def unrecorded(scenario: Scenario, periods: int) -> tuple[float, int]:
    """The pace, and how many were lost, with no results folder."""
    async with Fleet(scenario) as fleet:
        await fleet.reach(_WARM)
        first, began = fleet.period, time.perf_counter()
        await fleet.reach(first + periods)
        pace = (fleet.period - first) * scenario.period / (time.perf_counter() - began)
    return pace, len(fleet.report.lost)


def _seconds_until(words: str, *arguments: str) -> float:
    began, found = time.perf_counter(), float("nan")
    with Popen([sys.executable, "-m", "peerwatch", *arguments], stdout=PIPE, stderr=DEVNULL, text=True) as run:
        for line in run.stdout or ():
            if words in line:
                found = time.perf_counter() - began
    return found


def _endless(name: str, **overrides: int) -> Scenario:
    return load_scenario(name, {"periods": None, **{key.replace("_", "."): n for key, n in overrides.items()}})


async def _fleets() -> None:
    eight = await measure(_endless("highway", crowd_count=8), 60)
    print(f"8 robots: {eight.pace:.1f} times real time (target 4)")
    fifty = await measure(_endless("highway"), 60, deadline=10)
    pace, lost = await unrecorded(_endless("highway"), 30)
    print(f"50 robots: {pace:.2f} times real time, {lost} lost (target 0)")
    print(f"  with results written: {fifty.pace:.2f} times (target 1.5), {fifty.lost} lost")
    print(f"  {fifty.megabytes:.1f} MB (PSS) a robot (target 20)")
    print(f"  a robot sends {fifty.sent:,.0f} bytes of links a period; in a fleet of 8, {eight.sent:,.0f}")
    for count, fleet in (50, fifty), (500, await measure(_endless("highway", crowd_count=500), 20)):
        spent = ", ".join(f"{name} {ms:.2f} ms" for name, ms in fleet.cpu.items())
        kept = 1000 * 0.25 / fleet.cpu["world"]
        print(f"{count} robots, {fleet.pace:.2f} times real time, {fleet.lost} lost. A robot-period: {spent}")
        print(f"  at that cost one world keeps {kept:.0f} robots in real time (target 500)", flush=True)
    signed = await measure(_endless("highway", monitor_tolerate=1), 20)
    six = [await measure(_endless("hog-six-witnesses", monitor_tolerate=f), 60) for f in (0, 1)]
    ratios = six[1].cpu["robots"] / six[0].cpu["robots"], signed.cpu["robots"] / fifty.cpu["robots"]
    print(
        "robots' CPU at tolerate 1 against 0: {:.2f} on hog-six-witnesses (target 2.5), {:.2f} on 50 cars".format(
            *ratios
        )
    )


def main() -> None:
    print(f"default run, from command to summary: {_seconds_until('simulated)', 'run'):.1f} s (target 5)")
    started = _seconds_until("one process each", "run", "highway", "--periods", "1")
    print(f"50 robots, from command to running: {started:.1f} s (target 3)")
    asyncio.run(_fleets())


if __name__ == "__main__":
    main()
