"""An evaluation's CSV files."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path

from peerwatch.evaluation.bounds import Bound, Decoder
from peerwatch.evaluation.plan import Setting
from peerwatch.evaluation.scores import Scores
from peerwatch.evaluation.trial import Fate, Trial
from peerwatch.textfiles import write_whole

_COUNTS = 5  # the fields of Scores before its estimates


def write_scores(folder: Path, axes: Sequence[str], scores: Mapping[Setting, Mapping[str, Scores]]) -> None:
    names = Scores._fields[_COUNTS:]
    estimates = [name + end for name in names for end in ("", "_low", "_high")]
    rows = (
        (setting, [observer, *found[:_COUNTS], *chain(*(getattr(found, name) for name in names))])
        for setting, by_observer in scores.items()
        for observer, found in by_observer.items()
    )
    _write(folder / "scores.csv", axes, ["observer", *Scores._fields[:_COUNTS], *estimates], rows)


def write_robots(folder: Path, axes: Sequence[str], trials: Mapping[tuple[Setting, int], Trial]) -> None:
    rows = (
        (setting, [seed, *fate.model_dump().values()])
        for (setting, seed), trial in trials.items()
        for fate in trial.fates
    )
    _write(folder / "robots.csv", axes, ["seed", *Fate.model_fields], rows)


def write_bounds(folder: Path, axes: Sequence[str], decoders: Mapping[Setting, Decoder]) -> None:
    rows = (
        (setting, [*bound, bound.most, *thresholds])
        for setting, decoder in decoders.items()
        for thresholds in [decoder.thresholds()]
        for bound in decoder.bounds(float(dict(setting)["alpha"]))
    )
    _write(folder / "bounds.csv", axes, [*Bound._fields, "most", "alpha_never", "alpha_always"], rows)


def _write(
    path: Path, axes: Sequence[str], header: Sequence[str], rows: Iterable[tuple[Setting, Sequence[object]]]
) -> None:
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow([*axes, *header])
    writer.writerows([*map(dict(setting).get, axes), *map(_cell, cells)] for setting, cells in rows)
    write_whole(path, text.getvalue())


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.6g}" if math.isfinite(value) else ""
    return value
