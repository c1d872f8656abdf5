"""`peerwatch clerk`."""

from contextlib import ExitStack

import typer

from peerwatch.cli import options


def command(
    context: typer.Context,
    site: options.SiteName,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    view: options.View = False,
    port: options.ViewerPort = None,
    broker: options.Broker = None,
    fleet: options.FleetName = None,
    credentials: options.Credentials = None,
    ca: options.Authority = None,
) -> None:
    """Count the verdicts of a site's peers, which run elsewhere, and write the results."""
    options.check_ways(context, False, broker, view, port)
    from peerwatch.cli.display import say
    from peerwatch.cli.site import runs
    from peerwatch.cli.site.narrator import Narrator
    from peerwatch.fleet import event_loop
    from peerwatch.textfiles import printable

    loaded = options.site_from(site)
    access, narrator = options.access_from(broker, fleet, credentials, ca, find=False), Narrator(loaded)
    with ExitStack() as stack:

        def begun(words: str) -> None:
            say(printable(words))
            if view:
                from peerwatch.cli import viewing

                stack.enter_context(viewing.beside(out or access, port))

        event_loop.run(runs.clerk(loaded, access, out, overwrite, narrator, begun))
    narrator.summarise(out)
