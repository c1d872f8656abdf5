from pathlib import Path

import pytest

from peerwatch.brokers.address import Address
from peerwatch.errors import InputError


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("mqtt://host", Address("host", 1883)),
        (" MQTTS://Host/ ", Address("host", 8883, tls=True)),
        ("mqtt://[::1]:7", Address("::1", 7)),
        ("mqtt://observer@local:p%2Fw@host", Address("host", username="observer@local", password="p/w")),
    ],
)
def test_a_url_is_read(url, address):
    assert Address.parse(url) == address


@pytest.mark.parametrize(
    "url",
    ["me:secret@host", "http://me:secret@host", "mqtt://me:secret@", "mqtt://me:secret@host:x", "mqtt://me:secret/@h"],
)
def test_a_bad_url_is_refused_without_showing_its_password(url):
    with pytest.raises(InputError, match="the broker") as error:
        Address.parse(url)
    assert "secret" not in str(error.value)


def test_an_address_never_prints_its_password():
    address = Address.parse("mqtt://me:secret@host")
    assert "secret" not in f"{address} {address.url}"


def test_an_authority_without_tls_is_refused_rather_than_ignored():
    with pytest.raises(InputError, match="write mqtts://"):
        Address.parse("mqtt://host", Path("ca.pem"))
