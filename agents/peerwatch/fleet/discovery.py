"""How `inject`, `watch` and `view` find a fleet that the same user runs on this machine.

A run keeps a private file for as long as it lasts, and holds a lock on it, which ends with the process however it dies.
"""

import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from platformdirs import user_state_path
from pydantic import BaseModel, ValidationError

from peerwatch.brokers.access import Access
from peerwatch.errors import InputError, suggest
from peerwatch.scenario.scenario import Scenario
from peerwatch.scenario.site import Site
from peerwatch.textfiles import PRIVATE, write_whole

if sys.platform != "win32":
    import fcntl


class Notice(BaseModel):
    format: int = 1
    access: Access
    scenario: str
    protocol: str
    folder: Path
    """Where the protocol's file is, if it has one."""


@contextmanager
def announced(access: Access, scenario: Scenario | Site) -> Iterator[None]:
    """A run that cannot write the notice still runs; it then has to be named with --broker."""
    rules = (
        (scenario.table.rules, scenario.path.parent)
        if isinstance(scenario, Site)
        else (scenario.protocol_name, scenario.folder)
    )
    notice = Notice(access=access, scenario=scenario.name, protocol=rules[0], folder=rules[1])
    with ExitStack() as stack:
        with suppress(OSError, RuntimeError):
            _folder().mkdir(mode=0o700, parents=True, exist_ok=True)
            draft = _folder() / f"{secrets.token_hex(8)}.draft"
            write_whole(draft, notice.model_dump_json(), PRIVATE)
            path = draft.with_suffix(".json")
            stack.callback(path.unlink, missing_ok=True)
            if sys.platform == "win32":
                stack.enter_context(draft.replace(path).open("rb"))
            else:
                fcntl.flock(stack.enter_context(draft.open("rb")), fcntl.LOCK_EX)
                draft.replace(path)
        yield


def find(fleet: str | None = None) -> Notice:
    """Raises InputError unless exactly one fleet fits."""
    notices = list(_notices())
    fitting = [notice for notice in notices if fleet in (None, notice.access.fleet)]
    if len(fitting) == 1:
        return fitting[0]
    if fitting:
        names = ", ".join(f"{notice.access.fleet} ({notice.scenario})" for notice in fitting)
        raise InputError(f"several fleets run on this machine; choose one with --fleet: {names}")
    if fleet and notices:
        raise InputError(f"no fleet {fleet!r} runs here; {suggest(fleet, [each.access.fleet for each in notices])}")
    raise InputError(
        "no fleet runs on this machine; start one with `peerwatch run endless-highway --realtime`, "
        "or name a broker with --broker"
    )


def about(access: Access) -> Notice | None:
    return next((notice for notice in _notices() if notice.access == access), None)


def _folder() -> Path:
    return Path(os.environ.get("PEERWATCH_RUNNING") or user_state_path("peerwatch", appauthor=False) / "running")


def _notices() -> Iterator[Notice]:
    paths = []
    with suppress(OSError, RuntimeError):  # there may be no home folder
        paths = sorted(_folder().glob("*.json"))
    for path in paths:
        with suppress(OSError, ValidationError, InputError):
            notice = Notice.model_validate_json(path.read_bytes())
            try:
                _remove_if_stale(path)
            except (BlockingIOError, PermissionError):
                yield notice


def _remove_if_stale(path: Path) -> None:
    """Raises if its run lives. Windows refuses to remove a file that is open."""
    if sys.platform != "win32":
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    path.unlink()
