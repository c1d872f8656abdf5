"""`peerwatch inject`."""

from pathlib import Path
from typing import Annotated

import typer

from peerwatch.cli import options

_Text = str | None


def command(
    attack: Annotated[_Text, typer.Option(metavar="KIND", help="phantom, blind, decoder or speeder.")] = None,
    region: Annotated[_Text, typer.Option(metavar="NAME", help="For phantom and blind: which region.")] = None,
    alpha: Annotated[float | None, typer.Option(metavar="A", help="For decoder: the share of effort lost.")] = None,
    factor: Annotated[float | None, typer.Option(metavar="F", help="For speeder: times the speed limit.")] = None,
    script: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your own attack: Python that defines drive(me, others, time).")
    ] = None,
    lie: Annotated[_Text, typer.Option(metavar="KIND", help="frame, cover, equivocate, silent or flood.")] = None,
    target: Annotated[_Text, typer.Option(metavar="ID", help="For frame, cover and equivocate: about whom.")] = None,
    at: Annotated[
        _Text, typer.Option(metavar="X,Y[,HEADING,SPEED]", help="Else the world picks a place that others can see.")
    ] = None,
    id: Annotated[
        _Text, typer.Option("--id", metavar="ID", help="Else the first free of intruder, intruder-2…")
    ] = None,
    periods: Annotated[int | None, typer.Option(metavar="N", min=1, help="Leave after this many periods.")] = None,
    until_convicted: Annotated[
        bool, typer.Option("--until-convicted", help="Leave once convicted, or proven a liar.")
    ] = False,
    protocol: Annotated[_Text, typer.Option(metavar="FILE", help="The fleet's protocol, if it is a file.")] = None,
    broker: options.Broker = None,
    fleet: options.FleetName = None,
    credentials: options.Credentials = None,
    ca: options.Authority = None,
) -> None:
    """Join a running fleet as an attacker or a liar, until Ctrl-C. With no options, as a lane hog."""
    from peerwatch.cli import intrusion
    from peerwatch.fleet import event_loop
    from peerwatch.scenario.scenario import Profile

    wish = Profile(
        id or "",
        attack=intrusion.attack_from(attack, region, alpha, factor, script),
        lie=intrusion.lie_from(lie, target),
    )
    place, access = intrusion.place_from(at), options.access_from(broker, fleet, credentials, ca)
    event_loop.run(intrusion.intrude(access, wish, place, protocol, periods, until_convicted))
