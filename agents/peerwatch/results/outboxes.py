"""A recording's messages with the links that its outboxes stand for."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import groupby

from peerwatch.errors import BadMessage
from peerwatch.messages.models import Verdicts
from peerwatch.messages.topics import BY_MODEL, Raw, topic_of
from peerwatch.peer.routing import Outboxes
from peerwatch.wire import pack, unpack

_VERDICTS = BY_MODEL[Verdicts].kind + "/"


def with_links(messages: Iterable[Raw]) -> Iterator[Raw]:
    """A period's verdicts are recorded together. Its links go before them."""
    for are_verdicts, run in groupby(messages, lambda raw: raw.topic.startswith(_VERDICTS)):
        if not are_verdicts:
            yield from run
            continue
        held, reports = list(run), []
        for raw in held:
            with suppress(BadMessage):
                reports.append(unpack(Verdicts, raw.payload))
        yield from (Raw(topic_of(link), pack(link)) for link in Outboxes(reports))
        yield from held
