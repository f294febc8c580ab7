"""Algorithm 1 in log-odds, with momentum and a falling tau. It keeps the l_ij and W' messages."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mpine import tuning
from mpine.arrays import Floats
from mpine.engine.monitor import Check, Observation
from mpine.engine.problem import Problem
from mpine.kernels.blocks import Regrets
from mpine.methods.consensus.paper_estimates import PaperEstimates, PaperMethod
from mpine.methods.consensus.start import LEAST_PROBABILITY
from mpine.methods.method import Rounds
from mpine.randomness import Stream, normal_at
from mpine.state import ByPlayer, Ledger


@dataclass(frozen=True)
class Momentum(PaperMethod):
    name = "momentum"

    def new_iteration(self, problem: Problem) -> Rounds:
        return _InLogOdds(self, problem)


class _InLogOdds(PaperEstimates):
    """Estimates U are log-odds against each player's last action, so nothing is projected.

        Y = (I + W') / 2 (U + m (U - U_previous))
        U <- Y - g D grad(g) / (grad(g)' D grad(g))

    D is 1 on the player's own coordinate and `reach` on the others. g, whose square is l_ij, is in
    units of the player's payoff range, and so is its tau. Tau falls whenever the strategies are
    near the logit response.

    A *regime* holds an attempt's m, reach, first tau and patience, and attempts take the regimes in
    turn. `check.gauge` is the logit gap at the present tau.
    """

    longest_interval = tuning.Momentum.cool_every

    def __init__(self, method: Momentum, problem: Problem) -> None:
        super().__init__(method, problem)
        paper = self.paper
        ranges, columns = paper.by_player.spread(self.payoffs.ranges), paper.coordinates
        self._slopes, self._intercepts = (
            paper.matrix / columns.spread(ranges),
            paper.linear / ranges,
        )
        self._own_entries_of_u = (columns.estimates.starts + paper.own_coordinate)[paper.real]
        self._ranges = ranges
        self._u, self._previous = np.zeros_like(self.estimates), np.zeros_like(self.estimates)
        self._begin_attempt(0)

    def _begin_attempt(self, round_number: int) -> None:
        problem, paper = self.problem, self.paper
        if problem.start is not None and not self.restarts:
            logits = np.log(np.maximum(self.first_estimates(), LEAST_PROBABILITY))
            log_odds = (logits - self.columns.blocks.spread(logits[:, paper.lasts]))[:, paper.free]
        else:
            count = problem.facts.actions.total - problem.facts.players
            draw = normal_at(Stream.START, [problem.seed, self.restarts], slice(0, count))
            log_odds = paper.coordinates.taken_from(draw)
        self._u[:] = self._previous[:] = self.mixed[:] = log_odds
        self.channel.forget()
        self.stall.begin(round_number)
        self._set_tau(self._regime.first_tau)

    @property
    def _regime(self) -> tuning.MomentumRegime:
        return tuning.Momentum.regimes[self.restarts % len(tuning.Momentum.regimes)]

    def _set_tau(self, relative_tau: float) -> None:
        """Set each player's tau to this multiple of its payoff range, but no lower than --tau.

        `_player_taus` and `_largest_tau` are in payoff units, for checks. `_taus` is for the steps:
        it has an entry for each estimate, in units of its player's range and capped at 1e8.
        """
        self._relative_tau, target = relative_tau, self.goal.tau or 0.0
        self._player_taus = np.maximum(relative_tau * self.payoffs.ranges, max(target, 1e-300))
        self._taus = (
            np.minimum(self.paper.by_player.spread(self._player_taus), 1e8 * self._ranges)
            / self._ranges
        )
        self._largest_tau = max(relative_tau * float(self.problem.facts.ranges.max()), target)

    def _coordinates(self, u: Floats) -> Floats:
        """Convert log-odds to the probabilities of all but each player's last action."""
        blocks = self.paper.coordinates.blocks
        top = np.maximum(blocks.max(u), 0)
        weights = np.exp(u - blocks.spread(top))
        x: Floats = weights / blocks.spread(blocks.sum(weights) + np.exp(-top))
        return x

    def _residuals(self, u: Floats) -> tuple[Floats, Floats]:
        """g and its gradient in the log-odds, row by row."""
        blocks, real = self.paper.coordinates.blocks, self.paper.real
        x = self._coordinates(u)
        gradient = self._slopes * x
        by_player = blocks.sum(gradient)
        gradient -= x * blocks.spread(by_player)
        own = self._own_entries_of_u
        gradient.put(own, gradient.take(own) - self._taus[real])
        g = self.paper.coordinates.sum_over_blocks(by_player) + self._intercepts
        g[real] -= self._taus[real] * u.take(own)
        return g, gradient

    def move(self, round_number: int) -> None:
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
        columns = self.paper.coordinates
        direction *= columns.spread(g / (columns.dot(direction, gradient) + 1e-200))
        self._u, self._previous = np.subtract(y, direction, out=self._previous), self._u

    def iterates(self) -> list[ByPlayer]:
        return [self.like_estimates(self._u), self.like_estimates(self._previous)]

    def probabilities(self) -> Floats:
        return self.paper.lift(self._coordinates(self._u))

    def observe(self, profile: Floats, found: Regrets) -> Observation:
        payoffs = self.payoffs
        g = np.minimum(np.abs(self._residuals(self.mixed)[0]), 1e7)
        loss = min(float((g * self._ranges).max()), 1e154) ** 2
        taus = payoffs.own.spread(self._player_taus)
        gap = payoffs.logit_gap(profile[payoffs.near.rows], found.values, taus)
        return self.observation(self._largest_tau, loss, gap)

    def adapt(self, check: Check) -> None:
        """Lower tau if play is near the logit response, or else restart if it has stalled."""
        constants = tuning.Momentum
        if check.round - self.stall.started < constants.cool_every:
            return
        if self.goal.tau is not None:
            is_cold = self._relative_tau * self.problem.facts.ranges.max() <= self.goal.tau
        else:
            is_cold = self.goal.is_certified(check) or self._relative_tau < 1e-12
        patience = self._regime.patience * (1 + self.restarts // len(constants.regimes))
        if check.gauge < constants.cool_at_gap and not is_cold:
            self._set_tau(self._relative_tau * constants.cooling)
            self.stall.begin(check.round)
        elif self.has_stalled(check, patience):
            self.restarts += 1
            self._begin_attempt(check.round)

    def keep(self, ledger: Ledger) -> None:
        super().keep(ledger)
        self._set_tau(ledger.value("relative_tau", self._relative_tau))
        ledger.rows("log_odds", self.like_estimates(self._u))
        ledger.rows("previous", self.like_estimates(self._previous))
