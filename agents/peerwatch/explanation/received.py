"""What one monitor held after each round, found by playing its recorded link messages to the robots' own code."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress

from peerwatch.detection.evidence import Piece
from peerwatch.detection.ledger import Ledger, pieces_about
from peerwatch.detection.testimony import Testimony, read
from peerwatch.errors import BadMessage
from peerwatch.explanation.period import RecordedPeriod
from peerwatch.messages.models import Link
from peerwatch.peer.agreement import Agreement
from peerwatch.peer.flooding import Flooding
from peerwatch.peer.routing import Routing


class Received:
    def __init__(self, recorded: RecordedPeriod, monitor: str) -> None:
        self._regions = len(recorded.settings.vocabulary.regions)
        neighbours, period = recorded.robots[monitor].neighbours, recorded.period
        links = [link for sender in sorted(neighbours) for link in recorded.links(sender, monitor)]
        sent = [link for receiver in neighbours for link in recorded.links(monitor, receiver)]
        own = _own(monitor, sent)
        agreement = Agreement(monitor, period, recorded.roster, neighbours, Counter())
        if any(link.last for link in sent):
            whole = own[0].joined(own) if own else None
            agreement.begin(Routing(monitor, period, neighbours, whole, {}, None))
        else:
            agreement.begin(Flooding(monitor, period, recorded.settings, neighbours, own[0] if own else None))
        for link in links:
            agreement.accept(link)
        while not agreement.is_done:
            agreement.close_round()
        self.ledgers: list[Ledger] = list(agreement.exchange.history)
        """What it held alone, and after each round."""
        self.carriers: dict[tuple[str, str, int], str] = {}
        """The neighbour that brought a witness's piece about a target in a round."""
        bodies = {told.signed.body: told for entry in self.ledgers[-1].values() for told in entry}
        for link in links:
            for told in [bodies[signed.body] for signed in link.testimonies if signed.body in bodies]:
                for target in told.targets:
                    self.carriers.setdefault((told.witness, target, link.round), link.sender)
        self.liars = {alert.id for alert in recorded.alerts() if alert.kind == "liar"} - {monitor}

    def pieces(self, target: str) -> list[Mapping[str, Piece]]:
        """Each witness's evidence about the target, alone and after each round."""
        return [pieces_about(target, self._regions, ledger) for ledger in self.ledgers]


def _own(monitor: str, sent: Sequence[Link]) -> list[Testimony]:
    """What left it of its testimony."""
    found = []
    for signed in [signed for link in sent for signed in link.testimonies]:
        with suppress(BadMessage):
            if (testimony := read(signed)).witness == monitor:
                found.append(testimony)
    return found
