"""Mixed equilibria from many starts. Nothing says that none is missing."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from mpine import tuning
from mpine.arrays import Floats
from mpine.engine.problem import Problem
from mpine.engine.search import Search, Step, Steps, Trial
from mpine.engine.solver import Solver
from mpine.randomness import Stream, uniform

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
        starts = _Starts(problem)
        if self.also_by_newton and problem.facts.actions.total <= tuning.ManyStarts.most_actions:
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

    def by_newton(self) -> Steps:
        """From random points of random faces. It finds equilibria of either index."""
        from mpine.methods.branch.support_newton import SupportNewton  # imports scipy

        problem, everyone, constants = self._problem, self._everyone, tuning.ManyStarts
        newton, last_new = SupportNewton(problem.payoffs, problem.net), 0
        for start in range(constants.most_starts):
            if start - last_new > constants.patience:
                return
            yield Step(self._doing(), 1)
            draws = uniform(Stream.STARTS, [problem.seed, start], 0, 2 * everyone.total + 2)
            weights, keys = draws[2:].reshape(2, -1)
            face = keys >= draws[0] * everyone.spread(everyone.max(keys))
            point = everyone.normalise(np.where(face, -np.log(weights), 0))
            x = self._arrival(newton.steps(point, 10 ** (1 - 3 * draws[1])))
            if x is None or not self._is_new(x):
                continue
            self._add(x)
            last_new = start
            # From close by, Newton's method returns to an isolated equilibrium.
            nudged = everyone.normalise(x * (1 + constants.nudge * keys))
            again = self._arrival(newton.steps(nudged))
            if again is not None and 1e-6 < np.abs(again - x).max() < 10 * constants.nudge:
                self._continua.add(_support(x))
                problem.findings.on_continua = True

    def _arrival(self, points: Iterator[tuple[Floats, float]]) -> Floats | None:
        constants = tuning.ManyStarts
        for step, (x, residual) in enumerate(islice(points, constants.last_steps)):
            if residual < _ARRIVED:
                return self._everyone.normalise(np.where(x > _ARRIVED, x, 0))
            if step >= constants.steps and residual > constants.near:
                break
        return None


def _support(x: Floats) -> bytes:
    return (x > 1e-6).tobytes()
