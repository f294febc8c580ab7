"""What the methods over W' have in common: n_i estimates of the joint action per player."""

from __future__ import annotations

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.game.feasible import FeasibleSet, floors
from mpine.game.transformed import (
    Objectives,
    TransformedGame,
    estimate_counts,
    tau_from_eps,
    tau_max,
)
from mpine.methods.base import Check, Context, Method, State
from mpine.network.agree import largest
from mpine.randomness import Stream, uniform

_ARRAYS_PER_ESTIMATE = 14
_PATIENCE = 400
_PROGRESS = 0.97


class Consensus(Method):
    """A player's strategy is the mean of its own block over its estimates.

    l_ij is reported where the paper takes its gradient, at the mixed estimate. After the step it
    would say little: a Polyak step or a logit response has just made it 0.
    """

    default_rounds = 100_000
    keeps_estimates = True
    remembered: ClassVar[tuple[str, ...]] = ("restarts", "started", "lows", "improved")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        settings, everyone = self.settings, self.game.everyone
        self.paper = paper = TransformedGame(self.game)
        self.mix = self.net.mix(
            paper.estimates.sizes,
            paper.coordinates.total,
            settings.beta,
            settings.link_failure,
            settings.seed,
        )
        self.estimates = self.mix.estimates
        self.begin_stretch(0)
        owners = everyone.spread(np.arange(len(everyone)))
        self._own_entries = np.flatnonzero(paper.owner[:, None] == owners)
        self._own_actions = self._own_entries % everyone.total - self.game.rows.start
        self._probabilities = np.empty(0)

    @staticmethod
    def memory(own_actions: Ints, all_actions: Ints) -> float:
        rows = _ARRAYS_PER_ESTIMATE * int(estimate_counts(own_actions).sum()) + len(all_actions)
        return 8.0 * rows * int(all_actions.sum())

    def work(self) -> float:
        return _ARRAYS_PER_ESTIMATE * self.game.everyone.total**2

    @abstractmethod
    def probabilities(self) -> Floats:
        """Each estimate as a row of all probabilities."""

    def strategies(self) -> Floats:
        self._probabilities = self.probabilities()
        totals = np.bincount(self._own_actions, self._probabilities.take(self._own_entries))
        return self.game.own.normalise(totals.astype(float, copy=False))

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
        if self.settings.restart_after is not None:
            patience = self.settings.restart_after
        return 0 < patience <= check.round - self.improved

    def save(self) -> State:
        return State(
            super().save().shared,
            by_estimate={"estimates": self.estimates, "mixed": self.mix.mixed},
        )

    def restore(self, state: State) -> None:
        super().restore(state)
        self.estimates[:] = state.by_estimate["estimates"]
        self.mix.mixed[:] = state.by_estimate["mixed"]


class PaperAlgorithm(Consensus):
    """Algorithms 1 and 2: estimates in the transformed game, at one tau in the game's own units."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        most_actions = int(self.game.everyone.sizes.max())
        payoff_range = float(context.ranges.max())
        self.tau = tau = self.target_tau or tau_from_eps(context.epsilon, most_actions)
        self.objectives = Objectives(self.paper, tau, self.game.ranges)
        self.feasible = FeasibleSet(
            self.paper.coordinates, len(self.estimates), *floors(tau, payoff_range, most_actions)
        )
        advantage = self.net.agree(1, largest)
        advantage.buffer[0] = self.paper.largest_advantage()
        self.tau_max = tau_max(payoff_range, float(advantage()[0]))
        self.draw_estimates(0)

    def draw_estimates(self, round_number: int) -> None:
        """Every estimate starts at its own point, uniform on the product of simplices."""
        everyone = self.game.everyone
        first = int(estimate_counts(everyone.sizes)[: self.game.players.start].sum())
        start, stop = first * everyone.total, (first + len(self.estimates)) * everyone.total
        draws = uniform(Stream.START, [self.settings.seed, self.restarts], start, stop)
        points = everyone.normalise(-np.log(draws).reshape(-1, everyone.total))
        self.estimates[:] = self.mix.mixed[:] = points[:, self.paper.free]
        self.feasible.project(self.estimates)
        self.begin_stretch(round_number)

    def probabilities(self) -> Floats:
        return self.paper.lift(self.estimates)

    def observe(self, strategies: Floats, values: Floats) -> tuple[float, float, Floats | None]:
        # A logit response can round to exactly 0, where l_ij has no value.
        points = self.mix.mixed.copy()
        self.feasible.project(points)
        return float(self.objectives.losses(points).max()), 0.0, self._probabilities
