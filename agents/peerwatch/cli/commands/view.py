"""`peerwatch view`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from peerwatch.cli import options


def command(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="A run's results, or its run.mcap. Left out: a live fleet.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=65535, help="Left out: 8000, or any free one if that is not.")
    ] = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. Whoever can reach it sees the whole run.")
    ] = "127.0.0.1",
    broker: options.Broker = None,
    fleet: options.FleetName = None,
    credentials: options.Credentials = None,
    ca: options.Authority = None,
) -> None:
    """Serve the viewer, for a live fleet or a recorded run."""
    from peerwatch.cli.viewing import beside
    from peerwatch.results.recording import Recording

    find = partial(options.access_from, broker, fleet, credentials, ca)
    if broker and not folder:  # a mistake is reported now, and not waited out
        find().login("observer").tls_context()
    with beside(Recording(folder) if folder else find, port, host) as linger:
        linger()
