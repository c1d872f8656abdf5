"""The `peerwatch` command: it gathers the commands, and turns errors into one message and an exit status."""

import gc
import io
import os
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from peerwatch.cli import commands
from peerwatch.errors import InputError, PeerwatchError

_FIRST = (
    "run",
    "monitor",
    "clerk",
    "view",
    "inject",
    "watch",
    "plot",
    "export",
    "check",
    "evaluate",
    "audit",
    "verify",
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"peerwatch {version('peerwatch')}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Robots that watch each other and agree, with no central judge, on who breaks the rules."""


def build() -> typer.Typer:
    # Help through rich would double the time that `--help` takes.
    app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback()(_root)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in sorted(names, key=lambda name: (*_FIRST, name).index(name)):
        app.command(name)(import_module(f"{commands.__name__}.{name}").command)
    return app


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # else numpy starts a thread a core in every robot
    gc.set_threshold(10_000)  # at the usual 700, searching for garbage takes a tenth of the time of the imports
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    try:
        build()(prog_name="peerwatch")
    except PeerwatchError as error:
        print(f"peerwatch: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
