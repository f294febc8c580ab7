"""The nearest point of each player's own set, in a metric with a weight for each variable.

A player's own set is a box, cut by its *rows*: the linear constraints that touch no other player. A
row's *load* is the value of its left-hand side, and its *price* is its multiplier, which is
positive at the upper limit. The squared distance is the sum of (x - y)^2 / `steps`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats, Ints, Segments
from mpine.game.boxes import Intervals
from mpine.game.continuous.constraints import Rows
from mpine.kernels.blocks import TIE

_MOST_TRIES = 200  # iterations of the search for one row's price


class _Sums(NamedTuple):
    """Rows that have no variable in common. The arrays after `entries` are by entry."""

    rows: Ints
    limits: Intervals
    entries: Segments
    variables: Ints
    coefficients: Floats
    box: Intervals

    def taken(self, kept: Ints) -> tuple[_Sums, Ints]:
        """The rows at the indices `kept`, and the places of their entries among all entries."""
        places, entries = self.entries.indices(kept), Segments(self.entries.sizes[kept])
        by_entry = self.variables[places], self.coefficients[places], self.box.of(places)
        return _Sums(self.rows[kept], self.limits.of(kept), entries, *by_entry), places


class Projection:
    """Projects on each player's own set, by finding the prices of its own rows.

    At those prices, the point nearest to y is y - steps * (what the rows charge), clipped to the
    box.
    """

    def __init__(
        self, blocks: Segments, intervals: Intervals, own: Rows, by_owner: Segments
    ) -> None:
        self._blocks, self._box, self._own, self._by_owner = blocks, intervals, own, by_owner
        counts = by_owner.sizes
        matrix, variables = own.matrix, own.matrix.indices.astype(np.intp)
        entries, box = Segments(np.diff(matrix.indptr)), intervals.of(variables)
        every = _Sums(np.arange(len(own)), own.limits, entries, variables, matrix.data, box)
        # Every player's first row, then the second of those who have one, and so on.
        self._layers = [
            every.taken(by_owner.starts[counts > k] + k)[0] for k in range(counts.max())
        ]

    def sweep(self, y: Floats, steps: Floats, prices: Floats) -> Floats:
        """Settle each own row's price in turn, in place, and return the point at those prices.

        That is the nearest point for a player with one row. With more, sweeps converge to it.
        """
        if self._layers:
            y = y - steps * (self._own.by_variable @ prices)
        for layer in self._layers:
            rates, before = steps[layer.variables] * layer.coefficients, prices[layer.rows]
            unpriced = y[layer.variables] + rates * layer.entries.spread(before)
            prices[layer.rows] = settled = _settled(layer, unpriced, rates, before)
            y[layer.variables] = unpriced - rates * layer.entries.spread(settled)
        return self._box.clipped(y)

    def nearest(self, y: Floats, steps: Floats) -> tuple[Floats, Floats]:
        """The point of the own sets that is nearest to y, and the prices of the own rows there."""
        prices = np.zeros(len(self._own))
        x = self.sweep(y, steps, prices)
        for player in np.flatnonzero(self._by_owner.sizes > 1).tolist():
            one = np.array([player])
            rows, block = self._by_owner.indices(one), self._blocks.indices(one)
            matrix = self._own.matrix[
                self._by_owner.places(one), self._blocks.places(one)
            ].toarray()
            box, limits = self._box.of(block), self._own.limits.of(rows)
            x[block], prices[rows] = _least_distance(y[block], steps[block], box, matrix, limits)
        return x, prices


def _settled(sums: _Sums, y: Floats, rates: Floats, prices: Floats) -> Floats:
    """Each row's price, by Newton's method from these `prices`, kept within a bracket.

    A load falls with its price, piecewise linearly. Rows drop out as they are settled.

    The arrays `y` and `rates` go by entry: a variable is y - rate * price, clipped to its bounds.
    A row's `aim` is the limit that its price's sign calls for. `low` and `high` are the prices seen
    so far at which the load was above and below that aim. A Newton step that leaves this bracket is
    replaced by its midpoint or, while it has only one end, by a stride that grows with each try.
    """
    settled, open_rows = prices.copy(), np.arange(len(prices))
    low, high = np.full(len(prices), -np.inf), np.full(len(prices), np.inf)
    for attempt in range(_MOST_TRIES):
        entries, (least, most) = sums.entries, sums.limits
        shifted = y - rates * entries.spread(prices)
        x = sums.box.clipped(shifted)
        terms = sums.coefficients * x
        loads = entries.sum(terms)
        aims = np.where(prices > 0, most, np.where(prices < 0, least, sums.limits.clipped(loads)))
        excess = loads - aims
        low, high = np.where(excess > 0, prices, low), np.where(excess < 0, prices, high)
        slopes = rates * sums.coefficients
        with np.errstate(divide="ignore", invalid="ignore"):
            tried = prices + excess / entries.sum(slopes * (x == shifted))
            is_round_off = np.abs(tried - prices) <= TIE * np.abs(prices)
            if (is_outside := ~((low < tried) & (tried < high))).any():
                stride = prices + 4.0**attempt * excess / entries.sum(slopes)
                safe = np.where(np.isfinite(high - low), (low + high) / 2, stride)
                tried = np.where(is_outside, safe, tried)
        tried[(tried * prices < 0) & (least < most)] = 0  # the limit that counts changes there
        is_met = np.abs(excess) <= TIE * entries.sum(np.abs(terms))
        kept = np.flatnonzero(~(is_met | is_round_off | (tried == prices) | np.isnan(excess)))
        if len(kept) == 0:
            break
        if len(kept) < len(prices):
            sums, places = sums.taken(kept)
            y, rates = y[places], rates[places]
        open_rows, prices, low, high = open_rows[kept], tried[kept], low[kept], high[kept]
        settled[open_rows] = prices
    return settled


def _least_distance(
    y: Floats, steps: Floats, box: Intervals, matrix: Floats, limits: Intervals
) -> tuple[Floats, Floats]:
    """The nearest point and the rows' prices, for one player with several rows.

    It uses Lawson and Hanson's reduction of least distance to non-negative least squares. With
    z = (x - y) / sqrt(steps), the finite limits and bounds read G z >= h, for unit normals G and
    shortfalls h. If u >= 0 brings (G'u, h'u) nearest to (0, 1), the multipliers are u / (1 - h'u).
    The shortfalls are scaled so that the largest is 1.
    """
    from scipy.optimize import nnls

    roots, sides = np.sqrt(steps), np.concatenate((matrix, np.eye(len(y))))
    lower, upper = np.concatenate((limits, box), axis=1)
    lengths, loads = np.linalg.norm(sides * roots, axis=1), sides @ y
    normals = sides * roots / lengths[:, None]
    shortfalls = np.concatenate((lower - loads, loads - upper)) / np.tile(lengths, 2)
    unit, finite = shortfalls.max(), np.flatnonzero(np.isfinite(shortfalls))
    if not unit > 0:
        return y, np.zeros(len(matrix))
    columns = np.column_stack((np.concatenate((normals, -normals)), shortfalls / unit))[finite].T
    target, weights = np.append(0 * y, 1), np.zeros(len(shortfalls))
    weights[finite] = nnls(columns, target, maxiter=30 * len(finite))[0]
    weights *= unit / (1 - columns[-1] @ weights[finite])
    pushed_up, pushed_down = weights.reshape(2, -1)[:, : len(matrix)]
    prices = (pushed_down - pushed_up) / lengths[: len(matrix)]
    return box.clipped(y - steps * (prices @ matrix)), prices
