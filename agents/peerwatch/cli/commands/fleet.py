"""`peerwatch fleet`."""

from typing import Annotated

import typer

from peerwatch.cli import options


def command(
    scenario: options.SharedScenario = "hog-chain",
    only: Annotated[str | None, typer.Option(metavar="ID,ID", help="Only these robots; others run elsewhere.")] = None,
    seed: options.Seed = None,
    broker: options.Broker = None,
    fleet: options.FleetName = None,
    credentials: options.Credentials = None,
    ca: options.Authority = None,
) -> None:
    """Run a scenario's robots, one process each, for a world that runs elsewhere."""
    from peerwatch.fleet import event_loop, fork_server

    fork_server.warm_up()
    from peerwatch.cli import parts

    loaded = options.scenario_from(scenario, seed)
    profiles = loaded.robots if only is None else parts.chosen(loaded, only.split(","), "--only")
    event_loop.run(parts.crew(loaded, profiles, options.access_from(broker, fleet, credentials, ca)))
