"""The step rule of `descent` in which all players cool together, and start again together."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from mpine import kernels, tuning
from mpine.arrays import Floats
from mpine.engine.goal import lemma_1_tau
from mpine.engine.monitor import Check, Observation
from mpine.engine.problem import Problem
from mpine.kernels.blocks import Regrets
from mpine.methods.consensus.start import warm_start
from mpine.methods.consensus.temperatures import Temperatures
from mpine.methods.stall import StallRule
from mpine.network.share import SendBack
from mpine.state import ByPlayer, Ledger
from mpine.tuning import Regime


def shortfall(problem: Problem, check: Check) -> float:
    """By what factor the check misses the goal."""
    goal = problem.goal
    return max(
        problem.badness(check, goal) / goal.tolerance,
        (check.disagreement or 0) / goal.consensus_tol,
    )


class Cooled:
    """With x a player's strategy and X its profile, the residual of l_ij is

        g_j = (Q_i X + r_i)_j / scale_i - tau ln x_j,   less its mean under x

    and the player descends on sum_j x_j g_j^2 / 2. The gradient is taken in probabilities and
    applied to the logits Y, which is a mirror step:

        its own logits move by       (a + b tau) g
        those of each opponent k by  -b Q_ik' (x * g) / scale_i

    Within an attempt, tau falls geometrically. The attempt's regime has a, b and that pace.

    The *pace* is the number of rounds in which tau falls by a factor of e, and `_origin` is the
    round at which the schedule has the first tau. `check.gauge` is the logit gap at the present
    tau.
    """

    iterate_name, least_probability = "logits", 0.0

    def __init__(
        self,
        problem: Problem,
        restart_after: int | None,
        regime_of: Callable[[int, int], Regime],
        sees_everyone: bool,
    ) -> None:
        """`regime_of` picks an attempt's regime from the numbers of failures and of false trails.

        A *false trail* is an attempt that came near enough to be polished, but had no equilibrium
        nearby. `sees_everyone` is true if a profile covers all players.
        """
        self._problem, self._regime_of, self._sees_everyone = problem, regime_of, sees_everyone
        self._stall = StallRule(tuning.Descent.progress, 2, restart_after)
        if sees_everyone:
            self._softmax = kernels.Softmax(problem.payoffs.everyone.sizes)
        self.restarts = self._false_trails = self._round = 0
        self._take_up_payoffs()
        self._begin_attempt(0)
        if problem.start is not None:
            self._begin_as_cold_as_the_start()

    def _begin_as_cold_as_the_start(self) -> None:
        """Move the cooling schedule on to the tau that suits the least content player's start."""
        first_tau = tuning.Descent.first_tau
        start = warm_start(self._problem, self._payoffs, self.temperatures.gains)
        tau = max(first_tau * start.warmest, self.temperatures.coldest_tau)
        self._origin = self.regime.pace * math.log(tau / first_tau)

    def _take_up_payoffs(self) -> None:
        """Build the temperatures and the step kernel for this attempt's payoffs, capped or not."""
        problem = self._problem
        payoffs = self._payoffs = problem.payoffs_of_attempt(self.restarts)
        last_taus = (
            lemma_1_tau(problem.goal.allowed_regrets(payoffs.ordinary_ranges), payoffs.own.sizes)
            / 2
        )
        self.temperatures = Temperatures(problem, payoffs, tuning.Descent.first_tau, last_taus)
        gains = payoffs.own.spread(self.temperatures.gains)
        self._least_taus = payoffs.own.spread(self.temperatures.least_taus)
        products = payoffs.products if self._sees_everyone else payoffs.near.products
        self._steps = kernels.descent_steps(products, gains, self._least_taus)

    def _begin_attempt(self, round_number: int) -> None:
        if self.restarts and self._problem.facts.has_outliers:
            self._take_up_payoffs()
        self.regime = self._regime_of(self.restarts - self._false_trails, self._false_trails)
        self._origin = float(round_number)  # when tau is `first_tau`; speeding up moves it back
        self._stall.begin(round_number)

    def leave_false_trail(self, round_number: int) -> None:
        """Begin a new attempt, because the polish found no equilibrium near the estimates."""
        self._false_trails += 1
        self.restarts += 1
        self._begin_attempt(round_number)

    def tau(self, round_number: int) -> float:
        return tuning.Descent.first_tau * math.exp((self._origin - round_number) / self.regime.pace)

    def momentum(self, round_number: int) -> float:
        return self.regime.momentum

    def step_on_estimates(self, round_number: int, mixed: Floats, out: Floats) -> None:
        a, b, _, _ = self.regime
        self._steps.over_graph(mixed, self.tau(round_number), a, b, out)
        self._round = round_number

    def step_on_real_play(
        self, round_number: int, logits: Floats, profile: Floats, moves: SendBack
    ) -> None:
        a, b, _, _ = self.regime
        self._steps.direct(self.tau(round_number), a, b, logits, profile, moves.addressed)
        moves.add_to(logits)
        self._round = round_number

    def probabilities(self, iterate: Floats) -> Floats:
        return self._softmax(iterate)

    def observe(self, profile: Floats, found: Regrets, own_iterate: Floats) -> Observation:
        payoffs, tau = self._payoffs.near, self.tau(self._round)
        values, self._in_play = found.values, found.scales
        if self._payoffs is not self._problem.payoffs:
            values = payoffs.values(profile)
        taus = np.maximum(self.temperatures.least_taus, tau)
        loss, gap = self.temperatures.figures(profile[payoffs.rows], own_iterate, values, taus)
        return Observation(self.temperatures.largest(tau), loss, gap)

    def adapt(self, check: Check) -> None:
        self.temperatures.follow(check, self._in_play)
        self._least_taus[:] = self._payoffs.own.spread(self.temperatures.least_taus)
        if self._has_failed(check):
            self.restarts += 1
            self._begin_attempt(check.round)

    def _has_failed(self, check: Check) -> bool:
        """Return whether the attempt has stalled. Also cool faster if play keeps up with tau."""
        constants, goal = tuning.Descent, self._problem.goal
        is_cooling = self.tau(check.round) > self.temperatures.coldest_tau
        if is_cooling and check.round > self._stall.started:
            # While the logit gap is under `easy_gap`, the rounds since the last check count for
            # more by the ratio of the two. Moving the origin back skips the extra rounds.
            speed_up = min(constants.easy_gap / (check.gauge + 1e-300), constants.most_speed_up)
            self._origin -= constants.check_every * max(speed_up - 1, 0)
        patience = int(constants.patience * self.regime.pace)
        # The gap at a tau that was asked for says nothing until that tau is reached.
        too_early = is_cooling and goal.tau is not None
        return self._stall.has_stalled(
            check.round, [shortfall(self._problem, check)], patience, too_early
        )

    def keep(self, ledger: Ledger) -> None:
        self.restarts = ledger.value("restarts", self.restarts)
        self._false_trails = ledger.value("false_trails", self._false_trails, optional=True)
        self._round = ledger.value("round", self._round)
        if ledger.is_restoring:  # this resets the schedule, so the rest is restored after it
            self._begin_attempt(0)
        own = self._payoffs.own
        # The least taus are stored by action, as the kernel holds them, under their old name.
        ledger.rows("floors", ByPlayer(self._least_taus, own.sizes), optional=True)
        self.temperatures.least_taus[:] = self._least_taus[own.starts]
        cooling = ledger.part("cooling")
        self._origin = cooling.value("origin", self._origin)
        self._stall.keep(cooling.part("stall"))
