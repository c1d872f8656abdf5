"""What an evaluation runs: a scenario under each setting of a grid, with each seed."""

import hashlib
import json
import math
import tomllib
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from peerwatch.errors import InputError, explained, pick
from peerwatch.model.protocol import Protocol
from peerwatch.model.state import EXACT, Margins
from peerwatch.protocols.loader import is_file
from peerwatch.scenario.advice import TRACKER
from peerwatch.scenario.crowd import denser
from peerwatch.scenario.scenario import Scenario, check_start, conduct_from
from peerwatch.scenario.scenario_file import ScenarioFile
from peerwatch.scenario.toml_schema import Attack
from peerwatch.scenario.validation import at, validate

MAX_SETTINGS = 1000
MAX_RUNS = 1_000_000

_USUAL = {"decoder": "0.3", "speeder": "1.2"}
_KEYS = {"range": "sensing.range", "loss": "network.loss"}

Setting = tuple[tuple[str, str], ...]
"""Each axis of the grid with its value, as typed."""


class Plan:
    """An axis is noise, range, loss, density, attack, alpha, or any dotted key of the scenario."""

    def __init__(self, source: str, axes: Mapping[str, Sequence[str]], periods: int | None = None) -> None:
        self._file = ScenarioFile(source)
        self._fixed: dict[str, Any] = {} if periods is None else {"periods": periods}
        self.base = self._file.scenario(self._fixed)
        self.axes = {name: list(dict.fromkeys(values)) for name, values in axes.items()}
        if "attack" in self.axes:
            self.axes["attack"] = _spelt_out(self.axes["attack"], self.base.protocol, "alpha" in self.axes)
        if "seed" in self.axes:
            raise InputError("the seed is not a setting; use --seed and --seeds")
        if (size := math.prod(map(len, self.axes.values()))) > MAX_SETTINGS:
            raise InputError(f"the grid has {size:,} settings, and the limit is {MAX_SETTINGS:,}")
        chosen = (dict(zip(self.axes, values, strict=True)) for values in product(*self.axes.values()))
        self.settings: list[Setting] = list(dict.fromkeys(map(_without_idle_alpha, chosen)))

    def runs(self, first_seed: int | None, seeds: int) -> list[tuple[Setting, int]]:
        """Checks every setting. One that leaves nothing to chance is run once, since copies would fake confidence."""
        if seeds * len(self.settings) > MAX_RUNS:
            raise InputError(f"that is {seeds * len(self.settings):,} runs, and the limit is {MAX_RUNS:,}")
        first = self.base.seed if first_seed is None else first_seed
        seeded = set()
        for setting in self.settings:
            scenario = self.scenario(setting, first)
            if scenario.periods is None:
                raise InputError(f"{scenario.name} never ends; give --periods")
            noisy = any(robot.senses and robot.senses.noise != EXACT for robot in scenario.robots)
            if noisy or 0 < scenario.loss < 1 or self._file.tables(self._overrides(setting)).crowd:
                seeded.add(setting)
        return [
            (setting, seed)
            for seed in range(first, first + seeds)
            for setting in self.settings
            if seed == first or setting in seeded
        ]

    def scenario(self, setting: Setting, seed: int) -> Scenario:
        with at(f"with {label(setting) or f'seed {seed}'}"):
            scenario = self._file.scenario({**self._overrides(setting), "seed": seed})
            values = dict(setting)
            if "attack" in values or "alpha" in values:
                return _attacked(scenario, values.get("attack", "decoder"), values.get("alpha"))
            return scenario

    def fingerprint(self) -> str:
        """Differs whenever the same setting and seed could give another run."""
        base = self.base
        own = (base.folder / base.protocol_name).read_bytes() if is_file(base.protocol_name) else b""
        scripts = [robot.attack.file for robot in base.robots if robot.attack and robot.attack.file]
        scripts += [text.removeprefix("script:") for text in self.axes.get("attack", ()) if text.startswith("script:")]
        for script in dict.fromkeys(scripts):
            with explained(script):
                own += Path(script).read_bytes()
        return hashlib.sha256(
            json.dumps([base.text, self._fixed, self.axes]).encode() + own + b"".join(base.walls)
        ).hexdigest()

    def _overrides(self, setting: Setting) -> dict[str, Any]:
        overrides, values = dict(self._fixed), dict(setting)
        for name, text in setting:
            if name == "noise":
                overrides["sensing.noise"] = _noise(text)._asdict()
            elif name in _KEYS:
                overrides[_KEYS[name]] = _number(text)
            elif name not in ("density", "attack", "alpha"):
                overrides[name] = _value(text)
        if "density" in values:
            density, tables = _number(values["density"]), self._file.tables(overrides)
            if not tables.crowd or not tables.crowd.count:
                raise InputError(f"{self.base.name} has no [crowd] whose density could change")
            if not 0 < density <= 1000:
                raise InputError("a density is above 0 and at most 1000 times the crowd's own")
            count, spacing = denser(tables.crowd, density, bool(self.base.protocol.lanes), tables.stage)
            overrides.update({"crowd.count": count, "crowd.spacing": spacing})
        return overrides


def label(setting: Setting) -> str:
    return ", ".join(f"{name} {value}" for name, value in setting)


def captions(name: str, settings: Collection[Setting]) -> tuple[str, dict[Setting, str]]:
    """A title with what all the settings share, and a label for each with the rest."""
    shared = tuple(pair for pair in next(iter(settings)) if all(pair in setting for setting in settings))
    labels = {setting: label(tuple(pair for pair in setting if pair not in shared)) for setting in settings}
    return f"{name} with {label(shared)}" if shared else name, labels


def _without_idle_alpha(values: dict[str, str]) -> Setting:
    """Only a decoder attack has an α, so the others are run once and not once for each."""
    idle = values.get("attack", "decoder") != "decoder"
    return tuple((name, value) for name, value in values.items() if not (idle and name == "alpha"))


def _spelt_out(attacks: Sequence[str], protocol: Protocol[Any], has_alpha: bool) -> list[str]:
    """Each as `kind:argument`. A kind alone stands for every region, or for its usual argument."""
    kinds = ["phantom", "blind"]
    kinds += ["decoder"] * any(mode.effort for mode in protocol.modes.values())
    kinds += ["speeder"] * ("max_speed" in protocol.parameters.model_fields)
    found = []
    for text in attacks:
        word, _, argument = text.partition(":")
        with at("--attack"):
            chosen = pick(word, ["phantom", "blind", "decoder", "speeder", "script", "none", "all"], "attack")
            if argument and chosen in ("none", "all"):
                raise InputError(f"{chosen} takes nothing after it")
            if chosen == "script" and not argument.strip():
                raise InputError("name the file, as in script:sly.py")
            for kind in kinds if chosen == "all" else [chosen]:
                if kind in ("phantom", "blind"):
                    regions = [pick(argument, protocol.regions, "region")] if argument else protocol.regions
                    found += [f"{kind}:{region}" for region in regions]
                elif kind == "none" or (kind == "decoder" and has_alpha and not argument):
                    found.append(kind)
                else:
                    found.append(f"{kind}:{argument.strip() or _USUAL[kind]}")
    if has_alpha and "decoder" not in found:
        raise InputError("--alpha is for the decoder attack; add `decoder` to --attack")
    return list(dict.fromkeys(found))


def _attacked(scenario: Scenario, text: str, alpha: str | None) -> Scenario:
    """The same attackers, from the same periods, with another attack."""
    kind, _, argument = text.partition(":")
    fields: dict[str, Any] = {"kind": kind}
    if kind in _USUAL:
        fields["alpha" if kind == "decoder" else "factor"] = _number(alpha or argument)
    else:
        fields["file" if kind == "script" else "region"] = argument
    attack = None if kind == "none" else validate(Attack, fields).fitted(scenario.protocol).located(Path())
    if attack and not any(robot.attack for robot in scenario.robots):
        raise InputError(f"{scenario.name} has no attacker; give a robot an `attack`, or the crowd `attackers`")
    robots = []
    for robot in scenario.robots:
        if robot.attack and attack:
            robot = replace(robot, attack=attack.model_copy(update={"from_period": robot.attack.from_period}))
        elif robot.attack and robot.state:
            with at(f"robot {robot.id}"):
                check_start(conduct_from(scenario.protocol, robot.parameters), robot.state, scenario.tolerance)
            robot = replace(robot, attack=None)
        robots.append(robot)
    return replace(scenario, robots=tuple(robots))


def _noise(text: str) -> Margins:
    """One number is the position's error, with the others in a real tracker's proportions."""
    numbers = [_number(part) for part in text.split("/")]
    if len(numbers) == 1:
        return Margins(*(round(numbers[0] * bound / TRACKER.position, 12) for bound in TRACKER))
    if len(numbers) != 3:
        raise InputError("a noise is METRES, or METRES/RADIANS/SPEED")
    return Margins(*numbers)


def _number(text: str) -> float:
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    raise InputError(f"{text[:80]!r} is not a number")


def _value(text: str) -> Any:
    """As in the file, except that a word needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text
