"""The declaration that a robot's driver and every monitor of it are both derived from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from pydantic import BaseModel, ConfigDict, PositiveFloat

from peerwatch.errors import InputError
from peerwatch.model.automaton import Automaton
from peerwatch.model.control import Control
from peerwatch.model.regions import Lanes, Shape
from peerwatch.model.state import Margins, Me
from peerwatch.model.vectors import MAX_REGIONS

MAX_MODES = 32
MAX_CONDITIONS = 10


class Parameters(BaseModel):
    """Base of a protocol's parameters: numbers with defaults, which a scenario may set and every robot may read."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True)

    length: PositiveFloat = 1.0
    width: PositiveFloat = 1.0


P = TypeVar("P", bound=Parameters)


@dataclass(frozen=True)
class Region(Generic[P]):
    """A place that the robot reacts to. `where` ends the phrase "a robot …" in reasons."""

    shape: Callable[[Me, P], Shape]
    where: str = ""


@dataclass(frozen=True)
class Mode(Generic[P]):
    """A control law. `did` follows "robot 1 …" in reasons, and may name the `{lane}`.

    `effort` is the parameter that a `decoder` attack scales in this mode.
    """

    law: Callable[[Me, P], Control]
    did: str = ""
    effort: str | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Protocol(Generic[P]):
    """Common rules of motion. A robot starts in the first of `modes`.

    A row of `table` is (modes, event, next mode), such as ("FAST, SLOW", "front and not left", "LEFT").
    """

    name: str
    parameters: type[P]
    regions: Mapping[str, Region[P]]
    modes: Mapping[str, Mode[P]]
    table: Sequence[tuple[str, str, str]]
    conditions: Mapping[str, Callable[[Me, P], bool]] = field(default_factory=dict)
    invariants: Mapping[str, Callable[[Me, P], bool]] = field(default_factory=dict)
    lanes: Callable[[P], Lanes] | None = None
    noun: str = "robot"
    tolerance: Margins = Margins(0.05, 0.01, 0.05)  # noqa: RUF009 (a tuple)
    sensing_range: float = 10.0
    occlusion: bool = False
    automaton: Automaton = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self._check_form()
        for what, least, count, most in (
            ("regions", 1, len(self.regions), MAX_REGIONS),
            ("modes", 1, len(self.modes), MAX_MODES),
            ("conditions", 0, len(self.conditions), MAX_CONDITIONS),
        ):
            if not least <= count <= most:
                raise InputError(f"a protocol has {least} to {most} {what}, not {count}")
        if both := self.regions.keys() & self.conditions.keys():
            raise InputError(f"{min(both)!r} names both a region and a condition")
        for name, mode in self.modes.items():
            if mode.effort is not None and mode.effort not in self.parameters.model_fields:
                raise InputError(f"the effort of mode {name}, {mode.effort!r}, is not a parameter")
        automaton = Automaton(list(self.modes), list(self.regions), list(self.conditions), self.table)
        object.__setattr__(self, "automaton", automaton)

    def _check_form(self) -> None:
        """A user's file is not type-checked, and a slip would otherwise surface far from its line."""
        regions, modes, kind = self.regions.values(), self.modes.values(), self.parameters
        for holds, rule in (
            (isinstance(kind, type) and issubclass(kind, Parameters), "parameters are a subclass of Parameters"),
            (all(isinstance(r, Region) and callable(r.shape) for r in regions), "regions are each Region(function)"),
            (all(isinstance(m, Mode) and callable(m.law) for m in modes), "modes are each Mode(function)"),
            (all(map(callable, self.conditions.values())), "conditions are functions"),
            (all(map(callable, self.invariants.values())), "invariants are functions"),
            (self.lanes is None or callable(self.lanes), "lanes are a function, such as `lambda p: Lanes(3, 3.5)`"),
            (isinstance(self.tolerance, Margins) and min(self.tolerance) >= 0, "tolerance is Margins, none below 0"),
            (0 <= self.sensing_range <= 1e6, "sensing_range is 0 to 1e6"),
        ):
            if not holds:
                raise InputError(f"a protocol's {rule}")
        names = [self.name, self.noun, *self.regions, *self.modes, *self.conditions, *self.invariants]
        if not all(isinstance(name, str) and 0 < len(name) <= 100 for name in names):
            raise InputError("a protocol's names are text of 1 to 100 letters")
        if not all(isinstance(words, str) for words in [*(r.where for r in regions), *(m.did for m in modes)]):
            raise InputError("a region's `where` and a mode's `did` are text")
