"""Reading text as people really save it, and writing it safely."""

import codecs
import os
import secrets
from pathlib import Path

from peerwatch.errors import InputError

PRIVATE = 0o600
LEGACY = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    """The encoding of a file that starts with `head`. What is not Unicode is taken for Windows-1252."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:400]
    if sample[1::2].count(0) > len(sample) // 4:
        return "utf-16-le"
    if sample[::2].count(0) > len(sample) // 4:
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return LEGACY
    return "utf-8"


def printable(text: str) -> str:
    """Words from a file, with whatever could steer a terminal spelt out."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def read_text(path: Path, limit: int) -> str:
    """A small file's text with plain newlines. One of more than `limit` bytes is refused unread."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{printable(str(path))}: cannot be the name of a file") from None
    if len(data) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit:,} bytes")
    encoding = detect_encoding(data + b"\n")  # the newline exposes a last byte that only looks like the start of UTF-8
    try:
        text = data.decode(encoding, "replace" if encoding == LEGACY else "strict")
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start} is not valid {encoding}; the file may be cut short") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def write_whole(path: Path, text: str, mode: int = 0o666) -> None:
    """A reader finds the old file or the new one, and never a part."""
    draft = path.with_name(f".{secrets.token_hex(4)}.part")
    with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        file.write(text.encode())
    draft.replace(path)
