"""A site with every default filled in and every name checked: a place whose robots peerwatch does not drive."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peerwatch.errors import InputError
from peerwatch.maps.floor import Floor
from peerwatch.maps.road import Road
from peerwatch.model.conduct import Conduct
from peerwatch.model.flaws import check_table
from peerwatch.model.protocol import Protocol
from peerwatch.model.rehearsal import rehearse, usual_states
from peerwatch.model.rule_set import Clause, RuleSet
from peerwatch.model.state import EXACT, Margins
from peerwatch.model.vocabulary import Vocabulary
from peerwatch.protocols.loader import Declaration
from peerwatch.scenario.scenario import NOISY_WINDOW, conduct_from
from peerwatch.scenario.site_schema import Bounds, SiteTable
from peerwatch.scenario.validation import at, entry, respelt, validate

_LONGEST_BODY = 100.0
_MOST_TICKS = 1200  # in a span that is judged as a whole
_COMMON = "radius", "map"


@dataclass(frozen=True, eq=False)
class Terms:
    """What holds for one robot. It has `rules` under a rulebook, and `conduct` under a protocol."""

    bounds: Bounds
    size: tuple[float, float] | None
    """The length and width of a rectangle inside its body, if the site gives one."""
    rules: RuleSet | None = None
    clauses: Sequence[Clause] = ()
    conduct: Conduct | None = None

    @property
    def noise(self) -> Margins:
        """Of a state that is stated at the very moment of a protocol's decision."""
        bounds, slip = self.bounds, 2 * self.bounds.clock + 1e-6
        slips = Margins(bounds.speed * slip, bounds.turn * slip, (bounds.acceleration or 0.0) * slip)
        return slips.plus(Margins(bounds.pose.position, bounds.pose.heading, bounds.pose.speed or 0.0))


class Site:
    """Make one with `load_site`."""

    def __init__(
        self, table: SiteTable, path: Path, text: str, run: str, rules: Declaration, floor: Floor, road: Road | None
    ) -> None:
        self.name, self.period, self.posts = path.stem, table.period, frozenset(table.posts)
        self.table, self.path, self.text, self.road, self._declaration = table, path, text, road, rules
        self.run = run
        """A digest of all that it says, so that peers with different sites do not take each other's word."""
        self.tolerate, self.lag = table.monitor.tolerate, int(isinstance(rules, Protocol))
        """The second is how many ticks pass before a period can be judged."""
        self.floor = floor
        self.common = self._terms(table.parameters, table.bounds)
        self._own: dict[str, Terms] = {}
        for index, robot in enumerate(table.robots):
            with at(entry("robots", index, robot.id)):
                if robot.id in self._own:
                    raise InputError("duplicate id: another robot has it already")
                given = respelt(rules.parameters, table.parameters) | respelt(rules.parameters, robot.parameters)
                self._own[robot.id] = self._terms(given, _changed(table.bounds, robot.bounds))
        self.everybody = [self.common, *self._own.values()]
        self.radius, self.speed = table.bounds.radius, max(terms.bounds.speed for terms in self.everybody)
        """The least size and the greatest speed of a body that nobody knows."""
        self.vocabulary = self.common.rules.vocabulary if self.common.rules else _vocabulary(rules)
        self.noise = Margins(*map(max, zip(*(terms.noise for terms in self.everybody), strict=True)))
        self.tolerance = table.monitor.tolerance.over(rules.tolerance) if isinstance(rules, Protocol) else EXACT
        self.window = table.monitor.window or NOISY_WINDOW
        """These three matter under a protocol only."""
        self._links = {pair for one, other in table.network.links or () for pair in ((one, other), (other, one))}
        self.needs_witnesses = bool(self.lag or self.vocabulary.regions)
        """If not, each robot's own poses prove all that can be proved."""
        self.listed = list(dict.fromkeys([*table.posts, *self._own]))

    def of(self, robot: str) -> Terms:
        return self._own.get(robot, self.common)

    def words(self, robot: str) -> Vocabulary:
        """With its own figures."""
        return rules.vocabulary if (rules := self.of(robot).rules) else self.vocabulary

    def time(self, period: int) -> float:
        return round(period * self.period, 6)

    def neighbours(self, robot: str, places: Mapping[str, tuple[float, float, str]]) -> tuple[str, ...]:
        """Whom a robot hears, given each one's stated x, y and map. With no `range` or `links`, all on its map."""
        network = self.table.network
        others = sorted(name for name, place in places.items() if name != robot and place[2] == places[robot][2])
        if network.links is not None:
            return tuple(name for name in others if (robot, name) in self._links)
        reach = math.inf if network.range is None else network.range + 1e-9
        return tuple(name for name in others if math.dist(places[robot][:2], places[name][:2]) <= reach)

    def warnings(self) -> list[str]:
        bounds, rules = self.table.bounds, self.common.rules
        judged = {clause.name for clause in self.common.clauses}
        found = [
            f"{c.name} is skipped: the map has no speed limit"
            for c in (rules.clauses if rules else ())
            if c.name not in judged
        ]
        found += [
            f"{c.name} can never be proved: it spans less than one period"
            for c in (rules.clauses if rules else ())
            if c.lasting < 0 < c.within < self.period
        ]
        if not self.needs_witnesses:
            return found
        if not self.tolerate:
            found.append("monitor.tolerate is 0, so one mislocalised robot can frame honest ones")
        found += ["bounds.detection is left out, so detections prove nothing"] * (bounds.detection is None)
        if self.lag and bounds.ghost:
            found.append("a protocol's robot may react to a ghost, so with bounds.ghost no region is taken for empty")
        return found

    def _terms(self, given: Mapping[str, Any], bounds: Bounds) -> Terms:
        declared = self._declaration
        with at("parameters"):
            given = respelt(declared.parameters, given)
            parameters = validate(declared.parameters, given)
            if ("length" in given) != ("width" in given):
                raise InputError("give both `length` and `width`, or neither")
            if (longest := max(parameters.length, parameters.width)) > _LONGEST_BODY:
                raise InputError(f"a body of {longest:g} m is too large; is it in millimetres? It must be in metres")
        size = (parameters.length, parameters.width) if "length" in given else None
        if isinstance(declared, Protocol):
            return self._conduct(declared, Terms(bounds, size, conduct=conduct_from(declared, given)))
        with at("rules"):
            rules = RuleSet(declared, given)
            rules.rehearse(blurred=True)
            if rules.needs_lanes() and self.road is None:
                raise InputError(f"{declared.name} is about lanes, so [map] needs a `road` or a `net`")
            has_limit = self.floor.has_limit or (self.road is not None and self.road.has_limit)
            clauses = [c.at(self.period) for c in rules.clauses if has_limit or not c.rule.needs_limit]
            if any(clause.within > _MOST_TICKS * self.period for clause in clauses):
                raise InputError(f"a rule spans more than {_MOST_TICKS:,} ticks; lengthen the period")
        return Terms(bounds, size, rules, clauses)

    def _conduct(self, protocol: Protocol[Any], terms: Terms) -> Terms:
        bounds = terms.bounds
        if bounds.pose.speed is None or bounds.detection is None or (bounds.clock and bounds.acceleration is None):
            raise InputError(
                f"bounds: {protocol.name} is a protocol, which needs `pose.speed`, `detection`, and with a `clock` "
                "above 0 `acceleration`"
            )
        assert terms.conduct
        with at("rules"):
            check_table(protocol.automaton)
            for state in usual_states(protocol, terms.conduct.parameters):
                rehearse(protocol, terms.conduct.parameters, state, self.period, terms.noise)
        return terms


def _vocabulary(protocol: Declaration) -> Vocabulary:
    assert isinstance(protocol, Protocol)
    return Vocabulary.of(protocol)


def _changed(common: Bounds, own: Mapping[str, Any]) -> Bounds:
    with at("bounds"):
        own, merged = respelt(Bounds, own), common.model_dump(exclude_none=True)
        for name, value in own.items():
            if name in _COMMON:
                raise InputError(f"`{name}` is about every body, so it can only be given for the whole site")
            merged[name] = (
                merged.get(name, {}) | value if isinstance(value, dict) and name in ("pose", "detection") else value
            )
        return validate(Bounds, merged)
