"""Follow the logit branch from tau = infinity: pseudo-arclength steps, Newton corrections."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from mpine import tuning
from mpine.arrays import Floats
from mpine.engine.budget import OutOfTime
from mpine.engine.monitor import Check, Observation
from mpine.engine.problem import Problem
from mpine.engine.solver import Candidate
from mpine.game.features import Feature
from mpine.kernels.blocks import Regrets
from mpine.methods.branch.end import EndOfBranch
from mpine.methods.method import Method, Rounds, Shape, Traits
from mpine.randomness import Stream, normal_at
from mpine.state import Ledger

_SHORTEST_STEP = 1e-10
# A sign that still flips across a step this short marks a bifurcation, not a sharp bend.
_BIFURCATION_STEP = 1e-5
# Players further apart in scale than this cannot both be resolved at one tau in float64.
_WIDEST_SCALES = 1e6
_BEFORE_THE_LAST = 1e6  # so far above the least tau, round-off keeps the end from settling


@dataclass(frozen=True)
class Newton(Method):
    name = "newton"
    traits = Traits(
        200_000,
        exact=True,
        needs=Feature.LOTTERIES,
        most_taus=math.inf,
        needs_consecutive=True,
        counts_bits=False,
    )

    from_prior: bool = False  # whether to leave the principal branch out, so that the seed counts
    from_best_point: bool = False  # whether to look first near the best point so far

    def starts_at_best_point(self) -> bool:
        return self.from_best_point

    def memory(self, shape: Shape) -> float:
        return 8.0 * 6 * (int(shape.hosted.sum()) + 8) * int(shape.everyone.sum())

    def new_iteration(self, problem: Problem) -> BranchFollower:
        return BranchFollower(self, problem)


class _Correction(NamedTuple):
    """The result of one Newton step: the new point, the tangent, and the size of the move."""

    point: Floats
    tangent: Floats  # of length 1, oriented by the determinant
    weights: Floats
    size: float


class BranchFollower(Rounds):
    """A round is one Newton step: one linear solve across the ranks.

    If the principal branch is lost, it starts again from a random prior, whose path is smooth
    with probability one.

    A point is all players' logits followed by t = log(1 + `_unit` / tau), where `_unit` is the
    largest payoff range. The *prior* is a term in the logits, which is 0 on the principal branch.
    `length` is the next step's arc length, and `orientation` is the sign that turns the
    determinant's tangent onwards. `_guess`, when it is set, is a profile that checks are shown in
    place of the branch's point. `_end` collects estimates of the branch's limit.
    """

    longest_interval = 10

    def __init__(self, method: Newton, problem: Problem) -> None:
        from mpine.methods.branch.equations import Branch  # imports scipy

        super().__init__(method, problem)
        self._branch = Branch(self.payoffs, self.net, problem.is_late)
        self._unit = float(problem.facts.ranges.max())
        # Both of these logarithms put off the t at which an attempt ends: that of the ratio of the
        # largest payoff range to the least, and that of how far a player's range may exceed its
        # payoffs in play.
        self._spread = math.log(self._unit) - math.log(problem.facts.ranges.min())
        self._depth = problem.facts.depth
        self._guess: Floats | None = None  # a whole profile, to try before the branch
        if method.from_best_point:
            assert problem.findings.best is not None
            self._guess = self.net.whole_profile(problem.findings.best.strategies)
        self.restarts = 1 if method.from_prior else 0
        self._begin()
        self._rounds = self._follow()

    def work(self) -> float:
        return self.payoffs.everyone.total**3 / 20

    def _begin(self) -> None:
        """Start an attempt at t = 0, where tau is infinite."""
        self.length, self.orientation, self.steps = tuning.Newton.first_step, 0.0, 0
        self.prior_ends = min(self._target(), 1e300)
        self._point = np.append(self._set_equations(), 0.0)
        self._tangent, self._last_correction, self._has_moved = (
            np.zeros_like(self._point),
            0.0,
            False,
        )
        self._set_tau()
        self._end = EndOfBranch()

    def _set_equations(self) -> Floats:
        """Choose this attempt's scales and prior. Returns the prior of all players.

        Each player's payoffs are divided by its own range (`_own_scales`) if no tau is sought, and
        either the attempt has a prior or the ranges lie very far apart. Otherwise all share
        `_unit`.
        """
        actions, branch = self.payoffs.everyone.total, self._branch
        prior = np.zeros(actions)
        if self.restarts:
            prior = normal_at(Stream.START, [self.problem.seed, self.restarts], slice(0, actions))
        branch.prior, branch.prior_ends = prior[self.payoffs.rows], self.prior_ends
        apart = self.restarts or self._spread > math.log(_WIDEST_SCALES)
        self._own_scales = bool(apart and self.goal.tau is None)
        branch.scales = (
            self.payoffs.row_ranges
            if self._own_scales
            else np.full(self.payoffs.own.total, self._unit)
        )
        return prior

    @property
    def _last_t(self) -> float:
        """The t at which an attempt ends: there tau is round-off beside the payoffs in play."""
        return min(math.log(1e15) + self._depth + (0 if self._own_scales else self._spread), 300)

    def _target(self) -> float:
        """The t of the tau that is sought, which is infinite for a Nash equilibrium."""
        if self.goal.tau is None:
            return math.inf
        return max(math.log1p(self._unit / self.goal.tau), 1e-100)

    def step(self, round_number: int) -> bool:
        # A wild trial point may overflow. It is then rejected, like any other bad step.
        with np.errstate(all="ignore"):
            try:
                return next(self._rounds)
            except OutOfTime:  # it goes on from its last point, as a resumed run does
                self._rounds = self._follow()
                return True

    def _polish(self, guess: Floats) -> Iterator[bool]:
        """Take Newton steps on the support from `guess`, and ask for a check of each point."""
        from mpine.methods.branch.support_newton import SupportNewton

        for x, _ in islice(
            SupportNewton(self.payoffs, self.net).steps(guess), tuning.Newton.polishes
        ):
            self._guess = x
            yield True
        self._guess = None

    def _follow(self) -> Iterator[bool]:
        """Make one attempt after another. Each round yields whether its point deserves a check."""
        if self._guess is not None:
            yield from self._polish(self._guess)
        while True:
            yield from self._attempt()
            if self._end.certified is not None:  # offer the last estimate that passed
                self._guess = self._end.certified
                yield True
                self._guess = None
            self.restarts += 1
            self.stalled = self.restarts >= tuning.Newton.attempts
            self._begin()

    def _attempt(self) -> Iterator[bool]:
        """Follow one branch until it is lost. The driver ends the run if the certificate passes.

        The branch is lost once the steps are too short or too many, or t turns back well below 0 or
        passes `_last_t`. At the tau that is sought, each round only corrects the point and asks for
        a check, and the attempt ends if a limited number of those do not pass.
        """
        start = self._correct(self._point, self._point[-1] == 0)
        self.orientation = self.orientation or math.copysign(1, start.tangent[-1])
        self._tangent = self.orientation * start.tangent
        yield False
        polishes = 0
        while self.length > _SHORTEST_STEP and self.steps < tuning.Newton.steps_per_attempt:
            if not -0.5 < self._point[-1] < self._last_t or polishes > tuning.Newton.polishes:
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
            accepted = yield from self._take_step()
            if accepted:
                if self._seeks_the_end:
                    yield from self._estimate_the_end()
                yield True
            elif self._last_correction > tuning.Newton.close * self.length:
                # The next step is too short to absorb what is left of the last one's error.
                polished = self._correct(self._point, False)
                if polished.size < self._last_correction:
                    self._move_to(polished)
                    self._tangent = self._aligned(polished)[0]
                self._last_correction *= 0.1
                yield False

    def _estimate_the_end(self) -> Iterator[bool]:
        """Record an estimate of the branch's limit, after one more correction if any has passed."""
        if self._end.certified is not None:
            # A step's tangent is that of the point before the last correction: too rough for this.
            yield False
            polished = self._correct(self._point, False)
            if polished.size <= self._last_correction:
                self._move_to(polished)
                self._tangent = self._aligned(polished)[0]
        self._end.add(self._extrapolated(), self._point[-1])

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
        moved[:-1] = self.payoffs.everyone.below_max(moved[:-1])
        if np.isfinite(moved).all() and abs(moved[-1]) < 400:
            # An action that the move itself brings into play is not in the weights yet.
            change = self._branch.probabilities(moved) - x
            return _Correction(moved, tangent, weights, max(size, float(np.abs(change).max())))
        return _Correction(point, tangent, weights, math.inf)

    def principal_branch(self) -> Iterator[Floats]:
        """Yield the branch's points from tau = infinity to the tau sought, or until it is lost."""
        yield self._point
        while self._point[-1] != self._target():
            self.problem.mind_the_time()
            moved = self.step(0)
            if self.restarts:
                return
            if moved:
                yield self._point

    def settle(self, point: Floats, onwards: Floats) -> tuple[Floats, Floats]:
        """The nearest point of the branch, to round-off; and its tangent, turned `onwards`."""
        self._branch.prior[:] = 0
        with np.errstate(all="ignore"):
            for _ in range(tuning.Newton.polishes):
                self.problem.mind_the_time()
                found = self._correct(point, point[-1] == 0)
                point = found.point
                if found.size < 1e-12:
                    break
        onwards = self._branch.centred(onwards, self._branch.probabilities(point))
        return point, found.tangent * math.copysign(1, (found.weights * onwards) @ found.tangent)

    def _aligned(self, found: _Correction) -> tuple[Floats, float]:
        """Return the new tangent, turned onwards, and the cosine of its angle with the old one.

        The cosine is negative if the determinant's sign now points the tangent backwards.
        """
        old = self._branch.centred(self._tangent, self._branch.probabilities(found.point))
        cosine = (found.weights * old * found.tangent).sum() / np.sqrt(
            (found.weights * old**2).sum()
        )
        return math.copysign(1, cosine) * found.tangent, float(cosine) * self.orientation

    def _safe_length(self) -> float:
        """The longest step in which no negligible action leaps to a large probability.

        Along the tangent, a logit may rise by `growth`, or up to the logarithm of `ceiling` if that
        is more. The logits are kept with each player's largest at 0.
        """
        logits = self._point[:-1]
        room = np.maximum(math.log(tuning.Newton.ceiling) - logits, tuning.Newton.growth)
        # Most bends come early, and short steps there also make the written branch smooth.
        longest = min(
            tuning.Newton.first_step + max(self._point[-1] - 3, 0) / 2, tuning.Newton.longest_step
        )
        return 1 / max(float((self._tangent[:-1] / room).max()), 1 / float(longest))

    def _take_step(self) -> Generator[bool, None, bool]:
        """Predict and correct, and return whether the step was accepted.

        A step that would pass the tau sought is cut short to land on it, and its corrections then
        hold t. Each correction must be within `allowed`: at first a share of the step, and then a
        share of the one before. A failed step halves `length`. On success the last round is left
        for the caller to yield.
        """
        length = min(self.length, self._safe_length())
        target, t, slope = self._target(), self._point[-1], self._tangent[-1]
        landing = bool(slope > 0 and t + length * slope >= target)
        if landing:
            length = float((target - t) / slope)
        trial = self._point + length * self._tangent
        if landing:
            trial[-1] = target
        allowed, first = 0.4 * length + 2 * self._last_correction + 1e-12, 0.0
        for _ in range(tuning.Newton.corrections if np.isfinite(trial).all() else 0):
            found = self._correct(trial, landing)
            trial, first = found.point, first or found.size
            if found.size <= tuning.Newton.close * length + 1e-13 and self._accept(
                found, length, target
            ):
                # The first correction grows as the square of the step; aim for a tenth of it.
                growth = min(max(0.1 * length / max(first, 1e-300), 0.6), 2)
                self.length = (
                    self.length if landing else min(length * growth, tuning.Newton.longest_step)
                )
                return True
            yield False
            if not tuning.Newton.close * length + 1e-13 < found.size <= allowed:
                break
            allowed = 0.6 * found.size
        self.length = length / 2
        return False

    def _accept(self, found: _Correction, length: float, target: float) -> bool:
        """Move to the corrected point and return True, unless the step may have left the branch.

        A step is refused if it bends too sharply, makes a logit leap, or passes the target. One
        that flips the orientation is taken only if it is short enough to mark a bifurcation.
        """
        tangent, cosine = self._aligned(found)
        leap = found.point[:-1] - np.maximum(
            self._point[:-1] + tuning.Newton.growth, math.log(tuning.Newton.ceiling)
        )
        if not (
            abs(cosine) > math.cos(math.radians(tuning.Newton.most_degrees))
            and leap.max() < 1.5
            and found.point[-1] <= target
        ):
            return False
        if cosine < 0:
            if length > _BIFURCATION_STEP:
                return False
            self.orientation = -self.orientation
        self._move_to(found)
        self._tangent = tangent
        return True

    def _move_to(self, found: _Correction) -> None:
        self._has_moved = bool(found.point[-1] != self._point[-1])
        self._point, self._last_correction = found.point, found.size
        self._set_tau()

    def _set_tau(self) -> None:
        t = float(self._point[-1])
        self._tau = self._unit / math.expm1(t) if t > 0 else None
        if t == self._target():
            self._tau = self.goal.tau

    @property
    def _seeks_the_end(self) -> bool:
        """Whether the principal branch's limit is sought. Elsewhere any equilibrium will do."""
        return self.goal.tau is None and not self.restarts and self._guess is None

    def _extrapolated(self) -> Floats:
        """The whole profile at this point, extrapolated to tau = 0 if that is sought and near."""
        x, slope = self._branch.probabilities(self._point), self._tangent[-1]
        if self.goal.tau is None and self._point[-1] > math.log(100) and slope > 0.1:
            # Late on the branch x is nearly linear in tau, so its tangent points at the limit.
            x = x * np.maximum(1 + self._branch.centred(self._tangent, x)[:-1] / slope, 0)
        return self.payoffs.everyone.normalise(x)

    def _has_arrived(self, check: Check) -> bool:
        """Whether a point that passes may end the run, or the limit must first settle further."""
        if not self._seeks_the_end or self._point[-1] == 0:  # uniform play would stay on the branch
            return True
        is_cold = self._point[-1] > self._last_t - math.log(_BEFORE_THE_LAST)
        return bool(is_cold) or self._end.has_settled(self.problem.relative_eps)

    def strategies(self) -> Floats:
        x = self._extrapolated() if self._guess is None else self._guess
        return x[self.payoffs.rows].copy()

    def candidate(self) -> Candidate:
        return super().candidate()._replace(is_final=self._has_arrived)

    def observe(self, profile: Floats, found: Regrets) -> Observation:
        if not self._has_moved:
            return Observation(self._tau)
        return Observation(self._tau, branch_point=self._branch.probabilities(self._point))

    def adapt(self, check: Check) -> None:
        """Take in a check: keep a limit that passed, or move on to the next tau that was asked for.

        If the check shows that the payoffs in play are far under the ranges, `_depth` grows, so
        that the branch is followed to a smaller tau.
        """
        self._has_moved = False
        self._depth = max(self._depth, self.problem.depth_shown(check))
        if self._seeks_the_end and self.goal.is_met(check):
            self._end.certified = self._extrapolated()
        if self.goal.later_taus and self.goal.is_met(check):
            self.goal = self.goal.at_next_tau()

    def keep(self, ledger: Ledger) -> None:
        super().keep(ledger)
        taus_left = ledger.value("taus_left", len(self.goal.later_taus))
        while len(self.goal.later_taus) > taus_left:
            self.goal = self.goal.at_next_tau()
        self.length = ledger.value("length", self.length)
        self.orientation = ledger.value("orientation", self.orientation)
        self.steps = ledger.value("steps", self.steps)
        self.prior_ends = ledger.value("prior_ends", self.prior_ends)
        self._depth = ledger.value("depth", self._depth, optional=True)
        self._has_moved = ledger.value("has_moved", self._has_moved)
        self._last_correction = ledger.value("last_correction", self._last_correction)
        self._point = ledger.vector("point", self._point)
        self._tangent = ledger.vector("tangent", self._tangent)
        self._end.keep(ledger)
        if ledger.is_restoring:
            self._set_equations()
            self._set_tau()
