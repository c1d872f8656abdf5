"""The configuration that makes a NATS server an MQTT broker with the topic table's access rules."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from peerwatch.brokers import nats_streams
from peerwatch.brokers.accounts import Account
from peerwatch.brokers.listener import LOOPBACK, MAX_PACKET, Listener

_MAX_PENDING = 256 << 20  # a client that falls this far behind is cut off


def configuration(listener: Listener, passwords: Mapping[Account, str], store: Path, log: Path, secret: str) -> str:
    """`secret` is the password with which the streams are limited."""
    mqtt: dict[str, Any] = {"host": listener.host, "port": listener.port or -1}
    if tls := listener.tls:
        mqtt["tls"] = {"cert_file": str(tls.certificate.resolve()), "key_file": str(tls.key.resolve()), "timeout": 10}
    users = [
        {
            "user": account.name,
            "password": password,
            "allowed_connection_types": ["MQTT"],
            "permissions": {"publish": _permission(account.writes), "subscribe": _permission(account.reads)},
        }
        for account, password in passwords.items()
    ]
    permissions = {"publish": {"allow": nats_streams.SUBJECTS}, "subscribe": {"allow": [nats_streams.REPLY]}}
    own = {"user": nats_streams.USER, "password": secret, "allowed_connection_types": ["STANDARD"]}
    users.append({**own, "permissions": permissions})
    settings = {
        "listen": f"{LOOPBACK}:-1",  # the native port, which no account of a fleet may use
        "log_file": str(log),
        "logfile_size_limit": 1 << 20,  # every refused message is logged
        "logfile_max_num": 2,
        "max_payload": MAX_PACKET,
        "max_pending": _MAX_PENDING,
        "jetstream": {"store_dir": str(store)},
        "mqtt": mqtt,
        "authorization": {"users": users, "timeout": 30},
    }
    return json.dumps(settings, indent=1, ensure_ascii=False) + "\n"


def _permission(filters: Iterable[str]) -> dict[str, list[str]]:
    subjects = [subject for each in filters for subject in _subjects(each)]
    return {"allow": subjects} if subjects else {"deny": [">"]}  # an empty `allow` would allow everything


def _subjects(topic_filter: str) -> list[str]:
    """NATS has dots for slashes and two slashes for a dot, and its `>` does not match the level above, as `#` does."""
    levels = [{"+": "*", "#": ">"}.get(level, level.replace(".", "//")) for level in topic_filter.split("/")]
    return [".".join(levels), *([".".join(levels[:-1])] if levels[-1] == ">" else [])]
