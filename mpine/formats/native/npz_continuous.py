"""A linear game of vectors, or with constraints, in mpine's .npz. Every rank reads all of it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from mpine.arrays import Floats
from mpine.errors import InputError
from mpine.formats.archives import Archive
from mpine.game.boxes import Intervals
from mpine.game.continuous.constraints import Sparse
from mpine.game.continuous.linear import LinearPayoffs
from mpine.game.continuous.stating import checked_linear, checked_sparse, with_sets
from mpine.game.model import Game
from mpine.game.outline import Outline
from mpine.game.payoffs import checked_array
from mpine.game.quantities import checked_bounds

_MATRICES, _PARTS = ("H", "A", "weights", "slopes"), ("counts", "columns", "values")
ARRAYS = ("variables", "limits", *(f"{name}_{part}" for name in _MATRICES for part in _PARTS))
_MOST = 2**31 - 1


def read_continuous(archive: Archive, outline: Outline, are_costs: bool) -> Game:
    count = outline.actions.total
    H, A, weights, slopes = (_matrix(archive, name, count) for name in _MATRICES)
    if H.shape[0] != count or slopes.shape != weights.shape:
        raise InputError("H needs a row for each variable, and the slopes one for each total")
    h, *box = _columns(archive, "variables", (count, 3))
    limits = Intervals(*_columns(archive, "limits", (A.shape[0], 2)))
    outline = with_sets(outline, Intervals(*box), A, limits)
    h = checked_array(h, 1, "h in array 'variables'")
    return Game.on_demand(
        outline, checked_linear(outline, h, H, slopes.T.tocsr(), weights, are_costs)
    )


def _columns(archive: Archive, name: str, shape: tuple[int, int]) -> Floats:
    stored = archive.whole(name, "biuf", 2, _MOST)
    if stored.shape != shape:
        raise InputError(f"array '{name}' has shape {stored.shape}; expected {shape}")
    checked = checked_bounds(stored, 2, f"array '{name}'") if stored.size else stored
    return np.array(checked.T, np.float64, order="C")


def _matrix(archive: Archive, name: str, width: int) -> Sparse:
    counts = archive.integers(f"{name}_counts", _MOST, width)
    columns = archive.integers(f"{name}_columns", _MOST, width - 1)
    values = archive.whole(f"{name}_values", "biuf", 1, _MOST).astype(np.float64)
    if not counts.sum() == len(columns) == len(values):
        raise InputError(f"'{name}_counts' must give each row's share of its columns and values")
    matrix = csr_array((values, columns, np.r_[0, counts.cumsum()]), (len(counts), width))
    return checked_sparse(matrix, name)


def arrays_of(payoffs: LinearPayoffs) -> Iterator[tuple[str, Any]]:
    rows = payoffs.sets.all_rows
    yield "variables", np.column_stack((payoffs.h, *payoffs.sets.intervals))
    yield "limits", np.column_stack(rows.limits)
    matrices = payoffs.H, rows.matrix, payoffs.weights, payoffs.readers_of_totals()
    for name, matrix in zip(_MATRICES, matrices, strict=True):
        parts = np.diff(matrix.indptr), matrix.indices, matrix.data
        yield from ((f"{name}_{part}", each) for part, each in zip(_PARTS, parts, strict=True))
