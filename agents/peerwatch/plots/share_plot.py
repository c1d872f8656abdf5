"""How much an audit proves as more vehicles take part."""

import math
from collections.abc import Sequence
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from peerwatch.audit.findings import Tally
from peerwatch.plots.score_plots import STYLE


def plot_shares(path: Path, name: str, tallies: Sequence[Tally]) -> None:
    """A panel for each rule."""
    rules = list(dict.fromkeys(tally.rule for tally in tallies))
    columns = min(len(rules), 5)
    lines = math.ceil(len(rules) / columns)
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(max(2.6 * columns, 5), 0.9 + 2.5 * lines), layout="constrained")
        for number, rule in enumerate(rules):
            axes = figure.add_subplot(lines, columns, number + 1)
            rows = [tally for tally in tallies if tally.rule == rule]
            shares, most = [row.share or 0 for row in rows], rows[0].all_seeing
            axes.axhline(most, color="#444444", linestyle=":", label="all-seeing")
            together, alone = [row.together or 0 for row in rows], [row.alone or 0 for row in rows]
            axes.plot(shares, together, "o-", color="#0072b2", label="together", ms=7, clip_on=False)
            axes.plot(shares, alone, "s--", color="#e69f00", label="one vehicle alone", ms=3.5, clip_on=False)
            axes.set(title=rule, xlabel="share equipped", xlim=(0, 1), ylim=(0, 1.08 * max(most, 1)))
            axes.set_ylabel("" if number % columns else "vehicles proved to break it")
            axes.xaxis.set_major_formatter(PercentFormatter(1))
            axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        figure.suptitle(f"{name}: what is proved as more vehicles take part")
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
        figure.savefig(path, dpi=130)
