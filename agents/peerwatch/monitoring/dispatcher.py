"""The way in for observations: it leaves out and names what is unusable, and says when each tick closes."""

import math
from bisect import bisect_right, insort
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from peerwatch.messages.observation import BadObservation, Observation, Pose, observation_from
from peerwatch.monitoring.stream_clock import LEAP, StreamClock
from peerwatch.peer.violations import seconds
from peerwatch.scenario.site import Site
from peerwatch.scenario.site_schema import MAX_PEERS
from peerwatch.sensors.intake import LATENESS, is_present, leap
from peerwatch.sensors.poses import ROUNDING

MAX_RATE = 200  # observations a second from one robot, of those with a pose alone and of the others
_BUCKET = 0.05  # seconds
_MOST_HELD = 10_000
_MOST_NAMED = 100
_HABIT = 5  # times in a row, after which something is no accident


class Step(NamedTuple):
    """A tick is closed. These robots state a pose at it."""

    period: int
    robots: tuple[str, ...]


class Rewind(NamedTuple):
    """The clock has been set back, so everything starts anew, with new keys."""


Event = Observation | Step | Rewind


class Notices:
    """It tells of each kind of trouble once, and counts what is left out."""

    def __init__(self, notice: Callable[[str], object], dropped: Counter[str]) -> None:
        self._notice, self._dropped, self._named = notice, dropped, set[tuple[str, str]]()

    def name(self, cause: str, robot: str, words: str) -> None:
        if (cause, robot) not in self._named and len(self._named) < _MOST_NAMED:
            self._named.add((cause, robot))
            self._notice(words)

    def drop(self, cause: str, robot: str, words: str) -> None:
        self._dropped[cause] += 1
        stop = "" if words.endswith("?") else "."
        self.name(cause, robot, f"{words}{stop} It is left out, and more like it are only counted")


class _Sender:
    def __init__(self) -> None:
        self.stamps: list[float] = []  # the last before the open ticks, and all later ones
        self.latest: Observation | None = None
        self.leaper: Observation | None = None  # far from the one before, and held until another bears it out
        self.buckets: Counter[tuple[int, bool]] = Counter()
        self.habits: Counter[str] = Counter()


class Dispatcher:
    """`notice` is told of each kind of trouble once. With `only`, it takes that robot's observations and no others."""

    def __init__(
        self, site: Site, notice: Callable[[str], object], dropped: Counter[str], only: str | None = None
    ) -> None:
        self.taken, self.closed = 0, site.lag - 1
        self._site, self._dropped, self._only = site, dropped, only
        notices = Notices(notice, dropped)
        self.name, self._drop = notices.name, notices.drop
        self._clock, self._senders = StreamClock(), dict[str, _Sender]()
        self._held: list[tuple[Observation, str]] = []
        self._askew: dict[str, Pose] = {}  # of robots whose headings are refused

    @property
    def latest(self) -> float:
        """The stamp that the stream has come to."""
        return self._clock.front

    def feed(self, given: object, place: str = "an observation") -> list[Event]:
        """Takes a line of JSON, a mapping or an Observation. `place` names it in a notice."""
        try:
            observation = self._checked(given)
        except BadObservation as error:
            self._drop(str(error), "", f"{place}: {error.reason}")
            return []
        self._held += [(each, place) for each in self._confirmed(observation, place)]
        if not self._clock.is_warm and len(self._held) < _MOST_HELD:
            return []
        return [*self._rewind(), *self._release(), *self.advance(self._clock.now)]

    def advance(self, time: float, lateness: float = LATENESS) -> list[Event]:
        """Closes the ticks that are over when the clock shows this."""
        site, events = self._site, self._release()
        while (period := self._next_tick()) is not None and site.time(period) + lateness <= time + ROUNDING:
            tick, robots, self.closed = site.time(period), [], period
            for name, sender in sorted(self._senders.items()):
                if due := bisect_right(sender.stamps, tick + ROUNDING):
                    robots += [name] * is_present(sender.stamps[due - 1], tick, site.of(name).bounds)
                    del sender.stamps[: due - (name in robots[-1:])]
                if not sender.stamps and sender.latest and sender.latest.time < tick - 2 * LEAP:
                    del self._senders[name]
                sender.buckets = Counter({key: n for key, n in sender.buckets.items() if (key[0] + 1) * _BUCKET > tick})
            events.append(Step(period, tuple(robots)))
        return events

    def finish(self) -> list[Event]:
        """At the stream's end: closes the ticks up to the last stamp."""
        events = self._release()
        for name, sender in self._senders.items():
            self._strand(name, sender, "the last observation")
        ends = [sender.stamps[-1] for sender in self._senders.values() if sender.stamps]
        return events + self.advance(max(ends, default=0.0), 0.0)

    def _rewind(self) -> list[Event]:
        if (back := self._site.time(self.closed) - self._clock.front) <= LEAP:
            return []
        self.name("rewind", "", f"the clock has gone back by {_lasting(back)}, so judging starts anew")
        self.closed = self._site.lag - 1
        for sender in self._senders.values():
            sender.stamps, sender.buckets = [], Counter()
        return [Rewind()]

    def _next_tick(self) -> int | None:
        """Those at which nobody is present are passed over."""
        first = min((sender.stamps[0] for sender in self._senders.values() if sender.stamps), default=None)
        return None if first is None else max(self.closed + 1, math.ceil((first - ROUNDING) / self._site.period))

    def _checked(self, given: object) -> Observation:
        observation = observation_from(given)
        robot, heading = observation.robot, observation.pose.heading
        if self._only not in (None, robot):
            raise BadObservation("another robot", f"is of {robot}, and this peer takes only those of {self._only}")
        if robot not in self._senders and len(self._senders) >= MAX_PEERS:
            raise BadObservation("too many robots", f"{robot} is past the limit of {MAX_PEERS} robots at once")
        if abs(heading) > math.tau + 1e-3 and not self._counts_turns(observation):
            raise BadObservation(
                "degrees", f"{robot} has a heading of {heading:g}; is it in degrees? It must be in radians"
            )
        self._askew.pop(robot, None)
        self._senders.setdefault(robot, _Sender())
        return observation

    def _counts_turns(self, now: Observation) -> bool:
        """Whether a large heading is in radians: the robot got there by turning, or drives the way that it says."""
        robot, pose, bounds = now.robot, now.pose, self._site.of(now.robot).bounds
        latest = self._senders[robot].latest if robot in self._senders and robot not in self._askew else None
        if latest and abs(pose.heading - latest.pose.heading) <= bounds.turn * abs(now.time - latest.time) + 0.1:
            return True
        then = self._askew.get(robot, pose)
        dx, dy = pose.x - then.x, pose.y - then.y
        if has_moved := math.hypot(dx, dy) > 0.5 + 20 * bounds.pose.position:
            del self._askew[robot]
        if len(self._askew) < MAX_PEERS:
            self._askew.setdefault(robot, pose)
        off = [abs(math.sin(angle - math.atan2(dy, dx))) for angle in (pose.heading, math.radians(pose.heading))]
        return has_moved and abs(pose.heading - then.heading) < 0.2 and off[0] < 0.15 < off[1] / 2

    def _confirmed(self, observation: Observation, place: str) -> list[Observation]:
        """One stamp that is far off must not move the clock."""
        name, time = observation.robot, observation.time
        sender = self._senders[name]
        found, latest = [observation], sender.latest
        if latest and abs(time - latest.time) > LEAP:
            if sender.leaper is None or abs(time - sender.leaper.time) > LEAP:
                self._strand(name, sender, place)
                sender.leaper = observation
                return []
            found, sender.leaper = [sender.leaper, observation], None
        self._strand(name, sender, place)
        if latest and time > latest.time:
            self._look_for_habits(sender, latest, observation)
        sender.latest = latest if latest and 0 < latest.time - time <= LEAP else observation
        for each in found:
            self._clock.note(name, each.time)
        return found

    def _strand(self, name: str, sender: _Sender, place: str) -> None:
        if sender.leaper and sender.latest:
            gap, sender.leaper = _lasting(abs(sender.leaper.time - sender.latest.time)), None
            hint = "is its time in milliseconds? It must be in seconds"
            self._drop("clock leap", name, f"{place}: a stamp of {name} is {gap} from the one before; {hint}")

    def _look_for_habits(self, sender: _Sender, before: Observation, after: Observation) -> None:
        name, gap = after.robot, after.time - before.time
        jump = leap(before, after, self._site.of(name).bounds).get("jump", "")
        for habit, holds, words in (
            (
                "slow",
                gap >= 5,
                f"the stamps of {name} are {gap:g} s apart; are they in milliseconds? They must be in seconds",
            ),
            (
                "fast",
                jump.endswith("?"),
                f"{name} moves far too fast; is its pose in millimetres? It must be in metres",
            ),
        ):
            sender.habits[habit] = (sender.habits[habit] + 1) * holds
            if sender.habits[habit] == _HABIT:
                self.name(habit, name, words)

    def _release(self) -> list[Event]:
        held, self._held = self._held, []
        return [observation for observation, place in held if self._admits(observation, place)]

    def _admits(self, observation: Observation, place: str) -> bool:
        name, time, front = observation.robot, observation.time, self._clock.front
        sender = self._senders.setdefault(name, _Sender())
        bucket = int(time / _BUCKET), observation.scan is None and observation.detections is None
        sender.habits["off"] = (sender.habits["off"] + 1) * (abs(time - front) > LEAP)
        if sender.habits["off"]:
            self._dropped["clock off"] += 1
            if sender.habits["off"] == _HABIT:
                self.name("clock off", name, f"{place}: {clock_is_off(name, time - front)}")
        elif self.closed >= self._site.lag and time <= (tick := self._site.time(self.closed)) + ROUNDING:
            hint = "is its clock behind, or are the lines out of order?"
            self._drop(
                "late",
                "",
                f"{place}: {name} at {seconds(time)} s came after the tick at {seconds(tick)} s had closed; {hint}",
            )
        elif sender.buckets[bucket] > MAX_RATE * _BUCKET:
            self._drop(
                "too frequent", name, f"{place}: {name} reports more than the limit of {MAX_RATE} times a second"
            )
        else:
            sender.buckets[bucket] += 1
            insort(sender.stamps, time)
            self.taken += 1
            return True
        return False


def clock_is_off(robot: str, offset: float) -> str:
    """For one whose stamps are that far ahead of the others'."""
    quarters = abs(offset) / 900
    is_zone = 0.9 < quarters < 105 and abs(quarters - round(quarters)) < 0.01
    hint = "is it set to a time zone, and not to UTC?" if is_zone else "is it synchronised, and does it count seconds?"
    way = "ahead of" if offset > 0 else "behind"
    return f"the clock of {robot} is {_lasting(abs(offset))} {way} the others', so it is left out; {hint}"


def _lasting(time: float) -> str:
    return (
        f"{time:.0f} s" if time < 1800 else f"{time / 3600:.3g} h" if time < 172_800 else f"{time / 86_400:,.0f} days"
    )
