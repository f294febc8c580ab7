"""The step of `descent` in which each player has constants of its own."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats, Ints, Segments
from mpine.kernels.blocks import ROUNDER, Blocks


class Dials(NamedTuple):
    """What the hosted players adapt, and what they record for that. Steps work on it in place."""

    responses: Floats  # a, by player
    steps: Floats  # b, by player
    taus: Floats  # by player, in units of its scale
    last_values: Floats  # by action: the scaled payoffs in the round before
    summed_residuals: Floats  # by action: g, summed over rounds
    summed_largest: Floats  # by player: its largest g, summed over rounds


class Rules(NamedTuple):
    """What stays fixed from one check to the next."""

    gains: Floats  # by player: 1 over its payoff scale
    floors: Floats  # by player: its last tau
    own_boosts: Floats  # by player: what its own step is multiplied by
    depths: Floats  # by player: a logit this far under its largest is not pushed lower
    cooling: float  # the factor on tau in a round
    foresight: float  # the weight on the change in payoffs, beside that on g
    most_pull: float  # the bound on own boost x a x tau


class AdaptiveSteps:
    """With x a player's own strategy, y its logits, and v its scaled payoffs against X,

        g        = v - tau y,  less its mean under x
        own move = boost ((a + b tau) g + foresight a (v - v_previous, less its mean under x))

    and the move of opponent k's logits is -b Q_ik' (x * g), scaled like v.
    """

    def __init__(self, blocks: Blocks, dials: Dials, rules: Rules) -> None:
        self._blocks, self._dials, self._rules = blocks, dials, rules

    def _moves(self, y: Floats, x: Floats, profile: Floats) -> tuple[Floats, Floats]:
        """Those of the own logits, and the weights on Q that give those of the others."""
        own, dials, rules = self._blocks.own, self._dials, self._rules
        dials.taus[:] = np.maximum(rules.cooling * dials.taus, rules.floors)
        a = np.minimum(dials.responses, rules.most_pull / (rules.own_boosts * dials.taus))
        a, b, tau, gain = map(own.spread, (a, dials.steps, dials.taus, rules.gains))
        v = gain * self._blocks.values(profile)
        g, change = v - tau * y, v - dials.last_values
        g -= own.spread(own.sum(x * g))
        change -= own.spread(own.sum(x * change))
        is_deep_enough = (own.below_max(y) < -own.spread(rules.depths)) & (g < 0)
        g[is_deep_enough] = change[is_deep_enough] = 0
        dials.last_values[:] = v
        dials.summed_residuals[:] += g
        dials.summed_largest[:] += own.max(g)
        move = own.spread(rules.own_boosts) * ((a + b * tau) * g + rules.foresight * a * change)
        return move, -b * x * g * gain

    def direct(self, y: Floats, profile: Floats, moves: Floats) -> None:
        """Move the own logits y in place, and add to the `moves` of the profile's players."""
        move, weights = self._moves(y, profile[self._blocks.rows], profile)
        y += move
        moves += self._blocks.total_gradient(weights, ROUNDER)


class LocalSteps(AdaptiveSteps):
    """On local estimates. The layout of `blocks` lists the hosted players and then their copies.

    Player p has `held[p]` copies, and copy `own_copies[p]` is that of itself. A move of another
    copy is multiplied by that copy's entry of `boosts`.
    """

    def __init__(
        self,
        blocks: Blocks,
        dials: Dials,
        rules: Rules,
        held: Ints,
        own_copies: Ints,
        boosts: Floats,
    ) -> None:
        super().__init__(blocks, dials, rules)
        self._copies = Segments(blocks.everyone.sizes[len(held) :])
        self._own_entries = self._copies.indices(own_copies)
        self._boosts = self._copies.spread(boosts)

    def over_graph(self, mixed: Floats, momentum: float, logits: Floats, ahead: Floats) -> None:
        """From the mixed estimates, the new `logits`, and the look-ahead that is mixed next."""
        estimates, own = self._copies.softmax(mixed), self._own_entries
        profile = np.concatenate((estimates[own], estimates))
        move, weights = self._moves(mixed[own], estimates[own], profile)
        moved = mixed + self._boosts * self._blocks.total_gradient(weights)[len(own) :]
        moved[own] += move
        ahead[:] = moved + momentum * (moved - logits)
        logits[:] = moved
