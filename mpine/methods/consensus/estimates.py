"""What the methods over W' have in common: estimates of the joint action, and their mixing."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from mpine.arrays import Floats, Ints, Segments
from mpine.methods.base import Check, Context, Method, Observation, State
from mpine.methods.consensus.options import (
    BETA,
    CONSENSUS_TOL,
    DELAY,
    LINK_FAILURE,
    MIXING,
    NOISE,
    QUANTIZE,
)
from mpine.methods.consensus.start import random_start
from mpine.network.imperfect import Faults
from mpine.settings import Option

_ARRAYS_PER_ESTIMATE = 14


class Consensus(Method):
    """Holds `estimates`, a row for each estimate of each hosted player, and `mix`, the W' step.

    A player's strategy is the mean of its own block over its estimates. Unless a subclass says
    otherwise, a player has one estimate, whose columns are the probabilities of all actions.
    """

    options: ClassVar[tuple[Option[Any], ...]] = MIXING
    default_rounds = 100_000
    mixes = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        settings, everyone = self.settings, self.game.everyone
        self.by_player = Segments(self.estimate_counts(self.game.own.sizes))
        self.faults = Faults(
            settings[LINK_FAILURE],
            settings[DELAY],
            settings[NOISE],
            settings[QUANTIZE],
            settings.seed,
        )
        self.mix = self.net.mix(self.by_player.sizes, self.width(), settings[BETA], self.faults)
        self.estimates = self.mix.estimates
        owners = self.by_player.spread(np.array(self.game.players))
        rows = np.arange(len(owners)).repeat(everyone.sizes[owners])
        columns = everyone.indices(owners)
        # Where each estimate's own block lies among rows of all probabilities.
        self.own_entries: Ints = rows * everyone.total + columns
        self._own_actions = columns - self.game.rows.start
        self._probabilities = np.empty(0)

    @classmethod
    def estimate_counts(cls, action_counts: Ints) -> Ints:
        return np.ones_like(action_counts)

    @classmethod
    def memory(cls, own_actions: Ints, all_actions: Ints) -> float:
        rows = _ARRAYS_PER_ESTIMATE * int(cls.estimate_counts(own_actions).sum()) + len(all_actions)
        return 8.0 * rows * int(all_actions.sum())

    def width(self) -> int:
        """The length of an estimate."""
        return self.game.everyone.total

    def work(self) -> float:
        return _ARRAYS_PER_ESTIMATE * self.game.everyone.total**2

    def round_bytes(self) -> float:
        links = len(self.net.topology.wiring.arcs()[0])
        return 8.0 * self.width() * links * (1 - self.faults.failure)

    def first_estimates(self) -> Floats:
        """As rows of all probabilities: the user's start, or else and after a restart at random."""
        if self.context.start is not None and not self.restarts:
            return self.context.start
        everyone, key = self.game.everyone, [self.settings.seed, self.restarts]
        counts = Segments(self.estimate_counts(everyone.sizes))
        return random_start(key, everyone, counts, self.game.players)

    def probabilities(self) -> Floats:
        """Each estimate as a row of all probabilities."""
        return self.estimates

    def own_means(self) -> Floats:
        self._probabilities = self.probabilities()
        totals = np.bincount(self._own_actions, self._probabilities.take(self.own_entries))
        return totals / self.game.own.spread(self.by_player.sizes)

    def strategies(self) -> Floats:
        return self.game.own.normalise(self.own_means())

    def observe(self, strategies: Floats, values: Floats) -> Observation:
        return Observation(estimates=self._probabilities)

    def is_solved(self, check: Check) -> bool:
        agreed = (check.disagreement or 0) <= self.settings[CONSENSUS_TOL]
        return agreed and super().is_solved(check)

    def save(self) -> State:
        return State(
            super().save().shared,
            by_estimate={"estimates": self.estimates, "mixed": self.mix.mixed},
        )

    def restore(self, state: State) -> None:
        super().restore(state)
        self.estimates[:] = state.by_estimate["estimates"]
        self.mix.mixed[:] = state.by_estimate["mixed"]
