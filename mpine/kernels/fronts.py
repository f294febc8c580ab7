"""Sparse elimination by the multifrontal method, which stops short of the last unknowns.

A *front* is a small dense matrix: some unknowns to eliminate, its pivots, and the later ones that
they touch. What is left on those is added to its parent's front. No pivot is chosen by its size.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats, Ints, Segments

_WIDE, _FRONTS_BETWEEN_LOOKS = 500, 1000


class Fronts(NamedTuple):
    """The layout of all fronts, each after its descendants.

    The last front has no pivots, and holds the Schur complement.
    """

    pivots: Ints  # how many, of each front
    sizes: Ints
    parents: Ints
    unknowns: Ints  # of each front in turn, with its pivots first
    in_parent: Ints  # beside each of those, its place in the parent's front
    entry_counts: Ints  # how many of the matrix's entries each front takes
    entries: Ints  # their numbers, front by front
    places: Ints  # beside each of those, row * size + column in its front


class FrontalSolver:
    def __init__(self, fronts: Fronts, unknowns: int) -> None:
        self._fronts, each = fronts, Segments(fronts.sizes).starts[1:]
        self._unknowns, self._in_parent = (
            np.split(fronts.unknowns, each),
            np.split(fronts.in_parent, each),
        )
        self._factors: list[tuple[Ints, Ints, Floats, Floats, Floats]] = []

    def factor(self, values: Floats, is_late: Callable[[], bool]) -> Floats | None:
        """From the matrix's entries, the Schur complement. A singular matrix gives NaN.

        A long factorisation asks `is_late` now and then, and gives None once that is true.
        """
        fronts, self._factors = self._fronts, []
        taken = Segments(fronts.entry_counts)
        # By front: the Schur complements that its children left, each with its places there.
        passed: dict[int, list[tuple[Ints, Floats]]] = {}
        for f, (k, size) in enumerate(
            zip(fronts.pivots.tolist(), fronts.sizes.tolist(), strict=True)
        ):
            if (
                size > _WIDE or f % _FRONTS_BETWEEN_LOOKS == _FRONTS_BETWEEN_LOOKS - 1
            ) and is_late():
                return None
            mine, front = taken.span(range(f, f + 1)), np.zeros((size, size))
            front.ravel()[fronts.places[mine]] = values[fronts.entries[mine]]
            for places, part in passed.pop(f, []):
                front[places[:, None], places] += part
            # With the pivots first, the front is [block, B; lower, C], and upper is block^-1 B.
            block, upper = front[:k, :k].copy(), np.full((k, size - k), np.nan)
            try:
                upper = np.linalg.solve(block, front[:k, k:])
            except np.linalg.LinAlgError:
                block = np.diag(np.full(k, np.nan))
            lower, left = front[k:, :k].copy(), front[k:, k:] - front[k:, :k] @ upper
            passed.setdefault(int(fronts.parents[f]), []).append((self._in_parent[f][k:], left))
            self._factors.append(
                (self._unknowns[f][:k], self._unknowns[f][k:], block, lower, upper)
            )
        # The last front has no pivots, and its unknowns are those that are not eliminated.
        schur: Floats = left
        return schur

    def forward(self, x: Floats) -> None:
        """In place: the last unknowns' part of a right-hand side becomes the Schur complement's."""
        for pivots, later, block, lower, _ in self._factors:
            with suppress(np.linalg.LinAlgError):
                x[pivots] = np.linalg.solve(block, x[pivots])
            x[later] -= lower @ x[pivots]

    def backward(self, x: Floats) -> None:
        """Solve for the eliminated unknowns in place, after `forward` and given the last ones."""
        for pivots, later, _, _, upper in self._factors[::-1]:
            x[pivots] -= upper @ x[later]
