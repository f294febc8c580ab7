"""The operator and the certifier of a game of quantities.

Bounds are often far wider than any quantity, and the payoff range then says nothing. So each
player is measured by its own terms, as `docs/theory/certificate.md` says.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy

import numpy as np

from mpine.arrays import TINY, Bools, Floats, Ints, Lists, ratios
from mpine.game.boxes import Intervals, Quantities
from mpine.game.interfaces import Operator, WholeGame
from mpine.game.quantities import HostedQuantities
from mpine.kernels.blocks import TIE, Regrets

_NEARLY_LINEAR = 1e-14


class QuantityOperator(Operator):
    """`terms` has the hosted players' h and rows of H, and `intervals` their bounds.

    `row_sizes` is the sum of the absolute entries of each row of H, and a player's *natural size*
    is |h| divided by that. `has_ranges` is true if all bounds are finite, so that payoff ranges
    exist.
    """

    def __init__(self, sets: Quantities, terms: HostedQuantities) -> None:
        super().__init__(sets.blocks, terms)
        self.terms, self.entries, self.digests = terms, len(terms.slopes), terms.all_digests()
        # The hosted players and their opponents, numbered as in a profile.
        self.in_profile, self.faced = self.players, self.opponents
        if len(self.known) < len(self.everyone):
            self.in_profile = np.searchsorted(self.known, self.players)
            self.faced = Lists(self.faced.lengths, np.searchsorted(self.known, self.faced.items))
        self.row_sizes = self.opponents.by_owner.sum(terms.sizes_of_slopes)
        self.natural_sizes = ratios(np.abs(terms.h), self.row_sizes)
        self._take_bounds(sets.intervals)

    def within(self, intervals: Intervals) -> QuantityOperator:
        """The same payoffs, with other bounds for everyone."""
        other = copy(self)
        other._take_bounds(intervals)
        return other

    def _take_bounds(self, intervals: Intervals) -> None:
        """Adopt these bounds, and find the payoff ranges, which are 1 if any bound is infinite."""
        self.intervals, self.known_intervals = intervals.of(self.players), intervals.of(self.known)
        self.has_ranges = intervals.are_finite
        spans = np.ones(len(self.players))
        if self.has_ranges:
            # The range is the width times the largest size of the marginal payoff within the
            # bounds: its size at their middle, plus the most that all quantities can swing it.
            halves = self.known_intervals.widths / 2
            at_middle = self.gradients(self.known_intervals.lower + halves)
            swing = self.faced.product(self.terms.sizes_of_slopes, halves)
            spans = self.intervals.widths * (np.abs(at_middle) + swing)
        self._set_ranges(spans)

    def gradients(self, profile: Floats) -> Floats:
        """The marginal payoffs, h - H q."""
        return self.terms.h - self.faced.product(self.terms.slopes, profile)

    def gradient_of(self, player: int, covered: Ints) -> Callable[[Floats], Floats]:
        hosted_index = int(np.searchsorted(self.players, player))
        slopes = self.terms.slopes[
            self.opponents.by_owner.span(range(hosted_index, hosted_index + 1))
        ]
        h, in_profile = (
            self.terms.h[[hosted_index]],
            np.searchsorted(covered, self.opponents[hosted_index]),
        )
        return lambda quantities: h - slopes @ quantities[in_profile]

    def earned(self, profile: Floats) -> Floats:
        own = profile[self.in_profile]
        return own * (self.gradients(profile) + self.terms.own_slopes * own / 2) + 0.0

    def curvatures(self) -> Floats:
        """Each hosted player's H_ii, with a positive stand-in where its payoff is nearly linear.

        A gradient step is divided by these. The stand-in is the payoff range over the squared width
        if all bounds are finite, and else the player's entry of `row_sizes`.
        """
        own, sizes = self.terms.own_slopes, self.row_sizes
        with np.errstate(divide="ignore", over="ignore"):
            if self.has_ranges:
                sizes = self.ranges / self.intervals.widths / self.intervals.widths
        is_curved = own > _NEARLY_LINEAR * self.row_sizes
        return np.where(is_curved, own, np.where(sizes > 0, sizes, 1).clip(TINY, 1 / TINY))

    def certifier(self, whole: WholeGame) -> QuantityCertifier:
        """The certifier, with drift scales from the largest natural size of anyone's opponent.

        A player's *drift scale* is the most that H q could add to its marginal payoff if every
        quantity had that size. A player who is nobody's opponent gets a scale of 0.
        """
        matters = whole.are_faced(self.players)
        largest = whole.largest(float(self.natural_sizes[matters].max(initial=0)))
        with np.errstate(over="ignore"):
            return QuantityCertifier(self, self.row_sizes * matters * largest)


def gains_by_moving(slope: Floats, room: Floats, curvatures: Floats, is_flat: Bools) -> Floats:
    """The most that moving each variable uphill, by up to its `room`, earns on a parabola.

    `slope` is the size of its marginal payoff, and `is_flat` says that this is only round-off.
    """
    move = np.where(slope == 0, 0, np.fmin(room, slope / curvatures))
    # Without curvature or a bound, the gain from a slope is infinite, unless it is noise.
    endless = np.where(is_flat, 0, np.inf)
    gains: Floats = np.where(move == np.inf, endless, move * (slope - curvatures * move / 2))
    return gains


class QuantityCertifier:
    """Computes the hosted players' regrets in a game of quantities.

    Huge quantities could make any marginal payoff look small, so it is also compared with its entry
    of `drift_scales`, which does not depend on the quantities.
    """

    def __init__(self, operator: QuantityOperator, drift_scales: Floats) -> None:
        self.operator, self._drift_scales = operator, drift_scales

    def within(self, intervals: Intervals) -> QuantityCertifier:
        return QuantityCertifier(self.operator.within(intervals), self._drift_scales)

    def regrets(self, profile: Floats) -> Regrets:
        """The hosted players' part of the certificate.

        A player's error is the larger of its `steepness`, the marginal payoff over its own terms,
        and its `drift`, the square of the marginal payoff over its drift scale. It is capped by the
        relative `room` left before the bound that the marginal payoff points to. Without
        `has_ranges` some bound is infinite, and the largest error stands in for the relative
        regret.
        """
        operator, terms = self.operator, self.operator.terms
        q, (lower, upper) = profile[operator.in_profile], operator.intervals
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            marginal = operator.gradients(profile)
            bound = np.where(marginal > 0, upper, lower)
            slope, room = np.abs(marginal), np.where(marginal > 0, upper - q, q - lower)
            is_flat = slope <= TIE * operator.faced.product(terms.sizes_of_slopes, np.abs(profile))
            own_terms = np.abs(terms.h) + terms.own_slopes * np.abs(q)
            # The room is divided by `reach`: |q| plus the natural size, or plus the size of the
            # bound if that is smaller and not 0. So a distant bound never widens this scale.
            size = np.abs(q) + operator.natural_sizes
            reach = np.where(bound == 0, size, np.minimum(size, np.abs(q) + np.abs(bound)))
            if not operator.has_ranges:  # in place of the relative regret
                reach = np.minimum(reach, upper - lower)
            steepness = np.where(is_flat, 0, slope / own_terms)
            drift = np.where(is_flat & (room < np.inf), 0, ratios(slope, self._drift_scales) ** 2)
            errors = np.minimum(np.maximum(steepness, drift), np.where(room == 0, 0, room / reach))
            gains = gains_by_moving(slope, room, terms.own_slopes, is_flat)
            in_play = float(np.minimum(errors.max(), 1))
            relative = float((gains / operator.ranges).max()) if operator.has_ranges else in_play
            scales = own_terms * np.minimum(upper - lower, size)
        in_play = max(in_play, relative)
        return Regrets(float(gains.max()), relative, in_play, marginal, scales, gains)

    def logit_gap(self, decisions: Floats, values: Floats, tau: float) -> float:
        """The largest gap between a lottery over the two ends and its logit response."""
        intervals = self.operator.intervals
        # `values` are the marginal payoffs, so the upper end earns width * value more than the
        # lower. Its logit probability is the logistic function, which tanh gives without overflow.
        advantages = (intervals.widths * values).clip(-800 * tau, 800 * tau) / tau
        response = (1 + np.tanh(advantages / 2)) / 2
        gaps = np.abs(intervals.profile(decisions)[1::2] - response)
        return float(gaps[intervals.widths > 0].max(initial=0))
