"""The unit of each player's tau in `descent`, and how low that tau may fall."""

from __future__ import annotations

import math

import numpy as np

from mpine import kernels
from mpine.arrays import Floats
from mpine.engine.monitor import Check
from mpine.engine.problem import Problem
from mpine.game.operator import PayoffOperator


class Temperatures:
    """Each player's payoff scale, which is the unit of its tau, and its least tau.

    The least tau is the one that was asked for, or else one that is cold enough for the tolerance.
    What is cold enough depends on the payoffs in play, so near the end `least_taus` follows those
    payoffs from check to check.
    """

    def __init__(
        self, problem: Problem, payoffs: PayoffOperator, first_tau: float, last_taus: Floats
    ) -> None:
        """`last_taus`, in payoff units, are the first and highest `least_taus`. Collective.

        Three figures are taken over the players of all ranks. `coldest_tau` is the lowest least
        tau, in its player's scale, and `_last_tau` is the highest, in payoff units.
        `_largest_scale` is the largest scale. The last two leave out players who are indifferent.
        """
        self._problem, goal = problem, problem.goal
        self.scales: Floats = payoffs.deviations()  # by player
        if goal.tau:
            # A tau above the payoffs would otherwise make the response overshoot.
            self.scales = np.maximum(self.scales, goal.tau / first_tau)
            last_taus = np.full_like(self.scales, goal.tau)
        self._first_tau, self._actions = first_tau, payoffs.own.sizes
        self._warmest = self._scaled(last_taus)
        self.least_taus = self._warmest.copy()  # by player
        self.gains, self._softmax = 1 / self.scales, kernels.Softmax(payoffs.own.sizes)
        scales = np.where(payoffs.indifferent, 0, self.scales)
        extremes = -self.least_taus.min(), scales.max(), (self.least_taus * scales).max()
        of_all_ranks = problem.net.greatest(np.array(extremes)).tolist()
        coldest_tau, self._largest_scale, self._last_tau = of_all_ranks
        self.coldest_tau: float = -coldest_tau

    def _scaled(self, taus: Floats) -> Floats:
        """Convert taus from payoff units to each player's scale, and cap them at the first tau."""
        logarithms = np.log(taus + 1e-300) - np.log(self.scales)
        scaled: Floats = np.exp(np.clip(logarithms, -35, math.log(self._first_tau)))
        return scaled

    def follow(self, check: Check, in_play: Floats) -> None:
        """Update `least_taus` in place, from the size of each player's payoffs in play."""
        if self._problem.is_roughly_met(check):
            needed = self._scaled(self._problem.goal.cold_enough(in_play, self._actions))
            np.minimum(self._warmest, needed, out=self.least_taus)

    def extra_cooling(self) -> Floats:
        """Return the factor by which each player's least tau has fallen from its first value."""
        return self._warmest / self.least_taus

    def largest(self, tau: float) -> float:
        """Return the largest tau of any player, in payoff units, when the schedule is at `tau`.

        No player counts as colder than the first value of its least tau.
        """
        return float(max(tau * self._largest_scale, self._last_tau))

    def figures(
        self, x: Floats, logits: Floats, values: Floats, taus: Floats
    ) -> tuple[float, float]:
        """The largest weighted l_ij, in payoff units, and the logit gap, at each player's tau.

        Each l_ij is weighted by its action's probability in x, the softmax of `logits`. `values`
        are the actions' payoffs, and `taus` are by player, in units of its scale.
        """
        root, gap = self._softmax.figures(x, logits, values, self.gains, taus)
        return min(root, 1e154) ** 2, gap
