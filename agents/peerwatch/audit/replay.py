"""One pass over a recording, with every panel judging each moment."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from hashlib import blake2b
from typing import NamedTuple

from peerwatch.audit.coverage import Survey
from peerwatch.audit.ledgers import AllSeeing, Alone, Together
from peerwatch.audit.moment import Moment
from peerwatch.audit.sight_model import SightModel
from peerwatch.audit.timers import Docket, Violation
from peerwatch.model.rule_set import RuleSet
from peerwatch.readers.traffic import Traffic


class Equipment(NamedTuple):
    shares: Sequence[float] = (1.0,)
    """Of the vehicles, that take part. With none, only the all-seeing observer judges."""
    seed: int = 0
    sensing_range: float = 100.0
    radio_range: float = 200.0
    rounds: int = 3


class Share(NamedTuple):
    share: float
    equipped: frozenset[str]
    alone: Docket
    together: Docket


class Hearing(NamedTuple):
    """One moment, judged. The panel is that of the largest share."""

    moment: Moment
    together: Together | None
    over: list[Violation]
    """Those of `Replay.docket` that are now known to be over."""


class Replay:
    def __init__(self, traffic: Traffic, rules: RuleSet, equipment: Equipment) -> None:
        self.traffic, self.rules, self.equipment = traffic, rules, equipment
        self.clauses = [clause for clause in rules.clauses if traffic.road.has_limit or not clause.rule.needs_limit]
        # One order for all shares, so that a larger share only adds vehicles.
        order = sorted(traffic.tracks.ends, key=lambda name: blake2b(f"{equipment.seed}/{name}".encode()).digest())
        self.shares = [
            Share(share, frozenset(order[: math.floor(share * len(order) + 0.5)]), *self._dockets(2))
            for share in sorted(set(equipment.shares))
        ]
        [self.all_seeing] = self._dockets(1)
        self.docket = self.shares[-1].together if self.shares else self.all_seeing
        """The one whose violations are reported."""
        self._survey = Survey(traffic.tracks, traffic.road, traffic.coverage)
        self.notices = [*traffic.notices]
        self.notices += [
            f"{clause.name} is skipped: no speed limit is known; give one with --speed-limit"
            for clause in rules.clauses
            if clause not in self.clauses
        ]
        if traffic.coverage == "tracked" and self._survey.broken_tracks:
            self.notices.append(
                f"tracks start or end in mid-road ({self._survey.broken_tracks:,} times), so the road that those"
                " vehicles may be on counts as hidden; if they really join or leave there, pass --complete"
            )

    def hearings(self) -> Iterator[Hearing]:
        """To be gone through once. `docket.close()` then gives the last violations."""
        tracks, equipment = self.traffic.tracks, self.equipment
        memory = max((clause.within for clause in self.clauses), default=0.0)
        recent: deque[SightModel] = deque()
        for samples in tracks.frames():
            steps = tracks.steps(recent[-1].moment.time, samples[0].time) if recent else 0
            step, before = recent[-1].moment.step + steps if recent else 0, recent[-1] if steps == 1 else None
            moment = Moment(
                step, samples, self.traffic.road, self._survey, self.rules, before.moment if before else None
            )
            witnesses = SightModel(moment, equipment.sensing_range, before)
            recent.append(witnesses)
            while moment.time - recent[0].moment.time > memory:
                recent.popleft().before = None  # or each moment would keep all the earlier ones alive
            over, together = self.all_seeing.hear(AllSeeing(witnesses)), None
            for share in self.shares:
                together = Together(witnesses, share.equipped, equipment.radio_range, equipment.rounds)
                over = share.together.hear(together)
                share.alone.hear(Alone(together))
            yield Hearing(moment, together, over)

    def _dockets(self, count: int) -> list[Docket]:
        return [Docket(self.clauses) for _ in range(count)]
