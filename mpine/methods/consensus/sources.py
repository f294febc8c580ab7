"""Where the steps of `descent` get their profiles: estimates that W' mixes, or real play."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from mpine import kernels
from mpine.arrays import Floats
from mpine.engine.monitor import Check, Observation
from mpine.engine.problem import Facts, Problem
from mpine.kernels.blocks import Regrets
from mpine.methods.consensus.estimates import Consensus, ConsensusRounds
from mpine.methods.consensus.start import first_logits
from mpine.methods.consensus.step_rule import RuleOnEstimates, RuleOnRealPlay
from mpine.methods.method import Method, Rounds
from mpine.state import ByPlayer, Ledger

Rule = TypeVar("Rule", bound=RuleOnEstimates)


class OnEstimates(ConsensusRounds, Generic[Rule]):
    """Player i keeps one estimate U_i, so W' is the paper's with n_i = 1. The rule steps from

    Y_i = sum_k W'_ik (U_k + m (U_k - U_k_previous))
    """

    def __init__(
        self, method: Consensus, problem: Problem, rule_for: Callable[[ConsensusRounds], Rule]
    ) -> None:
        super().__init__(method, problem)
        self.current, self.previous = np.zeros_like(self.estimates), np.zeros_like(self.estimates)
        self.rule = rule_for(self)

    def start_at(self, iterate: Floats) -> None:
        self.current[:] = self.previous[:] = iterate
        self.channel.forget()

    def start_attempt(self) -> None:
        """The rule's present one."""
        self.restarts = self.rule.restarts
        self.start_at(first_logits(self.problem, self.restarts, self.columns))

    def move(self, round_number: int) -> None:
        rule, current, previous = self.rule, self.current, self.previous
        kernels.look_ahead(current, previous, rule.momentum(round_number), self.estimates)
        self.channel.mix(round_number)
        rule.step_on_estimates(round_number, self.mixed, previous)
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
        rule.step_on_real_play(round_number, y, self.net.share(self._played), send_back.addressed)
        send_back.add_to(y)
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

    def report(self) -> dict[str, Any]:
        return {**super().report(), "round_bytes": 2 * self.problem.facts.share_bytes()}

    def keep(self, ledger: Ledger) -> None:
        super().keep(ledger)
        ledger.rows("logits", self.by_action(self.current))
        ledger.rows("previous", self.by_action(self.previous))
        self.rule.keep(ledger)
