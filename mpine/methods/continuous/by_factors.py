"""The forms that `interior` and `newton` take in a continuous game."""

from __future__ import annotations

from dataclasses import dataclass

from mpine.engine.problem import Problem
from mpine.game.features import Feature
from mpine.limits import require_memory
from mpine.methods.interior.interior import BYTES_PER_ENTRY
from mpine.methods.method import Method, Rounds, Shape, Traits


@dataclass(frozen=True)
class _ByFactors(Method):
    def memory(self, shape: Shape) -> float:
        return 8.0 * int(80 * shape.hosted.sum() + 10 * shape.everyone.sum())

    def admit(self, problem: Problem) -> None:
        from mpine.game.continuous.conditions import ContinuousOperator  # imports scipy
        from mpine.methods.continuous.unknowns import Unknowns

        assert isinstance(problem.operator, ContinuousOperator)
        game, limit = problem.operator.marginals.whole, problem.limits.memory
        sets = game.sets
        count = sets.blocks.total + len(sets.own) + len(sets.shared) + game.weights.shape[0]
        if BYTES_PER_ENTRY * count**2 > limit:
            entries = Unknowns(game, problem.net.topology.host).entries_of_factors()
            needed = BYTES_PER_ENTRY * entries / problem.net.size
            require_memory(needed, self.name, limit, "; or use --method primal-dual --direct")


@dataclass(frozen=True)
class ContinuousInterior(_ByFactors):
    name = "interior"
    traits = Traits(200, exact=True, needs=Feature.CONTINUOUS, most_taus=0, counts_bits=False)
    from_best_point: bool = False  # as a finisher

    def new_iteration(self, problem: Problem) -> Rounds:
        from mpine.methods.continuous.barrier import Barrier

        return Barrier(self, problem, self.from_best_point)


@dataclass(frozen=True)
class ContinuousNewton(_ByFactors):
    name = "newton"
    traits = Traits(10_000, exact=True, needs=Feature.CONTINUOUS, most_taus=0, counts_bits=False)

    def new_iteration(self, problem: Problem) -> Rounds:
        from mpine.methods.continuous.homotopy import Homotopy

        return Homotopy(self, problem)
