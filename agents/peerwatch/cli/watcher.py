"""What `watch` prints, from a recording or from a broker."""

import json
import sys
from contextlib import AbstractContextManager, aclosing
from pathlib import Path

from peerwatch.brokers.access import Access
from peerwatch.cli import watch_text
from peerwatch.cli.watch_filter import Filter, Heard, Summary
from peerwatch.fleet import event_loop
from peerwatch.messages.models import Roster
from peerwatch.messages.topics import Raw
from peerwatch.mqtt.observer import observe
from peerwatch.results.outboxes import with_links
from peerwatch.results.recording import Recording


class Watcher(AbstractContextManager["Watcher"]):
    """A context manager, so that the summary is printed also when the source fails."""

    def __init__(self, wanted: Filter, as_json: bool, summary: bool, count: int | None) -> None:
        self._wanted, self._as_json, self._count = wanted, as_json, count
        self._summary = Summary() if summary else None
        self._passed = 0
        self._stopped = False
        self._regions: list[str] = []

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if self._summary:
            rows = self._summary.rows()
            for line in map(json.dumps, rows) if self._as_json else watch_text.table(rows):
                print(line)
        if not self._passed and failure is None:
            print("No message passed the filters.", file=sys.stderr)

    def replay(self, path: Path) -> None:
        with Recording(path) as recording, event_loop.on_signals(self._stop):
            for raw in with_links(recording.messages()):
                self._take(raw)
                if self._stopped:
                    return

    def follow(self, access: Access) -> None:
        """Until the run ends, or a signal comes."""
        print(f"Watching {access}; Ctrl-C stops{' and sums up' if self._summary else ''}", file=sys.stderr)
        event_loop.run(event_loop.until_signal(self._listen(access)))

    async def _listen(self, access: Access) -> None:
        async with aclosing(observe(access)) as traffic:
            async for raw in traffic:
                self._take(raw)
                if self._stopped:
                    return

    def _stop(self) -> None:
        self._stopped = True

    def _take(self, raw: Raw) -> None:
        heard = Heard(raw)
        if heard.kind == "roster" and isinstance(heard.message, Roster):
            self._regions = list(heard.message.settings.vocabulary.regions)
        if not self._wanted.passes(heard):
            return
        if self._summary:
            self._summary.add(heard)
        elif self._as_json:
            print(json.dumps(heard.as_json()))
        else:
            if not self._passed:
                print(watch_text.HEADING)
            print(watch_text.line(heard, self._wanted.targets, self._regions))
        self._passed += 1
        if self._passed == self._count:
            self._stop()
