"""A scenario with every default filled in and every name checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import shapely

from peerwatch.errors import InputError, pick
from peerwatch.model.conduct import Conduct, conduct_of
from peerwatch.model.flaws import check_table
from peerwatch.model.protocol import Protocol
from peerwatch.model.rehearsal import MAX_REACH, lanes_of, rehearse
from peerwatch.model.state import EXACT, Detect, Margins, Senses, State
from peerwatch.protocols.loader import blaming_protocols, is_file, load_protocol
from peerwatch.scenario.crowd import crowd_robots
from peerwatch.scenario.scenario_schema import ScenarioTable
from peerwatch.scenario.site_map import floor_from
from peerwatch.scenario.toml_schema import MAX_ROBOTS, MAX_SPEED, Attack, Lie, RobotTable, StageTable, Value
from peerwatch.scenario.validation import at, entry, respelt, validate

NOISY_WINDOW = 12
_MOST_REHEARSED = 50  # sets of parameters; a fault that only a later one has is met in the run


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
    detect: Detect | None = None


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
    detect: Detect
    drift: float | None
    walls: tuple[bytes, ...]
    """Each as WKB."""
    idle_keys: tuple[str, ...]
    """Those of its `[map]` that only a site has a use for."""

    @property
    def protocol(self) -> Protocol[Any]:
        return load_protocol(self.protocol_name, self.folder)


def conduct_from(protocol: Protocol[Any], parameters: Mapping[str, Any]) -> Conduct:
    """Raises InputError for a parameter that the protocol does not take."""
    checked = validate(protocol.parameters, parameters)
    for name, value in parameters.items():
        if not isinstance(value, Value) or (isinstance(value, int) and abs(value) >= 1 << 63):
            raise InputError(f"{name}: must be a number of ordinary size, true, false or text")
    if not (0 < checked.length <= MAX_REACH and 0 < checked.width <= MAX_REACH):
        raise InputError(f"length and width must be above 0 and at most {MAX_REACH:g}")
    lanes_of(protocol, checked)
    return conduct_of(protocol, checked)


def check_start(conduct: Conduct, state: State, tolerance: Margins) -> None:
    if (broken := conduct.broken_invariant(state, tolerance)) is not None:
        raise InputError(f"an honest robot cannot start outside the {list(conduct.protocol.invariants)[broken]}")


def resolve(table: ScenarioTable, name: str, text: str, folder: Path) -> Scenario:
    with at("protocol"):
        protocol = load_protocol(table.protocol, folder)
        check_table(protocol.automaton)
    with at("parameters"):
        parameters = respelt(protocol.parameters, table.parameters)
        common = conduct_from(protocol, parameters)
    senses = table.sensing.over(Senses(protocol.sensing_range, protocol.occlusion, EXACT))
    tolerance = table.monitor.tolerance.over(protocol.tolerance)
    placed = [(entry("robots", index, robot.id), robot) for index, robot in enumerate(table.robots)]
    with at("map"):
        walls = list(floor_from(table.map, folder, 0.0, MAX_SPEED).walls)
    if table.crowd:
        with at("crowd"):
            crowd = crowd_robots(table.crowd, common, table.seed, table.robots, table.stage, walls)
        placed += [(f"crowd (id {robot.id!r})", robot) for robot in crowd]
    if len(placed) > MAX_ROBOTS:
        raise InputError(f"there are {len(placed):,} robots, and the limit is {MAX_ROBOTS:,}")
    if not placed:
        raise InputError("there are no robots; add [[robots]] or a [crowd]")
    ids = dict.fromkeys(robot.id for _, robot in placed)
    noises = [robot.sensing.over(senses).noise for _, robot in placed]
    worst = Margins(*map(max, zip(*noises, strict=True)))
    profiles: dict[str, Profile] = {}
    rehearsed: set[Conduct] = set()
    for place, robot in placed:
        with at(place):
            if robot.id in profiles:
                raise InputError("duplicate id: another robot has it already")
            if table.stage and not table.stage.holds(robot.x, robot.y):
                raise InputError("starts outside the stage")
            profile, conduct = _profile(robot, protocol, parameters, senses, ids, folder)
            assert profile.state
            if conduct not in rehearsed and len(rehearsed) < _MOST_REHEARSED:
                rehearsed.add(conduct)
                rehearse(protocol, conduct.parameters, profile.state, table.period, worst)
            if profile.attack is None or profile.attack.from_period > 0:
                with blaming_protocols():
                    check_start(conduct, profile.state, tolerance)
            profiles[robot.id] = profile
    return Scenario(
        name=name,
        text=text,
        protocol_name=table.protocol if is_file(table.protocol) else table.protocol.strip().casefold(),
        folder=folder,
        period=table.period,
        periods=table.periods,
        seed=table.seed,
        parameters=parameters,
        senses=senses,
        tolerance=tolerance,
        window=table.monitor.window or (1 if worst == EXACT and table.monitor.drift is None else NOISY_WINDOW),
        tolerate=table.monitor.tolerate,
        radio_range=2 * senses.range if table.network.range is None else table.network.range,
        links=None if table.network.links is None else _links(table.network.links, ids),
        rounds=table.network.rounds,
        loss=table.network.loss,
        stage=table.stage,
        robots=tuple(profiles.values()),
        detect=table.sensing.detect or "centre",
        drift=table.monitor.drift,
        walls=tuple(shapely.to_wkb(wall, byte_order=1) for wall in walls),
        idle_keys=tuple(sorted(table.map.model_fields_set - {"walls", "file"})),
    )


def _profile(
    robot: RobotTable,
    protocol: Protocol[Any],
    common: Mapping[str, Any],
    senses: Senses,
    ids: Mapping[str, None],
    folder: Path,
) -> tuple[Profile, Conduct]:
    state, lie = State(robot.x, robot.y, robot.heading, robot.speed), robot.lie
    with at("parameters"):
        parameters = {**common, **respelt(protocol.parameters, robot.parameters)}
        conduct = conduct_from(protocol, parameters)
    with at("attack"):
        attack = robot.attack.fitted(protocol).located(folder) if robot.attack else None
    if lie and lie.target:
        with at("lie.target"):
            lie = Lie(kind=lie.kind, target=_known(lie.target, ids))
            if lie.target == robot.id:
                raise InputError("nobody gives evidence about itself")
    mode = pick(robot.mode, protocol.modes, "mode") if robot.mode is not None else None
    sensing = robot.sensing
    return Profile(robot.id, state, mode, parameters, sensing.over(senses), attack, lie, sensing.detect), conduct


def _links(pairs: list[list[str]], ids: Mapping[str, None]) -> tuple[tuple[str, str], ...]:
    links = []
    for index, (one, other) in enumerate(pairs):
        with at(entry("network.links", index)):
            links.append((_known(one, ids), _known(other, ids)))
    # The paper's graphs list each robot as its own neighbour.
    return tuple(link for link in links if link[0] != link[1])


def _known(robot: str, ids: Mapping[str, None]) -> str:
    return robot if robot in ids else pick(robot, ids, "robot")
