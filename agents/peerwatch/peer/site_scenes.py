"""What a site's peer puts before its monitor at each tick, under a rulebook and under a protocol."""

from collections.abc import Iterable, Mapping

from peerwatch.detection.protocol_monitor import ProtocolMonitor, Scene
from peerwatch.detection.rule_monitor import RuleMonitor, Tick
from peerwatch.detection.sighting import Subject
from peerwatch.detection.timers import Question
from peerwatch.model import vectors
from peerwatch.model.state import Margins, State
from peerwatch.scenario.site import Site
from peerwatch.sensors.history import Histories, History, suspicion
from peerwatch.sensors.intake import Percept
from peerwatch.sensors.poses import ROUNDING, Whereabouts
from peerwatch.sensors.witness import Witness


class RuleScenes:
    def __init__(self, site: Site) -> None:
        self.monitor = RuleMonitor()
        self.histories: Mapping[str, History] = {}
        self._site, self._kept = site, Histories(site)

    def scene(self, percept: Percept, me: Whereabouts, others: Iterable[Whereabouts]) -> Tick:
        self.histories = self._kept.advance(me.period, [me, *others])
        targets = {name: history[-1] for name, history in self.histories.items() if name != me.robot}
        witness, questions, pieces = Witness(percept, me, targets), list[Question](), {}
        for name, target in targets.items():
            asked, likely = suspicion(self.histories[name])
            questions += asked
            if piece := witness.piece(name, self._worth_clearing(target, asked, likely)):
                pieces[name] = piece
        return Tick(me.fix.time, questions, pieces, list(targets))

    def _worth_clearing(self, target: Whereabouts, asked: Iterable[Question], likely: int) -> int:
        """Cutting a region is slow. It is left where no rule is near, and where enough saw somebody a tick ago.

        One that a rule needs occupied is cut only to dispute a claim that it is.
        """
        seen, worth = self.monitor.seen, likely
        for _, clause, _, _ in asked:
            for region in vectors.members(clause.event.occupied):
                if (target.robot, region) in seen or (clause.lasting < 0 and not clause.within):
                    worth |= 1 << region
        for region in vectors.members(worth):
            if seen.get((target.robot, region), 0) > max(self._site.tolerate, 1):
                worth &= ~(1 << region)
        return worth


class ProtocolScenes:
    """A period is judged at its end, by what was round the targets at its start."""

    def __init__(self, site: Site) -> None:
        self.monitor = ProtocolMonitor(site.period, site.tolerance, site.noise, site.window)
        self._site = site
        self._before: tuple[int, Mapping[str, State], Witness] | None = None

    def scene(self, percept: Percept, me: Whereabouts, others: Iterable[Whereabouts]) -> Scene:
        targets = {each.robot: each for each in others if each.robot not in self._site.posts}
        ends = {name: state for name, each in targets.items() if (state := _at_the_tick(each))}
        witness = Witness(percept, me, targets)
        (period, starts, earlier), self._before = self._before or (-2, {}, witness), (me.period, ends, witness)
        starts = starts if period == me.period - 1 else {}
        return Scene(me.period - 1, starts, ends, {name: self._subject(name) for name in starts}, earlier)

    def _subject(self, name: str) -> Subject:
        terms = self._site.of(name)
        assert terms.conduct is not None
        assert terms.bounds.detection is not None
        return Subject(terms.conduct, terms.noise.plus(Margins(terms.bounds.detection.position)))


def _at_the_tick(target: Whereabouts) -> State | None:
    """Only a state that was stated as it decided, and that it did not jump to."""
    statement, clock = target.statement, target.site.of(target.robot).bounds.clock
    for sample in statement.samples if statement and not statement.jumped else ():
        if abs(sample.time - target.fix.time) <= clock + ROUNDING and sample.heading is not None:
            return None if sample.speed is None else State(sample.x, sample.y, sample.heading, sample.speed)
    return None
