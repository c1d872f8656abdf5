"""Arguments that several commands take."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from peerwatch.society.scenario import Scenario

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or the name of a shipped scenario.")
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the results to this folder.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace results that the folder already holds.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="In place of the scenario's seed.")]
Periods = Annotated[int | None, typer.Option(metavar="N", min=1, help="In place of the scenario's number of periods.")]
Realtime = Annotated[bool, typer.Option("--realtime", help="Pace the run by the clock.")]
Deadline = Annotated[
    float, typer.Option(metavar="S", min=0.5, max=3600, help="Seconds after which a silent robot is lost.")
]


def scenario_from(name: str, seed: int | None = None, periods: int | None = None) -> "Scenario":
    """Loads a scenario, and prints its warnings."""
    from peerwatch.protocols.loader import blaming_protocols
    from peerwatch.society.advice import warnings
    from peerwatch.society.scenario_file import load_scenario

    overrides = {key: value for key, value in (("seed", seed), ("periods", periods)) if value is not None}
    with blaming_protocols():
        scenario = load_scenario(name, overrides)
    for warning in warnings(scenario):
        typer.echo(f"warning: {warning}", err=True)
    return scenario
