"""How soon a lane hog that joins the endless scenario is convicted, at many moments and places, in simulated time.

Usage: python -m benchmarks.intruders [INTRUDERS]
"""

import math
import statistics
import sys
from collections.abc import Iterator
from random import Random
from typing import NamedTuple

from peerwatch import Attack, State, load_scenario
from peerwatch.scenario.scenario import Profile
from peerwatch.simulation.intruders import robot_for
from peerwatch.simulation.local import LocalRun

TARGET = 10.0
_GIVE_UP = 20.0
_HOG = Attack(kind="phantom", region="right")


class Delay(NamedTuple):
    """Seconds to the conviction; infinite if none came."""

    joined: float
    departed: float | None
    """From its first departure from the rules, if it made one."""
    start: State


def delays(intruders: int, placed: bool, seed: int = 0) -> Iterator[Delay]:
    """For one intruder after another in a single run."""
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
        end, departed = found[0].period + 1 if found else math.inf, world.membership.residents["hog"].twin.departed
        yield Delay(
            (end - since) * scenario.period, None if departed is None else (end - departed) * scenario.period, start
        )
        run.step()
        robot.leave()
        while "hog" in world.roster.members:
            run.step()
    assert {each.id for each in run.host.report.convicted} <= {"hog"}


def main(intruders: int | str = 40) -> None:
    for placed, words in ((False, "the world's choice"), (True, "a random place")):
        found = list(delays(int(intruders), placed))
        seconds = [delay.joined for delay in found]
        print(
            f"{len(found)} intruders at {words}: convicted after {statistics.median(seconds):g} s at the median, "
            f"{max(seconds):g} s at worst (target {TARGET:g} s)"
        )
        for joined, departed, start in found:
            if joined > TARGET:
                since = "it kept the rules" if departed is None else f"{departed:g} s after it broke a rule"
                print(f"  {joined:g} s from x = {start.x:.0f}, y = {start.y:g}; {since}")


if __name__ == "__main__":
    main(*sys.argv[1:])
