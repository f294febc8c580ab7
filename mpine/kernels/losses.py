"""The l_ij, Algorithm 1's step on them, and the projection onto the paper's feasible set."""

from __future__ import annotations

import numpy as np

from mpine.arrays import Floats, Ints, Segments, ranges


class Losses:
    """l_ij = g^2, whose gradient is 2 g q. Row (i, j) is taken at its own point x:

        g = linear + matrix . x - tau ln x_i^j + tau ln(1 - sum_l x_i^l)

    The rows of `matrix`, and the points, have these `widths` and lie end to end. Within a row,
    x_i^j is coordinate `own`, and player i's coordinates are those from `starts` to `stops`. A row
    whose player has none has g = 0. The payoffs and tau come divided by each row's `units`.

    A point leaves out each player's last probability, which is 1 less the others.
    """

    def __init__(
        self,
        matrix: Floats,
        linear: Floats,
        tau: Floats,
        units: Floats,
        widths: Ints,
        own: Ints,
        starts: Ints,
        stops: Ints,
    ) -> None:
        self._matrix, self._linear, self._tau, self._units = matrix, linear, tau, units
        firsts, self._real = Segments(widths).starts, np.flatnonzero(starts < stops)
        self._row = np.arange(len(widths)).repeat(widths)
        self._own, self._block = (firsts + own)[self._real], ranges(firsts + starts, stops - starts)

    def _sum(self, values: Floats, places: Ints | slice = slice(None)) -> Floats:
        return np.bincount(self._row[places], values[places], len(self._linear)).astype(float)

    def residuals(self, x: Floats) -> tuple[Floats, Floats]:
        """Return g for each row, and its gradient q."""
        real, tau = self._real, self._tau
        own, last = x[self._own], 1 - self._sum(x, self._block)
        g, q = self._linear + self._sum(self._matrix * x), self._matrix.copy()
        g[real] += tau[real] * np.log(last[real] / own)
        q[self._own] -= tau[real] / own
        q[self._block] -= (tau / last)[self._row[self._block]]
        return g, q

    def descend(self, x: Floats, gamma: float | None, out: Floats) -> None:
        """out = x - gamma grad l_ij(x). None is Polyak's gamma = 1 / (2 |q|^2), which zeroes the
        linearised g."""
        g, q = self.residuals(x)
        if gamma is None:
            gammas = 0.5 / (self._sum(q * q) + 1e-200)
        else:
            with np.errstate(over="ignore"):  # the cap only keeps absurd steps finite
                gammas = np.minimum(gamma * self._units * self._units, 2.0**300)
        out[:] = x - (gammas * 2 * g)[self._row] * q


class FeasibleSet:
    """Per player: every coordinate at least `floor`, and their sum at most 1 - `last_floor`."""

    def __init__(self, sizes: Ints, floor: float, last_floor: float) -> None:
        self._blocks, self._floor, self._top = Segments(sizes), floor, 1 - last_floor

    def project(self, points: Floats) -> None:
        """Replace each row by its nearest point of the set."""
        blocks, floor = self._blocks, self._floor
        for size in np.unique(blocks.sizes).tolist():
            columns = blocks.indices(np.flatnonzero(blocks.sizes == size)).reshape(-1, size)
            x = points[:, columns]
            # Moving a block along (1, ..., 1) changes nothing while its largest entry stays >= 1,
            # and keeps the digits that the floors need.
            largest = x.max(axis=2, keepdims=True)
            x = np.where(largest > 1, (x - largest) + 1, x)
            # If the k largest stay off the floor, they must shed this much each.
            k = np.arange(1, size + 1)
            shed = (np.flip(np.sort(x), 2).cumsum(axis=2) - self._top + (size - k) * floor) / k
            points[:, columns] = np.maximum(x - shed.max(axis=2, keepdims=True, initial=0), floor)
