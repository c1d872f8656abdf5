"""Generates schemas/ and the rules in broker/ from the topic table and the models.

In the repository's root: python -m peerwatch.fleet.contract
"""

import inspect
import json
import re
from pathlib import Path, PurePosixPath
from typing import get_args

from peerwatch.brokers import mosquitto
from peerwatch.brokers.accounts import Account
from peerwatch.brokers.listener import Listener
from peerwatch.detection.certificate import Certificate, Keyring
from peerwatch.detection.testimony import Statement
from peerwatch.fleet.json_schema import Json, schema_of
from peerwatch.messages.models import Message, Outbox, Report
from peerwatch.messages.observation import Observation
from peerwatch.messages.topics import TOPICS, Role, Topic, prefix
from peerwatch.results.folder import FORMAT
from peerwatch.scenario.scenario_schema import ScenarioTable
from peerwatch.scenario.site_schema import SiteTable
from peerwatch.sensors.poses import PoseStatement

_ON_THE_WIRE = (
    "On the wire this is a msgpack map, in which every base64url string of the schema is a msgpack bin. "
    "Ignore fields that you do not know."
)
_LEVELS = {
    "fleet": "The fleet's name.",
    "robot": "A robot's id.",
    "sender": "The id of the robot that sends.",
    "receiver": "The id of the neighbour that receives.",
}


def generated() -> dict[str, str]:
    """The text of each file, by its path from the repository's root."""
    documents = {
        "asyncapi": _asyncapi(),
        **{f"messages/{topic.kind}": schema_of(topic.model) | {"$comment": _form(topic)} for topic in TOPICS},
        "messages/statement": schema_of(Statement) | {"$comment": _ON_THE_WIRE},
        "messages/outbox": schema_of(Outbox) | {"$comment": _ON_THE_WIRE},
        "messages/pose-statement": schema_of(PoseStatement) | {"$comment": _ON_THE_WIRE},
        "files/site": schema_of(SiteTable) | {"title": "Site", "description": "A site's TOML file."},
        "files/scenario": schema_of(ScenarioTable) | {"title": "Scenario", "description": "A scenario's TOML file."},
        "files/report": _report_file(),
        "files/keys": schema_of(Keyring),
        "files/certificate": schema_of(Certificate),
    }
    files = {f"schemas/{name}.json": json.dumps(content, indent=2) + "\n" for name, content in documents.items()}
    sample = [Account("FLEET", "world"), Account("FLEET", "observer"), Account("FLEET", "robot", "ID")]
    files["broker/acl.example"] = mosquitto.access_rules(sample)
    files["broker/mosquitto.conf"] = mosquitto.configuration(Listener("0.0.0.0", 1883), PurePosixPath("/access"))
    return files


def _form(topic: Topic) -> str:
    return "This is JSON: a line of a file, or one MQTT payload." if topic.model is Observation else _ON_THE_WIRE


def _report_file() -> Json:
    schema = schema_of(Report)
    fields = {"format": {"const": FORMAT}} | {name: f for name, f in schema["properties"].items() if name != "v"}
    return schema | {"description": "The contents of report.json.", "properties": fields, "required": list(fields)}


def _asyncapi() -> Json:
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "peerwatch",
            "version": str(Message().v),
            "description": f"The MQTT topics of a fleet, and who may use them. Payloads: {_ON_THE_WIRE}",
        },
        "defaultContentType": "application/msgpack",
        "servers": {
            "broker": {
                "host": "127.0.0.1:1883",
                "protocol": "mqtt",
                "protocolVersion": "3.1.1",
                "security": [{"$ref": "#/components/securitySchemes/account"}],
            }
        },
        "channels": {topic.kind: _channel(topic) for topic in TOPICS},
        "operations": {f"receive{topic.model.__name__}": _operation(topic) for topic in TOPICS},
        "components": {
            "securitySchemes": {
                "account": {
                    "type": "userPassword",
                    "description": "observer@FLEET may do every operation here. The others are world@FLEET, "
                    "which the clerk shares, and robot.ID@FLEET; see each channel's x-writer and x-readers.",
                }
            }
        },
    }


def _channel(topic: Topic) -> Json:
    address, name = prefix("{fleet}") + topic.pattern, topic.model.__name__
    as_json = {"contentType": "application/json"} if topic.model is Observation else {}
    return {
        "address": address,
        "description": inspect.cleandoc(topic.model.__doc__ or ""),
        "parameters": {level: {"description": _LEVELS[level]} for level in re.findall(r"\{(\w+)\}", address)},
        "messages": {name: {"name": name, **as_json, "payload": {"$ref": f"messages/{topic.kind}.json"}}},
        "x-writer": topic.writer,
        "x-readers": [
            f"{role} {{{topic.readers[role]}}}" if topic.readers.get(role) else role
            for role in get_args(Role)
            if role in topic.readers or role == "observer"
        ],
    }


def _operation(topic: Topic) -> Json:
    return {
        "action": "receive",
        "channel": {"$ref": f"#/channels/{topic.kind}"},
        "bindings": {"mqtt": {"qos": 0, "retain": False}},
    }


def main() -> None:
    if not Path("pyproject.toml").is_file():
        raise SystemExit("run this in the repository's root")
    for name, text in generated().items():
        file = Path(name)
        if not file.is_file() or file.read_text(encoding="utf-8") != text:
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(text, encoding="utf-8", newline="\n")
            print(f"wrote {name}")


if __name__ == "__main__":
    main()
