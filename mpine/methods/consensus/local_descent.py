"""Local estimates as the source of profiles for `descent`."""

from __future__ import annotations

import numpy as np

from mpine import kernels, tuning
from mpine.arrays import Floats, Segments
from mpine.engine.monitor import Check, Observation
from mpine.engine.problem import Problem
from mpine.kernels.blocks import Regrets
from mpine.methods.consensus.adaptation import Adaptive
from mpine.methods.consensus.columns import OfNeighbours
from mpine.methods.consensus.estimates import Consensus, ConsensusRounds
from mpine.methods.consensus.regimes import Bearable
from mpine.methods.consensus.start import first_logits
from mpine.network.relays import distances
from mpine.state import ByPlayer, Ledger


class OnLocalEstimates(ConsensusRounds):
    """Player i keeps the logits U_i[k] of itself, its opponents, and those for whom it relays.

        Y_i[k]   = sum_j W^k_ij (U_j[k] + m (U_j[k] - U_j[k]_previous)),   X = softmax(Y_i)
        U_i[k]   = Y_i[k] - c_ik b_i Q_ik' (x * g) / scale_i               for each opponent k
        U_i[own] = Y_i[own] + c_ii ((a_i + b_i tau_i) g + f a_i (v - v_previous))

    W^k is W' among the holders of k. Mixing dilutes a step by c_ik, which that factor makes up for.
    `kernels/adaptive.py` has v and g, and the rule sets each player's a, b and tau.
    """

    longest_interval = 50
    rescales_rows = True
    columns: OfNeighbours

    def __init__(self, method: Consensus, problem: Problem, restart_after: int | None) -> None:
        super().__init__(method, problem)
        holdings, hosted = self.columns.holdings, self.payoffs.players
        self._held = Segments(holdings.by_holder.sizes[hosted])  # each hosted player's copies
        own_copies = np.searchsorted(self.columns.copies, holdings.copy_of(hosted, hosted))
        dilutions = self.channel.dilutions()
        is_one_way = self.net.topology.wiring.directed
        boost = tuning.Adaptive.one_way_boost if is_one_way else 1.0  # for want of momentum
        self.rule = Adaptive(problem, boost * dilutions[own_copies], self._lags(), restart_after)
        self._steps = kernels.LocalSteps(
            self.columns.blocks_facing_copies(self.rule.payoffs),
            self.rule.dials,
            self.rule.rules,
            self._held.sizes,
            own_copies,
            boost * np.minimum(dilutions, tuning.Adaptive.most_boost),
        )
        self.momentum = self._bearable_momentum()
        # Momentum would magnify a negative eigenvalue, so a copy keeps at least half of itself.
        self._laziness = max(1 - 0.5 / (1 - self.mixing.beta), 0)
        self._softmax = kernels.Softmax(self.columns.blocks.sizes)
        self.current: Floats = first_logits(problem, 0, self.columns)[0]
        self.channel.values[:] = self.current

    def _bearable_momentum(self) -> float:
        if self.net.topology.wiring.directed:
            return tuning.Adaptive.one_way_momentum
        if any(fault.distorts for fault in self.mixing.alterations):
            return tuning.Adaptive.noisy_momentum
        return tuning.Adaptive.momentum

    def bearable(self) -> Bearable:
        return Bearable(1, self.momentum if self.net.topology.wiring.directed else 1)

    def _lags(self) -> Floats:
        """For each hosted player, from the relays on the way to its copies and the links' delay."""
        hops = distances(self.columns.holdings, self.net.topology.wiring)[self.columns.copies]
        hops = np.maximum(self._held.max(hops), 1)
        delay = sum(fault.memory() for fault in self.mixing.alterations)
        lags: Floats = (
            hops**tuning.Adaptive.relay_power * (1 + delay) ** tuning.Adaptive.delay_power
        )
        return lags

    def move(self, round_number: int) -> None:
        mixed, sent = self.channel.mix(round_number), self.channel.values
        if self._laziness:
            mixed += self._laziness * (sent - mixed)
        self._steps.over_graph(mixed, self.momentum, self.current, sent)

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
