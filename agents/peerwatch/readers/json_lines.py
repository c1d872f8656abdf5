"""Observations as lines of JSON, from a file or a pipe, gzipped or not."""

import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from peerwatch.errors import InputError, explained
from peerwatch.messages.observation import MAX_LINE, BadObservation, Observation
from peerwatch.readers.streams import AS_LEGACY
from peerwatch.textfiles import LEGACY, detect_encoding

STDIN = "-"


class Line(NamedTuple):
    place: str
    text: str | Observation | BadObservation
    """Of one that is too long, just enough to show that. Another reader gives what it has made of a message."""


@contextmanager
def open_lines(source: str) -> Iterator[Iterator[Line]]:
    """Nothing is read until a line is asked for. Raises InputError, also where a gzip stream breaks off."""
    with ExitStack() as stack:
        with explained(source):
            # A thread may be waiting on standard input at exit, which Python's own object for it does not allow.
            raw = open(sys.stdin.fileno(), "rb", closefd=False) if source == STDIN else Path(source).open("rb")  # noqa: SIM115
        if raw.seekable():
            stack.enter_context(raw)
        yield _lines(raw, "standard input" if source == STDIN else source)


def _lines(data: Any, name: str) -> Iterator[Line]:
    number = 0
    try:
        with explained(name):
            try:
                data = gzip.GzipFile(fileobj=data) if data.peek(2)[:2] == b"\x1f\x8b" else data
                encoding = detect_encoding(data.peek(400)[:400]).replace(LEGACY, "utf-8")
                errors = AS_LEGACY if encoding.startswith("utf-8") else "replace"
                with io.TextIOWrapper(data, encoding, errors) as text:
                    while line := text.readline(MAX_LINE + 1):
                        number, rest = number + 1, line
                        while len(rest) > MAX_LINE and not rest.endswith("\n"):
                            rest = text.readline(MAX_LINE + 1)
                        if not line.isspace():
                            yield Line(f"{name}, line {number}", line)
            except (gzip.BadGzipFile, zlib.error) as error:
                raise InputError(f"{name}: is a damaged gzip file after line {number}: {error}") from None
    except EOFError:
        raise InputError(f"{name}: is cut short after line {number}: its gzip stream does not end") from None
