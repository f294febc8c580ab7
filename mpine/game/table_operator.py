"""The payoff operator of a game that is not polymatrix.

Each player faces one block: all the others as a single opponent, whose actions are their profiles.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from mpine import kernels
from mpine.arrays import Floats, Ints, Lists, Segments
from mpine.game.hosted import HostedPayoffs, ListedPayoffs
from mpine.game.model import Game
from mpine.game.operator import PayoffOperator
from mpine.game.payoffs import JointPayoffs, joint
from mpine.kernels.blocks import Blocks


class TableOperator(PayoffOperator):
    products: _Tables

    def _taken_from(self, game: Game, hosted: HostedPayoffs) -> HostedPayoffs:
        """The payoffs as full tables. A polymatrix game gives the tables that it was fitted to."""
        if not game.is_polymatrix:
            return hosted
        counts, players = game.action_counts, hosted.players.tolist()
        tables = [JointPayoffs.of(i, game.payoffs_of(i).whole_table(counts)) for i in players]
        return ListedPayoffs(hosted.players, tables)

    def _blocks_faced(self, counts: Sequence[int]) -> tuple[Ints, Lists]:
        """The widths that blocks can have, and the index among them of each hosted player's block.

        Each hosted player faces one made-up opponent, with an action for each profile of the
        others. These opponents are numbered after the real players, whose action counts come first.
        """
        profiles = [math.prod(counts) // counts[player] for player in self.players.tolist()]
        faced = Lists([1] * len(profiles), len(counts) + np.arange(len(profiles)))
        return np.array([*counts, *profiles]), faced

    def _column_weights(self, profile: Floats) -> Floats:
        return self.products.with_joints(profile)

    def _new_products(self) -> Blocks:
        return _Tables(self)

    def linearised(self, profile: Floats) -> tuple[Floats, Floats]:
        return self.values(profile), self.products.slopes

    def against_all_others(self, hosted_index: int) -> tuple[Floats, Floats]:
        return self.terms(hosted_index)


class _Tables(Blocks):
    """The kernel for full tables.

    Near a profile the game is polymatrix, with the slopes at that profile as its Q.
    """

    def __init__(self, game: TableOperator) -> None:
        super().__init__(game.data, game.linear, game.layout)
        self.everyone: Segments = game.everyone
        self._players: list[int] = game.players.tolist()
        self._matrices = [game.terms(hosted_index)[0] for hosted_index in range(len(game.players))]
        self.slopes = np.zeros((game.own.total, game.everyone.total))
        self._own_rows = [self.slopes[game.own.span(range(k, k + 1))] for k in range(len(game.own))]

    def with_joints(self, profile: Floats) -> Floats:
        """The profile, followed by the joint distribution that each hosted player faces."""
        x = self.everyone.split(profile)
        return np.concatenate([profile, *(joint(x[:i] + x[i + 1 :]) for i in self._players)])

    def values(self, profile: Floats) -> Floats:
        return self.values_at([profile] * len(self._players))

    def values_at(self, profiles: Floats | list[Floats]) -> Floats:
        """Each hosted player's values at its own one of `profiles`. It also updates `slopes`."""
        sizes = self.everyone.sizes
        each = zip(self._matrices, self._players, profiles, self._own_rows, strict=True)
        return np.concatenate(
            [kernels.table_slopes(matrix, sizes, i, x, out) for matrix, i, x, out in each]
        )

    def gradients(self, weights: Floats) -> Floats:
        """Q_i' weights_i for each hosted player, at the profiles of the last call for values.

        `total_gradient` uses the same slopes.
        """
        return np.add.reduceat(weights[:, None] * self.slopes, self.own.starts)

    def total_gradient(self, weights: Floats, rounder: float = 0.0) -> Floats:
        return weights @ self.slopes

    def payoffs(self, profile: Floats, offsets: Floats) -> Floats:
        x = self.everyone.split(profile)
        met = np.concatenate([joint(x[:i] + x[i + 1 :]) for i in self._players])
        return self._with_offsets(profile, met, offsets)
