"""`peerwatch export`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's results, or its run.mcap.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.mcap", help="The file to write.")],
    target: Annotated[
        list[str] | None, typer.Option(metavar="I", help="Show the hidden areas of this robot alone. Repeatable.")
    ] = None,
    frame: Annotated[str, typer.Option(metavar="NAME", help="What your bag calls the map's frame.")] = "map",
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it is there.")] = False,
) -> None:
    """Write a recorded run for Foxglove or Lichtblick."""
    from peerwatch.errors import InputError, explained
    from peerwatch.results.recording import Recording
    from peerwatch.textfiles import printable

    if output.suffix.lower() != ".mcap":
        raise InputError(f"{output}: the name must end in .mcap")
    with Recording(folder) as recording:
        with explained(output, "cannot be written"):
            if output.exists() and output.samefile(recording.path):
                raise InputError(f"{output}: is the recording itself; choose another name")
            if output.exists() and not overwrite:
                raise InputError(f"{output}: is there already; choose another name or pass --overwrite")

        from peerwatch.export.foxglove_file import export

        try:
            periods = export(recording, output, list(dict.fromkeys(target or ())), printable(frame))
        except InputError as error:
            is_placed = str(error).startswith((f"{output}: ", f"{recording.path}: "))
            raise InputError(printable(str(error) if is_placed else f"{recording.path}: {error}")) from None
    print(f"Wrote {output}: {periods:,} period{'s' * (periods != 1)}")
