"""`peerwatch robot`."""

from typing import Annotated

import typer

from peerwatch.cli import options


def command(
    id: Annotated[str, typer.Option("--id", metavar="ID", help="Which of the scenario's robots.")],
    scenario: options.SharedScenario = "hog-chain",
    seed: options.Seed = None,
    broker: options.Broker = None,
    fleet: options.FleetName = None,
    credentials: options.Credentials = None,
    ca: options.Authority = None,
) -> None:
    """Run one of a scenario's robots, for a world that runs elsewhere."""
    from peerwatch.cli import parts
    from peerwatch.fleet import event_loop

    loaded = options.scenario_from(scenario, seed)
    [profile] = parts.chosen(loaded, [id], "--id")
    event_loop.run(parts.robot(loaded.protocol, profile, options.access_from(broker, fleet, credentials, ca)))
