"""What a point must meet to count as an answer."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mpine import tuning
from mpine.arrays import Floats, Ints
from mpine.engine.monitor import Check


def lemma_1_tau(regret: float | Floats, actions: int | Ints) -> Floats:
    """The tau at which a logit response among so many actions has at most this regret."""
    tau: Floats = regret / np.log(np.maximum(actions, 2))
    return tau


def most_regret_over_tau(actions: Ints) -> Floats:
    """Return the largest regret of any logit response among so many actions, divided by tau.

    This is Lambert's W((actions - 1) / e), which is tighter than Lemma 1's bound of ln(actions).
    """
    return _lamberts_w(int(actions.max()))[actions]


@lru_cache(8)
def _lamberts_w(most_actions: int) -> Floats:
    """Tabulate W((n - 1) / e) by Newton's method for n up to `most_actions`; n < 2 counts as 2."""
    actions = np.arange(most_actions + 1)
    product, w = np.maximum(actions - 1, 1) / math.e, np.log(np.maximum(actions, 2))
    for _ in range(8):
        w = w * (1 + np.log(product / w)) / (1 + w)
    return w


class Goal(NamedTuple):
    """The tolerances of a run, and any taus at which it seeks quantal response equilibria.

    One of `eps` and `abs_eps` is given. With `tau`, `eps` bounds the logit gap.
    """

    eps: float | None
    abs_eps: float | None = None
    tau: float | None = None
    later_taus: tuple[float, ...] = ()  # to be reached after this one
    consensus_tol: float = math.inf

    @property
    def tolerance(self) -> float:
        return self.abs_eps or self.eps or 0.0

    def error(self, check: Check) -> float:
        """The figure that the tolerance bounds."""
        if check.logit_gap is not None:
            return check.logit_gap
        if self.abs_eps is None:
            return check.scaled_regret
        return max(check.regret, check.violation or 0)

    def is_certified(self, check: Check) -> bool:
        return self.error(check) <= self.tolerance

    def is_met(self, check: Check) -> bool:
        """Whether the check is within the tolerance, and any estimates agree closely enough."""
        return self.is_certified(check) and (check.disagreement or 0) <= self.consensus_tol

    def at_next_tau(self) -> Goal:
        return self._replace(tau=self.later_taus[0], later_taus=self.later_taus[1:])

    def allowed_regrets(self, ranges: Floats) -> float | Floats:
        """Return the regrets, in payoff units, allowed to players with these payoff ranges."""
        return self.abs_eps or min(self.tolerance, 1) * ranges

    def cold_enough(self, in_play: Floats, actions: Ints) -> Floats:
        """Return each player's tau at which a logit response meets the goal with room to spare.

        `in_play` is the size of each player's payoffs in play, and `actions` its number of actions.
        """
        allowed = tuning.Checks.of_allowed_regret * self.allowed_regrets(in_play)
        return allowed / most_regret_over_tau(actions)

    def relative_eps(self, ranges: Floats) -> float:
        """The tolerance as a share of the payoff range, for the player to whom it is tightest."""
        return self.eps or self.tolerance / float(ranges.max())
