"""The paper's estimates: n_i for each player, of the free coordinates of the transformed game."""

from __future__ import annotations

from typing import Any, ClassVar

from mpine.arrays import Floats, Ints
from mpine.methods.base import Check, Context, Observation
from mpine.methods.consensus.estimates import Consensus
from mpine.methods.consensus.options import RESTART_AFTER
from mpine.methods.consensus.transformed import (
    Objectives,
    TransformedGame,
    estimate_counts,
    feasible_set,
    tau_max,
)
from mpine.network.agree import largest
from mpine.settings import Option, Settings

_PATIENCE = 400
_PROGRESS = 0.97


class PaperEstimates(Consensus):
    """Estimate j of player i serves l_ij.

    l_ij is reported where the paper takes its gradient, at the mixed estimate. After the step it
    would say little: a Polyak step or a logit response has just made it 0.
    """

    options: ClassVar[tuple[Option[Any], ...]] = (*Consensus.options, RESTART_AFTER)
    remembered: ClassVar[tuple[str, ...]] = ("restarts", "started", "lows", "improved")

    def __init__(self, context: Context) -> None:
        self.paper = TransformedGame(context.game)
        super().__init__(context)
        self.begin_stretch(0)

    @classmethod
    def estimate_counts(cls, action_counts: Ints) -> Ints:
        return estimate_counts(action_counts)

    @classmethod
    def advice(cls, settings: Settings, status: str) -> list[str]:
        better = "use --method descent, which solves far more games by consensus"
        return [better, *super().advice(settings, status)]

    def width(self) -> int:
        return self.paper.coordinates.total

    def begin_stretch(self, round_number: int) -> None:
        """Count rounds, and look for progress, from here on."""
        self.started = self.improved = round_number
        self.lows = [1e308] * 3

    def is_stuck(self, check: Check, least_patience: float = _PATIENCE) -> bool:
        """Whether regret, l_ij and disagreement have all gone long without a new low."""
        figures = check.relative_regret, (check.max_loss or 0) ** 0.5, check.disagreement or 0
        for k, figure in enumerate(figures):
            if figure < _PROGRESS * self.lows[k]:
                self.lows[k], self.improved = figure, check.round
        # A run that has long been making slow progress gets longer to show more.
        patience = max(least_patience, (self.improved - self.started) // 2)
        if (given := self.settings[RESTART_AFTER]) is not None:
            patience = given
        return 0 < patience <= check.round - self.improved


class PaperAlgorithm(PaperEstimates):
    """Algorithms 1 and 2: estimates in the transformed game, at one tau in the game's own units."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        payoff_range = float(context.ranges.max())
        self.tau = tau = context.paper_tau
        self.objectives = Objectives(self.paper, tau, self.game.ranges)
        self.feasible = feasible_set(self.paper, tau, payoff_range)
        advantage = self.net.agree(1, largest)
        advantage.buffer[0] = self.paper.largest_advantage()
        self.tau_max = tau_max(payoff_range, float(advantage()[0]))
        self._distorted = self.faults.distort
        self.draw_estimates(0)

    def draw_estimates(self, round_number: int) -> None:
        self.estimates[:] = self.mix.mixed[:] = self.first_estimates()[:, self.paper.free]
        self.mix.forget()
        self.feasible.project(self.estimates)
        self.begin_stretch(round_number)

    def mixed(self, round_number: int) -> Floats:
        """W' times the estimates, put back in the feasible set if noise has carried it out."""
        x = self.mix(round_number)
        if self._distorted:
            self.feasible.project(x)
        return x

    def probabilities(self) -> Floats:
        return self.paper.lift(self.estimates)

    def observe(self, strategies: Floats, values: Floats) -> Observation:
        # A logit response can round to exactly 0, where l_ij has no value.
        points = self.mix.mixed.copy()
        self.feasible.project(points)
        return Observation(self.objectives.largest_loss(points), 0.0, self._probabilities)
