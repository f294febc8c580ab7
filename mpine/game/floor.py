"""A player's *floor*: the least that the payoffs in play are taken to be.

Without one no rough answer could pass, since a tiny weight on a worse action loses all of a tiny
stake. Where payoffs are spread about evenly it is the payoff range. Where small ones are far more
common than that would make them, as beside huge penalties or on an exponential scale, it is the
range of the small ones alone.

An entry's *loss* is how far it lies under the best of its column. The *sizes* of a player's payoffs
are those of the losses and of the best entries, counted by powers of two.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mpine.arrays import Bools, Floats, Ints

# In powers of two: a gap among the sizes, and how much more common than even the small ones are.
LEAST_GAP, LEAST_EXCESS = 6, 5
# Either counts if, among n even sizes, it has a chance under 2^-SURPRISE / n^2. So no player of a
# large random game has one.
SURPRISE = 10
TIE = 8 * np.finfo(float).eps
_EXPONENTS, _BIAS = 2048, 1022
# What a subtraction leaves in place of 0 is this small, and lies so many powers of two apart.
_DUST, _GAP_OVER_DUST = 1e-13, 33
_MOST_OUTLIER_SIZES = 10  # powers of two. Tails that vanish have gaps too, but fill many more


class Floor(NamedTuple):
    size: float
    has_outliers: bool  # whether all larger payoffs stand apart, so that a solver may cap them


def floor_of(matrix: Floats, block_starts: Ints, linear: Floats) -> Floor | None:
    """None if it is the payoff range.

    `matrix` is the player's Q_ik side by side, and `block_starts` the first column of each.
    """
    sizes = _Sizes(matrix, block_starts, linear)
    sizes.forget_dust()
    gaps = sizes.bounds_at_gaps()
    if gaps and sizes.are_few_above(gaps[0]) and (size := sizes.range_under_first(gaps)):
        smaller = sizes.range_under_first(sizes.bounds_of_crowds(up_to=size))
        return Floor(smaller or size, not smaller)
    size = sizes.range_under_first([*gaps, *sizes.bounds_of_crowds(up_to=sizes.largest_loss)])
    return Floor(size, False) if size else None


def range_without_outliers(matrix: Floats) -> float | None:
    """Of one block, if a gap sets some of its payoffs apart."""
    sizes = _Sizes(matrix, np.zeros(1, np.intp), np.zeros(len(matrix)))
    return sizes.range_under_first(sizes.bounds_at_gaps())


def _exponent_counts(sizes: Floats) -> Ints:
    counts = np.bincount((sizes.view(np.int64) >> 52).ravel(), minlength=_EXPONENTS)
    counts[0] = 0
    return counts


class _Sizes:
    def __init__(self, matrix: Floats, block_starts: Ints, linear: Floats) -> None:
        terms = np.column_stack((matrix, linear))
        tops = terms.max(axis=0)
        self._losses, self._tops = np.subtract(tops, terms, out=terms), np.abs(tops)
        self._losses[self._losses <= TIE * self._tops] = 0
        self._worst = self._losses.max(axis=0)
        self.largest_loss = float(self._worst.max())
        self._term_starts = np.append(block_starts, matrix.shape[1])
        counts = _exponent_counts(self._losses) + _exponent_counts(self._tops)
        self._exponents = np.flatnonzero(counts)  # sizes with exponent e are under 2^(e - _BIAS)
        self._counts = counts[self._exponents]

    def forget_dust(self) -> None:
        is_tiny = self._exponents[:-1] - _BIAS < math.log2(_DUST)
        gaps = np.flatnonzero(is_tiny & (np.diff(self._exponents) >= _GAP_OVER_DUST))
        if len(gaps) == 1 and not is_tiny[gaps[0] + 1 :].any():
            kept = slice(gaps[0] + 1, None)
            self._exponents, self._counts = self._exponents[kept], self._counts[kept]

    def are_few_above(self, bound: float) -> bool:
        return int((self._exponents - _BIAS > math.log2(bound)).sum()) <= _MOST_OUTLIER_SIZES

    def _is_no_chance(self, surprise: Floats | Ints) -> Bools:
        return surprise >= SURPRISE + 2 * math.log2(max(self._counts.sum(), 1))

    def bounds_at_gaps(self) -> list[float]:
        """Among even sizes, c lie 2^g under the rest with a chance of about 2^(-c g)."""
        gaps, under = np.diff(self._exponents), self._counts.cumsum()[:-1]
        is_wide = (gaps >= LEAST_GAP) & self._is_no_chance(under * (gaps - 1))
        bounds = np.ldexp(1.0, self._exponents[:-1][is_wide] - _BIAS)
        return [bound for bound in bounds.tolist() if bound <= self.largest_loss]

    def bounds_of_crowds(self, up_to: float) -> list[float]:
        """If a share p of the sizes is under s, even sizes would reach up to s / p.

        That c of them are 2^g times as many as expected has a chance under (2^g / e)^-c.
        """
        top = math.frexp(up_to)[1] + _BIAS
        kept = self._exponents <= top
        exponents, under = self._exponents[kept], self._counts[kept].cumsum()
        reaches = exponents + np.log2(under[-1:] / under)
        excess = top - 1 - reaches
        is_crowded = (excess >= LEAST_EXCESS) & self._is_no_chance(under * (excess - 1.5))
        bounds: list[float] = np.exp2(reaches[is_crowded] - _BIAS).tolist()
        return bounds

    def range_under_first(self, bounds: Iterable[float]) -> float | None:
        """The payoff range of what lies under the least bound that leaves every opponent in."""
        tops, worst, starts = self._tops, self._worst, self._term_starts
        # A term that is large throughout is a strong opponent beside weak ones, not a penalty.
        no_penalty = np.where(worst < 2**LEAST_GAP * tops, worst, 0)
        least_losses = np.where(self._losses > 0, self._losses, np.inf).min(axis=0)
        least = np.minimum(least_losses, np.where(tops > 0, tops, np.inf))
        spared = np.minimum(
            np.maximum.reduceat(no_penalty, starts), np.minimum.reduceat(least, starts)
        )
        bound = min((each for each in bounds if each > spared.max()), default=None)
        if bound is None:
            return None
        small = np.where(self._losses < bound, self._losses, 0).max(axis=0)
        return float(np.maximum.reduceat(small, starts).sum() or tops[tops < bound].max())
