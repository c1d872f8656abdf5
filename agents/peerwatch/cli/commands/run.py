"""`peerwatch run`."""

import os
from contextlib import ExitStack
from typing import Annotated

import typer

from peerwatch.cli import options
from peerwatch.errors import InputError


def command(
    scenario: options.ScenarioName = "hog-chain",
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    seed: options.Seed = None,
    periods: options.Periods = None,
    realtime: options.Realtime = False,
    view: Annotated[bool, typer.Option("--view", help="Serve the viewer while it runs, and afterwards.")] = False,
    port: Annotated[int | None, typer.Option(metavar="N", min=0, max=65535, help="The viewer's port.")] = None,
    in_process: Annotated[bool, typer.Option("--in-process", help="The same run with no processes or broker.")] = False,
    deadline: options.Deadline = options.DEADLINE,
    broker: options.Broker = None,
    fleet: options.FleetName = None,
    credentials: options.Credentials = None,
    ca: options.Authority = None,
) -> None:
    """Start a broker, a world and one process a robot, and show the verdicts."""
    if in_process and broker and broker != os.environ.get("PEERWATCH_BROKER"):
        raise InputError("--in-process uses no broker; leave out one of --in-process and --broker")
    if port is not None and not view:
        raise InputError("--port is the viewer's, and needs --view; to choose the broker's port, use --broker")
    if not in_process:
        from peerwatch.fleet import nursery

        nursery.warm_up()
    from peerwatch.cli import runs
    from peerwatch.cli.display import Display
    from peerwatch.fleet import running
    from peerwatch.society.messages import Message

    loaded = options.scenario_from(scenario, seed, periods)
    realtime = realtime or (view and loaded.periods is None)
    with ExitStack() as stack:
        viewer = None
        if view:
            from peerwatch.cli.viewing import viewing

            viewer = stack.enter_context(viewing(port))
        with Display() as display:

            def sink(message: Message) -> None:
                display(message)
                if viewer is not None:
                    viewer(message)

            if in_process:
                stopped = runs.in_process(loaded, out, overwrite, realtime, sink, display.say)
            else:
                from peerwatch.fleet.supervisor import Fleet

                supervised = Fleet(
                    loaded,
                    out=out,
                    overwrite=overwrite,
                    realtime=realtime,
                    deadline=deadline,
                    broker=broker,
                    credentials=credentials,
                    ca=ca,
                    name=fleet,
                    watcher=sink,
                    traffic=view,
                )
                stopped = running.run(runs.over_mqtt(supervised, display.say))
        display.summarise(out)
        if viewer is not None and not stopped:
            viewer.linger()
