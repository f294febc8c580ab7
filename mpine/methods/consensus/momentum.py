"""Algorithm 1, conditioned: the same l_ij, estimates and W' messages."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats
from mpine.methods.base import Check, Context, Observation, State
from mpine.methods.consensus.paper import PaperEstimates
from mpine.methods.consensus.start import LEAST_PROBABILITY
from mpine.randomness import Stream, normal

_COOLING, _COOL_AT_GAP, _COOL_EVERY = 0.7, 0.03, 20


class _Regime(NamedTuple):
    reach: float  # the weight of a step on other players' coordinates, beside the player's own
    momentum: float
    hot: float
    patience: int


# Attempts take these in turn. A short reach acts like a logit response, which gets past the local
# minima of large games. A full reach is the plain gradient, which finds equilibria that repel.
_REGIMES = (
    _Regime(0.1, 0.9, 0.1, 200),
    _Regime(0.03, 0.9, 0.05, 200),
    _Regime(1.0, 0.98, 0.3, 500),
    _Regime(0.01, 0.8, 0.03, 200),
    _Regime(0.2, 0.85, 0.1, 200),
)


class Momentum(PaperEstimates):
    """Estimates U are log-odds against each player's last action, so nothing is projected.

        Y = (I + W') / 2 (U + m (U - U_previous))
        U <- Y - g D grad(g) / (grad(g)' D grad(g))

    D is 1 on the player's own coordinate and `reach` on the others. g, whose square is l_ij, is in
    units of the player's payoff range, and so is `warmth`, its tau. That falls whenever the
    strategies are near the logit response.
    """

    name = "momentum"
    summary = "Algorithm 1 in log-odds, with momentum and a falling tau, by consensus"
    longest_interval = _COOL_EVERY
    remembered = (*PaperEstimates.remembered, "warmth")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        paper = self.paper
        ranges = paper.estimates.spread(self.game.ranges)
        self._slopes, self._intercepts = paper.matrix / ranges[:, None], paper.linear / ranges
        self._own_entries_of_u = paper.real * paper.coordinates.total + paper.own_coordinate
        self._ranges = ranges
        self._u, self._previous = np.zeros_like(self.estimates), np.zeros_like(self.estimates)
        self._begin(0)

    def _begin(self, round_number: int) -> None:
        draw = normal(Stream.START, [self.settings.seed, self.restarts], 0, self._u.shape[1])
        if self.context.start is not None and not self.restarts:
            logits = np.log(np.maximum(self.context.start, LEAST_PROBABILITY))
            draw = (logits - self.game.everyone.spread(logits[:, self.paper.lasts]))[
                :, self.paper.free
            ]
        self._u[:] = self._previous[:] = self.mix.mixed[:] = draw
        self.mix.forget()
        self.begin_stretch(round_number)
        self._set_warmth(self._regime.hot)

    @property
    def _regime(self) -> _Regime:
        return _REGIMES[self.restarts % len(_REGIMES)]

    def _set_warmth(self, warmth: float) -> None:
        self.warmth, target = warmth, self.target_tau or 0.0
        self._player_taus = np.maximum(warmth * self.game.ranges, max(target, 1e-300))
        self._taus = (
            np.minimum(self.paper.estimates.spread(self._player_taus), 1e8 * self._ranges)
            / self._ranges
        )
        self.tau = max(warmth * float(self.context.ranges.max()), target)

    def _coordinates(self, u: Floats) -> Floats:
        """Log-odds as the probabilities of all but each player's last action."""
        blocks = self.paper.coordinates
        top = np.maximum(blocks.max(u), 0)
        weights = np.exp(u - blocks.spread(top))
        x: Floats = weights / blocks.spread(blocks.sum(weights) + np.exp(-top))
        return x

    def _residuals(self, u: Floats) -> tuple[Floats, Floats]:
        """g and its gradient in the log-odds, row by row."""
        blocks, real = self.paper.coordinates, self.paper.real
        x = self._coordinates(u)
        gradient = self._slopes * x
        by_player = blocks.sum(gradient)
        gradient -= x * blocks.spread(by_player)
        gradient.put(self._own_entries_of_u, -self._taus[real])
        g = by_player.sum(axis=1) + self._intercepts
        g[real] -= self._taus[real] * u.take(self._own_entries_of_u)
        return g, gradient

    def step(self, round_number: int) -> bool:
        ahead, regime = self.estimates, self._regime
        np.subtract(self._u, self._previous, out=ahead)
        ahead *= regime.momentum
        ahead += self._u
        y = self.mix(round_number)
        y += ahead
        y *= 0.5
        g, gradient = self._residuals(y)
        direction = gradient * regime.reach
        direction.put(self._own_entries_of_u, gradient.take(self._own_entries_of_u))
        direction *= (g / (np.vecdot(direction, gradient) + 1e-200))[:, None]
        self._u, self._previous = np.subtract(y, direction, out=self._previous), self._u
        return False

    def probabilities(self) -> Floats:
        return self.paper.lift(self._coordinates(self._u))

    def observe(self, strategies: Floats, values: Floats) -> Observation:
        g = np.minimum(np.abs(self._residuals(self.mix.mixed)[0]), 1e7)
        loss = min(float((g * self._ranges).max()), 1e154) ** 2
        gap = self.game.logit_gap(strategies, values, self.game.own.spread(self._player_taus))
        return Observation(loss, gap, self._probabilities)

    def review(self, check: Check) -> None:
        if check.round - self.started < _COOL_EVERY:
            return
        if self.target_tau is not None:
            cold = self.warmth * self.context.ranges.max() <= self.target_tau
        else:
            cold = check.passes(self.settings) or self.warmth < 1e-12
        if check.gauge < _COOL_AT_GAP and not cold:
            self._set_warmth(self.warmth * _COOLING)
            self.begin_stretch(check.round)
        elif self.is_stuck(check, self._regime.patience * (1 + self.restarts // len(_REGIMES))):
            self.restarts += 1
            self._begin(check.round)

    def save(self) -> State:
        state = super().save()
        state.by_estimate.update(estimates=self._u, previous=self._previous)
        return state

    def restore(self, state: State) -> None:
        super().restore(state)
        self._u[:], self._previous[:] = (
            state.by_estimate["estimates"],
            state.by_estimate["previous"],
        )
        self._set_warmth(self.warmth)
