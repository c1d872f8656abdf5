"""The reader's limits, as docs/topics.md states them."""

import tracemalloc

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peerwatch.errors import BadMessage
from peerwatch.messages.models import Link, Truth, Verdicts
from peerwatch.messages.topics import BY_KIND, MAX_BROADCAST, decode
from peerwatch.wire import MAX_ITEMS, MAX_PAYLOAD, unpack

LINK = {"sender": "1", "receiver": "2", "period": 0, "round": 1}


def link_with(packed):
    """With a field that no release knows, which holds these bytes."""
    return msgpack.packb({**LINK, "later": None})[:-1] + packed


def refusal_and_peak(payload):
    tracemalloc.start()
    try:
        with pytest.raises(BadMessage) as refusal:
            unpack(Verdicts, payload)
        return refusal.value, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def cause(payload):
    try:
        unpack(Link, payload)
    except BadMessage as error:
        return str(error)
    return None


def test_a_payload_may_fill_its_limit_and_no_more():
    room = MAX_PAYLOAD - len(link_with(b"")) - 5
    assert [cause(link_with(msgpack.packb(bytes(size)))) for size in (room, room + 1)] == [None, "oversized"]


def test_nesting_stops_at_1024():
    assert [cause(link_with(b"\x91" * (depth - 1) + b"\0")) for depth in (1024, 1025)] == [None, "malformed"]


def test_maps_and_arrays_are_limited_in_number_and_in_length():
    assert [cause(link_with(msgpack.packb([{}] * (MAX_ITEMS - n)))) for n in (2, 1)] == [None, "oversized"]
    assert [cause(link_with(msgpack.packb([0] * (MAX_ITEMS + n)))) for n in (0, 1)] == [None, "malformed"]


def test_the_world_may_say_more_than_a_robot():
    payload = msgpack.packb({"period": 0, "robots": [], "later": [{}] * 2 * MAX_ITEMS})
    assert unpack(Truth, payload, MAX_BROADCAST).period == 0


def test_an_extension_type_is_refused():
    assert cause(link_with(msgpack.packb(msgpack.ExtType(5, b"x")))) == "malformed"


@pytest.mark.parametrize(
    "fields",
    [
        {"judgements": [{}] * 1_000_000},
        {"later": [[{}] * 1000] * 1000},
        {"charges": [{"target": "1", "reason": {"witnesses": [0] * 16_000}}] * 60},
    ],
)
def test_a_megabyte_of_tiny_items_takes_little_memory_and_one_error(fields):
    payload = msgpack.packb({"robot": "1", "period": 0, **fields})
    assert 0.9 * MAX_PAYLOAD < len(payload) < MAX_PAYLOAD
    error, peak = refusal_and_peak(payload)
    assert peak < 20 * MAX_PAYLOAD
    assert error.__cause__ is None or error.__cause__.error_count() == 1


@pytest.mark.parametrize("size", [16_000, 17_000])
def test_no_room_is_made_for_entries_that_never_come(size):
    arrays_of_15872 = b"\xdc\x3e\x00" * 1000
    assert refusal_and_peak(arrays_of_15872.ljust(size, b"\0"))[1] < MAX_PAYLOAD


@given(st.sampled_from(list(BY_KIND)), st.binary(max_size=40))
def test_arbitrary_bytes_are_refused_on_every_topic(kind, payload):
    with pytest.raises(BadMessage):
        decode(f"{kind}/1/2/3", payload)
