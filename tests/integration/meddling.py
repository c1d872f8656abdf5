"""A proxy before a private broker, which can drop, repeat, hold back or alter what clients publish."""

import asyncio
from contextlib import asynccontextmanager, suppress

_PUBLISH = 3


async def _packet(reader):
    """The whole MQTT packet, and its body."""
    head, size, shift = await reader.readexactly(1), 0, 0
    while not shift or head[-1] & 0x80:
        head += await reader.readexactly(1)
        size, shift = size | (head[-1] & 0x7F) << shift, shift + 7
    body = await reader.readexactly(size)
    return head + body, body


def _publication(body):
    head, size = bytes([_PUBLISH << 4]), len(body)
    while size > 0x7F:
        head, size = head + bytes([size & 0x7F | 0x80]), size >> 7
    return head + bytes([size]) + body


@asynccontextmanager
async def meddler(address, delays=lambda topic, payload: [0], alter=lambda topic, payload: payload):
    """Gives its URL. `delays` lists the seconds after which a copy of the message is passed on."""
    loop, writers = asyncio.get_running_loop(), []

    def write(writer, data):
        if not writer.is_closing():
            writer.write(data)

    async def relay(reader, writer, meddles):
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                packet, body = await _packet(reader)
                end, copies = 2 + int.from_bytes(body[:2]), [0]
                if meddles and packet[0] >> 4 == _PUBLISH:
                    topic, payload = body[2:end].decode().split("/", 2)[2], body[end:]
                    copies, packet = delays(topic, payload), _publication(body[:end] + alter(topic, payload))
                for delay in copies:
                    if delay:
                        loop.call_later(delay, write, writer, packet)
                    else:
                        write(writer, packet)
        writer.close()

    async def serve(from_client, to_client):
        from_broker, to_broker = await asyncio.open_connection(address.host, address.port)
        writers.extend([to_client, to_broker])
        await asyncio.gather(relay(from_client, to_broker, True), relay(from_broker, to_client, False))

    server = await asyncio.start_server(serve, "127.0.0.1", 0)
    try:
        yield f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    finally:
        server.close()
        for writer in writers:
            writer.close()
        await asyncio.sleep(0)
