"""The payoff operator of a polymatrix game: a block Q_ik for each opponent, and r_i."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np

from mpine.arrays import Floats, Ints, Lists, Places, Segments, distinct, ranges
from mpine.game.hosted import HostedPayoffs
from mpine.game.model import Game
from mpine.game.operator import PayoffOperator
from mpine.game.own_terms import are_concave, not_concave
from mpine.game.payoffs import joint
from mpine.kernels.blocks import Blocks, Layout, Stack, stacks_of

_BLOCKS_AT_ONCE = 1 << 12


class FacedBlocks(NamedTuple):
    """Where each Q_ik of the hosted players lies in the operator's `data`."""

    by_player: Segments
    opponents: Ints
    corners: Ints  # its first entry
    strides: Ints  # from row to row


class PairwiseOperator(PayoffOperator):
    """The operator of a polymatrix game. Being linear, it also gives rows and columns of Q.

    The `known` players are the hosted ones and their opponents. `own` has the hosted players'
    blocks, and is `everyone` itself if this rank hosts all. `near` is this operator for profiles of
    only the known players.

    `_tables` is empty unless the game came from full tables with a part that no block holds,
    because the player's own action cannot change it. Expected payoffs are then taken from those
    tables.
    """

    def _taken_from(self, game: Game, hosted: HostedPayoffs) -> HostedPayoffs:
        """Keep the payoffs as they are, and set the full tables aside if the blocks lack a part.

        If the blocks are only `approximate`, answers are judged by a `TableOperator` instead.
        """
        self._tables = []
        if game.outline.needs_tables and not game.outline.approximate:
            listed = map(game.payoffs_of, hosted.players.tolist())
            self._tables = [each.whole_table(game.action_counts) for each in listed]
        return hosted

    def _prepare(self, game: Game) -> None:
        """Each Q_ii is set aside for `expected_payoffs`, and replaced by Q_ii + Q_ii'."""
        # Each entry has the hosted indices of players with equally many actions, and their Q_ii.
        self._own_terms: list[tuple[Ints, Floats]] = []
        is_own = self.opponents.items == self.opponents.by_owner.spread(self.players)
        if is_own.any():
            faced = self.faced_blocks()
            hosted_indices = self.opponents.owners()[is_own]
            corners, strides = faced.corners[is_own], faced.strides[is_own]
            for size in distinct(self.own.sizes[hosted_indices]).tolist():
                alike, steps = self.own.sizes[hosted_indices] == size, np.arange(size)
                rows = corners[alike, None] + strides[alike, None] * steps
                places = rows[:, :, None] + steps
                blocks = self.data[places]
                for player in self.players[hosted_indices[alike][~are_concave(blocks)]][:1]:
                    raise not_concave(game.outline.called(player))
                self.data[places] = blocks + blocks.transpose(0, 2, 1)
                self._own_terms.append((hosted_indices[alike], blocks))
        super()._prepare(game)

    def _blocks_faced(self, counts: Sequence[int]) -> tuple[Ints, Lists]:
        return self.everyone.sizes, self.opponents

    def _column_weights(self, profile: Floats) -> Floats:
        return profile

    def _new_products(self) -> Blocks:
        return self._blocks

    def _for_centring(self) -> Blocks:
        """A kernel over only the `known` players, since centring needs just the blocks' widths."""
        return self.products if self.own is self.everyone else self._new_near().products

    def linearised(self, profile: Floats) -> tuple[Floats, Floats]:
        return self.values(profile), self._dense

    def against_all_others(self, hosted_index: int) -> tuple[Floats, Floats]:
        """The matrix against the other player, and the linear term, in a game of two players."""
        matrix, linear = self.terms(hosted_index)
        if matrix.size == 0:
            matrix = np.zeros((len(linear), self.everyone.sizes[1 - self.players[hosted_index]]))
        return matrix, linear

    def expected_payoffs(self, profile: Floats) -> Floats:
        if not self._tables:
            earned, strategies = super().expected_payoffs(profile), profile[self.rows]
            for hosted_indices, blocks in self._own_terms:  # the values count these twice
                split = strategies[self.own.indices(hosted_indices)].reshape(
                    len(hosted_indices), -1
                )
                earned[hosted_indices] -= np.einsum("pj,pjl,pl->p", split, blocks, split)
            return earned
        x = self.everyone.split(profile)
        pairs = zip(self.players.tolist(), self._tables, strict=True)
        return np.array([table.ravel() @ joint([x[i], *x[:i], *x[i + 1 :]]) for i, table in pairs])

    @property
    def near(self) -> Self:
        return self if self.own is self.everyone else self._near or self

    @cached_property
    def _near(self) -> Self | None:
        """The copy behind `near`, or None if all players are known and no copy is needed."""
        return None if len(self.known) == len(self.everyone) else self._new_near()

    def _new_near(self) -> Self:
        near = self._copy_using(self.data, self.linear)
        near._renumber(self.players, self.opponents, self.layout.places, self.known)
        return near

    def _renumber(self, players: Ints, opponents: Lists, places: Ints, known: Ints | None) -> None:
        """Lay a copy out for these players, with profiles that cover only the `known` ones."""
        if known is not None:
            self.everyone = Segments(self.everyone.sizes[known])
            players = np.searchsorted(known, players)
            opponents = Lists(opponents.lengths, np.searchsorted(known, opponents.items))
        self.players, self.opponents, self.rows = players, opponents, self.everyone.places(players)
        vars(self).pop("known", None)
        self.layout = Layout(self.everyone.sizes, players, opponents, places)

    def of_player(self, player: int, known: Ints | None = None) -> PairwiseOperator:
        """One of the hosted players alone, on the same arrays.

        Its profiles cover only the `known` players, if they are given: itself and its opponents at
        least, in rising order.
        """
        mine = np.searchsorted(self.players, [player])
        matrix, linear = self.terms(mine.item())
        alone = self._copy_using(matrix.ravel(), linear)
        alone.own, alone._widths = Segments(self.own.sizes[mine]), self._widths[mine]
        alone.ranges, alone.ordinary_ranges = self.ranges[mine], self.ordinary_ranges[mine]
        alone.row_ranges = alone.own.spread(alone.ranges)
        alone._renumber(self.players[mine], self.opponents.taken(mine), np.zeros_like(mine), known)
        return alone

    def shares_of_variance(self) -> Floats:
        """For each hosted player and opponent, the fraction of the player's variance in that block.

        A block's variance is that of its entries about their column's mean. It is divided by the
        square of the player's `deviations`. Blocks lie in `data` with their first entry at a
        *corner*, and their rows a *stride* apart.
        """
        by_player, opponents, corners, strides = self.faced_blocks()
        heights, widths = by_player.spread(self.own.sizes), self.everyone.sizes[opponents]
        gains, squares = by_player.spread(1 / self.deviations()), np.zeros(len(opponents))
        for first in range(0, len(opponents), _BLOCKS_AT_ONCE):
            some = slice(first, first + _BLOCKS_AT_ONCE)
            rows = Segments(heights[some])
            down = np.arange(rows.total) - rows.spread(rows.starts)
            starts = rows.spread(corners[some]) + down * rows.spread(strides[some])
            cells = Segments(heights[some] * widths[some])
            entries = self.data[ranges(starts, rows.spread(widths[some]))] * cells.spread(
                gains[some]
            )
            columns = Segments(widths[some])
            sums = np.bincount(
                ranges(rows.spread(columns.starts), rows.spread(widths[some])), entries
            )
            of_means = columns.sum(sums.astype(float) ** 2) / heights[some]
            squares[some] = (cells.sum(entries**2) - of_means) / cells.sizes
        return squares

    def faced_blocks(self) -> FacedBlocks:
        """Where each Q_ik lies in `data`, in the order of `opponents.items`.

        Its entry (j, l) is at `corner + j * stride + l`. A player's blocks lie side by side, so the
        stride is the width of its whole matrix.
        """
        by_player, opponents = self.opponents.by_owner, self.opponents.items
        ends = Segments(self.everyone.sizes[opponents]).bounds
        corners = by_player.spread(self.layout.places - ends[by_player.starts]) + ends[:-1]
        return FacedBlocks(by_player, opponents, corners, by_player.spread(self._widths))

    @cached_property
    def _stacks(self) -> list[Stack]:
        return stacks_of(self.data, self.layout)

    @cached_property
    def _dense(self) -> Floats:
        return self.dense_rows(np.arange(self.own.total))

    def dense_rows(self, actions: Ints, columns: Ints | None = None) -> Floats:
        """The rows of Q for these of the rank's actions, in all columns or in the given ones."""
        width = self.everyone.total if columns is None else len(columns)
        rows = np.zeros((len(actions), width + 1))  # what is not wanted lands in a spare column
        places = np.full(self.everyone.total, width)
        places[slice(None) if columns is None else columns] = np.arange(width)
        player = np.searchsorted(self.own.bounds, actions, "right") - 1
        # A stack holds the matrices of one shape. `slots` is where each action's player would be in
        # it, and `chosen` are the actions whose player is really there.
        for stack in self._stacks:
            slots = np.searchsorted(stack.hosted_indices, player).clip(
                max=len(stack.hosted_indices) - 1
            )
            chosen = np.flatnonzero(stack.hosted_indices[slots] == player)
            entries = stack.matrices[slots[chosen], (actions - self.own.starts[player])[chosen]]
            rows[chosen[:, None], places[stack.columns[slots[chosen]]]] = entries
        return rows[:, :width]

    def scaled_columns(self) -> tuple[Floats, Floats]:
        """Q transposed and dense, and r, in units of each player's range."""
        return self.products.columns(self.row_ranges), self.linear / self.row_ranges


class PairwisePayoffs(Protocol):
    """What pivoting needs: a `PairwiseOperator` has it, and so has a part of a game."""

    everyone: Segments
    own: Segments
    rows: Places
    entries: int

    @property
    def row_ranges(self) -> Floats: ...
    @property
    def values(self) -> Callable[[Floats], Floats]: ...
    def scaled_columns(self) -> tuple[Floats, Floats]: ...
    def dense_rows(self, actions: Ints) -> Floats: ...
    def deviations(self) -> Floats: ...
