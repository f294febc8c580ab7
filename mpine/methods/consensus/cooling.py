"""The schedule of `descent`: how tau falls within an attempt, and when an attempt is given up."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mpine.arrays import Floats
from mpine.methods.base import Check, Context
from mpine.methods.consensus.options import CONSENSUS_TOL, RESTART_AFTER
from mpine.network.agree import largest

HOT = 0.3  # the first tau, in units of a player's scale
CHECK_EVERY = 20
# While the logit gap is under the first, cooling is sped up by their ratio, at most by the second.
_EASY_GAP, _MOST_SPEED_UP = 0.05, 20
_PROGRESS = 0.9
_PATIENCE = 2  # in units of a regime's pace


class Regime(NamedTuple):
    """The constants of one attempt."""

    response: float  # a: the step towards the logit response
    step: float  # b: the step along the gradient
    momentum: float  # m
    pace: float  # rounds in which tau falls by a factor of e, unless that is sped up


class Cooling:
    """Each player's tau, in units of its `scale`, falls from HOT to its own floor and stays there.

    The floor is the tau that was asked for, or else half of Lemma 1's value for the tolerance.
    """

    def __init__(self, context: Context, regime_of: Callable[[int], Regime], attempt: int) -> None:
        self._distance, context = context.distance, context.for_attempt(attempt)
        self.game = game = context.game
        settings = context.settings
        self._settings, self._regime_of = settings, regime_of
        self._tolerance = context.relative_epsilon
        self.scales: Floats = game.deviations()
        if settings.tau:
            # A tau above the payoffs would otherwise make the response overshoot.
            self.scales = np.maximum(self.scales, settings.tau[0] / HOT)
            floors = np.log(settings.tau[0]) - np.log(self.scales)
        else:
            allowed = settings.abs_eps or min(self._tolerance, 1) * game.ordinary_ranges
            entropies = np.log(np.maximum(game.own.sizes, 2))
            floors = np.log(allowed / (2 * entropies) + 1e-300) - np.log(self.scales)
        floors = np.exp(np.clip(floors, -35, math.log(HOT)))
        self.floors: Floats = game.own.spread(floors)
        extremes = context.net.agree(3, largest)
        felt = self.scales * ~game.indifferent
        extremes.buffer[:] = -floors.min(), felt.max(), (floors * felt).max()
        coldest, self._widest, self._last_tau = extremes().tolist()
        self._coldest = -coldest
        self.begin(0, 0)

    def begin(self, attempt: int, round_number: int) -> None:
        self.regime = self._regime_of(attempt)
        self.origin = float(round_number)  # speeding up moves it back
        self.started = self.improved = round_number
        self.low = 1e308

    def warmth(self, round_number: int) -> float:
        return HOT * math.exp((self.origin - round_number) / self.regime.pace)

    def taus(self, round_number: int) -> Floats:
        """For each hosted action, its player's."""
        return np.maximum(self.floors, self.warmth(round_number))

    def largest_tau(self, round_number: int) -> float:
        """In payoff units."""
        return float(max(self.warmth(round_number) * self._widest, self._last_tau))

    def review(self, check: Check) -> bool:
        """Speed up if the strategies keep up with tau. True if the attempt has failed."""
        settings, cooling = self._settings, self.warmth(check.round) > self._coldest
        if cooling and check.round > self.started:
            speed_up = min(_EASY_GAP / (check.gauge + 1e-300), _MOST_SPEED_UP)
            self.origin -= CHECK_EVERY * max(speed_up - 1, 0)
        shortfall = max(
            self._distance(check) / (settings.abs_eps or self._tolerance),
            (check.disagreement or 0) / settings[CONSENSUS_TOL],
        )
        # The gap at a tau that was asked for says nothing until that tau is reached.
        if shortfall < _PROGRESS * self.low or (cooling and settings.tau):
            self.low, self.improved = min(shortfall, 1e308), check.round
        patience = settings[RESTART_AFTER]
        if patience is None:
            # An attempt that has long been making slow progress gets longer to show more.
            patience = int(max(_PATIENCE * self.regime.pace, (self.improved - self.started) / 2))
        return 0 < patience <= check.round - self.improved

    def save(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("origin", "started", "improved", "low")}

    def restore(self, attempt: int, saved: dict[str, Any]) -> None:
        self.regime = self._regime_of(attempt)
        vars(self).update(saved)
