"""Local estimates as the source of profiles for `descent`."""

from __future__ import annotations

import numpy as np

from mpine import kernels, tuning
from mpine.arrays import Floats, Segments
from mpine.engine.monitor import Check, Observation
from mpine.engine.problem import Problem
from mpine.kernels.adaptive import Copies
from mpine.kernels.blocks import Regrets
from mpine.methods.consensus.adaptation import Adaptive
from mpine.methods.consensus.columns import OfNeighbours
from mpine.methods.consensus.estimates import Consensus, ConsensusRounds
from mpine.methods.consensus.regimes import StepLimits
from mpine.methods.consensus.say import BySay, ByUsersWeights, Weighing
from mpine.methods.consensus.start import first_logits
from mpine.network.holdings import Holdings
from mpine.network.trees import Trees
from mpine.state import ByPlayer, Ledger


class OnLocalEstimates(ConsensusRounds):
    """Player i keeps the logits U_i[k] of itself, its opponents, and those for whom it relays.

    In a round it sends U + m (U - U_previous), mixes that with what it hears using the weights of
    `say.py`, and then takes the step of `kernels/adaptive.py`.

    Each U_i[k] is a *copy*, and `current` holds the hosted ones. A player's *say* is a number that
    grows while it stays far from its logit response. `_weighing` turns the says into the weights of
    the mixing, so that copies whose holders have more say count more. Its `pace` is a factor on all
    those weights, and its *boosts* are factors on the steps that make up for their dilution by
    mixing. If the user gave the weights, says play no part in them. Otherwise the copies of a
    player are exchanged only along a tree that leads to that player.
    """

    longest_interval = 50
    columns: OfNeighbours

    def __init__(self, method: Consensus, problem: Problem) -> None:
        super().__init__(method, problem)
        holdings, hosted, copies = self.columns.holdings, self.payoffs.players, self.columns.copies
        held, wiring = Segments(holdings.by_holder.sizes[hosted]), self.net.topology.wiring
        self.rule = rule = Adaptive(problem)
        self._weighing: Weighing
        if wiring.has_users_weights:
            self._weighing = ByUsersWeights(holdings, copies, self.mixing.beta)
        else:
            opening = self.channel, self.open_channel, self.mixing.beta
            self._weighing = BySay(problem, rule.payoffs, self._trees, *opening)
        constants = tuning.Adaptive
        self.momentum = self._momentum_for_links()
        boost = constants.one_way_boost if wiring.directed else 1.0  # for want of momentum
        caution = (1 + self.mixing.delay) ** -constants.delay_power
        rule.rules.own_boosts[:] = caution * boost * self._weighing.own_boosts
        rule.rules.pulls[:] *= caution
        own_copies = np.searchsorted(copies, holdings.copy_of(hosted, hosted))
        arrivals, blocks = self.channel.arrivals, self.columns.blocks_facing_copies(rule.payoffs)
        layout = Copies(
            held.sizes, own_copies, self._weighing.boosts, arrivals.hearers, arrivals.places
        )
        self._steps = kernels.LocalSteps(
            blocks, rule.adapted, rule.rules, layout, self.channel.heard
        )
        self._softmax = kernels.Softmax(self.columns.blocks.sizes)
        self.current: Floats = first_logits(problem, 0, self.columns)[0]
        self.channel.values[:] = self.current

    def _momentum_for_links(self) -> float:
        """Return the momentum that suits the links: one-way, noisy or ordinary."""
        if self.net.topology.wiring.directed:
            return tuning.Adaptive.one_way_momentum
        if any(fault.distorts for fault in self.mixing.alterations):
            return tuning.Adaptive.noisy_momentum
        return tuning.Adaptive.momentum

    def holdings_to_mix(self) -> Holdings:
        holdings, wiring = self.columns.holdings, self.net.topology.wiring
        if wiring.has_users_weights:
            return holdings
        self._trees = Trees(holdings.held, holdings.widths, wiring, self.net.hosted)
        return self._trees

    def step_limits(self) -> StepLimits:
        """Return the limits on the polish's steps. Only one-way links limit its momentum."""
        return StepLimits(1, self.momentum if self.net.topology.wiring.directed else 1)

    def move(self, round_number: int) -> None:
        channel, weighing = self.channel, self._weighing
        weighing.hear(round_number, self.rule.says)
        weights = channel.weights_in(round_number, channel.send(round_number), weighing.weights)
        self._steps.over_graph(weights, weighing.pace, self.momentum, self.current)

    def work(self) -> float:
        holdings = self.columns.holdings
        return (
            14.0 * int(holdings.row_widths.sum()) + self.channel.work + self.problem.facts.entries
        )

    def iterates(self) -> list[ByPlayer]:
        return [
            *super().iterates(),
            self.like_estimates(self.current),
            *self.rule.arrays().values(),
        ]

    def step(self, round_number: int) -> bool:
        super().step(round_number)
        self.rule.review(round_number)
        return False

    def probabilities(self) -> Floats:
        return self._softmax(self.current)[None]

    def observe(self, profile: Floats, found: Regrets) -> Observation:
        seen = self.rule.observe(profile, found, self.current.take(self.own_entries))
        return self.observation(seen.tau, seen.loss, seen.logit_gap)

    def adapt(self, check: Check) -> None:
        self.rule.adapt(check)

    def keep(self, ledger: Ledger) -> None:
        super().keep(ledger)
        ledger.rows("logits", self.like_estimates(self.current))
        self.rule.keep(ledger)
        self._weighing.keep(ledger)
