"""A second opinion on a result: its regret again, in one process, from the payoffs as written.

The solver's operator, kernels and network are deliberately not used here.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import singledispatch
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpine.arrays import TINY, Floats
from mpine.errors import InputError, located, quoted
from mpine.game.boxes import Quantities
from mpine.game.by_action import in_games_order
from mpine.game.checking import checked_array
from mpine.game.model import Game
from mpine.game.sets import Sets, Simplices
from mpine.run.verify_lotteries import Judged, judged_lotteries
from mpine.run.verify_quantities import judged_quantities

_SUM_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Certificate:
    """What `verify` found. Each figure is the largest over the players.

    Attributes
    ----------
    regret, relative_regret : float
        What a best response gains: in payoff units, and over the player's payoff range.
    logit_gap : float or None
        At the tau that was given.
    largest_range : float
    regret_in_play : float
        The gain over the payoffs in play, or the relative regret if that is more. `eps` bounds it.
    violation : float or None
        In a game with constraints, the most by which one is broken.

    Examples
    --------
    >>> pennies = mpine.Game.from_bimatrix([[1, -1], [-1, 1]], [[-1, 1], [1, -1]])
    >>> mpine.verify(pennies, [[1, 0], [1, 0]])
    Certificate(regret=2.0, relative_regret=1.0, logit_gap=None, largest_range=2.0, ...)
    """

    regret: float
    relative_regret: float
    logit_gap: float | None
    largest_range: float
    regret_in_play: float | None = None
    violation: float | None = None


def _checked_strategy(given: ArrayLike, player: int, count: int) -> Floats:
    what = f"the strategy of player {player}"
    x = checked_array(given, 1, what)
    if len(x) != count:
        raise InputError(f"{what} has {len(x)} probabilities for {count} actions")
    if x.min() < 0 or abs(x.sum() - 1) > _SUM_TOLERANCE:
        raise InputError(f"{what} is no distribution: least {x.min():g}, sum {x.sum():.12g}")
    return x


def _checked_profile(game: Game, strategies: Any) -> Floats:
    """Check the strategies, and join them into one array.

    They are checked all at once, and only if that fails one by one, to name the one at fault.
    """
    if len(strategies) != game.n_players:
        raise InputError(f"{len(strategies)} strategies for a game of {game.n_players} players")
    with suppress(InputError, TypeError, ValueError):
        is_plain = set(map(type, strategies)) <= {list, tuple, np.ndarray}
        if is_plain and tuple(map(len, strategies)) == game.action_counts:
            profile = checked_array(np.concatenate(strategies), 1, "the strategies")
            sums = game.outline.actions.sum(profile)
            if profile.min() >= 0 and np.abs(sums - 1).max() <= _SUM_TOLERANCE:
                return profile
    counts = enumerate(game.action_counts)
    return np.concatenate([_checked_strategy(strategies[i], i, count) for i, count in counts])


@singledispatch
def _all_judged(sets: Sets, game: Game, rows: Any) -> Iterator[Judged]:
    """Check the strategies in `rows`, and yield the figures of all players, a group at a time."""
    raise InputError(f"verify does not know strategies of the kind {type(sets).__name__}")


@_all_judged.register
def _(sets: Simplices, game: Game, rows: Any) -> Iterator[Judged]:
    yield from judged_lotteries(game, _checked_profile(game, rows))


@_all_judged.register
def _(sets: Quantities, game: Game, rows: Any) -> Iterator[Judged]:
    with located("strategies"):
        quantities = sets.stated_in(rows, game.outline.called)
    if quantities is None:
        quantities = sets.from_strategies(_checked_profile(game, rows))
    yield judged_quantities(game, sets.intervals, quantities)


def _largest_figures(judged: Judged, tau: float | None) -> list[float]:
    """Each figure's maximum over these players, in the order of the fields of `Certificate`.

    If payoff ranges are infinite, the regret in play also stands in for the relative regret.
    """
    if judged.ranges is None:
        if tau is not None:
            raise InputError("a logit gap needs actions, and so finite bounds; leave tau out")
        in_play = float(judged.in_play.max())
        return [float(judged.regrets.max()), in_play, 0.0, math.inf, in_play]
    ranges = np.where(judged.ranges == 0, 1, np.maximum(judged.ranges, TINY))
    relative, gaps = judged.regrets / ranges, np.zeros(1)
    if tau is not None:
        # exp(-800) is already 0, and the cap keeps the division by a tiny tau from overflowing.
        response = np.exp(-np.minimum(judged.shortfalls, 800 * tau) / tau)
        gaps = np.abs(judged.strategies - response / response.sum(axis=0))
    figures = judged.regrets, relative, gaps, ranges, np.maximum(judged.in_play, relative)
    return [float(each.max()) for each in figures]


def _of_continuous_game(game: Game, rows: Any, prices: ArrayLike | None) -> Certificate:
    """The certificate of a continuous game, at the decisions in `rows`.

    Such a game has no payoff range, so its largest relative error is given as both the relative
    regret and the regret in play.
    """
    from mpine.game.continuous.marginals import ContinuousPayoffs  # imports scipy
    from mpine.run.verify_continuous import judged_continuous

    assert isinstance(game.payoffs_of, ContinuousPayoffs)
    sets = game.payoffs_of.sets
    with located("strategies"):
        x = sets.stated_in(rows, game.outline.called)
    error, regret, violation = judged_continuous(game.payoffs_of, np.asarray(x), prices)
    return Certificate(
        regret, error, None, math.inf, error, violation if sets.has_constraints else None
    )


def verify(
    game: Game,
    strategies: Sequence[ArrayLike],
    tau: float | None = None,
    prices: ArrayLike | None = None,
) -> Certificate:
    """Recompute the regret of any strategies, without the solver. Not collective.

    Parameters
    ----------
    game : Game
    strategies : list of arrays
        For each player, a probability for each of its actions; or else its quantities. Mappings,
        series and frames are read by their labels.
    tau : float, optional
        With it, the certificate also has the logit gap.
    prices : array, optional
        One for each constraint. Without them, it finds those that suit the strategies best.

    Examples
    --------
    >>> game = mpine.family("intersection")
    >>> mpine.verify(game, [[1, 0], [0, 1]]).regret
    0.0
    """
    if tau is not None and not (isinstance(tau, Real) and tau > 0):
        raise InputError(f"tau must be a number above 0, not {quoted(tau)}")
    if not hasattr(strategies, "__len__"):
        raise InputError(f"strategies must have one for each player, not {quoted(strategies)}")
    with located("strategies"):
        rows = in_games_order(strategies, game.outline)
    if game.outline.is_continuous:
        if tau is not None:
            raise InputError("a logit gap needs actions, and this game has none; leave tau out")
        return _of_continuous_game(game, rows, prices)
    if prices is not None:
        raise InputError("this game has no constraints, and so no prices")
    parts = [_largest_figures(each, tau) for each in _all_judged(game.outline.sets, game, rows)]
    regret, relative, gap, largest_range, in_play = np.max(parts, axis=0).tolist()
    return Certificate(regret, relative, None if tau is None else gap, largest_range, in_play)
