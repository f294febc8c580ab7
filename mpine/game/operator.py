"""The operator of a game over lotteries, which is also its own certifier.

Each kind of payoff is a subclass. The numbers lie in one array, so that a round needs no loop over
the players.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from mpine import kernels
from mpine.arrays import TINY, Floats, Ints, Lists, Segments
from mpine.game.hosted import HostedPayoffs, places_of_matrices
from mpine.game.interfaces import Certifier, Operator, WholeGame
from mpine.game.model import Game
from mpine.game.ordinary_range import OrdinaryRange, ordinary_range_of
from mpine.kernels.blocks import TIE, Blocks, Layout, Regrets, centre_one
from mpine.limits import require_memory

_LEAST_TIE, _MOST_TIE = 1e-13, 5e-10  # of the ordinary range


class PayoffOperator(Operator):
    """Some players' payoffs, less the terms that their own actions cannot change.

    A *profile* has an entry for every action of the game; only those that these players' payoffs
    depend on are read. Other vectors cover these players' actions, which are `rows` of a profile.
    A `hosted_index` is a player's position among the players that this rank hosts. `near` is the
    same operator for profiles of only the `known` players, so that a rank pays for its own part
    alone.

    `values` applies the operator, `products` is the kernel that also applies its transpose, and
    `ranges`, `ordinary_ranges` (the ranges with outliers left out) and `deviations` are its scales.

    The payoffs are *centred*: each column has its entry nearest 0, its *offset*, subtracted.
    Subtracting the mean instead would let one huge payoff cost the others their digits.

    `with_outliers` lists the hosted indices of the players whose largest payoffs stand so far apart
    from the rest that a solver may cap them.
    """

    def __init__(
        self,
        game: Game,
        hosted: HostedPayoffs,
        memory_limit: int | None = None,
        report: Callable[[str], None] | None = None,
    ) -> None:
        """Write the `hosted` payoffs into `data`, hash them, and then centre them.

        `memory_limit` is in bytes, and `report` is given lines of progress. `_widths` has the
        number of columns in each hosted player's matrix.
        """
        hosted = self._taken_from(game, hosted)
        super().__init__(game.outline.actions, hosted)
        players = self.players
        sizes, faced = self._blocks_faced(game.action_counts)
        self._widths = faced.by_owner.totals(sizes[faced.items])
        lengths = self.own.sizes * self._widths
        places, self.entries = places_of_matrices(self.own.sizes, self._widths)
        needed = 8 * (self.entries + int(self._widths.sum()))
        require_memory(needed, "the payoffs", memory_limit, "; more ranks divide them")
        self.layout = Layout(sizes, players, faced, places)
        self.data, self.linear = np.empty(self.entries), hosted.linear
        for done in hosted.write(self.data, places):
            if report is not None:
                report(f"setting up: loading payoffs, player {done:,} of {len(players):,}")
        self.digests = hosted.digests(self.own, self.data, places, lengths)
        self._prepare(game)

    @abstractmethod
    def _taken_from(self, game: Game, hosted: HostedPayoffs) -> HostedPayoffs:
        """The payoffs that go into `data`.

        A subclass may also set aside terms that are paid but change no regret.
        """

    @abstractmethod
    def _blocks_faced(self, counts: Sequence[int]) -> tuple[Ints, Lists]:
        """The widths that blocks can have, and which of them each hosted player's blocks have."""

    @property
    def near(self) -> Self:
        """The same operator, for profiles that cover only the `known` players."""
        return self

    @abstractmethod
    def _column_weights(self, profile: Floats) -> Floats:
        """The probabilities that multiply the stored columns at this profile."""

    @abstractmethod
    def _new_products(self) -> Blocks: ...

    @abstractmethod
    def linearised(self, profile: Floats) -> tuple[Floats, Floats]:
        """`values` and their derivative, a dense matrix that the caller must not change."""

    @abstractmethod
    def against_all_others(self, hosted_index: int) -> tuple[Floats, Floats]:
        """A matrix with a column for each profile of the other players, and the linear term.

        Only for a game in which that is how the payoffs are stored.
        """

    def _block_widths(self, hosted_index: int) -> Ints:
        """The number of columns in each block of this hosted player's matrix."""
        return self.layout.actions[self.layout.opponents[hosted_index]]

    @cached_property
    def _blocks(self) -> Blocks:
        return kernels.Blocks(self.data, self.linear, self.layout)

    @cached_property
    def products(self) -> Blocks:
        return self._new_products()

    @cached_property
    def values(self) -> Callable[[Floats], Floats]:
        """What each action earns against a profile, less a constant for each player."""
        return self.products.values

    def _copy_using(self, data: Floats, linear: Floats) -> Self:
        """A shallow copy with these payoffs and no cached kernels.

        The caller must give it the layout and the scales that go with the new numbers.
        """
        other = copy(self)
        for stale in ("_blocks", "products", "values", "_stacks", "_dense", "ties", "_near"):
            vars(other).pop(stale, None)
        other.data, other.linear = data, linear
        return other

    def terms(self, hosted_index: int) -> tuple[Floats, Floats]:
        """Views of one hosted player's Q_ik, side by side, and of its r_i."""
        height, width = self.own.sizes.item(hosted_index), self._widths.item(hosted_index)
        row, place = self.own.bounds.item(hosted_index), self.layout.places.item(hosted_index)
        matrix = self.data[place : place + height * width].reshape(height, width)
        return matrix, self.linear[row : row + height]

    def _for_centring(self) -> Blocks:
        return self._blocks

    def _prepare(self, game: Game) -> None:
        """Centre the payoffs as they were written, and find their scales."""
        found = self._for_centring().centre()
        self._offsets, self._variances = found.offsets, found.variances
        self._set_ranges(found.spans)
        ordinary_ranges = self._narrower_ranges(found.suspects) if found.suspects else {}
        self.with_outliers = [
            hosted_index
            for hosted_index, ordinary in ordinary_ranges.items()
            if ordinary.has_outliers
        ]
        if ordinary_ranges:
            self.ordinary_ranges = self.ranges.copy()
            self.ordinary_ranges[list(ordinary_ranges)] = [
                ordinary.size for ordinary in ordinary_ranges.values()
            ]
            self.ordinary_ranges = self.ordinary_ranges.clip(TINY, self.ranges)

    def _narrower_ranges(self, suspects: list[int]) -> dict[int, OrdinaryRange]:
        """The ordinary ranges of those `suspects` for whom it is not just the payoff range.

        The suspects are the hosted players whom centring marked for this closer look.
        """
        # A player has an offset for each column and one for r_i. They are added back, since the
        # ordinary range depends on the payoffs' own sizes as well as on their differences.
        ordinary_ranges, by_player = {}, Segments(self._widths + 1)
        for hosted_index in suspects:
            (matrix, linear), sizes = self.terms(hosted_index), self._block_widths(hosted_index)
            offsets = self._offsets[by_player.span(range(hosted_index, hosted_index + 1))]
            if ordinary := ordinary_range_of(
                matrix + offsets[:-1], sizes.cumsum() - sizes, linear + offsets[-1]
            ):
                ordinary_ranges[hosted_index] = ordinary
        return ordinary_ranges

    @cached_property
    def row_ranges(self) -> Floats:
        """For each hosted action, its player's payoff range."""
        return self.own.spread(self.ranges)

    @cached_property
    def ties(self) -> Floats:
        """For each player, a difference in payoff that is only round-off: 0.1 + 0.2 ties with 0.3.

        What was taken out counts too, since 1000.1 is held to fewer decimals than 0.1.
        """
        terms = self.opponents.lengths + 1
        offsets = Segments(self._widths + 1).max(np.abs(self._offsets))
        ties: Floats = (TIE * terms * offsets).clip(
            _LEAST_TIE * self.ordinary_ranges, _MOST_TIE * self.ordinary_ranges
        )
        return ties

    def capped(self, times: float, more: float = 0.0) -> Self:
        """A copy whose outliers are clipped to `times` the ordinary range, plus `more`."""
        capped = self._copy_using(self.data.copy(), self.linear.copy())
        capped.ranges, capped._variances = self.ranges.copy(), self._variances.copy()
        for hosted_index in self.with_outliers:
            cap = times * self.ordinary_ranges[hosted_index] + more
            matrix, linear = capped.terms(hosted_index)
            matrix[:], linear[:] = matrix.clip(-cap, cap), linear.clip(-cap, cap)
            sizes = self._block_widths(hosted_index)
            capped._variances[hosted_index] = centre_one(matrix.copy(), linear.copy(), sizes)[2]
            capped.ranges[hosted_index] = min(self.ranges[hosted_index], cap)
        capped.row_ranges = self.own.spread(capped.ranges)
        return capped

    def gradients(self, profile: Floats) -> Floats:
        return self.near.values(profile)

    def earned(self, profile: Floats) -> Floats:
        return self.near.expected_payoffs(profile)

    def certifier(self, whole: WholeGame) -> Certifier:
        return self.near

    def regrets(self, profile: Floats) -> Regrets:
        """The certificate at a profile."""
        return self._blocks.regrets(self._column_weights(profile), self._offsets, self.ranges)

    def logit_gap(self, decisions: Floats, values: Floats, tau: float | Floats) -> float:
        """The largest difference between a probability and its logit response."""
        exponents = np.maximum(self.own.below_max(values), -800 * tau) / tau
        return float(np.abs(decisions - self.own.normalise(np.exp(exponents))).max())

    def expected_payoffs(self, profile: Floats) -> Floats:
        """Each hosted player's expected payoff, with the offsets that centring removed put back."""
        return self.products.payoffs(profile, self._offsets)

    def deviations(self) -> Floats:
        """How much a player's actions typically differ, against opponents' random pure actions.

        With many opponents this is far below the payoff range, which is the worst case.
        """
        deviations = np.sqrt(self._variances)
        # Squares of extreme payoffs leave float64; a quarter of the range is a fair stand-in.
        return np.where((deviations > 1e-150) & (deviations < 1e150), deviations, self.ranges / 4)
