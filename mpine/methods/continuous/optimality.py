"""The conditions for a variational equilibrium, and Newton's equations for them.

The *coordinates* y are the hosted variables x, and then a load s for each hosted own row and each
shared row. With p the rows' prices, a coordinate's *net gain* is gradient - A'p for a variable, and
p for a load. At an equilibrium A x = s, and each net gain is 0 or points out of the box of y.
Every rank has the shared rows' loads and prices, the same to the bit.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import vstack

from mpine.arrays import Bools, Floats, Ints, ratios
from mpine.engine.problem import Problem
from mpine.game.boxes import Intervals
from mpine.game.continuous.conditions import ContinuousOperator
from mpine.game.continuous.constraints import row_of_entries
from mpine.game.interfaces import Prices, regrets_at
from mpine.methods.continuous.step_matrix import StepMatrix

HELD = 1e40  # a stiffness at which a coordinate does not move, over its natural one
# It lets players be eliminated one by one, and rows be redundant. Refinement takes it out again.
_REGULARISATION = 1e-9
_NEARLY_LINEAR = 1e-10
_MOST_REFINEMENTS, _REFINED = 6, 1e-9


class Point(NamedTuple):
    y: Floats
    prices: Floats


class Residuals(NamedTuple):
    gains: Floats  # the net gain of each coordinate
    misses: Floats  # A x - s


class Optimality:
    """Evaluates the conditions and solves Newton's equations. Every rank must make each call.

    A *row* is a linear constraint, either one player's own or shared. Its *miss* is A x - s. A
    *total* is a weighted sum of the variables, on which payoffs may depend. A coordinate's
    `stiffness` is a typical change of its net gain for a move of 1, and its `unit` is a typical
    move. `energy` is stiffness x unit^2, which is the same for all coordinates.
    """

    def __init__(self, problem: Problem) -> None:
        operator = problem.operator
        assert isinstance(operator, ContinuousOperator)
        self._problem, self._net, self._in_profile = problem, problem.net, operator.in_profile
        self.marginals = marginals = operator.marginals
        sets = marginals.sets
        own, shared = sets.own, sets.shared
        self.variables, self._own, self.rows = sets.blocks.total, len(own), len(own) + len(shared)
        self.box = Intervals(*np.concatenate((sets.intervals, own.limits, shared.limits), axis=1))
        self._sums = vstack((own.matrix, shared.matrix, marginals.weights), format="csr")
        self._charges = self._sums[: self.rows].T.tocsr()
        # 0 for the coordinates that another rank counts.
        self._counted = np.ones(self.variables + self.rows)
        self._counted[self.variables + len(own) :] = self._net.rank == 0
        self._matrix = StepMatrix(problem, operator, self._sums)

        self.start_at(marginals.start())

    def start_at(self, x: Floats) -> None:
        """Take x as the start, and find the slopes and the scales there."""
        self.start = x
        self._find_scales(np.abs(self.linearise(x)))

    def _find_scales(self, forces: Floats) -> None:
        """A `stiffness` and a `unit` for each coordinate, with the same stiffness x unit^2 for all.

        In those units, no variable is likely to end much further than 1 from the start.

        A variable's stiffness is how fast its marginal payoff falls as it moves. Its *distance* is
        how far it is likely to move: until its entry of `forces`, the size of its marginal payoff,
        is used up, or until a violated row is met. The `energy` is the largest stiffness times
        distance squared. A row's stiffness is 1 over how far its load *gives* for a unit of price.
        """
        n, marginals, charges = self.variables, self.marginals, self._charges
        self.row_sizes = sizes = marginals.row_sizes(self._slopes)
        curvatures = marginals.own_slopes(self._slopes).diagonal()
        stiffness = np.where(curvatures > _NEARLY_LINEAR * sizes, curvatures, sizes)
        loads = self._added_up(self.start)[: self.rows]
        limits = Intervals(*(each[n:] for each in self.box))
        lengths = self._over_ranks(abs(charges).T @ np.ones(n))
        to_meet_rows = ratios(np.abs(loads - limits.clipped(loads)), lengths)
        distances = np.minimum(ratios(forces, sizes), self.box.widths[:n])
        np.maximum.at(distances, row_of_entries(charges), to_meet_rows[charges.indices])

        # A variable without slopes is taken to cross its interval, or to go as far as any other.
        furthest = self.greatest(distances) or 1.0
        spans = np.where(np.isfinite(widths := self.box.widths[:n]), widths, furthest)
        stiffness = np.where(stiffness > 0, stiffness, ratios(forces, spans))
        stiffness = np.where(stiffness > 0, stiffness, self.greatest(stiffness) or 1.0)
        distances = np.where(sizes > 0, distances, np.maximum(distances, spans))
        self.energy = self.greatest(stiffness * distances**2) or self.greatest(stiffness)
        give = self._over_ranks(charges.power(2).T @ (1 / stiffness))
        self.stiffness = np.r_[stiffness, 1 / np.where(give > 0, give, 1)]
        self.unit = np.sqrt(self.energy / self.stiffness)

    def _added_up(self, x: Floats) -> Floats:
        """Return the loads at x, followed by the totals."""
        return self._over_ranks(self._sums @ x)

    def _over_ranks(self, parts: Floats) -> Floats:
        """Sum over the ranks, in place, the entries that follow those of the hosted own rows."""
        parts[self._own :] = self._net.summed(parts[self._own :])
        return parts

    def total(self, values: Floats | Bools, places: Ints | slice = slice(None)) -> float:
        """Sum a value for each coordinate in `places` over all ranks, counting shared rows once."""
        return float(self._net.summed(np.array([values @ self._counted[places]]))[0])

    def greatest(self, values: Floats) -> float:
        """Return the greatest value on any rank, and at least 0. NaN counts as infinite."""
        mine = float(values.max(initial=0))
        return float(self._net.greatest(np.array([math.inf if math.isnan(mine) else mine]))[0])

    def size(self, gains: Floats, misses: Floats) -> float:
        """Return the largest gain or miss on any rank, each scaled by its coordinate's `unit`."""
        of_gains = np.abs(gains) * self.unit / self.energy
        return self.greatest(np.r_[of_gains, np.abs(misses) / self.unit[self.variables :]])

    def with_loads(self, x: Floats) -> Floats:
        return np.concatenate((x, self._added_up(x)[: self.rows]))

    def _seen(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the decisions that the hosted players see at x, the totals and the loads."""
        sums = self._added_up(x)
        return self._net.share(x)[self._in_profile], sums[self.rows :], sums[: self.rows]

    def residuals(self, point: Point) -> Residuals:
        """Return the net gains and misses at `point`, with NaN where the user's function fails."""
        views, totals, loads = self._seen(point.y[: self.variables])
        gains = self.marginals.at(views, totals, is_trial=True) - self._charges @ point.prices
        return Residuals(np.concatenate((gains, point.prices)), loads - point.y[self.variables :])

    def linearise(self, y: Floats) -> Floats:
        """Take the slopes at this point for the equations from now on. Returns the gradients."""
        views, totals, _ = self._seen(y[: self.variables])
        gradients = self.marginals.at(views, totals)
        self._slopes = self.marginals.slopes(views, totals, gradients)
        self._matrix.take(self._slopes)
        return gradients

    def changes(self, move: Point) -> Residuals:
        """What a move adds to the residuals, to first order."""
        views, totals, loads = self._seen(move.y[: self.variables])
        falls = self._slopes.direct @ views + self._charges @ move.prices
        if len(totals):
            falls += self._slopes.by_total @ totals
        return Residuals(np.concatenate((-falls, move.prices)), loads - move.y[self.variables :])

    def factor(self, springs: Floats, softness: Floats | float = 0.0) -> bool:
        """Factor Newton's equations for `solve`. Returns False if time ran out on any rank.

        `springs` adds a stiffness to each coordinate. A row may be missed by `softness` times its
        price.
        """
        n, natural = self.variables, self.stiffness
        self._springs = springs = springs.clip(natural / HELD, natural * HELD)
        self._softness = softness
        of_rows = 1 / springs[n:] + softness + _REGULARISATION / natural[n:]
        is_whole = self._matrix.factor(springs[:n] + _REGULARISATION * natural[:n], -of_rows)
        return not self.greatest(np.array([not is_whole], float))

    def solve(self, gains: Floats, misses: Floats) -> Point:
        """The move after which these `gains` are springs x move, and these `misses` are gone."""
        n, springs = self.variables, self._springs[self.variables :]
        dx, dp = self._matrix.solve(gains[:n], gains[n:] / springs - misses)
        # A load's change follows from its own equation, or from A dx. The first divides by the
        # spring, so it is accurate where that is stiff, and the second is used where it is soft.
        by_price, by_load = (gains[n:] + dp) / springs, self._added_up(dx)[: self.rows] + misses
        ds = np.where(springs > self.stiffness[n:], by_price, by_load - self._softness * dp)
        return Point(np.concatenate((dx, ds)), dp)

    def solve_closely(self, gains: Floats, misses: Floats) -> Point:
        """Return the move of `solve`, refined for as long as each pass halves its error."""
        move = best = self.solve(gains, misses)
        # An unbalanced gain hardly moves a coordinate that a stiff spring holds, so it counts for
        # less in the error.
        give = self.stiffness / (self.stiffness + self._springs)
        enough, least = _REFINED * self.size(gains * give, misses), math.inf
        for _ in range(_MOST_REFINEMENTS):
            changes = self.changes(move)
            left = gains + changes.gains - self._springs * move.y
            missed = misses + changes.misses - self._softness * move.prices
            size = self.size(left * give, missed)
            if size < least:
                best = move
            if not enough < size < least / 2:
                break
            move, least = moved(move, self.solve(left, missed)), size
        return best

    def answer(self, point: Point) -> tuple[Floats, Prices | None]:
        """Return the hosted variables within their bounds, and the prices if there are rows."""
        x = self.marginals.sets.intervals.clipped(point.y[: self.variables]) + 0.0
        if not self._problem.sets.has_constraints:
            return x, None
        own, shared = np.split(point.prices, [self._own])
        sets = self.marginals.sets
        return x, Prices(sets.own.meaningful(own), sets.shared.meaningful(shared))

    def error(self, point: Point) -> float:
        """Return the certificate's regret in play at `point`, the greatest on any rank."""
        x, prices = self.answer(point)
        found = regrets_at(self._problem.certifier, self._net.share(x), prices)
        return self.greatest(np.array([found.in_play]))


def moved(point: Point, move: Point, length: float = 1.0) -> Point:
    return Point(point.y + length * move.y, point.prices + length * move.prices)
