"""How the hosted players' estimates lie in an array: a *block* for each player who is estimated.

Estimates of everyone make a matrix with a row for each. Local estimates differ in length, and lie
end to end in a matrix of one row. Either way `blocks` divides the last axis, so that whatever works
block by block needs no more. What works estimate by estimate goes through the methods here.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from mpine import kernels
from mpine.arrays import Floats, Ints, Lists, Places, Segments, distinct
from mpine.game.operator import PayoffOperator
from mpine.game.pairwise_operator import PairwiseOperator
from mpine.kernels.blocks import Layout
from mpine.network.holdings import Holdings


class Columns(ABC):
    holdings: Holdings
    shape: tuple[int, int]
    blocks: Segments  # without those of width 0

    def __init__(self, holdings: Holdings, widths: Ints, hosted: Ints) -> None:
        self.holdings, self.widths, self.hosted = holdings, widths, hosted
        self.by_player = Segments(holdings.rows[hosted])  # each hosted player's estimates
        self.owners: Ints = self.by_player.spread(hosted)  # the player who keeps each estimate
        # For each estimate, its owner's position among the players that this rank hosts.
        self.hosted_indices: Ints = self.by_player.spread(np.arange(len(hosted)))
        self.estimates = Segments(holdings.row_widths[self.owners])  # along the flattened array

    def among_all_estimates(self) -> Places:
        """Where the array's numbers would lie if one rank hosted everyone."""
        return Segments(self.holdings.rows * self.holdings.row_widths).places(self.hosted)

    @abstractmethod
    def with_widths(self, widths: Ints) -> Columns:
        """Return the layout of the same estimates, with `widths[k]` numbers in player k's block."""

    @abstractmethod
    def own_columns(self) -> Ints:
        """For each estimate, where its owner's block begins in it."""

    @abstractmethod
    def taken_from(self, whole: Floats) -> Floats:
        """Return an array of estimates, taken from rows that have every column of the game.

        `whole` is one such row for all estimates, or a row for each.
        """

    @abstractmethod
    def filled_by(self, numbers_at: Callable[[Places], Floats]) -> Floats:
        """Return an array of estimates whose numbers `numbers_at` gives, by column of the game.

        The function is asked only for the columns that the estimates have.
        """

    @abstractmethod
    def payoff_rows(self, payoffs: PairwiseOperator, actions: Ints) -> Floats:
        """For each estimate, the row of Q of one of its owner's actions."""

    @abstractmethod
    def sum_over_blocks(self, by_block: Floats) -> Floats:
        """Return each estimate's sum of `by_block`, which has a number for each block."""

    @abstractmethod
    def dot(self, first: Floats, second: Floats) -> Floats:
        """Return the dot product of two arrays of estimates, estimate by estimate."""

    @abstractmethod
    def spread(self, by_estimate: Floats) -> Floats:
        """Reshape or repeat a number for each estimate, so that it broadcasts against the array."""

    @abstractmethod
    def padding(self, estimates: Ints) -> Callable[[Floats], Floats]:
        """Return a function that picks these estimates from an array, zero-padded to one length."""


def columns_of(local: Lists | None, widths: Ints, counts: Ints, hosted: Ints) -> Columns:
    """Return the layout of the hosted players' estimates.

    `counts` is how many estimates each player keeps. `local` lists whom each player estimates, and
    is None if everyone estimates everyone.
    """
    if local is None:
        return OfEveryone(widths, counts, hosted)
    return OfNeighbours(Holdings(local, widths, counts, hosted), hosted)


class OfEveryone(Columns):
    """The layout in which every estimate covers all players, and is a row of a matrix."""

    def __init__(self, widths: Ints, counts: Ints, hosted: Ints) -> None:
        super().__init__(Holdings.whole(int(widths.sum()), counts), widths, hosted)
        self.blocks = Segments(widths[widths > 0])
        self.shape = self.by_player.total, self.blocks.total

    def with_widths(self, widths: Ints) -> Columns:
        return OfEveryone(widths, self.holdings.rows, self.hosted)

    def own_columns(self) -> Ints:
        return Segments(self.widths).starts[self.owners]

    def taken_from(self, whole: Floats) -> Floats:
        return np.broadcast_to(whole, self.shape)

    def filled_by(self, numbers_at: Callable[[Places], Floats]) -> Floats:
        return self.taken_from(numbers_at(slice(0, self.blocks.total)))

    def payoff_rows(self, payoffs: PairwiseOperator, actions: Ints) -> Floats:
        return payoffs.dense_rows(actions)

    def sum_over_blocks(self, by_block: Floats) -> Floats:
        sums: Floats = by_block.sum(axis=1)
        return sums

    def dot(self, first: Floats, second: Floats) -> Floats:
        products: Floats = np.vecdot(first, second)
        return products

    def spread(self, by_estimate: Floats) -> Floats:
        return by_estimate[:, None]

    def padding(self, estimates: Ints) -> Callable[[Floats], Floats]:
        return lambda array: array[estimates]


class OfNeighbours(Columns):
    """The layout of local estimates. A *copy* is one player's block for a player it estimates."""

    def __init__(self, holdings: Holdings, hosted: Ints) -> None:
        """Lay out one block for each copy in each hosted estimate, except copies of width 0.

        `copies` has each block's number in `holdings`, so a number recurs if its holder keeps
        several estimates.
        """
        super().__init__(holdings, holdings.widths, hosted)
        copies = holdings.by_holder.indices(self.owners)
        estimates = np.arange(len(self.owners)).repeat(holdings.by_holder.sizes[self.owners])
        kept = holdings.sizes[copies] > 0
        self.copies, self._estimate_of_block = copies[kept], estimates[kept]
        self.blocks = Segments(holdings.sizes[self.copies])
        self.shape = 1, self.blocks.total

    @property
    def of_the_game(self) -> Ints:
        """For each number, its column among those of the whole game."""
        return Segments(self.widths).indices(self.holdings.subjects[self.copies])

    @cached_property
    def _estimate_of_number(self) -> Ints:
        return self.blocks.spread(self._estimate_of_block)

    def with_widths(self, widths: Ints) -> Columns:
        return columns_of(self.holdings.held, widths, self.holdings.rows, self.hosted)

    def own_columns(self) -> Ints:
        return self.holdings.columns[self.holdings.copy_of(self.owners, self.owners)]

    def taken_from(self, whole: Floats) -> Floats:
        if whole.ndim == 1:
            return whole[self.of_the_game][None]
        return whole[self._estimate_of_number, self.of_the_game][None]

    def filled_by(self, numbers_at: Callable[[Places], Floats]) -> Floats:
        subjects = self.holdings.subjects[self.copies]
        known = distinct(subjects)
        numbers = numbers_at(Segments(self.widths).places(known))
        return numbers[Segments(self.widths[known]).indices(np.searchsorted(known, subjects))][None]

    def among_all_columns(self, array: Floats) -> Floats:
        """A row for each estimate, with NaN for the players whom it does not estimate."""
        whole = np.full((len(self.owners), int(self.widths.sum())), np.nan)
        whole[self._estimate_of_number, self.of_the_game] = array[0]
        return whole

    def blocks_facing_copies(self, payoffs: PayoffOperator) -> kernels.Blocks:
        """The payoffs, laid out for a profile of the hosted players and then their copies.

        Each player's opponents are its own copies of them. It must keep just one estimate.
        """
        assert isinstance(payoffs, PairwiseOperator)
        lists, count = payoffs.opponents, len(self.hosted)
        faced = self.holdings.copy_of(lists.by_owner.spread(self.hosted), lists.items)
        opponents = Lists(lists.lengths, count + np.searchsorted(self.copies, faced))
        sizes = np.concatenate((payoffs.own.sizes, self.blocks.sizes))
        layout = Layout(sizes, np.arange(count), opponents, payoffs.layout.places)
        return kernels.Blocks(payoffs.data, payoffs.linear, layout)

    def payoff_rows(self, payoffs: PairwiseOperator, actions: Ints) -> Floats:
        """Return, laid out like the estimates, the row of Q of each one's entry of `actions`.

        `actions` are numbered among the hosted actions. The row of each block Q_ik is copied from
        `payoffs.data` to where the estimate keeps its copy of k. Copies of other players get 0.
        """
        faced, hosted_indices = payoffs.faced_blocks(), self.hosted_indices
        blocks = faced.by_player.indices(hosted_indices)
        estimates = np.arange(len(hosted_indices)).repeat(faced.by_player.sizes[hosted_indices])
        copies = self.holdings.copy_of(self.owners[estimates], faced.opponents[blocks])
        rows_down = (actions - payoffs.own.starts[hosted_indices])[estimates]
        rows = np.zeros(self.shape)
        kernels.copy_runs(
            payoffs.data,
            faced.corners[blocks] + rows_down * faced.strides[blocks],
            rows[0],
            self.estimates.starts[estimates] + self.holdings.columns[copies],
            self.holdings.sizes[copies],
        )
        return rows

    def sum_over_blocks(self, by_block: Floats) -> Floats:
        return np.bincount(self._estimate_of_block, by_block[0], len(self.owners)).astype(float)

    def dot(self, first: Floats, second: Floats) -> Floats:
        return self.sum_over_blocks(self.blocks.sum(first * second))

    def spread(self, by_estimate: Floats) -> Floats:
        return self.estimates.spread(by_estimate)

    def padding(self, estimates: Ints) -> Callable[[Floats], Floats]:
        """Return a function that picks these estimates from an array, zero-padded to one length."""
        lengths = self.estimates.sizes[estimates][..., None]
        columns = np.arange(lengths.max())
        is_real = columns < lengths
        places = np.where(is_real, self.estimates.starts[estimates][..., None] + columns, 0)
        return lambda array: np.where(is_real, array.take(places), 0)
