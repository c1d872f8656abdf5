"""A robot from its admission until it leaves or is lost: the cycle of driving, monitoring and agreeing."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from nacl.signing import SigningKey
from pydantic import ValidationError

from peerwatch.detection.evidence import Piece
from peerwatch.detection.ledger import Ledger
from peerwatch.detection.monitor import Monitor, Scene
from peerwatch.detection.sighting import Subject
from peerwatch.detection.testimony import testify
from peerwatch.errors import InputError
from peerwatch.messages.models import Link, Member, Message, Motion, Roster, View
from peerwatch.messages.topics import Raw
from peerwatch.model.conduct import conduct_of
from peerwatch.model.protocol import Protocol
from peerwatch.peer.agreement import Agreement
from peerwatch.peer.judge import Judge
from peerwatch.scenario.scenario import Profile
from peerwatch.simulation.driver import Driver
from peerwatch.simulation.lies import Voice, junk
from peerwatch.simulation.sensing import sight_from


class Life:
    """All that belongs to one identity."""

    def __init__(
        self,
        protocol: Protocol[Any],
        profile: Profile,
        voice: Voice,
        key: SigningKey,
        roster: Roster,
        dropped: Counter[str],
    ) -> None:
        settings, member = roster.settings, roster.members[profile.id]
        if settings.vocabulary.protocol != protocol.name:
            raise InputError(f"the fleet follows {settings.vocabulary.protocol}, but {profile.id} has {protocol.name}")
        self.period = -1
        self.judging: Agreement | None = None
        self._id, self._protocol, self._voice, self._dropped = profile.id, protocol, voice, dropped
        self._key = key if settings.tolerate else None
        self._senses, self._regions = member.senses, len(protocol.regions)
        self._conduct = self._subject(member).conduct
        self._driver = Driver(self._conduct, settings.period, profile.mode, profile.attack)
        self._monitor = Monitor(settings.period, settings.tolerance, member.senses.noise, settings.window)
        self._judge = Judge(profile.id, self._monitor, self._regions, dropped)
        self._subjects: dict[tuple[str, int], Subject] = {}
        self._open: tuple[Scene, Agreement] | None = None  # the period that is being driven
        self._pieces: Mapping[str, Piece] = {}
        self._answer: list[Message] = []  # all that it has sent since its latest view
        self._skipped: set[str] = set()
        self._overheard: Ledger = {}  # robots that share a process need not read again what one of them holds

    def view(self, view: View, roster: Roster) -> list[Message]:
        if view.period <= self.period:
            return list(self._answer) if view.period == self.period else []
        overdue = self.skip(self.judging.neighbours) if self.judging else []
        self.period, self._answer = view.period, []
        detections = {body.id: body.state for body in view.bodies if body.id is not None}
        ended, self._open = self._open, None
        if not view.last:
            mode, state = self._driver.drive(view.period, view.state, detections.values())
            self._answer.append(Motion(robot=self._id, period=view.period, mode=mode, state=state))
            sight = sight_from(view, self._senses, self._conduct.regions(view.state))
            agreement = Agreement(self._id, view.period, roster, view.neighbours, self._dropped)
            self._open = Scene(view.period, view.state, detections, sight), agreement
        if ended and ended[0].period == view.period - 1:
            scene, agreement = ended
            subjects = self._known(scene, agreement.roster)
            self._answer += self._testify(agreement, self._monitor.judge(scene, detections, subjects))
            self._skipped.intersection_update(agreement.neighbours)
            members = roster.members
            self._skipped.update([name for name in agreement.neighbours if name not in members or members[name].lost])
            self._proceed()
        return overdue + self._answer

    def link(self, link: Link) -> list[Message]:
        if skipped := self._skipped:
            skipped.discard(link.sender)
        if (judging := self.judging) and link.period == judging.period:
            return self._proceed() if judging.accept(link) or skipped else []
        if self._open and link.period == self._open[1].period:
            self._open[1].accept(link)
        else:
            self._dropped["out of turn"] += 1
        return []

    def skip(self, neighbours: Sequence[str]) -> list[Message]:
        self._skipped.update(neighbours)
        return self._proceed()

    def junk(self) -> Iterator[Raw]:
        if self._open is None:
            return iter(())
        agreement = self.judging or self._open[1]
        run = agreement.roster.settings.run
        overheard = [entry[0].signed for entry in self._overheard.values()]
        return junk(self._id, run, agreement.period, agreement.neighbours, self._regions, overheard)

    def _testify(self, agreement: Agreement, pieces: Mapping[str, Piece]) -> list[Link]:
        settings = agreement.roster.settings
        trusted = self._voice.is_honest and not settings.tolerate
        told = [name for name in agreement.neighbours if trusted and agreement.reaches(name, 1)]
        versions = self._voice.versions(pieces, self._regions)
        self.judging, self._pieces = agreement, versions[0]
        signed = [testify(settings.run, agreement.period, self._id, said, self._key, told) for said in versions if said]
        return agreement.begin(signed, self._voice.speaks)

    def _proceed(self) -> list[Message]:
        """Closes every round that waits for nobody, and gives the verdicts after the last."""
        sent: list[Message] = []
        while (agreement := self.judging) and (agreement.is_done or self._skipped.issuperset(agreement.missing())):
            if not agreement.is_done:
                sent += agreement.close_round()
                continue
            sent.append(self._voice.verdicts(self._judge.conclude(agreement, self._pieces)))
            self._overheard = agreement.consensus.held
            self.judging = None
        self._answer += sent
        return sent

    def _known(self, scene: Scene, roster: Roster) -> dict[str, Subject]:
        """What is public of each robot in the scene. Only theirs is kept from one period to the next."""
        members = {name: roster.members[name] for name in scene.detections if name in roster.members}
        self._subjects = {
            (name, member.since): self._subjects.get((name, member.since)) or self._subject(member)
            for name, member in members.items()
        }
        return {name: subject for (name, _), subject in self._subjects.items()}

    def _subject(self, member: Member) -> Subject:
        try:
            parameters = self._protocol.parameters.model_validate(member.parameters)
        except ValidationError:
            raise InputError(f"the fleet's parameters do not fit this host's copy of {self._protocol.name}") from None
        return Subject(conduct_of(self._protocol, parameters), member.senses.noise)
