"""The operator of a continuous game, and the certificate of a variational equilibrium.

`docs/theory/continuous.md` defines the figures.
"""

from __future__ import annotations

from functools import cached_property, singledispatch
from typing import NamedTuple

import numpy as np

from mpine.arrays import Bools, Floats, Ints, Segments, ratios
from mpine.errors import UserCodeError
from mpine.game.boxes import Quantities
from mpine.game.continuous.constraints import NARROWEST, Rows, Sparse, row_of_entries
from mpine.game.continuous.linear import marginals_of_quantities
from mpine.game.continuous.marginals import Marginals, Slopes
from mpine.game.interfaces import Operator, Prices, Tree, WholeGame
from mpine.game.quantity_operator import QuantityOperator, gains_by_moving
from mpine.game.sets import Sets
from mpine.kernels.blocks import TIE, Regrets


class ContinuousOperator(Operator):
    """The operator of a continuous game.

    Totals are summed over the ranks, so every rank must call `gradients` and `earned` together.
    """

    def __init__(self, marginals: Marginals, tree: Tree) -> None:
        everyone = marginals.whole.sets.blocks
        super().__init__(everyone, marginals)
        self.marginals, self.tree = marginals, tree
        self.entries, self.digests = marginals.views.total, marginals.all_digests()
        # Where each number of the views lies in a profile. A rank's profile holds only the `known`
        # players, who are the hosted ones and their opponents.
        self.in_profile: Ints = Segments(everyone.sizes[self.known]).indices(
            np.searchsorted(self.known, marginals.opponents.items)
        )

    @property
    def failure(self) -> UserCodeError | None:
        return self.marginals.failure

    @property
    def price_counts(self) -> Ints:
        return self.marginals.sets.by_owner.sizes

    def totals(self, decisions: Floats) -> Floats:
        """The game's totals, summed over all ranks from each rank's hosted `decisions`."""
        return self.tree.summed(self.marginals.weights @ decisions)

    def _point(self, profile: Floats) -> tuple[Floats, Floats]:
        """The views and the totals at a profile, which are the arguments that `Marginals` takes."""
        views = profile[self.in_profile]
        return views, self.totals(views[self.marginals.own_places])

    def gradients(self, profile: Floats) -> Floats:
        return self.marginals.at(*self._point(profile))

    def earned(self, profile: Floats) -> Floats:
        return self.marginals.earned(*self._point(profile))

    def notes_at(self, profile: Floats) -> list[str]:
        marginals, (views, totals) = self.marginals, self._point(profile)
        gradients = marginals.at(views, totals)
        own_slopes = marginals.own_slopes(marginals.slopes(views, totals, gradients))
        convex = marginals.convex_players(views, gradients, own_slopes)
        last = int(self.tree.greatest(np.array([convex.max(initial=-1)], float))[0])
        if last < 0:
            return []
        return [
            f"at this point the payoff of {marginals.whole.outline.called(last)} is not concave in "
            "its own variables; did you give a cost for a payoff, or the reverse? See costs=True"
        ]

    def certifier(self, whole: WholeGame) -> ContinuousCertifier:
        return ContinuousCertifier(self, whole.are_faced(self.players))


class _Terms(NamedTuple):
    """For each hosted variable, the sizes that its marginal payoff is compared with."""

    constants: Floats
    own: Floats  # the constant, and the terms in the player's own variables
    gross: Floats  # all terms
    row_sizes: Floats


class _Judged(NamedTuple):
    """How well some constraint rows meet feasibility and complementary slackness."""

    error: float
    violation: float
    unpaid: Floats  # each row's price times its slack


class ContinuousCertifier:
    """Measures how far a profile and its prices are from the KKT conditions.

    Every rank must call `regrets` together. `is_faced` says which hosted players are the opponent
    of another player.

    A *row* is a linear constraint, and its *load* is the value of its left-hand side. A variable's
    `room` is its distance to the bound that its marginal payoff, net of prices, points to. Its
    entry of `row_sizes` is the sum of the absolute slopes of that marginal payoff. Its `steadiness`
    is the share of those slopes that holds over a longer move, which is small beside a pole.
    """

    def __init__(self, operator: ContinuousOperator, is_faced: Bools) -> None:
        self._operator, self._marginals = operator, operator.marginals
        self._sets = sets = operator.marginals.sets
        self._weight_sizes = abs(self._marginals.weights)
        # A player also affects others through a total or a shared row.
        in_sums = np.r_[self._marginals.weights.indices, sets.shared.matrix.indices]
        is_faced[self._marginals.hosted_indices[in_sums]] = True
        self._matters = sets.blocks.spread(is_faced)  # whether a variable's player affects anyone
        self._widths, whole = sets.intervals.widths, self._marginals.whole.sets
        self._own_spans = sets.own.sizes @ self._widths
        self._spans = whole.shared.sizes @ whole.intervals.widths  # of the shared rows' loads
        self._fixed_slopes: tuple[Sparse, Sparse, Sparse, Floats] | None = None

    @cached_property
    def _at_start(self) -> Floats:
        """The sizes of the marginal payoffs at the start, a scale that no answer can inflate."""
        marginals, sets = self._marginals, self._marginals.whole.sets
        start = sets.start() if marginals.is_linear else sets.inner_start
        totals = marginals.whole.weights @ start
        return np.nan_to_num(np.abs(marginals.at(start[marginals.viewed], totals, is_trial=True)))

    def logit_gap(self, decisions: Floats, values: Floats, tau: float) -> float:
        raise NotImplementedError

    def regrets(self, profile: Floats, prices: Prices | None = None) -> Regrets:
        """The hosted players' part of the certificate. Without `prices`, every price is 0.

        It finds each variable's marginal payoff net of the prices, and the sizes of its terms. From
        those come two things. The *error* is the largest relative miss of any condition, by a
        variable or a row. A player's *gain* is what its variables could earn by moving, plus the
        prices that are paid for slack.
        """
        marginals, sets = self._marginals, self._sets
        own, shared, (lower, upper) = sets.own, sets.shared, sets.intervals
        prices = prices or Prices(np.zeros(len(own)), np.zeros(len(shared)))
        views = profile[self._operator.in_profile]
        x = views[marginals.own_places]
        # One sum over the ranks gives the totals and the shared rows' loads. Each comes with its
        # gross size, which is the sum of its absolute terms.
        sums = marginals.weights @ x, self._weight_sizes @ abs(x), *_loads(shared, x)
        parts = Segments([len(each) for each in sums])
        totals, gross_totals, *loads = parts.split(self._operator.tree.summed(np.concatenate(sums)))

        with np.errstate(all="ignore"):
            gradients = marginals.at(views, totals)
            slopes = marginals.slopes(views, totals, gradients)
            constants = np.abs(marginals.constants(views, totals, gradients, slopes))
            own_slopes = marginals.own_slopes(slopes)
            direct, by_total, own_sizes, row_sizes = self._sizes_of(slopes, own_slopes)
            charges = own.by_variable @ prices.own + shared.by_variable @ prices.shared
            # Near this point a marginal payoff is a constant less slopes times variables. The sizes
            # of those terms, and of the charge, are the scales for its error.
            fixed = constants + np.abs(charges)
            terms = _Terms(
                np.maximum(constants, self._at_start),
                fixed + own_sizes @ np.abs(x),
                fixed + direct @ np.abs(views) + by_total @ gross_totals,
                row_sizes,
            )
            net = gradients - charges
            bound = np.where(net > 0, upper, lower)
            room = np.where(np.abs(bound - x) <= TIE * np.abs(x), 0, np.abs(bound - x))
            steadiness = marginals.steadiness(views, totals, gradients, slopes)
            errors = self._errors(x, np.abs(net), room, terms, prices) / steadiness
            of_own = _judged(own, prices.own, *_loads(own, x), self._own_spans, terms.own)
            of_shared = _judged(shared, prices.shared, loads[0], loads[1], self._spans, terms.own)

            is_convex = len(marginals.convex_players(views, gradients, own_slopes)) > 0
            curvatures = marginals.least_curvatures(own_slopes)
            is_flat = np.abs(net) <= TIE * terms.gross
            gains = gains_by_moving(np.abs(net), room, curvatures, is_flat)
            # As a relative regret: a narrow interval far from 0 is judged by its width too.
            ranges = self._widths * (np.abs(net) + np.abs(charges) + row_sizes * self._widths)
            is_bounded = np.isfinite(ranges) & ~is_flat
            errors = np.maximum(errors, ratios(gains, np.where(is_bounded, ranges, 0)))
            if not marginals.is_linear:
                # Twice the move to the summit, so that a true parabola is plainly falling there.
                far = marginals.gaining_distances(
                    views, totals, charges, 2 * net / curvatures, room
                )
                gains = np.where(is_flat, gains, np.abs(net) * far)
            gains = sets.blocks.sum(gains)
            gains += np.bincount(
                sets.by_owner.spread(np.arange(len(gains))), of_own.unpaid, len(gains)
            )
            gains += of_shared.unpaid.sum()
        of_rows = np.max([of_own.error, of_shared.error])
        if not marginals.is_linear:  # a row that is missed by a little may hide a pole
            of_rows *= self._operator.tree.greatest(np.array([1 / steadiness.min()]))[0]
        # A payoff that is not concave, or any NaN, gives the greatest error, which is 1.
        figures = [errors.max(), of_rows, is_convex]
        error = float(np.nan_to_num(np.max(figures), nan=1.0).clip(max=1))
        if is_convex:
            gains[:] = np.inf
        violation = float(np.max([of_own.violation, of_shared.violation]))
        return Regrets(float(gains.max()), error, error, net, np.ones(len(gains)), gains, violation)

    def _sizes_of(self, slopes: Slopes, own: Sparse) -> tuple[Sparse, Sparse, Sparse, Floats]:
        """The absolute direct, by-total and own slopes, and `row_sizes`; cached if linear."""
        if self._fixed_slopes is not None:
            return self._fixed_slopes
        sizes = (
            abs(slopes.direct),
            abs(slopes.by_total),
            abs(own),
            self._marginals.row_sizes(slopes),
        )
        if self._marginals.is_linear:
            self._fixed_slopes = sizes
        return sizes

    def _errors(
        self, x: Floats, slope: Floats, room: Floats, terms: _Terms, prices: Prices
    ) -> Floats:
        """Each variable's relative error in its first-order condition; 0 if it has no `room`.

        `slope` is the size of its marginal payoff net of prices, and `room` is its distance to the
        bound that this marginal payoff points to.

        The error is the larger of two figures. The `steepness` compares the slope with the terms
        that make it up. The `drift` compares it with a scale that growing quantities cannot
        inflate.
        """
        is_flat = slope <= TIE * terms.gross
        # The own terms may all be 0, as in a zero-sum game. The terms of all players then serve as
        # the scale, and the root makes up for that laxer scale.
        steepness = np.minimum(slope / terms.own, np.sqrt(slope / terms.gross))
        drift = ratios(slope, terms.row_sizes * self._sizes(x, room, terms, prices)) ** 2
        # Round-off excuses drift only towards a finite bound, where growth must end.
        errors = np.maximum(np.where(is_flat, 0, steepness), drift * ~(is_flat & (room < np.inf)))
        return np.where(room == 0, 0, errors)

    def _sizes(self, x: Floats, room: Floats, terms: _Terms, prices: Prices) -> Floats:
        """For each variable, the largest quantity that the game's own numbers justify.

        It comes from the constants, the binding bounds and the limits of priced rows, so that
        quantities which grow without end do not enlarge it.

        The variable gets the largest of these among its own player and all players who affect
        anyone.
        """
        sets = self._sets
        sizes = np.maximum(ratios(terms.constants, terms.row_sizes), np.abs(x) * (room == 0))
        for rows, its_prices in zip((sets.own, sets.shared), prices, strict=True):
            limits = np.where(its_prices > 0, rows.limits.upper, rows.limits.lower)
            limits = np.where((its_prices != 0) & np.isfinite(limits), np.abs(limits), 0)
            matrix = rows.by_variable
            needed = limits[matrix.indices] / np.abs(matrix.data)
            np.maximum.at(sizes, row_of_entries(matrix), needed)
        of_all = self._operator.tree.greatest(np.array([sizes[self._matters].max(initial=0)]))
        return np.maximum(sets.blocks.spread(sets.blocks.max(sizes)), of_all)


def _loads(rows: Rows, x: Floats) -> tuple[Floats, Floats]:
    """The hosted players' part of each row's load, and of the sum of its terms' absolute values."""
    return rows.matrix @ x, rows.sizes @ np.abs(x)


def _judged(
    rows: Rows, prices: Floats, loads: Floats, gross: Floats, spans: Floats, own_terms: Floats
) -> _Judged:
    """Measure the violations of these rows, and any price on a row that has slack.

    For each row, `gross` is the sum of the absolute terms of its load, and `spans` is how far the
    load can vary within the bounds.

    `own_terms` has, for each hosted variable, the size of the terms of its marginal payoff that do
    not depend on other players. A price on a slack row counts by its share of those at most.
    """
    if len(rows) == 0:
        return _Judged(0.0, 0.0, prices)
    nearest = rows.limits.clipped(loads)
    violations = np.abs(loads - nearest)
    slacks = np.where(prices > 0, rows.limits.upper - nearest, nearest - rows.limits.lower)
    slacks[prices == 0] = 0
    # The largest part that each row's price has in the terms of any hosted variable.
    shares, columns = np.zeros(len(rows)), rows.sizes.indices
    np.maximum.at(shares, row_of_entries(rows.sizes), rows.sizes.data / own_terms[columns])
    sizes = np.abs(nearest) + gross
    # The cap keeps a load that varies little, far from 0, from passing on its size alone.
    sizes = np.minimum(sizes, np.maximum(spans, NARROWEST * sizes))
    unearned = np.fmin(slacks / sizes, shares * np.abs(prices))
    errors = np.maximum(ratios(violations, sizes), np.where(slacks == 0, 0, unearned))
    return _Judged(float(errors.max()), float(violations.max()), np.abs(prices) * slacks)


@singledispatch
def marginals_of(sets: Sets, operator: Operator) -> tuple[Marginals, Ints]:
    """The hosted `Marginals`, and where the numbers of their views lie in a profile.

    It works for any game with `Feature.CONTINUOUS`, including a game of quantities.
    """
    assert isinstance(operator, ContinuousOperator)
    return operator.marginals, operator.in_profile


@marginals_of.register
def _(sets: Quantities, operator: QuantityOperator) -> tuple[Marginals, Ints]:
    return marginals_of_quantities(sets, operator.terms), operator.faced.items
