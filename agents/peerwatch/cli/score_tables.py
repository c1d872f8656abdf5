"""An evaluation's scores and bounds, for the terminal."""

import math
from collections.abc import Mapping, Sequence

from peerwatch.evaluation.bounds import Decoder
from peerwatch.evaluation.plan import Setting, captions, label
from peerwatch.evaluation.scores import Estimate, Scores

_UNITS = {"position": "m", "heading": "rad", "speed": "m/s"}


def print_scores(name: str, scores: Mapping[Setting, Mapping[str, Scores]]) -> None:
    title, labels = captions(name, scores)
    if len(scores) > 1:
        print(title)
    for setting, by_observer in scores.items():
        runs = by_observer["consensus"].runs
        print(f"\n{labels[setting] or title}: {runs} run{'s' * (runs != 1)}")
        rows = [["", "false", "caught", "recall", "precision", "F1", "time to conviction, s"]]
        for observer, found in by_observer.items():
            counts = f"{found.false_convictions}/{found.lawful}", f"{found.caught}/{found.offenders}"
            estimates = found.recall, found.precision, found.f1, found.time_to_conviction
            rows.append([observer, *counts, *map(_with_interval, estimates)])
        _print_columns(rows)
    print("\nfalse: convicted, of the robots that kept the rules. caught: of those that broke them. (95% interval)")


def print_bounds(decoders: Mapping[Setting, Decoder], speed: float) -> None:
    groups: dict[Setting, dict[str, Decoder]] = {}
    for setting, decoder in decoders.items():
        groups.setdefault(tuple(pair for pair in setting if pair[0] != "alpha"), {})[dict(setting)["alpha"]] = decoder
    for rest, by_alpha in groups.items():
        first = next(iter(by_alpha.values()))
        print(f"\nBounds for one period of {first.mode} from {speed:g} m/s{', with ' if rest else ''}{label(rest)}")
        rows = [["alpha", "", "sensor", "gap to own mode", "to other modes", "tolerance must be", "and is"]]
        for alpha, decoder in by_alpha.items():
            for bound in decoder.bounds(float(alpha)):
                gaps = [f"{gap:.4g}" for gap in (bound.sensor, bound.own_mode, bound.other_mode)]
                most = f"below {bound.most:.4g}" if bound.most > 0 else "none will do"
                rows.append([alpha, f"{bound.quantity}, {_UNITS[bound.quantity]}", *gaps, most, f"{bound.tolerance:g}"])
        if len(rows) > 1:
            _print_columns(rows)
        print(f"  Predicted threshold: {_threshold(*first.thresholds())}.")


def _threshold(never: float, always: float) -> str:
    if math.isnan(never):
        return "no alpha shows at this speed and tolerance"
    if never == always:
        return f"the attack shows when alpha is above {never:.4g}"
    sure = "one period is never sure to show it" if math.isnan(always) else f"above {always:.4g} one period does"
    return f"nothing shows an alpha below {never:.4g}; {sure}"


def _with_interval(estimate: Estimate) -> str:
    if math.isnan(estimate.value):
        return "-"
    return f"{estimate.value:.2f}" + ("" if math.isnan(estimate.low) else f" ({estimate.low:.2f}-{estimate.high:.2f})")


def _print_columns(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  " + "  ".join(map(str.ljust, row, widths)).rstrip())
