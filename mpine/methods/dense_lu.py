"""LAPACK's LU factorisation, done in panels if one call would take too long to interrupt."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mpine import tuning
from mpine.arrays import Floats, Ints
from mpine.methods.scipy_blas import lapack


def dense_lu(matrix: Floats, is_late: Callable[[], bool]) -> tuple[Floats, Ints] | None:
    """Return the LU factors and row swaps as `dgetrf` does, or None if `is_late` stops the work.

    `matrix` must have no more columns than rows, and may be overwritten.
    """
    rows, columns = matrix.shape
    if rows * columns**2 <= tuning.Checks.work_of_one_factorisation:
        lu, swaps, _ = lapack.dgetrf(matrix, overwrite_a=True)
        return lu, swaps
    lu, swaps = np.asfortranarray(matrix), np.zeros(columns, np.int32)
    width = tuning.Checks.panel_width
    for first in range(0, columns, width):
        last = min(first + width, columns)
        panel, its_swaps, _ = lapack.dgetrf(lu[first:, first:last])
        swaps[first:last] = its_swaps + first
        lu = lapack.dlaswp(lu, swaps, k1=first, k2=last - 1, overwrite_a=True)
        lu[first:, first:last] = panel
        top, below = np.asfortranarray(panel[: last - first]), panel[last - first :]
        for start in range(last, columns, width):
            if is_late():
                return None
            part = lu[:, start : start + width]
            part[first:last] = lapack.dtrtrs(top, part[first:last], lower=1, unitdiag=1)[0]
            part[last:] -= (part[first:last].T @ below.T).T
    return lu, swaps
