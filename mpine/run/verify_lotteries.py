"""`verify` in a finite game. It uses none of the solver's operator or kernels.

An action's *stake* is the expected absolute change in payoff if it replaces the player's likeliest
action. A game is `approximate` if its pairwise terms only approximate its full tables, which are
then used instead.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats, Ints, Lists, Segments, distinct
from mpine.game.hosted import Written
from mpine.game.model import Game
from mpine.game.own_terms import are_concave, not_concave
from mpine.game.payoffs import joint
from mpine.kernels.blocks import DUST, FULLY_PLAYED, GAP_OVER_DUST, TIE


class _Columns(NamedTuple):
    """The payoffs of players who have equally many actions, side by side.

    A player's linear term is its last block: one column, of probability 1.
    """

    players: Ints
    payoffs: Floats  # a row for each own action, and a column for each opposing one
    probabilities: Floats  # of each column
    blocks: Segments  # of columns
    blocks_by_player: Segments


class Judged(NamedTuple):
    """Some players' figures. In a matrix, rows are actions and columns are players."""

    strategies: Floats
    shortfalls: Floats  # how much less each action earns than the best one
    regrets: Floats
    ranges: Floats | None  # None if they are infinite
    in_play: Floats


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

    `batch.data` holds each player's matrix [Q_ik for each opponent k] in row-major order, from its
    entry of `batch.places`, with its entry of `batch.widths` columns. These matrices are set side
    by side, and each is followed by r_i as one more block, a column of probability 1.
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


def _judged(columns: _Columns, actions: Segments, profile: Floats) -> Judged:
    """Compute the figures of the players in `columns`, as docs/theory/certificate.md defines.

    A switch of action that gains g has the figure g / (2 S - g), at most 1. Its payoffs in play, S,
    are the largest of its own stake, the stakes of the actions that are played (scaled down where
    the probability is under `FULLY_PLAYED`), and the player's least stake. The likeliest action's
    own payoff counts towards that least stake, in case every other action is a huge penalty.
    """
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

    # The payoff range leaves out each column's mean, which the player's action cannot change.
    changes -= changes.mean(axis=0)
    highest = blocks_by_player.sum(blocks.max(changes)).max(axis=0)
    lowest = blocks_by_player.sum(blocks.min(changes)).min(axis=0)
    return Judged(x, shortfalls, (x * shortfalls).sum(axis=0), highest - lowest, in_play)


def judged_lotteries(game: Game, profile: Floats) -> Iterator[Judged]:
    """Yield the figures of all players at `profile`, a group of players at a time."""
    for columns in _all_columns(game, profile):
        yield _judged(columns, game.outline.actions, profile)
