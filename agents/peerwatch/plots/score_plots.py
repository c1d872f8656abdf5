"""An evaluation's figures."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from peerwatch.evaluation.bounds import Decoder
from peerwatch.evaluation.plan import Setting, captions
from peerwatch.evaluation.scores import Estimate, Scores

MOST_ROWS = 60
MOST_PANELS = 12
_LOOKS = {
    "alone": ("one monitor alone", "#e69f00", "s"),
    "consensus": ("after consensus", "#0072b2", "o"),
    "central": ("central observer", "#444444", "x"),
}
_PANELS = {
    "recall": "recall",
    "precision": "precision",
    "f1": "F1",
    "false_rate": "share of lawful robots convicted",
    "time_to_conviction": "time to conviction (s)",
}
_PREDICTED = "#cc3311"
STYLE: Any = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False, "font.size": 9}

Table = Mapping[Setting, Mapping[str, Scores]]


def plot_scores(path: Path, name: str, scores: Table) -> None:
    """A row for each setting and a panel for each score."""
    settings, (heading, labels) = list(scores)[:MOST_ROWS], captions(name, scores)
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(13, 1.7 + 0.5 * len(settings)), layout="constrained")
        panels = figure.subplots(1, len(_PANELS), sharey=True)
        for axes, (field, title) in zip(panels, _PANELS.items(), strict=True):
            for offset, (observer, (legend, colour, marker)) in enumerate(_LOOKS.items(), -1):
                values, errors = _bars([getattr(scores[setting][observer], field) for setting in settings])
                rows = [row + 0.24 * offset for row in range(len(settings))]
                axes.errorbar(values, rows, xerr=errors, fmt=marker, color=colour, label=legend, ms=4, clip_on=False)
            for row in range(1, len(settings), 2):
                axes.axhspan(row - 0.5, row + 0.5, color="#f2f2f2", zorder=0)
            axes.set_xlabel(title)
            least = {"false_rate": 0.2, "time_to_conviction": 1.0}.get(field)  # so that little looks little
            axes.set_xlim(0, max(least, axes.get_xlim()[1]) if least else 1)
        panels[0].set_yticks(range(len(settings)), [labels[setting] for setting in settings])
        panels[0].set_ylim(len(settings) - 0.5, -0.5)
        _save(figure, path, f"Scores with 95% intervals\n{heading}", len(settings), len(scores))


def plot_alpha(path: Path, name: str, scores: Table, decoders: Mapping[Setting, Decoder]) -> None:
    """Recall against α beside the predicted threshold, with a panel for each setting of the other axes."""
    curves: dict[Setting, dict[float, Setting]] = {}
    for setting in decoders:
        rest = tuple(pair for pair in setting if pair[0] != "alpha")
        curves.setdefault(rest, {})[float(dict(setting)["alpha"])] = setting
    shown, (heading, labels) = min(len(curves), MOST_PANELS), captions(name, curves)
    columns = min(shown, 3)
    rows = math.ceil(shown / columns)
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(3 + 3.8 * columns, 0.9 + 3 * rows), layout="constrained")
        for number, (rest, by_alpha) in enumerate(list(curves.items())[:shown], 1):
            axes, alphas = figure.add_subplot(rows, columns, number), sorted(by_alpha)
            for observer, (legend, colour, marker) in _LOOKS.items():
                values, errors = _bars([scores[by_alpha[alpha]][observer].recall for alpha in alphas])
                line = ":" if observer == "central" else "-"
                axes.errorbar(alphas, values, errors, fmt=marker + line, color=colour, label=legend, elinewidth=0.6)
            _mark_threshold(axes, *decoders[by_alpha[alphas[0]]].thresholds())
            axes.set(xlabel="α", ylabel="recall", ylim=(-0.03, 1.03))
            axes.set_title(labels[rest], loc="left", fontsize=9)
        _save(figure, path, f"Detection of a corrupted decoder\n{heading}", shown, len(curves))


def _mark_threshold(axes: Axes, never: float, always: float) -> None:
    words = "no α shows" if math.isnan(never) else f"α = {never:.3g}"
    axes.set_title(f"predicted: {words}", loc="right", color=_PREDICTED, fontsize=9)
    if not math.isnan(never):
        axes.axvline(never, color=_PREDICTED, linestyle="--", label="predicted threshold")
        if not always <= never:
            end = 1 if math.isnan(always) else always
            axes.axvspan(never, end, color=_PREDICTED, alpha=0.08, linewidth=0, label="noise decides")


def _bars(estimates: Sequence[Estimate]) -> tuple[list[float], list[list[float]]]:
    below = [estimate.value - estimate.low for estimate in estimates]
    above = [estimate.high - estimate.value for estimate in estimates]
    return [estimate.value for estimate in estimates], [below, above]


def _save(figure: Figure, path: Path, title: str, shown: int, total: int) -> None:
    figure.suptitle(title if shown == total else f"{title} (the first {shown} of {total})", fontsize=10, wrap=True)
    keys = {words: mark for axes in figure.axes for mark, words in zip(*axes.get_legend_handles_labels(), strict=True)}
    columns = 5 if len(figure.axes) > 1 or len(keys) < 5 else 3
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=columns, frameon=False)
    figure.savefig(path, dpi=130)
