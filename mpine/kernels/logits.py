"""The steps of `descent` and of annealing, which both move logits."""

from __future__ import annotations

import numpy as np

from mpine.arrays import Floats, Ints, Segments, largest_size, positions
from mpine.kernels.blocks import ROUNDER, Blocks


def look_ahead(logits: Floats, previous: Floats, momentum: float, out: Floats) -> None:
    out[:] = logits + momentum * (logits - previous)


class Softmax:
    def __init__(self, sizes: Ints) -> None:
        self._blocks = Segments(sizes)

    def __call__(self, logits: Floats) -> Floats:
        """Return the softmax of each block of a vector, or of each row of a matrix."""
        return self._blocks.softmax(logits)

    def look_ahead(self, logits: Floats, previous: Floats, momentum: float, x: Floats) -> None:
        """`previous` becomes the look-ahead, and x its softmax."""
        look_ahead(logits, previous, momentum, previous)
        x[:] = self(previous)

    def figures(
        self, x: Floats, logits: Floats, values: Floats, gains: Floats, taus: Floats
    ) -> tuple[float, float]:
        """Return the root of the largest x_j l_ij, in payoff units, and the logit gap.

        `values` are the actions' payoffs. `gains` has 1 over each player's payoff scale, and `taus`
        has each player's tau in units of that scale.
        """
        own = self._blocks
        gains, taus = own.spread(gains), own.spread(taus)
        values = values * gains
        g = values - taus * logits
        g -= own.spread(own.sum(x * g))
        return largest_size(g * np.sqrt(x) / gains), largest_size(self(values / taus) - x)


def take_moves(y: Floats, moves: Floats) -> None:
    """Add `moves` to y, and reset `moves` to 0."""
    y += moves
    moves[:] = 0


class DescentSteps:
    """The step of `descent` on logits, with the same a and b for all players.

    `gains` is 1 over each action's payoff scale. An action's tau is `warmth`, but at least its
    entry of `least_taus`.

    With y a player's logits, x its strategy and g its `_residuals`, it moves y by (a + b tau) g. It
    moves opponent k's logits by -b Q_ik' (x g), scaled by the gains.
    """

    def __init__(self, blocks: Blocks, gains: Floats, least_taus: Floats) -> None:
        self._blocks, self._gains, self._least_taus = blocks, gains, least_taus
        self._players = blocks.own.spread(np.arange(len(blocks.own)))
        self._actions = positions(blocks.rows)

    def _residuals(self, values: Floats, x: Floats, y: Floats, tau: Floats) -> Floats:
        """Return g: the scaled payoffs less tau y, less each player's mean of that under x."""
        g, own = values * self._gains - tau * y, self._blocks.own
        return g - own.spread(own.sum(x * g))

    def over_graph(self, y: Floats, warmth: float, a: float, b: float, out: Floats) -> None:
        """Step from y, each hosted player's mixed estimate of all logits, into `out`."""
        blocks, own = self._blocks, (self._players, self._actions)
        profiles, tau = blocks.everyone.softmax(y), np.maximum(self._least_taus, warmth)
        g = self._residuals(blocks.values_at(profiles), profiles[own], y[own], tau)
        out[:] = y - blocks.gradients(b * profiles[own] * g * self._gains)
        out[own] += (a + b * tau) * g

    def direct(
        self, warmth: float, a: float, b: float, y: Floats, profile: Floats, moves: Floats
    ) -> None:
        """Move the own logits y in place, and add to the `moves` of the profile's players."""
        blocks, tau = self._blocks, np.maximum(self._least_taus, warmth)
        x = profile[blocks.rows]
        g = self._residuals(blocks.values(profile), x, y, tau)
        y += (a + b * tau) * g
        moves -= blocks.total_gradient(b * x * g * self._gains, ROUNDER)


class AnnealingSteps:
    """Works in place on `carry`, which is u - rate v_previous, on x, and on its `mean`.

    u is the logits, x their softmax, and v the payoffs divided by `scales`. `mean` is a sum of the
    past x, in which each step multiplies the older ones by `memory`.
    """

    def __init__(self, sizes: Ints, scales: Floats, carry: Floats, x: Floats, mean: Floats) -> None:
        self._own, self._scales = Segments(sizes), scales
        self._carry, self._x, self._mean = carry, x, mean

    def step(
        self, values: Floats, rate: float, tau: float | Floats, memory: float, fresh: bool
    ) -> None:
        """u = (u + rate (2 v - v_previous)) / (1 + rate tau). A `fresh` start has no v_previous."""
        pull = values * (rate / self._scales)
        u = (self._carry + pull + (0 if fresh else pull)) / (1 + rate * tau)
        self._x[:], self._carry[:] = self._own.softmax(u), u - pull
        self._mean[:] = memory * self._mean + self._x


def sparse_product(columns: Floats, x: Floats, linear: Floats, least: float) -> Floats:
    """linear + columns' x, without the entries of x that are under `least`."""
    values: Floats = linear + np.where(x < least, 0, x) @ columns
    return values
