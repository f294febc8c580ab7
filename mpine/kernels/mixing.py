"""The product with a rank's rows of W', and the packing of its messages.

A *run* is consecutive numbers of an array. A *cell* holds one player's estimates of one player's
strategy, a run for each estimate. A *link* brings a cell the run that a neighbour sent.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats, Ints, ranges


class Cells(NamedTuple):
    """A cell is one player's copies of one subject: a run of numbers in each of its rows."""

    starts: Ints  # of the run in the first row
    sizes: Ints  # of a run
    rows: Ints
    strides: Ints  # from row to row


def copy_runs(
    source: Floats, source_starts: Ints, target: Floats, target_starts: Ints, sizes: Ints
) -> None:
    target[ranges(target_starts, sizes)] = source[ranges(source_starts, sizes)]


def widen(extremes: Floats, starts: Ints, sizes: Ints, values: Floats) -> None:
    """Widen `extremes` in place to cover `values`, whose runs go to the pairs from `starts` on.

    Each pair of `extremes` is a highest value and a negated lowest value.
    """
    places = ranges(starts, sizes)
    with np.errstate(invalid="ignore"):
        np.maximum.at(extremes[0::2], places, values)
        np.maximum.at(extremes[1::2], places, -values)


class Mixer:
    """`heard` holds the rank's values, which `cells` cover, and then what it was sent.

    Link k makes cell `hearers[k]` hear the run at `places[k]` of `heard`. `hearers` is sorted.
    """

    def __init__(
        self, heard: Floats, mixed: Floats, cells: Cells, beta: float, hearers: Ints, places: Ints
    ) -> None:
        self._heard, self._mixed, self._beta = heard, mixed, beta
        # For each value: its place in the first row, and the number of rows.
        cell = np.arange(len(cells.rows)).repeat(cells.rows)
        row = ranges(np.zeros_like(cells.rows), cells.rows)
        values = ranges(cells.starts[cell] + row * cells.strides[cell], cells.sizes[cell])
        self._in_first_row, self._rows = np.zeros((2, len(mixed)), np.intp)
        self._in_first_row[values] = ranges(cells.starts[cell], cells.sizes[cell])
        self._rows[values] = cells.rows[cell].repeat(cells.sizes[cell])
        self._sizes = cells.sizes[hearers]
        self._targets = ranges(cells.starts[hearers], self._sizes)
        self._sources = ranges(places, self._sizes)

    def apply(self, weights: Floats) -> None:
        """Within a cell, each run moves by beta towards their mean. The first also moves by each
        link's weight towards what the link brings."""
        heard, count = self._heard, len(self._mixed)
        means = np.bincount(self._in_first_row, heard[:count])[self._in_first_row] / self._rows
        pulls = weights.repeat(self._sizes) * (heard[self._sources] - heard[self._targets])
        self._mixed[:] = (1 - self._beta) * heard[:count] + self._beta * means
        self._mixed += np.bincount(self._targets, pulls, count)
