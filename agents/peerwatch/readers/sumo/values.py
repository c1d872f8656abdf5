"""Numbers and times as SUMO writes them."""

import re
from pathlib import Path

from peerwatch.errors import InputError
from peerwatch.readers.streams import Tag

_CLOCK = re.compile(r"(?:(\d{1,6}):)?(\d{1,6}):(\d\d?):(\d\d?(?:\.\d*)?)")


def parse(text: str) -> float:
    """A number, or a time as [days:]hours:minutes:seconds. Raises ValueError."""
    if ":" in text and (clock := _CLOCK.fullmatch(text)):
        return ((int(clock[1] or 0) * 24 + int(clock[2])) * 60 + int(clock[3])) * 60 + float(clock[4])
    return float(text)


def number(path: Path, tag: Tag, key: str) -> float:
    text = (tag.attributes or {}).get(key)
    try:
        return parse(text or "")
    except ValueError:
        cause = f"has no {key}" if text is None else f"has the {key} {text[:50]!r}, which is not a number"
        raise InputError(f"{path}, line {tag.line}: the {tag.name} {cause}") from None
