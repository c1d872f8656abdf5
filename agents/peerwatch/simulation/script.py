"""An attacker that a user's file drives. Only that robot's process loads the file, and no message ever names one."""

import sys
import traceback
import types
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import count
from numbers import Real
from pathlib import Path
from typing import Any

from shapely.geometry.base import BaseGeometry

from peerwatch.errors import InputError, PeerwatchError, pick
from peerwatch.messages.models import Body, Roster, View
from peerwatch.model.conduct import Conduct
from peerwatch.model.control import Control, Feedback, Ramp, advance
from peerwatch.model.state import Margins, Me, State
from peerwatch.scenario.scenario import conduct_from
from peerwatch.simulation.driver import Driver, occupants
from peerwatch.simulation.sensing import sight_from
from peerwatch.simulation.walls import walls_from
from peerwatch.textfiles import read_text

_MAX_SOURCE = 1 << 20
_numbers = count()


@dataclass(frozen=True)
class Other:
    """A robot as the script's own detects it."""

    id: str
    x: float
    y: float
    heading: float
    speed: float
    lane: int
    _reckon: Callable[[], BaseGeometry] = field(repr=False)

    @cached_property
    def sees(self) -> BaseGeometry:
        """Where it would detect a centre, reckoned from its public senses and the bodies that the script's sees."""
        return self._reckon()


@dataclass(frozen=True)
class Own:
    """The script's robot."""

    id: str
    x: float
    y: float
    heading: float
    speed: float
    lane: int
    parameters: Any
    period: float
    tolerance: Margins
    mode: str
    """The one that the rules now ask for."""
    regions: Mapping[str, BaseGeometry]
    lawful: Callable[..., Control] = field(repr=False)
    """What the rules ask for. With `right=True`, what they would if that region were occupied; with False, empty."""


def compiled(file: str) -> types.CodeType:
    """Runs nothing. Raises InputError."""
    source = read_text(Path(file), _MAX_SOURCE)
    try:
        return compile(source, file, "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{file}, line {getattr(error, 'lineno', None) or 1}: {error.args[0]}") from None


class Script:
    """Each has its own copy of the file's variables, so robots that share a process do as they would apart."""

    def __init__(self, file: str) -> None:
        self._file, self._line, code = file, 1, compiled(file)
        module = types.ModuleType(f"peerwatch_script_{next(_numbers)}")
        module.__file__ = file
        sys.modules[module.__name__] = module  # where a dataclass looks up its annotations
        try:
            with self._blamed():
                exec(code, module.__dict__)
        finally:
            del sys.modules[module.__name__]
        if not callable(drive := getattr(module, "drive", None)):
            raise InputError(f"{file}: must define `drive(me, others, time)`")
        self._drive = drive
        self._line = drive.__code__.co_firstlineno if isinstance(drive, types.FunctionType) else 1

    def move(self, me: Own, others: list[Other], time: float) -> tuple[Control, State] | None:
        with self._blamed():
            if (control := self._drive(me, others, time)) is None:
                return None
            if not isinstance(control, Control) or not all(map(_is_law, control)):
                raise InputError(
                    f"`drive` must return None or a Control, such as Control(speed=Ramp(1.0)), not {control!r:.80}"
                )
            return control, State(*map(float, advance(State(me.x, me.y, me.heading, me.speed), control, me.period)))

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            lines = [
                frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == self._file
            ]
            cause = str(error) if isinstance(error, PeerwatchError) else f"{type(error).__name__}: {error}"
            raise InputError(f"{self._file}, line {lines[-1] if lines else self._line}: {cause}") from None


class ScriptedDriver(Driver):
    """`roster` gives the one that holds now."""

    def __init__(
        self,
        script: Script,
        from_period: int,
        roster: Callable[[], Roster | None],
        conduct: Conduct,
        duration: float,
        mode: str | None = None,
    ) -> None:
        super().__init__(conduct, duration, mode)
        self._script, self._from_period, self._roster = script, from_period, roster

    def answer(self, view: View) -> tuple[str, State]:
        if view.period < self._from_period or (roster := self._roster()) is None:
            return super().answer(view)
        conduct, state, names = self._conduct, view.state, self._conduct.automaton.regions
        vector, lane = self._encode(view.period, state, occupants(view)), conduct.lane(state)
        ruled, offered = self._next_mode(view.period, state, vector), list[tuple[Control, int]]()

        def lawful(**occupied: bool) -> Control:
            pretended = vector
            for name, holds in occupied.items():
                bit = 1 << names.index(pick(name, names, "region"))
                pretended = pretended | bit if holds else pretended & ~bit
            mode = self._next_mode(view.period, state, pretended)
            offered.append((conduct.laws[mode](Me(*state, lane, lane), conduct.parameters), mode))
            return offered[-1][0]

        terms = conduct.parameters, self._duration, roster.settings.tolerance, conduct.automaton.modes[ruled]
        me = Own(view.robot, *state, lane, *terms, self._regions(state, roster), lawful)
        others = [
            Other(body.id, *body.state, conduct.lane(body.state), partial(self._reckoned, body, view, roster))
            for body in view.bodies
            if body.id is not None
        ]
        if (moved := self._script.move(me, others, view.period * self._duration)) is None:
            return super().answer(view)
        # One that pretends is then in the mode that it pretended to, so that the rules go on from there.
        mode = next((mode for control, mode in offered if control is moved[0]), ruled)
        return self._enter(view.period, state, mode), moved[1]

    def _regions(self, state: State, roster: Roster) -> dict[str, BaseGeometry]:
        walls, found = walls_from(roster.settings.walls), {}
        for name, figure in zip(self._conduct.automaton.regions, self._conduct.regions(state), strict=True):
            found[name] = walls.cut(figure, state) if walls else figure.inner()
        return found

    def _reckoned(self, other: Body, view: View, roster: Roster) -> BaseGeometry:
        assert other.id is not None
        parameters = self._conduct.parameters
        itself = Body(id=view.robot, state=view.state, length=parameters.length, width=parameters.width)
        bodies = (itself, *(body for body in view.bodies if body is not other))
        theirs = view.model_copy(update={"robot": other.id, "state": other.state, "bodies": bodies})
        regions = conduct_from(self._conduct.protocol, roster.members[other.id].parameters).regions(other.state)
        return sight_from(theirs, roster, regions).cleared


def _is_law(law: object) -> bool:
    if isinstance(law, Ramp):
        return all(isinstance(term, Real) for term in law)
    return isinstance(law, Feedback) and all(isinstance(term, Real) or callable(term) for term in law)
