"""Algorithm 1: distributed projected gradient descent."""

from __future__ import annotations

import math
import re
from collections.abc import Callable

import numpy as np

from mpine.arrays import Floats
from mpine.errors import UserCodeError
from mpine.methods.base import Check, Context
from mpine.methods.consensus.paper import PaperAlgorithm
from mpine.settings import FUNCTION, Given, Option, Rule

_MOST_RESTARTS = 30


_NUMBER = r"[\d.]++(?:[eE][-+]?\d++)?"
_RULE = re.compile(rf"\+?({_NUMBER})(?:(/t)(?:(?:\^|\*\*)\(?({_NUMBER})\)?)?|(/sqrt\(t\)))?")


def _constant_and_power(step: str) -> tuple[float, float] | None:
    """C and P of a step size C / t^P."""
    match = _RULE.fullmatch(step.replace(" ", "").replace("_", ""))
    if match is None:
        return None
    try:
        constant, power = float(match[1]), 0.5 if match[4] else float(match[3] or bool(match[2]))
    except ValueError:
        return None
    return (constant, power) if 0 < constant < math.inf and power <= 10 else None


def _is_step(step: str) -> bool:
    return step.strip() in ("polyak", FUNCTION) or _constant_and_power(step) is not None


STEP = Option(
    "step",
    "polyak",
    Rule(str, _is_step, "polyak, C/t, C/t^P or a constant C > 0"),
    "the step size: polyak (default), C/t such as the paper's 5/t, C/t^P, or a constant",
    "S",
)


class Gradient(PaperAlgorithm):
    """For t = 1, 2, ..., player i does this for each of its estimates j:

        x_i^j(t)     = sum over i', j' of w_ii'^jj' x~_i'^j'(t)
        x~_i^j(t+1)  = Proj[ x_i^j(t) - gamma_t grad l_ij(x_i^j(t)) ]

    with grad l_ij = 2 g q. When it stalls away from an equilibrium, it starts again at random.
    """

    name = "gradient"
    summary = "the paper's Algorithm 1: projected gradient descent on the l_ij, over W'"
    options = (*PaperAlgorithm.options, STEP)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._rule = self.settings[STEP]
        self._schedule = _constant_and_power(self._rule)

    def step(self, round_number: int) -> bool:
        x = self.mixed(round_number)
        g, q = self.objectives.residuals(x)
        g *= self._twice_gamma(round_number - self.started, q)
        q *= g[:, None]
        np.subtract(x, q, out=self.estimates)
        self.feasible.project(self.estimates)
        return False

    def _twice_gamma(self, t: int, q: Floats) -> Floats:
        """For each row, in the units in which its g and q come."""
        if self._schedule is not None:
            gamma = self._schedule[0] / t ** self._schedule[1]
        elif isinstance(self._rule, Given):
            gamma = self._asked(self._rule.value, t)
        else:
            # Polyak's gamma = 1 / (2 |q|^2) zeroes the linearised g. A relaying row has q = 0.
            return np.reciprocal(np.vecdot(q, q) + 1e-200)  # type: ignore[no-any-return]
        units = self.objectives.units
        with np.errstate(over="ignore"):  # the cap only keeps absurd steps finite
            twice: Floats = 2 * np.minimum(gamma * units * units, 2.0**300)
        return twice

    def _asked(self, rule: Callable[[int], float], t: int) -> float:
        try:
            if 0 <= (gamma := float(rule(t))) < math.inf:
                return gamma
            problem: BaseException | str = f"expected a step size of 0 or more, not {gamma}"
        except Exception as error:
            problem = error
        self.failure = self.failure or UserCodeError.of(f"the step rule, at t = {t}", problem)
        return 0.0

    def review(self, check: Check) -> None:
        if self.is_stuck(check):
            if self.restarts >= _MOST_RESTARTS:
                self.stalled = True
            else:
                self.restarts += 1
                self.draw_estimates(check.round)
