"""A rulebook with its figures filled in."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

from pydantic import ValidationError

from peerwatch.errors import InputError, pick
from peerwatch.model import vectors
from peerwatch.model.automaton import Event
from peerwatch.model.regions import Strip
from peerwatch.model.rules import Rule, Rulebook, Vehicle
from peerwatch.model.vocabulary import Vocabulary

MAX_WITHIN = 60.0  # seconds; that much of the recording is held in memory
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
    """The rule is broken once its event has held for longer than this."""
    within: float
    did: str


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
            noun="vehicle",
            regions={name: self._words(zone.where) or f"in its {name} region" for name, zone in book.regions.items()},
            modes={clause.name: clause.did for clause in self.clauses},
        )

    def conditions(self, vehicle: Vehicle) -> int:
        return sum([1 << bit for bit, holds in enumerate(self._conditions) if holds(vehicle, self.parameters)])

    def strip(self, region: int, vehicle: Vehicle) -> Strip:
        name, zone = self._zones[region]
        strip = zone.shape(vehicle, self.parameters)
        if not (isinstance(strip, Strip) and all(isinstance(side, int | float) for side in strip)):
            raise InputError(f"{self.book.name}: region {name} must be a Strip of numbers, not {strip!r}")
        if not math.isfinite(strip.ahead + strip.behind):
            raise InputError(f"{self.book.name}: region {name} must have a finite length, not {strip!r}")
        return strip

    def rehearse(self) -> list[str]:
        """Calls every function on some ordinary vehicles, so that a fault shows early. Returns a line for each rule."""
        size = self.parameters.length, self.parameters.width
        cast = [Vehicle(speed, *size, lane, 30.0) for speed, lane in product((0.0, 20.0, 40.0), (0, 1))]
        for vehicle, change in product(cast, (-1, 0, 1)):
            self.conditions(vehicle._replace(lane_change=change))
        for vehicle, region in product(cast, range(self.regions)):
            self.strip(region, vehicle)
        for clause, before, after in product(self.clauses, cast, cast):
            if clause.rule.change:
                clause.rule.change(before, after, self.parameters)
        return [f"{c.name}: a vehicle {self.vocabulary.breach(c.number, *c.event[:2])}" for c in self.clauses]

    def _clause(self, number: int, name: str, rule: Rule[Any]) -> Clause:
        timer = rule.more_than or rule.at_least or rule.within
        seconds, most = timer(self.parameters) if timer else 0.0, MAX_WITHIN if rule.within else 1e9
        if not (isinstance(seconds, int | float) and 0 <= seconds <= most):
            raise InputError(f"{self.book.name}: the timer of {name} must be 0 to {most:g} seconds, not {seconds!r}")
        event = self.book.events[name]
        legal = vectors.matching(self.regions) & ~vectors.matching(self.regions, event.occupied, event.empty)
        lasting = seconds + _TICK if rule.more_than else seconds - _TICK if rule.at_least else -_TICK
        did = self._words(rule.did) or f"broke the rule {name}"
        return Clause(name, number, rule, event, legal, lasting, seconds + _TICK if rule.within else 0.0, did)

    def _words(self, template: str) -> str:
        try:
            return template.format_map(dict(self.parameters))
        except (LookupError, ValueError, TypeError, AttributeError) as error:
            cause = f"{error} is not a parameter" if isinstance(error, KeyError) else error
            raise InputError(f"{self.book.name}: the words {template!r} cannot be filled in: {cause}") from None
