"""How much of one core a listener takes for 200 VDA 5050 vehicles that each send their place ten times a second.

With `promise [SECONDS] [FIRST_SEED]` it looks for wrong convictions in more lawful runs than the tests do.
"""

import asyncio
import json
import os
import sys
import tempfile
import time
from collections import defaultdict
from itertools import count
from pathlib import Path

import psutil

from tests.integration.brokers import open_mosquitto
from tests.vda5050.fleets import Agv, entries_of, listened
from tests.vda5050.lawful import lawful

VEHICLES = 200


def fleet():
    """Each drives round a block under a corridor and limits. One in fifty speeds."""
    for number in range(VEHICLES):
        x, y = 12 * (number % 20), 12 * (number // 20)
        points = [(x, y), (x + 10, y), (x + 10, y + 10), (x, y + 10), (x, y)]
        agv = Agv(f"v{number}", at=points[0], noise=0.02, seed=number)
        agv.order(
            points, limits=[1.0 if number % 50 else 0.6] * 4, corridor={"leftWidth": 1, "rightWidth": 1}, length=10
        )
        yield agv.go(*points)


def packet(kind, body):
    size, length = len(body), b""
    while size > 127:
        size, length = size >> 7, length + bytes([size & 127 | 128])
    return bytes([kind]) + length + bytes([size]) + body


async def publish(address, entries):
    """As bare MQTT packets that are made beforehand, since a client would take more than the listener does."""
    batches = defaultdict(bytearray)
    for entry in entries:
        topic, payload = entry["topic"].encode(), json.dumps(entry["payload"]).encode()
        batches[entry["time"] - entries[0]["time"]] += packet(0x30, len(topic).to_bytes(2) + topic + payload)
    reader, writer = await asyncio.open_connection(address.host, address.port)
    writer.write(packet(0x10, b"\0\4MQTT\4\2\0\0\0\5fleet"))
    await reader.readexactly(4)
    began = time.monotonic()
    for due, batch in batches.items():
        await asyncio.sleep(due - (time.monotonic() - began))
        writer.write(batch)
        await writer.drain()
    writer.close()


async def live(address, folder):
    entries, url = entries_of(*fleet()), address.url
    command = "-m", "peerwatch", "monitor", "vda5050", url, "--out", folder / "out"
    child = await asyncio.create_subprocess_exec(sys.executable, *command, stdout=asyncio.subprocess.PIPE)
    await child.stdout.readline()
    before = sum(psutil.Process(child.pid).cpu_times()[:2])
    await publish(address, entries)
    lasted = entries[-1]["time"] - entries[0]["time"]
    await asyncio.sleep(2)
    child.terminate()
    said = (await child.communicate())[0].decode()
    share = (sum(os.times()[2:4]) - before) / lasted
    print(f"{VEHICLES} vehicles at 10 Hz, live with results written: {share:.2f} of one core (target: under 1)")
    print(*(line.strip() for line in said.splitlines() if line.lstrip().startswith(("judged", "left out"))), sep="\n")
    print(f"speeders convicted: {said.count('speed-limit: acme.')} of {VEHICLES // 50}")


def promise(seconds=60, first_seed=1000):
    ticks, failures, until = 0, 0, time.monotonic() + float(seconds)
    for runs, seed in enumerate(count(int(first_seed)), 1):
        report = listened(lawful(seed))
        ticks += sum(round(each.share * each.ticks) for each in report.judged.values())
        for violation in report.violations[:1]:
            failures += 1
            print(f"seed {seed}: {violation.reason}", flush=True)
        if time.monotonic() > until:
            print(f"{runs:,} runs, {ticks:,} ticks judged, {failures} runs with a conviction")
            return bool(failures)
    return False


def main(kind="live", *more):
    if kind == "promise":
        return promise(*more)
    with tempfile.TemporaryDirectory() as folder, open_mosquitto(Path(folder)) as broker:
        asyncio.run(live(broker.address, Path(folder)))
    return False


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
