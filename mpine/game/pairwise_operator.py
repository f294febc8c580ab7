"""The payoff operator of a polymatrix game: a block Q_ik for each opponent, and r_i."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from mpine import kernels
from mpine.arrays import Floats, Ints, Segments
from mpine.game.model import Game
from mpine.game.operator import PayoffOperator
from mpine.game.payoffs import PlayerPayoffs, joint
from mpine.kernels.blocks import Blocks, Layout


class FacedBlocks(NamedTuple):
    """Where each Q_ik of the hosted players lies in the operator's `data`."""

    by_member: Segments
    opponents: Ints
    corners: Ints  # its first entry
    strides: Ints  # from row to row


class PairwiseOperator(PayoffOperator):
    """It is linear in the profile, so it also gives rows and columns of Q."""

    def _keep_what_blocks_lack(self, game: Game, payoffs: list[PlayerPayoffs]) -> None:
        self._tables = []
        if game.outline.needs_tables and not game.outline.approximate:
            self._tables = [each.whole_table(game.action_counts) for each in payoffs]

    def _blocks_faced(self, counts: Sequence[int]) -> tuple[Ints, list[Ints]]:
        return self.everyone.sizes, self.opponents

    def _column_weights(self, profile: Floats) -> Floats:
        return profile

    def _new_products(self) -> Blocks:
        return kernels.Blocks(self.data, self.linear, self.layout)

    def linearised(self, profile: Floats) -> tuple[Floats, Floats]:
        return self.values(profile), self._dense

    def against_all_others(self, member: int) -> tuple[Floats, Floats]:
        """In a game of two players."""
        matrix, linear = self.terms(member)
        if matrix.size == 0:
            matrix = np.zeros((len(linear), self.everyone.sizes[1 - self.players[member]]))
        return matrix, linear

    def expected_payoffs(self, profile: Floats) -> Floats:
        if not self._tables:
            return super().expected_payoffs(profile)
        x = self.everyone.split(profile)
        pairs = zip(self.players, self._tables, strict=True)
        return np.array([table.ravel() @ joint([x[i], *x[:i], *x[i + 1 :]]) for i, table in pairs])

    def of_player(self, player: int, known: Ints | None = None) -> PairwiseOperator:
        """One of the hosted players alone, on the same arrays.

        Its profiles cover only the `known` players, if they are given: itself and its opponents at
        least, in rising order.
        """
        member = player - self.players.start
        matrix, linear = self.terms(member)
        alone, mine = self._copy_using(matrix.ravel(), linear), slice(member, member + 1)
        alone.opponents = self.opponents[mine]
        if known is not None:
            alone.everyone = Segments(self.everyone.sizes[known])
            alone.opponents = [np.searchsorted(known, self.opponents[member])]
            player = int(np.searchsorted(known, player))
        alone.players, alone.own = range(player, player + 1), Segments(self.own.sizes[mine])
        alone.rows, alone._widths = alone.everyone.span(alone.players), self._widths[mine]
        alone.layout = Layout(alone.everyone.sizes, player, alone.opponents, [0])
        alone.ranges, alone.floors = self.ranges[mine], self.floors[mine]
        alone.row_ranges = alone.own.spread(alone.ranges)
        alone._make_products()
        return alone

    def faced_blocks(self) -> FacedBlocks:
        by_member = Segments([len(each) for each in self.opponents])
        opponents = np.concatenate(self.opponents)
        ends = Segments(self.everyone.sizes[opponents]).bounds
        firsts, widths = ends[by_member.starts], np.diff(ends[by_member.bounds])
        corners = by_member.spread(np.array(self.layout.places) - firsts) + ends[:-1]
        return FacedBlocks(by_member, opponents, corners, by_member.spread(widths))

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
        for stack in self._stacks:
            slots = np.searchsorted(stack.members, player).clip(max=len(stack.members) - 1)
            chosen = np.flatnonzero(stack.members[slots] == player)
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
    rows: slice
    entries: int

    @property
    def row_ranges(self) -> Floats: ...
    def values(self, profile: Floats) -> Floats: ...
    def scaled_columns(self) -> tuple[Floats, Floats]: ...
    def dense_rows(self, actions: Ints) -> Floats: ...
    def deviations(self) -> Floats: ...
