"""What a robot says in place of the truth."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from random import Random

import msgpack

from peerwatch.detection.evidence import Evidence, Piece
from peerwatch.detection.testimony import Signed, testify
from peerwatch.geometry.areas import WHOLE
from peerwatch.messages.models import Link, Verdicts
from peerwatch.messages.topics import Raw, topic_of
from peerwatch.model import vectors
from peerwatch.scenario.toml_schema import Lie
from peerwatch.wire import MAX_PAYLOAD, pack

Pieces = Mapping[str, Piece]


class Liar:
    """Changes nothing. Each kind of liar overrides what it needs."""

    speaks = True
    """If not, its link messages are empty."""
    routes = False
    """Routing counts on a robot to pass on what is said of it, and to testify only about those whom it detects."""

    def versions(self, pieces: Pieces, regions: int) -> Sequence[Pieces]:
        """What to sign. The neighbours get the versions in turn."""
        return [pieces]

    def verdicts(self, verdicts: Verdicts) -> Verdicts:
        return verdicts


class Silent(Liar):
    speaks = False


class _About(Liar):
    def __init__(self, target: str) -> None:
        self._target = target

    def _framing(self, pieces: Pieces, regions: int) -> Pieces:
        """No occupancy explains the motion."""
        return {**pieces, self._target: Piece(Evidence(0, 0, (WHOLE,) * regions))}

    def _covering(self, pieces: Pieces, regions: int) -> Pieces:
        """Any occupancy explains it, and there were occupants wherever the target needed one."""
        true = pieces.get(self._target)
        needed = vectors.common(regions, true.evidence.explanations)[0] if true else 0
        excuse = Evidence(vectors.matching(regions), needed, (WHOLE,) * regions)
        return {**pieces, self._target: true._replace(evidence=excuse) if true else Piece(excuse)}


class Frame(_About):
    def versions(self, pieces: Pieces, regions: int) -> Sequence[Pieces]:
        return [self._framing(pieces, regions)]


class Cover(_About):
    def versions(self, pieces: Pieces, regions: int) -> Sequence[Pieces]:
        return [self._covering(pieces, regions)]

    def verdicts(self, verdicts: Verdicts) -> Verdicts:
        acquittal = {"local": "cooperative", "agreed": "cooperative", "round": 0}
        judgements = tuple(
            j.model_copy(update=acquittal) if j.target == self._target else j for j in verdicts.judgements
        )
        charges = tuple(charge for charge in verdicts.charges if charge.target != self._target)
        return verdicts.model_copy(update={"judgements": judgements, "charges": charges})


class Equivocate(_About):
    def versions(self, pieces: Pieces, regions: int) -> Sequence[Pieces]:
        return [self._framing(pieces, regions), self._covering(pieces, regions)]


def liar_for(lie: Lie | None) -> Liar:
    """A flooder's regular messages are empty; `junk` makes the rest."""
    if lie is None or lie.target is None:
        return Silent() if lie else Liar()
    return {"frame": Frame, "cover": Cover, "equivocate": Equivocate}[lie.kind](lie.target)


def junk(
    robot: str, run: str, period: int, neighbours: Sequence[str], regions: int, overheard: Sequence[Signed]
) -> Iterator[Raw]:
    """Malformed, forged, replayed and oversized link messages, without end."""
    random = Random(f"{robot}/{period}")
    framing = {name: Piece(Evidence(0, 0, (WHOLE,) * regions)) for name in neighbours}
    forged = [
        Signed(body=testify(run, period, name, framing, None).signed.body, signature=random.randbytes(64))
        for name in neighbours
    ]
    for number in count() if neighbours else ():
        for receiver in neighbours:
            link = Link(sender=robot, receiver=receiver, period=period, round=1 + number // 6 % 2)
            match number % 6:
                case 0:
                    payload = pack(link.model_copy(update={"testimonies": tuple(forged)}))
                case 1:
                    payload = pack(link.model_copy(update={"testimonies": tuple(overheard[:8])}))
                case 2:
                    payload = pack(link.model_copy(update={"sender": receiver}))
                case 3:
                    payload = msgpack.packb({**vars(link), "v": 2})
                case 4 if number % 600 == 4:
                    payload = bytes(MAX_PAYLOAD + 1)
                case _:
                    payload = random.randbytes(random.randrange(200))
            yield Raw(topic_of(link), payload)
