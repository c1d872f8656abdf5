"""One robot: it drives, monitors its neighbours and takes part in consensus. Messages in, messages out."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from nacl.signing import SigningKey

from peerwatch.errors import InputError
from peerwatch.messages.models import Join, Leave, Link, Member, Message, Refusal, Roster, View
from peerwatch.messages.rate_limit import RateLimit
from peerwatch.messages.topics import Raw
from peerwatch.model.protocol import Protocol
from peerwatch.peer.peer import Life
from peerwatch.scenario.scenario import Profile
from peerwatch.simulation.lies import Voice, voice_for


class Robot:
    """A driver repeats `request` until it is None, passes on what arrives, and calls `expire` when `awaiting` has
    stayed the same for too long. A robot that finds itself lost asks to join again, as a new identity."""

    def __init__(self, protocol: Protocol[Any], profile: Profile, voice: Voice | None = None) -> None:
        self.profile = profile
        self.roster: Roster | None = None
        self.member: Member | None = None
        """Its entry in the roster, while it has one."""
        self.has_left = False
        self._protocol, self._voice = protocol, voice or voice_for(profile.lie)
        self._dropped: Counter[str] = Counter()
        self._limit = RateLimit(self._dropped)
        self._key = SigningKey.generate()  # the private half never leaves this object
        self._life: Life | None = None
        self._leaving = False
        self._early: View | None = None  # a view that overtook its roster

    @property
    def awaiting(self) -> tuple[int, int] | None:
        """The period and round for which a neighbour's message is missing."""
        agreement = self._life.judging if self._life else None
        return (agreement.period, agreement.round) if agreement else None

    def request(self) -> Message | None:
        profile, key = self.profile, bytes(self._key.verify_key)
        if self._leaving:
            return Leave(robot=profile.id, key=key)
        if self.member:
            return None
        parameters = dict(profile.parameters)
        return Join(
            robot=profile.id,
            key=key,
            state=profile.state,
            parameters=parameters,
            attack=profile.attack,
            lie=profile.lie,
        )

    def leave(self) -> None:
        """It goes on driving until the world has taken it out, and then `has_left`."""
        self._leaving = True
        self.has_left = self.member is None

    def hear(self, topic: str, payload: bytes) -> list[Message]:
        """Takes bytes from the wire, on a topic without the fleet's prefix."""
        if (message := self._limit.admit(topic, payload)) is not None:
            return self.receive(message)
        if self._life and topic.startswith("link/") and self._limit.is_shut(topic):
            return self._life.skip([topic.split("/")[1]])
        return []

    def receive(self, message: Message) -> list[Message]:
        """Raises InputError if the world refuses it."""
        if type(message) is Link:
            return self._life.link(message) if self._life else []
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
        return self._life.skip(self._life.judging.missing()) if self._life and self._life.judging else []

    def junk(self) -> Iterator[Raw]:
        """What a flooding liar sends besides its regular messages, for the period now under way."""
        return self._life.junk() if self._life and self.profile.lie and self.profile.lie.kind == "flood" else iter(())

    def _roster(self, roster: Roster) -> None:
        if self.roster and roster.settings.run == self.roster.settings.run and roster.version <= self.roster.version:
            return
        self.roster, member = roster, roster.members.get(self.profile.id)
        mine = member is not None and member.key == bytes(self._key.verify_key)
        if member and mine and not member.lost:
            self.member = member
            if self._life is None:
                self._life = Life(self._protocol, self.profile, self._voice, self._key, roster, self._dropped)
        elif self.member or mine:
            self.member, self._life, self._key = None, None, SigningKey.generate()
            self.has_left = self._leaving

    def _view(self, view: View) -> list[Message]:
        if self.roster is None or view.roster > self.roster.version:
            self._early = view
            return []
        if self._life is None or view.roster < self.roster.version:
            return []
        if view.period > self._life.period:
            self._limit.renew()
        return self._life.view(view, self.roster)
