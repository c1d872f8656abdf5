"""One robot's work in one period: unpacking, driving, monitoring, consensus, verdicts and packing.

Robots in one process share work, so each is timed in a process of its own, on the bytes that a run sent it.
"""

import statistics
import time
from multiprocessing import get_context

from benchmarks.yardstick import highway
from peerwatch.fleet.event_loop import calm_collector
from peerwatch.messages.models import Link, Roster, Verdicts, View
from peerwatch.messages.topics import topic_of
from peerwatch.simulation.intruders import robot_for
from peerwatch.simulation.local import LocalRun
from peerwatch.wire import pack, unpack

CARS, PERIODS = 50, 40
TRACKER = {"sensing.noise": {"position": 0.3, "heading": 0.03, "speed": 0.5}}


def replay(overrides, name, roster, inbox):
    """The seconds of CPU that each period took."""
    scenario = highway(CARS, PERIODS, **overrides)
    robot = robot_for(scenario.protocol, next(profile for profile in scenario.robots if profile.id == name))
    roster = unpack(Roster, roster)
    member = roster.members[name].model_copy(update={"key": robot.request().key})
    robot.receive(roster.model_copy(update={"members": {**roster.members, name: member}}))
    periods, judged = [], 0
    calm_collector()  # as a robot's process does
    for topic, payload in inbox:
        if topic.startswith("view/"):
            periods.append(0.0)
        start = time.process_time()
        answers = robot.hear(topic, payload)
        for answer in answers:
            topic_of(answer), pack(answer)
        periods[-1] += time.process_time() - start
        judged += sum(isinstance(answer, Verdicts) for answer in answers)
    assert judged == PERIODS
    return periods[1:-1]  # the first only drives, and the last only judges


def measure(overrides):
    messages = []
    scenario = highway(CARS, PERIODS, **overrides)
    LocalRun(scenario, post=lambda queue, sent: (messages.extend(sent), queue.extend(sent))).run()
    roster = pack(next(m for m in messages if isinstance(m, Roster) and m.members))
    inboxes = {profile.id: [] for profile in scenario.robots}
    for message in messages:
        if isinstance(message, View | Link):
            reader = message.robot if isinstance(message, View) else message.receiver
            inboxes[reader].append((topic_of(message), pack(message)))
    context = get_context("forkserver")
    context.set_forkserver_preload(["benchmarks.yardstick", "peerwatch.simulation.robot"])
    with context.Pool(1, maxtasksperchild=1) as pool:
        jobs = [(overrides, name, roster, inbox) for name, inbox in inboxes.items()]
        return pool.starmap(replay, jobs, chunksize=1)


def main():
    for name, overrides, target in (("exact", {}, 10), ("a tracker's noise", TRACKER, 25)):
        robots = measure(overrides)
        percentiles = statistics.quantiles([1e3 * seconds for periods in robots for seconds in periods[1:]], n=100)
        print(
            f"{name}: median {percentiles[49]:.1f} ms, 99th percentile {percentiles[98]:.1f} ms (target: under "
            f"{target} ms); a robot's first, which fills its tables, {1e3 * max(first for first, *_ in robots):.0f} ms",
            flush=True,
        )


if __name__ == "__main__":
    main()
