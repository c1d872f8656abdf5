"""A way of bringing one period's evidence to those who judge by it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from peerwatch.detection.ledger import Entry, Ledger
from peerwatch.detection.testimony import Signed
from peerwatch.messages.models import Interest, Link
from peerwatch.wire import MAX_PAYLOAD, assemble

ROOM = MAX_PAYLOAD - 1000  # for the testimonies of one link
_OVERHEAD = 100  # bytes that a testimony takes in a message besides its body


class Exchange(ABC):
    """One robot's part. A round is: send its `links`, `absorb` what each neighbour sent, and `close_round`."""

    history: Sequence[Ledger]
    """What was held alone, and after each round."""
    rounds: int
    """In later ones nothing is sent."""

    @abstractmethod
    def links(self, round: int) -> list[Link]: ...

    @abstractmethod
    def absorb(self, link: Link, entries: Sequence[tuple[str, Entry]]) -> None:
        """`entries` are those of the link's testimonies that are authentic, each with its witness."""

    @abstractmethod
    def close_round(self, round: int) -> None: ...


def link(
    sender: str,
    receiver: str,
    period: int,
    round: int,
    testimonies: tuple[Signed, ...],
    last: bool = False,
    interest: Interest | None = None,
) -> Link:
    """Without validation, since they are made by the thousand."""
    fields = {"v": 1, "sender": sender, "receiver": receiver, "period": period, "round": round}
    return assemble(Link, {**fields, "testimonies": testimonies, "last": last, "interest": interest})


def size(signed: Signed) -> int:
    return len(signed.body) + _OVERHEAD
