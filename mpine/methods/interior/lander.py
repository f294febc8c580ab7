"""From a guess of which actions are played, to the point at which those actions earn the same."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from mpine.arrays import TINY, Bools, Floats
from mpine.engine.problem import Problem

if TYPE_CHECKING:
    from mpine.methods.interior.steps import StepEquations

ROUND_OFF, _MOST_MISS = 1e-16, 1000
_HELD_AT_ZERO = 1e40  # as w / x


class Lander:
    """Solves for the equilibrium on a guessed support, which is called *landing*.

    Where the solution shows the guess to be wrong, the guess is corrected for as long as that
    helps.
    """

    def __init__(self, problem: Problem, equations: StepEquations) -> None:
        self._payoffs, self._net, self._equations = problem.payoffs, problem.net, equations
        self._unit = float(problem.facts.ranges.max())
        self._weights = np.minimum(self._payoffs.row_ranges / self._unit, 1)
        self._round_off = ROUND_OFF * math.exp(-problem.facts.depth / 2)

    def count(self, flags: Bools) -> float:
        """Count the true flags on all ranks."""
        return float(self._net.summed(np.array([np.count_nonzero(flags)], float))[0])

    def _values(self, x: Floats) -> Floats:
        return self._payoffs.near.values(self._net.share(x)) / self._unit

    def gains(self, x: Floats) -> Floats:
        """What each action earns more than the likeliest, over the player's payoff range."""
        own, values = self._payoffs.own, self._values(x)
        gains: Floats = (values - own.spread(values[own.argmax(np.nan_to_num(x))])) / self._weights
        return gains

    def land(self, x: Floats, played: Bools) -> Floats | None:
        """Return an equilibrium found from x and the guessed support `played`, or None.

        Each pass is a Newton step that makes a player's played actions earn the same, while a huge
        diagonal holds the others at 0. An action is *wrong* if its probability is negative, if it
        gains over the likeliest action, or if it is played and loses. The next guess drops the
        actions that fell to 0 or below and adds those that gain, as long as ever fewer are wrong.
        """
        own, equations, round_off, fewest = (
            self._payoffs.own,
            self._equations,
            self._round_off,
            math.inf,
        )
        with np.errstate(all="ignore"):
            while True:
                x = own.normalise(np.where(played, np.maximum(x, TINY), 0))
                if self.count(
                    np.array([not equations.factor(x, np.where(played, 0, _HELD_AT_ZERO))])
                ):
                    return None
                x = x + played * equations.solve_closely(self._values(x), round_off)
                gains = self.gains(x)
                misses = np.where(played, np.abs(gains), gains)
                is_wrong = ~((x >= -round_off) & (misses <= _MOST_MISS * round_off))
                if not (wrong := self.count(is_wrong)):
                    return own.normalise(np.maximum(x, 0))
                played = np.where(played, x > 0, is_wrong)
                if not wrong < fewest or self.count(own.totals(played) == 0):
                    return None
                fewest = wrong
