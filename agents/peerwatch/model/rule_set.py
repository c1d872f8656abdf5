"""A rulebook with its figures filled in."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

from pydantic import ValidationError

from peerwatch.errors import InputError, pick
from peerwatch.geometry.interval import Interval, outcomes, span
from peerwatch.model import vectors
from peerwatch.model.automaton import Event
from peerwatch.model.regions import Headway, Itself, Outline, Sector, Shape, Strip, ZoneShape
from peerwatch.model.rules import Rule, Rulebook, Vehicle
from peerwatch.model.state import State
from peerwatch.model.vocabulary import Vocabulary

MAX_WITHIN = 60.0  # seconds; that much of the recording is held in memory
_LARGEST = 1e6
_ON_LANES = (Strip, Headway)
_TICK = 1e-5  # seconds; times that differ by less were typed the same


class Clause(NamedTuple):
    """One rule, ready to be judged."""

    name: str
    number: int
    rule: Rule[Any]
    event: Event
    legal: int
    """The occupancy vectors under which the event is false although its conditions hold."""
    lasting: float
    """The rule is broken only by what goes on for longer than this."""
    within: float
    """The longest span that is judged as a whole, for a rule with a change or a share; else 0."""
    share: float
    did: str

    @property
    def regions(self) -> int:
        return self.event.occupied | self.event.empty

    def at(self, period: float) -> "Clause":
        """With room for one span of whole periods, which the rule's own figures may leave none for."""
        least = (math.floor(self.lasting / period) + 1) * period + _TICK
        return self._replace(within=max(self.within, least)) if self.within and self.lasting > 0 else self


class RuleSet:
    def __init__(self, book: Rulebook[Any], figures: Mapping[str, Any] | None = None) -> None:
        self.book = book
        try:
            chosen = {pick(key, book.parameters.model_fields, "parameter"): v for key, v in (figures or {}).items()}
            self.parameters = book.parameters.model_validate(chosen, strict=False)
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(f"{book.name}: {'.'.join(map(str, fault['loc']))}: {fault['msg']}") from None
        except ValueError as error:
            raise InputError(f"{book.name}: {error}") from None
        self.regions = len(book.regions)
        self._zones, self._conditions = list(book.regions.items()), list(book.conditions.values())
        self.clauses = [self._clause(number, *rule) for number, rule in enumerate(book.rules.items())]
        self.vocabulary = Vocabulary(
            protocol=book.name,
            noun=book.noun,
            regions={name: self._words(zone.where) or f"in its {name} region" for name, zone in book.regions.items()},
            modes={clause.name: clause.did for clause in self.clauses},
        )

    def conditions(self, vehicle: Vehicle) -> int:
        return sum([1 << bit for bit, holds in enumerate(self._conditions) if holds(vehicle, self.parameters)])

    def changes(self, clause: Clause, before: Vehicle, after: Vehicle) -> bool:
        return clause.rule.change is None or bool(clause.rule.change(before, after, self.parameters))

    def shape(self, region: int, vehicle: Vehicle) -> ZoneShape:
        name, zone = self._zones[region]
        shape = zone.shape(vehicle, self.parameters)
        if flaw := _flaw(shape):
            raise InputError(f"{self.book.name}: region {name} must {flaw}, not {shape!r:.200}")
        return shape

    @cached_property
    def takes_ranges(self) -> bool:
        """Whether its functions can be run on numbers that are known only within bounds. An audit's need not."""
        try:
            self.rehearse(blurred=True)
        except (TypeError, InputError):
            return False
        return True

    def needs_lanes(self) -> bool:
        return bool(self._shaped(Strip) | self._shaped(Headway))

    def own_places(self) -> int:
        """The regions that are where the target says that it is."""
        return self._shaped(Itself)

    def _shaped(self, kind: type) -> int:
        usual = Vehicle(1.0, self.parameters.length, self.parameters.width, 0, 30.0)
        return sum(1 << region for region in range(self.regions) if isinstance(self.shape(region, usual), kind))

    def rehearse(self, blurred: bool = False) -> list[str]:
        """Calls every function on some ordinary vehicles, so that a fault shows early. Returns a line for each rule.

        With `blurred` their numbers are ranges, as they are on a site.
        """
        blur: Callable[[float], Any] = (lambda value: Interval(0.9 * value, value + 0.1)) if blurred else float
        size = self.parameters.length, self.parameters.width
        cast = [Vehicle(blur(speed), *size, lane, 30.0) for speed, lane in product((0.0, 20.0, 40.0), (0, 1))]
        for vehicle, change in product(cast, (-1, 0, 1)):
            outcomes(self.conditions, vehicle._replace(lane_change=change))
        for vehicle, region in product(cast, range(self.regions)):
            outcomes(self.shape, region, vehicle)
        for clause, before, after in product(self.clauses, cast, cast):
            outcomes(self.changes, clause, before, after._replace(moved=after.speed, elapsed=1.0, allowed=blur(30.0)))
        noun, words = self.book.noun, self.vocabulary
        return [f"{c.name}: a {noun} {words.breach(c.number, *c.event[:2])}" for c in self.clauses]

    def _clause(self, number: int, name: str, rule: Rule[Any]) -> Clause:
        most = MAX_WITHIN if rule.within or rule.share else 1e9
        least, within = (
            self._figure(timer, 0.0, most, f"the timer of {name} must be 0 to {most:g} seconds")
            for timer in (rule.more_than or rule.at_least, rule.within)
        )
        share = self._figure(rule.share, 1.0, 1.0, f"the share of {name} must be above 0 and up to 1")
        if not share or (rule.within and least > within):
            raise InputError(f"{self.book.name}: {name} needs a share above 0, and at_least no more than within")
        event = self.book.events[name]
        legal = vectors.matching(self.regions) & ~vectors.matching(self.regions, event.occupied, event.empty)
        lasting = least + _TICK if rule.more_than else least - _TICK
        longest = max(least, within) + _TICK if rule.within or share < 1 else 0.0
        did = self._words(rule.did) or f"broke the rule {name}"
        return Clause(name, number, rule, event, legal, lasting, longest, share, did)

    def _figure(self, function: Callable[[Any], float] | None, usual: float, most: float, must: str) -> float:
        value = function(self.parameters) if function else usual
        if not (isinstance(value, int | float) and 0 <= value <= most):
            raise InputError(f"{self.book.name}: {must}, not {value!r}")
        return value

    def _words(self, template: str) -> str:
        try:
            return template.format_map(dict(self.parameters))
        except (LookupError, ValueError, TypeError, AttributeError) as error:
            cause = f"{error} is not a parameter" if isinstance(error, KeyError) else error
            raise InputError(f"{self.book.name}: the words {template!r} cannot be filled in: {cause}") from None


def _flaw(shape: object) -> str | None:
    if isinstance(shape, Outline):
        with suppress(TypeError, ValueError):
            if (polygon := shape.place(State(0.0, 0.0, 0.0, 0.0))).is_valid and 0 < polygon.length < _LARGEST:
                return None
        return "be an Outline of three or more (ahead, left) pairs of plain numbers, whose sides do not cross"
    if isinstance(shape, _ON_LANES) and all(type(side) in (int, float) and abs(side) < _LARGEST for side in shape):
        return None  # an audit asks at every sample
    if not isinstance(shape, Shape | Headway | Itself) or not all(
        isinstance(side, int | float | Interval) for side in shape
    ):
        return "be a Strip, Headway, Sector, Rectangle or Outline of numbers, or Itself()"
    if not all(abs(span(side)).high < _LARGEST for side in shape):
        return "have a finite length"
    return (
        "end after it starts" if isinstance(shape, Sector) and span(shape.end).high <= span(shape.start).low else None
    )
