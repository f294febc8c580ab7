"""Cooled logit response: one vector per player, so memory is linear in the game."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mpine import kernels, tuning
from mpine.arrays import Floats, Places, Segments
from mpine.engine.goal import lemma_1_tau
from mpine.engine.monitor import Check, Observation
from mpine.engine.problem import Facts, Problem
from mpine.game.features import Feature
from mpine.kernels.blocks import Regrets
from mpine.methods.method import Method, Rounds, Shape, Traits
from mpine.methods.stall import StallRule
from mpine.randomness import Stream, normal_at
from mpine.state import Ledger


def work_of_annealing(facts: Facts) -> float:
    """Estimate the arithmetic in one round of annealing, on all ranks together."""
    return facts.entries + 20 * facts.actions.total


class Annealer:
    """With v the payoffs over each player's scale, one step is

        u <- (u + rate (2 v - v_previous)) / (1 + rate tau),   x = softmax(u)

    whose fixed points are the quantal response equilibria. `mean` is a running mean of x, up to a
    factor: where x circles an equilibrium, the mean closes in on it.
    """

    def __init__(
        self, own: Segments, rows: Places, values: Callable[[Floats], Floats], scales: Floats
    ) -> None:
        """`values` gives each action's payoff from the hosted strategies; `scales` is by action."""
        self._own, self._rows, self._values = own, rows, values
        self.rate = 0.0
        self.is_first_step = True
        self.x, self.mean, self.carry = np.zeros((3, own.total))
        self._steps = kernels.AnnealingSteps(own.sizes, scales, self.carry, self.x, self.mean)

    def start(self, key: Sequence[int], deviation: float, rate: float) -> None:
        """Start from normal logits with this standard deviation, drawn for the random `key`."""
        self.carry[:] = deviation * normal_at(Stream.START, key, self._rows)
        self.x[:] = self.mean[:] = self._own.softmax(self.carry)
        self.rate, self.is_first_step = rate, True

    def step(self, tau: float | Floats, memory: float) -> None:
        """Take one step, in which the running mean is multiplied by `memory` before x is added."""
        self._steps.step(self._values(self.x), self.rate, tau, memory, self.is_first_step)
        self.is_first_step = False

    def strategies(self) -> Floats:
        return self._own.normalise(self.mean)


@dataclass(frozen=True)
class Anneal(Method):
    name = "anneal"
    traits = Traits(200_000, needs=Feature.LOTTERIES, narrows=True)

    def memory(self, shape: Shape) -> float:
        return 8.0 * int(18 * shape.hosted.sum())

    def new_iteration(self, problem: Problem) -> Rounds:
        return _Annealing(self, problem)


class _Annealing(Rounds):
    """Annealing in attempts, each of which lowers tau geometrically and then holds it.

    The tau that is held suits the payoffs in play. After a stall, the next attempt cools for longer
    and uses another step rate.
    """

    def __init__(self, method: Anneal, problem: Problem) -> None:
        super().__init__(method, problem)
        self._stall = StallRule(tuning.Anneal.progress, impatience=1)
        self._begin_attempt(0)

    def _begin_attempt(self, round_number: int) -> None:
        """Set this attempt's cooling schedule and step rate, and start from random logits.

        Over `_length` rounds, tau falls to `_last_taus`: the tau that was asked for, or else Lemma
        1's for the tolerance. After that it stays at `_held_taus`, which `adapt` may set lower. The
        ratios are clipped as logarithms, so that extreme payoff scales cannot overflow them.
        """
        constants, attempt, share = tuning.Anneal, self.restarts, self.net.share
        payoffs = self.problem.payoffs_of_attempt(attempt)
        own = payoffs.own
        scales = own.spread(payoffs.deviations())
        self._last_taus: Floats  # by action, in units of its scale
        if self.goal.tau is not None:
            self._last_taus = np.exp(np.clip(np.log(self.goal.tau) - np.log(scales), -200, 200))
        else:
            allowed = self.goal.allowed_regrets(own.spread(payoffs.ordinary_ranges))
            allowed = np.exp(np.clip(np.log(allowed + 1e-300) - np.log(scales), -30, 0))
            self._last_taus = lemma_1_tau(allowed, own.spread(own.sizes))
        # By player: the logarithm of the factor by which its tau has to fall.
        self._falls = np.maximum(np.log(constants.first_tau / self._last_taus[own.starts]), 0)
        self._scales, self._held_taus = payoffs.deviations(), self._last_taus.copy()
        growths = min(attempt, constants.most_growths)
        self._length = int(constants.first_length * constants.growth**growths)
        values = payoffs.near.values
        self._annealer = Annealer(own, payoffs.rows, lambda x: values(share(x)), scales)
        rate = constants.rates[attempt % len(constants.rates)]
        self._annealer.start([self.problem.seed, attempt], 1 if attempt else 0.1, rate)
        self._stall.begin(round_number)

    def work(self) -> float:
        return work_of_annealing(self.problem.facts)

    def step(self, round_number: int) -> bool:
        cooled = (round_number - self._stall.started) / self._length
        taus = self._held_taus
        if cooled < 1:
            taus = self._last_taus * self.payoffs.own.spread(np.exp((1 - cooled) * self._falls))
        self._annealer.step(taus, tuning.Anneal.memory)
        return False

    def strategies(self) -> Floats:
        return self._annealer.strategies()

    def observe(self, profile: Floats, found: Regrets) -> Observation:
        self._in_play = found.scales
        return Observation(self.goal.tau)

    def adapt(self, check: Check) -> None:
        """Fit the final taus to the payoffs in play, and restart if the attempt has stalled."""
        if self.problem.is_roughly_met(check):
            own = self.payoffs.own
            needed = self.goal.cold_enough(self._in_play, own.sizes) / self._scales
            self._held_taus = np.minimum(self._last_taus, own.spread(needed))
        badness = self.problem.badness(check, self.goal)
        is_cooling = check.round - self._stall.started <= self._length
        if self._stall.has_stalled(check.round, [badness], self._length, too_early=is_cooling):
            self.restarts += 1
            self._begin_attempt(check.round)

    def keep(self, ledger: Ledger) -> None:
        super().keep(ledger)
        if ledger.is_restoring:
            self._begin_attempt(0)
        annealer = self._annealer
        annealer.is_first_step = ledger.value("is_first_step", annealer.is_first_step)
        ledger.rows("x", self.by_action(annealer.x))
        ledger.rows("mean", self.by_action(annealer.mean))
        ledger.rows("carry", self.by_action(annealer.carry))
        ledger.rows("taus", self.by_action(self._held_taus), optional=True)
        self._stall.keep(ledger.part("stall"))
