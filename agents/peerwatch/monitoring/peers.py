"""All of a site's peers, and its clerk, in the caller's process."""

import logging
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any, Self

from peerwatch.errors import RunError
from peerwatch.messages.models import Alert, Claim, Finding, Link, Message, Report
from peerwatch.messages.observation import Observation
from peerwatch.monitoring.dispatcher import Dispatcher, Event, Rewind, Step
from peerwatch.peer.site_clerk import SiteClerk
from peerwatch.peer.site_peer import SitePeer
from peerwatch.protocols.loader import blaming_protocols
from peerwatch.readers.site_file import load_site
from peerwatch.results.site_results import open_clerk
from peerwatch.scenario.site import Site

Given = Observation | Mapping[str, Any] | str | bytes
LOG = logging.getLogger("peerwatch")
IDLE = 60.0  # seconds past `silence` after which a robot's peer is dropped; it starts anew if the robot comes back


class LocalPeers:
    """They hand each other their messages, and nothing is lost or late."""

    def __init__(self, clerk: SiteClerk, is_watched: bool) -> None:
        self.peers: dict[str, SitePeer] = {}
        self._clerk, self._is_watched, self._heard = clerk, is_watched, dict[str, float]()

    def take(self, events: Iterable[Event]) -> list[Message]:
        """Returns what the clerk announces."""
        told = []
        with blaming_protocols():
            for event in events:
                if isinstance(event, Step):
                    told += self._step(event)
                    continue
                if isinstance(event, Rewind):
                    self.peers, self._heard = {}, {}
                    self._clerk.rewind()
                    continue
                if event.robot not in self.peers:
                    self.peers[event.robot] = self.start(event.robot)
                self._heard[event.robot] = event.time
                self.peers[event.robot].observe(event)
        return told

    def start(self, robot: str) -> SitePeer:
        return SitePeer(self._clerk.site, robot)

    def _step(self, step: Step) -> list[Message]:
        clerk, claims, before = self._clerk, [], self._clerk.site.time(step.period) - IDLE
        for name in [name for name, then in self._heard.items() if then + clerk.site.of(name).bounds.silence < before]:
            del self._heard[name], self.peers[name]
        for name in step.robots:
            for message in self.peers[name].claim(step.period, is_watched=self._is_watched):
                clerk.hear(message)
                claims += [message] if type(message) is Claim else []
        peers = [self.peers[claim.robot] for claim in claims]
        if not clerk.site.needs_witnesses:
            for peer in peers:
                peer.forgo(step.period)
            return clerk.close(step.period)
        for peer in peers:
            for claim in claims:
                if claim.robot != peer.robot:
                    peer.hear(claim)
        sent = [message for peer in peers for message in peer.testify(step.period)]
        for message in sent:
            if type(message) is Link:
                sent += self.peers[message.receiver].hear(message)
            if self._is_watched or type(message) is not Link:
                clerk.hear(message)
        return clerk.close(step.period)


def findings(told: Iterable[Message]) -> list[Finding]:
    convictions = [each for each in told if type(each) is Alert and each.kind == "convicted"]
    return [
        Finding.model_construct(**{name: getattr(each, name) for name in Finding.model_fields}) for each in convictions
    ]


class Peers:
    """A context manager. Leaving it judges the last ticks, and completes the results."""

    def __init__(
        self, site: Site | str | PathLike[str], out: str | PathLike[str] | None = None, *, overwrite: bool = False
    ) -> None:
        self.site = site if isinstance(site, Site) else load_site(site)
        self._out, self._overwrite = None if out is None else Path(out), overwrite
        self._clerk: SiteClerk | None = None
        self._is_over, self._count = False, 0

    def __enter__(self) -> Self:
        self._stack = ExitStack()
        clerk = self._stack.enter_context(open_clerk(self.site, self._out, self._overwrite, "local", lambda _: None))
        self._clerk, self._peers, self._is_over = clerk, LocalPeers(clerk, self._out is not None), False
        self._dispatcher = Dispatcher(self.site, noticing(clerk, LOG.warning), clerk.dropped)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._stack:
            assert self._clerk is not None
            self._is_over = True
            try:
                self._peers.take(self._dispatcher.finish() if kind is None else ())
            finally:
                self._clerk.finish()

    def observe(self, observation: Given) -> list[Finding]:
        """Returns the newly proved violations. An unusable observation is counted and logged, and raises nothing."""
        if self._clerk is None or self._is_over:
            raise RunError("Peers takes observations only inside `with Peers(site) as peers:`")
        self._count += 1
        return findings(self._peers.take(self._dispatcher.feed(observation, f"observation {self._count}")))

    def report(self) -> Report:
        """The findings so far."""
        return self._clerk.report(self._is_over) if self._clerk else Report()


def noticing(clerk: SiteClerk, say: Callable[[str], object]) -> Callable[[str], object]:
    return lambda words: clerk.notice(words) and say(words)
