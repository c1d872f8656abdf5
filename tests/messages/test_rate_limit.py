from collections import Counter

import msgpack
import pytest

from peerwatch.messages.models import Link, Report
from peerwatch.messages.rate_limit import RateLimit
from peerwatch.wire import MAX_PAYLOAD, pack

LINK = Link(sender="a", receiver="b", period=1, round=1)
OTHER = Link(sender="c", receiver="b", period=1, round=1)


@pytest.mark.parametrize(
    ("topic", "payload", "cause"),
    [
        ("link/a/b", b"", "malformed"),
        ("link/a/b", pack(LINK)[:-1], "malformed"),
        ("link/a/b", b"\x91" * 100_000, "malformed"),
        ("link/a/b", b"\xdd\xff\xff\xff\xff", "malformed"),
        ("link/a/b", msgpack.packb([1, 2]), "invalid"),
        ("link/a/b", msgpack.packb(vars(LINK) | {"period": -1}), "invalid"),
        ("link/a/b", msgpack.packb(vars(LINK) | {"v": 2}), "wrong version"),
        ("link/a/b", bytes(MAX_PAYLOAD + 1), "oversized"),
        ("link/c/b", pack(LINK), "wrong topic"),
        ("gossip/a", pack(LINK), "unknown topic"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_message_is_dropped_and_counted(topic, payload, cause):
    dropped = Counter()
    assert RateLimit(dropped).admit(topic, payload) is None
    assert dropped == {cause: 1}


def test_field_from_a_later_release_is_ignored():
    assert RateLimit(Counter()).admit("link/a/b", msgpack.packb(vars(LINK) | {"novelty": 1})) == LINK


@pytest.mark.parametrize(("payload", "most"), [(b"junk", 40), (pack(LINK), 1000)], ids=["junk", "well-formed"])
def test_flooder_is_shut_out_alone_and_only_until_the_next_period(payload, most):
    dropped = Counter()
    limit = RateLimit(dropped)
    for _ in range(2000):
        limit.admit("link/a/b", payload)
    assert dropped["over allowance"] >= 2000 - most
    assert limit.admit("link/a/b", pack(LINK)) is None
    assert limit.admit("link/c/b", pack(OTHER)) == OTHER
    limit.renew()
    assert limit.admit("link/a/b", pack(LINK)) == LINK


def test_world_and_clerk_have_no_allowance():
    limit = RateLimit(Counter())
    assert all(limit.admit("report/clerk", pack(Report())) for _ in range(2000))
