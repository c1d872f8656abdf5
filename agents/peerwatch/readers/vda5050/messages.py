"""The fields of VDA 5050 2.0, 2.1 and 3.0 that matter here, read as makers really send them."""

import math
import re
from datetime import UTC, datetime
from typing import Annotated, Any, NamedTuple

from pydantic import AliasChoices, BaseModel, BeforeValidator, ConfigDict, Field, OnErrorOmit, model_validator
from pydantic.alias_generators import to_camel

MAX_NODES = 2000
MAX_POINTS = 2000
STOPS = ("AUTOACK", "MANUAL", "REMOTE")

Name = Annotated[str, Field(max_length=200)]
Word = Annotated[Name, BeforeValidator(lambda word: word.strip().upper() if isinstance(word, str) else word)]
Metres = Annotated[float, Field(ge=-1e8, le=1e8)]
Size = Annotated[float, Field(ge=0, le=1e8)]


def _named(*names: str, default: object = None) -> Any:
    return Field(default, validation_alias=AliasChoices(*names))


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, alias_generator=to_camel, allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, given: Any) -> Any:
        has_nulls = isinstance(given, dict) and None in given.values()
        return {key: value for key, value in given.items() if value is not None} if has_nulls else given


class Point(Part):
    x: Metres
    y: Metres
    weight: float = Field(1.0, ge=0, le=1e8)


class Ellipse(Part):
    a: Size = 0.0
    b: Size = 0.0


class NodePosition(Part):
    x: Metres
    y: Metres
    map_id: Name = ""
    allowed: Size | Ellipse = _named("allowedDeviationXY", "allowedDeviationXy", default=0.0)

    @property
    def deviation(self) -> float:
        return max(self.allowed.a, self.allowed.b) if isinstance(self.allowed, Ellipse) else self.allowed


class Action(Part):
    """As it is ordered, or as its progress is reported."""

    action_id: Name = ""
    action_type: Name = _named("actionType", "actionName", default="")
    blocking_type: Word = ""
    action_status: Word = ""


class NodeState(Part):
    node_id: Name
    sequence_id: int
    released: bool


class Node(NodeState):
    node_position: NodePosition | None = None
    actions: tuple[Action, ...] = ()


class Trajectory(Part):
    degree: int = Field(1, ge=0, le=20)
    knot_vector: tuple[float, ...] = ()
    control_points: tuple[Point, ...] = Field((), max_length=MAX_POINTS)

    def __bool__(self) -> bool:
        """Software that cannot leave a field out sends it empty."""
        return bool(self.control_points)


class Corridor(Part):
    left_width: Size = 0.0
    right_width: Size = 0.0

    def __bool__(self) -> bool:
        """The standard forbids one with no width, which is only a field that was left empty."""
        return self.left_width + self.right_width > 0


class EdgeState(Part):
    sequence_id: int
    trajectory: Trajectory | None = None


class Edge(EdgeState):
    edge_id: Name
    released: bool
    limit: float = _named("maxSpeed", "maximumSpeed", default=math.inf)
    length: float = 0.0
    corridor: Corridor | None = None
    actions: tuple[Action, ...] = ()


class Order(Part):
    order_id: Name
    order_update_id: int
    nodes: tuple[Node, ...] = Field(min_length=1, max_length=MAX_NODES)
    edges: tuple[Edge, ...] = Field((), max_length=MAX_NODES)


class InstantActions(Part):
    actions: tuple[Action, ...] = _named("actions", "instantActions", default=())


class Position(Part):
    x: Metres | None = None
    y: Metres | None = None
    theta: float = Field(0.0, ge=-1e6, le=1e6)
    map_id: Name = ""
    is_localised: bool = _named("positionInitialized", "localized", default=True)


class Visualization(Part):
    header_id: int | None = None
    timestamp: Name
    position: Position | None = _named("agvPosition", "mobileRobotPosition")


class Safety(Part):
    stop: Word = _named("eStop", "activeEmergencyStop", default="")


class ZoneSetState(Part):
    zone_set_id: Name = ""
    map_id: Name = ""
    zone_set_status: Word = ""


class State(Visualization):
    order_id: Name = ""
    order_update_id: int = 0
    last_node_id: Name = ""
    last_node_sequence_id: int = 0
    node_states: tuple[NodeState, ...] = ()
    edge_states: tuple[EdgeState, ...] = ()
    action_states: tuple[Action, ...] = ()
    instant_action_states: tuple[Action, ...] = ()
    zone_action_states: tuple[Action, ...] = ()
    paused: bool = False
    operating_mode: Word = ""
    safety_state: Safety = Safety()
    zone_sets: tuple[ZoneSetState, ...] = ()

    @property
    def actions(self) -> tuple[Action, ...]:
        return self.action_states + self.instant_action_states + self.zone_action_states


class Connection(Part):
    """The header of a last will is as old as the connection, so none is read."""

    connection_state: Word


class Zone(Part):
    zone_id: Name = ""
    zone_type: Word
    vertices: tuple[Point, ...] = Field(min_length=3, max_length=MAX_POINTS)
    maximum_speed: float = math.inf


class Zones(Part):
    map_id: Name = ""
    zone_set_id: Name
    zones: tuple[OnErrorOmit[Zone], ...] = Field((), max_length=10_000)


class ZoneSet(Part):
    zone_set: Zones


class Abilities(Part):
    supported_zones: tuple[Word, ...] | None = None


class Factsheet(Part):
    type_specification: Abilities = Abilities()


KINDS: dict[str, type[Part]] = {
    "order": Order,
    "instantactions": InstantActions,
    "state": State,
    "visualization": Visualization,
    "connection": Connection,
    "zoneset": ZoneSet,
    "factsheet": Factsheet,
}
"""By the last level of their topic."""


class Heard(NamedTuple):
    """A message as the listener got it."""

    topic: str
    payload: Any
    """JSON, parsed or not."""
    received: float | None
    is_retained: bool = False
    place: str = ""


class Sample(NamedTuple):
    """A position that a vehicle has stated."""

    time: float
    x: float
    y: float
    heading: float
    map: str
    is_localised: bool
    blur: float
    clock: int
    """It changes when the vehicle's clock may have been set."""
    heard: Heard


def seconds_of(stamp: str) -> float:
    """From ISO 8601; also as mosquitto_sub writes local time, with a Z before the offset. Raises ValueError."""
    moment = datetime.fromisoformat(stamp if stamp[-1:] == "Z" else re.sub("Z(?=[+-])", "", stamp.strip().upper()))
    seconds = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    if not -1e5 < seconds < 8e9:
        raise ValueError("out of range")
    return seconds
