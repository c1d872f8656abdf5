"""Set-valued consensus in synchronous rounds (equation 6), for any commutative, associative, idempotent merge."""

from collections.abc import Callable, Iterable, Mapping
from typing import Generic, TypeVar

K = TypeVar("K")
V = TypeVar("V")


class Consensus(Generic[K, V]):
    """One robot's part. It holds a value for each key, and offers a neighbour only what that one may lack.

    A round is: `news` and `told` for each neighbour, then `absorb` what each sent, then `close_round`.
    """

    def __init__(self, own: Mapping[K, V], neighbours: Iterable[str], merge: Callable[[V, V], V]) -> None:
        self.held = dict(own)
        self.history = [dict(own)]
        """What was held after each round; first, what was held alone."""
        self._merge = merge
        self._known: dict[str, dict[K, V]] = {neighbour: {} for neighbour in neighbours}

    def news(self, neighbour: str) -> list[tuple[K, V]]:
        known = self._known[neighbour].get
        return [item for item in self.history[-1].items() if known(item[0]) != item[1]]

    def told(self, neighbour: str, items: Iterable[tuple[K, V]]) -> None:
        """Notes that the neighbour has these. What was lost on the way is not noted, and so is offered again."""
        self._known[neighbour].update(items)

    def absorb(self, neighbour: str, items: Iterable[tuple[K, V]]) -> None:
        held, known, merge = self.held, self._known[neighbour], self._merge
        for key, value in items:
            mine = held.get(key)
            held[key] = value if mine is None or mine == value else merge(mine, value)
            known[key] = value

    def close_round(self) -> None:
        self.history.append(self.history[-1] if self.held == self.history[-1] else dict(self.held))
