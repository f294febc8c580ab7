"""The step rule of `descent` in sparse games: a player sets its own steps and tau."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from mpine import kernels, tuning
from mpine.arrays import Floats, Ints
from mpine.engine.goal import most_regret_over_tau
from mpine.engine.monitor import Check, Observation
from mpine.engine.problem import Problem
from mpine.kernels.adaptive import Dials, Rules
from mpine.kernels.blocks import Regrets
from mpine.methods.consensus.temperatures import Temperatures
from mpine.randomness import Stream, uniform_at
from mpine.state import ByPlayer, Ledger, one_each

_DRAWS = 3  # for each player that starts again
_NO_LOW = 1e300


class Adaptive:
    """A player whose residuals stay large is *unsettled*, and looks at how they behaved.

    If they pointed one way it was slow, and lengthens its step towards the logit response. If not
    it was circling, and shortens it. After long enough it warms up again, with new steps.
    """

    restarts = 0  # players start again one by one

    def __init__(
        self, problem: Problem, own_boosts: Floats, lags: Floats, restart_after: int | None
    ) -> None:
        """A player whose news is older, by the factor `lags`, responds in shorter steps."""
        constants, goal = tuning.Adaptive, problem.goal
        self._problem, self._lags = problem, lags
        self.payoffs = payoffs = problem.payoffs_of_attempt(0)
        own, players = payoffs.own, len(payoffs.own)
        allowed = goal.allowed_regrets(payoffs.floors)
        last_taus = constants.last_tau * allowed / most_regret_over_tau(own.sizes)
        self._temperatures = Temperatures(problem, payoffs, constants.first_tau, last_taus)
        scales, floors = self._temperatures.scales, self._temperatures.floors
        # With --tau, the tolerance bounds a probability, which a residual moves by g / tau.
        self._settled_under = constants.settled * (
            goal.tolerance * floors if goal.tau else allowed / scales
        )
        tightest = min(problem.relative_eps, 1e-3)
        self._depth = constants.depth - math.log(tightest) + problem.facts.depth
        self.rules = Rules(
            gains=self._temperatures.gains,
            floors=floors,
            own_boosts=own_boosts,
            depths=self._depths(),
            cooling=math.exp(-1 / constants.pace),
            foresight=constants.foresight,
            most_pull=constants.most_pull,
        )
        self.dials = Dials(
            responses=constants.response / lags,
            steps=np.full(players, constants.step),
            taus=np.full(players, constants.first_tau),
            last_values=np.zeros(own.total),
            summed_residuals=np.zeros(own.total),
            summed_largest=np.zeros(players),
        )
        self._patience = (
            constants.patience * lags if restart_after is None else restart_after or math.inf
        )
        self._lows, self._stalled_for = np.full(players, _NO_LOW), np.zeros(players)
        self._round = 0

    def _depths(self) -> Floats:
        """A player who has to get colder must also play its bad actions more seldom."""
        return np.minimum(self._depth + np.log(self._temperatures.extra_cooling()), 700)

    def momentum(self, round_number: int) -> float:
        return tuning.Adaptive.momentum

    @cached_property
    def _on_real_play(self) -> kernels.AdaptiveSteps:
        return kernels.AdaptiveSteps(self.payoffs.near.products, self.dials, self.rules)

    def step_on_real_play(
        self, round_number: int, logits: Floats, profile: Floats, moves: Floats
    ) -> None:
        self._on_real_play.direct(logits, profile, moves)
        self.review(round_number)

    def review(self, round_number: int) -> None:
        """Call it after every round."""
        constants, dials, self._round = tuning.Adaptive, self.dials, round_number
        if round_number % constants.period:
            return
        is_unsettled = dials.summed_largest > constants.period * self._settled_under
        is_slow = (
            self.payoffs.own.max(dials.summed_residuals) > constants.one_way * dials.summed_largest
        )
        dials.responses[is_unsettled & is_slow] *= constants.lengthening
        dials.responses[is_unsettled & ~is_slow] *= constants.shortening
        least, most = constants.least_response / self._lags, constants.most_response / self._lags
        dials.responses.clip(least, most, out=dials.responses)

        # The stall rule, for each player by itself.
        residuals, is_warm = dials.summed_largest, dials.taus > self.rules.floors
        gains = is_warm | (residuals < constants.progress * self._lows)
        self._lows[gains] = residuals[gains]
        self._lows[~is_unsettled] = _NO_LOW
        # A warm player mildly unsettles its neighbours. If they warmed up too, it would spread.
        is_mild = residuals < constants.mild * constants.period * self._settled_under
        self._stalled_for += constants.period / np.where(is_mild, constants.longer_if_mild, 1)
        self._stalled_for[gains | ~is_unsettled] = 0
        dials.summed_residuals[:] = dials.summed_largest[:] = 0
        self._start_again(np.flatnonzero(self._stalled_for >= self._patience), round_number)

    def _start_again(self, members: Ints, round_number: int) -> None:
        if len(members) == 0:
            return
        constants, dials, players = tuning.Adaptive, self.dials, self.payoffs.players[members]
        key = [self._problem.seed, round_number]
        tau, response, step = uniform_at(Stream.WARMING, key, players, _DRAWS).reshape(-1, _DRAWS).T
        dials.taus[members] = _between(constants.warm_taus, tau)
        dials.responses[members] = (
            _between(constants.warm_responses, response) / self._lags[members]
        )
        dials.steps[members] = _between(constants.warm_steps, step)
        self._stalled_for[members] = 0

    def observe(self, profile: Floats, found: Regrets, own_iterate: Floats) -> Observation:
        """Its tau is that of a player who has not warmed up again."""
        payoffs, values, self._in_play = self.payoffs.near, found.values, found.scales
        if self.payoffs is not self._problem.payoffs:
            values = payoffs.values(profile)
        x = profile[payoffs.rows]
        loss, gap = self._temperatures.figures(x, own_iterate, values, self.dials.taus)
        tau = tuning.Adaptive.first_tau * self.rules.cooling**self._round
        return Observation(self._temperatures.largest(tau), loss, gap)

    def adapt(self, check: Check) -> None:
        self._temperatures.follow(check, self._in_play)
        self.rules.depths[:] = self._depths()

    def arrays(self) -> dict[str, ByPlayer]:
        """All that its rounds change."""
        own, stall = self.payoffs.own, {"lows": self._lows, "stalled_for": self._stalled_for}
        return {
            name: one_each(rows) if len(rows) == len(own) else ByPlayer(rows, own.sizes)
            for name, rows in {**self.dials._asdict(), **stall}.items()
        }

    def keep(self, ledger: Ledger) -> None:
        self._round = ledger.value("round", self._round)
        adaptation = ledger.part("adaptation")
        for name, array in self.arrays().items():
            adaptation.rows(name, array)
        adaptation.rows("floors", one_each(self.rules.floors), optional=True)
        self.rules.depths[:] = self._depths()


def _between(ends: tuple[float, float], draws: Floats) -> Floats:
    """Uniform in the logarithm."""
    first, last = ends
    values: Floats = first * (last / first) ** draws
    return values
