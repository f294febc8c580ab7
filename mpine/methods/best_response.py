"""Rounds of pure best responses, by players who do not interact."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mpine import kernels, tuning
from mpine.arrays import Floats, as_places
from mpine.engine.monitor import Check
from mpine.engine.problem import Problem
from mpine.engine.solver import Candidate
from mpine.game.features import Feature
from mpine.methods.consensus.start import TakesStart, own_part
from mpine.methods.method import Rounds, Shape, Traits
from mpine.network.agree import largest
from mpine.randomness import Stream, uniform_at
from mpine.state import Ledger, one_each


@dataclass(frozen=True)
class BestResponse(TakesStart):
    name = "best-response"
    traits = Traits(1_000_000, exact=True, needs=Feature.PURE_ACTIONS, most_taus=0)

    # A brief run makes one attempt, before other methods. Like them, it shows uniform play at
    # round 0. It goes on even if uniform play is an equilibrium, and falls back on uniform play
    # only if best responses cycle.
    is_brief: bool = False

    def memory(self, shape: Shape) -> float:
        return 8.0 * int(10 * shape.hosted.sum())

    def new_iteration(self, problem: Problem) -> Rounds:
        return _Responding(self, problem)


class _Responding(Rounds):
    """A player who could gain is *unhappy*, and bids a random number. It moves to a best response
    if it outbids every unhappy player who affects it or whom it affects.

    So the moves of a round could have been made one after another, and a potential game ends at a
    pure equilibrium. Once some player has moved too often, play counts as cycling.

    In a market, each proposer begins at its first choice. Best responses from there are Gale and
    Shapley's deferred acceptance, which cannot cycle.

    A *brief* run comes before other methods, and makes only one attempt. It shows uniform play
    before its first round, and again if play cycles and uniform play is an equilibrium. If uniform
    play is not one, it allows a player only `_brief_moves` moves.
    """

    def __init__(self, method: BestResponse, problem: Problem) -> None:
        super().__init__(method, problem)
        payoffs, near = self.payoffs, self.payoffs.near
        self._is_brief, self._has_begun = method.is_brief, not method.is_brief
        self._share, self._send_back = self.net.by_player()
        self._hosted = as_places(payoffs.players)
        self._outcome = self.net.agree(2, largest)
        self._played, self._moves = np.zeros((2, len(payoffs.own)))
        self._responses = kernels.pure_responses(
            near.products, near.players, near.opponents, payoffs.ties, self._played, self._moves
        )
        self._begin_attempt()

    def _begin_attempt(self) -> None:
        """Choose each player's first action, and the number of moves that counts as cycling."""
        payoffs, start, constants = self.payoffs, self.problem.start, tuning.BestResponse
        is_market = self.problem.game.outline.market is not None
        if start is not None and self.restarts == 0:
            weights = own_part(start, payoffs)
        elif is_market:
            weights = payoffs.linear
        else:
            key = [self.problem.seed, self.restarts]
            weights = uniform_at(Stream.START, key, payoffs.rows)
        self._played[:] = payoffs.own.argmax(weights) - payoffs.own.starts
        self._moves[:] = 0
        self._attempt_is_over = self._is_cycling = False
        self._most_moves: float = constants.most_moves + self.restarts
        if is_market:  # nobody proposes to the same receiver twice
            self._most_moves = int(payoffs.everyone.sizes.max())
        self._brief_moves: float = self._most_moves  # for as long as no answer is at hand
        if self._is_brief and not is_market:
            earned = payoffs.everyone.total / constants.actions_for_a_move
            self._brief_moves = min(constants.fewest_moves + earned, self._most_moves)

    def _has_an_answer(self) -> bool:
        """Whether the run already holds an equilibrium, which can only be uniform play."""
        best = self.problem.findings.best
        return best is not None and best.check.round == 0 and self.goal.is_met(best.check)

    def work(self) -> float:
        return self.problem.facts.entries + 30 * self.payoffs.everyone.total

    def interval(self, done: int) -> int:
        """Return the rounds between checks: many, since an attempt that ends asks for a check."""
        checks, work = tuning.Checks, self.work()
        few = min(checks.long_rounds, checks.most_work_between / work)
        return int(min(max(checks.work_between / work, few, 1), self.longest_interval))

    def step(self, round_number: int) -> bool:
        """Run a round of bids, vetoes and moves, and return whether the attempt is over.

        `_share` sends a number for each player to the ranks that need it, and `_send_back` returns
        the vetoes to the ranks that host their players. `_outcome` takes the maxima over all ranks.
        A brief run `_has_an_answer` if uniform play passed its first check.
        """
        self._has_begun = True
        responses = self._responses
        draws = uniform_at(Stream.BIDS, [self.problem.seed, round_number], self._hosted)
        bids = responses.bids(self._share(self._played), draws)
        vetoes = self._send_back(responses.vetoes(self._share(bids)))
        self._outcome.buffer[:] = responses.move(vetoes)
        any_unhappy, most_moves = self._outcome().tolist()
        allowed = self._most_moves if self._has_an_answer() else self._brief_moves
        self._is_cycling = bool(any_unhappy) and most_moves > allowed
        self._attempt_is_over = not any_unhappy or self._is_cycling
        return self._attempt_is_over

    def strategies(self) -> Floats:
        own = self.payoffs.own
        if not self._has_begun or (self._is_brief and self._is_cycling and self._has_an_answer()):
            return own.spread(1 / own.sizes)
        strategies = np.zeros(own.total)
        strategies[own.starts + self._played.astype(np.intp)] = 1
        return strategies

    def candidate(self) -> Candidate:
        is_over = self._attempt_is_over or not self._is_brief
        return super().candidate()._replace(is_final=lambda check: is_over)

    def adapt(self, check: Check) -> None:
        if not self._attempt_is_over:
            return
        if self._is_brief or self.restarts >= tuning.BestResponse.most_restarts:
            self.stalled = True
        else:
            self.restarts += 1
            self._begin_attempt()

    def keep(self, ledger: Ledger) -> None:
        super().keep(ledger)
        if ledger.is_restoring:
            self._begin_attempt()
        self._has_begun = ledger.value("has_begun", self._has_begun)
        self._attempt_is_over = ledger.value("attempt_is_over", self._attempt_is_over)
        self._is_cycling = ledger.value("is_cycling", self._is_cycling, optional=True)
        ledger.rows("played", one_each(self._played))
        ledger.rows("moves", one_each(self._moves))
