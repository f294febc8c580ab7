"""The likeliest lambda for one game or several, with its standard error and interval.

Lambda is 1 / tau. The *score* is the derivative of the log-likelihood with respect to lambda.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mpine.analysis.likelihood import Likelihood, Sample

_HALF_CHI_SQUARED = 3.841458820694124 / 2  # of one degree of freedom, at 95%
_MOST_PEAKS, _NUDGE = 10, 1e-4


class Point(NamedTuple):
    """A sample of each game's branch, at one lambda."""

    lam: float
    samples: list[Sample]

    @property
    def log_likelihood(self) -> float:
        return sum(each.log_likelihood for each in self.samples)

    @property
    def score(self) -> float:
        return sum(each.score for each in self.samples)


class Curve:
    """The log-likelihood of all games together, as a function of lambda.

    `heights` holds its values at `lams`, which for several games are interpolated. For one game
    they follow its branch, on which lambda may turn back.

    `parts` has one likelihood for each game, sampled along that game's principal branch.
    """

    def __init__(self, parts: Sequence[Likelihood]) -> None:
        self._parts = parts
        self.first = Point(0.0, [part.samples[0] for part in parts])
        self.last = Point(
            max(part.lams[-1] for part in parts), [part.samples[-1] for part in parts]
        )
        self.lams, self.heights = parts[0].lams, parts[0].heights
        self.probabilities = np.array([each.probabilities for each in parts[0].samples])
        if len(parts) > 1:
            self.lams = np.unique(np.concatenate([part.lams for part in parts]))
            heights, probabilities = zip(
                *(part.roughly_at(self.lams) for part in parts), strict=True
            )
            self.heights, self.probabilities = np.sum(heights, axis=0), np.hstack(probabilities)

    def at(self, lam: float) -> Point:
        return Point(lam, [part.at(lam) for part in self._parts])

    def best_sample(self) -> Point:
        """The likeliest point among the samples already taken, with no more work on any branch."""
        if len(self._parts) == 1:
            (part,) = self._parts
            best = max([*part.peaks.values(), *part.samples], key=lambda each: each.log_likelihood)
            return Point(best.lam, [best])
        lam = float(self.lams[self.heights.argmax()])
        return Point(
            lam, [part.samples[int(np.abs(part.lams - lam).argmin())] for part in self._parts]
        )

    def best(self) -> Point:
        """The likeliest point. For several games, the highest interpolated peaks are refined."""
        if len(self._parts) == 1:
            return self.best_sample()
        heights = np.r_[-np.inf, self.heights, -np.inf]
        tops = np.flatnonzero((self.heights > heights[:-2]) & (self.heights >= heights[2:]))
        found = [self._peak_near(k) for k in tops[np.argsort(-self.heights[tops])[:_MOST_PEAKS]]]
        return max(found, key=lambda each: each.log_likelihood)

    def _peak_near(self, k: int) -> Point:
        """Find the peak near `lams[k]`, by climbing until the score changes its sign."""
        here = self.at(float(self.lams[k]))
        step = 1 if here.score > 0 else -1
        while 0 <= k + step < len(self.lams) and here.score * step > 0:
            k += step
            before, here = here, self.at(float(self.lams[k]))
            if here.score * step <= 0:
                return self._root(before, here, lambda each: each.score)
        return here

    def _root(self, a: Point, b: Point, figure: Callable[[Point], float]) -> Point:
        """The point between `a` and `b` where `figure` is 0.

        If its sign does not change, the end at which it is nearer to 0.
        """
        from scipy.optimize import brentq

        if not figure(a) * figure(b) < 0:
            return min(a, b, key=lambda each: abs(figure(each)))
        return self.at(
            brentq(
                lambda lam: figure(self.at(lam)), a.lam, b.lam, xtol=1e-300, rtol=1e-12, disp=False
            )
        )

    def standard_error(self, best: Point) -> float:
        """The standard error of lambda, from the slope of the score near `best`.

        It is infinite unless the log-likelihood curves downwards there.
        """
        below, above = (self.at(best.lam * (1 + nudge)) for nudge in (-_NUDGE, _NUDGE))
        curvature = (below.score - above.score) / (above.lam - below.lam)
        return 1 / math.sqrt(curvature) if curvature > 0 else math.inf

    def interval(self, best: Point) -> tuple[tuple[float, float], bool]:
        """The least and greatest lambda that a likelihood-ratio test at 5% does not reject.

        Also whether it rejects some between them.
        """
        level = best.log_likelihood - _HALF_CHI_SQUARED
        ends = self._crossings(best, level)
        if self.first.log_likelihood >= level:
            ends.append(0.0)
        if self.last.log_likelihood >= level:
            ends.append(math.inf)
        return (min([*ends, best.lam]), max([*ends, best.lam])), len(ends) > 2

    def _crossings(self, best: Point, level: float) -> list[float]:
        """The lambdas at which the log-likelihood crosses `level`.

        For several games, each run of `lams` whose interpolated heights reach `level` counts as
        inside the interval, as does `best`. From each end of such a run, exact heights are taken
        outwards until one is below `level`, which brackets a crossing.
        """
        if len(self._parts) == 1:
            (part,) = self._parts
            path = part.samples_with_peaks()
            return [
                part.where(a, b, lambda each: each.log_likelihood - level).lam
                for a, b in pairwise(path)
                if (a.log_likelihood < level) != (b.log_likelihood < level)
            ]
        # Between samples a rough height is too low, so each crossing is walked to from inside.
        place = int(np.searchsorted(self.lams, best.lam))
        lams, is_inside = (
            np.insert(self.lams, place, best.lam),
            np.insert(self.heights >= level, place, True),
        )
        ends = []
        for edge in np.flatnonzero(is_inside[1:] != is_inside[:-1]).tolist():
            k, step = (edge, 1) if is_inside[edge] else (edge + 1, -1)
            here = self.at(float(lams[k]))
            while 0 <= k + step < len(lams):
                k += step
                before, here = here, self.at(float(lams[k]))
                if here.log_likelihood < level:
                    ends.append(
                        self._root(before, here, lambda each: each.log_likelihood - level).lam
                    )
                    break
        return list(dict.fromkeys(ends))
