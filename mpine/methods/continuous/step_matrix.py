"""The matrix of Newton's equations in a continuous game, and its factors."""

from __future__ import annotations

import numpy as np

from mpine.arrays import Floats, distinct
from mpine.engine.problem import Problem
from mpine.game.continuous.conditions import ContinuousOperator
from mpine.game.continuous.constraints import Sparse, row_of_entries
from mpine.game.continuous.marginals import Slopes
from mpine.methods.continuous.unknowns import Unknowns
from mpine.methods.interior.split import SplitSolver


class StepMatrix:
    """Newton's matrix, whose unknowns are the changes of the variables, prices and totals:

        direct slopes + a diagonal    A'            slopes in the totals
        A                             a diagonal    0
        weights                       0             -1

    `sums` has the hosted columns of A and of the weights. With the totals as unknowns, the
    matrix stays sparse.
    """

    def __init__(self, problem: Problem, operator: ContinuousOperator, sums: Sparse) -> None:
        """Find the numbers, among all ranks' unknowns, of those that this rank's entries involve.

        `_variables` has those of the hosted variables, and `_viewed` of the variables on which
        their payoffs depend. `_of_sums` has one for each row of `sums`: own rows, shared rows, and
        then totals. A sum's unknown is held by only one rank, as `_is_mine` flags. `_diagonal`
        lists all that this rank holds, and `_in_solution` places them in the solver's vectors.
        """
        marginals, self._problem = operator.marginals, problem
        self._unknowns = unknowns = Unknowns(marginals.whole, problem.net.topology.host)
        own_rows = marginals.whole.sets.by_owner.indices(marginals.players)
        self._variables = unknowns.of_variables[marginals.variables]
        self._viewed = unknowns.of_variables[marginals.viewed]
        self._of_sums = np.r_[unknowns.of_own_rows[own_rows], unknowns.of_links]
        self._own, self._rows = len(own_rows), len(own_rows) + len(marginals.sets.shared)
        self._sums = sums.tocoo()

        mine = np.flatnonzero(unknowns.by_node.spread(unknowns.host == problem.net.rank))
        self._is_mine = np.isin(self._of_sums, mine)
        self._diagonal = np.r_[self._variables, self._of_sums[self._is_mine]]
        self._in_solution = np.searchsorted(mine, self._diagonal)
        self._keys, self._taken = np.empty(0, np.intp), Slopes(None, None)

    def take(self, slopes: Slopes) -> None:
        """Put these slopes into the matrix, and lay out the solver again if they add entries.

        Slopes that are found by differences may have entries that the last ones lacked.

        An entry's *key* is its row times the number of unknowns, plus its column. The entries are
        the coefficients of the `sums` (the constraints' loads and the totals), their transposes for
        the constraints' prices, the slopes, and the diagonal.
        """
        if slopes is self._taken:
            return
        sums, count, totals = self._sums, self._unknowns.by_node.total, self._of_sums[self._rows :]
        rows, columns, is_priced = (
            self._of_sums[sums.row],
            self._variables[sums.col],
            sums.row < self._rows,
        )
        keys = [rows * count + columns, (columns * count + rows)[is_priced]]
        for matrix, of_columns in zip(slopes, (self._viewed, totals), strict=True):
            keys.append(
                self._variables[row_of_entries(matrix)] * count + of_columns[matrix.indices]
            )
        listed = np.concatenate((*keys, self._diagonal * (count + 1)))
        values = sums.data, sums.data[is_priced], slopes.direct.data, slopes.by_total.data
        known, net, unknowns = len(self._keys), self._problem.net, self._unknowns
        self._keys = distinct(np.concatenate((self._keys, listed)))
        if net.greatest(np.array([len(self._keys) > known], float))[0]:
            nodes = unknowns.neighbours, unknowns.by_node, unknowns.border
            self._solver = SplitSolver(net, *nodes, *np.divmod(self._keys, count), unknowns.host)
        places, self._on_diagonal = np.split(
            np.searchsorted(self._keys, listed), [-len(self._diagonal)]
        )
        self._entries, self._taken = np.zeros(len(self._keys)), slopes
        self._entries[places] = np.concatenate(values)

    def _on_mine(self, of_variables: Floats, of_rows: Floats, of_totals: float) -> Floats:
        """Join the values of the unknowns that this rank holds, in the order of `_diagonal`."""
        of_sums = np.full(len(self._of_sums), of_totals)
        of_sums[: self._rows] = of_rows
        return np.concatenate((of_variables, of_sums[self._is_mine]))

    def factor(self, of_variables: Floats, of_rows: Floats) -> bool:
        """Factor the matrix with these two diagonals added. False if this rank ran out of time."""
        entries = self._entries.copy()
        entries[self._on_diagonal] += self._on_mine(of_variables, of_rows, -1.0)
        return self._solver.factor(entries, self._problem.is_late)

    def solve(self, of_variables: Floats, of_rows: Floats) -> tuple[Floats, Floats]:
        """Return the changes of the variables and of the prices, for this right-hand side."""
        right, n = np.empty(len(self._diagonal)), len(of_variables)
        right[self._in_solution] = self._on_mine(of_variables, of_rows, 0.0)
        solution, of_sums = (
            self._solver.solve(right)[self._in_solution],
            np.zeros(len(self._of_sums)),
        )
        of_sums[self._is_mine] = solution[n:]
        prices = of_sums[: self._rows]
        prices[self._own :] = self._problem.net.summed(prices[self._own :])
        return solution[:n], prices
