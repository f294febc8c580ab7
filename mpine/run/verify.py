"""A second opinion on a result: its regret again, in one process, from the payoffs as written.

The solver's operator, kernels and network are deliberately not used here.

In a game of *quantities*, each player picks a number q in an interval, and its marginal payoff is h
- H q. An action's *stake* is the expected absolute change in payoff if it replaces the player's
likeliest action. A game is `approximate` if its pairwise terms only approximate its full tables,
which are then used instead.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpine.arrays import TINY, Floats, Ints, Lists, Segments, distinct
from mpine.errors import InputError, located
from mpine.game.boxes import Intervals, Quantities
from mpine.game.by_action import in_games_order
from mpine.game.model import Game
from mpine.game.own_terms import are_concave, not_concave
from mpine.game.payoffs import Written, checked_array, joint
from mpine.game.quantities import HostedQuantities
from mpine.game.sets import Sets, Simplices
from mpine.kernels.blocks import DUST, FULLY_PLAYED, GAP_OVER_DUST, TIE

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


class _Columns(NamedTuple):
    """The payoffs of players who have equally many actions, side by side.

    A player's linear term is its last block: one column, of probability 1.
    """

    players: Ints
    payoffs: Floats  # a row for each own action, and a column for each opposing one
    probabilities: Floats  # of each column
    blocks: Segments  # of columns
    blocks_by_player: Segments


class _Judged(NamedTuple):
    """Some players' figures. In a matrix, rows are actions and columns are players."""

    strategies: Floats
    shortfalls: Floats  # how much less each action earns than the best one
    regrets: Floats
    ranges: Floats | None  # None if they are infinite
    in_play: Floats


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


def _columns_of_tables(game: Game, profile: Floats) -> Iterator[_Columns]:
    """Yield each player's full table as one block, with a column for each profile of the others."""
    x = game.outline.actions.split(profile)
    for player, count in enumerate(game.action_counts):
        table = game.payoffs_of(player).whole_table(game.action_counts).reshape(count, -1)
        probabilities = joint(x[:player] + x[player + 1 :])
        yield _Columns(
            np.array([player]), table, probabilities, Segments([table.shape[1]]), Segments([1])
        )


def _columns_of_blocks(
    game: Game, profile: Floats, batch: Written, hosted_indices: Ints
) -> _Columns:
    """Lay out the pairwise payoffs of some players of a batch, who have equally many actions.

    `hosted_indices` gives the positions of those players in the batch.
    """
    actions, hosted, widths = game.outline.actions, batch.hosted, batch.widths[hosted_indices]
    players, opponents = hosted.players[hosted_indices], hosted.opponents.taken(hosted_indices)
    rows = np.arange(actions.sizes[players[0]])[:, None]
    by_player = Segments(widths)
    first_row = by_player.spread(batch.places[hosted_indices] - by_player.starts)
    payoffs = batch.data[first_row + np.arange(by_player.total) + rows * by_player.spread(widths)]
    blocks = Segments(actions.sizes[opponents.items])
    _add_transposes(game, payoffs, blocks, players, opponents)
    linear = hosted.linear[batch.terms.starts[hosted_indices] + rows]
    ends = by_player.bounds[1:]
    return _Columns(
        players,
        np.insert(payoffs, ends, linear, axis=1),
        np.insert(profile[actions.indices(opponents.items)], ends, 1),
        Segments(np.insert(blocks.sizes, opponents.by_owner.bounds[1:], 1)),
        Segments(opponents.lengths + 1),
    )


def _add_transposes(
    game: Game, payoffs: Floats, blocks: Segments, players: Ints, opponents: Lists
) -> None:
    """Replace each own term Q_ii by Q_ii + Q_ii', its gradient, after checking it is concave."""
    is_own = opponents.items == opponents.by_owner.spread(players)
    if is_own.any():
        columns = blocks.starts[is_own][:, None] + np.arange(len(payoffs))
        own_terms = payoffs[:, columns].transpose(1, 0, 2)
        for player in opponents.items[is_own][~are_concave(own_terms)][:1]:
            raise not_concave(game.outline.called(player))
        payoffs[:, columns] += own_terms.transpose(2, 0, 1)


def _all_columns(game: Game, profile: Floats) -> Iterator[_Columns]:
    if game.outline.approximate or not game.is_polymatrix:
        yield from _columns_of_tables(game, profile)
        return
    for batch in game.written_in_batches():
        for count in distinct(batch.terms.sizes):
            hosted_indices = np.flatnonzero(batch.terms.sizes == count)
            yield _columns_of_blocks(game, profile, batch, hosted_indices)


def _stakes(changes: Floats, likeliest: Floats, weights: Floats, by_player: Segments) -> Floats:
    """Each action's *stake*: the expected absolute change in payoff from the likeliest action.

    Returns two layers: the stakes, and the stakes conditional on there being a change.
    """
    differing = (np.abs(changes) > TIE * np.abs(likeliest)) * weights
    stakes, chances = by_player.sum(np.abs(changes) * differing), by_player.sum(differing)
    if_it_differs = np.full_like(stakes, np.inf)
    np.divide(stakes, np.minimum(chances, 1), out=if_it_differs, where=stakes > 0)
    return np.stack((stakes, if_it_differs))


def _least_stakes(stakes: Floats) -> Floats:
    """Each player's least stake.

    Stakes under `DUST` are ignored as round-off if all of the player's other stakes lie far above
    them.
    """
    dust = np.where(stakes < DUST, stakes, 0).max(axis=0)
    above_dust = np.where(stakes < DUST, np.inf, stakes).min(axis=0)
    is_apart = np.isfinite(above_dust) & (above_dust >= dust * 2.0**GAP_OVER_DUST)
    least: Floats = np.where(is_apart, above_dust, stakes.min(axis=0))
    return least


def _judged(columns: _Columns, actions: Segments, profile: Floats) -> _Judged:
    """Compute the figures of the players in `columns`, as docs/theory/certificate.md defines."""
    players, payoffs, probabilities, blocks, blocks_by_player = columns
    by_player = Segments(blocks_by_player.totals(blocks.sizes))
    x = profile[actions.starts[players] + np.arange(len(payoffs))[:, None]]
    likeliest = np.take_along_axis(payoffs, by_player.spread(x.argmax(axis=0))[None], 0)
    changes = payoffs - likeliest
    values = by_player.sum(changes * probabilities)
    shortfalls = values.max(axis=0) - values

    stakes, if_it_differs = _stakes(changes, likeliest, probabilities, by_player)
    own_payoffs = _stakes(likeliest, likeliest, probabilities, by_player)[1]
    least = _least_stakes(np.concatenate((if_it_differs, own_payoffs)))
    played = (np.minimum(x / FULLY_PLAYED, 1) * stakes).max(axis=0)
    gains = np.maximum(values - (x * values).sum(axis=0), 0)
    at_stake = np.maximum(stakes, np.maximum(played, least))
    in_play = (gains / np.maximum(2 * at_stake - gains, gains)).max(axis=0)

    changes -= changes.mean(axis=0)
    highest = blocks_by_player.sum(blocks.max(changes)).max(axis=0)
    lowest = blocks_by_player.sum(blocks.min(changes)).min(axis=0)
    return _Judged(x, shortfalls, (x * shortfalls).sum(axis=0), highest - lowest, in_play)


def _judged_quantities(game: Game, intervals: Intervals, q: Floats) -> _Judged:
    """Compute the figures at the quantities `q`, as docs/theory/certificate.md defines them."""
    terms = HostedQuantities.taken_from(game.payoffs_of_players(np.arange(len(q))), intervals)
    terms.require_sound(game.outline)
    h, curvatures, (lower, upper) = terms.h, terms.own_slopes, intervals
    rows, others = terms.opponents.by_owner, terms.opponents.items
    marginal = h - rows.sum(terms.slopes * q[others])
    slope, room = np.abs(marginal), np.where(marginal > 0, upper - q, q - lower)
    is_flat = slope <= TIE * rows.sum(np.abs(terms.slopes * q[others]))
    all_slopes = rows.sum(np.abs(terms.slopes))
    matters = np.isin(np.arange(len(q)), terms.opponents.without_owners().items)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        move = np.where(slope < curvatures * room, slope / curvatures, room)  # to the best response
        regrets = move * slope - curvatures * move * move / 2
        regrets[np.isinf(move)] = np.where(is_flat, 0, np.inf)[np.isinf(move)]
        sizes = np.where(all_slopes > 0, np.abs(h) / all_slopes, 0)
        steepness = np.where(is_flat, 0, slope / (np.abs(h) + curvatures * np.abs(q)))
        scales = all_slopes * sizes[matters].max(initial=0)
        has_drift = matters & (scales > 0) & ~(is_flat & np.isfinite(room))
        drift = np.where(has_drift, (slope / scales) ** 2, 0)
        bounds = np.abs(np.where(marginal > 0, upper, lower))
        reach = np.abs(q) + np.where(bounds > 0, np.minimum(sizes, bounds), sizes)
        if not intervals.are_finite:
            reach = np.minimum(reach, upper - lower)
        remoteness = np.where(room == 0, 0, room / reach)
    in_play = np.minimum(np.maximum(steepness, drift), remoteness).clip(max=1)
    if not intervals.are_finite:
        return _Judged(q[None], np.zeros((1, len(q))), regrets, None, in_play)

    at_ends = terms.slopes * lower[others], terms.slopes * upper[others]
    steepest = np.maximum(h - rows.sum(np.minimum(*at_ends)), rows.sum(np.maximum(*at_ends)) - h)
    shortfalls = intervals.widths * np.maximum([marginal, -marginal], 0)
    x = intervals.profile(q).reshape(-1, 2).T
    x[:, intervals.widths == 0] = 0.5  # its two ends are one
    return _Judged(x, shortfalls, regrets, intervals.widths * steepest, in_play)


@singledispatch
def _all_judged(sets: Sets, game: Game, rows: Any) -> Iterator[_Judged]:
    """Check the strategies in `rows`, and yield the figures of all players, a group at a time."""
    raise InputError(f"verify does not know strategies of the kind {type(sets).__name__}")


@_all_judged.register
def _(sets: Simplices, game: Game, rows: Any) -> Iterator[_Judged]:
    profile = _checked_profile(game, rows)
    for columns in _all_columns(game, profile):
        yield _judged(columns, sets.blocks, profile)


@_all_judged.register
def _(sets: Quantities, game: Game, rows: Any) -> Iterator[_Judged]:
    with located("strategies"):
        quantities = sets.stated_in(rows, game.outline.called)
    if quantities is None:
        quantities = sets.from_strategies(_checked_profile(game, rows))
    yield _judged_quantities(game, sets.intervals, quantities)


def _largest_figures(judged: _Judged, tau: float | None) -> list[float]:
    """Each figure's maximum over these players, in the order of the fields of `Certificate`."""
    if judged.ranges is None:
        if tau is not None:
            raise InputError("a logit gap needs actions, and so finite bounds; leave tau out")
        in_play = float(judged.in_play.max())
        return [float(judged.regrets.max()), in_play, 0.0, math.inf, in_play]
    ranges = np.where(judged.ranges == 0, 1, np.maximum(judged.ranges, TINY))
    relative, gaps = judged.regrets / ranges, np.zeros(1)
    if tau is not None:
        response = np.exp(-np.minimum(judged.shortfalls, 800 * tau) / tau)
        gaps = np.abs(judged.strategies - response / response.sum(axis=0))
    figures = judged.regrets, relative, gaps, ranges, np.maximum(judged.in_play, relative)
    return [float(each.max()) for each in figures]


def _of_continuous_game(game: Game, rows: Any, prices: ArrayLike | None) -> Certificate:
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
