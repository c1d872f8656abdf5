"""Arguments that several commands take."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peerwatch.errors import InputError

if TYPE_CHECKING:
    from peerwatch.brokers.access import Access
    from peerwatch.scenario.scenario import Scenario

DEADLINE = 10.0  # as `simulation.host` has it, which is too slow to import for `--help`
_SCENARIO = "A TOML file, or the name of a shipped scenario."
ScenarioName = Annotated[str, typer.Argument(metavar="SCENARIO", help=_SCENARIO)]
SharedScenario = Annotated[str, typer.Argument(metavar="SCENARIO", envvar="PEERWATCH_SCENARIO", help=_SCENARIO)]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the results to this folder.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace results that the folder already holds.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="In place of the scenario's seed.")]
Periods = Annotated[int | None, typer.Option(metavar="N", min=1, help="In place of the scenario's number of periods.")]
Realtime = Annotated[bool, typer.Option("--realtime", help="Pace the run by the clock.")]
Deadline = Annotated[float, typer.Option(metavar="S", help="Seconds after which a silent robot is lost.")]
Broker = Annotated[
    str | None,
    typer.Option(metavar="URL", envvar="PEERWATCH_BROKER", help="mqtt://[user:password@]host[:port], or mqtts://."),
]
FleetName = Annotated[
    str | None, typer.Option("--fleet", metavar="NAME", envvar="PEERWATCH_FLEET", help="The fleet's name in topics.")
]
Credentials = Annotated[
    Path | None,
    typer.Option(metavar="DIR", envvar="PEERWATCH_CREDENTIALS", help="The passwords that `peerwatch broker` made."),
]
Authority = Annotated[
    Path | None,
    typer.Option("--ca", metavar="FILE", envvar="PEERWATCH_CA", help="Who signed the broker's certificate, as PEM."),
]


def access_from(
    broker: str | None, fleet: str | None, credentials: Path | None, ca: Path | None, find: bool = True
) -> "Access":
    """With no broker named, the fleet that runs on this machine, if it may `find` one. Raises InputError."""
    from peerwatch.brokers.access import Access
    from peerwatch.brokers.address import Address
    from peerwatch.fleet import discovery

    if find and not (broker or credentials or ca):
        return discovery.find(fleet).access
    if not broker:
        raise InputError("name the broker with --broker mqtt://HOST:PORT; `peerwatch broker` starts one")
    return Access.to(Address.parse(broker, ca), fleet, credentials and credentials.absolute())


def scenario_from(name: str, seed: int | None = None, periods: int | None = None) -> "Scenario":
    """Loads a scenario, and prints its warnings."""
    from peerwatch.protocols.loader import blaming_protocols
    from peerwatch.scenario.advice import warnings
    from peerwatch.scenario.scenario_file import load_scenario

    overrides = {key: value for key, value in (("seed", seed), ("periods", periods)) if value is not None}
    with blaming_protocols():
        scenario = load_scenario(name, overrides)
    for warning in warnings(scenario):
        typer.echo(f"warning: {warning}", err=True)
    return scenario
