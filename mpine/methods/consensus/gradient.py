"""Algorithm 1: distributed projected gradient descent."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from mpine import tuning
from mpine.engine.monitor import Check
from mpine.engine.problem import Problem
from mpine.errors import UserCodeError
from mpine.methods.consensus.paper_estimates import PaperAlgorithm, PaperMethod
from mpine.methods.consensus.step_size import POLYAK, STEP_SIZE, constant_and_power
from mpine.methods.method import Rounds
from mpine.options import Given, option


@dataclass(frozen=True)
class Gradient(PaperMethod):
    name = "gradient"

    step: str = option(
        POLYAK,
        STEP_SIZE,
        "the step size: polyak, C/t such as the paper's 5/t, C/t^P, or a constant",
        "S",
    )

    def new_iteration(self, problem: Problem) -> Rounds:
        return Algorithm1(self, problem)


class Algorithm1(PaperAlgorithm):
    """For t = 1, 2, ..., player i does this for each of its estimates j:

        x_i^j(t)     = sum over i', j' of w_ii'^jj' x~_i'^j'(t)
        x~_i^j(t+1)  = Proj[ x_i^j(t) - gamma_t grad l_ij(x_i^j(t)) ]

    with grad l_ij = 2 g q. When it stalls away from an equilibrium, it starts again at random.
    """

    def __init__(self, method: Gradient, problem: Problem) -> None:
        super().__init__(method, problem)
        self._schedule = constant_and_power(method.step)
        self._users_rule = method.step.value if isinstance(method.step, Given) else None

    def move(self, round_number: int) -> None:
        """Mix the estimates, step each down the gradient of its l_ij, and project it.

        The step is written into `channel.values`, of which `estimates` is a reshaped view.
        """
        x = self.mix(round_number).ravel()
        gamma = self._gamma(round_number - self.stall.started)
        self.objectives.descend(x, gamma, self.channel.values)
        self.feasible.project(self.estimates)

    def _gamma(self, t: int) -> float | None:
        """Return the step size gamma_t, or None for Polyak's step, which differs by estimate."""
        if self._schedule is not None:
            constant, power = self._schedule
            return float(constant / t**power)
        return None if self._users_rule is None else self._users_gamma(self._users_rule, t)

    def _users_gamma(self, rule: Callable[[int], float], t: int) -> float:
        """Return the user's step size. If the rule fails, record the failure and return 0."""
        try:
            gamma = float(rule(t))
            if 0 <= gamma < math.inf:
                return gamma
            problem: BaseException | str = f"expected a step size of 0 or more, not {gamma}"
        except Exception as error:
            problem = error
        self.failure = self.failure or UserCodeError.of(f"the step rule, at t = {t}", problem)
        return 0.0

    def adapt(self, check: Check) -> None:
        if not self.has_stalled(check, tuning.Paper.patience):
            return
        if self.restarts >= tuning.Paper.most_restarts:
            self.stalled = True
        else:
            self.restarts += 1
            self.draw_estimates(check.round)
