"""`peerwatch monitor`."""

import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from peerwatch.cli import options
from peerwatch.errors import InputError


def command(
    context: typer.Context,
    site: options.SiteName,
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[SOURCE]",
            help="Observations as JSON lines, or - for standard input; a ROS bag; a VDA 5050 log, or mqtt://HOST.",
        ),
    ] = None,
    id: Annotated[
        str | None, typer.Option("--id", metavar="ROBOT", help="Run this one robot's peer, as it runs on that robot.")
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    realtime: options.Realtime = False,
    view: options.View = False,
    port: options.ViewerPort = None,
    in_process: options.InProcess = False,
    broker: options.Broker = None,
    fleet: options.FleetName = None,
    credentials: options.Credentials = None,
    ca: options.Authority = None,
    topic: Annotated[
        str | None, typer.Option(metavar="FILTER", help="Where a VDA 5050 fleet is on its broker.  [default: #]")
    ] = None,
) -> None:
    """Watch robots that peerwatch does not drive, by what their own sensors report.

    With a SOURCE it starts a broker, the clerk and a process for each robot. With --id it is one robot's peer, which
    reads that robot's observations from standard input, or as JSON on the topic observation/ROBOT.

    `peerwatch monitor vda5050 mqtt://HOST` listens to a VDA 5050 fleet, in one process, and never publishes.
    """
    options.check_ways(context, in_process, broker, view, port)
    if id is not None and (out or view or in_process or realtime):
        raise InputError(
            "one robot's peer takes none of --out, --view, --in-process and --realtime; results are the clerk's"
        )
    if id is None and not in_process and site != "vda5050":
        from peerwatch.fleet import fork_server

        fork_server.warm_up()
    from peerwatch.brokers.address import Address
    from peerwatch.cli.display import say
    from peerwatch.cli.site import runs
    from peerwatch.cli.site.narrator import Narrator
    from peerwatch.cli.site.sources import is_broker, open_source
    from peerwatch.fleet import event_loop
    from peerwatch.readers.json_lines import STDIN
    from peerwatch.readers.site_file import is_sample
    from peerwatch.scenario.toml_schema import check_id
    from peerwatch.scenario.validation import at
    from peerwatch.sidecar.processes import Processes
    from peerwatch.textfiles import printable

    loaded = options.site_from(site)
    if id is not None:
        with at("--id"):
            check_id(id)
        if loaded.vocabulary.protocol == "vda5050" or is_broker(source or ""):
            raise InputError("one listener takes a whole VDA 5050 fleet, so leave out --id")
        access = options.access_from(broker, fleet, credentials, ca, find=False)
        with ExitStack() as stack:
            is_piped = source or (sys.stdin and not sys.stdin.isatty())
            lines = stack.enter_context(open_source(loaded, source or STDIN)).lines if is_piped else None
            event_loop.run(runs.peer(loaded, id, access, lines, source is None))
        return
    if source is None and not is_sample(site):
        if loaded.vocabulary.protocol == "vda5050":
            raise InputError("name the fleet's broker after the site, as mqtt://HOST; or a log of its messages")
        raise InputError(
            "name the observations' file after the site, or - for standard input; or pass --id and --broker"
        )
    with ExitStack() as stack:
        opened = stack.enter_context(open_source(loaded, source or site, ca, topic))
        if opened.is_vda and any(options.is_typed(context, name) for name in ("broker", "fleet", "credentials")):
            raise InputError(
                "a VDA 5050 fleet is judged in this process, with none of --broker, --fleet and --credentials; "
                "its own broker is the SOURCE, as mqtt://[user:password@]host[:port]"
            )
        in_process |= opened.is_vda
        if broker is None and not in_process and (credentials or ca):
            raise InputError("credentials and a certificate authority are for another broker; name it with --broker")
        folder = out or (Path(stack.enter_context(TemporaryDirectory(prefix="peerwatch-view-"))) if view else None)
        narrator, lingering = Narrator(loaded), list[Callable[[], None]]()

        def begun(words: str) -> None:
            say(printable(words))
            if view and folder:
                from peerwatch.cli import viewing

                lingering.append(stack.enter_context(viewing.beside(folder, port)))

        if in_process:
            work = runs.in_process(loaded, opened, folder, overwrite, realtime, narrator, begun)
        else:
            reach = (
                Address.parse(broker, ca and ca.absolute()) if broker else None,
                fleet,
                credentials and credentials.absolute(),
            )
            work = runs.over_mqtt(
                Processes(loaded, folder, overwrite, narrator, runs.notice, *reach), opened, realtime, begun
            )
        try:
            has_ended = event_loop.run(event_loop.until_signal(work))
        finally:
            narrator.summarise(out)
        for linger in lingering if has_ended else ():
            linger()
