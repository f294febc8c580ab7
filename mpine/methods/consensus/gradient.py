"""Algorithm 1: distributed projected gradient descent."""

from __future__ import annotations

import math
import re
from collections.abc import Callable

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
    summary = "the paper's Algorithm 1: projected gradient descent on the l_ij, by consensus"
    options = (*PaperAlgorithm.options, STEP)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._rule = self.settings[STEP]
        self._schedule = _constant_and_power(self._rule)

    def step(self, round_number: int) -> bool:
        x = self.mixed(round_number)
        self.objectives.descend(x, self._gamma(round_number - self.started), self.estimates)
        self.feasible.project(self.estimates)
        return False

    def _gamma(self, t: int) -> float | None:
        """None is Polyak's step, which differs from estimate to estimate."""
        if self._schedule is not None:
            return float(self._schedule[0] / t ** self._schedule[1])
        return self._asked(self._rule.value, t) if isinstance(self._rule, Given) else None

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
