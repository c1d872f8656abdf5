"""What a vehicle's orders ask of it at one of its poses, as a reader of a fleet's own messages has worked it out."""

from pydantic import Field

from peerwatch.messages.observation import Observation
from peerwatch.wire import Count, Packed

Way = tuple[tuple[float, float], ...]


class Duty(Packed):
    """Distances are the least that the bounds allow."""

    measured: float = Field(ge=0, le=1e10)
    """When it first stated this position. A vehicle may send an old one with a new stamp."""
    blur: float = Field(0.0, ge=0, le=10)
    """How much more than the site's `clock` that may be off."""
    leg: Count = 0
    """It changes wherever no distance can be worked out: at a reset, an excuse, a change of map or of clock."""
    map: str = Field("", max_length=200)
    is_on_sites_map: bool = True
    excuse: str = Field("", max_length=30)
    """Why it is not judged."""
    doubt: str = Field("", max_length=30)
    """Why it is not judged by its order or by some zone."""
    limit: float | None = Field(None, ge=0)
    """The highest that it may have had since the pose before."""
    areas: tuple[str, ...] = Field((), max_length=8)
    held: float = 0.0
    past_base: float = 0.0
    off_corridor: float = 0.0


class Dispatched(Observation):
    """Of a vehicle that drives by orders."""

    duty: Duty
    base: Way = ()
    horizon: Way = ()
