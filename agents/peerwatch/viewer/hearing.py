"""What one monitor held after each round, found by playing its recorded link messages to the robots' own code."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress

from peerwatch.detection.evidence import Piece
from peerwatch.detection.ledger import Ledger, pieces_about
from peerwatch.detection.testimony import Testimony, read
from peerwatch.errors import BadMessage
from peerwatch.society.agreement import Agreement
from peerwatch.viewer.moment import Moment


class Hearing:
    def __init__(self, moment: Moment, monitor: str) -> None:
        self._regions = len(moment.settings.vocabulary.regions)
        neighbours = moment.robots[monitor].neighbours
        agreement = Agreement(monitor, moment.period, moment.roster, neighbours, Counter())
        agreement.begin(_own(moment, monitor), speaks=False)
        links = [link for sender in sorted(neighbours) for link in moment.links(sender, monitor)]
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
        self.liars = {alert.id for alert in moment.alerts() if alert.kind == "liar"} - {monitor}

    def pieces(self, target: str) -> list[Mapping[str, Piece]]:
        """Each witness's evidence about the target, alone and after each round."""
        return [pieces_about(target, self._regions, ledger) for ledger in self.ledgers]


def _own(moment: Moment, monitor: str) -> list[Testimony]:
    """Its testimony, if that ever left it."""
    for receiver in moment.robots[monitor].neighbours:
        for link in moment.links(monitor, receiver):
            for signed in link.testimonies:
                with suppress(BadMessage):
                    if (testimony := read(signed)).witness == monitor:
                        return [testimony]
    return []
