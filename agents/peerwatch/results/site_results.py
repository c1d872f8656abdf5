"""The results folder of a site, written as its clerk goes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from peerwatch.errors import writing_results
from peerwatch.messages.models import Alert, Link, Message, Report, Roster
from peerwatch.peer.site_clerk import SiteClerk
from peerwatch.results.folder import prepare, write_certificate, write_json, write_report, write_violations
from peerwatch.results.recorder import Recorder
from peerwatch.results.recording import FILE_NAME
from peerwatch.scenario.site import Site


@contextmanager
def open_clerk(
    site: Site, folder: Path | None, overwrite: bool, fleet: str, watcher: Callable[[Message], None]
) -> Iterator[SiteClerk]:
    """The caller has it `finish`. Raises InputError if the folder cannot be used."""
    if folder is None:
        yield SiteClerk(site, watcher)
        return

    def sink(message: Message) -> None:
        if type(message) is Roster:
            recorder.skip_to(max(clerk.closed - site.lag, 0))
        recorder(message)
        if type(message) is not Link:
            with writing_results(folder):
                if type(message) is Report:
                    write_report(folder, message)
                elif type(message) is Roster:
                    write_json(folder / "keys.json", clerk.keyring.model_dump(mode="json"))
                elif type(message) is Alert:
                    write_certificate(folder, message)
        watcher(message)

    prepare(folder, overwrite)
    write_violations(folder, (), start=True)
    with Recorder(folder / FILE_NAME, fleet, site.text) as recorder:
        clerk = SiteClerk(site, sink, lambda breach: write_violations(folder, [breach]))
        yield clerk
