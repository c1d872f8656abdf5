"""Listening to a running fleet."""

from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress

from peerwatch.brokers.access import Access
from peerwatch.errors import BadMessage
from peerwatch.messages.models import Roster
from peerwatch.messages.topics import MAX_BROADCAST, Raw, Role
from peerwatch.mqtt.connection import Connection
from peerwatch.mqtt.heartbeat import ROSTER, Bell, Heartbeat
from peerwatch.wire import unpack

PATIENCE = 10.0


async def observe(access: Access, patience: float = PATIENCE) -> AsyncGenerator[Raw, None]:
    """All of a fleet's traffic, unchecked and with its repeats, until the run ends. Raises RunError."""
    bell = Bell()
    connection = Connection(access, "observer", bell.ring)
    async with connection, aclosing(_traffic(access, connection, bell, patience)) as traffic:
        async for raw in traffic:
            yield raw


async def roster_of(access: Access, robot: str, role: Role = "robot", patience: float = PATIENCE) -> Roster:
    """The present roster, read with a robot's account, or another role's. Raises RunError."""
    bell = Bell()
    connection = Connection(access, role, bell.ring, robot, [ROSTER])
    async with connection, aclosing(_traffic(access, connection, bell, patience)) as traffic:
        while True:
            with suppress(BadMessage):
                return unpack(Roster, (await anext(traffic)).payload, MAX_BROADCAST)


async def _traffic(access: Access, connection: Connection, bell: Bell, patience: float) -> AsyncGenerator[Raw, None]:
    heartbeat = Heartbeat(access, connection, patience)
    while True:
        await bell.wait(bell.now() + heartbeat.beat)
        for raw in connection.take():
            yield raw
            if raw.topic == ROSTER:
                with suppress(BadMessage):
                    roster = unpack(Roster, raw.payload, MAX_BROADCAST)
                    if roster.phase == "ended":
                        return
                    heartbeat.heard(roster.settings.deadline)
        await heartbeat.check()
