"""A player's *ordinary range*: the range of its payoffs with outliers left out.

Methods take their scale from it, but the certificate does not use it.

Where payoffs are spread about evenly it is the payoff range. Where small ones are far more common
than that would make them, as beside huge penalties or on an exponential scale, it is the range of
the small ones alone.

An entry's *loss* is how far it lies under the best of its column. The *sizes* of a player's payoffs
are those of the losses and of the best entries, counted by powers of two. Where a few entries dwarf
the rest, losses are all large; the small sizes are then the *leads* of the other entries over the
worst of their column.

A *gap* is a run of powers of two that holds no size, and a *crowd* is far more small sizes than an
even spread has. Each gives a *bound*, under which the sizes may be the ordinary ones. *Dust* is
tiny sizes that are only round-off of 0.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpine.arrays import Bools, Floats, Ints
from mpine.kernels.blocks import DUST, GAP_OVER_DUST, LEAST_EXCESS, LEAST_GAP, SURPRISE, TIE

_BIAS = 1022
_MOST_OUTLIER_SIZES = 10  # powers of two. Tails that vanish have gaps too, but fill many more


class OrdinaryRange(NamedTuple):
    size: float
    has_outliers: bool  # whether all larger payoffs stand apart, so that a solver may cap them


def ordinary_range_of(matrix: Floats, block_starts: Ints, linear: Floats) -> OrdinaryRange | None:
    """A player's ordinary range, or None if that is simply its payoff range.

    `matrix` is the player's Q_ik side by side, and `block_starts` the first column of each.

    The payoffs above the first gap are outliers, which a solver may cap, if they fill few powers of
    two and no crowd narrows the range further. In any other case a gap or a crowd only narrows the
    range.
    """
    sizes = _Sizes(matrix, block_starts, linear)
    gaps = sizes.counts.without_dust().bounds_at_gaps(sizes.largest_loss)
    crowds = sizes.counts_with_leads().without_dust()
    if gaps and sizes.counts.are_few_above(gaps[0]) and (size := sizes.range_under_first(gaps)):
        smaller = sizes.range_under_first(crowds.bounds_of_crowds(size))
        return OrdinaryRange(smaller or size, not smaller)
    size = sizes.range_under_first([*gaps, *crowds.bounds_of_crowds(sizes.largest_loss)])
    return OrdinaryRange(size, False) if size else None


def range_without_outliers(matrix: Floats) -> float | None:
    """The range of one block without its outliers, or None if no gap sets any payoffs apart."""
    sizes = _Sizes(matrix, np.zeros(1, np.intp), np.zeros(len(matrix)))
    return sizes.range_under_first(sizes.counts.bounds_at_gaps(sizes.largest_loss))


class _Counts(NamedTuple):
    """A histogram of non-zero sizes by their binary exponent."""

    exponents: Ints  # only those that occur. Sizes with exponent e are under 2^(e - _BIAS)
    counts: Ints

    @classmethod
    def of(cls, *arrays: Floats) -> _Counts:
        counts = np.bincount(np.concatenate(arrays, axis=None).view(np.int64) >> 52)
        exponents = 1 + np.flatnonzero(counts[1:])
        return cls(exponents, counts[exponents])

    def without_dust(self) -> _Counts:
        """The counts without *dust*: tiny sizes, far under the rest, that are round-off of 0.

        They are dropped only if exactly one wide gap has tiny sizes under it, and none above it is
        tiny but perhaps the largest.
        """
        is_tiny = self.exponents[:-1] - _BIAS < math.log2(DUST)
        gaps = np.flatnonzero(is_tiny & (np.diff(self.exponents) >= GAP_OVER_DUST))
        if len(gaps) != 1 or is_tiny[gaps[0] + 1 :].any():
            return self
        return _Counts(self.exponents[gaps[0] + 1 :], self.counts[gaps[0] + 1 :])

    def are_few_above(self, bound: float) -> bool:
        """Whether the sizes above `bound` fill few enough powers of two to be outliers."""
        return int((self.exponents - _BIAS > math.log2(bound)).sum()) <= _MOST_OUTLIER_SIZES

    def _is_no_chance(self, surprise: Floats | Ints) -> Bools:
        """Whether a chance of 2^-surprise is too small to be luck among this many sizes."""
        return surprise >= SURPRISE + 2 * math.log2(max(self.counts.sum(), 1))

    def bounds_at_gaps(self, up_to: float) -> list[float]:
        """The sizes, up to `up_to`, at which a gap begins that is too wide to be luck.

        Among evenly spread sizes, c lie 2^g under the rest with a chance of about 2^(-c g).
        """
        gaps, under = np.diff(self.exponents), self.counts.cumsum()[:-1]
        is_wide = (gaps >= LEAST_GAP) & self._is_no_chance(under * (gaps - 1))
        bounds = np.ldexp(1.0, self.exponents[:-1][is_wide] - _BIAS)
        return [bound for bound in bounds.tolist() if bound <= up_to]

    def bounds_of_crowds(self, up_to: float) -> list[float]:
        """How far each *crowd* reaches: a crowd is far more small sizes than an even spread has.

        If a fraction p of the sizes is under s, evenly spread sizes would reach up to s / p. That c
        of them are 2^g times as many as expected has a chance under (2^g / e)^-c.
        """
        top = math.frexp(up_to)[1] + _BIAS
        kept = self.exponents <= top
        exponents, under = self.exponents[kept], self.counts[kept].cumsum()
        # In powers of two, `reaches` is s / p, and `excess` is g: how far that falls short of
        # `up_to`. The 1.5 below is log2(e), rounded up.
        reaches = exponents + np.log2(under[-1:] / under)
        excess = top - 1 - reaches
        is_crowded = (excess >= LEAST_EXCESS) & self._is_no_chance(under * (excess - 1.5))
        bounds: list[float] = np.exp2(reaches[is_crowded] - _BIAS).tolist()
        return bounds if up_to else []


class _Sizes:
    """One player's losses, leads and best entries, as the module's docstring defines them."""

    def __init__(self, matrix: Floats, block_starts: Ints, linear: Floats) -> None:
        """A *term* is a block of `matrix`, from its entry of `block_starts` on, or `linear`.

        Losses and leads that are only round-off count as 0, and so does the lead of a best entry.
        For each column, `_tops` has the size of its best entry and `_worst` its largest loss.
        """
        terms = np.column_stack((matrix, linear))
        tops, bottoms = terms.max(axis=0), terms.min(axis=0)
        self._losses, self._tops = tops - terms, np.abs(tops)
        self._losses[self._losses <= TIE * self._tops] = 0
        self._leads = np.subtract(terms, bottoms, out=terms)
        self._leads[(self._losses == 0) | (self._leads <= TIE * np.abs(bottoms))] = 0
        self._worst = self._losses.max(axis=0)
        self.largest_loss = float(self._worst.max())
        self._term_starts = np.append(block_starts, matrix.shape[1])
        self.counts = _Counts.of(self._losses, self._tops)

    def counts_with_leads(self) -> _Counts:
        return _Counts.of(self._losses, self._tops, self._leads)

    def range_under_first(self, bounds: Sequence[float]) -> float | None:
        """The range of the payoffs under the least of `bounds` that leaves every opponent in.

        A bound leaves a term (a block, or r_i) in if it exceeds the term's least non-zero size, or
        all its losses outside the columns that look like penalties. Those are the columns whose
        largest loss dwarfs their best entry. The result is None if no bound leaves every term in.
        """
        if not bounds:
            return None
        tops, worst, starts = self._tops, self._worst, self._term_starts
        # A term that is large throughout is a strong opponent beside weak ones, not a penalty.
        large = np.maximum.reduceat(np.where(worst < 2**LEAST_GAP * tops, worst, 0), starts)
        for sizes in (self._losses, self._leads, tops[None]):
            least = np.where(sizes > 0, sizes, np.inf).min(axis=0)
            large = np.minimum(large, np.minimum.reduceat(least, starts))
        bound = min((each for each in bounds if each > large.max()), default=None)
        if bound is None:
            return None
        # Add up each term's largest loss under the bound. If there is none, the largest best entry
        # under it gives the scale, or else the bound itself.
        small = np.where(self._losses < bound, self._losses, 0).max(axis=0)
        small_range = np.maximum.reduceat(small, starts).sum()
        return float(small_range or tops[tops < bound].max(initial=0) or bound)
