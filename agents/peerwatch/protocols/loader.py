"""Finding a protocol: built in, an installed entry point, or the user's own file. Never a message or a recording."""

import importlib
import sys
import traceback
import types
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from peerwatch.errors import InputError, pick
from peerwatch.model.protocol import Protocol
from peerwatch.model.rules import Rulebook
from peerwatch.textfiles import read_text

ENTRY_POINTS = "peerwatch.protocols"
BUILT_IN = ("highway", "warehouse", "road-rules", "floor-rules", "vda5050")
_MAX_SOURCE = 1 << 20
_user_files: set[str] = set()

Declaration = Protocol[Any] | Rulebook[Any]


def is_file(name: str) -> bool:
    return name.casefold().endswith(".py")


def load_protocol(name: str, folder: Path = Path()) -> Protocol[Any]:
    """One that robots can drive by."""
    if isinstance(found := load_declaration(name, folder), Rulebook):
        raise InputError(
            f"{name}: has rules but no control laws, so nobody can drive by it; "
            "it is for `peerwatch audit` and `monitor`"
        )
    return found


def load_rulebook(name: str) -> Rulebook[Any]:
    """One that a recording can be judged by."""
    if isinstance(found := load_declaration(name), Protocol):
        raise InputError(f"{name}: has control laws, and an audit needs rules: `protocol = Rulebook(...)`")
    return found


def load_declaration(name: str, folder: Path = Path()) -> Declaration:
    """The protocol that `name` stands for; a name that ends in .py is a file, relative to `folder`."""
    if is_file(name):
        path = (folder / name).resolve()
        return _from_source(path, read_text(path, _MAX_SOURCE))
    if name.strip().casefold() in BUILT_IN:
        module = importlib.import_module(f"peerwatch.protocols.{name.strip().casefold().replace('-', '_')}")
        return _declared(module, name)
    installed = entry_points(group=ENTRY_POINTS)
    try:
        entry = installed[pick(name, [*BUILT_IN, *installed.names], "protocol")]
    except ValueError as error:
        raise InputError(str(error)) from None
    try:
        if (spec := find_spec(entry.module)) and spec.origin:
            _user_files.add(spec.origin)
        with blaming_protocols():
            loaded = entry.load()
    except Exception as error:  # a SyntaxError names its own file and line
        raise InputError(f"the installed protocol {name} ({entry.value}) cannot be loaded: {error}") from None
    return loaded if isinstance(loaded, Protocol | Rulebook) else _declared(loaded, name)


@lru_cache(16)
def _from_source(path: Path, source: str) -> Declaration:
    module = types.ModuleType(f"peerwatch_protocol_{len(_user_files)}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # where pydantic looks up the annotations of the file's parameters
    _user_files.add(str(path))
    try:
        code = compile(source, str(path), "exec")
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{path}, line {getattr(error, 'lineno', 1)}: {error.args[0]}") from None
    with blaming_protocols():
        exec(code, module.__dict__)
    return _declared(module, str(path))


def _declared(module: object, name: str) -> Declaration:
    protocol = getattr(module, "protocol", None)
    if not isinstance(protocol, Protocol | Rulebook):
        raise InputError(f"{name}: must set `protocol = Protocol(...)`, or `protocol = Rulebook(...)`")
    return protocol


@contextmanager
def blaming_protocols() -> Iterator[None]:
    """Turns an error raised in a user's protocol into an InputError that names its file and line."""
    try:
        yield
    except Exception as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in _user_files]
        if not frames:
            raise
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"{frames[-1].filename}, line {frames[-1].lineno}: {cause}") from None
