"""Mixed equilibria from many starts. Nothing says that none is missing.

A `_Place` counts the starts made so far, and is the *bookmark* from which a checkpoint resumes.
Yielding a `Trial` runs a solver, and gives back its equilibrium or None. A *face* is the set of
profiles with a given support.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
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
from mpine.state import State

if TYPE_CHECKING:
    from mpine.methods.branch.support_newton import SupportNewton

_SEED_STRIDE = 7919  # Lemke-Howson tries the labels from its seed on, so seeds lie apart
_ARRIVED = 1e-14
_SAME = 1e-4  # in every probability. At a multiple root, round-off spreads a point nearly so far


def is_among(profiles: Floats, x: Floats) -> bool:
    """Whether some row of `profiles` is within `_SAME` of x in every probability."""
    return bool(np.abs(profiles - x).max(axis=1).min(initial=1) < _SAME)


@dataclass(frozen=True)
class ManyStarts(Search):
    solver: Solver  # an exact one, whose answer depends on the seed
    also_by_newton: bool = False

    def steps(
        self, problem: Problem, rounds_left: Callable[[], int], bookmark: State | None
    ) -> Steps:
        """Run `solver` from many seeds.

        With `also_by_newton`, a small game first gets Newton's method from many points.
        """
        place = _Place() if bookmark is None else _Place(**bookmark.shared)
        starts, actions, constants = (
            _Starts(problem, place),
            problem.facts.actions,
            tuning.ManyStarts,
        )
        if self.also_by_newton and actions.total <= constants.most_actions:
            if math.prod(2**size - 1 for size in actions.sizes.tolist()) <= constants.most_supports:
                yield from starts.on_every_support()
            yield from starts.by_newton()
        yield from starts.along_paths(self.solver)


@dataclass
class _Place:
    """How many starts of each kind have been made."""

    supports: int = 0
    points: int = 0
    last_new_point: int = 0
    paths: int = 0
    # The supports on which equilibria are not isolated.
    continua: list[str] = field(default_factory=list)


class _Starts:
    def __init__(self, problem: Problem, place: _Place) -> None:
        self._problem, self._everyone, self._place = problem, problem.facts.actions, place
        self._known = problem.findings.known_profiles(self._everyone.total)

    def _step(self, rounds: int) -> Step:
        """Return a step of so many rounds, with a bookmark of the starts made so far."""
        place = replace(self._place, continua=list(self._place.continua))
        return Step(self._doing(), rounds, bookmark=lambda: State(vars(place)))

    def _is_new(self, x: Floats) -> bool:
        return _support(x) not in self._place.continua and not is_among(self._known, x)

    def _add(self, x: Floats) -> None:
        self._known = np.vstack([self._known, x])
        self._problem.findings.equilibria.append(self._problem.certified(x))

    def _doing(self) -> str:
        return f"{len(self._known):,} equilibria so far"

    def along_paths(self, solver: Solver) -> Steps:
        """Run `solver` from one seed after another. Paths end only at equilibria of index +1."""
        place = self._place
        while place.paths < tuning.ManyStarts.paths:
            yield self._step(0)
            place.paths += 1
            seed = (self._problem.seed + _SEED_STRIDE * place.paths) % 2**63
            x = yield Trial(self._doing(), solver, seed)
            if x is not None and self._is_new(x):
                self._add(x)
        yield self._step(0)._replace(may_be_last=True)

    @cached_property
    def _newton(self) -> SupportNewton:
        from mpine.methods.branch.support_newton import SupportNewton  # imports scipy

        return SupportNewton(self._problem.payoffs, self._problem.net)

    def on_every_support(self) -> Steps:
        """Run Newton's method on every support that is not pure, from uniform play on it.

        Where the equations are not linear, it also starts from a few random points.
        """
        problem, everyone, constants = self._problem, self._everyone, tuning.ManyStarts
        subsets = [list(product((0, 1), repeat=size))[1:] for size in everyone.sizes.tolist()]
        is_table = not isinstance(problem.payoffs, PairwiseOperator)
        for number, choice in islice(enumerate(product(*subsets)), self._place.supports, None):
            face, mixers = np.concatenate(choice), sum(sum(each) > 1 for each in choice)
            if mixers == 0:  # the pure ones are known
                continue
            yield self._step(1)
            self._place.supports = number + 1
            # The equations are linear unless three or more players mix in a full table.
            for start in range(constants.starts_on_a_support if is_table and mixers > 2 else 1):
                draws = uniform(Stream.STARTS, [problem.seed, number, start], 0, everyone.total)
                point = everyone.normalise(face * (-np.log(draws) if start else 1.0))
                level = self._newton.on_support(point, constants.steps)
                if level is not None:
                    self._take(self._arrival(self._newton.steps(level), steps=0), draws)

    def by_newton(self) -> Steps:
        """Run Newton's method from random points of random faces, which finds either index.

        The index of an equilibrium is +1 or -1, and paths reach only the former. The search ends
        once `patience` starts in a row have found nothing new.
        """
        problem, everyone, constants = self._problem, self._everyone, tuning.ManyStarts
        place = self._place
        for start in range(place.points, constants.most_starts):
            if start - place.last_new_point > constants.patience:
                return
            yield self._step(1)
            place.points = start + 1
            draws = uniform(Stream.STARTS, [problem.seed, start], 0, 2 * everyone.total + 2)
            weights, keys = draws[2:].reshape(2, -1)
            # Each player keeps the actions whose random key is at least a random fraction of its
            # largest. Normalised exponential draws are uniform on that face. Newton's method gets a
            # log-uniform weight from 0.01 to 10: the larger it is, the sooner actions are dropped.
            face = keys >= draws[0] * everyone.spread(everyone.max(keys))
            point = everyone.normalise(np.where(face, -np.log(weights), 0))
            if self._take(self._arrival(self._newton.steps(point, 10 ** (1 - 3 * draws[1]))), keys):
                place.last_new_point = start

    def _take(self, x: Floats | None, draws: Floats) -> bool:
        """Add x to the findings if it is a new equilibrium, and return whether it was.

        Newton's method is then run again from a point nearby. It returns to an isolated
        equilibrium, so if it ends close to x but not at x, the support of x is recorded as a
        continuum.
        """
        if x is None or not self._is_new(x):
            return False
        self._add(x)
        nudge = tuning.ManyStarts.nudge
        again = self._arrival(self._newton.steps(self._everyone.normalise(x * (1 + nudge * draws))))
        if again is not None and 1e-6 < np.abs(again - x).max() < 10 * nudge:
            self._place.continua.append(_support(x))
            self._problem.findings.on_continua = True
        return True

    def _arrival(
        self, points: Iterator[tuple[Floats, float]], steps: int | None = None
    ) -> Floats | None:
        """Return the equilibrium to which Newton's iterates `points` converge, or None.

        The iteration is dropped if its residual is not small after `steps` steps.
        """
        constants = tuning.ManyStarts
        steps = constants.steps if steps is None else steps
        for step, (x, residual) in enumerate(islice(points, constants.last_steps)):
            if residual < _ARRIVED:
                return self._everyone.normalise(np.where(x > _ARRIVED, x, 0))
            if step >= steps and residual > constants.near:
                break
        return None


def _support(x: Floats) -> str:
    """Return the support of x as text, which a checkpoint can hold."""
    return np.packbits(x > 1e-6).tobytes().hex()
