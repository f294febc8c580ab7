"""The polish finds the last digits for `descent`, by steps in probabilities instead of logits."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mpine import kernels, tuning
from mpine.arrays import Floats
from mpine.engine.monitor import Check, Observation
from mpine.kernels.blocks import Regrets
from mpine.methods.consensus.columns import OfNeighbours
from mpine.methods.consensus.cooling import shortfall
from mpine.methods.consensus.estimates import Consensus, ConsensusRounds
from mpine.methods.consensus.regimes import StepLimits
from mpine.methods.consensus.sources import OnEstimates
from mpine.methods.method import Rounds
from mpine.methods.stall import StallRule
from mpine.state import Ledger

_FURTHEST = 10.0


class Residual:
    """The step rule that descends on the natural residual. `kernels/residual.py` has the step.

    The residual is piecewise linear, so it falls at a steady rate where the l_ij at a tiny tau only
    crawl. But it has local minima, so it must start near the answer.

    The *natural residual* is the difference between a strategy and its projected gradient step. The
    *friction* is 1 less the momentum, before `step_limits` caps that.
    """

    restarts, iterate_name = 0, "current"
    least_probability = 1e-300  # the estimates are not projected, and may be a little under 0

    def __init__(self, source: ConsensusRounds, step_limits: StepLimits) -> None:
        """Set up the step on the estimates of `source`, which may be local or cover everyone.

        `weights` is each player's c, the length of the gradient step that is projected. `_response`
        times the friction is a, the step along the residual itself. It grows with `holders`, the
        mean number of players who keep a copy of a strategy.
        """
        problem = self._problem = source.problem
        constants, payoffs = tuning.Polish, problem.payoffs_of_attempt(0)
        self._step_limits = step_limits
        weight = constants.weight_of_two if problem.facts.players == 2 else constants.weight
        weights = weight / np.sqrt(payoffs.own.sizes) / payoffs.deviations()
        self._steps: kernels.ResidualSteps
        if isinstance(source.columns, OfNeighbours):
            blocks = source.columns.blocks_facing_copies(payoffs)
            self._steps = kernels.LocalResidualSteps(blocks, weights, source.own_entries)
        else:
            self._steps = kernels.residual_steps(payoffs.products, weights)
        players = problem.facts.players
        holders = players if problem.local is None else len(problem.local.items) / players
        # More than this would make the play of a zero-sum game circle outwards.
        self._response = (
            constants.response * min(holders, constants.most_holders) * min(step_limits.step, 1)
        )
        self._stall = StallRule(constants.progress, 2)
        self.begin(0, 1.0)

    def begin(self, round_number: int, fraction: float) -> None:
        """Begin a polish whose steps are this `fraction` of their usual length."""
        self._fraction, self.stalled = fraction, False
        self._stall.begin(round_number)

    def _friction(self, round_number: int) -> float:
        """Return the friction of Nesterov's schedule, which falls as only slow modes are left."""
        constants = tuning.Polish
        friction = constants.friction / (round_number - self._stall.started + constants.head_start)
        return max(friction, constants.least_friction)

    def momentum(self, round_number: int) -> float:
        return min(1 - self._friction(round_number), self._step_limits.momentum)

    def step_on_estimates(self, round_number: int, mixed: Floats, out: Floats) -> None:
        a = self._fraction * self._response * self._friction(round_number)
        b = self._fraction * self._step_limits.step * tuning.Polish.step
        self._steps.over_graph(mixed, a, b, out)
        # Only steps that are too long come this far, and they must not overflow before a check.
        out.clip(-_FURTHEST, _FURTHEST, out=out)

    def probabilities(self, iterate: Floats) -> Floats:
        return iterate

    def observe(self, profile: Floats, found: Regrets, own_iterate: Floats) -> Observation:
        return Observation(self._problem.goal.tau)

    def adapt(self, check: Check) -> None:
        constants, problem = tuning.Polish, self._problem
        # Few local minima are very low, so a pause down there is more likely a plateau.
        depth = max(constants.shallow / (problem.rough_regret(check) + 1e-12), 1)
        patience = int(constants.patience * math.sqrt(depth) / self._step_limits.step)
        self.stalled = self._stall.has_stalled(check.round, [shortfall(problem, check)], patience)

    def keep(self, ledger: Ledger) -> None:
        self._fraction = ledger.value("share", self._fraction)
        self._stall.keep(ledger.part("stall"))


class Polished(Rounds):
    """A descent that pauses for a polish by the `Residual` rule when it is near an answer but slow.

    After a polish that stalls, the same attempt must come nearer before it is polished again. After
    a polish whose regret grows large, the next one takes shorter steps.

    `_near` is the regret at or under which a polish may begin, and `_fraction` scales its steps.
    `_paused_for` counts the rounds of polishing, which the descent leaves out of its own count.
    `_is_rough` means that the tolerance is `tuning.Polish.rough_eps` or more.
    """

    def __init__(
        self,
        method: Consensus,
        descent: ConsensusRounds,
        step_limits: StepLimits,
        leave_false_trail: Callable[[int], None] | None = None,
    ) -> None:
        """`leave_false_trail` is told the descent's round when no equilibrium is found near it."""
        problem = descent.problem
        super().__init__(method, problem)
        self._method, self._descent, self._step_limits = method, descent, step_limits
        self._leave_false_trail = leave_false_trail
        self.longest_interval = descent.longest_interval
        self._is_polishing = False
        self._paused_for = 0  # rounds
        constants = tuning.Polish
        self._is_rough = problem.relative_eps >= constants.rough_eps
        start = constants.rough_start if self._is_rough else constants.tight_start
        self._first_near, self._slow = start
        self._near, self._fraction = self._first_near, 1.0
        self._slowness = StallRule(0.5, 2, self._slow)

    @cached_property
    def _polish(self) -> OnEstimates[Residual]:
        polish = OnEstimates(self._method, self.problem, lambda on: Residual(on, self._step_limits))
        polish.channel.tally = self._descent.channel.tally
        return polish

    @property
    def _active(self) -> ConsensusRounds:
        return self._polish if self._is_polishing else self._descent

    def step(self, round_number: int) -> bool:
        return self.run_rounds(round_number - 1, round_number)[1]

    def run_rounds(self, done: int, last: int) -> tuple[int, bool]:
        if self._is_polishing:
            self._paused_for += last - done
            self._polish.run_rounds(done, last)
        else:
            self._descent.run_rounds(done - self._paused_for, last - self._paused_for)
        return last, False

    def _review_polish(self, check: Check) -> None:
        """Go back to the descent if the polish has gone astray or stalled."""
        constants = tuning.Polish
        if self.problem.rough_regret(check) > constants.astray:
            self._fraction = max(self._fraction / 2, constants.least_share)
        else:
            self._polish.adapt(check)
            if not self._polish.rule.stalled:
                return
            self._near *= constants.nearer
            # At a rough tolerance the descent may yet do well enough by itself.
            if self._leave_false_trail is not None and not self._is_rough:
                self._leave_false_trail(check.round - self._paused_for)
        self._is_polishing = False
        self._slowness.begin(check.round)

    def adapt(self, check: Check) -> None:
        """Review a running polish, begin one if the descent is near but slow, or else adapt that.

        When the descent has restarted, a polish may again begin at the first value of `_near`.
        """
        descent = self._descent
        if self._is_polishing:
            self._review_polish(check)
        elif self._is_slow(check) and self.problem.rough_regret(check) <= self._near:
            self._polish.start_at(descent.probabilities())
            self._polish.rule.begin(check.round, self._fraction)
            self._is_polishing = True
        else:
            descent.adapt(replace(check, round=check.round - self._paused_for))
        if descent.restarts > self.restarts:
            self.restarts, self._near = descent.restarts, self._first_near
            self._slowness.begin(check.round)

    def _is_slow(self, check: Check) -> bool:
        """Record the check, and return whether the descent's error has long failed to halve."""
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

    def keep(self, ledger: Ledger) -> None:
        self._descent.keep(ledger)
        self.restarts, own = self._descent.restarts, ledger.part("polish")
        self._paused_for = own.value("paused_for", self._paused_for)
        self._near = own.value("near", self._near)
        self._fraction = own.value("share", self._fraction)
        self._slowness.keep(own.part("slowness"))
        if ledger.is_restoring:
            self._is_polishing = not own.lacks("residual")
        if self._is_polishing:
            self._polish.keep(own.part("residual"))
