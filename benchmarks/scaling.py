"""What one car costs in process, in time, memory and bytes sent, in fleets of 50, 500 and 5,000."""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import psutil

from benchmarks.yardstick import highway
from peerwatch import simulate
from peerwatch.messages.models import Link
from peerwatch.results.simulate import local_run
from peerwatch.simulation.local import LocalRun
from peerwatch.wire import pack

PERIODS = 10


def timed(cars):
    """Seconds a robot-period, and the most bytes of memory a robot over what a process needs for ten."""
    with tempfile.TemporaryDirectory() as out:
        simulate(highway(10, PERIODS), out=out)
        process = psutil.Process()
        before = most = process.memory_info().rss
        seconds, runs = 0.0, max(500 // cars, 1)
        for seed in range(runs):
            with local_run(highway(cars, PERIODS, seed=seed), Path(out), overwrite=True) as run:
                while not run.host.has_ended:
                    start = time.perf_counter()
                    run.step()
                    seconds += time.perf_counter() - start
                    most = most if seed else max(most, process.memory_info().rss)
    return seconds / (runs * cars * PERIODS), (most - before) / cars


def links_sent(cars, **overrides):
    """Bytes of payload, and messages, for a robot-period. In the first period nobody's interest is known yet."""
    sizes = []

    def post(queue, messages):
        sizes.extend(len(pack(message)) for message in messages if isinstance(message, Link) and message.period)
        queue.extend(messages)

    periods = max(4000 // cars, 3)
    LocalRun(highway(cars, periods, **overrides), post=post).run()
    return sum(sizes) / (cars * (periods - 1)), len(sizes) / (cars * (periods - 1))


def main():
    first = None
    for cars in (50, 500, 5000):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            seconds, memory = fresh.submit(timed, cars).result()
            sent, messages = fresh.submit(links_sent, cars).result()
        first = first or (seconds, memory, sent)
        print(
            f"{cars:>5} cars: {seconds * 1e6:,.0f} µs a robot-period ({seconds / first[0]:.2f}×), "
            f"{memory / 1e3:,.0f} kB a robot ({memory / first[1]:.2f}×), "
            f"{sent:,.0f} bytes in {messages:.1f} links a robot-period ({sent / first[2]:.2f}×)",
            flush=True,
        )
    for name, overrides in ("signed", {"monitor.tolerate": 1}), ("a tenth lost", {"network.loss": 0.1}):
        print("flooded, {}: {:,.0f} bytes in {:.1f} links".format(name, *links_sent(50, **overrides)))
    print("target: time and memory within 1.5× of those at 50 cars, and bytes flat and under 5,000")


if __name__ == "__main__":
    main()
