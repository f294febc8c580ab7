"""The paper's estimates: n_i for each player, of the free coordinates of the transformed game."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from mpine import tuning
from mpine.arrays import Floats, Ints
from mpine.engine.monitor import Check, Observation
from mpine.engine.problem import Problem
from mpine.kernels.blocks import Regrets
from mpine.methods.consensus.estimates import Consensus, ConsensusRounds, Restarting
from mpine.methods.consensus.transformed import (
    CLAMP,
    Objectives,
    TransformedGame,
    estimate_counts,
    feasible_set,
    paper_tau,
    tau_max,
)
from mpine.methods.stall import StallRule
from mpine.state import Ledger


@dataclass(frozen=True)
class PaperMethod(Restarting, Consensus):
    def estimate_counts(self, action_counts: Ints) -> Ints:
        return estimate_counts(action_counts)


class PaperEstimates(ConsensusRounds):
    """Estimate j of player i serves l_ij.

    l_ij is reported where the paper takes its gradient, at the mixed estimate. After the step it
    would say little: a Polyak step or a logit response has just made it 0.
    """

    checks_in_pairs = True

    def __init__(self, method: PaperMethod, problem: Problem) -> None:
        super().__init__(method, problem, widths=problem.facts.actions.sizes - 1)
        self.paper = TransformedGame(problem.pairwise, self.columns, self.mixed_columns)
        self.stall = StallRule(tuning.Paper.progress, 2, method.restart_after)

    def has_stalled(self, check: Check, patience: int) -> bool:
        """Whether regret, l_ij and disagreement have all gone long without a new low."""
        figures = check.relative_regret, (check.max_loss or 0) ** 0.5, check.disagreement or 0
        return self.stall.has_stalled(check.round, figures, patience)

    def keep(self, ledger: Ledger) -> None:
        super().keep(ledger)
        self.stall.keep(ledger.part("stall"))


class PaperAlgorithm(PaperEstimates):
    """Algorithms 1 and 2: estimates in the transformed game, at one tau in the game's own units."""

    def __init__(self, method: PaperMethod, problem: Problem) -> None:
        super().__init__(method, problem)
        payoff_range = float(problem.facts.ranges.max())
        self.tau = paper_tau(problem)
        self.objectives = Objectives(self.paper, self.tau, self.payoffs.ranges)
        self.feasible = feasible_set(self.paper.coordinates.blocks, self.tau, problem.facts)
        advantage = self.net.greatest(np.array([self.paper.largest_advantage()]))
        self.tau_max = tau_max(payoff_range, float(advantage[0]))
        self._links_distort = any(fault.distorts for fault in self.mixing.alterations)
        self.draw_estimates(0)

    def draw_estimates(self, round_number: int) -> None:
        """Begin an attempt from `first_estimates`, projected onto the feasible set."""
        self.estimates[:] = self.mixed[:] = self.first_estimates()[:, self.paper.free]
        self.channel.forget()
        self.feasible.project(self.estimates)
        self.stall.begin(round_number)

    def mix(self, round_number: int) -> Floats:
        """W' times the estimates, put back in the feasible set if noise has carried it out."""
        self.channel.mix(round_number)
        if self._links_distort:
            self.feasible.project(self.mixed)
        return self.mixed

    def probabilities(self) -> Floats:
        return self.paper.lift(self.estimates)

    def observe(self, profile: Floats, found: Regrets) -> Observation:
        # A logit response can round to exactly 0, where l_ij has no value.
        points = self.mixed.copy()
        self.feasible.project(points)
        loss = self.objectives.largest_loss(points)
        return self.observation(self.tau, loss)

    def report(self) -> dict[str, Any]:
        """Add Remark 2's `tau_max`, and a note if some probability is at the clamp. Collective."""
        is_clamped = self.net.sums(float((self.strategies() < 2 * CLAMP).any()))[0] > 0
        note = (
            "l_ij has no value at a probability of 0, so it is taken with each clamped to "
            f"{CLAMP:g} or more. Some here are at the clamp, where l_ij can be large even at an "
            "equilibrium; go by the regret"
        )
        return {**super().report(), "tau_max": self.tau_max, "notes": [note] * is_clamped}
