"""Algorithm 1: distributed projected gradient descent."""

from __future__ import annotations

import math

import numpy as np

from mpine.arrays import Floats
from mpine.methods.base import Check, Context
from mpine.methods.consensus.paper import PaperAlgorithm
from mpine.settings import Option, Rule

_MOST_RESTARTS = 30


def _parse_step(step: str) -> tuple[float, bool] | None:
    """A step's constant and whether it is divided by t; None for Polyak's step."""
    text = step.replace(" ", "")
    if text == "polyak":
        return None
    try:
        return float(text.removesuffix("/t")), text.endswith("/t")
    except ValueError:
        return math.nan, False


def _is_step(step: str) -> bool:
    parsed = _parse_step(step)
    return parsed is None or 0 < parsed[0] < math.inf


STEP = Option(
    "step",
    "polyak",
    Rule(str, _is_step, "polyak, C/t or a constant C > 0"),
    "the step size: polyak (default), C/t such as the paper's 5/t, or a constant",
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
        self._schedule = _parse_step(self.settings[STEP])
        if self._schedule is not None:
            # g and q come in each row's own units. The cap only keeps absurd steps finite.
            logarithm = np.log2(self._schedule[0]) + 2 * np.log2(self.objectives.units)
            self._constant: Floats = 2 * np.exp2(np.minimum(logarithm, 300))

    def step(self, round_number: int) -> bool:
        x = self.mix(round_number)
        g, q = self.objectives.residuals(x)
        g *= self._twice_gamma(round_number - self.started, q)
        q *= g[:, None]
        np.subtract(x, q, out=self.estimates)
        self.feasible.project(self.estimates)
        return False

    def _twice_gamma(self, t: int, q: Floats) -> Floats:
        if self._schedule is None:
            # Polyak's gamma = 1 / (2 |q|^2) zeroes the linearised g. A relaying row has q = 0.
            lengths: Floats = np.vecdot(q, q)
            lengths += 1e-200
            return np.reciprocal(lengths, lengths)
        return self._constant / t if self._schedule[1] else self._constant

    def review(self, check: Check) -> None:
        if self.is_stuck(check):
            if self.restarts >= _MOST_RESTARTS:
                self.stalled = True
            else:
                self.restarts += 1
                self.draw_estimates(check.round)
