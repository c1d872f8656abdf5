"""What a robot concludes from the ledger once a period's consensus is over."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from peerwatch.detection.agreed import Agreed
from peerwatch.detection.certificate import MAX_TOLERATE
from peerwatch.detection.ledger import Ledger
from peerwatch.detection.monitor import Charge, Monitor
from peerwatch.detection.testimony import Signed
from peerwatch.messages.models import Identity, Member, Verdicts
from peerwatch.wire import MAX_PAYLOAD, assemble, pack


class Judge:
    """It remembers proven liars, and whom it has charged already."""

    def __init__(self, monitor: Monitor[Any], dropped: Counter[str]) -> None:
        self._monitor, self._dropped = monitor, dropped
        self._liars: set[Identity] = set()
        self._charged: dict[Identity, bool] = {}  # and whether with a certificate

    def conclude(self, agreed: Agreed, members: Mapping[str, Member], outbox: bytes | None = None) -> Verdicts:
        """Names the liars, has the monitor weigh the evidence without them, and backs its charges with proofs."""
        lies = self._new_lies(agreed.history[-1], members) if agreed.tolerate else []
        agreed.liars = {name for name, since in self._liars if name in members and members[name].since == since}
        judgements, charges, narrowings, disputes = self._monitor.conclude(agreed)
        backed = [
            found for charge in charges if (found := charge if charge.span else self._new(charge, agreed, members))
        ]
        fields = {"v": 1, "robot": agreed.judge, "period": agreed.period, "judgements": tuple(judgements)}
        proofs = {"charges": tuple(backed), "narrowings": tuple(narrowings), "lies": tuple(lies)}
        timers = tuple(self._monitor.handover(agreed.period + 1))
        rest = {"dropped": dict(self._dropped), "disputes": tuple(disputes), "timers": timers, "outbox": outbox}
        verdicts = assemble(Verdicts, {**fields, **proofs, **rest})
        self._dropped.clear()
        return within_limit(verdicts) if (agreed.tolerate and backed) or lies or len(narrowings) > 8 else verdicts

    def _new(self, charge: Charge, agreed: Agreed, members: Mapping[str, Member]) -> Charge | None:
        """The charge, if it is the first against its target or brings the first certificate."""
        if charge.target not in members:
            return None
        certified = self._charged.get(identity := (charge.target, members[charge.target].since))
        certificate = agreed.certificate(charge.target) if agreed.tolerate and not certified else None
        if certified is not None and certificate is None:
            return None
        self._charged[identity] = certificate is not None
        return charge.model_copy(update={"certificate": certificate})

    def _new_lies(self, ledger: Ledger, members: Mapping[str, Member]) -> list[tuple[Signed, Signed]]:
        proofs = []
        for witness, entry in ledger.items():
            if len(entry) > 1 and (identity := (witness, members[witness].since)) not in self._liars:
                self._liars.add(identity)
                proofs.append((entry[0].signed, entry[1].signed))
        return proofs[:MAX_TOLERATE]


def within_limit(verdicts: Verdicts) -> Verdicts:
    """Sheds the bulky extras, so that outsized testimonies from a liar cannot get the verdicts themselves dropped."""
    bare = tuple(charge.model_copy(update={"certificate": None}) for charge in verdicts.charges)
    for shed in ({"narrowings": ()}, {"charges": bare}, {"lies": verdicts.lies[:1]}):
        if len(pack(verdicts)) <= MAX_PAYLOAD:
            break
        verdicts = verdicts.model_copy(update=shed)
    return verdicts
