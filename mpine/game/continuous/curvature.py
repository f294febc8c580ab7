"""How concave each player's payoff is in its own variables."""

from __future__ import annotations

import numpy as np

from mpine.arrays import Floats, Segments, distinct
from mpine.game.continuous.constraints import Sparse, row_of_entries

_CLOSE_ENOUGH = 0.5  # Gershgorin's bound, above which no eigenvalue is computed


def least_curvatures(blocks: Sparse, own: Segments) -> tuple[Floats, Floats]:
    """Lower bounds on the curvature of the players' diagonal `blocks`, as two arrays.

    The first, by variable, is a diagonal matrix that the symmetric part of a concave player's block
    is at least. The second, by player, is a lower bound on the least eigenvalue, once the block is
    scaled to a unit diagonal. It is negative exactly when the payoff is not concave.
    """
    diagonal = blocks.diagonal()
    margins = np.sign(diagonal)
    if (blocks.indices != row_of_entries(blocks)).any():
        symmetric = ((blocks + blocks.T) / 2).tocoo()
        rows, columns, sizes = symmetric.row, symmetric.col, np.abs(symmetric.data)
        # Any entry beside a diagonal of 0 must count, however small it is.
        units = np.where(diagonal == 0, np.bincount(rows, sizes, len(diagonal)), np.abs(diagonal))
        roots = np.sqrt(np.where(units > 0, units, 1))
        scaled = symmetric.data / roots[rows] / roots[columns]
        # This is Gershgorin's bound. Where it is weak, the least eigenvalue replaces it, computed
        # at once for all blocks of one size.
        margins -= np.bincount(rows, np.abs(scaled) * (rows != columns), len(diagonal))
        least = own.min(margins)
        whose = own.spread(np.arange(len(own)))[rows]
        for size in distinct(own.sizes[least < _CLOSE_ENOUGH]).tolist():
            is_chosen = (least < _CLOSE_ENOUGH) & (own.sizes == size)
            kept = np.flatnonzero(is_chosen[whose])
            dense, starts = np.zeros((is_chosen.sum(), size, size)), own.starts[whose[kept]]
            places = (is_chosen.cumsum() - 1)[whose[kept]]
            dense[places, rows[kept] - starts, columns[kept] - starts] = scaled[kept]
            least[is_chosen] = np.linalg.eigvalsh(dense)[:, 0]
        return own.spread(np.maximum(least, 0)) * np.abs(diagonal), least
    return np.maximum(diagonal, 0), own.min(margins)
