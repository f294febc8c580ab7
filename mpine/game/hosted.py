"""The payoffs of the players on one rank, in one array so that a round needs no loop over them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from mpine import kernels
from mpine.arrays import TINY, Floats, Ints, Segments
from mpine.game.model import Game
from mpine.game.outliers import ordinary_range
from mpine.game.payoffs import joint
from mpine.kernels.blocks import Blocks, Centring, Layout, Stack, centre_one, stacks_of
from mpine.limits import require_memory

_ROUND_OFF = np.finfo(float).eps
_PLAYERS_BETWEEN_REPORTS = 2000


class HostedGame:
    """Some consecutive players' payoffs, less the terms that their own actions cannot change.

    A *profile* has an entry for every action of the game; only those that these players' payoffs
    depend on are read. Other vectors cover these players' actions, which are `rows` of a profile.

    Each column of payoffs is held less its mean. For a player with outliers it is less the entry
    nearest 0, since a mean that holds a huge penalty would cost the others their digits.
    """

    polymatrix = True

    def __init__(
        self,
        game: Game,
        players: range,
        memory_limit: int | None = None,
        report: Callable[[str], None] | None = None,
    ) -> None:
        counts, self.players = game.action_counts, players
        self.everyone = self.own = Segments(counts)
        if len(players) < len(counts):
            self.own = Segments(self.everyone.sizes[players.start : players.stop])
        self.rows = self.everyone.span(players)
        payoffs = list(map(game.payoffs_of, players))
        self.opponents = [each.opponents for each in payoffs]
        sizes, faced = self._blocks_faced(counts)
        self._shapes = [
            (counts[player], sum(map(sizes.__getitem__, others.tolist())))
            for player, others in zip(players, faced, strict=True)
        ]
        # Only these know the terms that are not pairwise but change no regret.
        self._tables = []
        if game.outline.needs_tables and game.is_polymatrix:
            self._tables = [each.whole_table(counts) for each in payoffs]
        places, self.entries = _places(self._shapes)
        needed = 8 * (self.entries + sum(width for _, width in self._shapes))
        require_memory(needed, "the payoffs", memory_limit, "; more ranks divide them")
        self.layout = Layout(np.array(sizes), players.start, faced, places)
        self._use(np.empty(self.entries), np.empty(self.own.total))
        self.digests = []
        for member, each in enumerate(payoffs):
            if report is not None and member % _PLAYERS_BETWEEN_REPORTS == 1:
                report(f"setting up: loading payoffs, player {member:,} of {len(players):,}")
            self.digests.append(each.copy_into(*self.terms(member)))
        self._centre()

    def _blocks_faced(self, counts: Sequence[int]) -> tuple[Sequence[int], list[Ints]]:
        """The widths that blocks can have, and which of them each hosted player's blocks have."""
        return counts, self.opponents

    def _block_widths(self, member: int) -> Ints:
        return self.layout.actions[self.layout.opponents[member]]

    def _column_weights(self, profile: Floats) -> Floats:
        """The probabilities that the layout's columns refer to."""
        return profile

    def _products(self) -> Blocks:
        return kernels.Blocks(self.data, self.linear, self.layout)

    def _use(self, data: Floats, linear: Floats) -> None:
        self.data, self.linear = data, linear
        self.blocks = self._products()
        # What each action earns against a profile, less a constant for each player.
        self.values = self.blocks.values
        for stale in ("_stacks", "_dense"):
            vars(self).pop(stale, None)

    def terms(self, member: int) -> tuple[Floats, Floats]:
        """Views of the Q_ik, side by side, and of r_i, for the hosted player with this number."""
        (height, width), place = self._shapes[member], self.layout.places[member]
        row = self.own.bounds.item(member)
        matrix = self.data[place : place + height * width].reshape(height, width)
        return matrix, self.linear[row : row + height]

    def _centre(self) -> None:
        found = self.blocks.centre()
        ordinary = self._centre_suspects(found) if found.suspects else {}
        self._offsets, self._variances = found.offsets, found.variances
        self.indifferent = found.spans == 0
        self.ranges: Floats = np.maximum(found.spans + self.indifferent, TINY)
        self.ordinary_ranges, self.with_outliers = self.ranges, list(ordinary)
        if ordinary:
            self.ordinary_ranges = self.ranges.copy()
            self.ordinary_ranges[self.with_outliers] = list(ordinary.values())
            self.ordinary_ranges = self.ordinary_ranges.clip(TINY, self.ranges)

    def _centre_suspects(self, found: Centring) -> dict[int, float]:
        """Returns the ordinary ranges of those who do have outliers."""
        ordinary, offsets = {}, Segments([width + 1 for _, width in self._shapes])
        for member in found.suspects:
            (matrix, linear), sizes = (self.terms(member), self._block_widths(member))
            taken = found.offsets[offsets.span(range(member, member + 1))]
            if spread := ordinary_range(matrix, sizes.cumsum() - sizes, linear):
                ordinary[member], terms = spread, np.column_stack((matrix, linear))
                _, found.spans[member], found.variances[member] = centre_one(matrix, linear, sizes)
                taken[:] = np.take_along_axis(terms, np.abs(terms).argmin(axis=0)[None], 0)[0]
                matrix[:], linear[:] = terms[:, :-1] - taken[:-1], terms[:, -1] - taken[-1]
            else:
                taken[:], found.spans[member], found.variances[member] = centre_one(
                    matrix, linear, sizes
                )
        return ordinary

    @cached_property
    def row_ranges(self) -> Floats:
        return self.own.spread(self.ranges)

    @cached_property
    def _stacks(self) -> list[Stack]:
        return stacks_of(self.data, self.layout)

    def of_player(self, player: int) -> HostedGame:
        """One of the hosted players alone, on the same arrays."""
        member, alone = player - self.players.start, copy(self)
        (matrix, linear), mine = self.terms(member), slice(member, member + 1)
        alone.players, alone.own = range(player, player + 1), Segments(self.own.sizes[mine])
        alone.rows, alone._shapes = self.everyone.span(alone.players), self._shapes[mine]
        alone.layout = Layout(self.everyone.sizes, player, self.opponents[mine], [0])
        alone.ranges, alone.ordinary_ranges = self.ranges[mine], self.ordinary_ranges[mine]
        alone.row_ranges = alone.own.spread(alone.ranges)
        alone._use(matrix.ravel(), linear)
        return alone

    def capped(self, times: float, more: float = 0.0) -> HostedGame:
        """A stand-in whose outliers are cut to `times` the ordinary range, plus `more`."""
        capped = copy(self)
        capped._use(self.data.copy(), self.linear.copy())
        capped.ranges, capped._variances = self.ranges.copy(), self._variances.copy()
        for member in self.with_outliers:
            cap, (matrix, linear) = (
                times * self.ordinary_ranges[member] + more,
                capped.terms(member),
            )
            matrix[:], linear[:] = matrix.clip(-cap, cap), linear.clip(-cap, cap)
            sizes = self._block_widths(member)
            capped._variances[member] = centre_one(matrix.copy(), linear.copy(), sizes)[2]
            capped.ranges[member] = min(self.ranges[member], cap)
        capped.row_ranges = self.own.spread(capped.ranges)
        return capped

    def gains(self, profile: Floats) -> tuple[Floats, Floats]:
        """What switching to each action would gain, and the payoffs in play in that switch.

        Slower than `values`, but outliers cost it no digits. Round-off counts as a gain.
        """
        own, x, profile = self.own, profile[self.rows], self._column_weights(profile)
        likeliest = np.zeros(own.total)
        likeliest[own.argmax(x)] = 1
        gains = self.linear - own.spread(own.sum(likeliest * self.linear))
        gains -= own.spread(own.sum(x * gains))
        stakes = np.abs(gains)
        for _, rows, columns, matrices in self._stacks:
            changes = matrices - likeliest[rows][:, None, :] @ matrices
            changes -= x[rows][:, None, :] @ changes
            gains[rows] += np.vecdot(changes, profile[columns][:, None, :])
            stakes[rows] += np.vecdot(np.abs(changes), profile[columns][:, None, :])
        in_play = np.clip(stakes, own.spread(self.ordinary_ranges), self.row_ranges)
        return gains + _ROUND_OFF * stakes * own.spread(self.ordinary_ranges < self.ranges), in_play

    def logit_gap(self, strategies: Floats, values: Floats, tau: float | Floats) -> float:
        """The largest difference between a probability and its logit response."""
        exponents = np.maximum(self.own.below_max(values), -800 * tau) / tau
        return float(np.abs(strategies - self.own.normalise(np.exp(exponents))).max())

    def payoffs(self, profile: Floats) -> Floats:
        """Each player's expected payoff, with what was taken out put back."""
        if not self._tables:
            return self.blocks.payoffs(profile, self._offsets)
        x = self.everyone.split(profile)
        pairs = zip(self.players, self._tables, strict=True)
        return np.array([table.ravel() @ joint([x[i], *x[:i], *x[i + 1 :]]) for i, table in pairs])

    def linearised(self, profile: Floats) -> tuple[Floats, Floats]:
        """`values` and their derivative, a dense matrix that the caller must not change."""
        return self.values(profile), self._dense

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
        return self.blocks.columns(self.row_ranges), self.linear / self.row_ranges

    def deviations(self) -> Floats:
        """How much a player's actions typically differ, against opponents' random pure actions.

        With many opponents this is far below the payoff range, which is the worst case.
        """
        deviations = np.sqrt(self._variances)
        # Squares of extreme payoffs leave float64; a quarter of the range is a fair stand-in.
        return np.where((deviations > 1e-150) & (deviations < 1e150), deviations, self.ranges / 4)

    def against_the_other(self, player: int) -> tuple[Floats, Floats]:
        """In a two-player game, the player's matrix and linear term."""
        matrix, linear = self.terms(player - self.players.start)
        if matrix.size == 0:
            matrix = np.zeros((len(linear), self.everyone.sizes[1 - player]))
        return matrix, linear


def _places(shapes: list[tuple[int, int]]) -> tuple[list[int], int]:
    """Where each matrix starts, with those of one shape together; and the length of them all."""
    by_shape: dict[tuple[int, int], list[int]] = {}
    for member, shape in enumerate(shapes):
        by_shape.setdefault(shape, []).append(member)
    places, end = [0] * len(shapes), 0
    for (height, width), members in by_shape.items():
        for member in members:
            places[member], end = end, end + height * width
    return places, end
