"""An exchange that sends each piece only towards the robots that judge its target, with the verdicts of flooding.

It is for periods in which nobody lies, nothing is lost, and every robot's radio reaches all whom it detects. Any two
witnesses of a target are then neighbours, or else two hops apart by way of the target itself. So in round 1 a witness
tells each neighbour about that one's targets, and in round 2 a target passes on what is said of it. Robots tell each
other their interest a period ahead. One whose interest is not known is taken to want everything, and to hear nobody.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence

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
            return _first_links(self._robot, self._period, self._own, self._interest, self._told)
        if round > ROUNDS:
            return []
        about = {name: entry[0] for name, entry in self._held.items() if self._robot in entry[0].targets}
        self._relayed = relayed(self._told, sorted(about), self._known)
        return _second_links(self._robot, self._period, about, self._relayed)

    def absorb(self, link: Link, entries: Sequence[tuple[str, Entry]]) -> None:
        if link.interest:
            self.interests[link.sender] = link.interest
        for witness, entry in entries:
            self._held[witness] = self._held.get(witness, ()) + entry

    def close_round(self, round: int) -> None:
        self.history.append(dict(self._held) if round <= ROUNDS else self.history[-1])


def links_in(reports: Sequence[Verdicts]) -> Iterator[Link]:
    """The links that one period's outboxes stand for, round by round. One that cannot be read is passed over."""
    boxes, said = [], {}
    for report in reports:
        try:
            if report.outbox:
                box = unpack(Outbox, report.outbox)
                if box.testimony:
                    said[report.robot] = read(box.testimony)
                boxes.append((report.robot, report.period, box))
        except BadMessage:
            continue
    for robot, period, box in boxes:
        yield from _first_links(robot, period, said.get(robot), box.interest, box.told)
    for robot, period, box in boxes:
        yield from _second_links(robot, period, said, box.relayed)


def _first_links(robot: str, period: int, own: Testimony | None, interest: Interest | None, plan: Told) -> list[Link]:
    return [
        link(robot, name, period, 1, (own.excerpt(targets),) if own and targets else (), last, interest)
        for name, targets, last in plan
    ]


def _second_links(robot: str, period: int, said: Mapping[str, Testimony], plan: Relayed) -> list[Link]:
    links = []
    for name, witnesses in plan:
        parts, room = (said[witness].excerpt((robot,)) for witness in witnesses if witness in said), ROOM
        fitting = []
        for part in parts:
            if (room := room - size(part)) < 0:
                break
            fitting.append(part)
        links.append(link(robot, name, period, ROUNDS, tuple(fitting), last=True))
    return links
