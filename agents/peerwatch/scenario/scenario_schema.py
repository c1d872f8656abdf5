"""A scenario file as a whole, as it is typed."""

from typing import Any

from pydantic import Field

from peerwatch.scenario.site_schema import MapTable
from peerwatch.scenario.toml_schema import (
    MAX_ROBOTS,
    PERIOD,
    CrowdTable,
    Format,
    MonitorTable,
    NetworkTable,
    RobotTable,
    SensingTable,
    StageTable,
    Table,
)


class ScenarioMonitorTable(MonitorTable):
    drift: float | None = Field(None, ge=1, le=10_000)


class ScenarioTable(Table):
    format: Format = 1
    protocol: str
    period: float = Field(PERIOD, ge=0.001, le=60)
    periods: int | None = Field(None, ge=1, lt=1 << 53)
    seed: int = Field(0, ge=-(1 << 63), lt=1 << 63)
    parameters: dict[str, Any] = {}
    sensing: SensingTable = SensingTable()
    monitor: ScenarioMonitorTable = ScenarioMonitorTable()
    network: NetworkTable = NetworkTable()
    robots: list[RobotTable] = Field([], max_length=MAX_ROBOTS)
    crowd: CrowdTable | None = None
    stage: StageTable | None = None
    map: MapTable = MapTable()
