"""Follow the logit branch from tau = infinity: pseudo-arclength steps, Newton corrections."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.methods.base import Check, Context, Method, State
from mpine.network.agree import add
from mpine.randomness import Stream, normal
from mpine.settings import EXACT_EPS, Settings

BRANCH = "branch.csv"
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.3, 2.0, 1e-10
# A sign that still flips across a step this short marks a bifurcation, not a sharp bend.
_BIFURCATION_STEP = 1e-5
_LEAST_COSINE = math.cos(math.radians(35))
_CLOSE = 0.02
_CORRECTIONS, _POLISHES = 5, 12
_ATTEMPTS, _STEPS_PER_ATTEMPT = 6, 20_000
# In one step, a probability may grow by this factor's logarithm, or up to the ceiling.
_GROWTH, _CEILING = 1.5, math.log(0.01)
# Players further apart in scale than this cannot both be resolved at one tau in float64.
_WIDEST_SCALES = 1e6


class _Correction(NamedTuple):
    point: Floats
    tangent: Floats  # of length 1, oriented by the determinant
    weights: Floats
    size: float


class Newton(Method):
    """A round is one Newton step: one linear solve across the ranks.

    If the principal branch is lost, it starts again from a random prior, whose path is smooth
    with probability one.
    """

    name = "newton"
    summary = "follows the quantal response equilibria down to --tau, or to an exact one"
    default_eps = EXACT_EPS
    most_taus = math.inf
    log_name = BRANCH
    default_rounds = 200_000
    takes_tables = True
    longest_interval = 10
    first_attempt = 0
    remembered = ("restarts", "length", "orientation", "steps", "prior_ends", "_fresh", "_error")

    def __init__(self, context: Context) -> None:
        from mpine.methods.branch.equations import Branch  # imports scipy

        super().__init__(context)
        self._branch = Branch(self.game, self.net)
        self._unit = float(context.ranges.max())
        self._spread = math.log(self._unit) - math.log(context.ranges.min())
        self._guess: Floats | None = None  # a whole profile, to try before the branch
        self.restarts = self.first_attempt
        self._begin()
        self._rounds = self._follow()

    @classmethod
    def notes(cls, best: Check) -> list[str]:
        lost = "the principal branch was lost; this point lies on a path from a random prior"
        return [lost] if best.restarts else []

    @classmethod
    def advice(cls, settings: Settings, status: str) -> list[str]:
        return [] if settings.tau else ["for a polymatrix game, use --method pivot"]

    @classmethod
    def log_headings(cls, actions: list[str]) -> list[str]:
        return ["round", "restarts", "tau", *actions]

    @classmethod
    def memory(cls, own_actions: Ints, all_actions: Ints) -> float:
        return 8.0 * 6 * (int(own_actions.sum()) + 8) * int(all_actions.sum())

    def work(self) -> float:
        return self.game.everyone.total**3 / 20

    def _begin(self) -> None:
        self.length, self.orientation, self.steps = _FIRST_STEP, 0.0, 0
        self.prior_ends = min(self._target(), 1e300)
        self._point = np.append(self._set_equations(), 0.0)
        self._tangent, self._error, self._fresh = np.zeros_like(self._point), 0.0, False
        self._set_tau()

    def _set_equations(self) -> Floats:
        """Choose this attempt's scales and prior. Returns the prior of all players."""
        actions, branch = self.game.everyone.total, self._branch
        prior = np.zeros(actions)
        if self.restarts:
            prior = normal(Stream.START, [self.settings.seed, self.restarts], 0, actions)
        branch.prior, branch.prior_ends = prior[self.game.rows], self.prior_ends
        apart = self.restarts or self._spread > math.log(_WIDEST_SCALES)
        self._own_scales = bool(apart and self.target_tau is None)
        branch.scales = (
            self.game.row_ranges if self._own_scales else np.full(self.game.own.total, self._unit)
        )
        return prior

    def _target(self) -> float:
        """t at the tau that is sought."""
        if self.target_tau is None:
            return math.inf
        return max(math.log1p(self._unit / self.target_tau), 1e-100)

    def step(self, round_number: int) -> bool:
        # A wild trial point may overflow. It is then rejected, like any other bad step.
        with np.errstate(all="ignore"):
            return next(self._rounds)

    def start_from(self, strategies: Floats) -> None:
        """Look for an equilibrium near these strategies first."""
        whole = self.net.agree(self.game.everyone.total, add)
        whole.buffer[self.game.rows] = strategies
        self._guess = whole()

    def _polish(self, guess: Floats) -> Iterator[bool]:
        from mpine.methods.branch.support import SupportNewton

        for x, _ in islice(SupportNewton(self.game, self.net).steps(guess), _POLISHES):
            self._guess = x
            yield True
        self._guess = None

    def _follow(self) -> Iterator[bool]:
        if self._guess is not None:
            yield from self._polish(self._guess)
        while True:
            yield from self._attempt()
            self.restarts += 1
            self.stalled = self.restarts >= _ATTEMPTS
            self._begin()

    def _attempt(self) -> Iterator[bool]:
        """Returns when the branch is lost. The driver ends the run when the certificate passes."""
        start = self._correct(self._point, self._point[-1] == 0)
        self.orientation = self.orientation or math.copysign(1, start.tangent[-1])
        self._tangent = self.orientation * start.tangent
        yield False
        spread = self.context.outlier_spread + (0 if self._own_scales else self._spread)
        last_t = min(math.log(1e15) + spread, 300)
        polishes = 0
        while self.length > _SHORTEST_STEP and self.steps < _STEPS_PER_ATTEMPT:
            if not -0.5 < self._point[-1] < last_t or polishes > _POLISHES:
                return
            if self._point[-1] == self._target():
                polished = self._correct(self._point, True)
                if polished.size < 1:
                    self._move_to(polished)
                polishes += 1
                yield True
                continue
            polishes = 0
            self.steps += 1
            accepted = yield from self._advance()
            if accepted:
                yield True
            elif self._error > _CLOSE * self.length:
                # The next step is too short to absorb what is left of the last one's error.
                polished = self._correct(self._point, False)
                if polished.size < self._error:
                    self._move_to(polished)
                    self._tangent = self._aligned(polished)[0]
                self._error *= 0.1
                yield False

    def _correct(self, point: Floats, hold_t: bool) -> _Correction:
        """One Newton step: the shortest move onto the linearised branch, or one that keeps t."""
        x = self._branch.probabilities(point)
        move, direction = self._branch.linearise(point, x)
        weights = self._branch.weights(point, x)
        tangent = direction / np.sqrt((weights * direction**2).sum())
        if hold_t:
            move -= tangent * (move[-1] / tangent[-1])
            move[-1] = 0
        else:
            move -= tangent * (weights * move * tangent).sum()
        size = float(np.sqrt((weights * move**2).sum()))
        moved = point + move
        moved[:-1] = self.game.everyone.below_max(moved[:-1])
        if np.isfinite(moved).all() and abs(moved[-1]) < 400:
            # An action that the move itself brings into play is not in the weights yet.
            change = self._branch.probabilities(moved) - x
            return _Correction(moved, tangent, weights, max(size, float(np.abs(change).max())))
        return _Correction(point, tangent, weights, math.inf)

    def principal_branch(self) -> Iterator[Floats]:
        """Its points from tau = infinity on, until the tau that is sought or until it is lost."""
        yield self._point
        while self._point[-1] != self._target():
            moved = self.step(0)
            if self.restarts:
                return
            if moved:
                yield self._point

    def settle(self, point: Floats, onwards: Floats) -> tuple[Floats, Floats]:
        """The nearest point of the branch, to round-off; and its tangent, turned `onwards`."""
        self._branch.prior[:] = 0
        with np.errstate(all="ignore"):
            for _ in range(_POLISHES):
                found = self._correct(point, point[-1] == 0)
                point = found.point
                if found.size < 1e-12:
                    break
        onwards = self._branch.centred(onwards, self._branch.probabilities(point))
        return point, found.tangent * math.copysign(1, (found.weights * onwards) @ found.tangent)

    def _aligned(self, found: _Correction) -> tuple[Floats, float]:
        """The new tangent pointing onwards, and the cosine that the determinant's sign gives it."""
        old = self._branch.centred(self._tangent, self._branch.probabilities(found.point))
        cosine = (found.weights * old * found.tangent).sum() / np.sqrt(
            (found.weights * old**2).sum()
        )
        return math.copysign(1, cosine) * found.tangent, float(cosine) * self.orientation

    def _safe_length(self) -> float:
        """The longest step in which no negligible action leaps to a large probability."""
        logits = self._point[:-1]
        room = np.maximum(_CEILING - logits, _GROWTH)
        # Most bends come early, and short steps there also make the written branch smooth.
        longest = min(_FIRST_STEP + max(self._point[-1] - 3, 0) / 2, _LONGEST_STEP)
        return 1 / max(float((self._tangent[:-1] / room).max()), 1 / float(longest))

    def _advance(self) -> Generator[bool, None, bool]:
        """Predict and correct. On success the last round is left for the caller to yield."""
        length = min(self.length, self._safe_length())
        target, t, slope = self._target(), self._point[-1], self._tangent[-1]
        landing = bool(slope > 0 and t + length * slope >= target)
        if landing:
            length = float((target - t) / slope)
        trial = self._point + length * self._tangent
        if landing:
            trial[-1] = target
        allowed, first = 0.4 * length + 2 * self._error + 1e-12, 0.0
        for _ in range(_CORRECTIONS if np.isfinite(trial).all() else 0):
            found = self._correct(trial, landing)
            trial, first = found.point, first or found.size
            if found.size <= _CLOSE * length + 1e-13 and self._accept(found, length, target):
                # The first correction grows as the square of the step; aim for a tenth of it.
                growth = min(max(0.1 * length / max(first, 1e-300), 0.6), 2)
                self.length = self.length if landing else min(length * growth, _LONGEST_STEP)
                return True
            yield False
            if not _CLOSE * length + 1e-13 < found.size <= allowed:
                break
            allowed = 0.6 * found.size
        self.length = length / 2
        return False

    def _accept(self, found: _Correction, length: float, target: float) -> bool:
        tangent, cosine = self._aligned(found)
        leap = found.point[:-1] - np.maximum(self._point[:-1] + _GROWTH, _CEILING)
        if not (abs(cosine) > _LEAST_COSINE and leap.max() < 1.5 and found.point[-1] <= target):
            return False
        if cosine < 0:
            if length > _BIFURCATION_STEP:
                return False
            self.orientation = -self.orientation
        self._move_to(found)
        self._tangent = tangent
        return True

    def _move_to(self, found: _Correction) -> None:
        self._fresh = bool(found.point[-1] != self._point[-1])
        self._point, self._error = found.point, found.size
        self._set_tau()

    def _set_tau(self) -> None:
        t = float(self._point[-1])
        self.tau = self._unit / math.expm1(t) if t > 0 else None
        if t == self._target():
            self.tau = self.target_tau

    def strategies(self) -> Floats:
        if self._guess is not None:
            return self._guess[self.game.rows].copy()
        x, slope = self._branch.probabilities(self._point), self._tangent[-1]
        if self.target_tau is None and self._point[-1] > math.log(100) and slope > 0.1:
            # Late on the branch x is nearly linear in tau, so its tangent points at the limit.
            x = x * np.maximum(1 + self._branch.centred(self._tangent, x)[:-1] / slope, 0)
        return self.game.own.normalise(x[self.game.rows])

    def log_row(self, check: Check) -> list[Any] | None:
        """All players' strategies, if they have moved along the branch."""
        fresh, self._fresh = self._fresh, False
        if not fresh:
            return None
        x = self._branch.probabilities(self._point)
        return [check.round, check.restarts, check.tau, *x.tolist()]

    def save(self) -> State:
        state = super().save()
        state.shared.update(point=self._point.tolist(), tangent=self._tangent.tolist())
        return state

    def restore(self, state: State) -> None:
        super().restore(state)
        self._set_equations()
        self._point, self._tangent = (
            np.array(state.shared["point"]),
            np.array(state.shared["tangent"]),
        )
        self._set_tau()


class NewtonFromPrior(Newton):
    first_attempt = 1
