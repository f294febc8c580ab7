"""`newton` in a continuous game: a path from an easy game to this one, which need not be monotone.

At tau, each variable is also pulled towards a prior point, rows may be missed in proportion to
their prices, and the corners of the box are rounded off. All three vanish with tau. The unknown z
stands for both a coordinate, which is z projected on the rounded box, and its net gain, which is
what the projection cuts off (Robinson's normal map, with Chen and Harker's smoothing).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats
from mpine.engine.problem import Problem
from mpine.methods.continuous.landing import Approach
from mpine.methods.continuous.optimality import Point, Residuals, moved
from mpine.methods.method import Method
from mpine.randomness import Stream, uniform
from mpine.state import Ledger

_FIRST_TAU, _LAND_FROM, _LAST_TAU = 10.0, 1e-2, 1e-11
_FIRST_STEP, _SHORTEST, _LONGEST = 0.3, 1e-7, 2.0
_CORRECTIONS, _CLOSE, _LEAST_COSINE = 5, 1e-3, 0.8
_MOST_STEPS, _MOST_PATHS, _FAR = 1000, 5, 1e8
_DIFFERENCE = 1e-6


class _Place(NamedTuple):
    """A point on or near the path, or a direction in the same space."""

    at: Point  # z, and the prices
    log_tau: float

    def plus(self, other: _Place, length: float = 1.0) -> _Place:
        return _Place(moved(self.at, other.at, length), self.log_tau + length * other.log_tau)

    def times(self, factor: float) -> _Place:
        return _Place(Point(factor * self.at.y, factor * self.at.prices), factor * self.log_tau)


class Homotopy(Approach):
    """A round is one step along the path, by arc length. After a lost path comes another.

    `length` is the next step's arc length, and `steps` counts those tried on this path. To *land*
    is to guess which bounds bind and solve the remaining equations, which is tried whenever tau
    falls under `_next_landing`. `optimality.py` defines coordinates, net gains, stiffness and
    units.
    """

    def __init__(self, method: Method, problem: Problem) -> None:
        super().__init__(method, problem)
        system = self.system
        self._pulls = np.zeros(len(system.unit))
        self._pulls[: system.variables] = np.maximum(
            system.row_sizes, system.stiffness[: system.variables]
        )
        with np.errstate(all="ignore"):
            self._begin_path()

    def _draw_prior(self) -> None:
        system, marginals = self.system, self.system.marginals
        key, count = [self.problem.seed, self.restarts], self.operator.everyone.total
        draws = uniform(Stream.STARTS, key, 0, count)[marginals.variables] - 0.5
        spread = np.minimum(system.unit, system.box.widths)[: system.variables]
        self._prior = system.with_loads(
            marginals.sets.intervals.clipped(system.start + spread * draws)
        )

    def _begin_path(self) -> None:
        self._draw_prior()
        none = np.zeros(self.system.rows)
        self._place = _Place(Point(self._prior.copy(), none), math.log(_FIRST_TAU))
        self._tangent = _Place(Point(0 * self._prior, none.copy()), -1.0)
        self.length, self.steps, self._next_landing = 0.0, 0, _LAND_FROM
        self.point = Point(self._rounded(self._place)[0], none.copy())

    def _rounded(self, place: _Place) -> tuple[Floats, Floats, Floats]:
        """Return z projected on the rounded box, the projection's slopes, and 1 less each slope.

        Clipping has a kink at each bound, which a path cannot pass smoothly. So max(t, 0), for the
        signed distance t to a bound, is replaced by (t + sqrt(t^2 + 4 r^2)) / 2, with a radius r
        that shrinks with tau. The `bulges` are what that adds at each of the two bounds, and the
        `bends` are their derivatives.
        """
        z, box = place.at.y, self.system.box
        radius = math.exp(place.log_tau) * np.minimum(self.system.unit, box.widths / 4) / 4
        beyond = z - np.array(box)
        roots = np.sqrt(beyond**2 + 4 * radius**2)
        bulges = np.where(radius > 0, 2 * radius**2 / (roots + np.abs(beyond)), 0)
        bends = np.where(radius > 0, bulges / roots, 0) * np.where(beyond > 0, -1, 1)
        is_inside, bend = (beyond[0] > 0) & ~(beyond[1] > 0), bends[0] - bends[1]
        return (
            box.clipped(box.clipped(z) + bulges[0] - bulges[1]),
            is_inside + bend,
            ~is_inside - bend,
        )

    def _softness(self, place: _Place) -> Floats:
        """How far each row may be missed at this tau, per unit of its price."""
        softness: Floats = math.exp(place.log_tau) / self.system.stiffness[self.system.variables :]
        return softness

    def _residuals(self, place: _Place) -> Residuals:
        system, y = self.system, self._rounded(place)[0]
        gains, misses = system.residuals(Point(y, place.at.prices))
        gains -= math.exp(place.log_tau) * self._pulls * (y - self._prior)
        gains -= system.stiffness * (place.at.y - y)
        return Residuals(gains, misses - self._softness(place) * place.at.prices)

    def _newton(self, place: _Place) -> tuple[_Place, _Place] | None:
        """The move onto the linearised path at this tau, and the path's direction.

        Returns None if the residuals are not finite, or if time ran out. The equations are solved
        for the change of the coordinates y, which is `slopes` times that of z. `undoing` recovers
        the change of z from the gain that is left, and so need not divide by a slope near 0. The
        direction is per unit of log tau, from a finite difference of the residuals.
        """
        system, (y, slopes, rest) = self.system, self._rounded(place)
        here = self._residuals(place)
        if system.size(*here) == math.inf:
            return None
        if not system.marginals.is_linear:
            system.linearise(y)
        pulls = math.exp(place.log_tau) * self._pulls
        if not system.factor(pulls + system.stiffness * rest / slopes, self._softness(place)):
            return None

        def undoing(gains: Floats, misses: Floats) -> Point:
            move = system.solve_closely(gains, misses)
            left = gains + system.changes(move).gains - pulls * move.y
            return Point(move.y + left / system.stiffness, move.prices)

        ahead = self._residuals(place._replace(log_tau=place.log_tau + _DIFFERENCE))
        rates = ((after - before) / _DIFFERENCE for before, after in zip(here, ahead, strict=True))
        return _Place(undoing(*here), 0.0), _Place(undoing(*rates), 1.0)

    def _dot(self, first: _Place, second: _Place) -> float:
        """The inner product that measures arc length.

        Each z is divided by its present size, or by its unit times min(sqrt(tau), 1) if that is
        more.
        """
        least = self.system.unit * min(math.sqrt(math.exp(self._place.log_tau)), 1)
        sizes = np.maximum(np.abs(self._place.at.y), least)
        of_z = self.system.total(first.at.y / sizes * second.at.y / sizes)
        return of_z / math.sqrt(self.operator.everyone.total) + first.log_tau * second.log_tau

    def _corrected(self, place: _Place) -> tuple[_Place, _Place, int] | None:
        """Correct `place` onto the path by Newton's method, or return None if that fails.

        Returns the point of the path, its tangent, and the number of corrections.

        A path's first point is found at a fixed tau, by more corrections and of any size. Later
        corrections are at right angles to the tangent. They must start under half the step's length
        and keep shrinking, or the step counts as too long.
        """
        is_first = self.steps == 0
        allowed = math.inf if is_first else self.length / 2
        for count in range(1, _CORRECTIONS * (1 + 5 * is_first) + 1):
            if not abs(place.log_tau) < 100 or (found := self._newton(place)) is None:
                return None
            move, tangent = found
            tangent = tangent.times(1 / math.sqrt(self._dot(tangent, tangent)))
            if not is_first:
                move = move.plus(tangent, -self._dot(move, tangent))
            size = math.sqrt(self._dot(move, move))
            if not size <= allowed:
                return None
            place = place.plus(move)
            if size <= _CLOSE * (self.length or 1):
                return place, tangent, count
            allowed = allowed if is_first else 0.7 * size
        return None

    def approach(self, round_number: int) -> None:
        """Predict along the tangent, correct onto the path, and try to land if that is due.

        A step is kept if the corrections converge and the tangent turns little, and the length
        doubles if few were needed. Otherwise it is halved. The path is *lost* if the steps are too
        short or too many, or if tau or z leaves its range. Unless a last landing then succeeds, a
        path from a new prior begins, or the run stalls.
        """
        found = self._corrected(self._place.plus(self._tangent, self.length))
        onwards = 0.0 if found is None else self._dot(found[1], self._tangent)
        turn = math.sqrt(self._dot(self._tangent, self._tangent))
        if found is not None and (self.steps == 0 or abs(onwards) >= _LEAST_COSINE * turn):
            self._place, self._tangent = found[0], found[1].times(math.copysign(1, onwards))
            growth = 2.0 if found[2] <= 3 else 1.0
            self.length = min(growth * self.length or _FIRST_STEP, _LONGEST)
            self.point = Point(self._rounded(self._place)[0], self._place.at.prices.copy())
        else:
            self.length /= 2
        self.steps += 1
        z, tau, system = self._place.at.y, math.exp(self._place.log_tau), self.system
        is_lost = self.length < _SHORTEST or self.steps >= _MOST_STEPS
        is_lost |= (
            not _LAST_TAU < tau < 10 * _FIRST_TAU or system.greatest(abs(z) / system.unit) > _FAR
        )
        if tau < self._next_landing or is_lost:
            self._next_landing = tau / 10
            self.land(self.point, np.sign(z - system.box.clipped(z)))
        if is_lost and not self.has_landed:
            self.stalled = self.restarts + 1 >= _MOST_PATHS or self.is_near_enough
            if not self.stalled:
                self.restarts += 1
                self._begin_path()

    def keep(self, ledger: Ledger) -> None:
        super().keep(ledger)
        self.length = ledger.value("length", self.length)
        self.steps = ledger.value("steps", self.steps)
        self._next_landing = ledger.value("next_landing", self._next_landing)
        self._place = self._kept(ledger, "place", self._place)
        self._tangent = self._kept(ledger, "tangent", self._tangent)
        if ledger.is_restoring:
            self._draw_prior()

    def _kept(self, ledger: Ledger, name: str, place: _Place) -> _Place:
        self.keep_point(ledger, name, place.at)
        return place._replace(log_tau=ledger.value(f"{name}_log_tau", place.log_tau))
