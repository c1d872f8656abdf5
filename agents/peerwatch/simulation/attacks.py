"""A driver whose encoder or decoder has been tampered with (section V)."""

from collections.abc import Iterable

from peerwatch.model.conduct import Conduct
from peerwatch.model.state import State
from peerwatch.scenario.toml_schema import StockAttack
from peerwatch.simulation.driver import Driver


class Attacker(Driver):
    def __init__(self, attack: StockAttack, conduct: Conduct, duration: float, mode: str | None = None) -> None:
        super().__init__(conduct, duration, mode)
        self._attack = attack

    def _encode(self, period: int, state: State, others: Iterable[State]) -> int:
        attack, vector = self._attack, super()._encode(period, state, others)
        if attack.region is None or period < attack.from_period:
            return vector
        bit = 1 << self._conduct.automaton.regions.index(attack.region)
        return vector | bit if attack.kind == "phantom" else vector & ~bit

    def _decoder(self, period: int) -> Conduct:
        attack, protocol = self._attack, self._conduct.protocol
        if attack.alpha is not None:
            name, factor = protocol.modes[protocol.automaton.modes[self._mode]].effort, 1 - attack.alpha
        else:
            name, factor = "max_speed", attack.factor or 1.0
        if name is None or attack.region or period < attack.from_period:
            return self._conduct
        return self._conduct.scaled(name, factor)
