"""Arguments that several commands take."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peerwatch.errors import InputError

if TYPE_CHECKING:
    from peerwatch.brokers.access import Access
    from peerwatch.scenario.scenario import Scenario
    from peerwatch.scenario.site import Site

DEADLINE = 10.0  # as `simulation.host` has it, which is too slow to import for `--help`
_SCENARIO = "A TOML file, or the name of a shipped scenario."
ScenarioName = Annotated[str, typer.Argument(metavar="SCENARIO", help=_SCENARIO)]
SharedScenario = Annotated[str, typer.Argument(metavar="SCENARIO", envvar="PEERWATCH_SCENARIO", help=_SCENARIO)]
SiteName = Annotated[str, typer.Argument(metavar="SITE", help="A site's TOML file, or 'sample' or 'vda5050'.")]
View = Annotated[bool, typer.Option("--view", help="Serve the viewer while it runs, and afterwards.")]
ViewerPort = Annotated[int | None, typer.Option(metavar="N", min=0, max=65535, help="The viewer's port.")]
InProcess = Annotated[bool, typer.Option("--in-process", help="The same run with no processes or broker.")]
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


def site_from(name: str) -> "Site":
    """Loads a site, and prints its warnings."""
    from peerwatch.readers.site_file import load_site

    site = load_site(name)
    for warning in site.warnings():
        typer.echo(f"warning: {warning}", err=True)
    return site


def is_typed(context: typer.Context, option: str) -> bool:
    """As against taken from the environment."""
    return getattr(context.get_parameter_source(option), "name", "") == "COMMANDLINE"


def check_ways(context: typer.Context, in_process: bool, broker: str | None, view: bool, port: int | None) -> None:
    if in_process and broker and is_typed(context, "broker"):
        raise InputError("--in-process uses no broker; leave out one of --in-process and --broker")
    if port is not None and not view:
        raise InputError("--port is the viewer's, and needs --view; to choose the broker's port, use --broker")
