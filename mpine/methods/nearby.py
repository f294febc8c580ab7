"""What the default does first with a start: look for an equilibrium right beside it."""

from __future__ import annotations

from dataclasses import dataclass

from mpine.arrays import Floats
from mpine.engine.problem import Problem
from mpine.engine.solver import Candidate
from mpine.game.features import Feature
from mpine.game.pairwise_operator import PairwiseOperator
from mpine.methods.consensus.start import TakesStart, own_part
from mpine.methods.interior.interior import factors_fit
from mpine.methods.interior.lander import Lander
from mpine.methods.method import Rounds, Shape, Traits
from mpine.state import Ledger

_SURELY_PLAYED = 1e-3


@dataclass(frozen=True)
class Nearby(TakesStart):
    """One round. Unlike pivoting, it also finds an equilibrium that is unstable."""

    name = "nearby"
    traits = Traits(1, exact=True, needs=Feature.LOTTERIES, most_taus=0, narrows=True)

    def memory(self, shape: Shape) -> float:
        return 8.0 * int(30 * shape.hosted.sum() + 4 * shape.everyone.sum())

    def new_iteration(self, problem: Problem) -> Rounds:
        return _FromTheStart(self, problem)


@dataclass(frozen=True)
class ContinuousNearby(Nearby):
    traits = Nearby.traits._replace(needs=Feature.CONTINUOUS)

    def new_iteration(self, problem: Problem) -> Rounds:
        from mpine.methods.continuous.landing import FromTheStart  # imports scipy

        return FromTheStart(self, problem)


class _FromTheStart(Rounds):
    def __init__(self, method: Nearby, problem: Problem) -> None:
        super().__init__(method, problem)
        own, start = self.payoffs.own, problem.start
        self._x = own.spread(1 / own.sizes) if start is None else own_part(start, self.payoffs)
        self._has_tried = False

    def step(self, round_number: int) -> bool:
        problem, x, self._has_tried, self.stalled = self.problem, self._x, True, True
        if isinstance(self.payoffs, PairwiseOperator) and factors_fit(
            problem.facts, problem.limits.memory
        ):
            from mpine.methods.interior.steps import StepEquations  # imports scipy

            lander = Lander(problem, StepEquations(problem, is_skew=False))
            # A rough start leaves a trace of probability on actions that clearly lose.
            shortfalls = -self.payoffs.own.below_max(lander.gains(x))
            landed = lander.land(x, x > shortfalls.clip(max=_SURELY_PLAYED))
            self._x = x if landed is None else landed
        return True

    def strategies(self) -> Floats:
        return self._x.copy()

    def work(self) -> float:
        return 300.0 * self.problem.facts.entries

    def candidate(self) -> Candidate:
        return (
            super().candidate()._replace(is_final=lambda check: self._has_tried or not check.regret)
        )

    def keep(self, ledger: Ledger) -> None:
        super().keep(ledger)
        self.stalled = self._has_tried = ledger.value("has_tried", self._has_tried)
        ledger.rows("x", self.by_action(self._x))
