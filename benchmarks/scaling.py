"""What one car costs in process, in time, memory and bytes sent, in fleets of 50, 500 and 5,000."""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import psutil

from benchmarks.yardstick import highway
from peerwatch import simulate
from peerwatch.messages.models import Link, Motion, Verdicts
from peerwatch.results.simulate import local_run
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


def bytes_sent(cars):
    sizes = []

    def weigh(message):
        if isinstance(message, Link | Motion | Verdicts):
            sizes.append(len(pack(message)))

    with local_run(highway(cars, 4), None, watcher=weigh) as run:
        run.run()
    return sum(sizes) / (cars * 4)


def main():
    first = None
    for cars in (50, 500, 5000):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            seconds, memory = fresh.submit(timed, cars).result()
            sent = fresh.submit(bytes_sent, cars).result()
        first = first or (seconds, memory, sent)
        print(
            f"{cars:>5} cars: {seconds * 1e6:,.0f} µs a robot-period ({seconds / first[0]:.2f}×), "
            f"{memory / 1e3:,.0f} kB a robot ({memory / first[1]:.2f}×), "
            f"{sent:,.0f} bytes sent a robot-period ({sent / first[2]:.2f}×)",
            flush=True,
        )
    print("target: time and memory within 1.5× of those at 50 cars, and bytes flat")


if __name__ == "__main__":
    main()
