"""A recording as a source, followed while it grows and opened afresh when another run replaces it."""

import time
from contextlib import suppress
from pathlib import Path

from peerwatch.errors import InputError
from peerwatch.results.recording import Recording
from peerwatch.viewer.live import GONE_AFTER, Status


class Playback:
    def __init__(self, source: Path | Recording) -> None:
        """A path need not hold a recording yet. It closes the recordings that it has."""
        self._path = source if isinstance(source, Path) else source.path
        self._recording = source if isinstance(source, Recording) else None
        self._grew: float | None = None

    def look(self) -> tuple[Recording | None, Status]:
        """Raises InputError if what was added to the recording is damaged."""
        if self._recording is None or self._recording.is_replaced():
            with suppress(InputError):  # the run may not have begun it yet
                opened = Recording(self._path)
                self.close()
                self._recording = opened
        if self._recording is None:
            return None, "waiting"
        if self._recording.refresh():
            self._grew = time.monotonic()
        elif self._grew is None:  # a page opens on the present only if the first look finds the run live
            self._grew = time.monotonic() - _age(self._recording.path)
        report = self._recording.report()
        is_growing = time.monotonic() - self._grew < GONE_AFTER and not (report and report.finished)
        return self._recording, "live" if is_growing else "replay"

    def close(self) -> None:
        if self._recording:
            self._recording.close()


def _age(path: Path) -> float:
    """Seconds since the file was written. A date in the future is another machine's, and is as far from now."""
    try:
        return abs(time.time() - path.stat().st_mtime)
    except OSError:
        return GONE_AFTER
