"""`peerwatch plot`."""

from pathlib import Path
from typing import Annotated

import typer

_KINDS = (".png", ".svg", ".pdf", ".gif")


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's results, or its run.mcap.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A PNG, SVG, PDF or animated GIF.")],
    period: Annotated[int | None, typer.Option(metavar="K", min=0, help="Left out: the latest conviction's.")] = None,
    monitor: Annotated[str | None, typer.Option(metavar="H", help="Draw the world as this robot sees it.")] = None,
    target: Annotated[str | None, typer.Option(metavar="I", help="Draw the map of this robot's regions.")] = None,
    round: Annotated[int | None, typer.Option(metavar="R", min=0, help="After this round; 0 is alone.")] = None,
    rounds: Annotated[bool, typer.Option("--rounds", help="Draw every round: as a grid, or in a GIF in turn.")] = False,
    periods: Annotated[int, typer.Option(metavar="N", min=1, max=400, help="How many periods a GIF plays.")] = 40,
    truth: Annotated[bool, typer.Option("--truth", help="Label attackers and liars, from ground truth.")] = False,
    dark: Annotated[bool, typer.Option("--dark", help="Use the viewer's colours.")] = False,
) -> None:
    """Draw a figure of a recorded run."""
    from peerwatch.errors import InputError

    if output.suffix.lower() not in _KINDS:
        raise InputError(f"{output}: the name must end in {', '.join(_KINDS[:-1])} or {_KINDS[-1]}")
    if rounds and round is not None:
        raise InputError("--rounds draws every round, so leave --round out")

    from peerwatch.plots import animation, palette, run_plots
    from peerwatch.results.recording import Recording
    from peerwatch.textfiles import printable

    choice = run_plots.Choice(period, monitor, target, round)
    with Recording(folder) as recording:
        try:
            run = run_plots.RunPlots(recording, palette.DARK if dark else palette.LIGHT, truth)
            if output.suffix.lower() == ".gif":
                shots = animation.of_rounds(run, choice) if rounds else animation.of_periods(run, choice, periods)
                animation.save(run, shots, output)
            else:
                run_plots.save(run.grid(choice) if rounds else run.still(choice), output)
        except InputError as error:
            cause = printable(str(error).removeprefix(f"{recording.path}: "))
            raise InputError(f"{recording.path}: {cause}") from None
        except OSError as error:
            raise InputError(f"{output}: cannot be written: {error.strerror}") from None
    print(f"Wrote {output}")
