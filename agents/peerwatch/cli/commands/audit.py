"""`peerwatch audit`."""

from pathlib import Path
from typing import Annotated

import typer

from peerwatch.cli.options import Out, Overwrite
from peerwatch.errors import InputError
from peerwatch.textfiles import printable


def command(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="SUMO floating-car data, CommonRoad XML, NGSIM, highD, INTERACTION or plain CSV; or 'sample'.",
        ),
    ],
    out: Out = None,
    overwrite: Overwrite = False,
    sensing_range: Annotated[float, typer.Option("--range", metavar="M", help="How far a vehicle sees.")] = 100.0,
    radio: Annotated[float | None, typer.Option(metavar="M", help="Radio range.  [default: twice --range]")] = None,
    rounds: Annotated[int, typer.Option(metavar="N", min=1, max=50, help="Rounds of consensus a sample.")] = 3,
    equipped: Annotated[
        list[str] | None,
        typer.Option(metavar="SHARE", help="The share that takes part, or a list such as 0.2,0.5,1.  [default: 1]"),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, max=1 << 53, help="Chooses who is equipped.")] = 0,
    omniscient: Annotated[bool, typer.Option("--omniscient", help="Judge with all that was recorded in view.")] = False,
    rules: Annotated[
        str | None, typer.Option(metavar="NAME", help="A rulebook, or a .py file with one.  [default: road-rules]")
    ] = None,
    site: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A site, for its map, rules and parameters.")
    ] = None,
    figures: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter of the rules.")
    ] = None,
    net: Annotated[Path | None, typer.Option(metavar="FILE", help="A SUMO network or a Lanelet2 map.")] = None,
    origin: Annotated[
        str | None,
        typer.Option(metavar="LAT,LON", help="The point of a Lanelet2 map that the tracks are measured from."),
    ] = None,
    routes: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="SUMO's routes, with vehicles' types.")
    ] = None,
    additional: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="SUMO's additional files: speed signs, stops, types.")
    ] = None,
    road: Annotated[
        str | None,
        typer.Option(metavar="X,Y,DEG", help="A straight road: a point on its right edge, and its angle from +x."),
    ] = None,
    lanes: Annotated[int | None, typer.Option(metavar="N", min=1, max=50, help="Its lanes.  [default: 3]")] = None,
    lane_width: Annotated[float | None, typer.Option(metavar="M", help="Their width.  [default: 3.5]")] = None,
    speed_limit: Annotated[
        str | None, typer.Option(metavar="SPEED", help="For the whole road: in m/s, or such as 100km/h or 65mph.")
    ] = None,
    columns: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=HEADING", help="A plain CSV's headings: id=Car,x=East.")
    ] = None,
    units: Annotated[
        list[str] | None, typer.Option(metavar="QUANTITY=UNIT", help="Its units: time=ms,position=ft,speed=km/h.")
    ] = None,
    frame_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="It has frame numbers in place of times.")
    ] = None,
    point: Annotated[
        str | None, typer.Option(metavar="centre|front|rear", help="What its positions mark.  [default: centre]")
    ] = None,
    noise: Annotated[
        str | None,
        typer.Option(metavar="M", help="The most that a position is off. Or position=M,heading=RAD,speed=M/S,clock=S."),
    ] = None,
    detect: Annotated[
        str, typer.Option(metavar="body|centre", help="What of a vehicle must be in view for it to be detected.")
    ] = "body",
    partial: Annotated[bool, typer.Option("--partial", help="Only some of the road users were recorded.")] = False,
    recorded: Annotated[
        str | None, typer.Option(metavar="X,Y,X,Y", help="Only the box between these corners was recorded.")
    ] = None,
    complete: Annotated[
        bool, typer.Option("--complete", help="Nobody is on the road before their first sample or after their last.")
    ] = False,
) -> None:
    """Judge a traffic recording: what could its vehicles have proved about each other?"""
    from peerwatch.audit.replay import Equipment, Replay
    from peerwatch.audit.run import run
    from peerwatch.cli.audit import arguments, summary
    from peerwatch.model.rule_set import RuleSet
    from peerwatch.protocols.loader import blaming_protocols, load_rulebook
    from peerwatch.readers.plain import POINTS
    from peerwatch.readers.site_file import load_site
    from peerwatch.readers.traffic import Hints, open_traffic

    if omniscient and equipped:
        raise InputError("--omniscient equips nobody; leave it out, since the summary has an all-seeing column anyway")
    shares = [] if omniscient else arguments.shares(equipped or ["1"])
    if partial and complete:
        raise InputError("--partial and --complete contradict each other")
    by_body = arguments.choice("--detect", detect, ("body", "centre", "center")) == "body"
    arguments.bounded("--range", sensing_range, 1, 10_000)
    radio = arguments.bounded("--radio", 2 * sensing_range if radio is None else radio, 0, 20_000)
    with blaming_protocols():
        place = load_site(site) if site else None
        if place and (net or road or lanes or lane_width or speed_limit):
            raise InputError("--site has the map, so leave out --net, --road, --lanes, --lane-width and --speed-limit")
        if place and place.road and (len(place.floor.walls) or place.floor.areas):
            raise InputError(f"{site}: an audit takes a road, or a floor with walls and areas, but not both")
        own = place.common.rules if place and rules is None else None
        book = own.book if own else load_rulebook(rules or (place.table.rules if place else "road-rules"))
        rule_set = RuleSet(book, (own.parameters.model_dump() if own else {}) | arguments.pairs("--set", figures))
        rule_set.rehearse()
        hints = Hints(
            net=net,
            routes=arguments.files(routes),
            additional=arguments.files(additional),
            origin=None if origin is None else arguments.origin(origin),
            frame_rate=None if frame_rate is None else arguments.bounded("--frame-rate", frame_rate, 0.5, 10_000),
            point=point and arguments.choice("--point", point, POINTS),
            noise=arguments.noise(noise),
            partial=partial,
            area=None if recorded is None else arguments.area(recorded),
            straight=arguments.straight(road, lanes, lane_width),
            speed_limit=None if speed_limit is None else arguments.speed(speed_limit),
            columns=arguments.pairs("--columns", columns),
            units=arguments.pairs("--units", units),
            complete=complete,
            size=(rule_set.parameters.length, rule_set.parameters.width),
            site=place,
            needs_road=rule_set.needs_lanes() or not (place or book.regions),
        )
        with open_traffic(file, hints) as traffic:
            replay = Replay(traffic, rule_set, Equipment(shares, seed, sensing_range, radio, rounds, by_body))
            if out:
                _prepare(out, overwrite, file)
            summary.introduce(replay, noise is not None)
            sentence = replay.reported.clerk.sentence
            run(replay, out, lambda violation: print(printable(f"{violation.rule}: {sentence(violation)}")))
    summary.conclude(replay, out)


def _prepare(out: Path, overwrite: bool, file: Path) -> None:
    from peerwatch.results.folder import prepare

    if file.resolve() == (out / "trace.csv").resolve():
        raise InputError(f"{out}: holds the trace that is audited; choose another folder")
    prepare(out, overwrite)
