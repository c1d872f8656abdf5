"""The peer of a robot that peerwatch does not drive: it states its pose at each tick, and judges the others."""

import re
from collections import Counter, deque
from collections.abc import Iterable, Mapping
from typing import Any

from nacl.signing import SigningKey

from peerwatch.detection.monitor import Charge
from peerwatch.errors import BadMessage
from peerwatch.messages.models import Claim, Link, Message, Standing, Verdicts
from peerwatch.peer.judge import within_limit
from peerwatch.peer.peer import Peer
from peerwatch.peer.rule_certificate import certify_rule
from peerwatch.peer.site_scenes import ProtocolScenes, RuleScenes
from peerwatch.peer.site_settings import roster_of
from peerwatch.scenario.site import Site
from peerwatch.scenario.site_schema import MAX_PEERS
from peerwatch.sensors.intake import Intake, Percept
from peerwatch.sensors.poses import Whereabouts, sign, stated
from peerwatch.sensors.sketch import sensed

_AHEAD = 64  # claims kept of a robot that is ahead of this one
_LINKS_AHEAD = 16
_MOST_STANDING = 256
_STANDING_AT_ONCE = 4


def claimed(site: Site, claim: Claim) -> Whereabouts:
    """Raises BadMessage."""
    place = stated(site, claim.stated, claim.key)
    if (place.robot, place.period) != (claim.robot, claim.period):
        raise BadMessage("replayed")
    return place


class SitePeer:
    """It takes its robot's observations at any time. For each tick: `claim`, `hear` the others' claims, `testify`,
    and `hear` their links. Each returns what to send. Its key is new at every start, and never leaves it."""

    def __init__(self, site: Site, robot: str, key: SigningKey | None = None) -> None:
        self.site, self.robot, self.dropped = site, robot, Counter[str]()
        self._key, self._intake = key or SigningKey.generate(), Intake(site, robot)
        self._scenes = ProtocolScenes(site) if site.lag else RuleScenes(site)
        self.peer: Peer[Any] = Peer(robot, self._scenes.monitor, self._key, self.dropped)
        self.observe = self._intake.add
        self._percepts: dict[int, Percept] = {}
        self._claims: dict[str, dict[int, tuple[Whereabouts, bytes]]] = {}
        self._links: dict[str, deque[Link]] = {}
        self._since: int | None = None
        self._place: Whereabouts | None = None
        self._absent: set[str] = set()  # the neighbours that take no part in this tick
        self._testified = -1
        self._certified: set[tuple[str, int]] = set()
        self._standing: deque[tuple[int, Charge]] = deque(maxlen=_MOST_STANDING)

    def claim(self, period: int, left_out: Mapping[str, int] = {}, is_watched: bool = True) -> list[Message]:
        """Nothing if its robot has fallen silent. `left_out` counts the observations that never reached it."""
        if (percept := self._intake.percept(period)) is None:
            return []
        self._percepts[period], self._since = percept, period if self._since is None else self._since
        causes = Counter[str]()
        for cause, count in left_out.items():
            causes[re.sub("[^a-z]", " ", cause)[:30]] += count
        self._place = sign(self.site, percept.statement, self._key)
        claim = Claim(
            robot=self.robot,
            period=period,
            key=bytes(self._key.verify_key),
            since=max(self._since - self.site.lag, 0),
            stated=self._place.sources[0],
            faults=percept.faults,
            dropped=dict(causes.most_common(20)),
        )
        self.hear(claim)
        return [claim, sensed(percept.shown, period)] if is_watched else [claim]

    def hear(self, message: Claim | Link) -> list[Message]:
        if type(message) is Link:
            return self._finish(self._take(message))
        if type(message) is Claim and message.period > self._testified:
            self._note(message)
        return []

    def has_heard(self, period: int, robots: Iterable[str]) -> bool:
        return all(period in self._claims.get(robot, ()) for robot in robots)

    def testify(self, period: int) -> list[Message]:
        """About the neighbours whose claims it has heard by now. The last consensus must be over."""
        site, self._testified = self.site, period
        heard = {name: claims[period] for name, claims in self._claims.items() if period in claims}
        self._claims = {
            name: {p: c for p, c in claims.items() if p > period} for name, claims in self._claims.items() if claims
        }
        neighbours = site.neighbours(self.robot, {name: place.spot for name, (place, _) in heard.items()})
        scene = self._scenes.scene(self._percepts.pop(period), heard[self.robot][0], [heard[n][0] for n in neighbours])
        self.peer.open(period - site.lag, roster_of(site, {name: key for name, (_, key) in heard.items()}), neighbours)
        early, self._links = [link for links in self._links.values() for link in links], {}
        self._absent, sent = set(), self.peer.observe(period - site.lag, scene)
        return self._finish(sent + [message for link in early for message in self._take(link)])

    def forgo(self, period: int) -> None:
        """In place of `testify`, when there is no time or no need for it."""
        del self._percepts[period]
        self._claims.get(self.robot, {}).pop(period, None)

    def skip(self, neighbours: Iterable[str]) -> list[Message]:
        return self._finish(self.peer.skip(neighbours) + self._go_on())

    def standing(self) -> list[Message]:
        """For a clerk that has been away."""
        held = list(self._standing)
        parts = (held[start : start + _STANDING_AT_ONCE] for start in range(0, len(held), _STANDING_AT_ONCE))
        return [Standing(robot=self.robot, charges=tuple(part)) for part in parts]

    def _take(self, link: Link) -> list[Message]:
        """One whose claim came too late is told, by a round 0, not to wait."""
        judging, sender, tick = self.peer.judging, link.sender, link.period + self.site.lag
        if tick > self._testified:
            if sender in self._claims:
                self._links.setdefault(sender, deque(maxlen=_LINKS_AHEAD)).append(link)
        elif judging and link.period == judging.period and sender in judging.neighbours:
            if link.round:
                return self.peer.receive(link) + self._go_on()
        elif link.round == 1:
            return [Link(sender=self.robot, receiver=sender, period=link.period, round=0)]
        if tick > self._testified or (tick == self._testified and not link.round):
            self._absent.add(sender)
        return self._go_on()

    def _go_on(self) -> list[Message]:
        sent: list[Message] = []
        while self._absent and (judging := self.peer.judging):
            if (name := next((each for each in judging.missing() if each in self._absent), None)) is None:
                break
            sent += self.peer.receive(
                Link(sender=name, receiver=self.robot, period=judging.period, round=judging.round)
            )
        return sent

    def _note(self, claim: Claim) -> None:
        try:
            if claim.robot not in self._claims and len(self._claims) >= MAX_PEERS and claim.robot != self.robot:
                raise BadMessage("too many robots")
            place = claimed(self.site, claim)
        except BadMessage as error:
            self.dropped[str(error)] += 1
            return
        claims = self._claims.setdefault(claim.robot, {})
        claims.setdefault(claim.period, (place, claim.key))
        if len(claims) > _AHEAD and claim.robot != self.robot:
            del claims[next(iter(claims))]

    def _finish(self, sent: list[Message]) -> list[Message]:
        sent.sort(key=lambda message: type(message) is Verdicts)
        if sent and type(verdicts := sent[-1]) is Verdicts and verdicts.charges:
            charges = tuple(self._backed(charge) if charge.span else charge for charge in verdicts.charges)
            for charge in charges:
                self._keep(verdicts.period, charge)
            if any(charge.certificate for charge in charges):
                sent[-1] = within_limit(verdicts.model_copy(update={"charges": charges}))
        return sent

    def _backed(self, charge: Charge) -> Charge:
        """With a certificate, the first time that this peer has one. Of many monitors, only the witnesses make it."""
        scenes = self._scenes
        assert isinstance(scenes, RuleScenes)
        target, key = charge.target, (charge.target, charge.reason.modes)
        clause = next(each for each in self.site.of(target).clauses if 1 << each.number == charge.reason.modes)
        witnesses = scenes.monitor.proofs[target, clause.name]
        if key in self._certified or (clause.regions and self.robot not in witnesses):
            return charge
        if certificate := certify_rule(scenes.histories[target], clause, self.peer.ledger, witnesses):
            self._certified.add(key)
        return charge.model_copy(update={"certificate": certificate})

    def _keep(self, period: int, charge: Charge) -> None:
        for index in reversed(range(len(self._standing))):
            first, known = self._standing[index]
            if known.target != charge.target or (charge.span and known.reason.modes != charge.reason.modes):
                continue
            if known.span and charge.span:
                if charge.span.start > known.span.end:
                    break
                span = charge.span.model_copy(update={"start": min(known.span.start, charge.span.start)})
                charge = charge.model_copy(
                    update={"span": span, "certificate": known.certificate or charge.certificate}
                )
            self._standing[index] = first if charge.span else period, charge
            return
        self._standing.append((period, charge))
