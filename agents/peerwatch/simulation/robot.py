"""A simulated robot: a driver and a peer, both fed by the world's views. Messages in, messages out."""

from collections import Counter
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

from nacl.signing import SigningKey
from pydantic import ValidationError

from peerwatch.detection.monitor import Monitor
from peerwatch.detection.protocol_monitor import InSight, ProtocolMonitor, Scene
from peerwatch.detection.sighting import Subject
from peerwatch.errors import InputError
from peerwatch.messages.models import (
    Interest,
    Join,
    Leave,
    Link,
    Member,
    Message,
    Motion,
    Refusal,
    Roster,
    Scripted,
    Settings,
    View,
)
from peerwatch.messages.rate_limit import RateLimit
from peerwatch.model.conduct import Conduct, conduct_of
from peerwatch.model.protocol import Protocol
from peerwatch.model.state import State
from peerwatch.peer.peer import Peer
from peerwatch.scenario.scenario import Profile
from peerwatch.simulation.driver import Driver
from peerwatch.simulation.sensing import sight_from
from peerwatch.simulation.shortcut import Witnessed
from peerwatch.simulation.walls import Walls, walls_from

_MOST_SUBJECTS = 64

Drivers = Callable[[Conduct, float, str | None], Driver]


class Robot:
    """A loop repeats `request` until it is None, passes on what arrives, and calls `expire` when `awaiting` has
    stayed the same for too long. A robot that finds itself lost asks to join again, as a new identity."""

    routes = True

    def __init__(self, protocol: Protocol[Any], profile: Profile, drivers: Drivers = Driver) -> None:
        self.profile = profile
        self.roster: Roster | None = None
        self.member: Member | None = None
        """Its entry in the roster, while it has one."""
        self.shortcut: Callable[[Witnessed], None] | None = None
        """If set, it takes its evidence about a routed period, and no link is sent."""
        self.has_left = self._leaving = False
        self._protocol, self._drivers = protocol, drivers
        self._dropped: Counter[str] = Counter()
        self._limit = RateLimit(self._dropped)
        self._key = SigningKey.generate()  # the private half never leaves this object
        self._peer: Peer[Scene] | None = None
        self._walls: Walls | None = None
        self._subjects: dict[int, tuple[Member, Subject]] = {}  # by the member's address, which holding it keeps
        self._early: View | None = None  # a view that overtook its roster
        self._latest: tuple[View, Roster] | None = None
        self._answer: list[Message] = []  # all that it has sent since its latest view

    @property
    def awaiting(self) -> tuple[int, int] | None:
        """The period and round for which a neighbour's message is missing."""
        agreement = self._peer.judging if self._peer else None
        return (agreement.period, agreement.round) if agreement else None

    @property
    def needs_roster(self) -> bool:
        """Whether it may miss a change of the roster by listening to its views alone."""
        is_driving = self.member and self._latest and not (self._latest[0].last or self._leaving or self._early)
        return not (is_driving and self.roster and self.roster.settings.changes)

    def request(self) -> Message | None:
        profile, key = self.profile, bytes(self._key.verify_key)
        if self._leaving:
            return Leave(robot=profile.id, key=key)
        if self.member:
            return None
        secrets: dict[str, Any] = {"lie": profile.lie}
        if (attack := profile.attack) and attack.file:
            secrets["script"] = Scripted(name=Path(attack.file).name[:100], from_period=attack.from_period)
        elif attack:
            secrets["attack"] = attack.stock
        parameters = dict(profile.parameters)
        abilities: dict[str, Any] = {"knows_walls": True, "routes": self.routes}
        return Join(robot=profile.id, key=key, state=profile.state, parameters=parameters, **abilities, **secrets)

    def leave(self) -> None:
        """It goes on driving until the world has taken it out, and then `has_left`."""
        self._leaving = True
        self.has_left = self.member is None

    def hear(self, topic: str, payload: bytes) -> list[Message]:
        """Takes bytes from the wire, on a topic without the fleet's prefix."""
        if (message := self._limit.admit(topic, payload)) is not None:
            return self.receive(message)
        if self._peer and topic.startswith("link/") and self._limit.is_shut(topic):
            return self._say(self._peer.skip([topic.split("/")[1]]))
        return []

    def receive(self, message: Message) -> list[Message]:
        """Raises InputError if the world refuses it."""
        if type(message) is Link:
            return self._say(sent) if self._peer and (sent := self._peer.receive(message)) else []
        if isinstance(message, View):
            return self._view(message)
        if isinstance(message, Roster):
            self._roster(message)
            early, self._early = self._early, None
            return self._view(early) if early else []
        if isinstance(message, Refusal) and message.key == bytes(self._key.verify_key):
            raise InputError(f"the world refused {self.profile.id}: {message.reason}")
        return []

    def expire(self) -> list[Message]:
        """Gives up on the neighbours that have missed this round, until they are heard from again."""
        return self._say(peer.skip(peer.judging.missing())) if (peer := self._peer) and peer.judging else []

    def _roster(self, roster: Roster) -> None:
        if self.roster and roster.settings.run == self.roster.settings.run and roster.version <= self.roster.version:
            return
        self.roster, member = roster, roster.members.get(self.profile.id)
        mine = member is not None and member.key == bytes(self._key.verify_key)
        if member and mine and not member.lost:
            self.member = member
            if self._peer is None:
                self._begin(roster.settings, member)
        elif self.member or mine:
            self.member, self._peer, self._key = None, None, SigningKey.generate()
            self.has_left = self._leaving

    def _view(self, view: View) -> list[Message]:
        if view.changes and self.roster and view.changes.base == self.roster.version:
            self._roster(view.changes.applied(self.roster))
        if self.roster is None or view.roster > self.roster.version:
            self._early = view
            return []
        if self._peer is None or self.member is None or view.roster < self.roster.version:
            return []
        if self._latest and view.period <= self._latest[0].period:
            return list(self._answer) if view.period == self._latest[0].period else []
        self._limit.renew()
        peer, members, earlier = self._peer, self.roster.members, self._latest
        overdue = self._say(peer.skip(peer.judging.neighbours)) if peer.judging else []
        self._latest, self._answer = (view, self.roster), []
        if not view.last:
            mode, state = self._driver.answer(view)
            self._say([Motion(robot=view.robot, period=view.period, mode=mode, state=state)])
            peer.open(view.period, self.roster, view.neighbours)
        if earlier and not earlier[0].last and earlier[0].period == view.period - 1:
            (start, roster), scene = earlier, self._scene(*earlier, view)
            routed = start.routed and view.routed
            interest = Interest(tuple(scene.ends), view.neighbours) if routed and not view.last else None
            if routed and self.shortcut:
                self.shortcut(Witnessed(peer, roster, start, peer.witness(scene), interest, self._say))
            else:
                absent = [name for name in start.neighbours if name not in members or members[name].lost]
                self._say(peer.observe(start.period, scene, absent, routed, interest))
        return overdue + self._answer

    def _begin(self, settings: Settings, member: Member) -> None:
        name = self.profile.id
        if settings.vocabulary.protocol != self._protocol.name:
            raise InputError(f"the fleet follows {settings.vocabulary.protocol}, but {name} has {self._protocol.name}")
        self._walls, self._subjects = walls_from(settings.walls), {}
        self._driver = self._drivers(self._subject(member).conduct, settings.period, self.profile.mode)
        key, self._latest = self._key if settings.tolerate else None, None
        self._peer = Peer(name, self._monitor(settings, member), key, self._dropped)

    def _monitor(self, settings: Settings, member: Member) -> Monitor[Scene]:
        return ProtocolMonitor(
            settings.period, settings.tolerance, member.senses.noise, settings.window, settings.drift
        )

    def _say(self, messages: list[Message]) -> list[Message]:
        """All that it sends passes here, and is kept so that a repeated view gets the same answer."""
        self._answer += messages
        return messages

    def _scene(self, start: View, roster: Roster, end: View) -> Scene:
        members, detections, me = roster.members, _detections(start), roster.members[start.robot]
        sight = sight_from(start, roster, self._subject(me).conduct.regions(start.state))
        subjects = {name: self._subject(members[name]) for name in detections if name in members}
        return Scene(
            start.period, detections, _detections(end), subjects, InSight(detections, sight, me.senses.noise.position)
        )

    def _subject(self, member: Member) -> Subject:
        if (known := self._subjects.get(id(member))) is None:
            if len(self._subjects) >= _MOST_SUBJECTS:
                self._subjects.clear()
            conduct = _conduct(self._protocol, *member.parameters.items())
            known = self._subjects[id(member)] = member, Subject(conduct, member.senses.noise, self._walls)
        return known[1]


def _detections(view: View) -> dict[str, State]:
    return {body.id: body.state for body in view.bodies if body.id is not None}


@lru_cache(1024)
def _conduct(protocol: Protocol[Any], *parameters: tuple[str, object]) -> Conduct:
    try:
        return conduct_of(protocol, protocol.parameters.model_validate(dict(parameters)))
    except ValidationError:
        raise InputError(f"the fleet's parameters do not fit this host's copy of {protocol.name}") from None
