"""What a robot concludes from the ledger once a period's consensus is over."""

from collections import Counter
from collections.abc import Mapping, Sequence

import shapely

from peerwatch.detection.across import Claim, narrowings
from peerwatch.detection.certificate import MAX_TOLERATE, certify
from peerwatch.detection.evidence import Piece
from peerwatch.detection.ledger import Case, Ledger, pieces_about
from peerwatch.detection.monitor import Monitor
from peerwatch.detection.reasons import reason_for
from peerwatch.detection.testimony import Signed
from peerwatch.messages.models import Charge, Judgement, Member, Narrowing, Verdicts
from peerwatch.model import vectors
from peerwatch.model.vocabulary import natural
from peerwatch.peer.agreement import Agreement
from peerwatch.wire import MAX_PAYLOAD, assemble, pack

Identity = tuple[str, int]


class Judge:
    """It remembers proven liars, and whom it has charged already."""

    def __init__(self, robot: str, monitor: Monitor, regions: int, dropped: Counter[str]) -> None:
        self._robot, self._monitor, self._regions, self._dropped = robot, monitor, regions, dropped
        self._liars: set[Identity] = set()
        self._charged: dict[Identity, bool] = {}  # and whether with a certificate

    def conclude(self, agreement: Agreement, own: Mapping[str, Piece]) -> Verdicts:
        settings, members = agreement.roster.settings, agreement.roster.members
        history = agreement.consensus.history
        lies = self._new_lies(history[-1], members) if settings.tolerate else []
        liars = {name for name, since in self._liars if name in members and members[name].since == since}
        judgements, charges, claims = [], [], {}
        for target in sorted(own, key=natural):
            pieces = pieces_about(target, self._regions, history[-1], self._dropped)
            pieces[self._robot] = own[target]
            case = Case(pieces, self._robot, settings.tolerate, liars)
            judgement, allowed = self._judgement(target, case, history)
            judgements.append(judgement)
            if judgement.agreed == "uncooperative":
                if target in members and (charge := self._charge((target, members[target].since), case, agreement)):
                    charges.append(charge)
            elif target in self._monitor.tracks:
                claims[target] = Claim(self._monitor.tracks[target].sighting, case, allowed)
            if settings.window > 1 and target in self._monitor.tracks:
                self._monitor.narrow(target, case.allowed())
        narrowed = [
            Narrowing(
                target=found.target,
                region=found.region,
                others=found.others,
                area=None if found.is_conflict else shapely.to_wkb(found.area, byte_order=1),
            )
            for found in narrowings(claims)
        ]
        verdicts = Verdicts(
            robot=self._robot,
            period=agreement.period,
            judgements=tuple(judgements),
            charges=tuple(charges),
            narrowings=tuple(narrowed),
            lies=tuple(lies),
            dropped=dict(self._dropped),
        )
        self._dropped.clear()
        return _within_limit(verdicts) if charges or lies or len(narrowed) > 8 else verdicts

    def _judgement(self, target: str, case: Case, history: Sequence[Ledger]) -> tuple[Judgement, int]:
        pieces, robot = case.pieces, self._robot
        own = pieces[robot].evidence
        local = own.verdict()
        agreed, allowed = case.weigh()
        settled, witnesses = len(history) - 1, len(pieces)
        # While the explanations stay the same, pooled evidence never takes a verdict away and brings it back.
        if local == agreed and not case.tolerate and {piece[0][0] for piece in pieces.values()} == {own[0]}:
            settled = 0
        while settled:
            ledger = history[settled - 1]
            earlier = {name: piece for name, piece in pieces.items() if name in ledger or name == robot}
            if len(earlier) != witnesses:
                witnesses = len(earlier)
                if (local if witnesses == 1 else case._replace(pieces=earlier).weigh()[0]) != agreed:
                    break
            settled -= 1
        occupied, empty = vectors.common(self._regions, allowed)
        fields = {
            "target": target,
            "local": local,
            "agreed": agreed,
            "round": settled,
            "occupied": occupied,
            "empty": empty,
        }
        return assemble(Judgement, fields), allowed

    def _charge(self, identity: Identity, case: Case, agreement: Agreement) -> Charge | None:
        certified, certificate = self._charged.get(identity), None
        if case.tolerate and not certified:
            ledger = agreement.consensus.history[-1]
            certificate = certify(identity[0], agreement.period, self._regions, ledger, case.tolerate, case.liars)
        if certified is not None and certificate is None:
            return None
        self._charged[identity] = certificate is not None
        pieces = {name: piece for name, piece in case.pieces.items() if name not in case.liars}
        return Charge(target=identity[0], reason=reason_for(pieces), certificate=certificate)

    def _new_lies(self, ledger: Ledger, members: Mapping[str, Member]) -> list[tuple[Signed, Signed]]:
        proofs = []
        for witness, entry in ledger.items():
            if len(entry) > 1 and (identity := (witness, members[witness].since)) not in self._liars:
                self._liars.add(identity)
                proofs.append((entry[0].signed, entry[1].signed))
        return proofs[:MAX_TOLERATE]


def _within_limit(verdicts: Verdicts) -> Verdicts:
    """Sheds the bulky extras, so that outsized testimonies from a liar cannot get the verdicts themselves dropped."""
    bare = tuple(charge.model_copy(update={"certificate": None}) for charge in verdicts.charges)
    for shed in ({"narrowings": ()}, {"charges": bare}, {"lies": verdicts.lies[:1]}):
        if len(pack(verdicts)) <= MAX_PAYLOAD:
            break
        verdicts = verdicts.model_copy(update=shed)
    return verdicts
