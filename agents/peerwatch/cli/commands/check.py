"""`peerwatch check`."""

from typing import Annotated

import typer

from peerwatch.cli.options import scenario_from


def command(file: Annotated[str, typer.Argument(metavar="FILE", help="A scenario.")]) -> None:
    """Check a scenario without running it."""
    scenario = scenario_from(file)
    print(f"{scenario.name}: a valid {scenario.protocol.name} scenario with {len(scenario.robots)} robots")
