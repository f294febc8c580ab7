"""Direct solution of k equations in k + 1 unknowns, with the rows divided among the ranks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats
from mpine.engine.budget import OutOfTime
from mpine.methods.dense_lu import dense_lu
from mpine.methods.scipy_blas import lapack
from mpine.network.agree import add
from mpine.network.layer import Network


class Line(NamedTuple):
    """All solutions: `point` + c `direction`, where det [J; direction'] is positive."""

    point: Floats
    direction: Floats


def _reduce(rows: Floats, order: Floats, reduced: Floats, is_late: Callable[[], bool]) -> float:
    """Pick pivot columns within these rows, and bring the rows to the form [I | reduced].

    Writes the new column order to `order`. Returns the sign that this gives the determinant, or 0
    if time ran out.
    """
    count = len(rows)
    # The LU is of the transpose, so that its row swaps choose among the columns.
    factors = dense_lu(rows[:, :-1].T.copy(order="F"), is_late)
    if factors is None:
        return 0.0
    lu, swaps = factors
    order[:] = lapack.dlaswp(np.arange(float(len(order)))[:, None], swaps)[:, 0]
    square = np.asfortranarray(lu[:count])
    pivots = square.diagonal().copy()
    # Exactly on a bifurcation a pivot is 0, and any nearby system gives a usable step.
    np.fill_diagonal(square, np.where(np.abs(pivots) < 1e-14, 1e-14, pivots))
    right = lapack.dtrtrs(square, rows[:, -1:], trans=1)[0]
    both = np.concatenate((lu[count:].T, right), axis=1)
    reduced[:] = lapack.dtrtrs(square, both, lower=1, trans=1, unitdiag=1)[0]
    flips = np.count_nonzero(swaps != np.arange(count)) + np.count_nonzero(square.diagonal() < 0)
    return -1.0 if flips % 2 else 1.0


class Eliminator:
    """Gauss-Jordan by blocks: each rank in turn reduces its rows and passes them to the others."""

    def __init__(
        self, net: Network, most_unknowns: int, is_late: Callable[[], bool] = lambda: False
    ) -> None:
        """If a rank is late in a long factorisation, `solve` raises `OutOfTime` on all."""
        self._net, self._is_late = net, is_late
        self._solution = net.agree(2 * most_unknowns, add)

    def solve(self, rows: Floats, counts: Sequence[int]) -> Line:
        """Return the line of all solutions, as one point and a direction. Collective.

        `rows` is this rank's part of [J | right-hand side], and `counts` is every rank's height.
        Each rank in turn sends a block of its determinant's sign, its column order and its reduced
        rows, with which all others eliminate its pivot columns. The one unknown that remains is
        free: it is 0 at the point, and the direction is oriented so that det [J; direction'] > 0.
        """
        unknowns = rows.shape[1] - 1
        remaining = mine = np.arange(unknowns)
        sign = 1.0
        for rank, count in enumerate(counts):
            width = len(remaining)
            block = np.empty(1 + width + count * (width - count + 1))
            reduced = block[1 + width :].reshape(count, -1)
            if rank == self._net.rank:
                block[0] = _reduce(rows, block[1 : 1 + width], reduced, self._is_late)
            self._net.agree_on_block(block, rank)
            if block[0] == 0:
                raise OutOfTime
            sign *= block[0]
            order = block[1 : 1 + width].astype(np.intp)
            if rank == self._net.rank:
                rows, mine = reduced, remaining[order[:count]]
            else:
                rows = rows[:, np.append(order[count:], width)] - rows[:, order[:count]] @ reduced
            remaining = remaining[order[count:]]
        point, direction = both = self._solution.buffer.reshape(2, -1)[:, :unknowns]
        both[:] = 0
        point[mine], direction[mine] = rows[:, 1], -rows[:, 0]
        self._solution()
        direction[remaining] = 1
        return Line(point.copy(), sign * direction)
