"""Finding and reading a scenario's TOML."""

import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from peerwatch.errors import InputError, suggest
from peerwatch.society.scenario import Scenario, resolve
from peerwatch.society.tables import ScenarioTable
from peerwatch.society.validation import at, respelt, validate
from peerwatch.textfiles import read_text

DEFAULT = "hog-chain"
MAX_BYTES = 4 << 20
_PACKAGE = Path(__file__).parents[1]


def shipped() -> dict[str, Path]:
    """The scenarios that come with peerwatch, by name."""
    folder = _PACKAGE / "scenarios" if (_PACKAGE / "scenarios").is_dir() else _PACKAGE.parents[1] / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find(source: str | PathLike[str]) -> Path:
    path, known = Path(source), shipped()
    try:
        if path.exists() and not path.is_dir():
            return path
        if len(path.parts) == 1 and (name := path.name.casefold().removesuffix(".toml")) in known:
            return known[name]
        if path.is_dir():
            raise InputError(f"{path}: is a folder, not a scenario file")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    nearest = suggest(path.stem, known)
    hint = f"; {nearest}" if nearest.startswith("did") else "."
    raise InputError(f"{path}: no such file or shipped scenario{hint} The shipped ones are:\n  " + "\n  ".join(known))


def load_scenario(source: str | PathLike[str] = DEFAULT, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Reads a file, or a shipped scenario by name. Raises InputError.

    `overrides` replaces values by dotted key, such as {"seed": 3, "sensing.range": 45}; None removes one.
    """
    path = find(source)
    text = read_text(path, MAX_BYTES)
    with at(str(path)):
        try:
            data = respelt(ScenarioTable, tomllib.loads(text))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"not valid TOML: {error}") from None
        except RecursionError:
            raise InputError("not valid TOML: nested too deeply") from None
        for key, value in (overrides or {}).items():
            _override(data, key, value)
        return resolve(validate(ScenarioTable, data), path.stem, text, path.parent.resolve())


def _override(data: dict[str, Any], key: str, value: Any) -> None:
    *tables, last = key.split(".")
    for name in tables:
        data = data.setdefault(name, {})
        if not isinstance(data, dict):
            raise InputError(f"cannot set {key}: {name} is not a table")
    if value is None:
        data.pop(last, None)
    else:
        data[last] = value
