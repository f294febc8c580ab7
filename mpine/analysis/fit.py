"""The tau at which the principal logit branch makes observed counts of actions most likely."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpine.arrays import Floats
from mpine.engine.budget import Budget, OutOfTime
from mpine.errors import InputError, MpineError, quoted
from mpine.formats.counts import checked_counts, read_counts
from mpine.game.model import Game
from mpine.game.own_terms import without_meaning
from mpine.methods.branch.newton import BranchFollower, Newton
from mpine.network.world import World
from mpine.planning.request import request_of
from mpine.run.setup import set_up

_COLDEST, _COLD_ENOUGH = 1e-9, 1e-4  # taus, over the least floor
_LEAST_SHARE = 1e-120  # of the largest range; `newton` goes little further
_POINTS_IN_A_STEP = 3
# A step that is so short, in t and in every probability, is not looked into if the log-likelihood
# there is so many times the highest.
_SHORT_STEP, _FAR_WORSE = 0.1, 2
_SAME_LIKELIHOOD = 1e-10  # per observation
_NO_FINITE_TAU = "no finite tau explains the counts best: "


@dataclass(frozen=True, eq=False)
class Fit:
    """What `fit` found.

    Attributes
    ----------
    tau, lam : float
        lam is 1 / tau. Either is infinite, and `notes` says so, if the best fit is at an end.
    strategies, counts : list of arrays
        For each player, an entry for each of its actions: at the best fit, and as observed.
    log_likelihood : float
    branch : dict of arrays
        `lam`, `log_likelihood` and `probabilities`, with a row for each point of the branch.
    notes : list of str
    complete : bool
        False if the time limit came first, so that this is the best of a part of the branch.

    Examples
    --------
    >>> found = mpine.fit(mpine.family("intersection"), [[50, 50], [50, 50]])
    >>> found.lam, found.to_dict()["tau"]
    (0.0, None)
    """

    tau: float
    lam: float
    strategies: list[Floats]
    log_likelihood: float
    counts: list[Floats]
    branch: dict[str, Floats]
    notes: list[str]
    complete: bool = True

    def to_dict(self) -> dict[str, Any]:
        """With None for infinity, which JSON lacks."""
        return {
            "format": "mpine-fit",
            "version": 1,
            "tau": self.tau if math.isfinite(self.tau) else None,
            "lam": self.lam if math.isfinite(self.lam) else None,
            "strategies": [each.tolist() for each in self.strategies],
            "log_likelihood": self.log_likelihood,
            "counts": [each.tolist() for each in self.counts],
            "notes": self.notes,
            "complete": self.complete,
        }


class _Sample(NamedTuple):
    point: Floats  # the logits, and then t = ln(1 + lam * the payoff range)
    probabilities: Floats
    log_likelihood: float
    slope: float = math.nan  # of the log-likelihood, along the branch


class _Likelihood:
    def __init__(self, newton: BranchFollower, counts: Floats) -> None:
        self._newton, self._counts, self._everyone = newton, counts, newton.payoffs.everyone
        uniform_play = self._sample(np.zeros(len(counts) + 1))
        self.samples, self.peaks = [uniform_play], list[_Sample]()
        self._highest = uniform_play.log_likelihood

    def follow(self) -> bool:
        """Sample the branch, and find its peaks. False if the time ran out."""
        try:
            for a, b in pairwise(self._newton.principal_branch()):
                self._sample_step(a, b)
        except OutOfTime:
            return False
        return True

    def _sample_step(self, a: Floats, b: Floats) -> None:
        samples = self.samples
        if len(samples) == 1:
            samples[0] = self.between(a, b, 0)
        rough = self._sample(b)
        change = max(
            np.abs(rough.probabilities - samples[-1].probabilities).max(), abs(b[-1] - a[-1])
        )
        if change < _SHORT_STEP and rough.log_likelihood < _FAR_WORSE * self._highest:
            samples.append(rough)
            return
        for share in np.arange(1, _POINTS_IN_A_STEP + 1) / _POINTS_IN_A_STEP:
            samples.append(self.between(a, b, share))
            self._highest = max(self._highest, samples[-1].log_likelihood)
            if samples[-2].slope > 0 >= samples[-1].slope:
                self.peaks.append(self.peak(*samples[-2:]))

    def _sample(self, point: Floats) -> _Sample:
        everyone = self._everyone
        logits = everyone.below_max(point[:-1])
        logs = logits - everyone.spread(np.log(everyone.sum(np.exp(logits))))
        return _Sample(point, np.exp(logs), float(self._counts @ logs))

    def between(self, a: Floats, b: Floats, share: float) -> _Sample:
        """On the branch, so far along the chord from one point of it to the next."""
        everyone = self._everyone
        point, tangent = self._newton.settle(a + share * (b - a), b - a)
        sample = self._sample(point)
        changes = tangent[:-1] - everyone.spread(everyone.sum(sample.probabilities * tangent[:-1]))
        return sample._replace(slope=float(self._counts @ changes))

    def peak(self, rising: _Sample, falling: _Sample) -> _Sample:
        from scipy.optimize import brentq

        def slope(share: float) -> float:
            known = {0.0: rising.slope, 1.0: falling.slope}
            return known[share] if share in known else self.between(a, b, share).slope

        a, b = rising.point, falling.point
        return self.between(a, b, brentq(slope, 0.0, 1.0, xtol=1e-14, disp=False))


def fit(
    game: Game,
    counts: Sequence[ArrayLike | None] | str | os.PathLike[str],
    time_limit: float | None = None,
) -> Fit:
    """Maximise the sum of count x ln(probability) along the principal branch. Not collective.

    Parameters
    ----------
    game : Game
    counts : list of arrays, or the name of a file
        For each player, a count for each of its actions; or None if it was not observed.
    time_limit : float, optional
        In seconds, with the default of `solve`.

    Examples
    --------
    >>> alone = mpine.Game({}, {0: [1, 0], 1: [0, 0]})
    >>> round(mpine.fit(alone, [[75, 25], None]).lam, 6)  # ln 3
    1.098612
    """
    if not isinstance(game, Game):
        raise InputError(f"fit needs an mpine.Game, not {quoted(type(game).__name__)}")
    is_file = isinstance(counts, str | os.PathLike)
    given = read_counts(Path(str(counts)), game) if is_file else checked_counts(counts, game)
    request = request_of({"method": Newton.name, "time_limit": time_limit})
    problem = set_up(World(), game, request).problem
    facts = problem.facts
    if facts.has_own_terms:
        raise without_meaning("a count of actions", "fit takes finite games")
    least, unit = float(facts.floors.min()), float(facts.ranges.max())
    to_the_end = problem.goal._replace(tau=max(_COLDEST * least, _LEAST_SHARE * unit))
    overdue = partial(Budget().overdue, problem.limits.seconds)
    newton = Newton().new_iteration(problem._replace(goal=to_the_end, overdue=overdue))
    observed = np.concatenate(given)
    likelihood = _Likelihood(newton, observed)
    complete = likelihood.follow()
    samples, peaks = likelihood.samples, likelihood.peaks
    last_lam = math.expm1(samples[-1].point[-1]) / unit
    is_lost = complete and last_lam * _COLD_ENOUGH * least < 1
    # A floor may be that of tails which vanish, and to which no branch can be followed.
    if is_lost and (facts.has_outliers or last_lam * _COLD_ENOUGH * facts.ranges.min() < 1):
        raise MpineError(
            f"the principal branch was lost at lam = {last_lam:.6g}, so there is no fit"
        )

    best = max([*peaks, *samples], key=lambda each: each.log_likelihood)
    as_good = best.log_likelihood - _SAME_LIKELIHOOD * observed.sum()
    lam, notes = math.expm1(best.point[-1]) / unit, []
    if is_lost:
        notes.append(f"the branch could be followed only to lambda = {last_lam:.6g}")
    if not complete:
        notes.append(
            f"the time limit came at lambda = {last_lam:.6g}, and the rest of the branch may fit "
            "better; raise --time-limit"
        )
    elif all(each.log_likelihood >= as_good for each in samples):
        best, lam = samples[0], 0.0
        notes.append(_NO_FINITE_TAU + "every tau explains them equally well")
    elif samples[0].log_likelihood >= as_good:
        best, lam = samples[0], 0.0
        notes.append(_NO_FINITE_TAU + "uniform play does, which is tau = infinity")
    elif samples[-1].log_likelihood >= as_good:
        best, lam = samples[-1], math.inf
        notes.append(
            _NO_FINITE_TAU + "the Nash equilibrium at the end of the branch does, which is tau = 0"
        )
    branch = {
        "lam": np.expm1([each.point[-1] for each in samples]) / unit,
        "log_likelihood": np.array([each.log_likelihood for each in samples]),
        "probabilities": np.array([each.probabilities for each in samples]),
    }
    strategies = facts.actions.split(best.probabilities)
    return Fit(
        1 / lam if lam else math.inf,
        lam,
        strategies,
        best.log_likelihood,
        given,
        branch,
        notes,
        complete,
    )
