"""A fleet's traffic as `watch` takes it: decoded, chosen and counted."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from peerwatch.detection.testimony import Signed, Statement
from peerwatch.errors import BadMessage, InputError, pick
from peerwatch.messages import topics
from peerwatch.messages.models import Alert, Link, Message, Report, Verdicts
from peerwatch.messages.topics import BY_KIND, Raw
from peerwatch.model.vocabulary import natural
from peerwatch.wire import is_id, unpack

MAX_EDGES = 100_000  # a robot may write to any receiver that it makes up
_OTHER = "other"

Edge = tuple[str, str]


class Heard:
    """Bytes on a topic. They are decoded only when somebody asks, since most filters need the topic alone."""

    def __init__(self, raw: Raw) -> None:
        self.topic, self.payload = raw
        levels = raw.topic.split("/")
        entry = BY_KIND.get(levels[0])
        self.kind = entry.kind if entry else _OTHER
        pattern = entry.pattern.split("/") if entry else []
        self.robots = tuple(level for level, place in zip(levels, pattern, strict=False) if place.startswith("{"))
        """Those that the topic names: for a link, its sender and receiver."""

    @cached_property
    def message(self) -> Message | BadMessage:
        try:
            return topics.decode(self.topic, self.payload)
        except BadMessage as error:
            return BadMessage(str(error))  # without the traceback, which would hold on to all that was unpacked

    @cached_property
    def statements(self) -> list[Statement | None]:
        """For each of a link's testimonies, what it says; None if it cannot be read. No signature is checked."""
        return list(map(_statement, self.message.testimonies)) if isinstance(self.message, Link) else []

    @property
    def targets(self) -> set[str]:
        """The robots that it holds evidence, verdicts or findings about."""
        match self.message:
            case Link():
                return {piece.target for statement in self.statements if statement for piece in statement.pieces}
            case Verdicts(judgements=judgements):
                return {judgement.target for judgement in judgements}
            case Alert(id=robot):
                return {robot}
            case Report(convicted=convicted, liars=liars, lost=lost):
                return {finding.id for finding in (*convicted, *liars, *lost)}
        return set()

    def as_json(self) -> dict[str, Any]:
        fields: dict[str, Any] = {"topic": self.topic, "kind": self.kind, "bytes": len(self.payload)}
        if isinstance(self.message, BadMessage):
            return fields | {"error": str(self.message)}
        fields["message"] = self.message.model_dump(mode="json")
        if isinstance(self.message, Link):
            fields["statements"] = [each and each.model_dump(mode="json") for each in self.statements]
        return fields


def _statement(signed: Signed) -> Statement | None:
    with suppress(BadMessage):
        return unpack(Statement, signed.body)
    return None


@dataclass(frozen=True)
class Filter:
    """A message must match one value of each part that has any."""

    kinds: frozenset[str]
    robots: frozenset[str]
    edges: frozenset[Edge]
    targets: frozenset[str]

    @staticmethod
    def of(kinds: Iterable[str], robots: Iterable[str], edges: Iterable[str], targets: Iterable[str]) -> "Filter":
        """Raises InputError."""
        try:
            chosen = frozenset(pick(kind, BY_KIND, "kind") for kind in kinds)
        except ValueError as error:
            raise InputError(f"--kind: {error}") from None
        return Filter(chosen, _ids("--robot", robots), frozenset(map(_edge, edges)), _ids("--target", targets))

    def passes(self, heard: Heard) -> bool:
        if (self.kinds and heard.kind not in self.kinds) or (self.edges and heard.robots not in self.edges):
            return False
        if self.robots and self.robots.isdisjoint(heard.targets if heard.kind == "alert" else heard.robots):
            return False
        return not self.targets or not self.targets.isdisjoint(heard.targets)


def _ids(option: str, names: Iterable[str]) -> frozenset[str]:
    ids = frozenset(names)
    for name in ids:
        if not is_id(name):
            raise InputError(f"{option}: {name[:80]!r} is not a robot's id; for several, repeat the option")
    return ids


def _edge(text: str) -> Edge:
    sender, _, receiver = text.partition("/")
    if not is_id(sender) or not is_id(receiver):
        raise InputError(f"--edge: {text[:80]!r} must have the form FROM/TO, such as 2/3")
    return sender, receiver


class Summary:
    """Messages and bytes of payload, for each edge and for each kind."""

    def __init__(self) -> None:
        self._messages: Counter[str | Edge] = Counter()
        self._bytes: Counter[str | Edge] = Counter()

    def add(self, heard: Heard) -> None:
        keys: list[str | Edge] = [heard.kind]
        if heard.kind == "link" and len(heard.robots) == 2:
            edge = heard.robots[0], heard.robots[1]
            if edge in self._messages or (len(self._messages) < MAX_EDGES and all(map(is_id, edge))):
                keys.append(edge)
        for key in keys:
            self._messages[key] += 1
            self._bytes[key] += len(heard.payload)

    def rows(self) -> Iterator[dict[str, Any]]:
        """The edges, and then the kinds."""
        edges = [key for key in self._messages if isinstance(key, tuple)]
        for edge in sorted(edges, key=lambda edge: [natural(end) for end in edge]):
            yield {"edge": "/".join(edge), "messages": self._messages[edge], "bytes": self._bytes[edge]}
        for kind in (*BY_KIND, _OTHER):
            if kind in self._messages:
                yield {"kind": kind, "messages": self._messages[kind], "bytes": self._bytes[kind]}
