"""The payoff operator of a game of quantities, whose certificate is taken in the quantities.

Bounds are often far wider than any quantity, and the payoff range then says nothing. So the
payoffs in play for a move of q_i are its length times |h_i| + sum_k |H_ik q_k|, the sizes of the
terms of the marginal payoff. The floor is the same product with every quantity, and the length, at
a *typical* size. That is the median of |h_i| / sum_k |H_ik|, or a player's width if that is less.
"""

from __future__ import annotations

import numpy as np

from mpine.arrays import TINY, Floats, Ints, Lists
from mpine.game.model import Game
from mpine.game.outline import Intervals
from mpine.game.pairwise_operator import PairwiseOperator
from mpine.game.payoffs import HostedPayoffs, ListedPayoffs
from mpine.game.quantities import HostedQuantities

_NEARLY_LINEAR = 1e-14


def typical_size(natural_sizes: Floats, intervals: Intervals) -> float:
    """From every player's |h_i| / sum_k |H_ik|. Where h is 0, only the bounds give a scale."""
    bounds = np.abs(np.concatenate(intervals))
    for sizes in (natural_sizes, bounds):
        sizes = np.sort(sizes[(sizes > 0) & np.isfinite(sizes)])
        if len(sizes):
            return float(sizes[(len(sizes) - 1) // 2])
    return 1.0


class QuantityOperator(PairwiseOperator):
    def _taken_from(self, game: Game, hosted: HostedPayoffs) -> HostedPayoffs:
        assert game.outline.intervals is not None
        self.intervals = game.outline.intervals  # of the players that a profile covers
        if isinstance(hosted, ListedPayoffs):
            hosted = HostedQuantities.of(hosted.players, hosted.listed, self.intervals)
        assert isinstance(hosted, HostedQuantities)
        hosted.require_sound(game.outline)
        self._rows_of_h = hosted
        return hosted

    def _prepare(self, game: Game) -> None:
        """What was written is centred, and a huge slope is no penalty that a solver might cap."""
        rows, widths = self.opponents.by_owner, self.intervals.widths
        own_widths, slopes = widths[self.players], self._rows_of_h.slopes
        at_middle = self.marginal_payoffs(self.intervals.lower + widths / 2)
        swing = self.opponents.product(self._rows_of_h.sizes_of_slopes, widths / 2)
        self._set_ranges(own_widths * (np.abs(at_middle) + swing))
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            squares = self.opponents.product(slopes**2, widths**2) * own_widths**2
            self._variances = self.linear[1::2] ** 2 + squares / 8
        self._offsets = np.zeros(2 * rows.total + len(rows))
        self.with_outliers = []

    def curvatures(self) -> Floats:
        """Each H_ii. For a payoff that is nearly linear, its steepest slope over its width."""
        widths, own = self.intervals.widths[self.players], self._rows_of_h.own_slopes
        with np.errstate(divide="ignore", over="ignore"):
            stand_ins = (self.ranges / widths / widths).clip(TINY, 1 / TINY)
        return np.where(own > _NEARLY_LINEAR * stand_ins, own, stand_ins)

    def natural_sizes(self) -> Floats:
        sums = self.opponents.by_owner.sum(self._rows_of_h.sizes_of_slopes)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.abs(self._rows_of_h.h) / sums

    def set_floors(self, typical: float) -> None:
        lengths = np.minimum(self.intervals.widths, typical)
        floors = (lengths[self.players] * self._sizes_of_terms(lengths)).clip(TINY, self.ranges)
        floors[self.indifferent] = self.ranges[self.indifferent]
        self.floors = floors if (floors < self.ranges).any() else self.ranges

    def _sizes_of_terms(self, quantities: Floats) -> Floats:
        terms = self.opponents.product(self._rows_of_h.sizes_of_slopes, np.abs(quantities))
        return np.abs(self._rows_of_h.h) + terms

    def marginal_payoffs(self, quantities: Floats) -> Floats:
        """h - H q, from the quantities of the players that a profile covers."""
        return self._rows_of_h.h - self.opponents.product(self._rows_of_h.slopes, quantities)

    def _renumber(self, players: Ints, opponents: Lists, places: Ints, known: Ints | None) -> None:
        super()._renumber(players, opponents, places, known)
        if known is not None:
            self.intervals = self.intervals.of(known)

    def _gains(self, profile: Floats) -> tuple[Floats, Floats, Floats]:
        q, x = self.intervals.quantities(profile), profile[self.rows]
        widths = self.intervals.widths[self.players]
        moves = np.column_stack((-widths * x[1::2], widths * x[0::2]))
        gains = moves * self.marginal_payoffs(q)[:, None]
        stakes = np.abs(moves) * self._sizes_of_terms(q)[:, None]
        return gains.ravel(), stakes.ravel(), np.zeros(gains.size)

    def expected_payoffs(self, profile: Floats) -> Floats:
        q = self.intervals.quantities(profile)
        own = q[self.players]
        return own * (self.marginal_payoffs(q) + self._rows_of_h.own_slopes * own / 2) + 0.0
