"""What one monitor held after each round, found by playing its recorded link messages to the robots' own code."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress

from peerwatch.detection.evidence import Piece
from peerwatch.detection.ledger import Ledger, pieces_about
from peerwatch.detection.testimony import Testimony, read
from peerwatch.errors import BadMessage
from peerwatch.explanation.period import RecordedPeriod
from peerwatch.peer.agreement import Agreement


class Received:
    def __init__(self, recorded: RecordedPeriod, monitor: str) -> None:
        self._regions = len(recorded.settings.vocabulary.regions)
        neighbours = recorded.robots[monitor].neighbours
        agreement = Agreement(monitor, recorded.period, recorded.roster, neighbours, Counter())
        agreement.begin(_own(recorded, monitor))
        links = [link for sender in sorted(neighbours) for link in recorded.links(sender, monitor)]
        for link in links:
            agreement.accept(link)
        while not agreement.is_done:
            agreement.close_round()
        self.ledgers: list[Ledger] = list(agreement.consensus.history)
        """What it held alone, and after each round."""
        self.carriers: dict[tuple[str, int], str] = {}
        """The neighbour that brought a witness's testimony in a round."""
        bodies = {told.signed.body: witness for witness, entry in self.ledgers[-1].items() for told in entry}
        for link in links:
            for signed in link.testimonies:
                if witness := bodies.get(signed.body):
                    self.carriers.setdefault((witness, link.round), link.sender)
        self.liars = {alert.id for alert in recorded.alerts() if alert.kind == "liar"} - {monitor}

    def pieces(self, target: str) -> list[Mapping[str, Piece]]:
        """Each witness's evidence about the target, alone and after each round."""
        return [pieces_about(target, self._regions, ledger) for ledger in self.ledgers]


def _own(recorded: RecordedPeriod, monitor: str) -> Testimony | None:
    """Its testimony, if that ever left it."""
    for receiver in recorded.robots[monitor].neighbours:
        for link in recorded.links(monitor, receiver):
            for signed in link.testimonies:
                with suppress(BadMessage):
                    if (testimony := read(signed)).witness == monitor:
                        return testimony
    return None
