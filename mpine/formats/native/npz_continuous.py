"""A linear game of vectors, or with constraints, in mpine's .npz.

The marginal payoffs are linear in the variables x, with the constant h and the matrix H. They may
also depend on totals, which are weighted sums of x. `weights` and `slopes` have a row for each
total, and U is `slopes` transposed. A has the constraints' rows, and `limits` their bounds. A
sparse matrix is stored as each row's count of entries, their columns and their values.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from mpine.arrays import Floats, Ints, Segments
from mpine.errors import InputError, located
from mpine.formats.archives import Archive
from mpine.game.boxes import Intervals
from mpine.game.checking import checked_array, checked_bounds
from mpine.game.continuous.constraints import Sparse
from mpine.game.continuous.linear import Coefficients, LinearPayoffs, Pattern
from mpine.game.continuous.stating import checked_sparse, with_sets
from mpine.game.model import Game
from mpine.game.outline import Outline

_MATRICES, _PARTS = ("H", "A", "weights", "slopes"), ("counts", "columns", "values")
ARRAYS = ("variables", "limits", *(f"{name}_{part}" for name in _MATRICES for part in _PARTS))
_MOST = 2**31 - 1


def read_continuous(archive: Archive, outline: Outline, file: object) -> Game:
    """Read the bounds, the constraints and who depends on whom, but not yet H or the slopes.

    `in_H` and `in_slopes` are those matrices' patterns, with each entry's index in the stored
    values. A rank later reads the values of its own players. `file` is for error messages.
    """
    count = outline.actions.total
    A, weights = (_matrix(archive, name, count) for name in ("A", "weights"))
    in_H, in_slopes = (_places(archive, name, count) for name in ("H", "slopes"))
    if in_H.shape[0] != count or in_slopes.shape != weights.shape:
        raise InputError("H needs a row for each variable, and the slopes one for each total")
    h, *box = _columns(archive, "variables", (count, 3))
    limits = Intervals(*_columns(archive, "limits", (A.shape[0], 2)))
    outline = with_sets(outline, Intervals(*box), A, limits)
    stored = _Stored(archive, file, outline.actions, h, in_H, in_slopes.T.tocsr())
    pattern = Pattern.of(outline.actions, stored.in_H, stored.in_U, weights)
    return Game.on_demand(outline, LinearPayoffs(outline, pattern, stored, archive.checksum()))


@dataclass(frozen=True)
class _Stored:
    """Reads the coefficients of the given players from the archive when it is called."""

    archive: Archive
    file: object
    blocks: Segments
    h: Floats
    in_H: Sparse  # as `_places` gives them
    in_U: Sparse

    def __call__(self, players: Ints) -> Coefficients:
        rows = self.blocks.indices(players)
        with located(self.file):
            return Coefficients(
                checked_array(self.h[rows], 1, "h in array 'variables'"),
                _filled(self.archive, "H", self.in_H[rows], self.in_H.nnz),
                _filled(self.archive, "slopes", self.in_U[rows], self.in_U.nnz),
            )


def _columns(archive: Archive, name: str, shape: tuple[int, int]) -> Floats:
    stored = archive.whole(name, "biuf", 2, _MOST)
    if stored.shape != shape:
        raise InputError(f"array '{name}' has shape {stored.shape}; expected {shape}")
    checked = checked_bounds(stored, 2, f"array '{name}'") if stored.size else stored
    return np.array(checked.T, np.float64, order="C")


def _places(archive: Archive, name: str, width: int) -> Sparse:
    """A stored sparse matrix's pattern, whose entries are indices into the array `NAME_values`."""
    counts = archive.integers(f"{name}_counts", _MOST, width)
    columns = archive.integers(f"{name}_columns", _MOST, width - 1)
    if counts.sum() != len(columns):
        raise InputError(f"'{name}_counts' must give each row's share of its columns and values")
    entries = np.arange(len(columns)), columns, np.r_[0, counts.cumsum()]
    return csr_array(entries, (len(counts), width))


def _filled(archive: Archive, name: str, places: Sparse, stored: int) -> Sparse:
    """Replace the indices in a pattern from `_places` by the values. `stored` counts all values."""
    values = archive.entries(f"{name}_values", stored, places.data)
    return checked_sparse(csr_array((values, places.indices, places.indptr), places.shape), name)


def _matrix(archive: Archive, name: str, width: int) -> Sparse:
    places = _places(archive, name, width)
    return _filled(archive, name, places, places.nnz)


def arrays_of(payoffs: LinearPayoffs) -> Iterator[tuple[str, Any]]:
    rows, (h, H, U) = payoffs.sets.all_rows, payoffs.of_everyone()
    yield "variables", np.column_stack((h, *payoffs.sets.intervals))
    yield "limits", np.column_stack(rows.limits)
    matrices = H, rows.matrix, payoffs.weights, U.T.tocsr()
    for name, matrix in zip(_MATRICES, matrices, strict=True):
        parts = np.diff(matrix.indptr), matrix.indices, matrix.data
        yield from ((f"{name}_{part}", each) for part, each in zip(_PARTS, parts, strict=True))
