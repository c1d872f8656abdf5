"""How soon a lane hog that joins the endless scenario is convicted, at many moments and places, in simulated time.

Usage: python -m benchmarks.intruders [INTRUDERS]
"""

import statistics
import sys
from collections.abc import Iterator
from random import Random

from peerwatch import Attack, State, load_scenario
from peerwatch.scenario.scenario import Profile
from peerwatch.simulation.intruders import robot_for
from peerwatch.simulation.local import LocalRun

TARGET = 10.0
_GIVE_UP = 20.0
_HOG = Attack(kind="phantom", region="right")


def delays(intruders: int, placed: bool, seed: int = 0) -> Iterator[tuple[float, State]]:
    """For one intruder after another in a single run: the seconds from joining to conviction, and where it began."""
    scenario, random = load_scenario("endless-highway"), Random(seed)
    run = LocalRun(scenario)
    world = run.host.world
    for _ in range(intruders):
        for _ in range(random.randrange(2, 12)):
            run.step()
        place = State(random.uniform(*scenario.stage.x), random.choice([1.75, 5.25, 8.75]), 0.0, 25.0)
        robot = run.robots["hog"] = robot_for(scenario.protocol, Profile("hog", place if placed else None, attack=_HOG))
        while "hog" not in world.roster.members:
            run.step()
        since, start, found = world.period, world.views["hog"].state, []
        while not found and (world.period - since) * scenario.period < _GIVE_UP:
            run.step()
            found = [each for each in run.host.report.convicted if (each.id, each.since) == ("hog", since)]
        yield ((found[0].period + 1 - since) * scenario.period if found else float("inf")), start
        run.step()
        robot.leave()
        while "hog" in world.roster.members:
            run.step()
    assert {each.id for each in run.host.report.convicted} <= {"hog"}


def main(intruders: int | str = 40) -> None:
    for placed, words in ((False, "the world's choice"), (True, "a random place")):
        found = list(delays(int(intruders), placed))
        seconds = [delay for delay, _ in found]
        print(
            f"{len(found)} intruders at {words}: convicted after {statistics.median(seconds):g} s at the median, "
            f"{max(seconds):g} s at worst (target {TARGET:g} s)"
        )
        for delay, start in found:
            if delay > TARGET:
                print(f"  {delay:g} s from x = {start.x:.0f}, y = {start.y:g}")


if __name__ == "__main__":
    main(*sys.argv[1:])
