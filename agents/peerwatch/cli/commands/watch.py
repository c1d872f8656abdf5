"""`peerwatch watch`."""

from pathlib import Path
from typing import Annotated

import typer

from peerwatch.cli import options
from peerwatch.errors import InputError


def command(
    recording: Annotated[
        Path | None, typer.Argument(metavar="DIR", help="A folder of results, or its run.mcap. Else a running fleet.")
    ] = None,
    kind: Annotated[
        list[str] | None,
        typer.Option("--kind", metavar="KIND", help="Only this kind, such as link, verdicts or alert."),
    ] = None,
    robot: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only what this robot sends or is sent, and alerts on it.")
    ] = None,
    edge: Annotated[list[str] | None, typer.Option(metavar="FROM/TO", help="Only this directed link.")] = None,
    target: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only evidence, verdicts and alerts about this robot.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object a line.")] = False,
    summary: Annotated[
        bool, typer.Option("--summary", help="Only count, and at the end show messages and bytes for each edge.")
    ] = False,
    count: Annotated[int | None, typer.Option(metavar="N", min=1, help="End after this many messages.")] = None,
    broker: options.Broker = None,
    fleet: options.FleetName = None,
    credentials: options.Credentials = None,
    ca: options.Authority = None,
) -> None:
    """Decode a running fleet's traffic, or a recording's.

    A message must pass every filter. Repeat a filter to let any of its values pass.
    """
    from peerwatch.cli.watch_filter import Filter
    from peerwatch.cli.watcher import Watcher

    wanted = Filter.of(kind or (), robot or (), edge or (), target or ())
    if wanted.edges and wanted.kinds and "link" not in wanted.kinds:
        raise InputError("only links have an edge, so nothing could pass both --edge and this --kind")
    with Watcher(wanted, as_json, summary, count) as watcher:
        if recording is not None:
            watcher.replay(recording)
        else:
            watcher.follow(options.access_from(broker, fleet, credentials, ca))
