"""A SUMO network's lanes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from peerwatch.errors import InputError
from peerwatch.maps.lanes import Lanelet
from peerwatch.readers.streams import tags
from peerwatch.readers.sumo.routes import Routes

ROOT = "net"
MAX_NET_TAGS = 2_000_000
_OPEN_JUNCTIONS = ("priority", "unregulated", "right_before_left", "left_before_right", "dead_end", None)


@dataclass
class Network:
    lanelets: list[Lanelet] = field(default_factory=list)
    """Those that cars may use. Lane 0 counts as the rightmost, also where traffic keeps left."""
    keeps_left: bool = False
    location: Mapping[str, str] = field(default_factory=dict)
    edges: dict[str, str] = field(default_factory=dict)
    """Of each lane, also of those that are not for cars."""


def read_network(path: Path, additional: Routes | None = None, is_driven: bool = False) -> Network:
    """`is_driven` says that SUMO itself drove on it, and so took each lane to be as long as it states."""
    from sumolib.net import NetReader

    reader, network, line = NetReader(withInternal=True, withFoes=False), Network(), 0
    marks: dict[str, dict[str, Any]] = {}
    limits: dict[str, dict[str, float]] = {}
    parent: dict[str, str] = {}
    crossed: set[str] = set()
    try:
        for count, (name, attributes, line) in enumerate(tags(path)):  # noqa: B007 (the line is for the error)
            if count > 2 * MAX_NET_TAGS:
                raise InputError(f"{path}: has more than the limit of {MAX_NET_TAGS:,} elements")
            if attributes is None:
                reader.endElement(name)
                continue
            reader.startElement(name, attributes)
            network.keeps_left |= name == ROOT and attributes.get("lefthand") in ("true", "1")
            if name == "location":
                network.location = attributes
            elif name in ("type", "edge"):
                parent = attributes
                crossed.update(attributes.get("crossingEdges", "").split())
            elif name == "restriction":
                limits.setdefault(parent["id"], {})[attributes["vClass"]] = float(attributes["speed"])
            elif name == "lane":
                network.edges[attributes["id"]] = parent["id"]
                allowed = attributes.get("changeRight", "all").split()
                marks[attributes["id"]] = {"may_go_right": None if "all" in allowed else frozenset(allowed)}
                marks[attributes["id"]]["class_limits"] = limits.get(
                    attributes.get("type") or parent.get("type", ""), {}
                )
        lanes = [lane for edge in reader.getNet().getEdges() for lane in edge.getLanes() if lane.allows("passenger")]
        for lane in lanes:
            more = marks[lane.getID()] | _about(lane, additional, crossed)
            network.lanelets.append(_lanelet(lane)._replace(length=lane.getLength() if is_driven else None, **more))
    except (LookupError, ValueError, TypeError, AttributeError, ArithmeticError, AssertionError) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path}, line {line}: is not a valid SUMO network: {cause[:200]}") from None
    network.lanelets = _through_junctions(network.lanelets)
    return network


def _about(lane: Any, additional: Routes | None, crossed: set[str]) -> dict[str, Any]:
    from sumolib.net.lane import SUMO_VEHICLE_CLASSES

    edge, length = lane.getEdge(), lane.getLength()
    abreast = [each.getID() for each in (edge, *edge.getLanes())]  # a driver may slow to get over to a stop
    stops = [at for name in abreast for at in additional.stops.get(name, ())] if additional else []
    halts = [min((at if at >= 0 else length + at) / max(length, 1e-3), 1.0) for at in stops]
    if not edge.getFunction() and (node := edge.getToNode()):
        ways = {
            end
            for way in (*node.getIncoming(), *node.getOutgoing())
            if not way.getFunction()
            for end in (way.getFromNode(), way.getToNode())
        }
        is_crossed = not crossed.isdisjoint(way.getID() for way in (edge, *node.getOutgoing()))
        is_signalled = any(link.getTLSID() for link in lane.getOutgoing())
        halts += [1.0] * (len(ways - {node}) > 2 or node.getType() not in _OPEN_JUNCTIONS or is_crossed or is_signalled)
    return {
        "halts": halts,
        "barred": frozenset(name for name in SUMO_VEHICLE_CLASSES if not lane.allows(name)),
        "schedule": sorted(additional.signs.get(lane.getID(), []), key=lambda step: step[0]) if additional else (),
    }


def _through_junctions(lanelets: list[Lanelet]) -> list[Lanelet]:
    """A sign or a class's limit goes on through a junction, though the lanes inside that do not say so."""
    special = {after: part for part in lanelets if part.schedule or part.class_limits for after in part.successors}
    return [
        part._replace(limit=np.inf) if part.id.startswith(":") and part.id in special and not part.schedule else part
        for part in lanelets
    ]


def _lanelet(lane: Any) -> Lanelet:
    centre = np.array(lane.getShape(), dtype=float).reshape(-1, 2)
    if not len(centre) or not (abs(centre) < 1e9).all() or not 0 < lane.getWidth() < 100:
        raise ValueError(f"lane {lane.getID()!r} has no usable shape or width")
    centre = centre[np.r_[True, np.hypot(*np.diff(centre, axis=0).T) > 1e-6]]
    if len(centre) < 2:  # a junction of no length still joins its lanes
        centre, side = centre[[0, 0]], np.zeros(2)
    else:
        ways = np.diff(centre, axis=0)
        normals = ways[:, ::-1] * (-1, 1) / np.hypot(*ways.T)[:, None]
        before, after = np.vstack((normals[:1], normals)), np.vstack((normals, normals[-1:]))
        mitres = (before + after) / np.maximum(1 + (before * after).sum(axis=1), 0.5)[:, None]
        side = mitres * lane.getWidth() / 2
    abreast: Mapping[int, str] = dict(enumerate(other.getID() for other in lane.getEdge().getLanes()))
    # netconvert adds a U-turn wherever it can, and each would end a lane as a fork does.
    links = [link for link in lane.getOutgoing() if link.getDirection() not in ("t", "T")]
    successors = [link.getViaLaneID() or link.getToLane().getID() for link in links]
    on_left, on_right = abreast.get(lane.getIndex() + 1), abreast.get(lane.getIndex() - 1)
    return Lanelet(lane.getID(), centre + side, centre - side, successors, on_left, on_right, lane.getSpeed())
