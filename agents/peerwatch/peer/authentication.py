"""Telling a witness's own testimony about this period from what is forged, replayed or ill-formed."""

from collections import Counter
from collections.abc import Sequence

from peerwatch.detection.ledger import Entry
from peerwatch.detection.testimony import Signed, Testimony, read
from peerwatch.errors import BadMessage
from peerwatch.messages.models import AUDIT, Roster

_MOST_BAD = 8  # an honest robot relays no bad testimony, so the rest of such a message is not worth checking


class Authenticator:
    """For one robot and period."""

    def __init__(self, robot: str, period: int, roster: Roster, dropped: Counter[str]) -> None:
        self._robot, self._period, self._roster, self._dropped = robot, period, roster, dropped
        self._authentic: dict[bytes, tuple[bytes | None, tuple[str, Entry]]] = {}  # by body, with the signature

    def entries(self, testimonies: Sequence[Signed]) -> list[tuple[str, Entry]]:
        """Each testimony is read and authenticated once, however many neighbours pass it on."""
        good, bad = [], 0
        witnesses: list[str] = []
        for signed in testimonies:
            body = signed.body
            if (known := self._authentic.get(body)) and known[0] == signed.signature:
                good.append(known[1])
                continue
            try:
                testimony = read(signed)
                if (witness := testimony.witness) == self._robot or witnesses.count(witness) > 1:
                    raise BadMessage("surplus")
                self._authenticate(testimony)
            except BadMessage as error:
                self._dropped[str(error)] += 1
                if (bad := bad + 1) >= _MOST_BAD:
                    break
                continue
            good.append(item := (witness, (testimony,)))
            witnesses.append(witness)
            self._authentic[body] = signed.signature, item
        return good

    def _authenticate(self, testimony: Testimony) -> None:
        settings = self._roster.settings
        if testimony.period != self._period or testimony.run != settings.run:
            raise BadMessage("replayed")
        if (witness := self._roster.members.get(testimony.witness)) is None:
            raise BadMessage("unknown witness")
        if not settings.tolerate and (not settings.site or settings.run == AUDIT):
            if testimony.signed.signature is not None:  # nobody signs in this run, so somebody made it up
                raise BadMessage("forged")
        elif testimony.signed.signature is None:
            raise BadMessage("unsigned")
        elif not testimony.is_signed_by(witness.key):
            raise BadMessage("forged")
