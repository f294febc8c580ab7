"""Linear constraints, as sparse rows with limits."""

from __future__ import annotations

from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.game.boxes import Intervals

Sparse: TypeAlias = Any  # a SciPy `csr_array` of floats, with sorted indices
# A row's error is relative to the span of its load, but to at least this fraction of its terms.
NARROWEST = 1e-5


def row_of_entries(matrix: Sparse) -> Ints:
    """The row index of each stored entry of the matrix."""
    return np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))


def with_columns(matrix: Sparse, columns: Ints) -> Sparse:
    """The matrix with only these `columns`, which must be in rising order."""
    return matrix if len(columns) == matrix.shape[1] else matrix[:, columns]


def range_of(matrix: Sparse, box: Intervals) -> Intervals:
    """The least and the most that each row of `matrix @ x` can be, for x in the box."""
    rows, ends = row_of_entries(matrix), np.array(box.of(matrix.indices)) * matrix.data
    least, most = (np.bincount(rows, each, matrix.shape[0]) for each in np.sort(ends, axis=0))
    return Intervals(least.astype(float), most.astype(float))


class Rows:
    """Constraints that hold each *load*, a row of `matrix` times the variables, within `limits`."""

    def __init__(self, matrix: Sparse, limits: Intervals, numbers: Ints) -> None:
        """`numbers` are the indices of these rows among all the constraints of the game."""
        self.matrix, self.limits, self.numbers = matrix, limits, numbers

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def by_variable(self) -> Sparse:
        """The transpose. Times the prices, it gives what each variable is charged for a unit."""
        return self.matrix.T.tocsr()

    @cached_property
    def sizes(self) -> Sparse:
        return abs(self.matrix)

    def meaningful(self, prices: Floats) -> Floats:
        """The prices, with 0 for any whose sign refers to a limit that its row does not have."""
        return np.where(np.isinf(np.where(prices > 0, *self.limits[::-1])), 0, prices)

    def taken(self, rows: Ints) -> Rows:
        if len(rows) == len(self) and (np.diff(rows) > 0).all():
            return self
        return Rows(self.matrix[rows], self.limits.of(rows), self.numbers[rows])

    def over(self, variables: Ints) -> Rows:
        """The same rows, with only the columns of these variables."""
        return Rows(with_columns(self.matrix, variables), self.limits, self.numbers)
