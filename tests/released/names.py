"""Every public name of this checkout, a line each. `python -m tests.released.names` adds new ones to names.txt."""

import inspect
from pathlib import Path

import typer.main
from pydantic import BaseModel

import peerwatch
from peerwatch.cli.app import build
from peerwatch.society.topics import TOPICS

RELEASED = Path(__file__).with_name("names.txt")
_NOT_CALLED = ("Scenario", "Site", "PeerwatchError", "InputError", "RunError")  # by a user's program


def public_names():
    for name in peerwatch.__all__:
        yield f"peerwatch.{name}"
        if name not in _NOT_CALLED:
            yield from _arguments(f"peerwatch.{name}", getattr(peerwatch, name))
    for name, method in inspect.getmembers(peerwatch.Fleet, inspect.iscoroutinefunction):
        if not name.startswith("_"):
            yield from _arguments(f"peerwatch.Fleet.{name}", method)
    for kind, name in ("Peers", "observe"), ("Peers", "report"), ("Sidecar", "observe"):
        yield from _arguments(f"peerwatch.{kind}.{name}", getattr(getattr(peerwatch, kind), name))
    for name, command in typer.main.get_command(build()).commands.items():
        yield f"peerwatch {name}"
        yield from (f"peerwatch {name} {flag}" for option in command.params for flag in option.opts if flag[0] == "-")
    for topic in TOPICS:
        yield from (f"{topic.pattern}: {field}" for field in topic.model.model_fields)


def _arguments(name, function):
    """With its place, if it can be given by position."""
    is_model = isinstance(function, type) and issubclass(function, BaseModel)
    for place, argument in enumerate(inspect.signature(function).parameters.values(), 1):
        by_position = argument.kind is argument.POSITIONAL_OR_KEYWORD and not is_model
        yield f"{name}({argument.name})" + (f" at {place}" if by_position else "")


if __name__ == "__main__":
    names = {*RELEASED.read_text("utf-8").splitlines(), *public_names()}
    RELEASED.write_text("".join(f"{name}\n" for name in sorted(names)), "utf-8")
