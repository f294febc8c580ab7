"""A second opinion on a result: its regret again, in one process, by plain loops over blocks.

The solver's stacked arrays and network are deliberately not used here.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mpine.arrays import TINY, Floats
from mpine.errors import InputError, located
from mpine.game.by_action import as_strategies
from mpine.game.floor import floor_of
from mpine.game.model import Game
from mpine.game.own_terms import require_concave
from mpine.game.payoffs import JointPayoffs, checked_array
from mpine.game.quantities import HostedQuantities
from mpine.game.quantity_operator import typical_size
from mpine.kernels.blocks import TIE

_SUM_TOLERANCE = 1e-9
_MOST_PASSES = 4
# Each term of a player's payoff: a block, and the probabilities of its columns.
_Terms = list[tuple[Floats, Floats]]
# A player's shortfalls, its payoff range, and its regret in play if that may be more.
_Judged = tuple[Floats, float, float]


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
        The gain over the payoffs in play. It is at least the relative regret, and `eps` bounds it.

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


def _centred(values: Floats) -> Floats:
    differences = values - values[0]
    centred: Floats = differences - differences.mean(axis=0)
    return centred


def _checked_strategies(game: Game, strategies: Sequence[ArrayLike]) -> list[Floats]:
    with located("strategies"):
        strategies = as_strategies(strategies, game.outline)
    if len(strategies) != game.n_players:
        raise InputError(f"{len(strategies)} strategies for a game of {game.n_players} players")
    checked = []
    for player, count in enumerate(game.action_counts):
        what = f"the strategy of player {player}"
        x = checked_array(strategies[player], 1, what)
        if len(x) != count:
            raise InputError(f"{what} has {len(x)} probabilities for {count} actions")
        if x.min() < 0 or abs(x.sum() - 1) > _SUM_TOLERANCE:
            raise InputError(f"{what} is no distribution: least {x.min():g}, sum {x.sum():.12g}")
        checked.append(x)
    return checked


def _payoff_range(terms: _Terms) -> float:
    centred = [_centred(block) for block, _ in terms]
    highest = np.sum([block.max(axis=1) for block in centred], axis=0)
    lowest = np.sum([block.min(axis=1) for block in centred], axis=0)
    return max(float(highest.max() - lowest.min()) or 1.0, TINY)


def _shortfalls(terms: _Terms) -> Floats:
    """How much less each action earns than the best.

    Payoffs are taken against the best action's, so that no other's huge ones cost them digits.
    """
    best = 0
    for _ in range(_MOST_PASSES):
        gains: Floats = np.sum([(block - block[best]) @ y for block, y in terms], axis=0)
        if gains.max() <= 0:
            break
        best = int(gains.argmax())
    shortfalls: Floats = gains.max() - gains
    return shortfalls


def _floor(terms: _Terms) -> float | None:
    *blocks, linear = (block for block, _ in terms)
    ends = np.cumsum([0, *(block.shape[1] for block in blocks)])
    floor = floor_of(np.column_stack((*blocks, linear))[:, :-1], ends[:-1], linear[:, 0])
    return None if floor is None else max(floor.size, TINY)


def _regret_in_play(terms: _Terms, x: Floats, floor: float, payoff_range: float) -> float:
    gains, stakes = np.zeros((2, len(x)))
    for block, y in terms:
        changes = block - block[x.argmax()]
        changes -= x @ changes
        nearest_zero = np.take_along_axis(block, np.abs(block).argmin(axis=0)[None], 0)
        ties = np.minimum(np.abs(changes), TIE * np.abs(block - nearest_zero))
        gains, stakes = gains + (changes - ties) @ y, stakes + np.abs(changes) @ y
    return float((gains / np.minimum(np.maximum(stakes, floor), payoff_range)).max())


def _judged_players(game: Game, profile: list[Floats]) -> Iterator[_Judged]:
    for player, x in enumerate(profile):
        payoffs = game.payoffs_of(player)
        if game.outline.approximate:
            payoffs = JointPayoffs.of(player, payoffs.whole_table(game.action_counts))
        terms = payoffs.terms(game.action_counts, profile)
        if player in payoffs.opponents:
            require_concave(payoffs, player, game.outline)
            own = payoffs.opponents.tolist().index(player)
            terms[own] = terms[own][0] + terms[own][0].T, x
        terms.append((payoffs.linear[:, None], np.ones(1)))
        payoff_range, floor = _payoff_range(terms), _floor(terms)
        in_play = 0.0 if floor is None else _regret_in_play(terms, x, floor, payoff_range)
        yield _shortfalls(terms), payoff_range, in_play


def _judged_quantities(game: Game, profile: list[Floats]) -> Iterator[_Judged]:
    """`game/quantity_operator.py` says what the payoffs in play are."""
    intervals = game.outline.intervals
    assert intervals is not None
    listed = list(map(game.payoffs_of, range(game.n_players)))
    HostedQuantities.of(np.arange(game.n_players), listed, intervals).require_sound(game.outline)
    rows = [(each.linear.item(0), each.matrix()[0], each.opponents) for each in listed]
    natural = [abs(h) / float(np.abs(slopes).sum()) for h, slopes, _ in rows if slopes.any()]
    q, widths = intervals.quantities(np.concatenate(profile)), intervals.widths
    lengths = np.minimum(widths, typical_size(np.array(natural), intervals))
    for i, (h, slopes, others) in enumerate(rows):
        marginal = h - slopes @ q[others]
        at_ends = slopes * intervals.lower[others], slopes * intervals.upper[others]
        steepest = max(h - np.minimum(*at_ends).sum(), np.maximum(*at_ends).sum() - h)
        payoff_range = max(widths[i] * steepest or 1.0, TINY)
        room = widths[i] * profile[i][0 if marginal > 0 else 1]
        stakes = room * (abs(h) + np.abs(slopes) @ np.abs(q[others]))
        floor = lengths[i] * (abs(h) + np.abs(slopes) @ lengths[others])
        in_play = room * abs(marginal) / min(max(stakes, floor, TINY), payoff_range)
        shortfalls = widths[i] * np.maximum([marginal, -marginal], 0)
        yield shortfalls, float(payoff_range), float(in_play)


def verify(game: Game, strategies: Sequence[ArrayLike], tau: float | None = None) -> Certificate:
    """Recompute the regret of any strategies, without the solver. Not collective.

    Parameters
    ----------
    game : Game
    strategies : list of arrays
        For each player, a probability for each of its actions; or else its quantity. Mappings,
        series and frames are read by their labels.
    tau : float, optional
        With it, the certificate also has the logit gap.

    Examples
    --------
    >>> game = mpine.family("intersection")
    >>> mpine.verify(game, [[1, 0], [0, 1]]).regret
    0.0
    """
    profile = _checked_strategies(game, strategies)
    judge = _judged_players if game.outline.intervals is None else _judged_quantities
    regret = relative = gap = largest_range = in_play = 0.0
    for x, (shortfall, payoff_range, its_in_play) in zip(
        profile, judge(game, profile), strict=True
    ):
        gain = float(x @ shortfall)
        regret, relative = max(regret, gain), max(relative, gain / payoff_range)
        largest_range, in_play = max(largest_range, payoff_range), max(in_play, its_in_play)
        if tau is not None:
            response = np.exp(-np.minimum(shortfall, 800 * tau) / tau)
            gap = max(gap, float(np.abs(x - response / response.sum()).max()))
    return Certificate(
        regret,
        relative,
        None if tau is None else gap,
        largest_range,
        max(relative, in_play),
    )
