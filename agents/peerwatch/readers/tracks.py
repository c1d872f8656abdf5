"""A recording at ticks, sorted on disk, so that a file of any length and order takes the same memory."""

import math
import re
import sqlite3
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from peerwatch.errors import InputError, RunError
from peerwatch.geometry.figures import MAX_COORDINATE
from peerwatch.readers.motion import MAX_SPEED, Course, Motion, impossible, repeats, to_halts
from peerwatch.readers.noise import SIGMAS, Track, scatter
from peerwatch.readers.samples import SIZES, Contents, Noise, Sample, is_vehicle

MAX_ID = 200
MAX_PERIOD = 2.0  # seconds; in more, a vehicle could cross a whole region unrecorded
MAX_SIZE, MAX_OBSTACLE = 100.0, 5000.0
_SHORTEST_PERIOD = 0.01
_MAX_TIME = 8e9  # seconds; beyond it a float no longer resolves a microsecond
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_FAST = 60.0  # m/s


class Placed(NamedTuple):
    """A road user's centre at a tick. None is unknown."""

    time: float
    id: str
    x: float
    y: float
    heading: float | None
    speed: float | None
    length: float | None
    width: float | None
    kind: str = ""
    lane: str = ""
    error: float = 0.0
    swing: float = 0.0
    """The heading's error."""
    slowest: float | None = None
    fastest: float | None = None
    to_halt: float = math.inf
    """Metres to where a simulator next has it stop or arrive."""


class Gap(NamedTuple):
    """Two places of a road user, between which it is not known."""

    start: float
    start_x: float
    start_y: float
    end: float
    end_x: float
    end_y: float
    error: float


class Tracks:
    """Reading the samples finds every fault in them, before anything is judged.

    `given` are the user's bounds, by the fields of Noise; the others are estimated.
    """

    def __init__(self, contents: Contents, source: str, given: Mapping[str, float], size: tuple[float, float]) -> None:
        self._contents, self._source, self._given, self._size = contents, source, given, size
        self._db = sqlite3.connect("")  # a temporary file, gone when it is closed
        self.ends: dict[str, tuple[Sample, Sample]] = {}
        """Each road user's first and last sample."""
        self.vehicles: list[str] = []
        self.count = self.unbelieved = self.parked = 0
        """The last counts the ticks at which one of the vehicles is parked."""
        self.smallest = math.inf
        """The least length or width of anybody."""
        self._doubts: Counter[str] = Counter()
        self._shares_stamps = False
        try:
            self._db.executescript(
                f"pragma journal_mode = off; create table raw({', '.join(Sample._fields)});"
                f"create table places({', '.join(Placed._fields)}); create table gaps({', '.join(Gap._fields)});"
            )
            self._db.executemany(_insert("raw", Sample), map(self._checked, contents.samples))
            self._db.execute("create index by_vehicle on raw(id, time)")
            self._survey()
            self._db.executemany(
                _insert("places", Placed), (row for track in self._tracks() for row in self._at_ticks(*track))
            )
            self._db.executescript("drop table raw; create index by_time on places(time, id)")
            self._places, self.start, self.end = self._one("select count(*), min(time), max(time) from places")
            self._check_units()
        except BaseException as error:
            self.close()
            if isinstance(error, sqlite3.Error):
                raise RunError(f"{source}: cannot be sorted in the folder for temporary files: {error}") from None
            raise

    def close(self) -> None:
        self._db.close()

    def frames(self) -> Iterator[list[Placed]]:
        """The places of each tick, in order."""
        rows = map(Placed._make, self._db.execute("select * from places order by time, id"))
        return (list(frame) for _, frame in groupby(rows, key=itemgetter(0)))

    def gaps(self) -> Iterator[Gap]:
        return map(Gap._make, self._db.execute("select * from gaps order by start"))

    def ticks(self, first: float, last: float) -> int:
        """How many lie from one time to another."""
        return (
            math.floor((last - self._anchor) / self.period + 1e-3)
            - math.ceil((first - self._anchor) / self.period - 1e-3)
            + 1
        )

    def extent(self, x: float, y: float, angle: float) -> tuple[float, float]:
        """The least and greatest distance of any place along a line."""
        along = "(x - ?1) * ?3 + (y - ?2) * ?4"
        query = f"select min({along}), max({along}) from places"
        low, high = self._db.execute(query, (x, y, math.cos(angle), math.sin(angle))).fetchone()
        return low, high

    def some(self, about: int) -> list[Placed]:
        """Spread evenly over the recording."""
        rows = self._db.execute("select * from places where (rowid - 1) % ? = 0", (self._places // about + 1,))
        return list(map(Placed._make, rows))

    def _one(self, query: str) -> tuple[Any, ...]:
        return tuple(self._db.execute(query).fetchone() or ())

    def _fault(self, sample: Sample, cause: str) -> InputError:
        place = f", line {sample.line}" if sample.line else ""
        return InputError(f"{self._source}{place}: vehicle {sample.id[:50]!r} at {sample.time:g} s {cause}")

    def _advice(self, quantity: str) -> str:
        return f"; if it is in another unit, say so with --units {quantity}=UNIT" * (
            quantity in self._contents.open_units
        )

    def _checked(self, sample: Sample) -> Sample:
        time, name, x, y, heading, speed, length, width, kind, *_ = sample
        if not 0 < len(name) <= MAX_ID or _CONTROL.search(name):
            raise self._fault(sample, f"needs an id of 1 to {MAX_ID} printable characters")
        if not abs(time) <= _MAX_TIME:
            raise self._fault(sample, f"has a time out of range{self._advice('time')}")
        if not (abs(x) <= MAX_COORDINATE and abs(y) <= MAX_COORDINATE and abs(heading or 0) <= 1e6):
            raise self._fault(sample, "has a position or heading out of range")
        most = MAX_SIZE if is_vehicle(kind) else MAX_OBSTACLE
        if not ((length is None or 0 < length <= most) and (width is None or 0 < width <= most)):
            raise self._fault(sample, f"needs a length and width above 0 and up to {most:g} m")
        return Sample(round(time, 6), name, x, y, heading, speed and min(max(speed, -1e6), 1e6), *sample[6:])

    def _tracks(self) -> Iterator[tuple[list[Sample], Track]]:
        """Each road user's samples, once for each time."""
        rows = map(Sample._make, self._db.execute("select * from raw order by id, time"))
        blur = _FAST * self._contents.rounding.step("time")
        for _, group in groupby(rows, key=itemgetter(1)):
            samples: list[Sample] = []
            for sample in group:
                if not samples or sample.time != samples[-1].time:
                    samples.append(sample)
                elif sample[:-1] != (last := samples[-1])[:-1]:
                    if math.hypot(sample.x - last.x, sample.y - last.y) > blur:
                        raise self._fault(
                            sample, "has two different samples" + f" (see line {last.line})" * (last.line > 0)
                        )
                    self._shares_stamps = True
            time, _, *columns = list(zip(*samples, strict=True))[:6]
            yield samples, Track(*np.array([time, *columns], dtype=float))

    def _survey(self) -> None:
        """Finds the ticks and the bounds."""
        rounding, steps, self._scatter = self._contents.rounding, Counter[float](), dict[str, Noise]()
        for samples, track in self._tracks():
            self.ends[samples[0].id], self.count = (samples[0], samples[-1]), self.count + len(samples)
            self.vehicles += [samples[0].id] * any(is_vehicle(each.kind) for each in samples)
            steps.update(np.diff(track.time).round(6 if len(steps) < 10_000 else 2).tolist())
            if found := scatter(track.only(~repeats(track, rounding.step("position"))), rounding):
                self._scatter[samples[0].id] = found
        if not steps:
            raise InputError(
                f"{self._source}: {'no vehicle has samples at two times' if self.ends else 'holds no vehicles'}"
            )
        self._last = max(last.time for _, last in self.ends.values())
        ordered = sorted(steps)
        middle = ordered[int(np.searchsorted(np.cumsum([steps[step] for step in ordered]), steps.total() * 0.4))]
        if middle > MAX_PERIOD:
            cause = f"its samples are {middle:g} s apart, and an audit needs one every {MAX_PERIOD:g} s or less"
            raise InputError(f"{self._source}: {cause}{self._advice('time')}")
        usual = {step: count for step, count in steps.items() if 0.6 * middle < step < 1.6 * middle} or {middle: 1}
        period = sum(step * count for step, count in usual.items()) / sum(usual.values())
        if is_even := sum(count for step, count in usual.items() if abs(step - middle) < 3e-6) > 0.98 * sum(
            usual.values()
        ):
            period = middle if abs(period - middle) > 1e-6 or round(middle, 4) == middle else period
        self.period: float = period * math.ceil(_SHORTEST_PERIOD / period - 1e-9) if period else _SHORTEST_PERIOD
        self._anchor: float = self._one("select time from raw group by time order by count(*) desc, time limit 1")[0]
        self._clock = 0.0 if is_even and not self._shares_stamps else rounding.step("time") / 2
        vehicles = [self._scatter[name] for name in self.vehicles if name in self._scatter] or [Noise()]
        self._usual = Noise(
            *np.quantile(vehicles, 0.75, axis=0, method="lower" if len(vehicles) > 3 else "higher").tolist()
        )
        self.noise = self._bounds(self._usual)
        self.worst = Noise(*np.max([self._bounds(each) for each in vehicles], axis=0).tolist())
        """The bounds of most vehicles, and of the noisiest."""

    def _bounds(self, own: Noise) -> Noise:
        contents, step = self._contents, self._contents.rounding.step
        rounded = step("position") / 2**0.5, min(step("heading"), 0.1) / 2, step("speed") / 2, self._clock
        parts = zip(own, self._usual, rounded, contents.least_noise, strict=True)
        return Noise(*(max(SIGMAS * max(a, b) + c, least) for a, b, c, least in parts))._replace(**self._given)

    def _at_ticks(self, samples: list[Sample], track: Track) -> Iterator[tuple[Any, ...]]:
        contents, first = self._contents, samples[0]
        noise = self._bounds(self._scatter.get(first.id, self._usual))
        repeated = repeats(track, contents.rounding.step("position"))
        if contents.is_simulated:  # it may leap from a standstill, into another lane or out of a jam
            repeated &= track.speed != 0
        lost, index = np.cumsum(np.diff(track.time, prepend=first.time) * repeated), np.flatnonzero(~repeated)
        wrong = impossible(track.only(~repeated), noise, contents.is_simulated)
        piece, index = np.cumsum(wrong.astype(np.intp))[~wrong], index[~wrong]
        self.unbelieved += len(samples) - len(index)
        known: list[tuple[float, float, float, float]] = []
        if len(index):
            believed = Track(*(column[index] for column in track))
            motion = Motion(believed, piece, lost[index], noise, contents.is_simulated)
            self._note_doubts(believed, motion, first.kind)
            for row in self._rows(motion.course(self._anchor, self.period), [samples[each] for each in index]):
                known.append((row[0], row[2], row[3], row[10]))
                yield row
        ends = [
            (each.time + side, each.x, each.y, noise.position) for each, side in ((first, -1e-4), (samples[-1], 1e-4))
        ]
        margin = abs(contents.ahead) * (first.length or self._size[0]) + (0 if is_vehicle(first.kind) else 1.0)
        for start, end in pairwise([ends[0], *known, ends[1]]):
            if end[0] - start[0] > self.period * (1 if start is ends[0] or end is ends[1] else 1.5):
                self._db.execute(_insert("gaps", Gap), (*start[:3], *end[:3], max(start[3], end[3]) + margin))

    def _rows(self, course: Course, samples: list[Sample]) -> Iterator[tuple[Any, ...]]:
        """NaN is stored as NULL."""
        ahead, usual_heading = self._contents.ahead, self._contents.heading
        halts, drives = np.full(len(course.tick), math.inf), any(is_vehicle(each.kind) for each in samples)
        if self._contents.is_simulated and len(halts):
            halts = to_halts(course, self.period, samples[-1].time < self._last)
        for tick, nearest, x, y, heading, speed, error, swing, slowest, fastest, halt in zip(
            *(c.tolist() for c in (*course, halts)), strict=True
        ):
            _, name, _, _, _, _, length, width, kind, lane, _ = samples[nearest]
            usual = SIZES.get(kind, self._size)
            self.parked += drives and not is_vehicle(kind)
            self.smallest = min(self.smallest, length or usual[0], width or usual[1])
            if ahead:
                shift = ahead * (length or usual[0])
                if math.isnan(heading) and usual_heading is None:
                    error += abs(shift)
                else:
                    heading = (usual_heading or 0.0) if math.isnan(heading) else heading
                    x, y = x - shift * math.cos(heading), y - shift * math.sin(heading)
                    error += 0.0 if self._contents.is_simulated else abs(shift) * min(swing, 0.2)
            time = round(self._anchor + tick * self.period, 6)
            yield time, name, x, y, heading, speed, length, width, kind, lane, error, swing, slowest, fastest, halt

    def _note_doubts(self, track: Track, motion: Motion, kind: str) -> None:
        if is_vehicle(kind) and not self._contents.is_simulated:
            moving, stated = np.isfinite(motion.way), abs(track.speed)
            off = (stated < 0.75 * (motion.mean - motion.mean_error)) | (
                stated > 1.33 * (motion.mean + motion.mean_error)
            )
            askew = abs((track.heading - motion.way + math.pi) % math.tau - math.pi) > 0.5
            self._doubts.update(moving=int(moving.sum()), speed=int((off & moving).sum()), heading=int(askew.sum()))

    def _check_units(self) -> None:
        """A speed in km/h that is read as m/s would convict everybody."""
        if not self._places or self.unbelieved > 0.9 * self.count:
            cause = f"its vehicles move as none can: faster than {MAX_SPEED:g} m/s, or by leaps"
            advice = self._advice("position") or "; its times or positions may not be in the format's units"
            raise InputError(f"{self._source}: {cause}{advice}")
        for column in ("speed", "heading"):
            if self._doubts[column] > self._doubts["moving"] / 2:
                cause = f"most of its {column}s do not fit how the positions change with time"
                raise InputError(f"{self._source}: {cause}{self._advice(column)}")


def _insert(table: str, row: Any) -> str:
    return f"insert into {table} values ({','.join('?' * len(row._fields))})"
