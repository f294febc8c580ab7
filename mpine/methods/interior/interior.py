"""Mehrotra's predictor-corrector, on the conditions for an equilibrium of a monotone game.

A game has *own terms* if a payoff may be quadratic in the player's own strategy.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpine import tuning
from mpine.arrays import Floats
from mpine.engine.problem import Facts, Problem
from mpine.engine.solver import Candidate
from mpine.errors import InputError
from mpine.game.features import Feature
from mpine.limits import require_memory
from mpine.methods.interior.lander import ROUND_OFF, Lander
from mpine.methods.interior.mehrotra import Direction, Pairs, predict_and_correct
from mpine.methods.method import Method, Rounds, Shape, Traits
from mpine.methods.zero_sum import is_zero_sum
from mpine.state import Ledger

_ERROR_OVER_MU = 10.0
_CLEAN_BELOW, _LEAST_MU = 1e-7, 1e-22  # values of mu
_MOST_SHORT_STEPS, _MOST_ROUNDS_IF_MONOTONE = 5, 80
BYTES_PER_ENTRY = 30.0  # of the factors, with their indices and the fronts


def has_own_terms(facts: Facts) -> bool:
    """Whether payoffs may have *own terms*, in which a player's strategy meets itself."""
    return Feature.PURE_ACTIONS not in facts.features


def factor_bytes(facts: Facts) -> float:
    """Estimate the memory that the sparse factors of a step's matrix take."""
    from mpine.methods.interior.ordering import factor_entries  # imports scipy

    sizes = facts.actions.sizes - (Feature.QUANTITIES in facts.features)
    return BYTES_PER_ENTRY * factor_entries(facts.opponents, sizes)


def factors_fit(facts: Facts, memory: int) -> bool:
    """Whether the factors fit in `memory`. A cheap lower bound often spares the graph search."""
    least = BYTES_PER_ENTRY * min(4 * facts.entries, facts.actions.total**2)
    return least <= memory and factor_bytes(facts) <= memory


@dataclass(frozen=True)
class Interior(Method):
    name = "interior"
    traits = Traits(200, exact=True, most_taus=0, narrows=True, counts_bits=False)

    def memory(self, shape: Shape) -> float:
        return 8.0 * int(30 * shape.hosted.sum() + 4 * shape.everyone.sum())

    def admit(self, problem: Problem) -> None:
        """Refuse a game whose factors do not fit, or that has no own terms and is not zero-sum.

        Without own terms, only a zero-sum game is monotone. A game with them is simply tried.
        """
        facts = problem.facts
        if not (has_own_terms(facts) or is_zero_sum(problem.payoffs, problem.net, facts)):
            raise InputError(
                "interior needs a zero-sum game, and this one is not, even without the terms that "
                "a player's own action cannot change; leave --method out"
            )
        remedy = "; or use --method descent --direct"
        require_memory(factor_bytes(problem.facts), self.name, problem.limits.memory, remedy)

    def new_iteration(self, problem: Problem) -> Rounds:
        return (_Landing if has_own_terms(problem.facts) else _PredictorCorrector)(self, problem)


class _PredictorCorrector(Rounds):
    """An equilibrium has w = (the player's best payoff) - (Q x + r) >= 0, x >= 0 and x * w = 0.

    Where these conditions are monotone, Newton steps towards x * w = mu, with mu
    falling, reach one in about 20 rounds. Each round factors one sparse matrix.
    """

    longest_interval = 1

    def __init__(self, method: Interior, problem: Problem) -> None:
        from mpine.methods.interior.steps import StepEquations  # imports scipy

        super().__init__(method, problem)
        self._equations = StepEquations(problem, is_skew=not has_own_terms(problem.facts))
        self._unit = float(problem.facts.ranges.max())
        # x * w is weighed against each player's own range, as its regret is.
        self._weights = np.minimum(self.payoffs.row_ranges / self._unit, 1)
        self.x = self.payoffs.own.spread(1 / self.payoffs.own.sizes)
        self.w = self._weights - self.payoffs.own.below_max(self._values(self.x))
        self.mu, self.short_steps = self._mean(self.x * self.w), 0

    def work(self) -> float:
        return 300.0 * self.problem.facts.entries

    def _values(self, x: Floats) -> Floats:
        return self.payoffs.near.values(self.net.share(x)) / self._unit

    def _mean(self, products: Floats) -> float:
        """The mean over all actions of the game of these products, each divided by its weight."""
        total = self.net.summed((products / self._weights).sum(keepdims=True))
        return float(total[0]) / self.payoffs.everyone.total

    def _greatest(self, value: float) -> float:
        """The greatest `value` on any rank. NaN counts as infinite."""
        return float(self.net.greatest(np.array([math.inf if math.isnan(value) else value]))[0])

    def step(self, round_number: int) -> bool:
        if not self.stalled:
            with np.errstate(all="ignore"):
                self._step()
        return True

    def _step(self) -> None:
        """Take one predictor-corrector step, and stall after too many short ones or at a tiny mu.

        `predict_and_correct` explains the arguments of `direction`.
        """
        x, w = self.x, self.w
        drift = w + self._values(x)
        if self._greatest(0 if self._equations.factor(x, w / x) else 1):
            return  # the check that follows ends the run

        def direction(change: Floats, is_whole: bool, closely: bool) -> Direction:
            right, equations = change / x + (drift if is_whole else 0.0), self._equations
            # An error in the equations is one in the payoffs, which the next round takes out.
            tolerance = max(_ERROR_OVER_MU * self.mu, 1e-13)
            dx = equations.solve_closely(right, tolerance) if closely else equations.solve(right)
            return Direction(dx, (change - w * dx) / x)

        pairs = Pairs(x, w, self._weights, self.mu, self._mean, lambda v: self._greatest(v.max()))
        (dx, dw, _), length = predict_and_correct(pairs, direction)
        mu = self._mean((x + length * dx) * (w + length * dw))
        if 0 < mu < math.inf:
            self.x, self.w, self.mu = (
                self.payoffs.own.normalise(x + length * dx),
                w + length * dw,
                mu,
            )
        if not (length > 0.05 and 0 < mu < math.inf):
            self.short_steps += 1
        self.stalled = self.short_steps >= _MOST_SHORT_STEPS or self.mu < _LEAST_MU

    def strategies(self) -> Floats:
        """Near the end, an action whose x is smaller than its w is not played at all."""
        own, x = self.payoffs.own, self.x
        if self.mu > _CLEAN_BELOW:
            return own.normalise(x)
        played = (x * self._weights >= self.w) | (x == own.spread(own.max(x)))
        return own.normalise(np.where(played, x, 0))

    def keep(self, ledger: Ledger) -> None:
        self.mu = ledger.value("mu", self.mu)
        self.short_steps = ledger.value("short_steps", self.short_steps)
        ledger.rows("x", self.by_action(self.x))
        ledger.rows("w", self.by_action(self.w))


class _Landing(_PredictorCorrector):
    """The predictor-corrector for games with own terms, which ends by solving on the support.

    Users of such games want the first-order conditions to round-off, and not only the regret.

    An action whose x falls faster than its w will not be played (Tapia's indicator). Once that
    guess is steady, it is handed to a `Lander`.
    """

    def __init__(self, method: Interior, problem: Problem) -> None:
        super().__init__(method, problem)
        self._guess = np.zeros(len(self.x))  # 1 for an action that is played
        self._has_landed, self._lander = False, Lander(problem, self._equations)

    def step(self, round_number: int) -> bool:
        if self._has_landed:  # and yet the point did not pass
            self.stalled = True
        if self.stalled:
            return True
        x, w, before = self.x, self.w, self._guess
        super().step(round_number)
        self._guess = (self.x / x >= self.w / w).astype(float)
        self._guess[self.payoffs.own.argmax(self.x)] = 1
        is_near = self.mu < _CLEAN_BELOW or not self._lander.count(self._guess != before)
        if is_near and (landed := self._lander.land(self.x, self._guess > 0)) is not None:
            self.x, self._has_landed = landed, True
        self.stalled = self.stalled or round_number >= _MOST_ROUNDS_IF_MONOTONE
        return True

    def strategies(self) -> Floats:
        return self.x if self._has_landed else super().strategies()

    def candidate(self) -> Candidate:
        is_done = self._has_landed or self.stalled or self.mu < ROUND_OFF
        return super().candidate()._replace(is_final=lambda check: is_done or not check.regret)

    def keep(self, ledger: Ledger) -> None:
        super().keep(ledger)
        self._has_landed = ledger.value("has_landed", self._has_landed)
        ledger.rows("guess", self.by_action(self._guess))


def suits_interior(
    facts: Facts, pivoting_fits: bool, memory: int, is_zero_sum: Callable[[], bool]
) -> bool:
    """Whether `interior` is the method to choose for this game.

    `is_zero_sum` costs a pass over the payoffs, so it is asked only if all else holds.

    The game must be zero-sum or have own terms, have no outlying payoffs, and have factors that fit
    in `memory`. If a tableau for pivoting fits too, the game must also have so many actions that
    `interior` was timed to be the quicker on its kind.
    """
    constants, actions = tuning.Auto, facts.actions.total
    if has_own_terms(facts):
        fewest_actions = constants.interior_from_own_terms
    elif facts.players == 2:
        fewest_actions = constants.interior_from_two_players
    elif facts.entries > constants.dense_share * actions**2:
        fewest_actions = constants.interior_from_dense
    else:
        fewest_actions = constants.interior_from_sparse
    if (pivoting_fits and actions < fewest_actions) or facts.has_outliers:
        return False
    return (has_own_terms(facts) or is_zero_sum()) and factors_fit(facts, memory)
