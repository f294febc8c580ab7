"""Boxes that are cut by linear constraints.

A *row* is one constraint, its *load* is the value of its left-hand side, and its *price* is its
multiplier. A row's *number* is its index among the constraints as the user gave them.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, Self

import numpy as np

from mpine.arrays import Floats, Ints, Segments, ratios
from mpine.game.boxes import Boxes, Intervals
from mpine.game.continuous.constraints import Rows, Sparse, row_of_entries
from mpine.game.continuous.projection import Projection
from mpine.game.features import Feature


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
        """The sets that these constraints cut from the box. `matrix` must store no zeros.

        A row that touches one player is that player's own. Any other row is shared.
        """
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
        """The own and the shared rows together, in the order in which they were given."""
        from scipy.sparse import vstack

        own, shared = self.own, self.shared
        limits = Intervals(*np.concatenate((own.limits, shared.limits), axis=1))
        numbers = np.concatenate((own.numbers, shared.numbers))
        matrix = vstack((own.matrix, shared.matrix), format="csr")
        return Rows(matrix, limits, numbers).taken(np.argsort(numbers))

    @cached_property
    def projection(self) -> Projection:
        return Projection(self.blocks, self.intervals, self.own, self.by_owner)

    def project(self, x: Floats) -> Floats:
        """Project each player's block on its own set. Shared rows play no part."""
        return self.projection.nearest(x, np.ones(len(x)))[0]

    def start(self) -> Floats:
        """A point near 0 and inside the box, on whose edge a user's function may be undefined."""
        lower, upper = box = self.intervals
        nearest = box.clipped(np.zeros(len(lower)))
        margin = np.minimum(np.maximum(np.abs(nearest), 1), box.widths / 2)
        inside: Floats = nearest + margin * (nearest == lower) - margin * (nearest == upper)
        return inside

    @cached_property
    def inner_start(self) -> Floats:
        """`start`, drawn towards the box's point nearest 0 to keep clear of the rows' limits.

        No row uses more than half of the slack that it has at that point, because past a capacity a
        user's function may mean nothing.
        """
        start, rows = self.start(), self.all_rows
        corner = self.intervals.clipped(np.zeros(len(start)))
        loads, rates = rows.matrix @ corner, rows.matrix @ (start - corner)
        room = np.where(rates > 0, rows.limits.upper - loads, loads - rows.limits.lower)
        shares = np.where((room > 0) & (rates != 0), ratios(room, 2 * np.abs(rates)), 1)
        by_variable = np.ones(len(start))
        np.minimum.at(by_variable, rows.matrix.indices, shares[row_of_entries(rows.matrix)])
        inside: Floats = corner + by_variable * (start - corner)
        return inside

    def shared_rows(self) -> list[int]:
        rows: list[int] = self.shared.numbers.tolist()
        return rows

    def priced(self, own: Floats, shared: Floats) -> dict[str, Any]:
        prices = np.empty(len(own) + len(shared))
        prices[self.own.numbers], prices[self.shared.numbers] = own, shared
        return {"prices": prices + 0.0, "shared_rows": self.shared_rows()}

    def defining_arrays(self) -> list[Floats]:
        arrays = super().defining_arrays()
        for rows in (self.own, self.shared):
            arrays += [*rows.limits, rows.matrix.data, rows.matrix.indices.astype(float)]
        return arrays
