"""Reads a fleet's evidence and alerts, with nothing of peerwatch but docs/topics.md and schemas/.

pip install paho-mqtt msgpack jsonschema pynacl shapely
python docs/listen.py HOST PORT FLEET PASSWORD_FILE
"""

import base64
import json
import re
import sys
from pathlib import Path

import jsonschema
import msgpack
import shapely
from nacl.signing import VerifyKey
from paho.mqtt.client import CallbackAPIVersion, Client

SCHEMAS = Path(__file__).parents[1] / "schemas"
CHANNELS = json.loads((SCHEMAS / "asyncapi.json").read_bytes())["channels"]
VALIDATORS = {
    file.stem: jsonschema.Draft7Validator(json.loads(file.read_bytes())) for file in SCHEMAS.glob("messages/*")
}


def read(kind, payload):
    message = msgpack.unpackb(payload)
    as_json = json.dumps(message, default=lambda data: base64.urlsafe_b64encode(data).decode())
    VALIDATORS[kind].validate(json.loads(as_json))
    return message


def area(wkb):
    return shapely.union_all(shapely.get_parts(shapely.from_wkb(wkb))).area


class Listener:
    def __init__(self, fleet):
        self.fleet, self.roster = fleet, None

    def on_connect(self, client, _data, _flags, reason, _properties):
        if reason.is_failure:
            sys.exit(f"refused: {reason}")
        addresses = [CHANNELS[kind]["address"].replace("{fleet}", self.fleet) for kind in ("roster", "link", "alert")]
        client.subscribe([(re.sub(r"\{\w+\}", "+", address), 0) for address in addresses])

    def on_message(self, client, _data, packet):
        kind = packet.topic.split("/")[2]
        try:
            message = read(kind, packet.payload)
            if kind == "roster":
                self.roster = message
                if message["phase"] == "ended":
                    client.disconnect()
            elif kind == "alert":
                print(f"period {message['period']}: {message['kind']} {message['id']}: {message['reason']}")
            elif self.roster:
                for testimony in message.get("testimonies", ()):
                    self.show(testimony)
        except Exception as error:  # any robot may send anything on its own links
            print(f"dropped a {kind}: {type(error).__name__}")

    def show(self, testimony):
        statement, settings = read("statement", testimony["body"]), self.roster["settings"]
        witness, regions = statement["witness"], list(settings["vocabulary"]["regions"])
        if statement["run"] != settings["run"]:
            raise ValueError("from another run")
        if settings["tolerate"]:
            key = VerifyKey(self.roster["members"][witness]["key"])
            key.verify(b"peerwatch testimony\0" + testimony["body"], testimony.get("signature") or bytes(64))
        for piece in statement["pieces"]:
            for bit, wkb in enumerate(piece["possible"]):
                if wkb and piece["explanations"] and all(vector >> bit & 1 for vector in piece["explanations"]):
                    print(
                        f"period {statement['period']}: {witness} says that {piece['target']} needs somebody in "
                        f"{regions[bit]}, of which it cannot see {area(wkb):.1f} square metres"
                    )


def main(host, port, fleet, password_file):
    client, listener = Client(CallbackAPIVersion.VERSION2), Listener(fleet)
    client.username_pw_set(f"observer@{fleet}", Path(password_file).read_text().strip())
    client.on_connect, client.on_message = listener.on_connect, listener.on_message
    client.on_subscribe = lambda *_: print("listening", flush=True)
    client.connect(host, int(port))
    client.loop_forever()


if __name__ == "__main__":
    main(*sys.argv[1:])
