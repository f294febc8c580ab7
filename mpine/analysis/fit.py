"""The tau at which the principal logit branch makes observed counts of actions most likely."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpine.arrays import Floats
from mpine.errors import InputError, MpineError, quoted
from mpine.formats.counts import checked_counts, read_counts
from mpine.game.model import Game
from mpine.methods.branch.newton import BranchFollower, Newton
from mpine.network.world import World
from mpine.planning.request import request_of
from mpine.run.setup import set_up

_COLDEST, _COLD_ENOUGH = 1e-9, 1e-4  # taus, over the least payoff range
_POINTS_IN_A_STEP = 3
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
        }


class _Sample(NamedTuple):
    point: Floats  # the logits, and then t = ln(1 + lam * the payoff range)
    probabilities: Floats
    log_likelihood: float
    slope: float  # of the log-likelihood, along the branch


class _Likelihood:
    def __init__(self, newton: BranchFollower, counts: Floats) -> None:
        self._newton, self._counts, self._everyone = newton, counts, newton.payoffs.everyone

    def between(self, a: Floats, b: Floats, share: float) -> _Sample:
        """On the branch, so far along the chord from one point of it to the next."""
        everyone = self._everyone
        point, tangent = self._newton.settle(a + share * (b - a), b - a)
        logits = everyone.below_max(point[:-1])
        logs = logits - everyone.spread(np.log(everyone.sum(np.exp(logits))))
        x = np.exp(logs)
        changes = tangent[:-1] - everyone.spread(everyone.sum(x * tangent[:-1]))
        return _Sample(point, x, float(self._counts @ logs), float(self._counts @ changes))

    def peak(self, rising: _Sample, falling: _Sample) -> _Sample:
        from scipy.optimize import brentq

        def slope(share: float) -> float:
            known = {0.0: rising.slope, 1.0: falling.slope}
            return known[share] if share in known else self.between(a, b, share).slope

        a, b = rising.point, falling.point
        return self.between(a, b, brentq(slope, 0.0, 1.0, xtol=1e-14, disp=False))


def fit(game: Game, counts: Sequence[ArrayLike | None] | str | os.PathLike[str]) -> Fit:
    """Maximise the sum of count x ln(probability) along the principal branch. Not collective.

    Parameters
    ----------
    game : Game
    counts : list of arrays, or the name of a file
        For each player, a count for each of its actions; or None if it was not observed.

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
    problem = set_up(World(), game, request_of({"method": Newton.name})).problem
    least, unit = float(problem.facts.ordinary_ranges.min()), float(problem.facts.ranges.max())
    to_the_end = problem.goal._replace(tau=_COLDEST * least)
    newton = Newton().new_iteration(problem._replace(goal=to_the_end))
    observed = np.concatenate(given)
    likelihood, points = _Likelihood(newton, observed), list(newton.principal_branch())
    if (last_lam := math.expm1(points[-1][-1]) / unit) * _COLD_ENOUGH * least < 1:
        raise MpineError(
            f"the principal branch was lost at lam = {last_lam:.6g}, so there is no fit"
        )

    shares = np.arange(1, _POINTS_IN_A_STEP + 1) / _POINTS_IN_A_STEP
    samples = [likelihood.between(points[0], points[1], 0)]
    samples += [likelihood.between(a, b, share) for a, b in pairwise(points) for share in shares]
    peaks = [likelihood.peak(a, b) for a, b in pairwise(samples) if a.slope > 0 >= b.slope]
    best = max([*peaks, *samples], key=lambda each: each.log_likelihood)
    as_good = best.log_likelihood - _SAME_LIKELIHOOD * observed.sum()
    lam, notes = math.expm1(best.point[-1]) / unit, []
    if all(each.log_likelihood >= as_good for each in samples):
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
    strategies = problem.facts.actions.split(best.probabilities)
    return Fit(
        1 / lam if lam else math.inf, lam, strategies, best.log_likelihood, given, branch, notes
    )
