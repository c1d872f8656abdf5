"""The communication graph G: who hears whom, and which messages are lost."""

from collections.abc import Iterator, Mapping, Sequence
from hashlib import blake2b

from peerwatch.geometry.spatial_index import Grid
from peerwatch.model.state import State

Graph = dict[str, tuple[str, ...]]


def graph(states: Mapping[str, State], radio_range: float, links: Sequence[tuple[str, str]] | None) -> Graph:
    """Each robot's neighbours in the order of their ids: over fixed `links` if there are any, else by range."""
    neighbours: dict[str, set[str]] = {robot: set() for robot in states}
    for one, other in _in_range(states, radio_range) if links is None else links:
        if one in states and other in states:
            neighbours[one].add(other)
            neighbours[other].add(one)
    return {robot: tuple(sorted(found)) for robot, found in neighbours.items()}


def _in_range(states: Mapping[str, State], radio_range: float) -> Iterator[tuple[str, str]]:
    earlier: Grid[str] = Grid(2 * radio_range)
    for robot, state in states.items():
        for _, other in earlier.near(state.x, state.y, radio_range + 1e-9):  # a distance typed as the range is in it
            yield robot, other
        earlier.add(state.x, state.y, robot)


def hops(links: Graph, start: str, most: float = float("inf")) -> dict[str, int]:
    """The distance in hops from `start` to each robot that it can reach in at most `most`."""
    found, queue = {start: 0}, [start]
    for robot in queue:
        for neighbour in links[robot] if found[robot] < most else ():
            if neighbour not in found:
                found[neighbour] = found[robot] + 1
                queue.append(neighbour)
    return found


def is_lost(loss: float, seed: int, period: int, round: int, sender: str, receiver: str) -> bool:
    """Simulated loss. The sender can tell, and sends an empty message so that nobody waits."""
    if not loss:
        return False
    digest = blake2b(f"{seed}/{period}/{round}/{sender}/{receiver}".encode(), digest_size=6).digest()
    return int.from_bytes(digest) < loss * (1 << 48)
