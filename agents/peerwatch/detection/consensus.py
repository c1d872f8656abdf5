"""Set-valued consensus in synchronous rounds (equation 6), for any commutative, associative, idempotent merge."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Generic, TypeVar

K = TypeVar("K")
V = TypeVar("V")


class Consensus(Generic[K, V]):
    """One robot's part. It holds a value for each key, and offers a neighbour only what that one may lack.

    A round is: `news` and `told` for each neighbour, then `absorb` what each sent, then `close_round`.
    `served` names those who get a new value without this robot's help, given the neighbours that it came from.
    """

    def __init__(
        self,
        own: Mapping[K, V],
        neighbours: Iterable[str],
        merge: Callable[[V, V], V],
        served: Callable[[V, Sequence[str]], Collection[str]] = lambda value, senders: (),
    ) -> None:
        self.held = dict(own)
        self.history = [dict(own)]
        """What was held after each round; first, what was held alone."""
        self._merge, self._served = merge, served
        self._owed = {neighbour: dict(own) for neighbour in neighbours}
        self._changed: dict[K, list[str]] = {}  # in this round, each with the neighbours that sent the new value

    def news(self, neighbour: str) -> list[tuple[K, V]]:
        return [*self._owed[neighbour].items()]

    def told(self, neighbour: str, items: Iterable[tuple[K, V]]) -> None:
        """Notes that the neighbour has this news. What was lost on the way is not noted, and so is offered again."""
        owed = self._owed[neighbour]
        for key, _ in items:
            owed.pop(key, None)

    def absorb(self, neighbour: str, items: Iterable[tuple[K, V]]) -> None:
        held, changed = self.held, self._changed
        for key, value in items:
            if key not in held:
                held[key], changed[key] = value, [neighbour]
            elif (mine := held[key]) is value or mine == value:
                if key in changed:
                    changed[key].append(neighbour)
                else:
                    self._owed[neighbour].pop(key, None)
            elif (merged := self._merge(mine, value)) != mine:
                held[key], changed[key] = merged, [neighbour] if merged == value else []

    def close_round(self, last: bool = False) -> None:
        """After the `last` there is no more news."""
        held, everybody = self.held, self._owed.items()
        self.history.append(dict(held) if self._changed else self.history[-1])
        for key, senders in () if last else self._changed.items():
            value = held[key]
            served = self._served(value, senders)
            for neighbour, owed in everybody:
                if neighbour not in served and neighbour not in senders:
                    owed[key] = value
        self._changed = {}
