"""The tables of a site's file, as they are typed."""

import math
from typing import Annotated, Any, Literal, Self

import shapely
from pydantic import AfterValidator, Field, model_validator

from peerwatch.detection.certificate import MAX_TOLERATE
from peerwatch.scenario.toml_schema import PERIOD, Coordinate, Format, Id, MonitorTable, NetworkTable, Table

MAX_PEERS = 500
MAX_SHAPES = 10_000


def _polygon(corners: list[list[float]]) -> list[list[float]]:
    if not (polygon := shapely.Polygon(corners)).is_valid or not polygon.area:
        raise ValueError("the outline crosses itself or has no area; give its corners in order")
    return corners


def _radians(angle: float) -> float:
    if angle > math.pi:
        raise ValueError(f"must be at most π, not {angle:g}; is it in degrees? It must be in radians")
    return angle


def _metres(length: float) -> float:
    if length > 10:
        raise ValueError(f"must be at most 10, not {length:g}; is it in millimetres? It must be in metres")
    return length


def _seconds(time: float) -> float:
    if time > 5:
        raise ValueError(f"must be at most 5, not {time:g}; is it in milliseconds? It must be in seconds")
    return time


Corner = Annotated[list[Coordinate], Field(min_length=2, max_length=2)]
Corners = Annotated[list[Corner], Field(min_length=3, max_length=MAX_SHAPES), AfterValidator(_polygon)]
Angle = Annotated[float, Field(ge=0), AfterValidator(_radians)]
Length = Annotated[float, Field(ge=0), AfterValidator(_metres)]
Moment = Annotated[float, Field(ge=0), AfterValidator(_seconds)]
Limit = Annotated[float, Field(gt=0, le=150)]


class AreaTable(Table):
    kind: Literal["slow", "keep-out", "station"]
    outline: Corners
    speed_limit: Limit | None = None

    @model_validator(mode="after")
    def _is_slow_with_a_limit(self) -> Self:
        if (self.kind == "slow") != (self.speed_limit is not None):
            raise ValueError(f"a {self.kind} area {'needs a' if self.kind == 'slow' else 'takes no'} `speed_limit`")
        return self


class RoadTable(Table):
    """Straight, from a point on its right edge."""

    length: float = Field(gt=0, le=1e6)
    lanes: int = Field(3, ge=1, le=50)
    lane_width: float = Field(3.5, ge=0.5, le=50)
    x: Coordinate = 0.0
    y: Coordinate = 0.0
    heading: float = Field(0.0, ge=-math.tau, le=math.tau)


class MapTable(Table):
    speed_limit: Limit | None = None
    walls: list[Corners] = Field([], max_length=MAX_SHAPES)
    areas: list[AreaTable] = Field([], max_length=MAX_SHAPES)
    road: RoadTable | None = None
    net: str | None = None
    """A SUMO network or a Lanelet2 map. Files are relative to the site's."""
    file: str | None = None
    """The YAML of a Nav2 map."""
    keep_out: str | None = None
    speed: str | None = None
    """These two are the YAML of its filter masks."""
    speed_base: float = Field(100.0, ge=-1e3, le=1e3)
    speed_multiplier: float = Field(-1.0, ge=-1e3, le=1e3)
    speed_unit: Literal["percent", "m/s"] = "percent"
    """Of the speed mask. A percentage is of `speed_limit`."""
    id: str | None = Field(None, max_length=200)
    """VDA 5050's mapId for this map."""
    straight_edges: bool = False
    """A VDA 5050 edge with no trajectory is the straight line between its nodes."""

    @model_validator(mode="after")
    def _has_one_road(self) -> Self:
        if self.road and self.net:
            raise ValueError("give `road` or `net`, not both")
        return self


class PoseBounds(Table):
    position: Length
    heading: Angle
    speed: float | None = Field(None, ge=0, le=100)
    """Left out, a stated speed proves nothing."""


class DetectionBounds(Table):
    position: Length
    heading: Angle | None = None
    speed: float | None = Field(None, ge=0, le=100)


class Bounds(Table):
    """What every body can do, and how wrong a sensor can be. The promise holds for robots that stay inside these."""

    radius: Annotated[Length, Field(gt=0)]
    speed: Limit
    turn: float = Field(ge=0, le=1000)
    acceleration: float | None = Field(None, ge=0, le=1000)
    clock: Moment
    pose: PoseBounds
    detection: DetectionBounds | None = None
    beam: Length | None = None
    sweep: Moment = 0.0
    ghost: float = Field(0.0, ge=0, le=60)
    map: Length | None = None
    silence: float = Field(1.0, gt=0, le=600)


class SiteMonitorTable(MonitorTable):
    tolerate: int = Field(1, ge=0, le=MAX_TOLERATE)


class RosTable(Table):
    """How to find robots in a bag. A topic with no leading slash is in each robot's namespace."""

    pose: str | None = None
    """A topic of poses, in place of tf."""
    scans: list[str] = Field(["scan"], max_length=4)
    map_frame: str = "map"
    base_frame: str = "base_link"
    offset: Annotated[list[Annotated[float, Field(ge=-50, le=50)]], Field(min_length=2, max_length=2)] = [0.0, 0.0]
    """How far the body's centre is ahead of that pose, and to its left."""


class SiteRobotTable(Table):
    id: Id
    parameters: dict[str, Any] = {}
    bounds: dict[str, Any] = {}
    """Any of the site's, for this robot."""
    ros: RosTable = RosTable()


class SiteTable(Table):
    format: Format = 1
    rules: str
    period: Annotated[Moment, Field(ge=0.01)] = PERIOD
    posts: list[Id] = Field([], max_length=MAX_PEERS)
    parameters: dict[str, Any] = {}
    map: MapTable = MapTable()
    bounds: Bounds
    monitor: SiteMonitorTable = SiteMonitorTable()
    network: NetworkTable = NetworkTable()
    ros: RosTable = RosTable()
    robots: list[SiteRobotTable] = Field([], max_length=MAX_PEERS)
