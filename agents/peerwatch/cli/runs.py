"""Seeing a run through from the command line, until it ends or Ctrl-C ends it."""

from collections.abc import Callable
from pathlib import Path
from time import monotonic, sleep
from typing import TYPE_CHECKING

from peerwatch.cli.narration import counted
from peerwatch.fleet import event_loop
from peerwatch.messages.models import Report
from peerwatch.results.simulate import local_run
from peerwatch.scenario.scenario import Scenario
from peerwatch.simulation.host import Sink

if TYPE_CHECKING:
    from peerwatch.fleet.supervisor import Fleet

_NAP = 0.1  # seconds; a long period must not hold up Ctrl-C


def describe(scenario: Scenario) -> str:
    length = counted(scenario.periods, "period") if scenario.periods else "until stopped"
    return f"{scenario.name}: {counted(len(scenario.robots), scenario.protocol.noun)}, {length}"


def in_process(
    scenario: Scenario, out: Path | None, overwrite: bool, realtime: bool, sink: Sink, begun: Callable[[str], None]
) -> bool:
    """`begun` is told what has started. Returns whether it was stopped."""
    stops: list[None] = []
    with event_loop.on_signals(lambda: stops.append(None)), local_run(scenario, out, overwrite, sink) as run:
        begun(f"{describe(scenario)}, in this process")
        due = monotonic()
        while not run.host.has_ended:
            if stops:
                run.host.stop()
            run.step()
            due = max(due, monotonic() - scenario.period) + scenario.period
            while realtime and not stops and not run.host.has_ended and (wait := due - monotonic()) > 0:
                sleep(min(wait, _NAP))
    return bool(stops)


async def over_mqtt(fleet: "Fleet", begun: Callable[[str], None]) -> bool:
    """`begun` is told what has started. Returns whether it was stopped."""
    from peerwatch.fleet import discovery

    async def supervise() -> Report:
        async with fleet:
            begun(f"{describe(fleet.scenario)}, one process each; {fleet.access}")
            with discovery.announced(fleet.access, fleet.scenario):
                return await fleet.finish()

    return await event_loop.until_signal(supervise()) is None
