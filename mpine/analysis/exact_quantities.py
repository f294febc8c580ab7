"""The answer to a game of quantities in fractions, by way of lotteries over two ends."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from mpine.analysis.exact import Fractions, NoFractions
from mpine.arrays import Floats
from mpine.engine.problem import Problem
from mpine.game.boxes import Intervals, Quantities
from mpine.game.rational import Mind, Mixture
from mpine.game.spellings import written
from mpine.game.two_ends_operator import between
from mpine.network.world import World


def _finite_ends(bounds: Intervals, quantities: Floats) -> Intervals:
    """The bounds, with each infinite one replaced by a whole number far beyond the quantity."""
    far = np.ceil(1000 * (np.abs(quantities) + 1))
    lower, upper = bounds
    return Intervals(np.where(np.isinf(lower), -far, lower), np.where(np.isinf(upper), far, upper))


def as_text(mixture: Mixture, count: int) -> list[str]:
    return [written(mixture.get(j, Fraction(0))) for j in range(count)]


def exact_quantities(
    sets: Quantities, world: World, problem: Problem, mind: Mind, run: dict[str, Any]
) -> dict[str, Any]:
    """The fields of the equilibrium in fractions that lies nearest to the run's. Collective.

    A quantity is written as the mean of a lottery over the two ends of its interval, so that
    `Fractions` can treat the game as one with two actions for each player. `run` has the fields of
    the run's result. `mind` raises `OutOfTime` when the time is up. An answer at a finite stand-in
    for an infinite bound is no equilibrium, and raises `NoFractions`.
    """
    bounds = sets.intervals
    ends = _finite_ends(bounds, run["quantities"])
    as_lotteries = problem._replace(
        game=between(problem.game, ends), facts=problem.facts.over(sets.lotteries)
    )
    fractions = Fractions(world, as_lotteries, mind)
    mixtures = fractions.near(ends.profile(run["quantities"]))
    payoffs, _ = fractions.judge(mixtures)
    exact = [
        Fraction(sum(its_ends[j] * weight for j, weight in mixture.items()))
        for its_ends, mixture in zip(problem.typed(np.column_stack(ends)), mixtures, strict=True)
    ]
    quantities = np.array(list(map(float, exact)))
    if ((quantities == np.array(ends)) & np.isinf(bounds)).any():
        raise NoFractions("no exact equilibrium lies near this one; try a smaller --eps")
    strategies = [[written(each)] for each in exact]
    if bounds.are_finite:
        strategies = [as_text(mixture, 2) for mixture in mixtures]
    found = problem.certifier.regrets(quantities[problem.operator.known])
    figures = np.max(world.gather_all(found[:3]), axis=0).tolist()
    return {
        "strategies": problem.game.outline.actions.split(sets.as_strategies(quantities)),
        "quantities": quantities,
        "payoffs": list(map(float, payoffs)),
        "regrets": np.concatenate(world.gather_all(found.by_player)),
        **dict(zip(("regret", "relative_regret", "regret_in_play"), figures, strict=True)),
        "exact": {
            "strategies": strategies,
            "payoffs": list(map(written, payoffs)),
            "quantities": list(map(written, exact)),
        },
    }
