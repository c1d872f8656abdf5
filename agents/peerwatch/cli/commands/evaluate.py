"""`peerwatch evaluate`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from peerwatch.cli import options
from peerwatch.errors import InputError, RunError, writing_results

if TYPE_CHECKING:
    from peerwatch.evaluation.journal import Journal
    from peerwatch.evaluation.plan import Plan, Setting
    from peerwatch.evaluation.trial import Trial

Axis = list[str] | None


def _axis(metavar: str, text: str) -> Any:
    return typer.Option(metavar=f"{metavar},...", help=text)


def command(
    scenario: options.ScenarioName = "warehouse",
    seeds: Annotated[int, typer.Option(metavar="N", min=1, help="Runs for each setting.")] = 10,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The first seed, in place of the scenario's.")] = None,
    periods: options.Periods = None,
    noise: Annotated[Axis, _axis("M", "Position error: 0.3 is 0.3 m, 0.03 rad and 0.5 m/s. Or M/RAD/SPEED.")] = None,
    range: Annotated[Axis, _axis("M", "Sensing range.")] = None,
    loss: Annotated[Axis, _axis("SHARE", "Share of link messages lost.")] = None,
    density: Annotated[Axis, _axis("TIMES", "Robots on the same ground, as a multiple of the crowd's.")] = None,
    attack: Annotated[Axis, _axis("KIND", "Such as phantom:right, blind, decoder:0.3, script:FILE, none, all.")] = None,
    alpha: Annotated[Axis, _axis("A", "Strength of a decoder attack. Adds its bounds and its plot.")] = None,
    keys: Annotated[
        Axis, typer.Option("--set", metavar="KEY=V,...", help="Any other key, such as network.rounds=1,3.")
    ] = None,
    bounds: Annotated[bool, typer.Option("--bounds", help="Only give the tolerance's bounds for --alpha.")] = False,
    speed: Annotated[float, typer.Option(metavar="M/S", help="The speed that the bounds start from.")] = 0.0,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write CSV and plots here, and resume.")] = None,
    overwrite: options.Overwrite = False,
    workers: Annotated[int | None, typer.Option(metavar="N", min=1, max=1024, help="Default: one a core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
) -> None:
    """Score detection over many seeded runs.

    Every combination of the listed values is run with every seed.
    """
    from peerwatch.cli.score_tables import print_bounds, print_scores
    from peerwatch.evaluation import sheets
    from peerwatch.evaluation.bounds import decoders_of
    from peerwatch.evaluation.journal import Journal
    from peerwatch.evaluation.plan import Plan
    from peerwatch.evaluation.scores import score_all
    from peerwatch.protocols.loader import blaming_protocols

    named = {"noise": noise, "range": range, "loss": loss, "density": density, "attack": attack, "alpha": alpha}
    if bounds and not alpha:
        raise InputError("--bounds needs --alpha")
    plan = Plan(scenario, _axes(named, keys or []), periods)
    name, axes = plan.base.name, list(plan.axes)
    runs = [] if bounds else plan.runs(seed, seeds)
    with blaming_protocols():
        decoders = decoders_of(plan, speed)
    journal = Journal(out, plan.fingerprint(), overwrite) if out else None
    if runs and len(runs) < seeds * len(plan.settings):
        typer.echo("note: a setting with no crowd, noise or loss is the same for every seed, and runs once", err=True)
    trials = _sweep(plan, runs, journal, workers, scheduler)
    if scores := score_all(trials):
        print_scores(name, scores)
    print_bounds(decoders, speed)
    if out is None:
        return
    from peerwatch.plots import score_plots

    with writing_results(out):
        if decoders:
            sheets.write_bounds(out, axes, decoders)
        if scores:
            sheets.write_scores(out, axes, scores)
            sheets.write_robots(out, axes, trials)
            score_plots.plot_scores(out / "scores.png", name, scores)
        if scores and decoders:
            score_plots.plot_alpha(out / "alpha.png", name, scores, decoders)
    print(f"\nResults are in {out}")


def _axes(named: dict[str, Axis], keys: list[str]) -> dict[str, list[str]]:
    """An option may be repeated, or hold several values. A comma inside brackets belongs to its value."""
    typed = [(name, text) for name, texts in named.items() for text in texts or ()]
    for text in keys:
        key, equals, rest = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set takes KEY=VALUE or KEY=VALUE,VALUE, not {text!r}")
        typed.append((key.strip().casefold(), rest))
    axes: dict[str, list[str]] = {}
    for name, text in typed:
        depth, values, start = 0, axes.setdefault(name, []), 0
        for mark in re.finditer(r"[][{},]", text):
            depth += (mark[0] in "[{") - (mark[0] in "]}")
            if mark[0] == "," and not depth:
                values.append(text[start : mark.start()].strip())
                start = mark.end()
        values.append(text[start:].strip())
        if not all(values):
            raise InputError(f"{name}: a value is missing in {text!r}")
    return axes


def _sweep(
    plan: "Plan",
    runs: list[tuple["Setting", int]],
    journal: "Journal | None",
    workers: int | None,
    scheduler: str | None,
) -> dict[tuple["Setting", int], "Trial"]:
    """Every run's trial, in the order of `runs` whatever order they ended in."""
    from contextlib import closing

    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from peerwatch.evaluation.workers import cores, run_all

    done = dict(journal.done) if journal else {}
    left = [run for run in runs if run not in done]
    count, console = len(runs) - len(left), Console(stderr=True)
    if count:
        typer.echo(f"resuming: {count} of {len(runs)} runs are already done", err=True)
    if left:
        scenarios = ((run, plan.scenario(*run)) for run in left)
        bar = Progress(
            *Progress.get_default_columns(), MofNCompleteColumn(), console=console, disable=not console.is_terminal
        )
        try:
            with bar, closing(run_all(scenarios, workers or cores(), scheduler)) as ended:
                task = bar.add_task("runs", total=len(runs), completed=count)
                for run, trial in ended:
                    if journal:
                        journal.add(*run, trial)
                    done[run], count = trial, count + 1
                    bar.advance(task)
                    if bar.disable and 10 * count // len(runs) > 10 * (count - 1) // len(runs):
                        typer.echo(f"{count} of {len(runs)} runs done", err=True)
        except KeyboardInterrupt:
            advice = "the same command goes on from there" if journal else "with --out, they would have been kept"
            raise RunError(f"stopped after {count} of {len(runs)} runs; {advice}") from None
    return {run: done[run] for run in runs}
