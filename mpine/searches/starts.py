"""Mixed equilibria from many starts. Nothing says that none is missing."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product
from typing import TYPE_CHECKING

import numpy as np

from mpine import tuning
from mpine.arrays import Floats
from mpine.engine.problem import Problem
from mpine.engine.search import Search, Step, Steps, Trial
from mpine.engine.solver import Solver
from mpine.game.pairwise_operator import PairwiseOperator
from mpine.randomness import Stream, uniform

if TYPE_CHECKING:
    from mpine.methods.branch.support_newton import SupportNewton

_SEED_STRIDE = 7919  # Lemke-Howson tries the labels from its seed on, so seeds lie apart
_ARRIVED = 1e-14
_SAME = 1e-4  # in every probability. At a multiple root, round-off spreads a point nearly so far


def is_among(profiles: Floats, x: Floats) -> bool:
    return bool(np.abs(profiles - x).max(axis=1).min(initial=1) < _SAME)


@dataclass(frozen=True)
class ManyStarts(Search):
    solver: Solver  # an exact one, whose answer depends on the seed
    also_by_newton: bool = False

    def steps(self, problem: Problem, rounds_left: Callable[[], int]) -> Steps:
        starts, actions, constants = _Starts(problem), problem.facts.actions, tuning.ManyStarts
        if self.also_by_newton and actions.total <= constants.most_actions:
            if math.prod(2**size - 1 for size in actions.sizes.tolist()) <= constants.most_supports:
                yield from starts.on_every_support()
            yield from starts.by_newton()
        yield from starts.along_paths(self.solver)


class _Starts:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._everyone = problem, problem.facts.actions
        self._known = problem.findings.known_profiles(self._everyone.total)
        self._continua: set[bytes] = set()  # the supports on which equilibria are not isolated

    def _is_new(self, x: Floats) -> bool:
        return _support(x) not in self._continua and not is_among(self._known, x)

    def _add(self, x: Floats) -> None:
        self._known = np.vstack([self._known, x])
        self._problem.findings.equilibria.append(self._problem.certified(x))

    def _doing(self) -> str:
        return f"{len(self._known):,} equilibria so far"

    def along_paths(self, solver: Solver) -> Steps:
        """A path always ends at an equilibrium, but only at one of index +1."""
        for number in range(1, tuning.ManyStarts.paths + 1):
            seed = (self._problem.seed + _SEED_STRIDE * number) % 2**63
            yield Step(self._doing())
            x = yield Trial(self._doing(), solver, seed)
            if x is not None and self._is_new(x):
                self._add(x)

    @cached_property
    def _newton(self) -> SupportNewton:
        from mpine.methods.branch.support_newton import SupportNewton  # imports scipy

        return SupportNewton(self._problem.payoffs, self._problem.net)

    def on_every_support(self) -> Steps:
        """From its middle; and where the equations are polynomial, from a few random points too."""
        problem, everyone, constants = self._problem, self._everyone, tuning.ManyStarts
        subsets = [list(product((0, 1), repeat=size))[1:] for size in everyone.sizes.tolist()]
        is_table = not isinstance(problem.payoffs, PairwiseOperator)
        for number, choice in enumerate(product(*subsets)):
            face, mixers = np.concatenate(choice), sum(sum(each) > 1 for each in choice)
            if mixers == 0:  # the pure ones are known
                continue
            yield Step(self._doing(), 1)
            for start in range(constants.starts_on_a_support if is_table and mixers > 2 else 1):
                draws = uniform(Stream.STARTS, [problem.seed, number, start], 0, everyone.total)
                point = everyone.normalise(face * (-np.log(draws) if start else 1.0))
                level = self._newton.on_support(point, constants.steps)
                if level is not None:
                    self._take(self._arrival(self._newton.steps(level), steps=0), draws)

    def by_newton(self) -> Steps:
        """From random points of random faces. It finds equilibria of either index."""
        problem, everyone, constants = self._problem, self._everyone, tuning.ManyStarts
        last_new = 0
        for start in range(constants.most_starts):
            if start - last_new > constants.patience:
                return
            yield Step(self._doing(), 1)
            draws = uniform(Stream.STARTS, [problem.seed, start], 0, 2 * everyone.total + 2)
            weights, keys = draws[2:].reshape(2, -1)
            face = keys >= draws[0] * everyone.spread(everyone.max(keys))
            point = everyone.normalise(np.where(face, -np.log(weights), 0))
            if self._take(self._arrival(self._newton.steps(point, 10 ** (1 - 3 * draws[1]))), keys):
                last_new = start

    def _take(self, x: Floats | None, draws: Floats) -> bool:
        """Add it if it is new. From close by, Newton's method returns to one that is isolated."""
        if x is None or not self._is_new(x):
            return False
        self._add(x)
        nudge = tuning.ManyStarts.nudge
        again = self._arrival(self._newton.steps(self._everyone.normalise(x * (1 + nudge * draws))))
        if again is not None and 1e-6 < np.abs(again - x).max() < 10 * nudge:
            self._continua.add(_support(x))
            self._problem.findings.on_continua = True
        return True

    def _arrival(
        self, points: Iterator[tuple[Floats, float]], steps: int | None = None
    ) -> Floats | None:
        """It is dropped if it is not near after so many steps."""
        constants = tuning.ManyStarts
        steps = constants.steps if steps is None else steps
        for step, (x, residual) in enumerate(islice(points, constants.last_steps)):
            if residual < _ARRIVED:
                return self._everyone.normalise(np.where(x > _ARRIVED, x, 0))
            if step >= steps and residual > constants.near:
                break
        return None


def _support(x: Floats) -> bytes:
    return (x > 1e-6).tobytes()
