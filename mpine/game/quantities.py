"""Games in which player i picks a number q_i in an interval, with marginal payoff (h - H q)_i.

It earns q_i (h_i - H_ii q_i / 2 - the sum of H_ik q_k over the others).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from mpine.arrays import Floats, Ints, Lists, Segments, ranges
from mpine.errors import InputError
from mpine.game.boxes import ENDS, QUANTITY, Intervals, with_infinite_ends
from mpine.game.checking import checked_array, checked_bounds
from mpine.game.hosted import BulkPayoffs, HostedPayoffs, ListedPayoffs
from mpine.game.outline import Outline, Whereabouts
from mpine.game.payoffs import PlayerPayoffs
from mpine.limits import MAX_EDGES, MAX_PAYOFF, require_at_most
from mpine.reading.labelled import Labels, labels_of

_Numbers = TypeVar("_Numbers", bound=NDArray[Any])
_TERMS = 3  # h_i and the two ends of the interval


def _blocks_at_ends(
    slopes: _Numbers, own_ends: _Numbers, ends: _Numbers, own: int
) -> list[_Numbers]:
    """The blocks Q_ik over the two ends of each interval, in floats or in fractions.

    A block has -H_ik q_i q_k at each pair of ends, and half of that for k = i. `slopes` has H_ik
    and `ends` a row (lower, upper) for each opponent k. `own` is player i's index among them, and
    `own_ends` its row.
    """
    blocks: list[Any] = [
        -np.outer(own_ends, each) * s for each, s in zip(ends, slopes, strict=True)
    ]
    blocks[own] = blocks[own] / 2
    return blocks


class QuantityPayoffs(PlayerPayoffs):
    """The payoffs of a player who picks a quantity.

    The matrix is the player's row of H, in the columns of its `opponents`, of whom it is always
    one. `linear` holds h_i and then the interval, so that these are all in the digest.
    """

    mark = b"quantity"

    @property
    def slopes(self) -> Floats:
        row: Floats = self.matrix()[0]
        return row

    def negated(self) -> PlayerPayoffs:
        return replace(super().negated(), linear=self.linear * [-1, 1, 1])

    def over_simplex(self, player: int, intervals: Intervals | None) -> PlayerPayoffs:
        """These payoffs as polymatrix terms, with the two ends of each interval as its actions.

        A lottery over the ends stands for its mean, and earns what that quantity does.
        """
        assert intervals is not None
        if not intervals.of(self.opponents).are_finite:
            raise InputError("a quantity with an infinite bound has no actions, and so no blocks")
        ends, own = np.column_stack(intervals.of(self.opponents)), self.own_place(player)
        blocks = _blocks_at_ends(self.slopes, ends[own], ends, own)
        return PlayerPayoffs.stored(self.opponents, self.linear[0] * ends[own], np.hstack(blocks))

    def for_fractions(
        self, player: int, outline: Outline, typed: Callable[[Floats], NDArray[Any]]
    ) -> tuple[dict[int, NDArray[Any]], NDArray[Any]]:
        """The blocks and r_i in fractions, because they are products that floats would round."""
        assert outline.intervals is not None
        ends = typed(np.column_stack(outline.intervals.of(self.opponents)))
        own, slopes = self.own_place(player), typed(self.slopes) * Fraction(1)
        blocks = _blocks_at_ends(slopes, ends[own], ends, own)
        linear = typed(self.linear[:1]) * ends[own]
        return dict(zip(self.opponents.tolist(), blocks, strict=True)), linear

    def own_place(self, player: int) -> int:
        return int(np.searchsorted(self.opponents, player))


class HostedQuantities(HostedPayoffs):
    """The hosted players' h and rows of H. `slopes` has those rows end to end."""

    mark = QuantityPayoffs.mark

    def __init__(
        self, players: Ints, opponents: Lists, slopes: Floats, h: Floats, intervals: Intervals
    ) -> None:
        """`intervals` has the bounds of every player in the game, hosted or not."""
        self.slopes, self.h, self.intervals = slopes, h, intervals
        self.sizes_of_slopes = np.abs(slopes)
        self.own_slopes: Floats = slopes[opponents.items == opponents.by_owner.spread(players)]
        super().__init__(players, opponents, h)

    @classmethod
    def taken_from(cls, hosted: HostedPayoffs, intervals: Intervals) -> HostedQuantities:
        """The same payoffs in this form, from a list of `QuantityPayoffs` if they are not yet."""
        if isinstance(hosted, HostedQuantities):
            return hosted
        assert isinstance(hosted, ListedPayoffs)
        slopes = np.concatenate([each.matrix()[0] for each in hosted.listed])
        h = np.array([each.linear[0] for each in hosted.listed])
        return cls(hosted.players, hosted.opponents, slopes, h, intervals)

    def require_sound(self, outline: Outline) -> None:
        """Refuse a payoff that is not concave, or that can pass `MAX_PAYOFF` at finite bounds."""
        for hosted_index in np.flatnonzero(self.own_slopes < 0)[:1]:
            raise InputError(
                f"the payoff of {outline.called(self.players[hosted_index])} is not concave in "
                f"its own quantity: its H_ii is {self.own_slopes[hosted_index]:g}, and must be "
                "0 or more"
            )
        reach = np.nan_to_num(np.abs(self.intervals), posinf=0).max(axis=0)
        with np.errstate(over="ignore", invalid="ignore"):
            margins = np.abs(self.h) + self.opponents.product(self.sizes_of_slopes, reach)
            is_sound = np.maximum(reach[self.players], 1) * margins <= MAX_PAYOFF
        for hosted_index in np.flatnonzero(~is_sound)[:1]:
            raise InputError(
                f"the payoff of {outline.called(self.players[hosted_index])} can pass "
                f"{MAX_PAYOFF:g}; narrow the intervals"
            )

    def write(self, data: Floats, places: Ints) -> Iterator[int]:
        data[ranges(places, self.opponents.lengths)] = self.slopes
        yield len(self.players)

    def digests(self, own: Segments, data: Floats, places: Ints, lengths: Ints) -> bytes:
        return self.all_digests()

    def all_digests(self) -> bytes:
        rows, terms = self.opponents.by_owner, Segments(np.full(len(self.players), _TERMS))
        linear = np.column_stack((self.h, *self.intervals.of(self.players))).ravel()
        return self._digests(terms, linear, self.slopes, rows.starts, rows.sizes)


class Quadratic(BulkPayoffs):
    """A whole game of quantities: the sparse rows of H, h, and the intervals.

    Every row stores its diagonal entry, even if that is 0.
    """

    def __init__(self, opponents: Lists, slopes: Floats, h: Floats, intervals: Intervals) -> None:
        self.opponents, self._slopes, self._h, self._intervals = opponents, slopes, h, intervals

    @classmethod
    def of_entries(
        cls, rows: Ints, columns: Ints, values: Floats, h: Floats, intervals: Intervals
    ) -> Quadratic:
        """The game whose H has these entries. Entries that have the same place add up."""
        players = len(h)
        codes = np.concatenate((rows * players + columns, np.arange(players) * (players + 1)))
        codes, places = np.unique(codes, return_inverse=True)
        slopes = np.bincount(places[: len(values)], values, len(codes)).astype(float)
        rows, columns = np.divmod(codes, players)
        kept = (slopes != 0) | (rows == columns)
        require_at_most(int(kept.sum()), 2 * MAX_EDGES, "entries of H")
        return cls(Lists(np.bincount(rows[kept]), columns[kept]), slopes[kept], h, intervals)

    @classmethod
    def of_matrix(cls, matrix: Floats, h: Floats, intervals: Intervals) -> Quadratic:
        kept = matrix != 0
        np.fill_diagonal(kept, True)
        columns = np.broadcast_to(np.arange(len(h)), kept.shape)[kept]
        return cls(Lists(kept.sum(axis=1), columns), matrix[kept], h, intervals)

    def __call__(self, player: int) -> PlayerPayoffs:
        player = range(len(self._h))[player]
        row = self._slopes[self.opponents.by_owner.span(range(player, player + 1))]
        terms = np.array([each[player] for each in (self._h, *self._intervals)])
        return QuantityPayoffs.stored(self.opponents[player], terms, row[None])

    def of_players(self, players: Ints) -> HostedQuantities:
        slopes = self._slopes[self.opponents.by_owner.places(players)]
        opponents = self.opponents.taken(players)
        return HostedQuantities(players, opponents, slopes, self._h[players], self._intervals)

    def negated(self) -> Quadratic:
        return Quadratic(self.opponents, -self._slopes, -self._h, self._intervals)

    def defining_arrays(self) -> list[Floats | Ints | None]:
        return [self._slopes, self._h, *self._intervals]

    def require_sound(self, outline: Outline) -> None:
        self.of_players(np.arange(len(self._h))).require_sound(outline)


def with_intervals(outline: Outline, intervals: Intervals) -> Outline:
    """The outline of a game of quantities, from one with the same players."""
    lower, upper = intervals
    if (player := intervals.first_empty()) is not None:
        raise InputError(
            f"the interval of {outline.called(player)} is empty: lower is "
            f"{lower[player]:g} and upper {upper[player]:g}"
        )
    names = ENDS if intervals.are_finite else [QUANTITY]
    counts, every = (len(names),) * len(lower), [names] * len(lower)
    return replace(outline, action_counts=counts, action_names=every, intervals=intervals)


def quadratic_game(
    H: Any, h: Any, lower: Any, upper: Any, labels: Mapping[str, Any]
) -> tuple[Outline, Quadratic]:
    """The game that a user gave `Game.from_quadratic` without `sizes` or `constraints`."""
    is_sparse = hasattr(H, "tocoo")
    matrix: Any = H.tocoo() if is_sparse else checked_array(H, 2, "H")
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"H has shape {matrix.shape}; expected a row and a column for each player")
    count = matrix.shape[0]
    found = next(filter(None, map(labels_of, (H, h, lower, upper))), None)
    outline = Outline([2] * count, **{"player_names": found, **labels})
    players = outline.players
    h, lower, upper = (
        _by_player(given, name, players)
        for given, name in ((h, "h"), (lower, "lower"), (upper, "upper"))
    )
    intervals = Intervals(lower, upper)
    if is_sparse:
        values = checked_array(np.append(matrix.data, 0), 1, "H")[:-1]
        rows, columns = matrix.row.astype(np.intp), matrix.col.astype(np.intp)
        payoffs = Quadratic.of_entries(rows, columns, values, h, intervals)
    else:
        matrix = players.aligned(H, matrix, "H", axes=(0, 1))
        payoffs = Quadratic.of_matrix(matrix, h, intervals)
    outline.whereabouts = Whereabouts.EVERYWHERE
    outline = with_intervals(outline, intervals)
    payoffs.require_sound(outline)
    return outline, payoffs


def _by_player(given: Any, name: str, players: Labels) -> Floats:
    """A checked number for each player, from one for all or one each. A None bound is infinite."""
    values = players.by_label(with_infinite_ends(given, name), name)
    if np.isscalar(values) or getattr(values, "ndim", 1) == 0:
        values = np.full(players.count, values)
    numbers = (checked_bounds if name in ENDS else checked_array)(values, 1, name).copy()
    if len(numbers) != players.count:
        raise InputError(f"{name} has {len(numbers)} numbers for {players.count} players")
    return numbers
