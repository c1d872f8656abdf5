"""aiohttp's server, without the tenth of a second in which its import loads every certificate for its client, twice.

That client then trusts nobody, so this is only for processes that do not use it.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager

_FILE = "SSL_CERT_FILE"


@contextmanager
def _no_certificates() -> Iterator[None]:
    before, os.environ[_FILE] = os.environ.get(_FILE), os.devnull
    try:
        yield
    finally:
        if before is None:
            del os.environ[_FILE]
        else:
            os.environ[_FILE] = before


with _no_certificates():
    from aiohttp import web

__all__ = ["web"]
