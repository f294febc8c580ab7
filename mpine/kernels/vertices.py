"""Every vertex of the polytope {y >= 0: M y <= 1}, for a matrix of positive whole numbers.

This is Avis and Fukuda's reverse search. The simplex method leads from each basis down to y = 0,
so the bases form a tree, which is walked from its root. The lexicographic ratio test makes that
hold in a degenerate polytope too, where a vertex may then be met more than once.

This twin pivots on whole numbers. The compiled one uses floats, and tells each zero by the same
pivots modulo a prime. It reports any doubt, and its caller then turns to this one.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpine.arrays import Ints

GOING, DONE, IN_DOUBT = range(3)
_SHORT_BITS = 1000  # beyond which the cost of a product grows as their square
_LONG_WORK = 1e5  # in products of that length, after which `advance` returns with what it has


def costs(columns: int) -> list[int]:
    """The simplex method's objective. Random costs leave it no ties."""
    return [2**52 + int(sha256(b"%d" % j).hexdigest()[:13], 16) for j in range(columns)]


class _Basis(NamedTuple):
    """det * basic = last column - the rest @ nonbasic. The last row is the objective.

    Variable j is y_j, and the slacks follow.
    """

    table: NDArray[Any]
    det: int
    basic: list[int]
    nonbasic: list[int]

    def leaving(self, s: int) -> int:
        """The row that reaches 0 first, were the right-hand side 1 + (eps, eps^2, ...).

        This is the lexicographic ratio test for the entering column s. It compares the right-hand
        side (written as variable -1), and then each slack's column in turn. A basic slack's column
        is a unit vector, so it only makes that slack's own row lose the tie.
        """
        table, columns = self.table, len(self.nonbasic)
        tied = [i for i in range(len(self.basic)) if table[i, s] > 0]
        for variable in (-1, *range(columns, columns + len(self.basic))):
            if variable in self.basic:
                tied = [i for i in tied if self.basic[i] != variable] or tied
            else:
                c = self.nonbasic.index(variable) if variable >= 0 else -1
                ratios = [Fraction(table[i, c], table[i, s]) for i in tied]
                least = min(ratios)
                tied = [i for i, ratio in zip(tied, ratios, strict=True) if ratio == least]
            if len(tied) == 1:
                break
        return tied[0]

    def children(self, first: int = 0) -> Iterator[tuple[int, _Basis | float]]:
        """Yield the neighbouring bases from which the steepest descent leads back here.

        Each comes with its column, from column `first` on. In between, it yields a float in place
        of a basis: the work just done, which ties and long numbers make large.
        """
        table, det = self.table, self.det
        row_work = table.shape[1] * (det.bit_length() / _SHORT_BITS) ** 2
        is_long = det.bit_length() > _SHORT_BITS
        ties = float(np.count_nonzero(table[:-1, -1] == 0))
        for s in (first + np.flatnonzero(table[-1, first:-1] < 0)).tolist():
            r = self.leaving(s)
            # This is the objective's row after the pivot, times det. The simplex method takes the
            # largest entry, so it comes back here just if column s gets that entry.
            slopes = table[-1, :-1] * table[r, s] - table[r, :-1] * table[-1, s]
            yield s, 3 * row_work + len(table) * ties
            if slopes.max() < -table[-1, s] * det:
                # The pivot is fraction-free, so the division by det is exact. With long numbers it
                # goes row by row, so that the walk can pause in between.
                new = np.empty_like(table)
                for rows in np.arange(len(table)).reshape(-1, 1 if is_long else len(table)):
                    new[rows] = (
                        table[rows] * table[r, s] - np.outer(table[rows, s], table[r])
                    ) // det
                    if is_long:
                        yield s, row_work
                new[r], new[:, s], new[r, s] = table[r], -table[:, s], det
                basic, nonbasic = self.basic.copy(), self.nonbasic.copy()
                basic[r], nonbasic[s] = nonbasic[s], basic[r]
                yield s, _Basis(new, table[r, s], basic, nonbasic)


class VertexWalk:
    """The reverse search, which can be paused and resumed.

    `labels` gives each variable's bit in the masks. Past `most_depth` it raises MemoryError.

    `_path` has, for each level of the tree down to the current basis, an iterator over that level's
    children. `_tried` has how many columns each level has tried. The iterators also yield floats,
    which measure the work done.
    """

    def __init__(self, matrix: NDArray[Any], labels: Ints, most_depth: int) -> None:
        """Start at y = 0, where the slacks are basic and the objective `costs` @ y is least."""
        rows, columns = matrix.shape
        table = np.ones((rows + 1, columns + 1), object)
        table[:-1, :-1], table[-1] = matrix, [*(-each for each in costs(columns)), 0]
        self._root = _Basis(table, 1, [*range(columns, columns + rows)], [*range(columns)])
        self._labels, self._most_depth = labels.tolist(), most_depth
        self._path, self._tried = [self._root.children()], [0]
        self.state = GOING

    def place(self) -> NDArray[np.uint64]:
        """Return where the walk stands, for `go_to`.

        That is the state, a checksum that only the compiled walk uses, and how many columns each
        level has tried.
        """
        return np.array([self.state, 0, *self._tried], np.uint64)

    def go_to(self, place: NDArray[np.uint64]) -> None:
        """Take a new walk to the `place` of one of its kind."""
        self.state, _, *self._tried = place.tolist()
        basis, self._path = self._root, []
        for level, tried in enumerate(self._tried, 1):
            self._path.append(basis.children(tried))
            if level < len(self._tried):
                found = (each for _, each in basis.children(tried - 1))
                basis = next(each for each in found if isinstance(each, _Basis))

    def advance(self, most: int) -> NDArray[np.uint64]:
        """Up to so many vertices other than 0: each a row of bits, set for its zero variables.

        It gives fewer, or none, where they take long to find.
        """
        masks: list[bytes] = []
        words = (len(self._labels) + 63) // 64
        work = 0.0
        while self._path and len(masks) < most and work < _LONG_WORK:
            if (found := next(self._path[-1], None)) is None:
                del self._path[-1], self._tried[-1]
                continue
            column, basis = found
            if not isinstance(basis, _Basis):
                self._tried[-1], work = column, work + basis
                continue
            if len(self._path) > self._most_depth:
                raise MemoryError
            self._tried[-1:] = column + 1, 0
            self._path.append(basis.children())
            zeros = [j for i, j in enumerate(basis.basic) if basis.table[i, -1] == 0]
            bits = sum(1 << self._labels[j] for j in basis.nonbasic + zeros)
            masks.append(bits.to_bytes(8 * words, "little"))
        self.state = GOING if self._path else DONE
        return np.frombuffer(b"".join(masks), "<u8").reshape(-1, words)
