"""Linear constraints, as sparse rows with limits."""

from __future__ import annotations

from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.game.boxes import Intervals

Sparse: TypeAlias = Any  # a SciPy `csr_array` of floats, with sorted indices
NARROWEST = 1e-5  # a row is judged by its load's span, but by no less than this much of its terms


def row_of_entries(matrix: Sparse) -> Ints:
    return np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))


def with_columns(matrix: Sparse, columns: Ints) -> Sparse:
    """`columns` rise."""
    return matrix if len(columns) == matrix.shape[1] else matrix[:, columns]


def range_of(matrix: Sparse, box: Intervals) -> Intervals:
    """The least and the most that each row can come to."""
    rows, ends = row_of_entries(matrix), np.array(box.of(matrix.indices)) * matrix.data
    least, most = (np.bincount(rows, each, matrix.shape[0]) for each in np.sort(ends, axis=0))
    return Intervals(least.astype(float), most.astype(float))


class Rows:
    """Constraints that hold each *load*, a row of `matrix` times the variables, within `limits`."""

    def __init__(self, matrix: Sparse, limits: Intervals, numbers: Ints) -> None:
        """`numbers` are their places among all the rows of the game."""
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
        """With 0 for any price on a side on which its row has no limit."""
        return np.where(np.isinf(np.where(prices > 0, *self.limits[::-1])), 0, prices)

    def taken(self, rows: Ints) -> Rows:
        if len(rows) == len(self) and (np.diff(rows) > 0).all():
            return self
        return Rows(self.matrix[rows], self.limits.of(rows), self.numbers[rows])

    def over(self, variables: Ints) -> Rows:
        return Rows(with_columns(self.matrix, variables), self.limits, self.numbers)
