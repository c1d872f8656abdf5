"""A file of any size as text, lines or XML elements, whether or not it is gzipped."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TextIO
from xml.parsers import expat

from peerwatch.errors import InputError
from peerwatch.textfiles import LEGACY, detect_encoding

MAX_LINE = 1 << 16
MAX_BLANK_LINES = 100_000
MAX_DEPTH = 32
MAX_TAG = 1 << 22  # characters in a tag, or from one to the next
AS_LEGACY = __name__  # an error handler
_CHUNK = 1 << 16
_ARCHIVES = {b"PK\x03\x04": "a zip archive or a workbook", b"BZh9": "a bzip2 archive", b"\xfd7zX": "an xz archive"}
_CUT_SHORT = {
    expat.errors.codes[message]
    for message in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)
}


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    """What is not UTF-8 is taken for Windows-1252 byte by byte, since a long file may start as either."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(LEGACY, "backslashreplace"), error.end


codecs.register_error(AS_LEGACY, _as_legacy)


@contextmanager
def text_of(path: Path) -> Iterator[TextIO]:
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'is not a file' if path.exists() else 'no such file'}")
        with path.open("rb") as raw:
            data = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            head = data.read(_CHUNK)
            if kind := _ARCHIVES.get(head[:4]):
                raise InputError(f"{path}: is {kind}; give the CSV or XML file itself, plain or gzipped")
            data.seek(0)
            if (encoding := detect_encoding(head)) == LEGACY:
                encoding = _declared(head) or "utf-8"
            errors = "strict" if encoding.startswith(("utf-16", "utf-32")) else AS_LEGACY
            with io.TextIOWrapper(data, encoding, errors) as text:
                yield text
    except EOFError:
        raise InputError(f"{path}: is cut short: its gzip stream does not end") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path}: is a damaged gzip file: {error}") from None
    except UnicodeError:
        raise InputError(f"{path}: is not valid text in the encoding that it starts in; it may be cut short") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _declared(head: bytes) -> str | None:
    """The code page that an XML declaration names."""
    declared = re.match(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w.-]{1,30})""", head)
    try:
        return declared[1].decode() if declared and b"<?xml".decode(declared[1].decode()) == "<?xml" else None
    except (LookupError, UnicodeError):
        return None


def is_guessed(path: Path) -> bool:
    """Whether it starts in a code page that it does not name."""
    with text_of(path) as text:
        head = text.buffer.read(_CHUNK)
    return detect_encoding(head) == LEGACY and not _declared(head)


def is_xml(path: Path) -> bool:
    with text_of(path) as text:
        head = text.read(_CHUNK).lstrip()
    if not head:
        raise InputError(f"{path}: is empty")
    if "\0" in head:
        raise InputError(f"{path}: is not a traffic recording: it is not text")
    return head.startswith("<")


def lines(path: Path) -> Iterator[str]:
    """With their newlines."""
    with text_of(path) as text:
        number = blank = 0
        while line := text.readline(MAX_LINE + 1):
            number, blank = number + 1, blank + 1 if line.isspace() else 0
            if len(line) > MAX_LINE:
                raise InputError(f"{path}, line {number}: is longer than the limit of {MAX_LINE:,} characters")
            if blank > MAX_BLANK_LINES:
                raise InputError(f"{path}, line {number}: follows more than {MAX_BLANK_LINES:,} blank lines")
            yield line


class Tag(NamedTuple):
    name: str
    attributes: dict[str, str] | None
    """None where the element ends."""
    line: int


def tags(path: Path) -> Iterator[Tag]:
    """A document type is refused, and with it every entity but XML's own five."""
    parser = expat.ParserCreate()
    found: list[Tag] = []
    depth = skipped = quiet = 0

    def fault(cause: str) -> InputError:
        return InputError(f"{path}, line {parser.CurrentLineNumber + skipped}: {cause}")

    def note(name: str, attributes: dict[str, str] | None = None) -> None:
        nonlocal depth
        if (depth := depth + (-1 if attributes is None else 1)) > MAX_DEPTH:
            raise fault(f"elements are nested deeper than the limit of {MAX_DEPTH}")
        found.append(Tag(name, attributes, parser.CurrentLineNumber + skipped))

    def refuse(*_: object) -> None:
        raise fault("has a DOCTYPE, which no traffic file needs; entities are never expanded")

    parser.StartElementHandler = parser.EndElementHandler = note
    parser.StartDoctypeDeclHandler = refuse
    with text_of(path) as text:
        start = text.read(_CHUNK)
        chunk = start.lstrip()
        skipped = start.count("\n") - chunk.count("\n")
        while True:
            try:
                parser.Parse(chunk, not chunk)
            except expat.ExpatError as error:
                if error.code in _CUT_SHORT:
                    raise fault("is cut short: the XML does not end") from None
                raise fault(f"is not well-formed XML: {expat.ErrorString(error.code)}") from None
            if (quiet := 0 if found else quiet + len(chunk)) > MAX_TAG:
                raise fault(f"has a tag or text longer than the limit of {MAX_TAG:,} characters")
            yield from found
            found.clear()
            if not chunk:
                return
            chunk = text.read(_CHUNK)


def root_of(path: Path) -> str:
    return next(tags(path)).name
