"""Reading a certificate and the keys that it is checked against."""

import json
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from peerwatch.detection.certificate import Certificate, Keyring, Unproven
from peerwatch.errors import InputError
from peerwatch.textfiles import printable, read_text

MAX_BYTES = 16 << 20
F = TypeVar("F", Certificate, Keyring)


def read_keys(path: Path) -> Keyring:
    """Raises InputError."""
    try:
        return _read(path, Keyring)
    except ValueError as error:
        raise InputError(f"{path}: is not a run's keys.json: {error}") from None


def read_certificate(path: Path) -> Certificate:
    """Raises InputError for a file that is not JSON, and Unproven for JSON that is not a certificate."""
    try:
        return _read(path, Certificate)
    except ValueError as error:
        raise Unproven(f"it is not a well-formed certificate: {error}") from None


def _read(path: Path, kind: type[F]) -> F:
    text = read_text(path, MAX_BYTES)
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: not valid JSON: {error.msg} (at line {error.lineno}, column {error.colno})"
        ) from None
    except RecursionError:
        raise InputError(f"{path}: not valid JSON: nested too deeply") from None
    if not isinstance(data, dict) or data.get("format") != 1:
        raise ValueError("format: must be 1, the only one that this version reads")
    try:
        return kind.model_validate_json(text)
    except ValidationError as error:
        problem = error.errors(include_url=False, include_input=False)[0]
        place = "".join(
            f"[{step + 1}]" if isinstance(step, int) else f".{printable(step[:80])}" for step in problem["loc"]
        )
        raise ValueError(f"{place.lstrip('.') or 'the whole'}: {printable(problem['msg'])}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """With a key given twice, a person could read one value and the check use the other."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"{key!r:.80} is given twice")
        found[key] = value
    return found
