"""Seeing a run through from the command line, until it ends or Ctrl-C ends it."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from time import monotonic, sleep
from typing import TYPE_CHECKING

from peerwatch.cli.narration import counted
from peerwatch.fleet import event_loop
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

    scenario, stopped = fleet.scenario, False

    async def supervise() -> None:
        async with fleet:
            begun(f"{describe(scenario)}, one process each; {fleet.access}")
            with discovery.announced(fleet.access, scenario):
                await fleet.finish()

    def stop() -> None:
        nonlocal stopped
        if not stopped:  # leaving the fleet ends it in good order, which a second Ctrl-C must not cut short
            stopped = True
            task.cancel()

    task = asyncio.create_task(supervise())
    with event_loop.on_signals(stop), suppress(asyncio.CancelledError):
        await task
    return stopped
