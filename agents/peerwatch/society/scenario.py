"""A scenario with every default filled in and every name checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from peerwatch.errors import InputError, pick
from peerwatch.model.conduct import Conduct, conduct_of
from peerwatch.model.driver import Attack
from peerwatch.model.flaws import flaws
from peerwatch.model.protocol import Protocol
from peerwatch.model.state import EXACT, Margins, State
from peerwatch.protocols.loader import load_protocol
from peerwatch.society.crowd import crowd_robots
from peerwatch.society.tables import Lie, RobotTable, ScenarioTable, SensingTable, StageTable, Value
from peerwatch.society.validation import at, entry, respelt, validate

NOISY_WINDOW = 12


class Senses(NamedTuple):
    range: float
    occlusion: bool
    noise: Margins

    def changed(self, table: SensingTable) -> "Senses":
        return Senses(
            self.range if table.range is None else table.range,
            self.occlusion if table.occlusion is None else table.occlusion,
            table.noise.over(self.noise),
        )


@dataclass(frozen=True)
class Profile:
    """One robot. A guest, which is not in the scenario, may leave its place and senses to the world."""

    id: str
    state: State | None = None
    mode: str | None = None
    parameters: Mapping[str, Value] = field(default_factory=dict)
    senses: Senses | None = None
    attack: Attack | None = None
    lie: Lie | None = None


@dataclass(frozen=True)
class Scenario:
    """Make one with `load_scenario`. It can be pickled; a protocol's file is then loaded again by its path."""

    name: str
    text: str
    """The TOML that it was read from, without any overrides."""
    protocol_name: str
    folder: Path
    period: float
    periods: int | None
    seed: int
    parameters: Mapping[str, Value]
    senses: Senses
    tolerance: Margins
    window: int
    tolerate: int
    radio_range: float
    links: tuple[tuple[str, str], ...] | None
    rounds: int
    loss: float
    stage: StageTable | None
    robots: tuple[Profile, ...]

    @property
    def protocol(self) -> Protocol[Any]:
        return load_protocol(self.protocol_name, self.folder)


def conduct_from(protocol: Protocol[Any], parameters: Mapping[str, Any]) -> Conduct:
    """Raises InputError for a parameter that the protocol does not take."""
    return conduct_of(protocol, validate(protocol.parameters, parameters))


def check_start(conduct: Conduct, state: State, tolerance: Margins) -> None:
    if (broken := conduct.broken_invariant(state, tolerance)) is not None:
        raise InputError(f"an honest robot cannot start outside the {list(conduct.protocol.invariants)[broken]}")


def resolve(table: ScenarioTable, name: str, text: str, folder: Path) -> Scenario:
    with at("protocol"):
        protocol = load_protocol(table.protocol, folder)
        if faults := [flaw.text for flaw in flaws(protocol.automaton) if flaw.kind != "unreachable"]:
            raise InputError("; ".join(faults))
    with at("parameters"):
        parameters = respelt(protocol.parameters, table.parameters)
        common = conduct_from(protocol, parameters)
    senses = Senses(protocol.sensing_range, protocol.occlusion, EXACT).changed(table.sensing)
    tolerance = table.monitor.tolerance.over(protocol.tolerance)
    placed = [(entry("robots", index, robot.id), robot) for index, robot in enumerate(table.robots)]
    if table.crowd:
        with at("crowd"):
            crowd = crowd_robots(table.crowd, common, table.seed, table.robots, table.stage)
        placed += [(f"crowd (id {robot.id!r})", robot) for robot in crowd]
    if not placed:
        raise InputError("there are no robots; add [[robots]] or a [crowd]")
    ids = dict.fromkeys(robot.id for _, robot in placed)
    profiles: dict[str, Profile] = {}
    for place, robot in placed:
        with at(place):
            if robot.id in profiles:
                raise InputError("duplicate id: another robot has it already")
            if table.stage and not table.stage.holds(robot.x, robot.y):
                raise InputError("starts outside the stage")
            profiles[robot.id] = _profile(robot, protocol, parameters, senses, tolerance, ids)
    noisy = any(profile.senses and profile.senses.noise != EXACT for profile in profiles.values())
    return Scenario(
        name=name,
        text=text,
        protocol_name=table.protocol,
        folder=folder,
        period=table.period,
        periods=table.periods,
        seed=table.seed,
        parameters=parameters,
        senses=senses,
        tolerance=tolerance,
        window=table.monitor.window or (NOISY_WINDOW if noisy else 1),
        tolerate=table.monitor.tolerate,
        radio_range=2 * senses.range if table.network.range is None else table.network.range,
        links=None if table.network.links is None else _links(table.network.links, ids),
        rounds=table.network.rounds,
        loss=table.network.loss,
        stage=table.stage,
        robots=tuple(profiles.values()),
    )


def _profile(
    robot: RobotTable,
    protocol: Protocol[Any],
    common: Mapping[str, Any],
    senses: Senses,
    tolerance: Margins,
    ids: Mapping[str, None],
) -> Profile:
    state, lie = State(robot.x, robot.y, robot.heading, robot.speed), robot.lie
    with at("parameters"):
        parameters = {**common, **respelt(protocol.parameters, robot.parameters)}
        conduct = conduct_from(protocol, parameters)
    with at("attack"):
        attack = robot.attack.fitted(protocol) if robot.attack else None
    if lie and lie.target:
        with at("lie.target"):
            lie = Lie(kind=lie.kind, target=_known(lie.target, ids))
            if lie.target == robot.id:
                raise InputError("nobody gives evidence about itself")
    if attack is None or attack.from_period > 0:
        check_start(conduct, state, tolerance)
    mode = pick(robot.mode, protocol.modes, "mode") if robot.mode is not None else None
    return Profile(robot.id, state, mode, parameters, senses.changed(robot.sensing), attack, lie)


def _links(pairs: list[list[str]], ids: Mapping[str, None]) -> tuple[tuple[str, str], ...]:
    links = []
    for index, (one, other) in enumerate(pairs):
        with at(entry("network.links", index)):
            links.append((_known(one, ids), _known(other, ids)))
    return tuple(
        link for link in links if link[0] != link[1]
    )  # the paper's graphs list each robot as its own neighbour


def _known(robot: str, ids: Mapping[str, None]) -> str:
    return robot if robot in ids else pick(robot, ids, "robot")
