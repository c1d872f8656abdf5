"""An exchange that sends each piece only towards the robots that judge its target, with the verdicts of flooding.

It is for periods in which nobody lies, nothing is lost, and every robot's radio reaches all whom it detects. Any two
witnesses of a target are then neighbours, or else two hops apart by way of the target itself. So in round 1 a witness
tells each neighbour about that one's targets, and in round 2 a target passes on what is said of it. Robots tell each
other their interest a period ahead. One whose interest is not known is taken to want everything, and to hear nobody.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

from peerwatch.detection.ledger import Entry, Ledger
from peerwatch.detection.testimony import Testimony, read
from peerwatch.errors import BadMessage
from peerwatch.messages.models import Interest, Link, Outbox, Verdicts
from peerwatch.peer.exchange import ROOM, Exchange, link, size
from peerwatch.wire import assemble, pack, unpack

ROUNDS = 2

Told = tuple[tuple[str, tuple[str, ...], bool], ...]
Relayed = tuple[tuple[str, tuple[str, ...]], ...]


def told(robot: str, targets: Collection[str], neighbours: Sequence[str], known: Mapping[str, Interest]) -> Told:
    """Round 1: each neighbour, the targets that it is told about, and whether nothing will follow."""
    near, plan = {robot, *neighbours}, []
    watchers = [name for name in neighbours if name not in known or robot in known[name].targets]
    for name in neighbours:
        if (interest := known.get(name)) is None:
            plan.append((name, tuple(targets), False))
            continue
        wanted, theirs = interest
        about = [target for target in targets if target in wanted]
        # A piece that nobody else is sent goes to its target too, so that listeners see all evidence.
        if name in targets and not (near.issuperset(theirs) and any(name in each[0] for each in known.values())):
            about.append(name)
        plan.append((name, tuple(about), robot not in wanted or {name, *theirs}.issuperset(watchers)))
    return tuple(plan)


def relayed(plan: Told, witnesses: Sequence[str], known: Mapping[str, Interest]) -> Relayed:
    """Round 2: each neighbour that expects more, and those of the robot's `witnesses` whom it cannot hear."""

    def hears(one: str, other: str) -> bool:
        return one in known and other in known[one].neighbours

    return tuple(
        (name, tuple([each for each in witnesses if not (each == name or hears(name, each) or hears(each, name))]))
        if name in witnesses
        else (name, ())
        for name, _, last in plan
        if not last
    )


def outbox(own: Testimony | None, interest: Interest | None, first: Told, second: Relayed) -> bytes:
    return pack(
        assemble(Outbox, {"testimony": own and own.signed, "interest": interest, "told": first, "relayed": second})
    )


class Routing(Exchange):
    rounds = ROUNDS

    def __init__(
        self,
        robot: str,
        period: int,
        neighbours: Sequence[str],
        own: Testimony | None,
        known: Mapping[str, Interest],
        interest: Interest | None,
    ) -> None:
        """`known` holds the neighbours' interests in this period, and `interest` is its own in the next."""
        self.interests: dict[str, Interest] = {}
        """The neighbours', in the next period."""
        self._robot, self._period, self._own, self._interest = robot, period, own, interest
        self._known = {name: known[name] for name in neighbours if name in known}
        self._held: dict[str, Entry] = {robot: (own,)} if own else {}
        self.history: list[Ledger] = [dict(self._held)]
        self._told = told(robot, own.targets if own else (), neighbours, self._known)
        self._relayed: Relayed = ()

    @property
    def outbox(self) -> bytes:
        return outbox(self._own, self._interest, self._told, self._relayed)

    def links(self, round: int) -> list[Link]:
        if round == 1:
            return [*_first_links(self._robot, self._period, self._own, self._interest, self._told)]
        if round > ROUNDS:
            return []
        about = {name: entry[0] for name, entry in self._held.items() if self._robot in entry[0].targets}
        self._relayed = relayed(self._told, sorted(about), self._known)
        return [*_second_links(self._robot, self._period, about, self._relayed)]

    def absorb(self, link: Link, entries: Sequence[tuple[str, Entry]]) -> None:
        if link.interest:
            self.interests[link.sender] = link.interest
        for witness, entry in entries:
            self._held[witness] = self._held.get(witness, ()) + entry

    def close_round(self, round: int) -> None:
        self.history.append(dict(self._held) if round <= ROUNDS else self.history[-1])


class Outboxes:
    """The links that one period's outboxes stand for. One that cannot be read is passed over."""

    def __init__(self, reports: Iterable[Verdicts]) -> None:
        self._boxes: dict[str, tuple[int, Outbox]] = {}
        self._said: dict[str, Testimony] = {}
        for report in reports:
            with suppress(BadMessage):
                if report.outbox:
                    if (box := unpack(Outbox, report.outbox)).testimony:
                        self._said[report.robot] = read(box.testimony)
                    self._boxes[report.robot] = report.period, box

    def __iter__(self) -> Iterator[Link]:
        """Round by round."""
        for sender, (period, box) in self._boxes.items():
            yield from _first_links(sender, period, self._said.get(sender), box.interest, box.told)
        for sender, (period, box) in self._boxes.items():
            yield from _second_links(sender, period, self._said, box.relayed)

    def between(self, sender: str, receiver: str) -> Iterator[Link]:
        if sender in self._boxes:
            period, box = self._boxes[sender]
            first, second = [e for e in box.told if e[0] == receiver], [e for e in box.relayed if e[0] == receiver]
            yield from _first_links(sender, period, self._said.get(sender), box.interest, tuple(first[:1]))
            yield from _second_links(sender, period, self._said, tuple(second[:1]))


def _first_links(
    robot: str, period: int, own: Testimony | None, interest: Interest | None, plan: Told
) -> Iterator[Link]:
    for name, targets, last in plan:
        yield link(robot, name, period, 1, (own.excerpt(targets),) if own and targets else (), last, interest)


def _second_links(robot: str, period: int, said: Mapping[str, Testimony], plan: Relayed) -> Iterator[Link]:
    for name, witnesses in plan:
        fitting, room = [], ROOM
        for part in (said[witness].excerpt((robot,)) for witness in witnesses if witness in said):
            if (room := room - size(part)) < 0:
                break
            fitting.append(part)
        yield link(robot, name, period, ROUNDS, tuple(fitting), last=True)
