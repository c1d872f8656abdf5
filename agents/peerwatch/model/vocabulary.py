"""The words in which a protocol's robots, regions and modes are named."""

from collections.abc import Iterable, Sequence
from typing import Any

from peerwatch.model.protocol import Protocol
from peerwatch.wire import Packed


class Vocabulary(Packed):
    """A protocol's names and phrases, so that a run can be put into words without the protocol's code."""

    protocol: str
    noun: str
    regions: dict[str, str]
    """Each region, in the order of its bit, with where it is."""
    modes: dict[str, str]
    """Each mode, in the order of its bit, with what a robot in it did."""
    invariants: tuple[str, ...] = ()

    @staticmethod
    def of(protocol: Protocol[Any]) -> "Vocabulary":
        return Vocabulary(
            protocol=protocol.name,
            noun=protocol.noun,
            regions={name: region.where or f"in its {name} region" for name, region in protocol.regions.items()},
            modes={name: mode.did or f"moved as in {name}" for name, mode in protocol.modes.items()},
            invariants=tuple(protocol.invariants),
        )

    def breach(self, rule: int, occupied: int, empty: int) -> str:
        """Under a rulebook, whose rules stand for the modes: "lost 3 m/s within 1 s with nobody ahead of it"."""
        did, places = list(self.modes.values())[rule], list(enumerate(self.regions.values()))
        facts = [f"somebody {where}" for bit, where in places if occupied >> bit & 1]
        facts += [f"nobody {where}" for bit, where in places if empty >> bit & 1]
        return f"{did} with {listed(facts)}" if facts else did

    def naming(self, robots: Sequence[str]) -> str:
        """ "car 2", or "cars 2, 3 and 4"."""
        return f"{self.noun}{'' if len(robots) == 1 else 's'} {listed(robots)}"


def natural(robot: str) -> tuple[int, str]:
    """A sort key that puts "2" before "10"."""
    return len(robot), robot


def listed(words: Iterable[str], joint: str = "and") -> str:
    *first, last = list(words) or ["nobody"]
    return f"{', '.join(first)} {joint} {last}" if first else last
