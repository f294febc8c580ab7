"""The paper's transformed game, in which each player's last probability is eliminated."""

from __future__ import annotations

import math

import numpy as np

from mpine import kernels
from mpine.arrays import TINY, Floats, Ints, Segments, largest_size, ranges
from mpine.engine.goal import lemma_1_tau
from mpine.engine.problem import Facts, Problem
from mpine.game.pairwise_operator import PairwiseOperator
from mpine.methods.consensus.columns import Columns

CLAMP = 1e-12


def paper_tau(problem: Problem) -> float:
    """`--tau`, or by Lemma 1 one at which every quantal response equilibrium is good enough."""
    goal, facts = problem.goal, problem.facts
    if goal.tau is not None:
        return goal.tau
    epsilon = goal.abs_eps or goal.tolerance * float(facts.ordinary_ranges.min())
    return max(float(lemma_1_tau(epsilon, int(facts.actions.sizes.max()))), TINY)


def tau_max(payoff_range: float, largest_advantage: float) -> float:
    """Return Remark 2's bound on tau: min(1 / delta, 1 / delta^2, 1 / 4, 1 / R^2).

    delta is the payoff range. R is the largest advantage, and may be 0.
    """
    largest = max(payoff_range, largest_advantage, 2.0)
    return 1 / largest / largest


def estimate_counts(action_counts: Ints) -> Ints:
    """Return the paper's n_i: one fewer than the actions, but at least 1 so that all can relay."""
    return np.maximum(action_counts - 1, 1)


class TransformedGame:
    """Q-hat and r-hat for a rank's players: row (i, j) is action j's payoff less the last one's.

    A *point* has the free coordinates of whomever its estimate covers, and lies as `coordinates`
    says. There is a row for each of the rank's estimates, so a player with one action has a single
    row of zeros.
    """

    def __init__(self, payoffs: PairwiseOperator, columns: Columns, coordinates: Columns) -> None:
        """`columns` is the layout of all probabilities, and `coordinates` that of the free ones."""
        own, blocks = payoffs.own, columns.blocks
        self.coordinates, self.by_player, self._columns = coordinates, columns.by_player, columns
        self.lasts: Ints = blocks.bounds[1:] - 1
        self.free: Ints = np.delete(np.arange(blocks.total), self.lasts)

        actions = ranges(own.starts, self.by_player.sizes)
        own_lasts = self.by_player.spread(own.bounds[1:] - 1)
        rows = columns.payoff_rows(payoffs, actions) - columns.payoff_rows(payoffs, own_lasts)
        # A last probability is 1 less the player's others. So its column is subtracted from theirs
        # to give Q-hat, `matrix`, and is added to the constant r-hat, `linear`.
        against_lasts = rows[:, self.lasts]
        self.matrix: Floats = np.ascontiguousarray(
            (rows - blocks.spread(against_lasts))[:, self.free]
        )
        self.linear: Floats = payoffs.linear[actions] - payoffs.linear[own_lasts]
        self.linear += columns.sum_over_blocks(against_lasts)

        self.real: Ints = np.flatnonzero(actions != own_lasts)  # the rows that have an l_ij
        # Within each row's point: where its player's coordinates begin, and x_i^j.
        self.own_start: Ints = coordinates.own_columns()
        self.own_coordinate: Ints = self.own_start + actions - self.by_player.spread(own.starts)

    def largest_advantage(self) -> float:
        """Remark 2's R for these players, with the absolute value that it needs."""
        blocks, sum_over_blocks = self.coordinates.blocks, self.coordinates.sum_over_blocks
        if blocks.total == 0:
            return 0.0
        high = self.linear + sum_over_blocks(np.maximum(blocks.max(self.matrix), 0))
        low = self.linear + sum_over_blocks(np.minimum(blocks.min(self.matrix), 0))
        return float(max(high.max(), -low.min()))

    def lift(self, points: Floats) -> Floats:
        return lifted(points, self._columns.blocks, self.coordinates.blocks, self.free)


def lifted(points: Floats, blocks: Segments, coordinates: Segments, free: Ints) -> Floats:
    """Return `points` as rows of all probabilities, by filling in each player's last one.

    `coordinates` divides a point among the players, and `blocks` divides a full row, in which
    `free` lists the points' columns.
    """
    rows = np.ones((len(points), blocks.total))
    if coordinates.total:
        rows[:, free] = points
        rows[:, blocks.bounds[1:][blocks.sizes > 1] - 1] = np.maximum(
            1 - coordinates.sum(points), 0
        )
    return rows


def feasible_set(coordinates: Segments, tau: float, facts: Facts) -> kernels.FeasibleSet:
    bounds = floors(tau, float(facts.ranges.max()), int(facts.actions.sizes.max()))
    return kernels.FeasibleSet(coordinates.sizes, *bounds)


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
            np.round(np.log2(np.maximum(game.by_player.spread(payoff_ranges), tau)))
        )
        columns = game.coordinates
        kernel = kernels.Losses(
            (game.matrix / columns.spread(self.units)).ravel(),
            game.linear / self.units,
            tau / self.units,
            self.units,
            columns.estimates.sizes,
            game.own_coordinate,
            game.own_start,
            game.own_start + columns.widths[columns.owners],
        )
        # Both take the points end to end.
        self.residuals, self.descend = kernel.residuals, kernel.descend

    def largest_loss(self, points: Floats) -> float:
        """Return the largest l_ij at these points, in the game's own payoff units."""
        return min(largest_size(self.residuals(points.ravel())[0] * self.units), 1e154) ** 2
