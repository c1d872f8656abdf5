"""Not listening to a robot that floods. Brokers limit nobody's rate, and all that a client hears comes in one stream,
so dropping a flood on receipt would still leave everybody else's messages waiting behind it."""

from collections.abc import Collection, Sequence

SHUNNED_FOR = 30.0  # seconds


class FloodFilter:
    """The filters to subscribe to. While somebody is shunned, a wildcard gives way to the names of all the others."""

    def __init__(self, filters: Sequence[str]) -> None:
        self._base = filters
        self._until: dict[tuple[str, str], float] = {}
        self._members: Collection[str] = ()
        self.filters = frozenset(filters)

    def replace(self, filters: Sequence[str]) -> None:
        self._base = filters
        self.filters = frozenset(each for base in filters for each in self._narrowed(base))

    def update(self, flooders: Collection[tuple[str, str]], members: Collection[str], now: float) -> None:
        """A flooder is the kind of topic and its sender."""
        if not flooders and not self._until:
            return
        until = dict.fromkeys(flooders, now + SHUNNED_FOR) | {who: end for who, end in self._until.items() if end > now}
        if until != self._until or members is not self._members:
            self._until, self._members = until, members
            self.replace(self._base)

    def _narrowed(self, base: str) -> list[str]:
        kind, _, rest = base.partition("/")
        if not rest.startswith("+") or all(kind != flooded for flooded, _ in self._until):
            return [base]
        return [f"{kind}/{robot}{rest[1:]}" for robot in self._members if (kind, robot) not in self._until]
