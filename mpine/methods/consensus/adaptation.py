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
from mpine.kernels.adaptive import Adapted, Rules
from mpine.kernels.blocks import Regrets
from mpine.methods.consensus.say import SayOnRealPlay
from mpine.methods.consensus.start import depth_needed, warm_start
from mpine.methods.consensus.temperatures import Temperatures
from mpine.network.share import SendBack
from mpine.state import ByPlayer, Ledger, one_each


class Adaptive:
    """A player whose residuals stay large is *unsettled*, and looks at how they behaved.

    If they pointed one way it was slow, and lengthens its step towards the logit response. If not
    it was circling, and shortens it. Once it is cold it also claims more *say* in how the others
    move, as an unsatisfied clause gains weight in a local search. Nobody ever starts again.

    A player's residuals are its scaled payoffs less tau times its logits, centred on their mean.
    Its *say* is a number, at least 1, that weights the moves that it asks of its opponents. It is
    *cold* once its tau has fallen to its least tau. `adapted.responses` holds the lengths of the
    steps towards the logit response. `kernels/adaptive.py` has the step and the fields of `rules`.
    """

    restarts = 0

    def __init__(self, problem: Problem) -> None:
        """Set up the rule. The caller may then adjust `rules.own_boosts` and `rules.pulls`."""
        constants, goal, first_tau = tuning.Adaptive, problem.goal, tuning.Descent.first_tau
        self._problem = problem
        payoffs = problem.payoffs_of_attempt(0)
        assert isinstance(payoffs, PairwiseOperator)
        self.payoffs, own, players = payoffs, payoffs.own, len(payoffs.own)
        # The regret that the tolerance allows is split. The last tau may cost the share `last_tau`
        # of it, and a player is settled if its residuals are within the rest.
        allowed = goal.allowed_regrets(payoffs.ordinary_ranges)
        last_taus = constants.last_tau * allowed / most_regret_over_tau(own.sizes)
        self._temperatures = Temperatures(problem, payoffs, first_tau, last_taus)
        scales, least_taus = self._temperatures.scales, self._temperatures.least_taus
        # With --tau, the tolerance bounds a probability, which a residual moves by g / tau.
        self._settled_under = (1 - constants.last_tau) * (
            goal.tolerance * least_taus if goal.tau else allowed / scales
        )
        self._depth = np.log(own.sizes) + depth_needed(problem)
        self.rules = Rules(
            gains=self._temperatures.gains,
            least_taus=least_taus,
            own_boosts=np.ones(players),
            pulls=np.full(players, constants.pull),
            depths=self._depths(),
            hopes=np.zeros(players),
            cooling=math.exp(-1 / constants.pace),
            foresight=constants.foresight,
            step=constants.step,
            revival=constants.revival,
            rare=constants.rare,
            forgetting=1 / constants.memory,
            persistence=constants.persistence,
        )
        warmth, warmest, values = warm_start(problem, payoffs, self.rules.gains)
        self._first_tau = first_tau * warmest
        self.adapted = Adapted(
            responses=np.full(players, constants.response),
            taus=first_tau * warmth,
            last_values=values,
            mean_residuals=np.zeros(own.total),
            mean_largest=np.zeros(players),
        )
        self.says, self._round = np.ones(players), 0

    def _depths(self) -> Floats:
        """Return how far under its largest logit each player's other logits may be pushed.

        A player who has to get colder must also play its bad actions more seldom.
        """
        depths: Floats = self._depth + np.log(self._temperatures.extra_cooling())
        return np.minimum(depths, 700)

    def review(self, round_number: int) -> None:
        """Adjust each player's step length and say, once a period. Call it after every round.

        A player was slow if its largest mean residual is a good part of its mean largest residual,
        so that the residuals did not cancel over time. The cap on its step rises with its say. If
        it has had to cool further, a slow player's shortest step grows by the same factor.
        """
        constants, adapted, self._round = tuning.Adaptive, self.adapted, round_number
        if round_number % constants.period:
            return
        # Residuals are small where the payoffs in play are. They are then judged by that size.
        smallness = self._temperatures.extra_cooling()
        is_unsettled = adapted.mean_largest > self._settled_under / smallness
        is_slow = is_unsettled & (
            self.payoffs.own.max(adapted.mean_residuals) > constants.one_way * adapted.mean_largest
        )
        adapted.responses[is_unsettled & ~is_slow] /= constants.adjustment
        adapted.responses[is_slow] *= constants.adjustment
        longest = constants.response * (1 + constants.boldness * self._stuck() ** 2)
        adapted.responses.clip(constants.least_response, longest, out=adapted.responses)
        shortest = np.where(is_slow, constants.least_response * smallness, 0)
        np.maximum(adapted.responses, shortest, out=adapted.responses)

        self.says[is_unsettled & (adapted.taus <= self.rules.least_taus)] *= constants.more_say
        self.says[~is_unsettled] *= constants.less_say
        self.says.clip(1, constants.most_say, out=self.says)
        self._take_up_says()

    def _stuck(self) -> Floats:
        """For each player, from 0 if its say is still 1 to 1 if its say has grown large."""
        stuck: Floats = np.minimum(np.log(self.says) / math.log(tuning.Adaptive.stuck_say), 1)
        return stuck

    def _take_up_says(self) -> None:
        """Update the entries of `rules` that depend on the says."""
        self.rules.hopes[:] = tuning.Adaptive.rare * self._stuck()

    def observe(self, profile: Floats, found: Regrets, own_iterate: Floats) -> Observation:
        """Return the largest l_ij and logit gap, with the tau of the warmest player."""
        payoffs, values, self._in_play = self.payoffs.near, found.values, found.scales
        if self.payoffs is not self._problem.payoffs:
            values = payoffs.values(profile)
        x = profile[payoffs.rows]
        loss, gap = self._temperatures.figures(
            x, own_iterate, values, np.maximum(self.adapted.taus, self.rules.least_taus)
        )
        tau = self._first_tau * self.rules.cooling**self._round
        return Observation(self._temperatures.largest(tau), loss, gap)

    def adapt(self, check: Check) -> None:
        self._temperatures.follow(check, self._in_play)
        self.rules.depths[:] = self._depths()

    def arrays(self) -> dict[str, ByPlayer]:
        """Return the arrays that the steps change, by name and split by player."""
        own = self.payoffs.own
        return {
            name: one_each(rows) if len(rows) == len(own) else ByPlayer(rows, own.sizes)
            for name, rows in self.adapted._asdict().items()
        }

    def keep(self, ledger: Ledger) -> None:
        self._round = ledger.value("round", self._round)
        self._first_tau = ledger.value("first_tau", self._first_tau, optional=True)
        adaptation = ledger.part("adaptation")
        for name, array in self.arrays().items():
            adaptation.rows(name, array, optional=name.startswith("mean_"))
        adaptation.rows("floors", one_each(self.rules.least_taus), optional=True)
        adaptation.rows("says", one_each(self.says), optional=True)
        self.rules.depths[:] = self._depths()
        if ledger.is_restoring:
            self._take_up_says()


class AdaptiveOnRealPlay(Adaptive):
    """The adaptive rule for --direct, where players see each other's real strategies."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.rules.own_boosts[:] = tuning.Adaptive.own_share
        self._steps = kernels.AdaptiveSteps(self.payoffs.near.products, self.adapted, self.rules)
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
