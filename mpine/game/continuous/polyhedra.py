"""Boxes that are cut by linear constraints."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np

from mpine.arrays import Floats, Ints, Segments
from mpine.game.boxes import Boxes, Intervals
from mpine.game.features import Feature

if TYPE_CHECKING:
    from mpine.game.continuous.projection import Projection

Sparse: TypeAlias = Any  # a SciPy `csr_array` of floats, with sorted indices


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


class Polyhedra(Boxes):
    """A player's set is its box, cut by its `own` rows. `shared` rows tie several players.

    The sets of some players have only those players' columns of the shared rows.
    """

    features = Feature.CONTINUOUS

    def __init__(
        self, blocks: Segments, intervals: Intervals, own: Rows, by_owner: Segments, shared: Rows
    ) -> None:
        """`by_owner` divides the own rows among the players."""
        super().__init__(blocks, intervals)
        self.own, self.by_owner, self.shared = own, by_owner, shared
        self.has_constraints = len(own) + len(shared) > 0

    @classmethod
    def cut_from(cls, blocks: Segments, box: Intervals, matrix: Sparse, limits: Intervals) -> Self:
        """A row that touches one player is that player's own. `matrix` stores no zeros."""
        every = Rows(matrix, limits, np.arange(matrix.shape[0]))
        touched = blocks.spread(np.arange(len(blocks)))[matrix.indices]
        filled = np.flatnonzero(np.diff(matrix.indptr))
        first, last = touched[matrix.indptr[filled]], touched[matrix.indptr[filled + 1] - 1]
        own, owners = filled[first == last], first[first == last]
        by_owner = Segments(np.bincount(owners, minlength=len(blocks)))
        shared = every.taken(np.setdiff1d(every.numbers, own))
        return cls(blocks, box, every.taken(own[np.argsort(owners, stable=True)]), by_owner, shared)

    @classmethod
    def without_rows(cls, blocks: Segments, box: Intervals) -> Self:
        from scipy.sparse import csr_array

        none = np.empty(0)
        return cls.cut_from(blocks, box, csr_array((0, blocks.total)), Intervals(none, none))

    def of(self, players: Ints) -> Self:
        if len(players) == len(self.blocks):
            return self
        variables = self.blocks.indices(players)
        return type(self)(
            Segments(self.blocks.sizes[players]),
            self.intervals.of(variables),
            self.own.taken(self.by_owner.indices(players)).over(variables),
            Segments(self.by_owner.sizes[players]),
            self.shared.over(variables),
        )

    @cached_property
    def all_rows(self) -> Rows:
        """In the order in which they were given."""
        from scipy.sparse import vstack

        own, shared = self.own, self.shared
        limits = Intervals(*np.concatenate((own.limits, shared.limits), axis=1))
        numbers = np.concatenate((own.numbers, shared.numbers))
        matrix = vstack((own.matrix, shared.matrix), format="csr")
        return Rows(matrix, limits, numbers).taken(np.argsort(numbers))

    @cached_property
    def projection(self) -> Projection:
        from mpine.game.continuous.projection import Projection

        return Projection(self)

    def project(self, x: Floats) -> Floats:
        """On each player's own set. Shared rows play no part."""
        return self.projection.nearest(x, np.ones(len(x)))[0]

    def start(self) -> Floats:
        """0, or a point strictly inside the box: a user's function may not exist on its edge."""
        lower, upper = box = self.intervals
        nearest = box.clipped(np.zeros(len(lower)))
        margin = np.minimum(np.maximum(np.abs(nearest), 1), box.widths / 2)
        inside: Floats = nearest + margin * (nearest == lower) - margin * (nearest == upper)
        return inside

    def priced(self, own: Floats, shared: Floats) -> dict[str, Any]:
        prices = np.empty(len(own) + len(shared))
        prices[self.own.numbers], prices[self.shared.numbers] = own, shared
        return {"prices": prices + 0.0, "shared_rows": self.shared.numbers.tolist()}

    def defining_arrays(self) -> list[Floats]:
        arrays = super().defining_arrays()
        for rows in (self.own, self.shared):
            arrays += [*rows.limits, rows.matrix.data, rows.matrix.indices.astype(float)]
        return arrays
