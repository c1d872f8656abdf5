"""From a message on any topic, or a line of `mosquitto_sub -F %J`, to a vehicle's id and what the message says."""

import re
from functools import lru_cache
from typing import NamedTuple

from pydantic import ValidationError
from pydantic_core import from_json

from peerwatch.messages.observation import MAX_LINE, BadObservation
from peerwatch.readers.vda5050.messages import KINDS, Heard, Part, seconds_of
from peerwatch.textfiles import printable

HOW_TO_LOG = "mosquitto_sub -t '#' -F %J"


class Addressed(NamedTuple):
    vehicle: str
    kind: str
    heard: Heard
    """With its payload parsed."""
    content: Part | BadObservation


def is_log(line: str) -> bool:
    return all(re.search(f'"{key}"\\s*:', line) for key in ("topic", "payload"))


def logged(line: str, place: str) -> Heard:
    """Raises BadObservation."""
    entry = _parsed(line)
    if not isinstance(entry, dict) or not isinstance(entry.get("topic"), str):
        raise BadObservation("no topic", f"has no topic, so it is not what {HOW_TO_LOG} prints")
    try:
        stamp = entry.get("tst")
        received = None if stamp is None else seconds_of(stamp) if isinstance(stamp, str) else float(stamp)
        if received is not None and not 0 <= received < 8e9:
            raise ValueError
    except (ValueError, TypeError, OverflowError):
        raise BadObservation("bad tst", "its tst is no time") from None
    is_retained = str(entry.get("retain")).casefold() in ("1", "1.0", "true")
    return Heard(entry["topic"], entry.get("payload"), received, is_retained, place)


def addressed(heard: Heard) -> Addressed | None:
    """None if it is not VDA 5050's, or only clears a retained message."""
    stem, _, kind = heard.topic.rpartition("/")
    if (model := KINDS.get(kind := kind.casefold())) is None or not heard.payload:
        return None
    content: Part | BadObservation
    header = {}
    try:
        heard = heard._replace(payload=_parsed(heard.payload)) if isinstance(heard.payload, str | bytes) else heard
        header = heard.payload if isinstance(heard.payload, dict) else {}
        content = model.model_validate(heard.payload)
    except BadObservation as error:
        content = error
    except ValidationError as error:
        problem = error.errors(include_url=False, include_input=False)[0]
        field = ".".join(printable(str(step)[:40]) for step in problem["loc"]) or "the payload"
        cause = "is required" if problem["type"] == "missing" else problem["msg"].replace("Input should", "must")
        content = BadObservation(f"bad {kind}", f"{field}: {cause}")
    name = _name(stem[-400:], *(str(header.get(key) or "")[:200] for key in ("manufacturer", "serialNumber")))
    return Addressed(name, kind, heard, content) if name else None


def _parsed(text: str | bytes) -> object:
    if len(text) > MAX_LINE:
        raise BadObservation("too long", f"is longer than the limit of {MAX_LINE:,} bytes")
    try:
        return from_json(text.removeprefix(b"\xef\xbb\xbf") if isinstance(text, bytes) else text.lstrip("\ufeff"))
    except (ValueError, TypeError) as error:
        raise BadObservation("not json", f"is not valid JSON: {error}") from None


@lru_cache(4096)
def _name(stem: str, manufacturer: str, serial: str) -> str:
    """A vehicle goes by its topic, which a cloud's broker may lay out in its own way."""
    levels = stem.split("/")
    is_standard = len(levels) > 2 and re.fullmatch(r"[vV]\d[\d.]*", levels[-3]) and levels[-1] == serial
    if is_standard or not (manufacturer and serial and (serial in levels or len(levels) < 2)):
        manufacturer, serial = ["", *levels][-2:]
    name = re.sub(r"^\W|[^\w.\-]", "_", f"{manufacturer}.{serial}", flags=re.ASCII)
    return (name if len(name) <= 64 else f"{name[:24]}_{name[-39:]}") if manufacturer and serial else ""
