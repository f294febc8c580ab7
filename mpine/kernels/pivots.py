"""A pivot on a rank's rows of a tableau, held back as T + sum of u v' until a batch is full.

The tableau states basic = rhs + T nonbasic. `held` counts the pivots not yet added to T. In Lemke's
method s is the artificial variable, and the path ends when it leaves the basis.
"""

from __future__ import annotations

import numpy as np

from mpine.arrays import Floats

PIVOT_TOLERANCE = 1e-10
TIE = 1e-12
LEAST_RHS = 1e-30  # keeps the ratio test from dividing by zero


def ratio_test(column: Floats, rhs: Floats, s_row: int) -> tuple[int, float, float]:
    """Return the row that reaches zero first, its key, and the step (infinite if no row falls).

    The ranks compare their rows by key, and the least wins. The key is the step, except that it is
    slightly less for s, which is in `s_row` unless that is -1. So s wins a tie, as it must, since a
    degenerate game ends in one.
    """
    rates = np.where(column <= -PIVOT_TOLERANCE, column / rhs, 0)
    r = int(rates.argmin())
    step = -1 / rates.item(r) if rates[r] < 0 else np.inf
    if s_row >= 0:
        s, fall = rhs.item(s_row), -column.item(s_row)
        if fall > PIVOT_TOLERANCE and (s - TIE) / fall <= step:
            return s_row, (s - TIE) / fall, s / fall
    return r, step, step


class HeldPivots:
    """`stored` is T, by columns or by rows. The first `held` rows of u and v are pivots."""

    def __init__(self, stored: Floats, by_columns: bool, u: Floats, v: Floats) -> None:
        self._columns, self._u, self._v = stored if by_columns else stored.T, u, v

    def column(self, held: int, c: int) -> None:
        """Bring column c up to date, in u[held]."""
        self._u[held] = self._columns[c] + self._v[:held, c] @ self._u[:held]

    def row(self, held: int, r: int, out: Floats) -> None:
        out[:] = self._columns[:, r] + self._u[:held, r] @ self._v[:held]

    def exchange(self, held: int, c: int, row: Floats, r: int, step: float, rhs: Floats) -> None:
        """Pivot on column c and this row, which is row r here, or on another rank if r is -1.

        `column` must have put column c in u[held]. The entering variable rises to `step`, and `rhs`
        is updated at once. T is left alone: u[held] and v[held] are set so that adding their outer
        product makes the whole exchange, in row r and column c too.
        """
        rhs += step * self._u[held]
        self._v[held] = row * (-1 / row[c])
        self._v[held, c] = 1 / row[c] - 1
        if r >= 0:
            rhs[r] = step
            self._u[held, r] += 1
        np.maximum(rhs, LEAST_RHS, out=rhs)
