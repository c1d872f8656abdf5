"""Finding and reading a scenario's TOML."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from peerwatch.errors import InputError, explained, suggest
from peerwatch.protocols.loader import blaming_protocols
from peerwatch.scenario.scenario import Scenario, resolve
from peerwatch.scenario.scenario_schema import ScenarioTable
from peerwatch.scenario.validation import at, respelt, validate
from peerwatch.textfiles import printable, read_text

DEFAULT = "hog-chain"
MAX_BYTES = 4 << 20
MAX_DOTS = 32
_LONG_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MAX_DOTS + 1}}}""")
_HABITS = {
    "[“”‘’„]": "Use straight quotes.",
    "[−–]": "Use a plain hyphen for a minus.",
    "\xa0": "It holds a no-break space; use a plain one.",
    r"^[^[{]*=\s*-?\d+,\d": "Use a point for decimals.",
    r"=\s*-?(\.\d|\d+\.(?!\d))": "A decimal point needs a digit on each side.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r'=\s*"[^"]*\\': "Write a path with / or in single quotes.",
    r"=\s*(?!true|false|nan|inf)[^\W\d]": "Text needs quotes round it.",
}
_PACKAGE = Path(__file__).parents[1]


def shipped() -> dict[str, Path]:
    """The scenarios that come with peerwatch, by name."""
    folder = _PACKAGE / "scenarios" if (_PACKAGE / "scenarios").is_dir() else _PACKAGE.parents[1] / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find(source: str | PathLike[str]) -> Path:
    path, known = Path(source), shipped()
    with explained(path):
        if path.exists() and not path.is_dir():
            return path
        if len(path.parts) == 1 and (name := path.name.casefold().removesuffix(".toml")) in known:
            return known[name]
        if path.is_dir():
            raise InputError(f"{path}: is a folder, not a scenario file")
    nearest = suggest(path.stem, known)
    hint = f"; {nearest}" if nearest.startswith("did") else "."
    raise InputError(f"{path}: no such file or shipped scenario{hint} The shipped ones are:\n  " + "\n  ".join(known))


def load_scenario(source: str | PathLike[str] = DEFAULT, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Reads a file, or a shipped scenario by name. Raises InputError.

    `overrides` replaces values by dotted key, such as {"seed": 3, "sensing.range": 45}; None removes one.
    """
    return ScenarioFile(source).scenario(overrides or {})


class ScenarioFile:
    """A file that is read once, and then gives a scenario for any overrides."""

    def __init__(self, source: str | PathLike[str]) -> None:
        self._path = find(source)
        self._text = read_text(self._path, MAX_BYTES)
        with at(str(self._path)):
            self._data = respelt(ScenarioTable, parse_toml(self._text))

    def tables(self, overrides: Mapping[str, Any]) -> ScenarioTable:
        with at(str(self._path)):
            data = self._data
            for key, value in overrides.items():
                data = _overridden(data, key.split("."), value)
            return validate(ScenarioTable, data)

    def scenario(self, overrides: Mapping[str, Any]) -> Scenario:
        tables = self.tables(overrides)
        with at(str(self._path)), blaming_protocols():
            return resolve(tables, self._path.stem, self._text, self._path.parent.resolve())


def parse_toml(text: str) -> dict[str, Any]:
    if long := _LONG_KEY.search(text):  # tomllib's time and memory grow with the square of a key's parts
        line = text.count("\n", 0, long.start()) + 1
        raise InputError(f"line {line}: nested too deeply: a key has more than {MAX_DOTS} dots")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}{_culprit(text, str(error))}") from None
    except ValueError:
        raise InputError("not valid TOML: a number has thousands of digits") from None
    except RecursionError:
        raise InputError("not valid TOML: nested too deeply") from None


def _culprit(text: str, message: str) -> str:
    """The line that tomllib's message names, with the habit that most likely broke it."""
    if not (place := re.search(r"\(at line (\d+), column \d+\)$", message)):
        return ""
    line = text.split("\n")[int(place[1]) - 1][:160]
    advice = next((f"\n  {advice}" for habit, advice in _HABITS.items() if re.search(habit, line)), "")
    return f"\n    {printable(line.strip())}{advice}"


def _overridden(data: Mapping[str, Any], path: Sequence[str], value: Any) -> dict[str, Any]:
    """A copy with one value replaced. The key may be in another letter case than the file's."""
    step, *rest = path
    name = next((name for name in data if name.casefold() == step.casefold()), step)
    if rest:
        if not isinstance(inner := data.get(name, {}), dict):
            raise InputError(f"cannot set {'.'.join(path)}: {name} is not a table")
        if value is None and name not in data:
            return dict(data)
        value = _overridden(inner, rest, value)
    return {key: kept for key, kept in {**data, name: value}.items() if kept is not None}
