"""The last digits of `descent`: near an equilibrium, logits give way to probabilities."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mpine import kernels, tuning
from mpine.arrays import Floats
from mpine.engine.monitor import Check, Observation
from mpine.engine.problem import Problem
from mpine.kernels.blocks import Regrets
from mpine.methods.consensus.columns import OfNeighbours
from mpine.methods.consensus.cooling import shortfall
from mpine.methods.consensus.estimates import Consensus, ConsensusRounds
from mpine.methods.method import Rounds
from mpine.methods.stall import StallRule
from mpine.state import ByPlayer, State

_FURTHEST = 10.0


class Bearable(NamedTuple):
    """What W' bears."""

    step: float  # a factor on the steps
    momentum: float


class Polishable(ConsensusRounds):
    @abstractmethod
    def bearable(self) -> Bearable: ...

    def leave_false_trail(self, round_number: int) -> None:
        """No equilibrium was found near its estimates. By default it goes on where it was."""


class ResidualDescent(ConsensusRounds):
    """Descent on the natural residual. `kernels/residual.py` has the step.

    The residual is piecewise linear, so it falls at a steady rate where the l_ij at a tiny tau only
    crawl. But it has local minima, so it must start near the answer.
    """

    def __init__(self, method: Consensus, problem: Problem, bearable: Bearable) -> None:
        super().__init__(method, problem)
        constants, payoffs = tuning.Polish, problem.payoffs_of_attempt(0)
        self._bearable = bearable
        self.current, self.previous = np.zeros_like(self.estimates), np.zeros_like(self.estimates)
        weight = constants.weight_of_two if problem.facts.players == 2 else constants.weight
        weights = weight / np.sqrt(payoffs.own.sizes) / payoffs.deviations()
        self._steps: kernels.ResidualSteps
        if isinstance(self.columns, OfNeighbours):
            blocks = self.columns.blocks_facing_copies(payoffs)
            self._steps = kernels.LocalResidualSteps(blocks, weights, self.own_entries)
        else:
            self._steps = kernels.residual_steps(payoffs.products, weights)
        players = problem.facts.players
        holders = players if problem.local is None else len(problem.local.items) / players
        # More than this would make the play of a zero-sum game circle outwards.
        self._response = (
            constants.response * min(holders, constants.most_holders) * min(bearable.step, 1)
        )
        self.share = 1.0
        self.stall = StallRule(constants.progress, 2)

    def start_at(self, probabilities: Floats, round_number: int, share: float) -> None:
        """It takes this `share` of its usual steps."""
        self.share = share
        self.current[:] = self.previous[:] = probabilities
        self.channel.forget()
        self.stall.begin(round_number)

    def move(self, round_number: int) -> None:
        constants, (scale, most_momentum) = tuning.Polish, self._bearable
        # Nesterov's schedule: what is left after long is what converges slowly.
        friction = constants.friction / (round_number - self.stall.started + constants.head_start)
        friction = max(friction, constants.least_friction)
        momentum = min(1 - friction, most_momentum)
        kernels.look_ahead(self.current, self.previous, momentum, self.estimates)
        a, b = self.share * self._response * friction, self.share * scale * constants.step
        self._steps.over_graph(self.mix(round_number), a, b, self.previous)
        # Only steps that are too long come this far, and they must not overflow before a check.
        self.previous.clip(-_FURTHEST, _FURTHEST, out=self.previous)
        self.current, self.previous = self.previous, self.current

    def has_stalled(self, check: Check) -> bool:
        constants = tuning.Polish
        # Few local minima are very low, so a pause down there is more likely a plateau.
        depth = max(constants.shallow / (self.problem.rough_regret(check) + 1e-12), 1)
        patience = int(constants.patience * math.sqrt(depth) / self._bearable.step)
        return self.stall.has_stalled(check.round, [shortfall(self.problem, check)], patience)

    def iterates(self) -> list[ByPlayer]:
        return [self.like_estimates(self.current), self.like_estimates(self.previous)]

    def probabilities(self) -> Floats:
        return self.current

    def strategies(self) -> Floats:
        # The estimates are not projected, and may be a little under 0.
        return self.payoffs.own.normalise(np.maximum(self.own_means(), 1e-300))

    def state(self) -> State:
        state = super().state()
        state.arrays["current"] = self.like_estimates(self.current)
        state.arrays["previous"] = self.like_estimates(self.previous)
        state.shared["share"] = self.share
        state.children["stall"] = self.stall.state()
        return state

    def restore(self, state: State) -> None:
        super().restore(state)
        self.current.flat[:], self.previous.flat[:] = state.rows("current"), state.rows("previous")
        self.share = state.shared["share"]
        self.stall.restore(state.children["stall"])


class Polished(Rounds):
    """A descent that pauses for a `ResidualDescent` when it is near and slow.

    After one that stalls, the same attempt must come nearer before it has another. After one that
    goes astray, the next takes shorter steps.
    """

    def __init__(self, method: Consensus, problem: Problem, descent: Polishable) -> None:
        super().__init__(method, problem)
        self._method, self._descent = method, descent
        self.longest_interval = descent.longest_interval
        self._is_polishing = False
        self._paused_for = 0  # rounds
        constants = tuning.Polish
        self._is_rough = problem.relative_eps >= constants.rough_eps
        start = constants.rough_start if self._is_rough else constants.tight_start
        self._first_near, self._slow = start
        self._near, self._share = self._first_near, 1.0
        self._slowness = StallRule(0.5, 2, self._slow)

    @cached_property
    def _polish(self) -> ResidualDescent:
        polish = ResidualDescent(self._method, self.problem, self._descent.bearable())
        polish.channel.tally = self._descent.channel.tally
        return polish

    @property
    def _active(self) -> ConsensusRounds:
        return self._polish if self._is_polishing else self._descent

    def step(self, round_number: int) -> bool:
        if self._is_polishing:
            self._paused_for += 1
            return self._polish.step(round_number)
        return self._descent.step(round_number - self._paused_for)

    def adapt(self, check: Check) -> None:
        constants, descent = tuning.Polish, self._descent
        own_round = check.round - self._paused_for
        if self._is_polishing:
            if self.problem.rough_regret(check) > constants.astray:
                self._is_polishing = False
                self._share = max(self._share / 2, constants.least_share)
                self._slowness.begin(check.round)
            elif self._polish.has_stalled(check):
                self._is_polishing = False
                self._near *= constants.nearer
                self._slowness.begin(check.round)
                if not self._is_rough:  # else the descent may yet do well enough by itself
                    descent.leave_false_trail(own_round)
        elif self._is_slow(check) and self.problem.rough_regret(check) <= self._near:
            self._polish.start_at(descent.probabilities(), check.round, self._share)
            self._is_polishing = True
        else:
            descent.adapt(replace(check, round=own_round))
        if descent.restarts > self.restarts:
            self.restarts, self._near = descent.restarts, self._first_near
            self._slowness.begin(check.round)

    def _is_slow(self, check: Check) -> bool:
        figures = [shortfall(self.problem, check)]
        return self._slowness.has_stalled(check.round, figures, self._slow)

    def strategies(self) -> Floats:
        return self._active.strategies()

    def observe(self, profile: Floats, found: Regrets) -> Observation:
        return self._active.observe(profile, found)

    def work(self) -> float:
        return self._descent.work()

    def report(self) -> dict[str, Any]:
        return self._descent.report()

    def state(self) -> State:
        state = self._descent.state()
        own = State({"paused_for": self._paused_for, "near": self._near, "share": self._share})
        own.children["slowness"] = self._slowness.state()
        if self._is_polishing:
            own.children["residual"] = self._polish.state()
        state.children["polish"] = own
        return state

    def restore(self, state: State) -> None:
        super().restore(state)
        self._descent.restore(state)
        own = state.children["polish"]
        self._paused_for, self._near = own.shared["paused_for"], own.shared["near"]
        self._share = own.shared["share"]
        self._slowness.restore(own.children["slowness"])
        self._is_polishing = "residual" in own.children
        if self._is_polishing:
            self._polish.restore(own.children["residual"])
