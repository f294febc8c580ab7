"""Cooled logit response: one vector per player, so memory is linear in the game."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from mpine import kernels
from mpine.arrays import Floats, Ints
from mpine.methods.base import Check, Context, Method, Payoffs, State
from mpine.randomness import Stream, normal


class Annealer:
    """With v the payoffs over each player's `scale`, one step is

        u <- (u + rate (2 v - v_previous)) / (1 + rate tau),   x = softmax(u)

    whose fixed points are the quantal response equilibria. `mean` is a running mean of x, up to a
    factor: where x circles an equilibrium, the mean closes in on it.
    """

    def __init__(self, game: Payoffs, values: Callable[[Floats], Floats], scales: Floats) -> None:
        """`values` gives each action's payoff from the hosted strategies; `scales` is by action."""
        self._game, self._values = game, values
        self.rate, self.fresh = 0.0, True
        self.x, self.mean, self.carry = np.zeros((3, game.own.total))
        self._steps = kernels.AnnealingSteps(game.own.sizes, scales, self.carry, self.x, self.mean)

    def start(self, key: Sequence[int], deviation: float, rate: float) -> None:
        rows = self._game.rows
        self.carry[:] = deviation * normal(Stream.START, key, rows.start, rows.stop)
        self.x[:] = self.mean[:] = self._game.own.softmax(self.carry)
        self.rate, self.fresh = rate, True

    def step(self, tau: float | Floats, memory: float) -> None:
        self._steps.step(self._values(self.x), self.rate, tau, memory, self.fresh)
        self.fresh = False

    def strategies(self) -> Floats:
        return self._game.own.normalise(self.mean)

    def save(self) -> dict[str, Floats]:
        return {"x": self.x, "mean": self.mean, "carry": self.carry}

    def restore(self, arrays: dict[str, Floats], rate: float, fresh: bool) -> None:
        self.x[:], self.mean[:], self.carry[:] = arrays["x"], arrays["mean"], arrays["carry"]
        self.rate, self.fresh = rate, fresh


# In units of each player's payoff deviation. Zero-sum games are stable up to about 0.5.
_RATES = (0.45, 2.0, 0.3, 6.0, 1.0, 0.15)
_FIRST_LENGTH = 1200
_HOT = 0.3


class Anneal(Method):
    """Each attempt cools geometrically, then holds. The next takes longer, at another rate."""

    name = "anneal"
    summary = "logit responses with a falling tau: a rough answer, in memory linear in the game"
    default_rounds = 200_000
    takes_tables = True
    remembered = ("restarts", "started", "low", "improved")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._begin(0)

    def _prepare(self) -> None:
        """Set up the present attempt."""
        context = self.context.for_attempt(self.restarts)
        self.game = game = context.game
        scales, share = game.own.spread(game.deviations()), self.net.share
        self._annealer = Annealer(game, lambda x: game.values(share(x)), scales)
        self._cold: Floats
        if self.target_tau is not None:
            self.tau = self.target_tau
            self._cold = np.exp(np.clip(np.log(self.tau) - np.log(scales), -200, 200))
        else:
            # Lemma 1's tau for each player, at which its regret is safely under the tolerance.
            ranges = self.game.own.spread(self.game.ordinary_ranges)
            allowed = self.settings.abs_eps or min(context.relative_epsilon, 1) * ranges
            entropy = np.log(np.maximum(self.game.own.spread(self.game.own.sizes), 2))
            self._cold = (
                np.exp(np.clip(np.log(allowed + 1e-300) - np.log(scales), -30, 0)) / entropy
            )
        self._log_heat = np.maximum(np.log(_HOT / self._cold[game.own.starts]), 0)  # by player

    def _begin(self, round_number: int) -> None:
        self._prepare()
        self.started = self.improved = round_number
        self.low = 1e308
        self._annealer.start(
            [self.settings.seed, self.restarts], 1 if self.restarts else 0.1, self._rate
        )

    @property
    def _rate(self) -> float:
        return _RATES[self.restarts % len(_RATES)]

    @property
    def _length(self) -> int:
        return int(_FIRST_LENGTH * 1.5 ** min(self.restarts, 12))

    @classmethod
    def memory(cls, own_actions: Ints, all_actions: Ints) -> float:
        return 8.0 * int(16 * own_actions.sum() + 2 * all_actions.sum())

    def round_bytes(self) -> float:
        return self.context.share_bytes()

    def work(self) -> float:
        return self.context.entries + 20 * self.game.everyone.total

    def step(self, round_number: int) -> bool:
        cooled = (round_number - self.started) / self._length
        tau = self._cold
        if cooled < 1:
            tau = tau * self.game.own.spread(np.exp((1 - cooled) * self._log_heat))
        self._annealer.step(tau, 0.95)
        return False

    def strategies(self) -> Floats:
        return self._annealer.strategies()

    def review(self, check: Check) -> None:
        figure = self.context.distance(check)
        if figure < 0.9 * self.low or check.round - self.started <= self._length:
            self.low, self.improved = figure, check.round
        elif check.round - self.improved >= max(self._length, self.improved - self.started):
            self.restarts += 1
            self._begin(check.round)

    def save(self) -> State:
        shared = {**super().save().shared, "fresh": self._annealer.fresh}
        return State(shared, by_action=self._annealer.save())

    def restore(self, state: State) -> None:
        super().restore(state)
        self._prepare()
        self._annealer.restore(state.by_action, self._rate, state.shared["fresh"])
