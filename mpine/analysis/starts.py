"""Mixed equilibria from many starts. Nothing says that none is missing."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from mpine.analysis.budget import Budget
from mpine.arrays import Floats
from mpine.methods.auto import from_another_start
from mpine.methods.base import Context
from mpine.network.agree import add
from mpine.randomness import Stream, uniform
from mpine.run.driver import Driver, Hooks

_PATHS, _STRIDE = 12, 7919  # Lemke-Howson tries the labels from its seed on, so seeds lie apart
_MOST_ACTIONS = 300  # for Newton's method, which hardly converges from afar in a larger game
_PATIENCE, _MOST_STARTS = 400, 3000  # starts in a row with nothing new, and in all
_STEPS, _LAST_STEPS, _NEAR, _ARRIVED = 12, 60, 1e-3, 1e-14
_NUDGE = 0.003
_SAME = 1e-4  # in every probability. At a multiple root, round-off spreads a point nearly so far


def whole_profile(context: Context, strategies: Floats) -> Floats:
    """From every rank's own strategies."""
    whole = context.net.agree(context.game.everyone.total, add)
    whole.buffer[context.game.rows] = strategies
    return whole()


class Starts:
    def __init__(self, context: Context, budget: Budget, known: list[Floats]) -> None:
        self._context, self._budget = context, budget
        self.continua: set[bytes] = set()  # the supports on which equilibria are not isolated
        self._known = np.reshape(known, (-1, context.game.everyone.total))

    def is_new(self, x: Floats) -> bool:
        """If so, it is known from now on."""
        if np.abs(self._known - x).max(axis=1).min(initial=1) < _SAME:
            return False
        self._known = np.vstack([self._known, x])
        return True

    def along_paths(self) -> Iterator[Floats]:
        """A path always ends at an equilibrium, but only at one of index +1."""
        context, budget, links = self._context, self._budget, self._context.net.links
        rounds = 0
        for number in range(1, _PATHS + 1):
            budget.spend(
                f"{len(self._known):,} equilibria so far", rounds * (context.net.rank == 0)
            )
            settings = replace(
                context.settings,
                seed=(context.settings.seed + _STRIDE * number) % 2**63,
                time_limit=max(context.settings.time_limit - budget.seconds, 1e-3),
                max_rounds=budget.rounds_left,
            )
            lasting = set(links.open)
            driver = Driver(
                replace(context, settings=settings), None, Hooks(None, budget.interrupted), True
            )
            status, rounds = driver.run(from_another_start(context)), driver.progress.round
            assert driver.best is not None
            x = whole_profile(context, driver.best.strategies)
            links.close(keep=lasting)
            if status == "converged" and _support(x) not in self.continua and self.is_new(x):
                yield x

    def by_newton(self) -> Iterator[Floats]:
        """From random points of random faces. It finds equilibria of either index."""
        from mpine.methods.branch.support import SupportNewton  # imports scipy

        context, everyone = self._context, self._context.game.everyone
        if everyone.total > _MOST_ACTIONS:
            return
        newton, last_new = SupportNewton(context.game, context.net), 0
        for start in range(_MOST_STARTS):
            if start - last_new > _PATIENCE:
                return
            self._budget.spend(
                f"{len(self._known):,} equilibria so far", int(context.net.rank == 0)
            )
            draws = uniform(
                Stream.STARTS, [context.settings.seed, start], 0, 2 * everyone.total + 2
            )
            weights, keys = draws[2:].reshape(2, -1)
            face = keys >= draws[0] * everyone.spread(everyone.max(keys))
            point = everyone.normalise(-np.log(weights) * face)
            x = self._arrival(newton.steps(point, 10 ** (1 - 3 * draws[1])))
            if x is not None and _support(x) not in self.continua and self.is_new(x):
                last_new = start
                # From close by, Newton's method returns to an isolated equilibrium.
                again = self._arrival(newton.steps(everyone.normalise(x * (1 + _NUDGE * keys))))
                if again is not None and 1e-6 < np.abs(again - x).max() < 10 * _NUDGE:
                    self.continua.add(_support(x))
                yield x

    def _arrival(self, points: Iterator[tuple[Floats, float]]) -> Floats | None:
        for step, (x, residual) in enumerate(islice(points, _LAST_STEPS)):
            if residual < _ARRIVED:
                return self._context.game.everyone.normalise(x * (x > _ARRIVED))
            if step >= _STEPS and residual > _NEAR:
                break
        return None


def _support(x: Floats) -> bytes:
    return (x > 1e-6).tobytes()
