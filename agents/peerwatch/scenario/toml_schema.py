"""The tables of a scenario file, as they are typed."""

from os import PathLike, fspath
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from peerwatch.detection.certificate import MAX_TOLERATE
from peerwatch.detection.monitor import MAX_ROUNDS
from peerwatch.errors import pick
from peerwatch.geometry.figures import MAX_COORDINATE
from peerwatch.model.protocol import Protocol
from peerwatch.model.state import Detect, Margins, Senses
from peerwatch.wire import is_id

PERIOD = 0.25
MAX_ROBOTS = 20_000
MAX_SPEED = 1e4
MAX_RANGE = 1e6
_ARGUMENT = {"phantom": "region", "blind": "region", "decoder": "alpha", "speeder": "factor", "script": "file"}


def as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _as_name(value: Any) -> Any:
    return fspath(value) if isinstance(value, PathLike) else value


def check_id(text: str) -> str:
    if not is_id(text):
        raise ValueError(
            f"{text[:80]!r} cannot be a level of an MQTT topic: "
            "use 1 to 64 letters, digits, '_', '-' and '.', starting with one of the first three"
        )
    return text


def _ascending(pair: list[float]) -> list[float]:
    if pair[0] > pair[1]:
        raise ValueError("the first number must not be greater than the second")
    return pair


Id = Annotated[str, BeforeValidator(as_text), AfterValidator(check_id)]
Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]
Range = Annotated[float, Field(ge=0, le=MAX_RANGE)]
Speed = Annotated[float, Field(ge=0, le=MAX_SPEED)]
Heading = Annotated[float, Field(ge=-1e6, le=1e6)]
Span = Annotated[list[Coordinate], Field(min_length=2, max_length=2), AfterValidator(_ascending)]
Value = bool | int | float | str


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True)


class MarginsTable(Table):
    position: float | None = Field(None, ge=0, le=100)
    heading: float | None = Field(None, ge=0, le=4)
    speed: float | None = Field(None, ge=0, le=100)

    def over(self, defaults: Margins) -> Margins:
        return defaults._replace(**self.model_dump(exclude_none=True))


class SensingTable(Table):
    range: Range | None = None
    occlusion: bool | None = None
    noise: MarginsTable = MarginsTable()
    detect: Detect | None = None

    def over(self, defaults: Senses) -> Senses:
        given = self.model_dump(exclude_none=True, exclude={"noise", "detect"})
        return defaults._replace(noise=self.noise.over(defaults.noise), **given)


class MonitorTable(Table):
    tolerance: MarginsTable = MarginsTable()
    window: int | None = Field(None, ge=1, le=10_000)
    tolerate: int = Field(0, ge=0, le=MAX_TOLERATE)


class NetworkTable(Table):
    range: Range | None = None
    links: list[Annotated[list[Id], Field(min_length=2, max_length=2)]] | None = None
    rounds: int = Field(3, ge=0, le=MAX_ROUNDS)
    loss: float = Field(0.0, ge=0, le=1)

    @model_validator(mode="after")
    def _one_kind_of_link(self) -> Self:
        if self.range is not None and self.links is not None:
            raise ValueError("give `range` or `links`, not both")
        return self


class _Attack(Table):
    kind: str
    region: str | None = None
    alpha: float | None = Field(None, ge=0, le=1)
    factor: float | None = Field(None, gt=0, le=100)
    from_period: int = Field(0, ge=0, lt=1 << 53)

    @model_validator(mode="after")
    def _has_its_argument(self) -> Self:
        needed = _ARGUMENT[self.kind]
        if getattr(self, needed) is None:
            raise ValueError(f"a {self.kind} attack needs `{needed}`")
        for other in _ARGUMENT.values():
            if other != needed and getattr(self, other, None) is not None:
                raise ValueError(f"a {self.kind} attack takes `{needed}`, not `{other}`")
        return self

    def fitted(self, protocol: Protocol[Any]) -> Self:
        """The attack with its region spelt as the protocol does. Raises ValueError if it cannot apply."""
        if self.kind == "speeder" and "max_speed" not in protocol.parameters.model_fields:
            raise ValueError(f"a speeder needs the parameter max_speed, which {protocol.name} lacks")
        if self.kind == "decoder" and not any(mode.effort for mode in protocol.modes.values()):
            raise ValueError(f"a decoder attack needs a mode with an `effort`, which {protocol.name} lacks")
        if self.region is None:
            return self
        return self.model_copy(update={"region": pick(self.region, protocol.regions, "region")})


class StockAttack(_Attack):
    """One of the four kinds that peerwatch drives itself. It can gain no field, since released readers refuse any."""

    kind: Literal["phantom", "blind", "decoder", "speeder"]


class Attack(_Attack):
    """A departure from the rules, from the period `from_period` on."""

    kind: Literal["phantom", "blind", "decoder", "speeder", "script"]
    file: Annotated[str | None, BeforeValidator(_as_name)] = Field(None, min_length=1, max_length=4096)

    @property
    def stock(self) -> StockAttack | None:
        return None if self.file else StockAttack(**self.model_dump(exclude={"file"}))

    def located(self, folder: Path) -> Self:
        """With a script's whole path, which holds in any process."""
        return self.model_copy(update={"file": str((folder / self.file).absolute())}) if self.file else self


class Lie(Table):
    """What a robot sends in place of the truth."""

    kind: Literal["frame", "cover", "equivocate", "silent", "flood"]
    target: Id | None = None

    @model_validator(mode="after")
    def _has_its_target(self) -> Self:
        if (self.target is None) != (self.kind in ("silent", "flood")):
            raise ValueError(f"the lie {self.kind} {'needs a' if self.target is None else 'takes no'} `target`")
        return self


class RobotTable(Table):
    id: Id
    x: Coordinate
    y: Coordinate
    heading: Heading = 0.0
    speed: Speed = 0.0
    mode: str | None = None
    parameters: dict[str, Any] = {}
    sensing: SensingTable = SensingTable()
    attack: Attack | None = None
    lie: Lie | None = None


class CrowdTable(Table):
    count: int = Field(ge=0, le=MAX_ROBOTS)
    spacing: float = Field(gt=0, le=5000)
    speed: Speed | None = None
    lanes: int | None = Field(None, ge=1)
    vary: dict[str, Span] = {}
    attackers: float = Field(0.0, ge=0, le=1)
    attack: Attack | None = None
    prefix: str = Field("", pattern=r"^(\w[\w.\-]{0,31})?$")

    @model_validator(mode="after")
    def _attackers_have_an_attack(self) -> Self:
        if self.attackers and self.attack is None:
            raise ValueError("`attackers` needs an `attack`")
        return self


class StageTable(Table):
    x: Span | None = None
    y: Span | None = None

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.x is None and self.y is None:
            raise ValueError("give `x`, `y` or both, each as [least, greatest]")
        if any(span and span[0] == span[1] for span in (self.x, self.y)):
            raise ValueError("the stage has no width")
        return self

    def holds(self, x: float, y: float) -> bool:
        return (not self.x or self.x[0] <= x <= self.x[1]) and (not self.y or self.y[0] <= y <= self.y[1])


def _readable(format: int) -> int:
    if format != 1:
        raise ValueError(f"this peerwatch reads format 1, not {format}; a later release may")
    return format


Format = Annotated[int, AfterValidator(_readable)]
