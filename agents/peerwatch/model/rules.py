"""Rules that bound behaviour, for drivers who follow no control law. `monitor` and `audit` judge by them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Generic, NamedTuple, TypeVar

from peerwatch.errors import InputError
from peerwatch.model.automaton import Event, parse_event
from peerwatch.model.protocol import Parameters
from peerwatch.model.regions import ZoneShape
from peerwatch.model.vectors import MAX_REGIONS

MAX_RULES = 32

P = TypeVar("P", bound=Parameters)


class Vehicle(NamedTuple):
    """What a rulebook's functions know of a vehicle or robot at one tick.

    Where measurements have errors, a number is the range that it may lie in, and a rule must be broken for all of it.
    """

    speed: float
    length: float
    width: float
    lane: int
    """How many lanes lie on its right."""
    speed_limit: float
    """Infinite where none is known."""
    lane_change: int = 0
    """+1 or −1 if it has moved left or right since the sample before. Only conditions get it; elsewhere it is 0."""
    areas: frozenset[str] = frozenset()
    """The kinds of the map's areas that hold its centre."""
    moved: float = 0.0
    """Metres in a straight line from where it was `before`. Only the `after` of a change has this and the next two."""
    elapsed: float = 0.0
    allowed: float = 0.0
    """Metres that it may cover in that time, at the highest speed limit that it met."""
    free_road: float = math.inf
    """Metres ahead for which the map gives no cause to slow: a lower limit, a light, a junction, a bend, an end."""
    may_keep_right: bool = True
    """There is a lane on its right that it may enter, and that leads where its own does."""
    held: float = 0.0
    """Seconds for which it has said that it is paused, stopped or has no order. This and the next two need VDA 5050."""
    past_base: float = 0.0
    """Metres that it has gone on from its last released node."""
    off_corridor: float = 0.0
    slower: tuple[tuple[float, float], ...] = ()
    """The metres to, and the speed of, each ahead in its lane that may be slower than it and than all between.

    One that brakes counts as standing. Only an audit gives this and the rest.
    """
    cut_off: float = math.inf
    """Seconds since the vehicle ahead came into its path, by no change of lane of its own."""
    drops_back: bool = False
    """After that, it brakes or may be the slower of the two."""


@dataclass(frozen=True)
class Zone(Generic[P]):
    """A rulebook's region. `where` ends the phrase "somebody …", and may name `{parameters}`."""

    shape: Callable[[Vehicle, P], ZoneShape]
    where: str = ""


@dataclass(frozen=True)
class Rule(Generic[P]):
    """Broken by a vehicle for which the event `when` holds. `did` follows "vehicle 7 …", and may name `{parameters}`.

    With no timer, one sample is enough. With `more_than` or `at_least`, the event must hold at every sample for that
    many seconds. With `within` and `change`, it must hold from one sample to a later one, at most that many seconds
    apart, of which `change(before, after, parameters)` is true; with `at_least` as well, they are at least that far
    apart. With `share`, the event need only hold at that share of the samples.
    """

    when: str
    did: str = ""
    _: KW_ONLY
    more_than: Callable[[P], float] | None = None
    at_least: Callable[[P], float] | None = None
    within: Callable[[P], float] | None = None
    change: Callable[[Vehicle, Vehicle, P], bool] | None = None
    in_one_lane: bool = False
    """A change of lane starts the timer again."""
    needs_limit: bool = False
    """The rule is skipped, with a notice, where no speed limit is known."""
    share: Callable[[P], float] | None = None

    def __post_init__(self) -> None:
        timers = [timer for timer in (self.more_than, self.at_least, self.within) if timer is not None]
        if len(timers) > 1 and self.more_than is not None:
            raise InputError("a rule with more_than has neither at_least nor within")
        if self.share is not None and not (timers and callable(self.share)):
            raise InputError("a rule's share needs a timer, and is a function such as `lambda p: 0.8`")
        if not all(map(callable, timers)):
            raise InputError("a rule's timer is a function of the parameters, such as `lambda p: 2.0`")
        if self.change is not None and not callable(self.change):
            raise InputError("a rule's change is a function, such as `lambda before, after, p: ...`")
        if (self.within is None) != (self.change is None):
            raise InputError("a rule has both of within and change, or neither")


@dataclass(frozen=True, eq=False, kw_only=True)
class Rulebook(Generic[P]):
    """A protocol of rules. Its events are written as in a Protocol's table: "fast and not ahead"."""

    name: str
    parameters: type[P]
    rules: Mapping[str, Rule[P]]
    regions: Mapping[str, Zone[P]] = field(default_factory=dict)
    conditions: Mapping[str, Callable[[Vehicle, P], bool]] = field(default_factory=dict)
    noun: str = "vehicle"
    events: Mapping[str, Event] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self._check_form()
        if not 1 <= len(self.rules) <= MAX_RULES:
            raise InputError(f"a rulebook has 1 to {MAX_RULES} rules, not {len(self.rules)}")
        if len(self.regions) > MAX_REGIONS:
            raise InputError(f"a rulebook has at most {MAX_REGIONS} regions, not {len(self.regions)}")
        if both := self.regions.keys() & self.conditions.keys():
            raise InputError(f"{min(both)!r} names both a region and a condition")
        events = {}
        for name, rule in self.rules.items():
            try:
                events[name] = parse_event(rule.when, list(self.regions), list(self.conditions))
            except ValueError as error:
                raise InputError(f"rule {name}: {error}") from None
        object.__setattr__(self, "events", events)

    def _check_form(self) -> None:
        rules, zones = self.rules.values(), self.regions.values()
        if not (isinstance(self.parameters, type) and issubclass(self.parameters, Parameters)):
            raise InputError("a rulebook's parameters are a subclass of Parameters")
        if not all(isinstance(rule, Rule) for rule in rules):
            raise InputError("a rulebook's rules are each Rule(...)")
        if not all(isinstance(zone, Zone) and callable(zone.shape) for zone in zones):
            raise InputError("a rulebook's regions are each Zone(lambda me, p: Strip(...))")
        if not all(map(callable, self.conditions.values())):
            raise InputError("a rulebook's conditions are functions")
        words = [self.name, self.noun, *self.rules, *self.regions, *self.conditions, *(zone.where for zone in zones)]
        if not all(isinstance(text, str) for text in [*words, *(text for r in rules for text in (r.when, r.did))]):
            raise InputError("a rulebook's names, events and words are text")
