"""The paper's transformed game, in which each player's last probability is eliminated."""

from __future__ import annotations

import math

import numpy as np

from mpine import kernels
from mpine.arrays import TINY, Floats, Ints, Segments, largest_size, ranges
from mpine.engine.goal import lemma_1_tau
from mpine.engine.problem import Problem
from mpine.game.pairwise_operator import PairwiseOperator

CLAMP = 1e-12


def paper_tau(problem: Problem) -> float:
    """`--tau`, or by Lemma 1 one at which every quantal response equilibrium is good enough."""
    goal, facts = problem.goal, problem.facts
    if goal.tau is not None:
        return goal.tau
    epsilon = goal.abs_eps or goal.tolerance * float(facts.ordinary_ranges.min())
    return max(float(lemma_1_tau(epsilon, int(facts.actions.sizes.max()))), TINY)


def tau_max(payoff_range: float, largest_advantage: float) -> float:
    """Remark 2: min(1 / delta, 1 / delta^2, 1 / 4, 1 / R^2). R may be 0."""
    largest = max(payoff_range, largest_advantage, 2.0)
    return 1 / largest / largest


def estimate_counts(action_counts: Ints) -> Ints:
    """n_i, but a player with one action keeps one estimate, in order to relay."""
    return np.maximum(action_counts - 1, 1)


class TransformedGame:
    """Q-hat and r-hat for a rank's players: row (i, j) is action j's payoff less the last one's.

    A *point* has the n free coordinates of all players. There is a row for each of the rank's
    estimates, so a player with one action has a single row of zeros.
    """

    def __init__(self, hosted: PairwiseOperator) -> None:
        everyone, own = hosted.everyone, hosted.own
        self.everyone = everyone
        self.lasts: Ints = everyone.bounds[1:] - 1
        self.free: Ints = np.delete(np.arange(everyone.total), self.lasts)
        self.choosers: Ints = np.flatnonzero(everyone.sizes > 1)
        self.coordinates = Segments(everyone.sizes[self.choosers] - 1)
        self.estimates = Segments(estimate_counts(own.sizes))

        actions = ranges(own.starts, self.estimates.sizes)
        own_lasts = self.estimates.spread(own.bounds[1:] - 1)
        rows = hosted.dense_rows(actions) - hosted.dense_rows(own_lasts)
        against_lasts = rows[:, self.lasts]
        self.matrix: Floats = np.ascontiguousarray(
            (rows - everyone.spread(against_lasts))[:, self.free]
        )
        self.linear: Floats = hosted.linear[actions] - hosted.linear[own_lasts]
        self.linear += against_lasts.sum(axis=1)

        # The rows that have an l_ij, and the coordinate x_i^j of each.
        self.real: Ints = np.flatnonzero(actions != own_lasts)
        self.own_coordinate: Ints = np.searchsorted(
            self.free, hosted.rows.start + actions[self.real]
        )
        self.owner: Ints = self.estimates.spread(np.array(hosted.players))

    def largest_advantage(self) -> float:
        """Remark 2's R for these players, with the absolute value that it needs."""
        if self.coordinates.total == 0:
            return 0.0
        high = self.linear + np.maximum(self.coordinates.max(self.matrix), 0).sum(axis=1)
        low = self.linear + np.minimum(self.coordinates.min(self.matrix), 0).sum(axis=1)
        return float(max(high.max(), -low.min()))

    def lift(self, points: Floats) -> Floats:
        """Rows of free coordinates as rows of all probabilities."""
        lifted = np.ones((len(points), self.everyone.total))
        if self.coordinates.total:
            lifted[:, self.free] = points
            lifted[:, self.lasts[self.choosers]] = np.maximum(1 - self.coordinates.sum(points), 0)
        return lifted


def feasible_set(game: TransformedGame, tau: float, payoff_range: float) -> kernels.FeasibleSet:
    return kernels.FeasibleSet(
        game.coordinates.sizes, *floors(tau, payoff_range, int(game.everyone.sizes.max()))
    )


def floors(tau: float, payoff_range: float, most_actions: int) -> tuple[float, float]:
    """The least value of a free coordinate, and of the last action's probability.

    These are the paper's, kept under Lemma 1's bound so that the set holds every quantal response
    equilibrium, and clamped because nearer to 0 the gradient overflows.
    """
    inverse = min(1 / tau, 1e100)
    free, last = (
        max(math.exp(-max(inverse**power, payoff_range / tau)) / most_actions, CLAMP)
        for power in (2, 1.5)
    )
    return free, last


class Objectives:
    """l_ij = g_ij^2 and its gradient 2 g_ij q_ij, where row (i, j) is taken at its own point.

        g_ij = r-hat_i^j + sum_k <q-hat_ik^j, x_k> - tau ln x_i^j + tau ln(1 - sum_l x_i^l)

    Row by row, g and q are given in `units`: powers of two near the payoff range. That is exact,
    and keeps |q|^2 finite whatever the scale of the payoffs.
    """

    def __init__(self, game: TransformedGame, tau: float, payoff_ranges: Floats) -> None:
        self.units: Floats = np.exp2(
            np.round(np.log2(np.maximum(game.estimates.spread(payoff_ranges), tau)))
        )
        own = np.zeros(len(self.units), dtype=np.intp)
        own[game.real] = game.own_coordinate
        starts = game.everyone.starts[game.owner] - game.owner
        stops = starts + game.everyone.sizes[game.owner] - 1
        payoffs = game.matrix / self.units[:, None], game.linear / self.units
        kernel = kernels.Losses(*payoffs, tau / self.units, self.units, own, starts, stops)
        self.residuals, self.descend = kernel.residuals, kernel.descend

    def largest_loss(self, points: Floats) -> float:
        """In the game's own units."""
        return min(largest_size(self.residuals(points)[0] * self.units), 1e154) ** 2
