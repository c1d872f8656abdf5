"""The `peerwatch` command: it gathers the commands, and turns errors into one message and an exit status."""

import _thread
import gc
import io
import os
import pkgutil
import signal
import sys
import threading
from functools import partial
from importlib import import_module
from traceback import walk_stack
from types import FrameType
from typing import Annotated

import typer

from peerwatch.cli import commands
from peerwatch.errors import InputError, PeerwatchError

_HELD_FOR, _MOST_HELD = 0.05, 100  # seconds, and times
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


def _interrupt(_: int, frame: FrameType | None, held: list[None]) -> None:
    """Ctrl-C is held back for a moment during an import, which may swallow it or turn it into another error."""
    if len(held) < _MOST_HELD and any("importlib" in each.f_code.co_filename for each, _ in walk_stack(frame)):
        held.append(None)
        (timer := threading.Timer(_HELD_FOR, _thread.interrupt_main)).daemon = True
        timer.start()
    else:
        raise KeyboardInterrupt


def main() -> None:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, partial(_interrupt, held=[]))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # else numpy starts a thread a core in every robot
    gc.set_threshold(10_000)  # at the usual 700, searching for garbage takes a tenth of the time of the imports
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    try:
        build()(prog_name="peerwatch")
    except KeyboardInterrupt:
        sys.exit(130)
    except PeerwatchError as error:
        print(f"peerwatch: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
