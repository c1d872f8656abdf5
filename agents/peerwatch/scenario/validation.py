"""Checking what a user typed against a pydantic model, with errors that name the place and the cause."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from peerwatch.errors import InputError, suggest
from peerwatch.textfiles import printable

M = TypeVar("M", bound=BaseModel)
_MOST_SHOWN = 5
_PLAIN = {
    "missing": "is required",
    "finite_number": "must be a finite number",
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "bool_type": "must be true or false",
    "string_type": "must be text in quotes",
    "model_type": "must be a table",
    "dict_type": "must be a table",
    "list_type": "must be a list",
}


@contextmanager
def at(place: str) -> Iterator[None]:
    """Puts `place` before the message of a ValueError or InputError, and raises it as the latter."""
    try:
        yield
    except (ValueError, InputError) as error:
        raise InputError(f"{place}: {error}") from error


def validate(model: type[M], data: Mapping[str, Any]) -> M:
    """Keys and fixed words may be in any letter case. Raises InputError."""
    data = respelt(model, data)
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key also makes the right one missing, so it is named first.
        problems = sorted(error.errors(include_url=False), key=lambda problem: problem["type"] != "extra_forbidden")
        lines = [_describe(model, data, problem) for problem in problems[:_MOST_SHOWN]]
        if len(problems) > _MOST_SHOWN:
            lines.append(f"and {len(problems) - _MOST_SHOWN} more")
        raise InputError("\n  ".join(lines)) from None


def respelt(model: type[BaseModel], data: Mapping[str, Any]) -> dict[str, Any]:
    """The data with its keys and fixed words in the model's letter case."""
    fields = {name.casefold(): name for name in model.model_fields}
    found: dict[str, Any] = {}
    for key, value in data.items():
        name = key if key in model.model_fields else fields.get(key.strip().casefold(), key)
        if name in found:
            raise InputError(f"{printable(name)} is given twice, in different letter case")
        annotation = model.model_fields[name].annotation if name in model.model_fields else None
        if (inner := _model_in(annotation)) and isinstance(value, list):
            value = [_nested(inner, item, entry(name, index)) for index, item in enumerate(value)]
        elif inner:
            value = _nested(inner, value, name)
        elif isinstance(value, str) and value.strip().casefold() in _words(annotation):
            value = value.strip().casefold()
        elif isinstance(value, float) and value.is_integer() and int in (annotation, *get_args(annotation)):
            value = int(value)
        found[name] = value
    return found


def _words(annotation: Any) -> list[str]:
    """The fixed words that a field takes, also if it may be left out."""
    return [word for part in (annotation, *get_args(annotation)) for word in get_args(part) if isinstance(word, str)]


def _nested(model: type[BaseModel], value: Any, place: str) -> Any:
    with at(place):
        return respelt(model, value) if isinstance(value, dict) else value


def _model_in(annotation: Any) -> type[BaseModel] | None:
    return next(
        (a for a in (annotation, *get_args(annotation)) if isinstance(a, type) and issubclass(a, BaseModel)), None
    )


def _describe(model: type[BaseModel], data: Any, problem: Mapping[str, Any]) -> str:
    location, kind, given = problem["loc"], problem["type"], problem["input"]
    if kind == "extra_forbidden":
        cause = f"unknown key; {suggest(str(location[-1]), _model_at(model, location[:-1]).model_fields)}"
    elif kind == "literal_error":
        choices = _words(_model_at(model, location[:-1]).model_fields[location[-1]].annotation)
        cause = f"unknown {location[-1]} {given!r:.80}; {suggest(str(given), choices)}"
    elif kind == "value_error":
        cause = problem["msg"].removeprefix("Value error, ")
    else:
        cause = _PLAIN.get(kind) or problem["msg"].replace("Input should", "must")
        if not isinstance(given, dict | list):
            cause += f", not {given!r:.80}"
    return f"{_place(data, location)}: {cause}" if location else cause


def _model_at(model: type[BaseModel], location: Sequence[Any]) -> type[BaseModel]:
    for step in location:
        if isinstance(step, str):
            model = _model_in(model.model_fields[step].annotation) or model
    return model


def _place(data: Any, location: Sequence[Any]) -> str:
    """Such as `robots[2] (id 'c').attack.region`. Lists are counted from 1."""
    place = ""
    for step in location:
        try:
            data = data[step]
        except (KeyError, IndexError, TypeError):
            data = None
        if isinstance(step, int):
            place += entry("", step, data.get("id") if isinstance(data, dict) else None)
        else:
            place += f"{'.' if place else ''}{printable(step[:80])}"
    return place


def entry(table: str, index: int, name: object = None) -> str:
    return f"{table}[{index + 1}]" + (f" (id {name!r:.80})" if name is not None else "")
