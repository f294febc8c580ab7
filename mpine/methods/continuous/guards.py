"""What keeps the steps of `primal-dual` safe on a user's function. Linear payoffs need none.

A player's *views* are the variables that its payoff depends on, as it knows them, and the *totals*
are weighted sums of everyone's variables. A *gain* is a marginal payoff less what the shared
constraints charge.
"""

from __future__ import annotations

import numpy as np

from mpine import tuning
from mpine.arrays import Bools, Floats, ratios
from mpine.game.continuous.marginals import Marginals


def guard_of(marginals: Marginals, players: int) -> NoGuard:
    return NoGuard(marginals) if marginals.is_linear else FunctionGuard(marginals, players)


class NoGuard:
    """The guard for linear payoffs, which leaves every step as it is."""

    slopes_vary = False

    def __init__(self, marginals: Marginals) -> None:
        self._marginals, self._sets = marginals, marginals.sets
        self.fails_at_zero: Bools = np.zeros(marginals.own.total, bool)  # by variable

    def start(self) -> Floats:
        return self._sets.project(np.zeros(self._sets.blocks.total))

    def shorten_what_overshot(self, steps: Floats, last_gains: Floats, gains: Floats) -> None:
        """Shorten, in place, the `steps` of the variables whose last move went much too far."""

    def moved(self, x: Floats, moves: Floats) -> Floats:
        return x + moves

    def where_it_exists(self, before: Floats, x: Floats, views: Floats, totals: Floats) -> Floats:
        """Return x, or a point between `before` and x if the payoffs do not exist at x.

        `views` and `totals` are what the players saw at `before`.
        """
        return x


class FunctionGuard(NoGuard):
    """A function may be far steeper than where it was measured, and may not exist on a bound."""

    slopes_vary = True

    def __init__(self, marginals: Marginals, players: int) -> None:
        super().__init__(marginals)
        self._players = players
        self._is_in_own_row = np.diff(self._sets.own.by_variable.indptr) > 0
        with np.errstate(all="ignore"):
            zeros = np.zeros(marginals.views.total), np.zeros(marginals.totals)
            self.fails_at_zero = self._fails_at(*zeros)

    def _fails_at(self, views: Floats, totals: Floats) -> Bools:
        """For each variable, whether any of its player's marginal payoffs does not exist there."""
        marginals, blocks = self._marginals, self._sets.blocks
        gradients = marginals.at(*marginals.within_reach(views, totals), is_trial=True)
        return blocks.spread(blocks.totals(~np.isfinite(gradients)) > 0)

    def start(self) -> Floats:
        return self._marginals.start()

    def shorten_what_overshot(self, steps: Floats, last_gains: Floats, gains: Floats) -> None:
        """Where a gain changed sign and overshot, shorten the step by the secant rule."""
        growth = -ratios(gains * np.sign(last_gains), np.abs(last_gains))
        has_overshot = growth > tuning.PrimalDual.overshoot
        steps[has_overshot] /= 1 + growth[has_overshot]

    def moved(self, x: Floats, moves: Floats) -> Floats:
        """Return x + moves, with each move cut to its variable's size, or to 1 if that is more.

        Slopes say little about a far point. A variable in one of its player's own rows is not cut.
        """
        furthest = np.where(self._is_in_own_row, np.inf, np.maximum(np.abs(x), 1))
        moved: Floats = x + moves.clip(-furthest, furthest)
        return moved

    def where_it_exists(self, before: Floats, x: Floats, views: Floats, totals: Floats) -> Floats:
        """A player goes only halfway to a bound, if its function fails once all do likewise.

        If any hosted variable has just reached a bound, each player tries its function at its own
        new x. It does not know the others' moves yet, so it supposes that every player changes the
        totals as much as it does. Where the function fails, the player's whole move is halved.
        """
        marginals, (lower, upper) = self._marginals, self._sets.intervals
        if not (((x == lower) | (x == upper)) & (x != before)).any():
            return x
        views = views.copy()
        views[marginals.own_places] = x
        own_parts = (marginals.weights_by_player @ (x - before)).reshape(len(marginals.own), -1)
        return np.where(
            self._fails_at(views, totals + self._players * own_parts), (before + x) / 2, x
        )
