"""The payoff operator of a game of quantities, whose certificate is taken in the quantities.

Bounds are often far wider than any quantity, and the payoff range then says nothing. So each
player is measured by its own terms, as `docs/theory/certificate.md` says.
"""

from __future__ import annotations

import numpy as np

from mpine.arrays import TINY, Floats, Ints, Lists
from mpine.game.model import Game
from mpine.game.pairwise_operator import PairwiseOperator
from mpine.game.payoffs import HostedPayoffs
from mpine.game.quantities import HostedQuantities
from mpine.kernels.blocks import TIE, Regrets

_NEARLY_LINEAR = 1e-14
# A quantity a thousandth from its bound is held there by a logit of 7, so its error is 7 taus. A
# method chooses tau for the regret of a logit response over two actions, which is only 0.28 taus.
_DEEP_LOGIT = 7 / 0.28


class QuantityOperator(PairwiseOperator):
    def _taken_from(self, game: Game, hosted: HostedPayoffs) -> HostedPayoffs:
        assert game.outline.intervals is not None
        self.intervals = game.outline.intervals  # of the players that a profile covers
        hosted = HostedQuantities.taken_from(hosted, self.intervals)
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
        h, slopes_of_row = np.abs(self._rows_of_h.h), rows.sum(self._rows_of_h.sizes_of_slopes)
        with np.errstate(over="ignore"):
            self._natural_sizes = np.divide(h, slopes_of_row, 0 * h, where=slopes_of_row > 0)
        floors = 2 * h * np.minimum(own_widths, self._natural_sizes)
        if ((floors > 0) & (floors < self.ranges)).any():
            self.floors = np.where(floors > 0, floors.clip(TINY, self.ranges), self.ranges)

    def curvatures(self) -> Floats:
        """Each H_ii. For a payoff that is nearly linear, its steepest slope over its width."""
        widths, own = self.intervals.widths[self.players], self._rows_of_h.own_slopes
        with np.errstate(divide="ignore", over="ignore"):
            stand_ins = (self.ranges / widths / widths).clip(TINY, 1 / TINY)
        return np.where(own > _NEARLY_LINEAR * stand_ins, own, stand_ins)

    def marginal_payoffs(self, quantities: Floats) -> Floats:
        """h - H q, from the quantities of the players that a profile covers."""
        return self._rows_of_h.h - self.opponents.product(self._rows_of_h.slopes, quantities)

    def _renumber(self, players: Ints, opponents: Lists, places: Ints, known: Ints | None) -> None:
        super()._renumber(players, opponents, places, known)
        if known is not None:
            self.intervals = self.intervals.of(known)

    def regrets(self, profile: Floats) -> Regrets:
        rows, quantities = self._rows_of_h, self.intervals.quantities(profile)
        (lower, upper), q = self.intervals.of(self.players), quantities[self.players]
        marginal, widths = self.marginal_payoffs(quantities), upper - lower
        slope, room = np.abs(marginal), np.where(marginal > 0, upper - q, q - lower)
        round_off = TIE * self.opponents.product(rows.sizes_of_slopes, np.abs(quantities))
        own_terms = np.abs(rows.h) + rows.own_slopes * np.abs(q)
        size = np.abs(q) + self._natural_sizes
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            move = np.fmin(room, slope / rows.own_slopes)  # to the best response
            errors = np.minimum(
                np.where(slope <= round_off, 0, slope / np.maximum(own_terms, slope)),
                np.where(room == 0, 0, room / size),
            )
        regrets = move * (slope - rows.own_slopes * move / 2)
        relative = (regrets / self.ranges).max()
        return Regrets(
            float(regrets.max()),
            float(relative),
            float(np.maximum(errors.max(), relative)),
            np.outer(widths * marginal / 2, [-1.0, 1.0]).ravel(),
            np.where(self.indifferent, np.inf, own_terms * np.minimum(widths, size) / _DEEP_LOGIT),
        )

    def expected_payoffs(self, profile: Floats) -> Floats:
        q = self.intervals.quantities(profile)
        own = q[self.players]
        return own * (self.marginal_payoffs(q) + self._rows_of_h.own_slopes * own / 2) + 0.0
