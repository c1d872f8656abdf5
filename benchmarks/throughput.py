"""50 cars in process, with monitoring, consensus and a results folder, against highway-env with no monitoring."""

import statistics
import tempfile
import time
from pathlib import Path

import gymnasium
import highway_env

from benchmarks.yardstick import highway
from peerwatch.results.simulate import local_run

CARS, PERIODS, SEEDS, TURN = 50, 80, 5, 5


def rates(seed):
    """Robot-periods and vehicle-steps a second. The two take turns, since a shared machine's speed drifts."""
    environment = gymnasium.make("highway-v0", config={"lanes_count": 3, "vehicles_count": CARS - 1})
    environment.reset(seed=seed)
    road, scenario = environment.unwrapped.road, highway(CARS, PERIODS, seed=seed)
    theirs, steps, start = 0.0, 0, time.perf_counter()
    with tempfile.TemporaryDirectory() as out, local_run(scenario, Path(out)) as run:
        while not run.host.has_ended:
            run.step()
            if run.host.world.period % TURN == 1:
                paused = time.perf_counter()
                for _ in range(TURN):
                    road.act()
                    road.step(0.25)
                theirs, steps = theirs + time.perf_counter() - paused, steps + TURN
    return CARS * PERIODS / (time.perf_counter() - start - theirs), len(road.vehicles) * steps / theirs


def main():
    pairs = [rates(seed) for seed in range(SEEDS)]
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    ratios = [one / other for one, other in pairs]
    print(f"peerwatch {ours:,.0f} robot-periods/s; highway-env {highway_env.__version__} {theirs:,.0f} vehicle-steps/s")
    print(f"ratio {statistics.median(ratios):.2f}, from {min(ratios):.2f} to {max(ratios):.2f} (target: 1 or more)")


if __name__ == "__main__":
    main()
