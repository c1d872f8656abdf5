"""A whole fleet on this machine: broker, world and one process a robot."""

import asyncio
import math
import secrets
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack
from os import PathLike
from pathlib import Path
from typing import Any, Self

from peerwatch.brokers.access import Access
from peerwatch.brokers.address import Address
from peerwatch.brokers.embedded import EmbeddedBroker
from peerwatch.errors import InputError, RunError, suggest, writing_results
from peerwatch.fleet import fork_server
from peerwatch.fleet.children import Child
from peerwatch.fleet.guests import guest_ids, guest_profile
from peerwatch.fleet.world_loop import Plan
from peerwatch.messages.models import Finding, Member, Message, Report, Roster, Truth
from peerwatch.results.folder import FORMAT, write_json
from peerwatch.scenario.scenario import Profile, Scenario
from peerwatch.scenario.scenario_file import DEFAULT, load_scenario
from peerwatch.scenario.toml_schema import Attack, Lie
from peerwatch.simulation.host import DEADLINE

_GATHERING = 120.0  # seconds for all the robots to join
_PLACING = 400  # periods for the world to find room for a guest
_BROKER_CHECK = 0.2

Place = str | PathLike[str]


class Fleet:
    """An async context manager: entering returns once the run has begun, and leaving ends every process.

    Whatever awaits it raises InputError or RunError if the run fails, and RunError if it ends first.
    """

    def __init__(
        self,
        scenario: Scenario | Place = DEFAULT,
        *,
        out: Place | None = None,
        overwrite: bool = False,
        realtime: bool = False,
        deadline: float = DEADLINE,
        broker: str | None = None,
        credentials: Place | None = None,
        ca: Place | None = None,
        name: str | None = None,
        watcher: Callable[[Message], None] | None = None,
    ) -> None:
        """`watcher` gets the run's Roster, Verdicts, Truth, Alert and Report messages, each once and in order."""
        if broker is None and (credentials or ca):
            raise InputError("credentials and a certificate authority are for another broker; name it with --broker")
        self.scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
        self.out = None if out is None else Path(out).absolute()
        self.report = Report()
        """The findings so far."""
        self.period = -1
        """The last period that is over."""
        self._address = None if broker is None else Address.parse(broker, Path(ca).absolute() if ca else None)
        self._credentials = Path(credentials).absolute() if credentials else None
        self._name, self._watcher = name, watcher
        self._options: dict[str, Any] = {"overwrite": overwrite, "realtime": realtime, "deadline": deadline}
        self._broker: EmbeddedBroker | None = None
        self._robots: dict[str, Child] = {}
        self._roster: Roster | None = None
        self._known: dict[str, Member] = {}  # the latest identity under each id, also after it has left
        self._is_over = False
        self._changed = asyncio.Event()
        self._failure: BaseException | None = None

    async def __aenter__(self) -> Self:
        fork_server.warm_up()
        async with AsyncExitStack() as stack:
            unique = f"run-{secrets.token_hex(4)}"
            if self._address is None:
                name, robots = self._name or unique, [robot.id for robot in self.scenario.robots]
                self._broker = stack.enter_context(EmbeddedBroker(name, robots))
                self.access = Access(self._broker.address, name, self._broker.credentials)
                stack.callback(asyncio.create_task(self._tend(self._broker)).cancel)
            else:
                self.access = Access.to(self._address, self._name, self._credentials, unique)
            alone = self._broker is not None or self.access.fleet == unique
            plan = Plan(self.scenario, self.access, self.out, is_alone=alone, **self._options)
            self._world = Child.world(plan, self._hear)
            self._world.ended.add_done_callback(self._world_ended)
            stack.push_async_callback(self._end_processes)
            await self._gather()
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        failure = self._failure
        await self._stack.aclose()
        if kind is None and failure:
            raise failure

    @property
    def pids(self) -> dict[str, int]:
        """Each robot's process, by its id."""
        return {robot: child.pid for robot, child in self._robots.items()}

    async def inject(
        self,
        attack: Attack | None = None,
        *,
        lie: Lie | None = None,
        at: Sequence[float] | None = None,
        id: str | None = None,
    ) -> str:
        """Adds a robot, and returns its id once it drives. `at` is (x, y) or (x, y, heading, speed)."""
        assert self._roster is not None
        taken = {*self._members, *(robot for robot, child in self._robots.items() if not child.ended.done())}
        robot = id or next((name for name in guest_ids(self.access) if name not in taken), None)
        if robot is None:
            raise InputError("every account for a guest is in use; give the robot an id")
        if robot in self._robots and not self._robots[robot].ended.done():
            raise InputError(f"the id {robot} is taken by a running robot")
        profile = guest_profile(robot, self.scenario.protocol, self._roster, attack, lie, at)
        if self._broker:
            self._broker.admit(robot)
        before, last = self._known.get(robot), self.period + _PLACING
        child = self._start(profile)
        self._write_pids()
        await self._until(
            lambda: self._is_new(robot, before) or child.ended.done() or self.period > last, f"{robot} joined"
        )
        if not self._is_new(robot, before):
            await child.end()
            raise child.ended.result() or RunError(f"{robot} did not join: the world found no free place for it")
        return robot

    async def remove(self, robot: str) -> None:
        """Has a robot leave in good order. Its id can then be injected again, as a new identity."""
        if robot not in self._robots:
            raise InputError(f"the fleet did not start a robot {robot!r}; {suggest(robot, self._robots)}")
        await self._robots[robot].end()
        await self._until(lambda: robot not in self._members or self._members[robot].lost, f"{robot} left")

    async def convicted(self, robot: str, within: float = math.inf) -> Finding:
        """Raises TimeoutError if it does not happen `within` that many simulated seconds of the robot's joining."""
        return await self._finding("convicted", robot, within, "convicted")

    async def exposed(self, robot: str, within: float = math.inf) -> Finding:
        """As `convicted`, for being proven a liar."""
        return await self._finding("liars", robot, within, "proven a liar")

    async def lost(self, robot: str, within: float = math.inf) -> Finding:
        """As `convicted`, for being lost."""
        return await self._finding("lost", robot, within, "lost")

    async def reach(self, period: int) -> None:
        """Waits until that period is over."""
        await self._until(lambda: self.period >= period, f"period {period}")

    async def finish(self) -> Report:
        """Waits for the run to end by itself."""
        await self._until(lambda: self._is_over, "its end")
        if self._failure:
            raise self._failure
        return self.report

    async def stop(self) -> Report:
        """Ends the run after the period under way."""
        await self._world.end()
        return await self.finish()

    @property
    def _members(self) -> dict[str, Member]:
        return self._roster.members if self._roster else {}

    def _is_new(self, robot: str, before: Member | None) -> bool:
        return robot in self._known and (before is None or self._known[robot].since > before.since)

    async def _gather(self) -> None:
        try:
            async with asyncio.timeout(_GATHERING + len(self.scenario.robots)):
                await self._until(lambda: self._roster is not None, "it began")
                for profile in self.scenario.robots:
                    self._start(profile)
                self._write_pids()
                await self._until(lambda: bool(self._members), "it began")
        except TimeoutError:
            raise RunError("the robots did not all join; check that the broker lets them write") from None

    def _start(self, profile: Profile) -> Child:
        child = self._robots[profile.id] = Child.robot(self.scenario, profile, self.access)
        child.ended.add_done_callback(lambda _: self._robot_ended(profile.id, child))
        return child

    async def _finding(self, kind: str, robot: str, within: float, words: str) -> Finding:
        if robot not in self._known:
            raise InputError(f"the fleet has no robot {robot!r}; {suggest(robot, self._known)}")
        since = self._known[robot].since
        last = since + within / self.scenario.period - 1 + 1e-9  # the last period that ends in time

        def found() -> Finding | None:
            return next((each for each in getattr(self.report, kind) if (each.id, each.since) == (robot, since)), None)

        # A period is judged during the next, and reported when that one is over.
        await self._until(lambda: found() is not None or self.period > last + 2, f"{robot} was {words}")
        if (finding := found()) is None or finding.period > last:
            raise TimeoutError(f"{robot} was not {words} within {within:g} s of simulated time")
        return finding

    async def _until(self, holds: Callable[[], bool], what: str) -> None:
        while not holds():
            if self._failure:
                raise self._failure
            if self._is_over:
                raise RunError(f"the run ended before {what}")
            self._changed.clear()
            await self._changed.wait()

    def _hear(self, message: Message) -> None:
        if isinstance(message, Truth):
            self.period = message.period
        elif isinstance(message, Report):
            self.report = message
        elif isinstance(message, Roster):
            self._roster = message
            self._known.update(message.members)
        self._changed.set()
        if self._watcher:
            self._watcher(message)

    def _fail(self, error: BaseException | None) -> None:
        self._failure = self._failure or error
        self._changed.set()

    def _world_ended(self, _: object) -> None:
        ended, self._is_over = self._world.ended, True
        in_order = self._roster is not None and self._roster.phase == "ended"
        error = None if ended.cancelled() else ended.exception() or ended.result()
        self._fail(error or (None if in_order else RunError("the world's process died, so the robots stop")))

    def _robot_ended(self, robot: str, child: Child) -> None:
        """The run goes on without a robot that dies, but not if it never began, or if the protocol is at fault."""
        error = None if child.ended.cancelled() else child.ended.result()
        if not self._known:
            self._fail(error or RunError(f"the process of robot {robot} died before the run began"))
        self._fail(error if robot in self._members and isinstance(error, InputError) else None)

    async def _tend(self, broker: EmbeddedBroker) -> None:
        try:
            while True:
                await asyncio.sleep(_BROKER_CHECK)
                if not broker.is_running:
                    broker.start()
                    self._write_pids()
        except RunError as error:
            self._fail(error)

    async def _end_processes(self) -> None:
        try:
            await self._world.end()
        finally:  # with the world gone, a robot has nothing left to do or to save
            await asyncio.gather(*(child.end(0) for child in self._robots.values()))

    def _write_pids(self) -> None:
        if self.out is not None and self._roster is not None:
            broker = self._broker.pid if self._broker and self._broker.is_running else None
            about = {"format": FORMAT, "broker": self.access.address.url, "fleet": self.access.fleet}
            processes = {"pids": self.pids, "world_pid": self._world.pid, "broker_pid": broker}
            with writing_results(self.out):
                write_json(self.out / "fleet.json", about | processes)
