"""The default method's first step when given a start: look for an equilibrium right beside it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from mpine.arrays import Bools, Floats
from mpine.engine.problem import Problem
from mpine.engine.solver import Candidate
from mpine.game.features import Feature
from mpine.game.pairwise_operator import PairwiseOperator
from mpine.methods.consensus.start import TakesStart, own_part
from mpine.methods.interior.interior import Interior, factors_fit
from mpine.methods.interior.lander import Lander
from mpine.methods.method import Rounds, Shape, Traits
from mpine.state import Ledger

_TRACES = 1e-12, 1e-3  # a probability under the first is round-off; one over the second is real
_SMALL = 0.01, 0.1  # beside a player's largest probability


@dataclass(frozen=True)
class Nearby(TakesStart):
    """Solves in one round for an equilibrium whose support is guessed from the start.

    Unlike pivoting, it also finds an equilibrium that is unstable.
    """

    name = "nearby"
    traits = Traits(
        1, exact=True, needs=Feature.LOTTERIES, most_taus=0, narrows=True, counts_bits=False
    )

    def memory(self, shape: Shape) -> float:
        return Interior().memory(shape)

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
        """Solve on each guessed support in turn, and keep the first equilibrium that is found.

        The start stays as it is if none is, or if the game is not polymatrix or is too large.
        """
        problem, x, self._has_tried, self.stalled = self.problem, self._x, True, True
        if isinstance(self.payoffs, PairwiseOperator) and factors_fit(
            problem.facts, problem.limits.memory
        ):
            from mpine.methods.interior.steps import StepEquations  # imports scipy

            lander = Lander(problem, StepEquations(problem, is_skew=False))
            for played in self._guesses(lander):
                if (landed := lander.land(x, played)) is not None:
                    self._x = landed
                    break
        return True

    def _guesses(self, lander: Lander) -> Iterator[Bools]:
        """Yield guesses at the equilibrium's support, each with fewer actions than the last."""
        own, x = self.payoffs.own, self._x
        # A rough start leaves a trace of probability on actions that clearly lose.
        shortfalls = -own.below_max(lander.gains(x))
        played = x > shortfalls.clip(*_TRACES)
        yield played
        # Where one probability falls to 0, an opponent's small one often has to go with it.
        for least in _SMALL:
            fewer = played & (x >= least * own.spread(own.max(x)))
            if lander.count(fewer != played):
                yield (played := fewer)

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
