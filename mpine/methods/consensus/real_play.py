"""A round of `descent --direct`, which keeps no estimates."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from mpine import kernels
from mpine.arrays import Floats
from mpine.engine.problem import Facts, Problem
from mpine.methods.consensus.start import first_logits
from mpine.methods.method import Method, Rounds
from mpine.state import State


def work_on_real_play(facts: Facts) -> float:
    return 2 * facts.entries + 30 * facts.actions.total


class OnRealPlay(Rounds):
    """A player holds only its own logits. It shares its strategy, and is sent moves."""

    def __init__(self, method: Method, problem: Problem) -> None:
        super().__init__(method, problem)
        self._own_softmax = kernels.Softmax(self.payoffs.own.sizes)
        self._played, self._send_back = self.net.share.room_for_strategies(), self.net.send_back()

    def _start(self) -> None:
        self.logits = first_logits(self.problem, self.restarts)
        self.previous = self.logits.copy()

    def _play(self, momentum: float, move: Callable[[Floats, Floats, Floats], None]) -> None:
        """`move` takes the hosted logits, the profile, and the moves of its players to add to."""
        y = self.previous
        self._own_softmax.look_ahead(self.logits, y, momentum, self._played)
        move(y, self.net.share(self._played), self._send_back.addressed)
        self._send_back.add_to(y)
        self.logits, self.previous = y, self.logits

    def work(self) -> float:
        return work_on_real_play(self.problem.facts)

    def strategies(self) -> Floats:
        return self._own_softmax(self.logits)

    def report(self) -> dict[str, Any]:
        return {**super().report(), "round_bytes": 2 * self.problem.facts.share_bytes()}

    def state(self) -> State:
        state = super().state()
        state.arrays["logits"] = self.by_action(self.logits)
        state.arrays["previous"] = self.by_action(self.previous)
        return state
