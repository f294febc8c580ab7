"""`interior` in a continuous game: Mehrotra's steps on the bounds of variables and loads."""

from __future__ import annotations

import math

import numpy as np

from mpine.arrays import Floats
from mpine.engine.problem import Problem
from mpine.methods.continuous.landing import Approach
from mpine.methods.continuous.optimality import HELD, Point, Residuals, moved
from mpine.methods.interior.mehrotra import Direction, Pairs, predict_and_correct
from mpine.methods.method import Method
from mpine.state import Ledger

_LAND_FROM, _LAND_ANYWAY, _LEAST_MU = 1e-2, 1e-9, 1e-30  # values of mu, which starts at 1
_SHORT, _MOST_SHORT_STEPS, _MOST_STEPS = 0.02, 10, 120
_MOST_HALVINGS, _FAR = 30, 20.0
_AHEAD = 1e-3  # how far mu may fall below the residuals


class Barrier(Approach):
    """Each finite bound has a *pair*: the room to it, and the force with which it pushes back.

    The *coordinates* are the variables and the constraints' loads, as in `optimality.py`. mu is the
    mean of room times force over the pairs, scaled to start at 1, and `_count` is the number of
    pairs on all ranks. `_guess` has -1 or 1 for a coordinate whose lower or upper bound seems to
    bind, and to *land* is to solve the equations with those bounds held. `marginals.is_linear` is
    false if the payoffs come from a user's function.
    """

    def __init__(self, method: Method, problem: Problem, from_best_point: bool) -> None:
        """With `from_best_point`, the first round tries to land beside the run's best point."""
        super().__init__(method, problem)
        self._tries_best, self._steps = from_best_point, 0
        system, box = self.system, self.system.box
        self._is_fixed = box.widths == 0
        self._has_pair = np.isfinite(box) & ~self._is_fixed  # a row for each side
        sides, self._places = np.nonzero(self._has_pair)
        self._signs = 2.0 * sides - 1
        self._count = system.total(np.ones(len(sides)), self._places)
        self._begin()

    def _begin(self) -> None:
        """Move the start inside the box, and give each pair a force that makes mu 1."""
        system, box = self.system, self.system.box
        margins = np.minimum(system.unit, box.widths / 2)
        # For a user's function, a start that is strictly inside the box is not moved.
        if not system.marginals.is_linear:
            y = system.with_loads(system.start)
            distances = np.minimum(y - box.lower, box.upper - y)
            margins = np.where(distances > 0, np.minimum(margins, distances), margins)
        inside = (box.lower + margins, box.upper - margins)
        y = system.with_loads(np.clip(system.start, *(each[: system.variables] for each in inside)))
        y = box.clipped(np.clip(y, *inside))
        self._room = np.maximum(np.abs(np.array(box) - y), margins)[self._has_pair]
        self._force = system.energy / self._room
        self.point = Point(y, self._on_coordinates(self._signs * self._force)[system.variables :])
        self.mu, self.short_steps = 1.0, 0
        # No real guess is 2, so the first one cannot count as steady.
        self._guess = np.full(len(y), 2.0)

    def _on_coordinates(self, values: Floats) -> Floats:
        """Add up a value for each pair into a value for each coordinate."""
        sums: Floats = np.bincount(self._places, values, len(self._is_fixed)).astype(float)
        return sums

    def _mean(self, products: Floats) -> float:
        return self.system.total(products, self._places) / self.system.energy / max(self._count, 1)

    def _unbalanced(self, found: Residuals, force: Floats) -> Floats:
        """Return the part of each net gain that the bounds' forces do not balance."""
        return np.where(self._is_fixed, 0, found.gains - self._on_coordinates(self._signs * force))

    def approach(self, round_number: int) -> None:
        """Take one predictor-corrector step, and try to land once the binding bounds are clear.

        Eliminating a pair's equation from Newton's system leaves a *spring* of force / room on its
        coordinate. `_places` has each pair's coordinate, and `_signs` has -1 for a lower bound and
        1 for an upper. `predict_and_correct` explains the arguments of `direction`. The target for
        mu is kept from falling far below the residual of the other equations.
        """
        if self._tries_best and (best := self.problem.findings.best) is not None:
            self._tries_best = False
            self.land_beside(best.strategies)
            if self.has_landed:
                return
        system, x = self.system, self.point.y[: self.system.variables]
        self._steps += 1
        if not system.marginals.is_linear:
            if system.greatest(np.abs(x - system.start) / system.unit[: len(x)]) > _FAR:
                system.start_at(x.copy())  # the scales of the start say nothing here
                self._begin()
            system.linearise(self.point.y)
        room, force = self._room, self._force
        found = system.residuals(self.point)
        springs = self._on_coordinates(force / room) + self._is_fixed * HELD * system.stiffness
        if not system.factor(springs):
            return  # the check that follows ends the run
        unbalanced = self._unbalanced(found, force)
        residual = system.size(unbalanced, found.misses)

        def direction(change: Floats, is_whole: bool, closely: bool) -> Direction:
            gains = is_whole * unbalanced - self._on_coordinates(self._signs * change / room)
            solve = system.solve_closely if closely else system.solve
            move = solve(gains, is_whole * found.misses)
            more_room = -self._signs * move.y[self._places]
            return Direction(more_room, (change - force * more_room) / room, tuple(move))

        pairs = Pairs(room, force, system.energy, self.mu, self._mean, system.greatest)
        if self._count:
            step, length = predict_and_correct(pairs, direction, min(self.mu, _AHEAD * residual))
        else:
            step, length = direction(room, True, True), 1.0
        system.marginals.misstep = None
        length = self._take(step, length, residual)
        misstep = system.marginals.misstep
        self.short_steps += length < _SHORT
        self.stalled = self.short_steps >= _MOST_SHORT_STEPS or self.mu < _LEAST_MU
        self.stalled |= self._steps >= _MOST_STEPS

        # Tapia's indicator: a bound will bind if its room falls faster than its force.
        binds = self._room / room < self._force / force
        binds &= self._room * system.stiffness[self._places] < self._force / _LAND_FROM
        before, self._guess = self._guess, self._on_coordinates(self._signs * binds)
        is_steady = self.mu < _LAND_FROM and not system.total(self._guess != before)
        if is_steady or self.mu < _LAND_ANYWAY or self.stalled:
            self.land(self.point, self._guess)
        if self.stalled and not self.is_near_enough:  # the way on led where the function failed
            self.failure = misstep

    def _take(self, step: Direction, length: float, residual: float) -> float:
        """Move along `step`, and return the length that was taken, or 0 if none was sound.

        With a user's function, the length is halved until the residuals fall or are small beside
        mu.
        """
        system, move = self.system, Point(*step.others)
        for _ in range(_MOST_HALVINGS):
            room, force = self._room + length * step.x, self._force + length * step.w
            point = moved(self.point, move._replace(y=move.y * ~self._is_fixed), length)
            point = point._replace(y=system.box.clipped(point.y))
            is_sound = system.greatest(np.abs(np.r_[point.y, point.prices, force])) < math.inf
            if not is_sound:
                break
            mu = self._mean(room * force)
            if not system.marginals.is_linear:
                found = system.residuals(point)
                after = system.size(self._unbalanced(found, force), found.misses)
                is_sound = after <= max((1 - length / 10) * residual, mu, _LAND_ANYWAY**1.5)
                mu = mu if self._count else after
            if is_sound:
                self.point, self._room, self._force = point, room, force
                self.mu = max(mu, _LEAST_MU * (not self._count))
                return length
            length /= 2
        return 0.0

    def keep(self, ledger: Ledger) -> None:
        super().keep(ledger)
        ledger.rows("start", self.by_action(self.system.start))
        if ledger.is_restoring:
            with np.errstate(all="ignore"):
                self.system.start_at(self.system.start)
        self._tries_best = ledger.value("tries_best", self._tries_best)
        self._steps = ledger.value("steps", self._steps)
        self.mu = ledger.value("mu", self.mu)
        self.short_steps = ledger.value("short_steps", self.short_steps)
        self.keep_coordinates(ledger, "guess", self._guess)
        for name, values in (("room", self._room), ("force", self._force)):
            by_side = np.zeros(self._has_pair.shape)
            by_side[self._has_pair] = values
            self.keep_coordinates(ledger, f"{name}_below", by_side[0])
            self.keep_coordinates(ledger, f"{name}_above", by_side[1])
            values[:] = by_side[self._has_pair]
