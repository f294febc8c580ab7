"""The step of `descent` in which each player has constants of its own."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats, Ints, Segments, ranges
from mpine.kernels.blocks import ROUNDER, Blocks


class Adapted(NamedTuple):
    """What the hosted players adapt, and what they record for that. Steps work on it in place."""

    responses: Floats  # a, by player
    taus: Floats  # by player, in units of its scale
    last_values: Floats  # by action: the scaled payoffs in the round before
    mean_residuals: Floats  # by action: g, averaged over recent rounds
    mean_largest: Floats  # by player: its largest g, likewise


class Rules(NamedTuple):
    """What stays fixed from one check to the next."""

    gains: Floats  # by player: 1 over its payoff scale
    least_taus: Floats  # by player: its last tau
    own_boosts: Floats  # by player: what its own step is multiplied by
    pulls: Floats  # by player: what its moves of the others are multiplied by
    depths: Floats  # by player: a logit this far under its largest is not pushed lower
    hopes: Floats  # by player: the further weight, in those moves, of an action that would gain
    cooling: float  # the factor on tau in a round
    foresight: float  # the weight on the change in payoffs, beside that on g
    step: float  # b
    revival: float  # the further step of a `rare` action that would gain
    rare: float
    forgetting: float  # the weight of this round in the means
    persistence: float  # the weight of the mean of g in the moves of the others


class Copies(NamedTuple):
    """A rank's local estimates, and the links on which they hear. Links are sorted by hearer."""

    held: Ints  # by player: how many copies it has
    own: Ints  # by player: its copy of itself
    boosts: Floats  # by copy: what a move of it is multiplied by
    hearers: Ints  # by link: the copy
    places: Ints  # by link: where in `heard` its numbers begin


class AdaptiveSteps:
    """With x a player's own strategy, y its logits, and v its scaled payoffs against X,

        g        = v - tau y,  less its mean under x
        d        = v - v_previous,  less its mean under x
        own move = boost ((a + b tau + revival [g > 0, x < rare]) g + foresight a d)
        h        = (x + hope [g > 0]) * (g + persistence mean g),  less x times its sum

    and the move of opponent k's logits is -pull Q_ik' h, scaled like v. The boost is cut where it
    would carry y past the logit response.
    """

    def __init__(self, blocks: Blocks, adapted: Adapted, rules: Rules) -> None:
        self._blocks, self._adapted, self._rules = blocks, adapted, rules

    def _moves(self, y: Floats, x: Floats, profile: Floats) -> tuple[Floats, Floats]:
        """Return the moves of the own logits, and the weights on Q that give the others' moves.

        It also cools the taus, and updates the last payoffs and the running means in `adapted`. The
        class's a is the player's entry of `adapted.responses`, and b is `rules.step`.
        """
        own, adapted, rules = self._blocks.own, self._adapted, self._rules
        adapted.taus[:] = np.maximum(rules.cooling * adapted.taus, rules.least_taus)
        # The logit response lies g / tau away, so the factor on g must stay within 1 / tau.
        longest = adapted.responses + rules.step * adapted.taus + rules.revival
        boosts = np.minimum(rules.own_boosts, 1 / (longest * adapted.taus))
        a, pull, tau, gain = map(
            own.spread, (adapted.responses, rules.pulls, adapted.taus, rules.gains)
        )
        v = gain * self._blocks.values(profile)
        g, change = v - tau * y, v - adapted.last_values
        g -= own.spread(own.sum(x * g))
        change -= own.spread(own.sum(x * change))
        # A logit that is already its player's `depths` under the largest is not pushed lower.
        is_deep_enough = (own.below_max(y) < -own.spread(rules.depths)) & (g < 0)
        g[is_deep_enough] = change[is_deep_enough] = 0
        adapted.last_values[:] = v
        adapted.mean_residuals[:] += rules.forgetting * (g - adapted.mean_residuals)
        adapted.mean_largest[:] += rules.forgetting * (own.max(g) - adapted.mean_largest)
        revival = rules.revival * ((g > 0) & (x < rules.rare))
        move = (a + rules.step * tau + revival) * g + rules.foresight * a * change
        h = (x + own.spread(rules.hopes) * (g > 0)) * (
            g + rules.persistence * adapted.mean_residuals
        )
        return own.spread(boosts) * move, -pull * gain * (h - x * own.spread(own.sum(h)))

    def direct(self, y: Floats, profile: Floats, moves: Floats) -> None:
        """Move the own logits y in place, and add to the `moves` of the profile's players."""
        move, weights = self._moves(y, profile[self._blocks.rows], profile)
        y += move
        moves += self._blocks.total_gradient(weights, ROUNDER)


class LocalSteps(AdaptiveSteps):
    """The adaptive step on local estimates.

    The layout of `blocks` lists the hosted players and then their copies. `heard` begins with what
    those copies sent, and goes on with what other ranks sent.

    A *copy* is one player's estimate of one player's logits. A *link* brings a copy what a
    neighbour sent of the same player.
    """

    def __init__(
        self, blocks: Blocks, adapted: Adapted, rules: Rules, copies: Copies, heard: Floats
    ) -> None:
        super().__init__(blocks, adapted, rules)
        self._copies, self._heard = Segments(blocks.everyone.sizes[len(copies.held) :]), heard
        self._own_entries = self._copies.indices(copies.own)
        self._boosts, self._sizes = (
            self._copies.spread(copies.boosts),
            self._copies.sizes[copies.hearers],
        )
        self._targets, self._sources = (
            self._copies.indices(copies.hearers),
            ranges(copies.places, self._sizes),
        )

    def over_graph(self, weights: Floats, pace: float, momentum: float, logits: Floats) -> None:
        """Mix the copies, each link by `pace` times its weight, and step `logits` in place.

        The start of `heard` is then set to what the copies send next, which is the new logits plus
        `momentum` times their change.
        """
        heard, own, sent = self._heard, self._own_entries, self._heard[: len(logits)]
        pulls = pace * weights.repeat(self._sizes) * (heard[self._sources] - heard[self._targets])
        mixed = sent + np.bincount(self._targets, pulls, len(sent))
        estimates = self._copies.softmax(mixed)
        profile = np.concatenate((estimates[own], estimates))
        move, h = self._moves(mixed[own], estimates[own], profile)
        moved = mixed + self._boosts * self._blocks.total_gradient(h)[len(own) :]
        moved[own] += move
        sent[:] = moved + momentum * (moved - logits)
        logits[:] = moved
