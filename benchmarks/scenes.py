"""An hour of each scene that runs until stopped, to see that it never jams and that no honest robot is convicted.

Usage: python -m benchmarks.scenes [MINUTES]
"""

import math
import sys
from collections import Counter
from itertools import combinations

from peerwatch import load_scenario
from peerwatch.messages.models import Truth
from peerwatch.simulation.local import LocalRun

_STUCK = 30.0  # seconds


class Traffic:
    """A run's sink. It follows the honest robots."""

    def __init__(self, scenario):
        self.longest_wait, self.overtakes = 0.0, Counter()
        self._period, self._before = scenario.period, {}
        self._moved = {robot.id: (0, robot.state) for robot in scenario.robots if not robot.attack}

    def __call__(self, message):
        if not isinstance(message, Truth):
            return
        before, now = self._before, {robot.id: robot.state for robot in message.robots if robot.id in self._moved}
        for robot, (since, place) in self._moved.items():
            self.longest_wait = max(self.longest_wait, (message.period - since) * self._period)
            if robot in now and math.dist(now[robot][:2], place[:2]) >= 1:
                self._moved[robot] = message.period, now[robot]
        self.overtakes[max(message.period - 1, 0) * self._period // 600] += sum(
            (now[one].x < now[other].x) != (before[one].x < before[other].x)
            for one, other in combinations(now.keys() & before.keys(), 2)
        )
        self._before = now


def main(minutes=60):
    failed = False
    for name in ("endless-highway", "racks"):
        scenario = load_scenario(name, {"periods": round(60 * float(minutes) / load_scenario(name).period)})
        report = LocalRun(scenario, traffic := Traffic(scenario)).run()
        attackers = {robot.id for robot in scenario.robots if robot.attack}
        wronged = [each.id for each in report.convicted if each.id not in attackers]
        print(f"{name}: {scenario.periods} periods; honest robots convicted: {wronged}; verdicts: {report.verdicts}")
        print(f"  {len(report.collisions)} collisions, {len(report.conflicts)} conflicts, {len(report.lost)} lost")
        print(f"  the longest that an honest robot took over a metre, on the stage or off: {traffic.longest_wait:g} s")
        if scenario.protocol.lanes:
            print(f"  overtakes in each ten minutes: {list(traffic.overtakes.values())}")
        failed |= bool(wronged) or traffic.longest_wait > _STUCK
        sys.stdout.flush()
    return failed


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
