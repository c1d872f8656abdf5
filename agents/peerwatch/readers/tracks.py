"""A recording's samples, sorted on disk, so that a file of any length and order takes the same memory."""

import math
import re
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from typing import Literal, NamedTuple

from peerwatch.errors import InputError, RunError
from peerwatch.geometry.figures import MAX_COORDINATE
from peerwatch.model.state import turn_between

MAX_ID = 200
MAX_PERIOD = 2.0  # seconds; in more, a vehicle could cross a whole region unrecorded
MAX_SPEED = 150.0
MAX_SIZE = 100.0
_MAX_TIME = 8e9  # seconds; beyond it a float no longer resolves a microsecond
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_LATE = 1.5  # periods; samples farther apart have one missing between them
_MOVING = 1.0  # m/s; below it, the direction of travel is mostly noise

Coverage = Literal["complete", "tracked", "cohort"]
"""`complete`: a vehicle is on the road only from its first sample to its last. `tracked`: it may also be there before
and after. `cohort`: moreover, nothing is known beyond each lane's first and last recorded vehicle."""


class Sample(NamedTuple):
    """The body's centre, in metres, radians and m/s. None is what the file does not say."""

    time: float
    id: str
    x: float
    y: float
    heading: float | None = None
    speed: float | None = None
    length: float | None = None
    width: float | None = None
    line: int = 0


class Gap(NamedTuple):
    """Two samples of a vehicle, with at least one missing between them."""

    start: float
    start_x: float
    start_y: float
    end: float
    end_x: float
    end_y: float


class Tracks:
    """Reading the samples finds every fault in them, before anything is judged."""

    def __init__(self, samples: Iterable[Sample], source: str) -> None:
        self._source = source
        self._db = sqlite3.connect("")  # a temporary file, gone when it is closed
        self.ends: dict[str, tuple[Sample, Sample]] = {}
        """Each vehicle's first and last sample."""
        self._doubts: Counter[str] = Counter()
        try:
            self._db.executescript(
                f"pragma journal_mode = off; create table raw({', '.join(Sample._fields)});"
                f"create table samples({', '.join(Sample._fields)}); create table gaps({', '.join(Gap._fields)});"
            )
            self._db.executemany("insert into raw values (?,?,?,?,?,?,?,?,?)", map(self._checked, samples))
            self.period = self._usual_step()
            self._db.executemany("insert into samples values (?,?,?,?,?,?,?,?,?)", self._completed())
            self._db.executescript("drop table raw; create index by_time on samples(time, id)")
            self.count, self.start, self.end = self._one("select count(*), min(time), max(time) from samples")
            [self.gap_count] = self._one("select count(*) from gaps")
            self._check_units()
        except BaseException as error:
            self.close()
            if isinstance(error, sqlite3.Error):
                raise RunError(f"{source}: cannot be sorted in the folder for temporary files: {error}") from None
            raise

    def close(self) -> None:
        self._db.close()

    def frames(self) -> Iterator[list[Sample]]:
        """The samples of each time, in order."""
        rows = map(Sample._make, self._db.execute("select * from samples order by time, id"))
        return (list(frame) for _, frame in groupby(rows, key=lambda sample: sample.time))

    def gaps(self) -> Iterator[Gap]:
        return map(Gap._make, self._db.execute("select * from gaps order by start"))

    def steps(self, earlier: float, later: float) -> int:
        """How many periods lie between two consecutive times: more than 1 if a sample is missing."""
        periods = (later - earlier) / self.period
        return 1 if periods <= _LATE else max(round(periods), 2)

    def extent(self, x: float, y: float, angle: float) -> tuple[float, float]:
        """The least and greatest distance of any sample along a line."""
        along = "(x - ?1) * ?3 + (y - ?2) * ?4"
        query = f"select min({along}), max({along}) from samples"
        low, high = self._db.execute(query, (x, y, math.cos(angle), math.sin(angle))).fetchone()
        return low, high

    def some(self, about: int) -> list[Sample]:
        """Spread evenly over the recording."""
        rows = self._db.execute("select * from samples where (rowid - 1) % ? = 0", (self.count // about + 1,))
        return list(map(Sample._make, rows))

    def _one(self, query: str) -> tuple[float, ...]:
        return tuple(self._db.execute(query).fetchone() or ())

    def _fault(self, sample: Sample, cause: str) -> InputError:
        place = f", line {sample.line}" if sample.line else ""
        return InputError(f"{self._source}{place}: vehicle {sample.id[:50]!r} at {sample.time:g} s {cause}")

    def _checked(self, sample: Sample) -> Sample:
        time, name, x, y, heading, speed, length, width, _ = sample
        if not 0 < len(name) <= MAX_ID or _CONTROL.search(name):
            raise self._fault(sample, f"needs an id of 1 to {MAX_ID} printable characters")
        if not abs(time) <= _MAX_TIME:
            raise self._fault(sample, "has a time out of range; if it is not in seconds, say so with --units")
        if not (abs(x) <= MAX_COORDINATE and abs(y) <= MAX_COORDINATE and abs(heading or 0) <= 1e6):
            raise self._fault(sample, "has a position or heading out of range")
        if not abs(speed or 0) <= MAX_SPEED:
            raise self._fault(sample, f"has a speed of {speed:g} m/s; if that is another unit, say so with --units")
        if not ((length is None or 0 < length <= MAX_SIZE) and (width is None or 0 < width <= MAX_SIZE)):
            raise self._fault(sample, f"needs a length and width above 0 and up to {MAX_SIZE:g} m")
        return Sample(round(time, 6), *sample[1:])

    def _usual_step(self) -> float:
        """The commonest time between two samples of one vehicle."""
        self._db.execute("create index by_vehicle on raw(id, time)")
        found = self._one(
            "select avg(step) from (select time - lag(time) over (partition by id order by time) as step from raw)"
            " where step > 0 group by round(step, 3) order by count(*) desc, 1 limit 1"
        )
        if not found:
            cause = "no vehicle has samples at two times" if self._one("select 1 from raw") else "holds no vehicles"
            raise InputError(f"{self._source}: {cause}")
        if found[0] > MAX_PERIOD:
            raise InputError(
                f"{self._source}: its samples are {found[0]:g} s apart, and an audit needs one every {MAX_PERIOD:g} s"
                " or less; if its times are not in seconds, say so with --units"
            )
        return max(round(found[0], 6), 1e-6)

    def _completed(self) -> Iterator[Sample]:
        """Each sample once, with a missing heading or speed taken from the samples next to it."""
        rows = map(Sample._make, self._db.execute("select * from raw order by id, time"))
        for name, track in groupby(rows, key=lambda sample: sample.id):
            first = before = now = next(track)
            for after in chain(track, [None]):
                if after and after.time == now.time:
                    if after[:-1] != now[:-1]:
                        raise self._fault(
                            after, "has two different samples" + f" (see line {now.line})" * (now.line > 0)
                        )
                    continue
                follows = after is not None and self.steps(now.time, after.time) == 1
                yield self._moving(now, before, after if after and follows else now)
                if after:
                    if not follows:
                        gap = Gap(now.time, now.x, now.y, after.time, after.x, after.y)
                        self._db.execute("insert into gaps values (?,?,?,?,?,?)", gap)
                    before, now = now if follows else after, after
            self.ends[name] = first, now

    def _moving(self, sample: Sample, before: Sample, after: Sample) -> Sample:
        if after is before:
            return sample
        dx, dy = after.x - before.x, after.y - before.y
        speed = math.hypot(dx, dy) / (after.time - before.time)
        heading = math.atan2(dy, dx) if speed > _MOVING else None
        if speed > MAX_SPEED:  # a jump, which tells nothing of how it moved
            return sample
        if heading is not None:
            self._doubts["moving"] += 1
            self._doubts["speed"] += sample.speed is not None and not 0.75 < abs(sample.speed) / speed < 1.33
            self._doubts["heading"] += sample.heading is not None and abs(turn_between(heading, sample.heading)) > 0.5
        if sample.speed is not None and sample.heading is not None:
            return sample
        return sample._replace(
            heading=heading if sample.heading is None else sample.heading,
            speed=speed if sample.speed is None else sample.speed,
        )

    def _check_units(self) -> None:
        """A speed in km/h that is read as m/s would convict everybody."""
        for column in ("speed", "heading"):
            if self._doubts[column] > self._doubts["moving"] / 2:
                raise InputError(
                    f"{self._source}: most of its {column}s do not fit how the positions change with time;"
                    " are they all in the units expected? A plain CSV's can be given with --units"
                )
