"""The log-likelihood of counts along a game's principal branch."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats
from mpine.engine.budget import OutOfTime
from mpine.errors import MpineError
from mpine.game.features import Feature
from mpine.game.model import Game
from mpine.methods.branch.newton import Newton
from mpine.network.world import World
from mpine.planning.needs import require
from mpine.planning.request import request_of
from mpine.run.setup import set_up

# Taus, in units of the least ordinary range: a player's payoff range with outliers left out.
_COLDEST, _COLD_ENOUGH = 1e-9, 1e-4
_LEAST_SHARE = 1e-120  # the least tau over the largest range; `newton` goes little further
_POINTS_IN_A_STEP = 3
# A step shorter than `_SHORT_STEP`, in t and in every probability, is not subdivided if its
# log-likelihood, which is negative, is below `_FAR_WORSE` times the highest so far.
_SHORT_STEP, _FAR_WORSE = 0.1, 2


class LogitBranch:
    """A game's principal logit branch, which is traced once and then remembered.

    A *point* on it holds the logits, and then t = ln(1 + lam * `unit`).

    Here lam is 1 / tau, and `unit` is the largest payoff range. A player's *ordinary range* is its
    payoff range with outliers left out.
    """

    def __init__(self, game: Game, overdue: Callable[[], float]) -> None:
        """Prepare to trace the branch down to a tau so small that it stands for 0.

        That tau is `_COLDEST` times the least ordinary range, unless Newton's method cannot go so
        far. `overdue` returns the seconds since the time limit, which are negative until then.
        """
        problem = set_up(World(), game, request_of({"method": Newton.name})).problem
        self.facts = facts = problem.facts
        require(Feature.PURE_ACTIONS, facts.features, "a count of plays", "fit takes finite games")
        self.unit = float(facts.ranges.max())
        coldest = max(_COLDEST * float(facts.ordinary_ranges.min()), _LEAST_SHARE * self.unit)
        problem = problem._replace(goal=problem.goal._replace(tau=coldest), overdue=overdue)
        self.newton = Newton().new_iteration(problem)
        self._known: list[Floats] = []
        self._rest, self._is_cut_short = self.newton.principal_branch(), False

    def points(self) -> Iterator[Floats]:
        """Yield the branch's points, the known ones first.

        Raises `OutOfTime` if it is cut short.
        """
        yield from self._known
        if self._is_cut_short:
            raise OutOfTime
        # This stays set unless the loop ends. A generator that has raised yields nothing more, so a
        # later call would otherwise take the known points for the whole branch.
        self._is_cut_short = True
        for point in self._rest:
            self._known.append(point)
            yield point
        self._is_cut_short = False

    def is_lost_at(self, lam: float) -> bool:
        """Whether a branch that ends at `lam` has ended early.

        If it is far too early for a fit, this raises an error.

        Early means at a tau above `_COLD_ENOUGH` times the least ordinary range. It is far too
        early if that holds for the least payoff range too, or if the game has outlying payoffs.
        """
        facts, reach = self.facts, lam * _COLD_ENOUGH
        is_lost = bool(reach * facts.ordinary_ranges.min() < 1)
        # An ordinary range may measure only vanishing tails, to which no branch can be followed.
        if is_lost and (facts.has_outliers or reach * facts.ranges.min() < 1):
            raise MpineError(
                f"the principal branch was lost at lam = {lam:.6g}, so there is no fit"
            )
        return is_lost


class Sample(NamedTuple):
    point: Floats
    lam: float
    probabilities: Floats
    log_likelihood: float
    slope: float = math.nan  # of the log-likelihood, along the branch
    score: float = math.nan  # the derivative of the log-likelihood with respect to lam


class Likelihood:
    """The log-likelihood of one game's counts, sampled along its branch, with its peaks.

    A point of the branch holds the logits, and then t = ln(1 + lam * `branch.unit`). A sample's
    `slope` is the derivative of the log-likelihood along the branch, and its `score` that in lam.
    """

    def __init__(self, branch: LogitBranch, counts: Floats) -> None:
        self.branch, self.counts, self._everyone = branch, counts, branch.facts.actions
        uniform_play = self._sample(np.zeros(len(counts) + 1))
        self.samples = [uniform_play]
        self.peaks: dict[int, Sample] = {}  # by the number of the sample that follows each
        self._highest = uniform_play.log_likelihood
        self.is_complete = self._follow()
        self.lams = np.array([each.lam for each in self.samples])
        self.heights = np.array([each.log_likelihood for each in self.samples])

    def _follow(self) -> bool:
        """Sample the branch, and find its peaks. False if the time ran out."""
        try:
            for a, b in pairwise(self.branch.points()):
                self._sample_step(a, b)
        except OutOfTime:
            return False
        return True

    def _sample_step(self, a: Floats, b: Floats) -> None:
        """Add samples for the branch's step from `a` to `b`, and locate any peak among them.

        A short step whose end is far less likely than the best sample so far gets only that end,
        without slopes. Any other gets several samples, and has a peak where their slope stops being
        positive. The first step also gives the sample at uniform play its slopes.
        """
        samples = self.samples
        if len(samples) == 1:
            samples[0] = self._between(a, b, 0)
        rough = self._sample(b)
        change = max(
            np.abs(rough.probabilities - samples[-1].probabilities).max(), abs(b[-1] - a[-1])
        )
        if change < _SHORT_STEP and rough.log_likelihood < _FAR_WORSE * self._highest:
            samples.append(rough)
            return
        for share in np.arange(1, _POINTS_IN_A_STEP + 1) / _POINTS_IN_A_STEP:
            samples.append(self._between(a, b, share))
            self._highest = max(self._highest, samples[-1].log_likelihood)
            if samples[-2].slope > 0 >= samples[-1].slope:
                peak = self.where(samples[-2], samples[-1], lambda each: each.slope)
                self.peaks[len(samples) - 1] = peak

    def samples_with_peaks(self) -> list[Sample]:
        """The samples and the peaks together, in the order of the branch."""
        path = list(self.samples)
        for place, peak in reversed(self.peaks.items()):
            path.insert(place, peak)
        return path

    def _sample(self, point: Floats) -> Sample:
        everyone = self._everyone
        logits = everyone.below_max(point[:-1])
        logs = logits - everyone.spread(np.log(everyone.sum(np.exp(logits))))
        lam = math.expm1(point[-1]) / self.branch.unit
        return Sample(point, lam, np.exp(logs), float(self.counts @ logs))

    def _between(self, a: Floats, b: Floats, share: float) -> Sample:
        """Sample the branch, with slopes, at the fraction `share` of the chord from `a` to `b`."""
        everyone = self._everyone
        point, tangent = self.branch.newton.settle(a + share * (b - a), b - a)
        sample = self._sample(point)
        # Along the tangent, ln(probability) changes as its logit does, less the player's expected
        # change of logit. Lam changes by `by_lam`, since d lam / dt = lam + 1 / unit.
        changes = tangent[:-1] - everyone.spread(everyone.sum(sample.probabilities * tangent[:-1]))
        slope, by_lam = (
            float(self.counts @ changes),
            tangent[-1] * (sample.lam + 1 / self.branch.unit),
        )
        return sample._replace(slope=slope, score=slope / float(by_lam) if by_lam else math.nan)

    def where(self, a: Sample, b: Sample, figure: Callable[[Sample], float]) -> Sample:
        """The sample between `a` and `b` at which `figure` is 0.

        Its signs at the two must differ.
        """
        from scipy.optimize import brentq

        def at(share: float) -> float:
            known = {0.0: a, 1.0: b}
            return figure(
                known[share] if share in known else self._between(a.point, b.point, share)
            )

        return self._between(a.point, b.point, brentq(at, 0.0, 1.0, xtol=1e-14, disp=False))

    def at(self, lam: float) -> Sample:
        """The sample at `lam`, or the last sample if the branch ends before `lam`.

        Where the branch turns back it has several points at one lam, and the likeliest is taken.
        """
        if lam <= 0:
            return self.samples[0]
        crossings = np.flatnonzero((self.lams[:-1] < lam) != (self.lams[1:] < lam))
        found = [
            self.where(self.samples[k], self.samples[k + 1], lambda each: each.lam / lam - 1)
            for k in crossings
        ]
        end = self.samples[-1]._replace(score=0.0)
        return max(found, key=lambda each: each.log_likelihood, default=end)

    def roughly_at(self, lams: Floats) -> tuple[Floats, Floats]:
        """The log-likelihood and the probabilities at `lams`, interpolated between the samples."""
        heights, table = (
            np.full(len(lams), -np.inf),
            np.array([s.probabilities for s in self.samples]),
        )
        heights[lams >= self.lams.max()] = self.heights[-1]
        probabilities = np.tile(table[-1], (len(lams), 1))
        for k, (a, b) in enumerate(pairwise(self.lams.tolist())):
            inside = np.flatnonzero((lams >= min(a, b)) & (lams < max(a, b)))
            shares = (lams[inside] - a) / (b - a)
            found = self.heights[k] + shares * (self.heights[k + 1] - self.heights[k])
            is_higher = found > heights[inside]
            heights[inside[is_higher]] = found[is_higher]
            probabilities[inside[is_higher]] = table[k] + shares[is_higher, None] * (
                table[k + 1] - table[k]
            )
        return heights, probabilities
