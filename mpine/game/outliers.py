"""Telling a player's ordinary payoffs from outliers, such as a huge penalty that bars a move.

An entry's *loss* is how far it lies under the best of its column. Outliers show as a gap among the
sizes of the losses and of those best entries, too wide to be chance.
"""

from __future__ import annotations

import math

import numpy as np

from mpine.arrays import Floats, Ints

_LEAST_GAP = 6  # in powers of two
# Among n sizes, c lie 2^g under the rest with a chance of about 2^(-c g). A gap counts if that is
# under 2^-_SURPRISE / n^2, so that no player of a large random game has one.
_SURPRISE = 10
_TIE = 8 * np.finfo(float).eps
_EXPONENTS = 2048


def _exponent_counts(sizes: Floats) -> Ints:
    counts = np.bincount((sizes.view(np.int64) >> 52).ravel(), minlength=_EXPONENTS)
    counts[0] = 0
    return counts


def ordinary_range(matrix: Floats, block_starts: Ints, linear: Floats) -> float | None:
    """The payoff range of a player's ordinary payoffs, or None if it has no outliers.

    `matrix` is the player's Q_ik side by side, and `block_starts` the first column of each.
    """
    terms = np.column_stack((matrix, linear))
    tops = terms.max(axis=0)
    losses, tops = np.subtract(tops, terms, out=terms), np.abs(tops)
    losses[losses <= _TIE * tops] = 0
    counts = _exponent_counts(losses) + _exponent_counts(tops)
    occupied = np.flatnonzero(counts)
    gaps, below = np.diff(occupied), counts[occupied].cumsum()
    needed = _SURPRISE + 2 * math.log2(max(counts.sum(), 1))
    starts = np.append(block_starts, matrix.shape[1])
    worst = losses.max(axis=0)
    for k in np.flatnonzero((gaps >= _LEAST_GAP) & (below[:-1] * (gaps - 1) >= needed)).tolist():
        bound = math.ldexp(1.0, int(occupied[k]) - 1022)
        ordinary = np.maximum.reduceat(np.where(losses < bound, losses, 0).max(axis=0), starts)
        small_tops = np.maximum.reduceat(np.where(tops < bound, tops, 0), starts)
        # A term that is large throughout is a strong opponent beside weak ones, not a penalty.
        no_penalty = (worst >= bound) & (worst < 2**_LEAST_GAP * tops)
        strong = np.logical_or.reduceat(no_penalty, starts) & (ordinary + small_tops == 0)
        if worst.max() >= bound and not strong.any():
            return float(ordinary.sum() or small_tops.max())
    return None
