"""Bounding what a NATS server stores for MQTT. Its configuration cannot, so its streams are made over its own protocol.

The server takes up a stream that it finds under the right name, with the limits that it has.
"""

import json
import socket
from typing import Any, BinaryIO

from peerwatch.brokers.listener import LOOPBACK
from peerwatch.errors import RunError

USER, REPLY = "streams", "streams.reply"
SUBJECTS = ("$JS.API.STREAM.CREATE.*", "$JS.API.STREAM.UPDATE.*")
MOST_STORED = 32 << 20  # bytes in each stream; past it the oldest messages go

_BOUNDED = {"max_bytes": MOST_STORED}
_STREAMS: dict[str, dict[str, Any]] = {
    # No message is as small as this, so one that asks to be retained is only passed on.
    "$MQTT_rmsgs": {"subjects": ["$MQTT.rmsgs.>"], "max_msgs_per_subject": 1, "max_msg_size": 1},
    # What waits, at QoS 1 and 2, for a client that is away or does not acknowledge.
    "$MQTT_msgs": {"subjects": ["$MQTT.msgs.>"], "retention": "interest", **_BOUNDED},
    "$MQTT_out": {"subjects": ["$MQTT.out.>"], "retention": "interest", **_BOUNDED},
    "$MQTT_qos2in": {
        "subjects": ["$MQTT.qos2.in.>"],
        "max_msgs_per_subject": 1,
        "discard": "new",
        "discard_new_per_subject": True,
        "max_age": 60 * 10**9,  # this one refuses new messages when it is full, so it must empty by itself
        **_BOUNDED,
    },
}


def limit_streams(port: int, password: str, patience: float) -> None:
    """On the server's native port. Raises RunError."""
    try:
        with socket.create_connection((LOOPBACK, port), patience) as connection, connection.makefile("rb") as answers:
            answers.readline()
            login = json.dumps({"user": USER, "pass": password, "verbose": False})
            connection.sendall(f"CONNECT {login}\r\nSUB {REPLY} 1\r\n".encode())
            for name, settings in _STREAMS.items():
                stream = json.dumps({"name": name, "storage": "file", **settings})
                for verb in "CREATE", "UPDATE":  # after a restart, a client may have been quicker
                    request = f"PUB $JS.API.STREAM.{verb}.{name} {REPLY} {len(stream)}\r\n{stream}\r\n"
                    connection.sendall(request.encode())
                    if "error" not in (answer := _answer(answers)):
                        break
                else:
                    raise RunError(f"the broker refused a limit on what it stores: {answer['error']}")
    except OSError as error:
        raise RunError(f"the broker ended as it started: {error}") from None


def _answer(answers: BinaryIO) -> dict[str, Any]:
    for line in answers:
        if line.startswith(b"MSG "):
            answer: dict[str, Any] = json.loads(answers.readline())
            return answer
    raise ConnectionError("it closed the connection")
