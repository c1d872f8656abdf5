"""50 cars in process, with monitoring, consensus and a results folder, against highway-env with no monitoring."""

import statistics
import tempfile
import time

import gymnasium
import highway_env

from benchmarks.yardstick import highway
from peerwatch import simulate

CARS, PERIODS, PAIRS = 50, 80, 5


def robot_periods_a_second(seed):
    scenario = highway(CARS, PERIODS, seed=seed)
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        simulate(scenario, out=out)
        return CARS * PERIODS / (time.perf_counter() - start)


def vehicle_steps_a_second(seed):
    environment = gymnasium.make("highway-v0", config={"lanes_count": 3, "vehicles_count": CARS - 1})
    environment.reset(seed=seed)
    road = environment.unwrapped.road
    start = time.perf_counter()
    for _ in range(PERIODS):
        road.act()
        road.step(0.25)
    return len(road.vehicles) * PERIODS / (time.perf_counter() - start)


def main():
    pairs = [(robot_periods_a_second(seed), vehicle_steps_a_second(seed)) for seed in range(PAIRS)]
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    ratios = [one / other for one, other in pairs]
    print(f"peerwatch {ours:,.0f} robot-periods/s; highway-env {highway_env.__version__} {theirs:,.0f} vehicle-steps/s")
    print(f"ratio {statistics.median(ratios):.2f}, from {min(ratios):.2f} to {max(ratios):.2f} (target: 1 or more)")


if __name__ == "__main__":
    main()
