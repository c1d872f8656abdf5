from collections import Counter

import msgpack
import pytest

from peerwatch.society.gate import Gate
from peerwatch.society.messages import Link, Report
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
    assert Gate(dropped).admit(topic, payload) is None
    assert dropped == {cause: 1}


def test_field_from_a_later_release_is_ignored():
    assert Gate(Counter()).admit("link/a/b", msgpack.packb(vars(LINK) | {"novelty": 1})) == LINK


@pytest.mark.parametrize(("payload", "most"), [(b"junk", 40), (pack(LINK), 1000)], ids=["junk", "well-formed"])
def test_flooder_is_shut_out_alone_and_only_until_the_next_period(payload, most):
    dropped = Counter()
    gate = Gate(dropped)
    for _ in range(2000):
        gate.admit("link/a/b", payload)
    assert dropped["over allowance"] >= 2000 - most
    assert gate.admit("link/a/b", pack(LINK)) is None
    assert gate.admit("link/c/b", pack(OTHER)) == OTHER
    gate.renew()
    assert gate.admit("link/a/b", pack(LINK)) == LINK


def test_world_and_clerk_have_no_allowance():
    gate = Gate(Counter())
    assert all(gate.admit("report/clerk", pack(Report())) for _ in range(2000))
