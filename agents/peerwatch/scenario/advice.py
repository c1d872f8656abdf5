"""Warnings about a scenario or a protocol that can run, but may not show what its author hopes."""

import math
from collections.abc import Mapping
from functools import cache
from itertools import islice
from typing import Any

import shapely

from peerwatch.detection.graph import Graph, graph, hops
from peerwatch.errors import InputError
from peerwatch.geometry.spatial_index import Grid
from peerwatch.model.flaws import flaws
from peerwatch.model.protocol import Protocol
from peerwatch.model.rehearsal import rehearse, usual_states
from peerwatch.model.state import EXACT, Margins, State
from peerwatch.model.vocabulary import listed
from peerwatch.scenario.scenario import Scenario, conduct_from
from peerwatch.scenario.toml_schema import PERIOD

TRACKER = Margins(position=0.3, heading=0.03, speed=0.5)
"""A real tracker's errors."""

_MOST_MEASURED = 200  # robots; the diameter of a larger graph is bounded from below by fewer starts
_MOST_EDGES = 500_000
_SAMPLE = 20


def warnings(scenario: Scenario) -> list[str]:
    started = {robot.mode for robot in scenario.robots}
    found = [flaw.text for flaw in flaws(scenario.protocol.automaton) if flaw.mode not in started]
    found += _about_the_graph(scenario)
    liars = [robot.id for robot in scenario.robots if robot.lie and robot.lie.target]
    if len(liars) > scenario.tolerate:
        found.append(
            f"{_some(liars)} will lie, but monitor.tolerate is {scenario.tolerate}: an honest robot can be framed"
        )
    end = scenario.periods or math.inf
    if late := [robot.id for robot in scenario.robots if robot.attack and robot.attack.from_period >= end]:
        found.append(f"the run ends before the attack of {_some(late)} begins")
    if scenario.idle_keys:
        found.append(f"a protocol heeds only a map's walls, so nothing comes of {listed(scenario.idle_keys)}")
    walls = shapely.STRtree([shapely.from_wkb(wall) for wall in scenario.walls])
    centres = {robot.id: shapely.Point(robot.state[:2]) for robot in scenario.robots if scenario.walls and robot.state}
    if inside := [robot for robot, centre in centres.items() if len(walls.query(centre, "intersects"))]:
        found.append(f"{_some(inside)} will start in a wall, and see nothing from there")
    if scenario.drift and any(robot.senses and robot.senses.noise != EXACT for robot in scenario.robots):
        found.append("monitor.drift is of no use to a robot with sensing.noise")
    return found


def try_protocol(protocol: Protocol[Any]) -> list[str]:
    """Calls its functions with the default parameters. Raises InputError, or warns if they fail only under noise."""
    if required := [name for name, field in protocol.parameters.model_fields.items() if field.is_required()]:
        return [f"the functions were not called, as {listed(required)} must be given: check a scenario instead"]
    parameters = conduct_from(protocol, {}).parameters
    states = usual_states(protocol, parameters)
    for state in states:
        rehearse(protocol, parameters, state, PERIOD, EXACT)
    try:
        for state in states:
            rehearse(protocol, parameters, state, PERIOD, TRACKER)
    except InputError as error:
        return [f"this protocol cannot be used with sensing.noise: {error}"]
    return []


def _about_the_graph(scenario: Scenario) -> list[str]:
    states = {robot.id: robot.state for robot in scenario.robots if robot.state}
    if scenario.links is None and len(states) ** 2 > _MOST_EDGES:
        degree = _usual_degree(list(states.values()), scenario.radio_range)
        if degree * len(states) > _MOST_EDGES:
            return [f"a robot has about {degree:,.0f} radio neighbours, so the run will be slow; lower network.range"]
    links = graph(states, scenario.radio_range, scenario.links)
    found, pieces, placed = [], [], set[str]()
    for robot in links:
        if robot not in placed:
            pieces.append(list(hops(links, robot)))
            placed.update(pieces[-1])
    attackers = {robot.id for robot in scenario.robots if robot.attack}
    needed = [piece for piece in pieces if not attackers.issuperset(piece)]  # the paper leaves its intruder unlinked
    if len(needed) > 1:
        found.append(
            f"at the start the communication graph is in {len(pieces)} pieces, which cannot agree with each other; "
            f"{_some(min(needed, key=len))} cannot reach the rest"
        )
    if scenario.links is None and _witnesses_meet(scenario, states, links):
        return found
    is_small = len(links) <= _MOST_MEASURED
    starts = list(links) if is_small else [piece[-1] for piece in pieces]
    diameter = max((max(hops(links, robot).values()) for robot in starts), default=0)
    if diameter > scenario.rounds:
        found.append(
            f"network.rounds is {scenario.rounds}, too few for a graph whose diameter at the start is "
            f"{diameter}{'' if is_small else ' or more'}: evidence travels one hop a round, so robots may not all agree"
        )
    return found


def _witnesses_meet(scenario: Scenario, states: Mapping[str, State], links: Graph) -> bool:
    """Whether the rounds join all that are in range of any one robot. Nobody else judges it, however long the graph."""
    reach = max((robot.senses or scenario.senses).range for robot in scenario.robots)
    grid: Grid[str] = Grid(2 * reach)
    for robot, state in states.items():
        grid.add(state.x, state.y, robot)
    heard = cache(lambda robot: hops(links, robot, scenario.rounds).keys())
    for target, state in list(states.items())[:: len(states) // _MOST_MEASURED + 1]:
        witnesses = {robot for _, robot in grid.near(state.x, state.y, reach)} - {target}
        if not all(heard(robot) >= witnesses for robot in islice(sorted(witnesses), _SAMPLE)):
            return False
    return True


def _usual_degree(states: list[State], radio_range: float) -> float:
    """From a sample, since a dense graph is too large to build just for a warning."""
    sample = states[:: len(states) // _SAMPLE]
    near = sum(math.hypot(one.x - other.x, one.y - other.y) <= radio_range for one in sample for other in states)
    return near / len(sample) - 1


def _some(robots: list[str]) -> str:
    return listed(robots if len(robots) <= 6 else [*robots[:5], f"{len(robots) - 5} others"])
