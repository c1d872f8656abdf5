"""What run.mcap holds besides messages: its metadata, and a digest of each chunk, by which it is opened unread."""

import zlib
from typing import Annotated

from pydantic import Field

from peerwatch.messages.models import Alert
from peerwatch.results.mcap_reader import Damaged
from peerwatch.results.timeline import Mark
from peerwatch.wire import Count, Packed, RobotId, pack, unpack

FORMAT, FORMATS = "2", ("1", "2")
NAME = "peerwatch"  # of the metadata record
SEQUENCE = (1 << 32) - 1  # a message's sequence number is these bits of its period
MAX_PERIOD = 512 << 20  # bytes; a few small chunks can unpack to any amount
OVERHEAD = 100  # bytes that a message takes in memory besides its payload

Placement = tuple[float, float, float]
"""The x, y and heading of a recording's frame, in that of the data which it was made from."""


class Digest(Packed):
    """What one chunk holds."""

    first: Count
    last: Count
    """The least and greatest period that its messages are filed under."""
    truths: tuple[Count, Count] | None = None
    """The first and last period whose Truth it holds."""
    rosters: tuple[Count, ...] = ()
    """The periods that its Rosters are filed under."""
    report: bool = False
    alerts: tuple[Alert, ...] = ()
    """Without their certificates and proofs."""
    changes: tuple[tuple[Count, RobotId, Annotated[int, Field(ge=min(Mark), le=max(Mark))]], ...] = ()
    channels: tuple[tuple[Count, str], ...] = ()
    """The ids and topics of those that it is the first to use."""


def checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4, "little")


def sealed(digest: Digest) -> bytes:
    return checksum(content := pack(digest)) + content


def unsealed(content: bytes) -> Digest:
    """Raises Damaged and BadMessage."""
    if content[:4] != checksum(content[4:]):
        raise Damaged("the digest of a chunk fails its checksum")
    return unpack(Digest, content[4:], len(content))
