"""When an attacker first departs from the rules."""

import math

from peerwatch.errors import InputError
from peerwatch.messages.models import Motion, View
from peerwatch.model.conduct import Conduct
from peerwatch.model.state import Margins
from peerwatch.simulation.driver import Driver

_SAME = 1e-6  # the integrator's own error; motions that differ by less are one motion


class Twin:
    """An attacker without its attack. It is given the attacker's views until their motions part."""

    def __init__(self, conduct: Conduct, duration: float, mode: str | None, tolerance: Margins) -> None:
        self.departed: int | None = None
        self._conduct, self._tolerance, self._driver = conduct, tolerance, Driver(conduct, duration, mode)

    def compare(self, view: View, motion: Motion) -> None:
        if self.departed is None and not self._is_lawful(view, motion):
            self.departed = motion.period

    def _is_lawful(self, view: View, motion: Motion) -> bool:
        try:
            _, lawful = self._driver.answer(view)
            # A car that starts over its limit and holds its speed moves as the laws say, and still breaks the rules.
            breaks = self._conduct.broken_invariant(motion.state, self._tolerance) is not None
        except (InputError, ArithmeticError, ValueError):  # a guest may choose a state in which no law is defined
            return False
        return not breaks and math.dist(lawful, motion.state) <= _SAME
