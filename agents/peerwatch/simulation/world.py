"""The world: it holds ground truth, gives each robot its view and takes its next state. It never judges."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from peerwatch.detection.graph import Graph, graph
from peerwatch.geometry.figures import MAX_COORDINATE, sketch
from peerwatch.messages.models import Actual, Body, Motion, Roster, Settings, Truth, View
from peerwatch.model.control import Control, advance
from peerwatch.model.state import State
from peerwatch.peer import routing
from peerwatch.scenario.scenario import Scenario
from peerwatch.simulation.membership import Membership, Resident
from peerwatch.simulation.sensing import Perturb, Presence, Snapshot, uniform_error
from peerwatch.wire import assemble

_MOST_ACCELERATION = 50.0  # m/s², five times gravity
_MOST_TURN_RATE = 4 * math.pi


class Outcome(NamedTuple):
    """What a period brought."""

    truth: Truth
    lost: dict[str, str]
    """Who was lost in it, and why."""
    collisions: list[tuple[str, ...]]
    """Pairs, and those alone that touch a wall."""


class World:
    """A period is `open`, then `take` for each robot's motion, then `close`."""

    def __init__(self, scenario: Scenario, settings: Settings, perturb: Perturb = uniform_error) -> None:
        self.membership = Membership(scenario)
        self.period = -1
        self.views: dict[str, View] = {}
        self.waiting: set[str] = set()
        """Who has yet to report its motion."""
        self._scenario, self._settings, self._perturb = scenario, settings, perturb
        self._motions: dict[str, Motion] = {}
        self._present: dict[str, Presence] = {}
        self._links: Graph = {}
        self._collisions: list[tuple[str, ...]] = []
        self._last = False
        self._members_version = 0
        self.roster = Roster(version=0, phase="gathering", settings=settings, members={})

    def open(self, last: bool) -> None:
        """Starts the next period: brings the roster up to date, and makes the views."""
        scenario, residents = self._scenario, self.membership.residents
        self.period, self._last = self.period + 1, last
        self._present, departed = self.membership.cross_boundary(self.period)
        if self._members_version != self.membership.version:
            self._renew_roster("running")
        live = {robot: residents[robot].state for robot in self._present if not residents[robot].member.lost}
        self._links = graph(live, scenario.radio_range, scenario.links)
        walls = self.membership.walls
        snapshot = Snapshot(list(self._present.values()), scenario.senses.range, walls)
        self._motions, sensed = {}, {}
        # Neighbours come in turn, so that robots which share a process find each other's work still cached.
        for robot in sorted([*live, *departed], key=lambda robot: residents[robot].state.x):
            resident, presence = residents[robot], self._present.get(robot) or departed[robot]
            seed = f"{scenario.seed}/{self.period}/{robot}"
            sensed[robot] = snapshot.sense(
                presence, resident.member.senses, resident.member.detect, seed, self._perturb
            )
        routed, common = self._can_route(sensed), {"period": self.period, "roster": self.roster.version}
        self.views = {}
        for robot, bodies in sensed.items():
            fields = {"v": 1, "robot": robot, **common, "state": residents[robot].state, "bodies": tuple(bodies)}
            fields |= {"neighbours": self._links.get(robot, ()), "last": last or robot in departed}
            self.views[robot] = assemble(View, fields | {"routed": routed, "changes": None})
        self.waiting = set() if last else set(live)
        self._collisions = [
            (robot, other)
            for robot, presence in self._present.items()
            for other in sorted(snapshot.touching(presence))
            if robot < other
        ]
        self._collisions += [(robot,) for robot, at in self._present.items() if walls and walls.touch(at.shape, -1e-6)]

    def take(self, motion: Motion) -> bool:
        """Whether this was the report that the world was waiting for."""
        if motion.period != self.period or motion.robot not in self.waiting:
            return False
        self.waiting.remove(motion.robot)
        self._motions[motion.robot] = motion
        return True

    def close(self) -> Outcome:
        """Ends the period. Whoever has not reported a possible motion is lost, and coasts."""
        lost, robots = {}, []
        for robot, resident in self.membership.residents.items():
            if robot not in self._present:
                continue
            motion, presence = self._motions.get(robot), self._present[robot]
            if motion and not self._is_possible(resident, motion):
                motion, lost[robot] = None, "reported a state that no body could reach"
            elif robot in self.waiting and not self.membership.is_leaving(robot):
                lost[robot] = "missed the deadline"
            if robot in lost:
                self.membership.lose(robot)
            if motion and resident.twin:
                resident.twin.compare(self.views[robot], motion)
            robots.append(
                Actual(
                    id=robot,
                    state=resident.state,
                    mode=motion.mode if motion else None,
                    length=presence.body.length,
                    width=presence.body.width,
                    regions=tuple(map(sketch, presence.regions)),
                    neighbours=self._links.get(robot, ()),
                    lost=resident.member.lost,
                    attack=resident.attack,
                    lie=resident.lie,
                    script=resident.script,
                    departed=resident.twin.departed if resident.twin else None,
                )
            )
            resident.state = motion.state if motion else advance(resident.state, Control(), self._scenario.period)
        self.waiting = set()
        if self._last:
            self._renew_roster("ended")
        return Outcome(Truth(period=self.period, robots=tuple(robots), last=self._last), lost, self._collisions)

    def _can_route(self, sensed: Mapping[str, Sequence[Body]]) -> bool:
        """Whether routing would give the verdicts of flooding, and all who take part know of it."""
        settings, residents = self._settings, self.membership.residents
        if settings.tolerate or settings.loss or settings.rounds < routing.ROUNDS:
            return False
        return all(residents[robot].routes for robot in sensed) and all(
            body.id is None or body.id in near for robot, near in self._links.items() for body in sensed[robot]
        )

    def _renew_roster(self, phase: Literal["running", "ended"]) -> None:
        members = {robot: resident.member for robot, resident in self.membership.residents.items()}
        self._members_version = self.membership.version
        sizes = (resident.conduct.parameters for resident in self.membership.residents.values())
        girth, version = min((min(size.length, size.width) / 2 for size in sizes), default=0.0), self.roster.version + 1
        self.roster = Roster(version=version, phase=phase, settings=self._settings, members=members, girth=girth)

    def _is_possible(self, resident: Resident, motion: Motion) -> bool:
        """Within generous physical limits of coasting, or of what some mode's law gives, however violent."""
        conduct, duration = resident.conduct, self._scenario.period
        modes = conduct.automaton.modes
        if motion.mode not in modes or max(abs(motion.state.x), abs(motion.state.y)) > 5 * MAX_COORDINATE:
            return False
        if _is_near(resident.state, motion.state, duration):
            return True
        ends = (conduct.predict(resident.state, mode, duration) for mode in range(len(modes)))
        return any(end and _is_near(end, motion.state, duration) for end in ends)


def _is_near(start: State, end: State, duration: float) -> bool:
    change = _MOST_ACCELERATION * duration
    return (
        abs(end.speed - start.speed) <= change
        and abs(math.remainder(end.heading - start.heading, math.tau)) <= _MOST_TURN_RATE * duration
        and abs(end.heading) <= 5 * MAX_COORDINATE
        and math.hypot(end.x - start.x, end.y - start.y) <= (abs(start.speed) + change) * duration
    )
