"""The last seconds of a tree of transforms."""

import math
from bisect import bisect_right, insort
from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]
IDENTITY: Matrix = np.eye(4)
MEMORY = 12.0  # seconds
_HELD = 5.0  # seconds for which a localiser's correction holds
_DRIVEN = 0.2  # metres
_PAUSE = 1.5  # seconds between two changes, after which they are no one motion
_MOST_FRAMES, _MOST_SAMPLES, _DEEPEST = 20_000, 20_000, 64
_TIME = itemgetter(0)


def matrix_of(position: Any, rotation: Any) -> Matrix | None:
    """None if it is not a place and a unit quaternion."""
    x, y, z, w = rotation.x, rotation.y, rotation.z, rotation.w
    place = position.x, position.y, position.z
    if not (0.9 < (size := x * x + y * y + z * z + w * w) < 1.1 and all(abs(each) <= 1e8 for each in place)):
        return None
    s = 2 / size
    return np.array(
        (
            (1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w), place[0]),
            (s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w), place[1]),
            (s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y), place[2]),
            (0.0, 0.0, 0.0, 1.0),
        )
    )


def planar(matrix: Matrix) -> tuple[float, float, float]:
    return float(matrix[0, 3]), float(matrix[1, 3]), math.atan2(matrix[1, 0], matrix[0, 0])


def tilt(matrix: Matrix) -> Matrix:
    """What `planar` leaves out of a rotation."""
    heading, found = planar(matrix)[2], IDENTITY.copy()
    cos, sin = math.cos(heading), math.sin(heading)
    found[:3, :3] = np.array(((cos, sin, 0), (-sin, cos, 0), (0, 0, 1))) @ matrix[:3, :3]
    return found


class Link:
    """From a frame to its parent."""

    def __init__(self, parent: str) -> None:
        self.parent, self.is_static = parent, False
        self.has_moved = self.has_turned = False
        self.has_driven = False
        """It has gone some way in several steps, as neither a localiser's jump nor a suspension does."""
        self._motion = -math.inf, 0, IDENTITY  # its latest change, how many have come in a row, and from where
        self._samples: list[tuple[float, Matrix]] = []
        self._count = 0

    def add(self, time: float, matrix: Matrix, is_static: bool) -> None:
        samples = self._samples
        if samples and not (is_static or (self.has_moved and self.has_turned)):
            self.has_moved |= math.dist(matrix[:2, 3], samples[-1][1][:2, 3]) > 1e-6
            self.has_turned |= bool(abs(matrix[:3, :3] - samples[-1][1][:3, :3]).max() > 1e-6)
        if samples and not (is_static or self.has_driven) and math.dist(matrix[:2, 3], samples[-1][1][:2, 3]) > 1e-6:
            then, steps, start = self._motion
            self._motion = (time, steps + 1, start) if time - then <= _PAUSE else (time, 0, matrix)
            self.has_driven = self._motion[1] > 1 and math.dist(matrix[:2, 3], start[:2, 3]) > _DRIVEN
        if is_static or (samples and time < samples[-1][0] - MEMORY):
            samples.clear()
        insort(samples, (time, matrix), key=_TIME)
        self.is_static, self._count = is_static, self._count + 1
        if samples[0][0] < time - 2 * MEMORY or len(samples) > _MOST_SAMPLES:
            del samples[: max(bisect_right(samples, time - MEMORY, key=_TIME), len(samples) - _MOST_SAMPLES // 2)]

    def at(self, time: float) -> Matrix | None:
        """Held, and never interpolated: that would turn a localiser's jump into speed."""
        then, matrix = self._samples[max(bisect_right(self._samples, time + 1e-6, key=_TIME) - 1, 0)]
        return matrix if self.is_static or self._count == 1 or abs(time - then) <= _HELD else None


class Tree:
    """A robot's own may lean on the shared one."""

    def __init__(self, shared: "Tree | None" = None) -> None:
        self.links: dict[str, Link] = {}
        self._shared = shared

    def add(self, child: str, parent: str, time: float, matrix: Matrix, is_static: bool) -> Link | None:
        if (link := self.links.get(child)) is None or link.parent != parent:
            if len(self.links) >= _MOST_FRAMES:
                return None
            link = self.links[child] = Link(parent)
        link.add(time, matrix, is_static)
        return link

    def chain(self, frame: str, top: str | None) -> list[Link] | None:
        """Upwards; with no `top`, as far as it goes."""
        found: list[Link] = []
        while frame != top and len(found) < _DEEPEST:
            if (link := self.links.get(frame) or (self._shared.links.get(frame) if self._shared else None)) is None:
                break
            found.append(link)
            frame = link.parent
        return found if frame == top or top is None else None

    def between(self, frame: str, base: str, time: float) -> Matrix | None:
        """Where a frame is in another, if the two are fixed to each other."""
        one, other = self.chain(frame, None) or [], self.chain(base, None) or []
        if (one[-1].parent if one else frame) != (other[-1].parent if other else base):
            return None
        while one and other and one[-1] is other[-1]:
            del one[-1], other[-1]
        up, down = composed(one, time), composed(other, time)
        is_fixed = not any(link.has_moved or link.has_turned for link in (*one, *other))
        return np.linalg.inv(down) @ up if is_fixed and up is not None and down is not None else None


def composed(chain: Sequence[Link], time: float, given: tuple[Link, Matrix] | None = None) -> Matrix | None:
    found = IDENTITY
    for link in chain:
        if (matrix := given[1] if given and link is given[0] else link.at(time)) is None:
            return None
        found = matrix @ found
    return found
