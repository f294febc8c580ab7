"""From a guess of which bounds bind, to an equilibrium that is exact to round-off."""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.engine.problem import Problem
from mpine.engine.solver import Candidate
from mpine.game.interfaces import Prices
from mpine.methods.continuous.optimality import HELD, Optimality, Point, moved
from mpine.methods.method import Method, Rounds
from mpine.state import ByPlayer, Ledger

# An error by the certificate that counts as exact, and a size in units that counts as 0.
_EXACT, _DUST = 1e-12, 1e-14
_TIGHT = 1e-4  # how near to a bound a start lies on it, beside its own size
_MOST_STEPS, _MOST_GUESSES = 12, 8


class Approach(Rounds):
    """Rounds that come near an equilibrium from inside the box, and then *land* on it.

    To land is to guess which bounds bind, and to solve the remaining equations to round-off.

    `point` is the iterate, in the coordinates of `optimality.py`. `_landing` is the best landing so
    far, and `_error` is its regret in play. Checks are shown that landing in place of `point` while
    `_shows_landing` is true: in the round that found it, and from then on if the run has stalled.
    """

    longest_interval = 1
    point: Point

    def __init__(self, method: Method, problem: Problem) -> None:
        super().__init__(method, problem)
        with np.errstate(all="ignore"):
            self.system = system = Optimality(problem)
        self._landing = Point(np.zeros(len(system.unit)), np.zeros(system.rows))
        self._error = 1.0  # of the best landing so far
        self._shows_landing = False

    def work(self) -> float:
        return 1000.0 * self.problem.facts.entries

    @abstractmethod
    def approach(self, round_number: int) -> None: ...

    @property
    def has_landed(self) -> bool:
        return self._error <= _EXACT

    @property
    def is_near_enough(self) -> bool:
        return self._error <= (self.goal.eps or 0)

    def step(self, round_number: int) -> bool:
        self.stalled = self.stalled or self.has_landed  # and yet the point did not pass
        self._shows_landing = self._shows_landing and self.stalled
        if not self.stalled:
            with np.errstate(all="ignore"):
                self.approach(round_number)
        return True

    def land_beside(self, x: Floats) -> None:
        """Try to land near the decisions x, guessing that the bounds which they touch bind."""
        system, box = self.system, self.system.box
        y = system.with_loads(x)
        system.linearise(y)
        margins = _TIGHT * np.minimum(np.abs(y), box.widths / 2)
        is_low, is_high = y <= box.lower + margins, y >= box.upper - margins
        sides = np.where(is_high, 1.0, np.where(is_low, -1.0, 0.0))
        self.land(Point(y, np.zeros(system.rows)), sides)

    def land(self, point: Point, sides: Floats) -> None:
        """Try to land on an equilibrium, from `point` and a guess of which bounds bind.

        `sides` has -1 for a coordinate at its lower bound, 1 at its upper, and else 0. Where the
        solution shows the guess to be wrong, the guess is corrected for as long as that helps.
        """
        system, (lower, upper) = self.system, self.system.box
        fewest = math.inf
        for _ in range(_MOST_GUESSES):
            sides = np.where(lower == upper, 1, sides)
            if (solved := self._solved(point, sides)) is None:
                return
            point, gains = solved
            outside = np.sign(point.y - system.box.clipped(point.y))
            is_released = (sides * gains < 0) & (lower < upper)
            wrong = system.total(is_released | (outside != 0))
            misses = np.where(is_released, np.abs(gains) / system.stiffness, 0)
            misses += np.abs(point.y - system.box.clipped(point.y))
            if system.greatest(misses / system.unit) < math.sqrt(_EXACT):
                self._judge(point)
            if self.has_landed or not 0 < wrong < fewest:
                return
            sides, fewest = np.where(is_released, 0, sides + outside), wrong

    def _solved(self, point: Point, sides: Floats) -> tuple[Point, Floats] | None:
        """The point at which the free coordinates gain nothing, with the net gains there."""
        system, n, is_free = self.system, self.system.variables, sides == 0
        y = np.where(is_free, system.box.clipped(point.y), np.where(sides < 0, *system.box))
        point, last = Point(y, point.prices * ~is_free[n:]), math.inf
        if not system.factor(np.where(is_free, 0, HELD * system.stiffness)):
            return None
        found = None
        for _ in range(_MOST_STEPS):
            gains, misses = system.residuals(self._within_reach(point))
            size = system.size(gains * is_free, misses)
            if size < last:
                found = point, gains
            if not 0 < size < last / 2:
                break
            move, last = system.solve(gains * is_free, misses), size
            point = moved(point, Point(move.y * is_free, move.prices * ~is_free[n:]))
        return found

    def _within_reach(self, point: Point) -> Point:
        """Clip the variables to the box for a user's function, which is never called outside it."""
        if self.system.marginals.is_linear:
            return point
        n, y = self.system.variables, point.y.copy()
        y[:n] = self.system.box.clipped(y)[:n]
        return Point(y, point.prices)

    def _judge(self, point: Point) -> None:
        """Keep `point` as the landing if its error by the certificate is the least so far.

        It is first tried with mere round-off set to 0, since the certificate holds each number to
        its own size.
        """
        system = self.system
        price_units = system.energy / system.unit[system.variables :]
        y = np.where(np.abs(point.y) > _DUST * system.unit, point.y, 0)
        prices = np.where(np.abs(point.prices) > _DUST * price_units, point.prices, 0)
        for each in (Point(y, prices), point):
            if not self.has_landed and (error := system.error(each)) < self._error:
                self._landing, self._error, self._shows_landing = each, error, True

    def _shown(self) -> Point:
        return self._landing if self._shows_landing else self.point

    def strategies(self) -> Floats:
        return self.system.answer(self._shown())[0]

    def prices(self) -> Prices | None:
        return self.system.answer(self._shown())[1]

    def candidate(self) -> Candidate:
        is_done = self.has_landed or self.stalled
        return super().candidate()._replace(is_final=lambda check: is_done)

    def keep(self, ledger: Ledger) -> None:
        super().keep(ledger)
        self._error = ledger.value("error", self._error)
        self._shows_landing = ledger.value("shows_landing", self._shows_landing)
        self.keep_point(ledger, "point", self.point)
        self.keep_point(ledger, "landing", self._landing)

    def keep_point(self, ledger: Ledger, name: str, point: Point) -> None:
        self.keep_coordinates(ledger, name, point.y)
        self._keep_rows(ledger, f"{name}_prices", point.prices)

    def keep_coordinates(self, ledger: Ledger, name: str, values: Floats) -> None:
        """Save a value for each coordinate, or restore them in place as `Ledger.rows` does."""
        ledger.rows(name, self.by_action(values[: self.system.variables]))
        self._keep_rows(ledger, f"{name}_loads", values[self.system.variables :])

    def _keep_rows(self, ledger: Ledger, name: str, values: Floats) -> None:
        """Save or restore a value for each row: own rows by player, and shared rows once."""
        counts: Ints = self.operator.price_counts
        own, shared = np.split(values, [counts.sum()])
        ledger.rows(name, ByPlayer(own, counts))
        shared[:] = ledger.vector(name, shared)


class FromTheStart(Approach):
    """One round, which tries to land by taking the bounds and limits at the start to bind."""

    def __init__(self, method: Method, problem: Problem) -> None:
        super().__init__(method, problem)
        system, start = self.system, problem.start
        x = system.start if start is None else start[system.marginals.variables]
        self.point = Point(system.with_loads(x), np.zeros(system.rows))

    def approach(self, round_number: int) -> None:
        self.land_beside(self.point.y[: self.system.variables])
        self.stalled = True
