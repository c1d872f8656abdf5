"""Who takes part in a run: joining, leaving, being lost, and going off and on the stage."""

from collections.abc import Sequence
from dataclasses import dataclass

from peerwatch.errors import InputError
from peerwatch.geometry.figures import MAX_COORDINATE
from peerwatch.messages.models import Join, Leave, Member, Refusal, Scripted
from peerwatch.model.conduct import Conduct
from peerwatch.model.rehearsal import rehearse, usual_states
from peerwatch.model.state import State
from peerwatch.scenario.scenario import Profile, Scenario, check_start, conduct_from
from peerwatch.scenario.toml_schema import MAX_SPEED, Lie, StockAttack
from peerwatch.scenario.validation import respelt
from peerwatch.simulation.placement import far_side, is_free, watched_spot
from peerwatch.simulation.sensing import Presence
from peerwatch.simulation.twin import Twin
from peerwatch.simulation.walls import walls_from

ABSENCE = 2  # period boundaries, and so one whole period, which nobody can then judge
MAX_GUESTS = 1000
MAX_FACTOR = 4


@dataclass
class Resident:
    """A member or an applicant, with what only the world knows of it."""

    member: Member
    conduct: Conduct
    state: State
    attack: StockAttack | None
    script: Scripted | None
    twin: Twin | None
    lie: Lie | None
    is_placed: bool
    """If not, the world is yet to choose its state."""
    routes: bool
    off_until: int | None = None
    """While it is off the stage: the first period in which it may come back."""


class Membership:
    def __init__(self, scenario: Scenario) -> None:
        self.residents: dict[str, Resident] = {}
        self.version = 0
        self.walls = walls_from(scenario.walls)
        self._scenario, self._protocol = scenario, scenario.protocol
        self._profiles = {profile.id: profile for profile in scenario.robots}
        self._applicants: dict[str, Resident] = {}
        self._leaving: set[str] = set()
        self._barred_until: dict[str, int] = {}

    def missing(self) -> list[str]:
        """Before the start: the scenario's robots that have not asked to join."""
        return [robot for robot in self._profiles if robot not in self._applicants]

    def is_gathered(self) -> bool:
        return self._applicants.keys() >= self._profiles.keys()

    def join(self, join: Join) -> Refusal | None:
        resident, applicant = self.residents.get(join.robot), self._applicants.get(join.robot)
        if (resident and resident.member.key == join.key) or (applicant and applicant.member.key == join.key):
            return None
        try:
            if applicant or (resident and not resident.member.lost and join.robot not in self._leaving):
                raise InputError(f"the id {join.robot} is taken by a running robot")
            if len(self._applicants) + len(self.residents) >= 2 * len(self._profiles) + MAX_GUESTS:
                raise InputError("the fleet is full")
            self._applicants[join.robot] = self._applicant(join)
        except (InputError, ValueError) as error:
            return Refusal(robot=join.robot, key=join.key, reason=str(error))
        return None

    def leave(self, leave: Leave) -> None:
        if (applicant := self._applicants.get(leave.robot)) and applicant.member.key == leave.key:
            del self._applicants[leave.robot]
        elif (resident := self.residents.get(leave.robot)) and resident.member.key == leave.key:
            self._leaving.add(leave.robot)

    def is_leaving(self, robot: str) -> bool:
        return robot in self._leaving

    def lose(self, robot: str) -> None:
        resident = self.residents[robot]
        resident.member = resident.member.model_copy(update={"lost": True})
        self.version += 1

    def cross_boundary(self, period: int) -> tuple[dict[str, Presence], dict[str, Presence]]:
        """Applies every change that waits. Returns who is on the stage, and who has just driven off it."""
        stage, tolerance, present, departed = self._scenario.stage, self._scenario.tolerance, {}, {}
        for robot, resident in list(self.residents.items()):
            off = stage and not stage.holds(resident.state.x, resident.state.y)
            if robot in self._leaving or (resident.member.lost and (off or robot in self._applicants)):
                del self.residents[robot]
                self._barred_until[robot] = period + ABSENCE
                self.version += 1
            elif not off:
                present[robot] = Presence.of(robot, resident.state, resident.conduct)
            elif resident.off_until is None:
                resident.off_until = period + ABSENCE
                departed[robot] = Presence.of(robot, resident.state, resident.conduct)
        self._leaving.clear()
        self._barred_until = {robot: until for robot, until in self._barred_until.items() if until > period}
        for robot, resident in self.residents.items() if stage else ():
            if stage and resident.off_until is not None and resident.off_until <= period:
                if state := far_side(
                    resident.state, resident.conduct, stage, [*present.values()], tolerance, self.walls
                ):
                    resident.state, resident.off_until = state, None
                    present[robot] = Presence.of(robot, state, resident.conduct)
        waiting = [*self._profiles] if period == 0 else sorted(self._applicants.keys() - self._barred_until.keys())
        for robot in waiting:
            applicant = self._applicants[robot]
            if state := applicant.state if period == 0 else self._spot(applicant, list(present.values())):
                applicant.member, applicant.state = applicant.member.model_copy(update={"since": period}), state
                self.residents[robot], self.version = self._applicants.pop(robot), self.version + 1
                present[robot] = Presence.of(robot, state, applicant.conduct)
        return present, departed

    def _applicant(self, join: Join) -> Resident:
        scenario = self._scenario
        if self.walls and not join.knows_walls:
            raise InputError("this fleet has walls, which the robot's release of peerwatch knows nothing of; update it")
        profile = self._profiles.get(join.robot, Profile(join.robot, parameters=scenario.parameters))
        if join.robot in self._profiles and not self.version:
            parameters, state = profile.parameters, profile.state
        else:
            parameters = {**profile.parameters, **respelt(self._protocol.parameters, join.parameters)}
            state = None if join.state == profile.state else join.state  # its first place is long past
        conduct = conduct_from(self._protocol, parameters)
        if parameters != profile.parameters:
            _check_likeness(conduct, conduct_from(self._protocol, profile.parameters))
            for usual in usual_states(self._protocol, conduct.parameters):
                rehearse(self._protocol, conduct.parameters, usual, scenario.period, scenario.senses.noise)
        attack = join.attack.fitted(self._protocol) if join.attack else None
        if state and not (max(abs(state.x), abs(state.y), abs(state.heading)) <= MAX_COORDINATE):
            raise InputError(f"the place is beyond {MAX_COORDINATE:g}")
        if state and not 0 <= state.speed <= MAX_SPEED:
            raise InputError(f"the speed must be between 0 and {MAX_SPEED:g}")
        if state and scenario.stage and not scenario.stage.holds(state.x, state.y):
            raise InputError("the place is outside the stage")
        if state and state != profile.state and self.walls and self.walls.touch(conduct.body(state)):
            raise InputError("the place is not clear of the walls")
        departure = attack or join.script
        if state and (departure is None or departure.from_period > 0):
            check_start(conduct, state, scenario.tolerance)
        senses, detect = profile.senses or scenario.senses, profile.detect or scenario.detect
        member = Member(since=0, key=join.key, parameters=dict(parameters), senses=senses, detect=detect)
        twin = Twin(conduct, scenario.period, profile.mode, scenario.tolerance) if departure else None
        start = state or State(0.0, 0.0, 0.0, 0.0)
        return Resident(member, conduct, start, attack, join.script, twin, join.lie, state is not None, join.routes)

    def _spot(self, applicant: Resident, present: Sequence[Presence]) -> State | None:
        """The place that was asked for, once it is free; else one that others can see."""
        if applicant.is_placed:
            return applicant.state if is_free(applicant.state, applicant.conduct, present) else None
        watchers = {robot: other.member for robot, other in self.residents.items() if not other.member.lost}
        return watched_spot(applicant.conduct, applicant.attack, present, watchers, self._scenario)


def _check_likeness(conduct: Conduct, usual: Conduct) -> None:
    """Every monitor has to run a robot's laws, so outlandish parameters would let it stall them all."""
    if conduct.lanes != usual.lanes:
        raise InputError("its parameters describe another road")
    for name, value in conduct.parameters:
        norm = getattr(usual.parameters, name)
        if isinstance(value, int | float) and isinstance(norm, int | float) and not isinstance(norm, bool):
            least, most = sorted((norm / MAX_FACTOR, norm * MAX_FACTOR))
            if not least <= value <= most:
                raise InputError(f"{name} must be within a factor of {MAX_FACTOR} of the scenario's {norm:g}")
