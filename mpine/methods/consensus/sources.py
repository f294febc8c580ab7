"""Where the steps of `descent` get their profiles: estimates that W' mixes, or real play.

The *rule* chooses the steps, the momentum m and tau; see `step_rule.py`. When its count of restarts
rises, the source starts its iterates afresh.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from mpine import kernels, tuning
from mpine.arrays import Floats, Lists
from mpine.engine.monitor import Check, Observation
from mpine.engine.problem import Facts, Problem
from mpine.kernels.blocks import Regrets
from mpine.methods.consensus.estimates import Consensus, ConsensusRounds
from mpine.methods.consensus.start import first_logits
from mpine.methods.consensus.step_rule import RuleOnEstimates, RuleOnRealPlay
from mpine.methods.method import Method, Rounds
from mpine.network.holdings import Holdings
from mpine.network.trees import Trees
from mpine.state import ByPlayer, Ledger

Rule = TypeVar("Rule", bound=RuleOnEstimates)


def _may_go_through_owners(method: Consensus, problem: Problem) -> bool:
    """Whether everyone faces everyone, and W' gives all the same weight over perfect links."""
    players, wiring = problem.facts.players, problem.net.topology.wiring
    if problem.local is not None or method.faults or players < tuning.Descent.through_owners_from:
        return False
    pairs = players * (players - 1)
    is_plain = not (wiring.directed or wiring.turns or wiring.has_users_weights)
    return is_plain and 2 * len(wiring.links) == len(problem.facts.opponents.items) == pairs


class OnEstimates(ConsensusRounds, Generic[Rule]):
    """Player i keeps one estimate U_i, so W' is the paper's with n_i = 1. The rule steps from

    Y_i = sum_k W'_ik (U_k + m (U_k - U_k_previous))
    """

    def __init__(
        self, method: Consensus, problem: Problem, rule_for: Callable[[ConsensusRounds], Rule]
    ) -> None:
        self._is_by_owners = _may_go_through_owners(method, problem)
        super().__init__(method, problem)
        self.current, self.previous = np.zeros_like(self.estimates), np.zeros_like(self.estimates)
        self.rule = rule_for(self)

    def holdings_to_mix(self) -> Holdings:
        """Return who sends which blocks. With `_is_by_owners`, each goes only to its own player.

        `mix` explains that shortcut.
        """
        if not self._is_by_owners:
            return super().holdings_to_mix()
        sizes, players = self.problem.facts.actions.sizes, self.problem.facts.players
        everyone = Lists(np.full(players, players), np.tile(np.arange(players), players))
        trees = Trees(everyone, sizes, self.net.topology.wiring)
        return trees.carrying(sizes, outwards=False, inwards=True)

    @cached_property
    def _hears_with_weight_one(self) -> Floats:
        return np.ones(len(self.channel.arrivals.links))

    def mix(self, round_number: int) -> Floats:
        """Return W' times the estimates.

        If `_may_go_through_owners`, each player averages all copies of itself and sends the mean
        back to everyone. That applies the same W', with two small messages on a link in place of
        one that holds a whole estimate.
        """
        if not self._is_by_owners:
            return super().mix(round_number)
        players, sent = self.problem.facts.players, self.estimates
        pulls = self.channel.mix(round_number, weights=self._hears_with_weight_one)
        own = sent.take(self.own_entries)
        means = own + (pulls.take(self.own_entries) - own) / players
        self.channel.tally.add(None, None)  # the means go back in a second message on each link
        mixed = np.subtract(self.net.share(means), sent, out=self.mixed)
        mixed *= (1 - self.mixing.beta) * players / (players - 1)
        mixed += sent
        return mixed

    def start_at(self, iterate: Floats) -> None:
        self.current[:] = self.previous[:] = iterate
        self.channel.forget()

    def start_attempt(self) -> None:
        """Start the estimates afresh, for the attempt that the rule has reached."""
        self.restarts = self.rule.restarts
        self.start_at(first_logits(self.problem, self.restarts, self.columns))

    def move(self, round_number: int) -> None:
        """Mix the look-aheads U + m (U - U_previous), and take the rule's step from the result.

        The look-aheads go into `estimates`, which is what `mix` sends. The new U overwrites
        `previous`, and the two arrays then swap names.
        """
        rule, current, previous = self.rule, self.current, self.previous
        kernels.look_ahead(current, previous, rule.momentum(round_number), self.estimates)
        rule.step_on_estimates(round_number, self.mix(round_number), previous)
        self.current, self.previous = previous, current

    def iterates(self) -> list[ByPlayer]:
        return [self.like_estimates(self.current), self.like_estimates(self.previous)]

    def probabilities(self) -> Floats:
        return self.rule.probabilities(self.current)

    def strategies(self) -> Floats:
        return self.payoffs.own.normalise(np.maximum(self.own_means(), self.rule.least_probability))

    def observe(self, profile: Floats, found: Regrets) -> Observation:
        seen = self.rule.observe(profile, found, self.current.take(self.own_entries))
        return self.observation(seen.tau, seen.loss, seen.logit_gap)

    def adapt(self, check: Check) -> None:
        self.rule.adapt(check)
        if self.rule.restarts > self.restarts:
            self.start_attempt()

    def keep(self, ledger: Ledger) -> None:
        super().keep(ledger)
        ledger.rows(self.rule.iterate_name, self.like_estimates(self.current))
        ledger.rows("previous", self.like_estimates(self.previous))
        self.rule.keep(ledger)


def work_on_real_play(facts: Facts) -> float:
    return 2 * facts.entries + 30 * facts.actions.total


class OnRealPlay(Rounds):
    """A player holds only its own logits U_i. It shares its strategy, and is sent moves.

    Y_i = U_i + m (U_i - U_i_previous),   x_i = softmax(Y_i)
    """

    def __init__(
        self, method: Method, problem: Problem, rule: RuleOnRealPlay, longest_interval: int
    ) -> None:
        super().__init__(method, problem)
        self.rule, self.longest_interval = rule, longest_interval
        self._softmax = kernels.Softmax(self.payoffs.own.sizes)
        self._played, self._send_back = self.net.share.room_for_strategies(), self.net.send_back()
        self._start_attempt()

    def _start_attempt(self) -> None:
        self.restarts = self.rule.restarts
        self.current = first_logits(self.problem, self.restarts)
        self.previous = self.current.copy()

    def step(self, round_number: int) -> bool:
        rule, y, send_back = self.rule, self.previous, self._send_back
        self._softmax.look_ahead(self.current, y, rule.momentum(round_number), self._played)
        rule.step_on_real_play(round_number, y, self.net.share(self._played), send_back)
        self.current, self.previous = y, self.current
        return False

    def work(self) -> float:
        return work_on_real_play(self.problem.facts)

    def strategies(self) -> Floats:
        return self._softmax(self.current)

    def observe(self, profile: Floats, found: Regrets) -> Observation:
        return self.rule.observe(profile, found, self.current)

    def adapt(self, check: Check) -> None:
        self.rule.adapt(check)
        if self.rule.restarts > self.restarts:
            self._start_attempt()

    def keep(self, ledger: Ledger) -> None:
        super().keep(ledger)
        ledger.rows("logits", self.by_action(self.current))
        ledger.rows("previous", self.by_action(self.previous))
        self.rule.keep(ledger)
