"""`peerwatch audit`."""

import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peerwatch.cli.options import Out, Overwrite
from peerwatch.errors import InputError, pick, writing_results
from peerwatch.textfiles import printable

if TYPE_CHECKING:
    from peerwatch.audit.replay import Replay
    from peerwatch.maps.road import Straight

SHARE_PLOT = "shares.png"
_MOST_SHARES = 20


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
    from peerwatch.model.rule_set import RuleSet
    from peerwatch.protocols.loader import blaming_protocols, load_rulebook
    from peerwatch.readers.plain import POINTS
    from peerwatch.readers.site_file import load_site
    from peerwatch.readers.traffic import Hints, open_traffic

    if omniscient and equipped:
        raise InputError("--omniscient equips nobody; leave it out, since the summary has an all-seeing column anyway")
    shares = [] if omniscient else _shares(equipped or ["1"])
    if partial and complete:
        raise InputError("--partial and --complete contradict each other")
    by_body = _choice("--detect", detect, ("body", "centre", "center")) == "body"
    _bounded("--range", sensing_range, 1, 10_000)
    radio = _bounded("--radio", 2 * sensing_range if radio is None else radio, 0, 20_000)
    with blaming_protocols():
        place = load_site(site) if site else None
        if place and (net or road or lanes or lane_width or speed_limit):
            raise InputError("--site has the map, so leave out --net, --road, --lanes, --lane-width and --speed-limit")
        if place and place.road and (len(place.floor.walls) or place.floor.areas):
            raise InputError(f"{site}: an audit takes a road, or a floor with walls and areas, but not both")
        own = place.common.rules if place and rules is None else None
        book = own.book if own else load_rulebook(rules or (place.table.rules if place else "road-rules"))
        rule_set = RuleSet(book, (own.parameters.model_dump() if own else {}) | _pairs("--set", figures))
        rule_set.rehearse()
        hints = Hints(
            net=net,
            routes=_files(routes),
            additional=_files(additional),
            origin=None if origin is None else _origin(origin),
            frame_rate=None if frame_rate is None else _bounded("--frame-rate", frame_rate, 0.5, 10_000),
            point=point and _choice("--point", point, POINTS),
            noise=_noise(noise),
            partial=partial,
            area=None if recorded is None else _area(recorded),
            straight=_straight(road, lanes, lane_width),
            speed_limit=None if speed_limit is None else _speed(speed_limit),
            columns=_pairs("--columns", columns),
            units=_pairs("--units", units),
            complete=complete,
            size=(rule_set.parameters.length, rule_set.parameters.width),
            site=place,
            needs_road=rule_set.needs_lanes() or not (place or book.regions),
        )
        with open_traffic(file, hints) as traffic:
            replay = Replay(traffic, rule_set, Equipment(shares, seed, sensing_range, radio, rounds, by_body))
            if out:
                _prepare(out, overwrite, file)
            _introduce(replay, noise is not None)
            sentence = replay.reported.clerk.sentence
            run(replay, out, lambda violation: print(printable(f"{violation.rule}: {sentence(violation)}")))
    _conclude(replay, out)


def _prepare(out: Path, overwrite: bool, file: Path) -> None:
    from peerwatch.results.folder import prepare

    if file.resolve() == (out / "trace.csv").resolve():
        raise InputError(f"{out}: holds the trace that is audited; choose another folder")
    prepare(out, overwrite)


def _introduce(replay: "Replay", is_given: bool) -> None:
    from peerwatch.peer.violations import seconds

    tracks = replay.traffic.tracks
    counts = f"{len(tracks.vehicles):,} vehicles, {tracks.count:,} samples"
    if others := len(tracks.ends) - len(tracks.vehicles) + len(replay.traffic.contents.fixtures):
        counts += f", {others:,} people, cyclists or obstacles"
    print(printable(f"{replay.traffic.name}: {counts}, from {seconds(tracks.start)} to {seconds(tracks.end)} s"))
    usual, worst = tracks.noise, tracks.worst
    more = f", and up to {worst.position:.2g} m for the noisiest vehicle" * (
        worst.position > 1.2 * usual.position + 0.01
    )
    told = "position {:.2g} m, heading {:.2g} rad, speed {:.2g} m/s, clock {:.2g} s".format(*usual)
    print(
        f"error bounds{'' if is_given else ', estimated from the file'}: {told}{more}; ticks of {tracks.period:.4g} s"
    )
    for notice in replay.notices:
        typer.echo(printable(f"notice: {notice}"), err=True)


def _conclude(replay: "Replay", out: Path | None) -> None:
    from peerwatch.audit.findings import tallies

    rows = tallies(replay)
    table: list[tuple[str, ...]] = [("rule", "equipped", "alone", "together", "all-seeing", "judged")]
    table += [
        (printable(row.rule), f"{100 * (row.share or 0):g}%", *map(str, row[2:5]), _share(row.judged)) for row in rows
    ]
    width = max(len(line[0]) for line in table)
    print("\nVehicles proved to break each rule:")
    for rule, *cells in table:
        print(f"{rule:<{width}}" + "".join(f"{cell:>12}" for cell in (cells if replay.shares else cells[-2:])))
    print("`judged` is the share of the driving of which the recording can tell whether it broke the rule.")
    if poor := list(dict.fromkeys(printable(row.rule) for row in rows if row.judged < 0.5)):
        print(f"That is less than half for {', '.join(poor)}, so there a count of 0 is no clean bill.")
    if len(replay.shares) > 1 and not out:
        print("\nWith --out DIR, this is also plotted.")
    elif len(replay.shares) > 1 and out and rows:
        from peerwatch.plots.share_plot import plot_shares

        with writing_results(out):
            plot_shares(out / SHARE_PLOT, printable(replay.traffic.name), rows)
        print(f"\nThe plot is {out / SHARE_PLOT}.")
    if out:
        print(f"\nResults are in {out}; see them with: peerwatch view {out}")


def _number(option: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{option}: {text!r} is not a number") from None


def _bounded(option: str, value: float, least: float, most: float) -> float:
    if not least <= value <= most:
        raise InputError(f"{option}: must be from {least:g} to {most:g}, not {value:g}")
    return value


def _shares(lists: list[str]) -> list[float]:
    texts = [text for item in lists for text in re.split(r"[,\s]+", item) if text]
    if not 1 <= len(texts) <= _MOST_SHARES:
        raise InputError(f"--equipped: takes 1 to {_MOST_SHARES} shares")
    shares = [_number("--equipped", text.removesuffix("%")) / (100 if text.endswith("%") else 1) for text in texts]
    return [_bounded("--equipped", share, 0, 1) for share in shares]


def _pairs(option: str, lists: list[str] | None) -> dict[str, str]:
    pairs = [pair.partition("=") for item in lists or () for pair in re.split(r",(?=[^,=]*=)", item)]
    for key, equals, _ in pairs:
        if not equals:
            raise InputError(f"{option}: {key!r} must have the form NAME=VALUE")
    return {key.strip(): value.strip() for key, _, value in pairs}


def _share(share: float) -> str:
    return f"{math.floor(100 * share + 1e-9)}%"


def _choice(option: str, word: str, choices: Iterable[str]) -> str:
    try:
        return pick(word, choices, "value")
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def _files(lists: list[str] | None) -> list[Path]:
    """SUMO joins several with commas."""
    return [Path(name) for item in lists or () for name in ([item] if Path(item).exists() else item.split(","))]


def _numbers(option: str, text: str, form: str, most: float) -> list[float]:
    if len(parts := text.split(",")) != len(form.split(",")):
        raise InputError(f"{option}: must be {form}")
    return [_bounded(option, _number(option, part), -most, most) for part in parts]


def _origin(text: str) -> tuple[float, float]:
    latitude, longitude = _numbers("--origin", text, "LAT,LON", 180)
    return _bounded("--origin's latitude", latitude, -85, 85), longitude


def _area(text: str) -> tuple[float, float, float, float]:
    x0, y0, x1, y1 = _numbers("--recorded", text, "X,Y,X,Y", 1e8)
    if x0 == x1 or y0 == y1:
        raise InputError("--recorded: the box has no area")
    return min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)


def _noise(text: str | None) -> dict[str, float]:
    """What is left out is estimated."""
    from peerwatch.readers.samples import Noise

    parts = [] if text is None else re.split("[,/]", text)
    if len(parts) > len(Noise._fields):
        raise InputError("--noise: takes at most a position, a heading, a speed and a clock")
    given = _pairs("--noise", [text]) if text and "=" in text else dict(zip(Noise._fields, parts, strict=False))
    return {
        _choice("--noise", name, Noise._fields): _bounded("--noise", _number("--noise", value), 0, 100)
        for name, value in given.items()
    }


def _speed(text: str) -> float:
    from peerwatch.readers.plain import UNITS

    unit = next((unit for unit in UNITS["speed"] if text.casefold().endswith(unit)), "")
    speed = _number("--speed-limit", text.casefold().removesuffix(unit)) * UNITS["speed"].get(unit, 1.0)
    return _bounded("--speed-limit (in m/s)", speed, 0.1, 150)


def _straight(road: str | None, lanes: int | None, width: float | None) -> "Straight | None":
    from peerwatch.maps.road import Straight

    if road is None and lanes is None and width is None:
        return None
    numbers = [_bounded("--road", _number("--road", text), -1e8, 1e8) for text in (road or "0,0,0").split(",")]
    if len(numbers) != 3:
        raise InputError("--road: must be X,Y,DEG: a point on the road's right edge, and its angle in degrees from +x")
    usual = Straight()
    width = _bounded("--lane-width", usual.lane_width if width is None else width, 0.5, 50)
    return Straight(numbers[0], numbers[1], math.radians(numbers[2]), lanes or usual.lanes, width)
