"""What an audit prints before its violations, and after them."""

import math
from pathlib import Path

import typer

from peerwatch.audit.findings import tallies
from peerwatch.audit.replay import Replay
from peerwatch.errors import writing_results
from peerwatch.peer.violations import seconds
from peerwatch.textfiles import printable

SHARE_PLOT = "shares.png"


def introduce(replay: Replay, is_given: bool) -> None:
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


def conclude(replay: Replay, out: Path | None) -> None:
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


def _share(share: float) -> str:
    return f"{math.floor(100 * share + 1e-9)}%"
