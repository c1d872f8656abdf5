"""Attacks and lies, put round an honest robot that knows nothing of them."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from peerwatch.detection.agreed import Agreed
from peerwatch.detection.monitor import Conclusion, Monitor
from peerwatch.detection.protocol_monitor import Scene
from peerwatch.detection.testimony import read, testify
from peerwatch.messages.models import Link, Member, Message, Settings, Verdicts
from peerwatch.messages.topics import Raw
from peerwatch.model.protocol import Protocol
from peerwatch.scenario.scenario import Profile
from peerwatch.simulation.attacks import Attacker
from peerwatch.simulation.driver import Driver
from peerwatch.simulation.lies import Liar, Pieces, junk, liar_for
from peerwatch.simulation.robot import Drivers, Robot
from peerwatch.simulation.script import Script, ScriptedDriver


def robot_for(protocol: Protocol[Any], profile: Profile, liar: Liar | None = None) -> Robot:
    """With the profile's attack and lie. `liar` takes the lie's place."""
    robot: Robot
    drivers: Drivers = Driver
    if (attack := profile.attack) and attack.file:
        drivers = partial(ScriptedDriver, Script(attack.file), attack.from_period, lambda: robot.roster)
    elif attack and (stock := attack.stock):
        drivers = partial(Attacker, stock)
    if liar is None and profile.lie is None:
        robot = Robot(protocol, profile, drivers)
    else:
        kind = Flooder if profile.lie and profile.lie.kind == "flood" else LyingRobot
        robot = kind(protocol, profile, drivers, liar or liar_for(profile.lie))
    return robot


class _LyingMonitor(Monitor[Scene]):
    def __init__(self, honest: Monitor[Scene], liar: Liar, regions: int) -> None:
        self._honest, self._liar, self._regions = honest, liar, regions
        self.versions: Sequence[Pieces] = ()

    def observe(self, scene: Scene) -> Pieces:
        self.versions = self._liar.versions(self._honest.observe(scene), self._regions)
        return self.versions[0]

    def conclude(self, agreed: Agreed) -> Conclusion:
        return self._honest.conclude(agreed)


class LyingRobot(Robot):
    """Its peer is given false evidence, and what that sends is changed on the way out."""

    def __init__(self, protocol: Protocol[Any], profile: Profile, drivers: Drivers, liar: Liar) -> None:
        super().__init__(protocol, profile, drivers)
        self._liar, self.routes = liar, liar.routes

    def _monitor(self, settings: Settings, member: Member) -> Monitor[Scene]:
        self._lying = _LyingMonitor(super()._monitor(settings, member), self._liar, len(self._protocol.regions))
        return self._lying

    def _say(self, messages: list[Message]) -> list[Message]:
        receivers = sorted({message.receiver for message in messages if type(message) is Link})
        return super()._say([self._changed(message, receivers) for message in messages])

    def _changed(self, message: Message, neighbours: list[str]) -> Message:
        if type(message) is not Link:
            return self._liar.verdicts(message) if type(message) is Verdicts else message
        if self._liar.speaks and len(versions := self._lying.versions) == 1:
            return message
        said = list(message.testimonies if self._liar.speaks else ())
        for place, own in enumerate(map(read, said)):
            if own.witness == self.profile.id:
                version = versions[neighbours.index(message.receiver) % len(versions)]
                key = self._key if own.signed.signature else None
                said[place] = testify(own.run, own.period, own.witness, version, key).signed
        return message.model_copy(update={"testimonies": tuple(said)})


class Flooder(LyingRobot):
    def junk(self) -> Iterator[Raw]:
        """What it sends besides its regular messages, for the period now under way."""
        if self._peer is None or self._latest is None or self._latest[0].last:
            return iter(())
        about, run = self._peer.judging or self._latest[0], self._latest[1].settings.run
        overheard = [entry[0].signed for entry in self._peer.ledger.values()]
        return junk(self.profile.id, run, about.period, about.neighbours, len(self._protocol.regions), overheard)
