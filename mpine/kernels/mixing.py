"""The product with a rank's rows of W'."""

from __future__ import annotations

import numpy as np

from mpine.arrays import Floats, Ints, Segments


class Mixer:
    """`heard` holds the rank's estimates, `counts` of each player, and then what it was sent.

    Link k makes player `players[k]` hear row `rows[k]` of `heard`. Links are sorted by player.
    """

    def __init__(
        self, heard: Floats, mixed: Floats, counts: Ints, beta: float, players: Ints, rows: Ints
    ) -> None:
        self._heard, self._mixed, self._own, self._beta = heard, mixed, Segments(counts), beta
        self._rows, self._firsts = rows, self._own.starts[players]
        self._starts = np.flatnonzero(np.diff(players, prepend=-1))

    def apply(self, weights: Floats) -> None:
        """Within a player, each estimate moves by beta towards their mean. A first estimate also
        moves by each link's weight towards what the link brings."""
        own, estimates, mixed = self._own, self._heard[: self._own.total], self._mixed
        means = np.add.reduceat(estimates, own.starts) / own.sizes[:, None]
        mixed[:] = (1 - self._beta) * estimates + self._beta * means.repeat(own.sizes, 0)
        if len(weights):
            pulls = weights[:, None] * (self._heard[self._rows] - estimates[self._firsts])
            mixed[self._firsts[self._starts]] += np.add.reduceat(pulls, self._starts)
