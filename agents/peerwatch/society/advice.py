"""Warnings about a scenario that can run, but may not show what its author hopes."""

from peerwatch.detection.reasons import listed
from peerwatch.society.links import graph, hops
from peerwatch.society.scenario import Scenario

_MOST_MEASURED = 200  # robots; the diameter of a larger graph is bounded from below by that many starts


def warnings(scenario: Scenario) -> list[str]:
    states = {robot.id: robot.state for robot in scenario.robots if robot.state}
    links = graph(states, scenario.radio_range, scenario.links)
    found, pieces, placed = [], [], set[str]()
    for robot in links:
        if robot not in placed:
            pieces.append(list(hops(links, robot)))
            placed.update(pieces[-1])
    if len(pieces) > 1:
        smallest = min(pieces, key=len)
        found.append(
            f"at the start the communication graph is in {len(pieces)} pieces, which cannot agree with each other; "
            f"{listed(smallest[:6])}{' and others' if len(smallest) > 6 else ''} cannot reach the rest"
        )
    starts = list(links) if len(links) <= _MOST_MEASURED else [piece[-1] for piece in pieces[:_MOST_MEASURED]]
    diameter = max(max(hops(links, robot).values()) for robot in starts)
    if diameter > scenario.rounds:
        found.append(
            f"network.rounds is {scenario.rounds}, too few for a graph whose diameter at the start is {diameter}: "
            f"evidence travels only {scenario.rounds} hops, so robots may not all agree"
        )
    liars = [robot.id for robot in scenario.robots if robot.lie and robot.lie.target]
    if len(liars) > scenario.tolerate:
        found.append(
            f"{listed(liars)} will lie, but monitor.tolerate is {scenario.tolerate}: an honest robot can be framed"
        )
    return found
