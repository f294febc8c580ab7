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

_COLDEST, _COLD_ENOUGH = 1e-9, 1e-4  # taus, over the least floor
_LEAST_SHARE = 1e-120  # of the largest range; `newton` goes little further
_POINTS_IN_A_STEP = 3
# A step that is so short, in t and in every probability, is not looked into if the log-likelihood
# there is so many times the highest.
_SHORT_STEP, _FAR_WORSE = 0.1, 2


class LogitBranch:
    """A *point* is the logits, and then t = ln(1 + lam * `unit`). It is followed only once."""

    def __init__(self, game: Game, overdue: Callable[[], float]) -> None:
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
        yield from self._known
        if self._is_cut_short:
            raise OutOfTime
        self._is_cut_short = True
        for point in self._rest:
            self._known.append(point)
            yield point
        self._is_cut_short = False

    def is_lost_at(self, lam: float) -> bool:
        """Whether that is early for it to end. If it is far too early, there is no fit."""
        facts, reach = self.facts, lam * _COLD_ENOUGH
        is_lost = bool(reach * facts.ordinary_ranges.min() < 1)
        # A floor may be that of tails which vanish, and to which no branch can be followed.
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
    score: float = math.nan  # the same, by lam


class Likelihood:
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
        """In the order of the branch."""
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
        """On the branch, so far along the chord from one point of it to the next."""
        everyone = self._everyone
        point, tangent = self.branch.newton.settle(a + share * (b - a), b - a)
        sample = self._sample(point)
        changes = tangent[:-1] - everyone.spread(everyone.sum(sample.probabilities * tangent[:-1]))
        slope, by_lam = (
            float(self.counts @ changes),
            tangent[-1] * (sample.lam + 1 / self.branch.unit),
        )
        return sample._replace(slope=slope, score=slope / float(by_lam) if by_lam else math.nan)

    def where(self, a: Sample, b: Sample, figure: Callable[[Sample], float]) -> Sample:
        """Between these two, at which the figure has opposite signs: where it is 0."""
        from scipy.optimize import brentq

        def at(share: float) -> float:
            known = {0.0: a, 1.0: b}
            return figure(
                known[share] if share in known else self._between(a.point, b.point, share)
            )

        return self._between(a.point, b.point, brentq(at, 0.0, 1.0, xtol=1e-14, disp=False))

    def at(self, lam: float) -> Sample:
        """Where the branch turns back it has several points at one lam; the likeliest counts."""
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
        """The log-likelihood and the probabilities, between the samples."""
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
