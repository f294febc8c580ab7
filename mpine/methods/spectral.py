"""Projected gradient play in a game of quantities, with Barzilai and Borwein's step."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass

import numpy as np

from mpine import tuning
from mpine.arrays import Floats
from mpine.engine.problem import Problem
from mpine.engine.solver import Candidate
from mpine.game.features import Feature
from mpine.game.quantity_operator import QuantityOperator
from mpine.methods.consensus.start import TakesStart, own_part
from mpine.methods.method import Rounds, Shape, Traits
from mpine.methods.stall import StallRule
from mpine.network.agree import add
from mpine.state import Ledger, one_each

_ROUND_OFF = 8 * sys.float_info.epsilon


@dataclass(frozen=True)
class Spectral(TakesStart):
    name = "spectral"
    traits = Traits(1_000_000, exact=True, needs=Feature.QUANTITIES, most_taus=0)

    def memory(self, shape: Shape) -> float:
        return 8.0 * int(10 * shape.hosted.sum())

    def new_iteration(self, problem: Problem) -> Rounds:
        return _GradientPlay(self, problem)


class _GradientPlay(Rounds):
    """All players move at once, by q_i <- Proj[q_i + a (h - H q)_i / H_ii].

    With a = 1 that is a best response. Here a is the inverse of the curvature that the last move
    met, by Barzilai and Borwein's two formulas in turn, for which the ranks add up three numbers.
    Play goes on until only round-off is left. It is quick where H is nearly symmetric, or its
    diagonal dominates.
    """

    def __init__(self, method: Spectral, problem: Problem) -> None:
        super().__init__(method, problem)
        operator = self.operator
        assert isinstance(operator, QuantityOperator)
        self._curvatures, self._projected = operator.curvatures(), operator.intervals.clipped
        self._sums = self.net.agree(5, add)
        self._q = self._projected(np.zeros(len(operator.own)))
        if problem.start is not None:
            self._q = own_part(problem.start, operator)
        self._gradient, self._length = self._gradient_at(self._q), tuning.Spectral.first_step
        self._stall = StallRule(tuning.Spectral.progress, impatience=1)
        least, most = tuning.Spectral.patience
        self._patience = min(max(problem.facts.players // 4, least), most)

    def _gradient_at(self, q: Floats) -> Floats:
        return self.operator.gradients(self.net.share(q))

    def work(self) -> float:
        return self.problem.facts.entries + 60 * self.problem.facts.players

    def interval(self, done: int) -> int:
        """Return the rounds between checks: many, since `step` asks for a check at the end."""
        return int(min(max(5 * tuning.Checks.work_between / self.work(), 1), self.longest_interval))

    def step(self, round_number: int) -> bool:
        """Move once, choose the next step length, and return whether play has ended.

        With s the move, y the fall in the marginal payoffs of those who moved, and D the diagonal
        of H, `moved` is s'Ds, `met` is s'y and `changed` is y'D^-1 y. `residual` is the squared
        distance to the best responses, and `size` the squared norm of the quantities that moved,
        both weighted by D.
        """
        curvatures = self._curvatures
        with np.errstate(over="ignore", invalid="ignore"):
            q = self._projected(self._q + self._length * self._gradient / curvatures)
            gradient, move = self._gradient_at(q), q - self._q
            change = (self._gradient - gradient) * (move != 0)
            left = self._projected(q + gradient / curvatures) - q  # to a best response
            self._sums.buffer[:] = (
                move @ (curvatures * move),
                move @ change,
                change @ (change / curvatures),
                left @ (curvatures * left),
                q @ (curvatures * q * (move != 0)),
            )
        self._q, self._gradient = q, gradient
        moved, met, changed, residual, size = self._sums().tolist()
        if met > 0 and changed > 0:
            self._length = met / changed if round_number % 2 else moved / met
        else:
            # Neither formula gives a positive step, so take the geometric mean of their sizes.
            self._length = math.sqrt(moved / changed) if changed > 0 else 2 * self._length
        if not self._length < tuning.Spectral.longest_step:
            self._length = tuning.Spectral.longest_step
        is_slow = self._stall.has_stalled(round_number, [residual], self._patience)
        self.stalled = is_slow or residual <= _ROUND_OFF**2 * size
        return self.stalled

    def strategies(self) -> Floats:
        return self._q.copy()

    def candidate(self) -> Candidate:
        return super().candidate()._replace(is_final=lambda check: self.stalled or not check.regret)

    def keep(self, ledger: Ledger) -> None:
        super().keep(ledger)
        self._length = ledger.value("length", self._length)
        self.stalled = ledger.value("stalled", self.stalled)
        ledger.rows("quantities", one_each(self._q))
        self._stall.keep(ledger.part("stall"))
        if ledger.is_restoring:
            self._gradient = self._gradient_at(self._q)
