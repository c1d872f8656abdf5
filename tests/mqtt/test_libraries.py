"""What the client needs of aiomqtt beyond its public names. Run this before allowing a later version."""

import ast
import asyncio
from importlib import resources

import aiomqtt
import paho.mqtt.client

PRIVATE = {"_client": paho.mqtt.client.Client, "_connected": asyncio.Future, "_disconnected": asyncio.Future}


def test_no_other_private_attribute_of_a_library_is_used():
    files = [file for file in resources.files("peerwatch.mqtt").iterdir() if file.name.endswith(".py")]
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))]
    foreign = {node.attr for node in nodes if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self"}
    assert {name for name in foreign if name.startswith("_") and not name.endswith("__")} == PRIVATE.keys()


async def test_aiomqtt_has_them():
    client = aiomqtt.Client("127.0.0.1")
    assert [name for name, kind in PRIVATE.items() if not isinstance(getattr(client, name, None), kind)] == []
    assert callable(client._client.on_disconnect)
