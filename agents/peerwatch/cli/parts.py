"""The parts of a fleet as commands: each runs until the run ends or it is stopped, and says what it sees."""

import asyncio
from collections import deque
from collections.abc import Sequence
from typing import Any

from peerwatch.brokers.access import Access
from peerwatch.cli.display import Display, say
from peerwatch.cli.narration import counted, log_line
from peerwatch.cli.runs import describe
from peerwatch.errors import pick
from peerwatch.fleet import event_loop
from peerwatch.fleet.children import Child
from peerwatch.fleet.flood import loop_for
from peerwatch.fleet.world_loop import Plan, WorldLoop
from peerwatch.messages.models import Alert, Message, Motion, Roster
from peerwatch.model.protocol import Protocol
from peerwatch.model.vocabulary import listed
from peerwatch.protocols.loader import blaming_protocols
from peerwatch.scenario.scenario import Profile, Scenario
from peerwatch.scenario.validation import at
from peerwatch.simulation.intruders import robot_for
from peerwatch.textfiles import printable

_REMIND_EVERY = 10.0  # seconds between lines that say what is being waited for
_MOST_MISSING = 10
_ALERTS_KEPT = 1000


def chosen(scenario: Scenario, ids: Sequence[str], option: str) -> list[Profile]:
    profiles = {profile.id: profile for profile in scenario.robots}
    with at(option):
        return [profiles[robot] for robot in dict.fromkeys(pick(name, profiles, "robot") for name in ids)]


async def world(plan: Plan) -> None:
    with Display() as display, blaming_protocols():
        loop = WorldLoop(plan, display)

        async def name_the_missing() -> None:
            await asyncio.sleep(_REMIND_EVERY)
            while loop.host.world.period < 0 and (missing := loop.host.world.membership.missing()):
                more = " and others" if len(missing) > _MOST_MISSING else ""
                display.say(f"waiting for {listed(missing[:_MOST_MISSING])}{more} to join")
                await asyncio.sleep(_REMIND_EVERY)

        with event_loop.on_signals(loop.stop):
            async with loop.open():
                display.say(f"{describe(plan.scenario)}; the world of {plan.access} is open for them to join")
                naming = asyncio.create_task(name_the_missing())
                try:
                    await loop.run()
                finally:
                    naming.cancel()
    display.summarise(plan.out)


async def crew(scenario: Scenario, profiles: Sequence[Profile], access: Access) -> None:
    """One robot that fails does not end the others. Raises the first error once all have ended."""
    noun, told = scenario.protocol.noun, deque[Alert](maxlen=_ALERTS_KEPT)
    for profile in profiles:
        access.login("robot", profile.id)  # a missing password would leave the world waiting for that robot

    def log(message: Message) -> None:
        if isinstance(message, Alert) and message not in told:  # every robot hears each
            told.append(message)
            say(log_line(message, noun))

    stop = asyncio.Event()
    with event_loop.on_signals(stop.set):
        children = {profile.id: Child.robot(scenario, profile, access, log) for profile in profiles}
        say(printable(f"{scenario.name}: started {counted(len(children), noun)}, one process each, for {access}"))
        stopping = asyncio.create_task(stop.wait())
        alive, errors = {child.ended for child in children.values()}, []
        try:
            while alive and not stop.is_set():
                await asyncio.wait([stopping, *alive], return_when=asyncio.FIRST_COMPLETED)
                errors += [error for ended in alive if ended.done() and (error := ended.result())]
                alive = {ended for ended in alive if not ended.done()}
                if errors and alive:  # a cause that ends them all is told once, at the end
                    if (await asyncio.wait([stopping, *alive], timeout=2))[1] - {stopping}:
                        for cause in dict.fromkeys(map(str, errors)):
                            say(printable(f"a robot has stopped: {cause}"))
                        errors = []
        finally:
            stopping.cancel()
            await asyncio.gather(*(child.end() for child in children.values()))
    if failed := next((error for child in children.values() if (error := child.ended.result())), None):
        raise failed
    say("stopped" if stop.is_set() else "the run has ended")


async def robot(
    protocol: Protocol[Any], profile: Profile, access: Access, periods: int | None = None, until_convicted: bool = False
) -> None:
    """In this process. It leaves after so many `periods`, or once there is a finding about it, if asked to."""
    me, name = robot_for(protocol, profile), f"{protocol.noun} {profile.id}"
    since, driven, found = -1, 0, False

    def tell(message: Message) -> None:
        nonlocal since, driven, found
        if isinstance(message, Motion) and me.member:
            if me.member.since != since:
                since, (x, y, *_) = me.member.since, message.state
                say(printable(f"period {since}: {name} has joined {access}, near x = {x:.1f}, y = {y:.1f}"))
            driven = message.period + 1 - since
            if periods and driven >= periods:
                loop.stop()
        elif isinstance(message, Alert) and me.roster:
            say(log_line(message, protocol.noun))
            if (message.id, message.since) == (profile.id, since) and message.kind in ("convicted", "liar"):
                found, took = True, (message.period + 1 - since) * me.roster.settings.period
                say(printable(f"that was {took:g} s of simulated time after {name} joined"))
                if until_convicted:
                    loop.stop()
        elif isinstance(message, Roster) and message.phase == "ended":
            say("the run has ended")

    def explain() -> None:
        if since < 0 and me.roster and me.roster.phase == "running":
            say(printable(f"{name} is waiting for {'its place to be free' if profile.state else 'a free place'}"))

    with blaming_protocols():
        loop = loop_for(me, access, tell)
        asyncio.get_running_loop().call_later(_REMIND_EVERY / 2, explain)
        with event_loop.on_signals(loop.stop):
            await loop.run()
    outcome = "" if found else ", and was not convicted"
    say(printable(f"{name} drove {counted(driven, 'period')}{outcome}" if since >= 0 else f"{name} never joined"))
