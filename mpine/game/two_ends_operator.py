"""A game of quantities as a polymatrix game, in which each player mixes the ends of an interval."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mpine.arrays import TINY, Floats, Ints, Lists, Segments
from mpine.game.boxes import Intervals
from mpine.game.hosted import HostedPayoffs
from mpine.game.model import Game
from mpine.game.pairwise_operator import PairwiseOperator
from mpine.game.quantities import with_intervals
from mpine.game.quantity_operator import QuantityCertifier, QuantityOperator
from mpine.kernels.blocks import Regrets

# A quantity a thousandth from its bound is held there by a logit of 7, so its error is 7 taus. A
# method chooses tau for the regret of a logit response over two actions, which is only 0.28 taus.
_DEEP_LOGIT = 7 / 0.28


def between(game: Game, ends: Intervals) -> Game:
    """The same game of quantities, with these finite `ends` as its bounds."""
    return Game.on_demand(with_intervals(game.outline, ends), game.payoffs_of)


class _Blocks(HostedPayoffs):
    """The centred 2 x 2 blocks, in terms of t = (q - lower) / width, the weight on the upper end.

    The upper end's value is half of width_i (h - H q)_i, and the lower end's is minus that.
    """

    def __init__(self, quantities: QuantityOperator) -> None:
        self._quantities, self._halves = quantities, quantities.intervals.widths / 2
        at_lowers = quantities.gradients(quantities.known_intervals.lower)
        linear = np.outer(self._halves * at_lowers, [-1.0, 1.0]).ravel()
        super().__init__(quantities.players, quantities.opponents, linear)

    def write(self, data: Floats, places: Ints) -> Iterator[int]:
        """Write each block as [[0, p], [0, -p]], with the *pull* p = width_i H_ik width_k / 2.

        The column of an opponent's lower end is 0, because the linear term has the values with
        everyone at the lower end. `columns` are the places of the pulls in each matrix's first row.
        """
        quantities, rows = self._quantities, self.opponents.by_owner
        their_widths = quantities.known_intervals.widths.take(quantities.faced.items)
        pulls = rows.spread(self._halves) * quantities.terms.slopes * their_widths
        columns = rows.spread(places + 1 - 2 * rows.starts) + np.arange(0, 2 * rows.total, 2)
        data.fill(0)
        data[columns], data[columns + rows.spread(2 * rows.sizes)] = pulls, -pulls
        yield len(self.players)

    def digests(self, own: Segments, data: Floats, places: Ints, lengths: Ints) -> bytes:
        return b""


class TwoEndsOperator(PairwiseOperator):
    """The operator for lotteries over the two ends, whose regrets are those of the quantities.

    `game` and `certifier` must have the same finite bounds.

    The *scales* are the payoff ranges, the variances and the *ordinary ranges*. The last measure a
    payoff over the player's natural size of quantity, |h_i| / sum_k |H_ik|, if its interval is
    wider.
    """

    def __init__(self, game: Game, certifier: QuantityCertifier, memory_limit: int | None) -> None:
        self._certifier, self._quantities = certifier, certifier.operator
        self._read: Ints | slice = self._quantities.known  # the lotteries of a profile that count
        super().__init__(game, _Blocks(self._quantities), memory_limit)

    def _prepare(self, game: Game) -> None:
        """Find the scales. The blocks are already centred, and no slope is an outlier to cap."""
        quantities, rows = self._quantities, self.opponents.by_owner
        self.indifferent, self.ranges = quantities.indifferent, quantities.ranges
        widths, known_widths = quantities.intervals.widths, quantities.known_intervals.widths
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            # A block's entries are 0, 0 and +-width_i H_ik width_k / 2, so their variance is
            # (width_i H_ik width_k)^2 / 8.
            squares = quantities.faced.product(quantities.terms.slopes**2, known_widths**2)
            self._variances = self.linear[1::2] ** 2 + squares * widths**2 / 8
        self._offsets, self.ordinary_ranges = np.zeros(2 * rows.total + len(rows)), self.ranges
        # With all quantities at the player's natural size, its marginal payoff is at most 2 |h_i|.
        ordinary_ranges = (
            2 * np.abs(quantities.terms.h) * np.minimum(widths, quantities.natural_sizes)
        )
        if ((ordinary_ranges > 0) & (ordinary_ranges < self.ranges)).any():
            self.ordinary_ranges = np.where(
                ordinary_ranges > 0, ordinary_ranges.clip(TINY, self.ranges), self.ranges
            )

    def _renumber(self, players: Ints, opponents: Lists, places: Ints, known: Ints | None) -> None:
        super()._renumber(players, opponents, places, known)
        self._read = slice(None)

    def _quantities_at(self, profile: Floats) -> Floats:
        """The quantities of the `known` players, which are the means of their lotteries."""
        lotteries = profile.reshape(-1, 2)[self._read].ravel()
        return self._quantities.known_intervals.quantities(lotteries)

    def regrets(self, profile: Floats) -> Regrets:
        """The certificate of the lotteries' mean quantities, with values for the two ends.

        Methods choose tau from the scales. These are divided by `_DEEP_LOGIT`, because a quantity
        near its bound has a larger error for each unit of tau than a lottery has regret.
        """
        found = self._certifier.regrets(self._quantities_at(profile))
        values = np.outer(self._quantities.intervals.widths * found.values / 2, [-1.0, 1.0])
        scales = np.where(self.indifferent, np.inf, found.scales / _DEEP_LOGIT)
        return found._replace(values=values.ravel(), scales=scales)

    def expected_payoffs(self, profile: Floats) -> Floats:
        return self._quantities.earned(self._quantities_at(profile))
