"""`verify` in a continuous game. `docs/theory/continuous.md` defines the figures.

It takes the marginal payoffs and their slopes from the game, and none of the solver's certifier.

A *row* is a linear constraint, and its *price* is its multiplier. A variable's *charge* is what the
prices cost it per unit, and its *net* marginal payoff is what remains after that. Its *room* is its
distance to a bound.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, diags_array, hstack, vstack

from mpine.arrays import Floats, ratios
from mpine.errors import InputError
from mpine.game.checking import checked_array
from mpine.game.continuous.constraints import NARROWEST
from mpine.game.continuous.marginals import ContinuousPayoffs
from mpine.kernels.blocks import TIE

_NEARLY_TIGHT = (1e-9, 1e-6, 1e-3)  # slacks, over a row's size, up to which it may have a price


class Figures(NamedTuple):
    error: float
    regret: float
    violation: float


def judged_continuous(game: ContinuousPayoffs, x: Floats, prices: Any) -> Figures:
    """The figures at `x` and `prices`. If `prices` is None, those that suit `x` best are used."""
    with np.errstate(all="ignore"):
        point = _Point(game, x)
        count = len(point.rows)
        if prices is None:
            tried = [point.best_prices(slack) for slack in _NEARLY_TIGHT if count]
            return min(map(point.figures, [np.zeros(count), *tried]))
        given = checked_array(prices, 1, "prices") if np.size(prices) else np.empty(0)
        if len(given) != count:
            raise InputError(f"there are {len(given)} prices for {count} constraints")
        return point.figures(given)


class _Point:
    """The marginal payoffs, scales and constraint violations at `x`, which no price affects."""

    def __init__(self, game: ContinuousPayoffs, x: Floats) -> None:
        """Write each marginal payoff near `x` as a constant minus terms that are linear in x.

        `views` holds the variables that each player faces. For each variable, `_of_own` adds up the
        absolute terms in its player's own variables, `_of_all` all the absolute terms, and
        `_slope_sums` the absolute slopes. `_natural` is the size that the game suggests for the
        variable: the constant, or the marginal payoff at the start if that is larger, over
        `_slope_sums`. `_steadiness` is at most 1, and is small beside a pole, where the slopes
        overstate the terms.
        """
        self._game, self._x, self.rows = game, x, game.sets.all_rows
        everyone = game.of_players(np.arange(len(game.sets.blocks)))
        everyone.require_concave()
        views, totals = x[everyone.viewed], game.weights @ x
        self._everyone, self._point = everyone, (views, totals)
        start = everyone.start()
        self._gradients = everyone.at(views, totals)
        slopes = everyone.slopes(views, totals, self._gradients)
        at_start = everyone.at(start[everyone.viewed], game.weights @ start, is_trial=True)
        self._steadiness = everyone.steadiness(views, totals, self._gradients, slopes)
        if everyone.failure is not None:
            raise everyone.failure
        own_slopes = everyone.own_slopes(slopes)
        self._constants = np.abs(everyone.constants(views, totals, self._gradients, slopes))
        self._of_own = abs(own_slopes) @ np.abs(x)
        self._of_all = abs(slopes.direct) @ np.abs(views)
        self._of_all += abs(slopes.by_total) @ (abs(game.weights) @ np.abs(x))
        self._slope_sums = everyone.row_sizes(slopes)
        self._natural = ratios(np.fmax(self._constants, np.abs(at_start)), self._slope_sums)
        self._curvatures = everyone.least_curvatures(own_slopes)
        self._is_convex = len(everyone.convex_players(views, self._gradients, own_slopes)) > 0

        loads = self.rows.matrix @ x
        self._nearest = self.rows.limits.clipped(loads)
        self._violations = np.abs(loads - self._nearest)
        # A row's errors are relative to its terms, or to how far its load can vary if that is less.
        terms = np.abs(self._nearest) + self.rows.sizes @ np.abs(x)
        spans = self.rows.sizes @ game.sets.intervals.widths
        self._sizes_of_rows = np.clip(spans, NARROWEST * terms, terms)

    def _room_to(self, bounds: Floats) -> Floats:
        """Each variable's distance to its bound, or 0 if that is only round-off."""
        room = np.abs(bounds - self._x)
        return np.where(room <= TIE * np.abs(self._x), 0, room)

    def best_prices(self, slack: float) -> Floats:
        """Find, by a linear program, the prices that minimise the largest net marginal payoff.

        Each marginal payoff is measured relative to its variable's own terms. Only a constraint
        whose relative slack is at most `slack` may have a price.
        """
        rows, box, terms = self.rows, self._game.sets.intervals, self._constants + self._of_own
        scales = 1 / np.where(terms > 0, terms, terms.max() or 1)
        charges, gains = diags_array(scales) @ rows.by_variable, scales * self._gradients
        # The unknowns are the prices, scaled to give columns of length 1, and a last one that
        # bounds the net marginal payoff in each direction in which a variable has room.
        lengths = np.sqrt(charges.power(2).sum(axis=0))
        units = 1 / np.where(lengths > 0, lengths, 1)
        charges = (charges @ diags_array(units)).tocsr()
        may_fall, may_rise = (np.flatnonzero(self._room_to(bounds) > 0) for bounds in box)
        sides = vstack((charges[may_fall], -charges[may_rise]))
        is_tight = np.abs(np.array(rows.limits) - self._nearest) <= slack * self._sizes_of_rows
        # A price may be negative only at a tight lower limit, and positive only at an upper one.
        bounds = np.where(is_tight.T, [-np.inf, np.inf], 0)
        solve: Any = linprog  # its stubs take no sparse matrix
        found = solve(
            np.append(np.zeros(len(rows)), 1),
            A_ub=hstack((sides, csr_array(-np.ones((sides.shape[0], 1))))),
            b_ub=np.concatenate((gains[may_fall], -gains[may_rise])),
            bounds=np.vstack((bounds, [0, np.inf])),
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        prices: Floats = np.zeros(len(rows)) if found.x is None else found.x[:-1] * units
        return prices

    def figures(self, prices: Floats) -> Figures:
        """The largest relative error, a bound on the regret, and the largest violation.

        The error is the largest of these, capped at 1. `steepness` is a net marginal payoff
        relative to its terms. `drift` compares it with a scale that huge variables cannot inflate.
        `relative` is a variable's gain over how much the payoff can vary between its bounds.
        `unearned` is for a row that has a price but does not bind: the smaller of its relative
        slack and the price's largest share in any variable's own terms. The last is a row's
        relative violation.

        The regret is the most that a player gains within its bounds at these prices, plus price
        times slack (`unpaid`) on its own rows and on the shared ones.
        """
        sets, rows = self._game.sets, self.rows
        charges = rows.by_variable @ prices
        net = self._gradients - charges
        own_terms, all_terms = (
            self._constants + np.abs(charges) + each for each in (self._of_own, self._of_all)
        )
        slope, room = np.abs(net), self._room_to(np.where(net > 0, *sets.intervals[::-1]))
        is_flat = slope <= TIE * all_terms
        binding = np.where(prices > 0, *rows.limits[::-1])

        # The root serves where a variable's own terms vanish, as they may in a zero-sum game.
        steepness = np.where(is_flat, 0, np.minimum(slope / own_terms, np.sqrt(slope / all_terms)))
        drift = ratios(slope, self._slope_sums * self._warranted(room, prices, binding)) ** 2
        drift[is_flat & np.isfinite(room)] = 0
        of_variables = (np.maximum(steepness, drift) / self._steadiness)[room > 0]

        slacks = np.where(prices == 0, 0, np.abs(binding - self._nearest))
        shares = (
            (rows.sizes @ diags_array(1 / own_terms)).max(axis=1).toarray().ravel()
            if len(rows)
            else prices
        )
        unearned = np.fmin(slacks / self._sizes_of_rows, shares * np.abs(prices))[slacks > 0]
        move = np.where(slope < self._curvatures * room, slope / self._curvatures, room)
        gains = np.where(
            np.isinf(move),
            np.where(is_flat, 0, np.inf),
            move * (slope - self._curvatures * move / 2),
        )
        widths = sets.intervals.widths
        ranges = widths * (slope + np.abs(charges) + self._slope_sums * widths)
        relative = (gains / ranges)[~is_flat & (ranges > 0) & (ranges < np.inf)]
        of_rows = np.r_[unearned, ratios(self._violations, self._sizes_of_rows)]
        errors = np.r_[of_variables, relative, of_rows / self._steadiness.min()]
        error = float(np.nan_to_num(errors, nan=1.0).max(initial=self._is_convex).clip(max=1))

        if not self._everyone.is_linear:  # its curvature here may not hold further on
            guesses = 2 * net / self._curvatures
            far = self._everyone.gaining_distances(*self._point, charges, guesses, room)
            gains = np.where(is_flat, gains, slope * far)
        unpaid, owners = np.abs(prices) * slacks, sets.by_owner.spread(np.arange(len(sets.blocks)))
        by_player = sets.blocks.sum(gains) + np.bincount(
            owners, unpaid[sets.own.numbers], len(sets.blocks)
        )
        regret = np.inf if self._is_convex else by_player.max() + unpaid[sets.shared.numbers].sum()
        return Figures(error, float(regret), float(self._violations.max(initial=0)))

    def _warranted(self, room: Floats, prices: Floats, binding: Floats) -> Floats:
        """For each variable, the largest quantity that the game's own numbers give cause for.

        The candidates are the natural sizes, the bounds that bind, and the value at which one
        variable alone would reach the `binding` limit of a row that has a price. The largest is
        taken over the variable's player and all who affect others, as opponents or through a total
        or a shared row.
        """
        game, blocks, entries = self._game, self._game.sets.blocks, self.rows.matrix.tocoo()
        sizes = np.maximum(self._natural, np.where(room == 0, np.abs(self._x), 0))
        limits = np.where((prices != 0) & np.isfinite(binding), np.abs(binding), 0)
        np.maximum.at(sizes, entries.col, limits[entries.row] / np.abs(entries.data))
        by_player, whose = blocks.max(sizes), blocks.spread(np.arange(len(blocks)))
        in_sums = whose[np.r_[game.weights.indices, game.sets.shared.matrix.indices]]
        who_matter = np.r_[game.opponents.without_owners().items, in_sums]
        return blocks.spread(np.maximum(by_player, by_player[who_matter].max(initial=0)))
