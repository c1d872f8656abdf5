"""`peerwatch run`."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import typer

from peerwatch.cli import options


def command(
    context: typer.Context,
    scenario: options.ScenarioName = "hog-chain",
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    seed: options.Seed = None,
    periods: options.Periods = None,
    realtime: options.Realtime = False,
    view: options.View = False,
    port: options.ViewerPort = None,
    in_process: options.InProcess = False,
    deadline: options.Deadline = options.DEADLINE,
    broker: options.Broker = None,
    fleet: options.FleetName = None,
    credentials: options.Credentials = None,
    ca: options.Authority = None,
) -> None:
    """Start a broker, a world and one process a robot, and show the verdicts."""
    options.check_ways(context, in_process, broker, view, port)
    if not in_process:
        from peerwatch.fleet import fork_server

        fork_server.warm_up()
    from peerwatch.cli import runs
    from peerwatch.cli.display import Display
    from peerwatch.fleet import event_loop

    loaded = options.scenario_from(scenario, seed, periods)
    realtime = realtime or (view and loaded.periods is None)
    with ExitStack() as stack:
        folder, supervised = out, None
        lingering: list[Callable[[], None]] = []
        if view and out is None and (in_process or loaded.periods):  # else it listens, and no recording grows for ever
            folder = Path(stack.enter_context(TemporaryDirectory(prefix="peerwatch-view-")))

        def begun(words: str) -> None:
            display.say(words)
            if view and (source := folder or (supervised and supervised.access)):
                from peerwatch.cli import viewing

                lingering.append(stack.enter_context(viewing.beside(source, port)))

        with Display() as display:
            if in_process:
                stopped = runs.in_process(loaded, folder, overwrite, realtime, display, begun)
            else:
                from peerwatch.fleet.supervisor import Fleet

                supervised = Fleet(
                    loaded,
                    out=folder,
                    overwrite=overwrite,
                    realtime=realtime,
                    deadline=deadline,
                    broker=broker,
                    credentials=credentials,
                    ca=ca,
                    name=fleet,
                    watcher=display,
                )
                stopped = event_loop.run(runs.over_mqtt(supervised, begun))
        display.summarise(out)
        for linger in () if stopped else lingering:
            linger()
