"""The step rule of `descent` in which each player sets its own tau, step and say."""

from __future__ import annotations

import math

import numpy as np

from mpine import kernels, tuning
from mpine.arrays import Floats
from mpine.engine.goal import most_regret_over_tau
from mpine.engine.monitor import Check, Observation
from mpine.engine.problem import Problem
from mpine.game.pairwise_operator import PairwiseOperator
from mpine.kernels.adaptive import Dials, Rules
from mpine.kernels.blocks import Regrets
from mpine.methods.consensus.say import SayOnRealPlay
from mpine.methods.consensus.start import first_logits, warmth_of_start
from mpine.methods.consensus.temperatures import Temperatures
from mpine.network.share import SendBack
from mpine.state import ByPlayer, Ledger, one_each


class Adaptive:
    """A player whose residuals stay large is *unsettled*, and looks at how they behaved.

    If they pointed one way it was slow, and lengthens its step towards the logit response. If not
    it was circling, and shortens it. Once it is cold it also claims more *say* in how the others
    move, as an unsatisfied clause gains weight in a local search. Nobody ever starts again.
    """

    restarts = 0

    def __init__(self, problem: Problem, delay: int = 0) -> None:
        """Where news may be `delay` rounds old, steps are shorter.

        `rules.own_boosts` and `rules.pulls` are for the source of its profiles to adjust.
        """
        constants, goal = tuning.Adaptive, problem.goal
        self._problem, self._lag = problem, (1 + delay) ** constants.delay_power
        payoffs = problem.payoffs_of_attempt(0)
        assert isinstance(payoffs, PairwiseOperator)
        self.payoffs, own, players = payoffs, payoffs.own, len(payoffs.own)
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
        # An own term damps its player already, and with more it would overshoot.
        faced = payoffs.opponents
        has_own_term = (
            faced.by_owner.totals(faced.items == faced.by_owner.spread(payoffs.players)) > 0
        )
        self.rules = Rules(
            gains=self._temperatures.gains,
            floors=floors,
            own_boosts=np.ones(players),
            pulls=np.full(players, constants.pull / (1 + delay) ** constants.delay_power_of_pull),
            depths=self._depths(),
            hopes=np.zeros(players),
            promptness=~has_own_term / self._lag,
            cooling=math.exp(-1 / constants.pace),
            foresight=constants.foresight,
            most_pull=constants.most_pull,
            step=constants.step,
            damping=constants.damping,
            revival=constants.revival,
            rare=constants.rare,
        )
        x = own.softmax(first_logits(problem, 0))
        values = own.spread(self.rules.gains) * payoffs.near.values(problem.net.share(x))
        warmth = warmth_of_start(problem, x, values, constants.first_tau)
        self._first_tau = constants.first_tau * float(
            problem.net.greatest(warmth.max(keepdims=True))[0]
        )
        self.dials = Dials(
            responses=np.maximum(constants.response * warmth, constants.cold_response) / self._lag,
            taus=constants.first_tau * warmth,
            last_values=values,
            summed_residuals=np.zeros(own.total),
            summed_largest=np.zeros(players),
        )
        self.says, self._round = np.ones(players), 0

    def _depths(self) -> Floats:
        """A player who has to get colder must also play its bad actions more seldom."""
        return np.minimum(self._depth + np.log(self._temperatures.extra_cooling()), 700)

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
        least, most = constants.least_response / self._lag, constants.most_response / self._lag
        dials.responses.clip(least, most, out=dials.responses)

        self.says[is_unsettled & (dials.taus <= self.rules.floors)] *= constants.more_say
        self.says[~is_unsettled] *= constants.less_say
        self.says.clip(1, constants.most_say, out=self.says)
        dials.summed_residuals[:] = dials.summed_largest[:] = 0
        self._take_up_says()

    def _take_up_says(self) -> None:
        constants = tuning.Adaptive
        shares = np.log(self.says) / math.log(constants.hopeful_say)
        self.rules.hopes[:] = constants.most_hope * np.minimum(shares, 1)

    def observe(self, profile: Floats, found: Regrets, own_iterate: Floats) -> Observation:
        """Its tau is that of the warmest player."""
        payoffs, values, self._in_play = self.payoffs.near, found.values, found.scales
        if self.payoffs is not self._problem.payoffs:
            values = payoffs.values(profile)
        x = profile[payoffs.rows]
        loss, gap = self._temperatures.figures(
            x, own_iterate, values, np.maximum(self.dials.taus, self.rules.floors)
        )
        tau = self._first_tau * self.rules.cooling**self._round
        return Observation(self._temperatures.largest(tau), loss, gap)

    def adapt(self, check: Check) -> None:
        self._temperatures.follow(check, self._in_play)
        self.rules.depths[:] = self._depths()

    def arrays(self) -> dict[str, ByPlayer]:
        """All that its steps change."""
        own = self.payoffs.own
        return {
            name: one_each(rows) if len(rows) == len(own) else ByPlayer(rows, own.sizes)
            for name, rows in self.dials._asdict().items()
        }

    def keep(self, ledger: Ledger) -> None:
        self._round = ledger.value("round", self._round)
        self._first_tau = ledger.value("first_tau", self._first_tau, optional=True)
        adaptation = ledger.part("adaptation")
        for name, array in self.arrays().items():
            adaptation.rows(name, array)
        adaptation.rows("floors", one_each(self.rules.floors), optional=True)
        adaptation.rows("says", one_each(self.says), optional=True)
        self.rules.depths[:] = self._depths()
        if ledger.is_restoring:
            self._take_up_says()


class AdaptiveOnRealPlay(Adaptive):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.rules.own_boosts[:] = tuning.Adaptive.own_share
        self._steps = kernels.AdaptiveSteps(self.payoffs.near.products, self.dials, self.rules)
        self._say = SayOnRealPlay(problem, self.payoffs)
        self._take_up_says()

    def _take_up_says(self) -> None:
        super()._take_up_says()
        self.rules.pulls[:] = tuning.Adaptive.pull * self.says
        self._shares = self._say.shares(self.says)

    def momentum(self, round_number: int) -> float:
        return tuning.Adaptive.momentum

    def step_on_real_play(
        self, round_number: int, logits: Floats, profile: Floats, moves: SendBack
    ) -> None:
        self._steps.direct(logits, profile, moves.addressed)
        moves.add_to(logits, self._shares)
        self.review(round_number)
