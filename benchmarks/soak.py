"""A long run over MQTT, with an intruder coming and going, to see that memory stays flat.

Usage: python -m benchmarks.soak [PERIODS]
"""

import asyncio
import json
import sys
import tempfile
from pathlib import Path

import psutil

from peerwatch import Attack, Fleet, load_scenario

_CROWD = {"count": 3, "spacing": 60.0, "vary": {"max_speed": [14.0, 18.0]}}
_SMALL = {
    "robots": None,
    "crowd": _CROWD,
    "seed": 1,
    "sensing.range": 100.0,
    "network.rounds": 1,
    "stage.x": [0.0, 180.0],
}
_SAMPLES = 10


async def soak(periods: int, out: Path) -> None:
    async with Fleet(load_scenario("endless-highway", _SMALL), out=out, deadline=120) as fleet:
        about = json.loads((out / "fleet.json").read_text())
        groups = {
            "largest robot": list(fleet.pids.values()),
            "world": [about["world_pid"]],
            "broker": [about["broker_pid"]],
            "supervisor": [psutil.Process().pid],
        }
        print(f"{'period':>8}" + "".join(f"{name:>15}" for name in groups) + "   (resident MB; target: flat)")
        for sample in range(1, _SAMPLES + 1):
            intruder = await fleet.inject(Attack(kind="phantom", region="right"))
            await fleet.reach(fleet.period + 40)
            await fleet.remove(intruder)
            await fleet.reach(periods * sample // _SAMPLES)
            sizes = [max(psutil.Process(pid).memory_info().rss for pid in pids) / 1e6 for pids in groups.values()]
            print(f"{fleet.period:>8}" + "".join(f"{size:>15.1f}" for size in sizes), flush=True)
    report = fleet.report
    print(f"convicted: {[each.id for each in report.convicted]}; lost: {len(report.lost)}; verdicts: {report.verdicts}")


def main(periods: int | str = 1000) -> None:
    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(soak(int(periods), Path(folder)))


if __name__ == "__main__":
    main(*sys.argv[1:])
