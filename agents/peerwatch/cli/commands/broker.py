"""`peerwatch broker`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peerwatch.cli import options
from peerwatch.errors import InputError, RunError

if TYPE_CHECKING:
    from peerwatch.brokers.embedded import EmbeddedBroker

_LOOK_EVERY = 0.5  # seconds


def command(
    scenario: options.ScenarioName = "endless-highway",
    credentials: Annotated[
        Path, typer.Option(metavar="DIR", envvar="PEERWATCH_CREDENTIALS", help="Where the passwords are kept.")
    ] = Path("credentials"),
    fleet: options.FleetName = None,
    guest: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="An account for one more robot. May be repeated.")
    ] = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Listen here; 0.0.0.0 for every interface.")
    ] = "127.0.0.1",
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65535, help="1883 unless given, or 8883 with TLS; 0 for any free one."),
    ] = None,
    certificate: Annotated[Path | None, typer.Option(metavar="FILE", help="Serve TLS with this PEM chain.")] = None,
    key: Annotated[Path | None, typer.Option(metavar="FILE", help="The certificate's private key.")] = None,
    mosquitto: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write Mosquitto's configuration here, and do not serve.")
    ] = None,
    accounts_only: Annotated[
        bool,
        typer.Option("--accounts-only", help="Add the accounts, for a broker that already runs, and do not serve."),
    ] = False,
) -> None:
    """Give a scenario's or a site's robots their accounts, and serve MQTT to them.

    It admits every account in the folder of credentials, and follows that folder while it runs.
    """
    from peerwatch.brokers import accounts
    from peerwatch.brokers.access import DEFAULT_FLEET
    from peerwatch.brokers.embedded import EmbeddedBroker
    from peerwatch.brokers.listener import Listener, Tls
    from peerwatch.brokers.mosquitto import CONFIGURATION, write_files
    from peerwatch.protocols.loader import blaming_protocols
    from peerwatch.readers.site_file import is_site, load_site
    from peerwatch.scenario.scenario_file import load_scenario

    if (certificate is None) != (key is None):
        raise InputError("TLS needs both --certificate and --key")
    if mosquitto and port == 0:
        raise InputError("Mosquitto cannot choose a port by itself; give --port a number above 0")
    tls = Tls(certificate, key) if certificate and key else None
    listener = Listener(host, (8883 if tls else 1883) if port is None else port, tls)
    listener.check()
    fleet = DEFAULT_FLEET if fleet is None else fleet
    with blaming_protocols():
        robots = (
            load_site(scenario).listed if is_site(scenario) else [robot.id for robot in load_scenario(scenario).robots]
        )
    accounts.enrol(credentials, fleet, robots, [*accounts.GUESTS, *(guest or ())])
    print(f"The accounts of fleet {fleet} are in {credentials}")
    if mosquitto:
        write_files(mosquitto, listener, accounts.passwords(credentials))
        print(f"Mosquitto's configuration is {mosquitto / CONFIGURATION}")
    elif not accounts_only:
        if not tls and not listener.is_private:
            typer.echo("warning: without --certificate and --key, passwords cross the network in clear", err=True)
        _serve(EmbeddedBroker(fleet, robots, listener.port, host=host, tls=tls, credentials=credentials))


def _serve(broker: "EmbeddedBroker") -> None:
    import signal
    import time
    from contextlib import suppress

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), broker:
        print(f"Listening on {broker.address.url}; Ctrl-C stops it")
        complaint = ""
        while broker.is_running:
            try:
                if broker.refresh():
                    print("Took up a change of accounts")
                complaint = ""
            except InputError as error:  # a slip in the folder must not cut a running fleet off
                if complaint != str(error):
                    typer.echo(f"warning: {error}; the accounts stay as they were", err=True)
                complaint = str(error)
            time.sleep(_LOOK_EVERY)
        raise RunError("the broker's server has ended by itself")
