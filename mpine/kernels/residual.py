"""The step of `descent` near an equilibrium, where estimates are probabilities."""

from __future__ import annotations

import numpy as np

from mpine.arrays import Floats, Ints, positions
from mpine.kernels.blocks import Blocks
from mpine.kernels.losses import FeasibleSet


class ResidualSteps:
    """Descent on the square of the natural residual R, which is 0 just at an equilibrium.

        p = the projection of x + c v onto the simplex,   R = x - p
        h = R less its mean over p's support, and 0 off it

    A player moves its own block by -b (R - h) - a R, and opponent k's by b c Q_ik' h less its mean.
    v is its payoffs against its own estimate, and `weights` is each hosted player's c.
    """

    def __init__(self, blocks: Blocks, weights: Floats) -> None:
        self._blocks, self._weights = blocks, blocks.own.spread(weights)
        self._simplices = FeasibleSet(blocks.own.sizes, 0, 0)
        players = blocks.own.spread(np.arange(len(blocks.own)))
        self._own = players, positions(blocks.rows)

    def _moves(self, x: Floats, values: Floats, a: float, b: float) -> tuple[Floats, Floats]:
        """The move of the own block, and b c h."""
        own = self._blocks.own
        # With a largest entry of 1, the nearest point whose sum is at most 1 has a sum of 1.
        p = 1 + own.below_max(x + self._weights * values)
        self._simplices.project(p[None])
        residual, played = x - p, p > 0
        means = own.sum(np.where(played, residual, 0)) / own.sum(played.astype(float))
        h = np.where(played, residual - own.spread(means), 0)
        return -b * (residual - h) - a * residual, b * self._weights * h

    def _centred(self, moves: Floats) -> Floats:
        everyone = self._blocks.everyone
        return moves - everyone.spread(everyone.sum(moves) / everyone.sizes)

    def over_graph(self, y: Floats, a: float, b: float, out: Floats) -> None:
        """Step from y, each hosted player's mixed estimate of all probabilities, into `out`."""
        move, weighted = self._moves(y[self._own], self._blocks.values_at(y), a, b)
        out[:] = y + self._centred(self._blocks.gradients(weighted))
        out[self._own] += move


class LocalResidualSteps(ResidualSteps):
    """The residual step on local estimates, which lie end to end in one row.

    `blocks` is laid out as for `LocalSteps`.
    """

    def __init__(self, blocks: Blocks, weights: Floats, own_entries: Ints) -> None:
        super().__init__(blocks, weights)
        self._own_entries = own_entries

    def over_graph(self, y: Floats, a: float, b: float, out: Floats) -> None:
        x = y[0, self._own_entries]
        move, weighted = self._moves(x, self._blocks.values(np.concatenate((x, y[0]))), a, b)
        out[:] = y + self._centred(self._blocks.total_gradient(weighted))[len(x) :]
        out[0, self._own_entries] += move
