"""Marginal payoffs that a user's function gives. Their slopes are found by differences."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from mpine.arrays import TINY, Floats, Ints, Lists, Segments, ranges, ratios
from mpine.errors import UserCodeError, quoted
from mpine.game.boxes import Intervals
from mpine.game.continuous.constraints import Sparse, range_of
from mpine.game.continuous.curvature import least_curvatures
from mpine.game.continuous.marginals import ContinuousPayoffs, Marginals, Slopes
from mpine.game.outline import Outline

# A step is this fraction of a number, or of a thousandth of the largest number that its player
# sees if that is more.
_STEP = 1e-6
_LONG_STEP = 1e-2
_UNRESOLVED = 1e-3  # a steadiness under this means that a pole is within a few short steps
_NOISE = 1e-12  # a change of this share of a marginal payoff is taken for round-off
_CLEARLY_CONVEX = 1e-4  # of a player's own terms; far above the error of a difference


class Functions(NamedTuple):
    gradient: Callable[..., Any]
    payoff: Callable[..., Any] | None
    sign: float  # -1 if the functions give costs, and 1 if they give payoffs
    vectorized: bool = False


class FunctionPayoffs(ContinuousPayoffs):
    """With totals, the functions take (i, own, total). Otherwise they take (i, q)."""

    def __init__(
        self, outline: Outline, opponents: Lists, weights: Sparse, functions: Functions
    ) -> None:
        super().__init__(outline, opponents, weights)
        self.functions = functions

    def of_players(self, players: Ints) -> FunctionMarginals:
        return FunctionMarginals(self, players)

    def negated(self) -> FunctionPayoffs:
        functions = self.functions._replace(sign=-self.functions.sign)
        return FunctionPayoffs(self.outline, self.opponents, self.weights, functions)

    @cached_property
    def range_of_totals(self) -> Intervals:
        return range_of(self.weights, self.sets.intervals)


class _Everyone(list[Floats]):
    """The q of a player who faces everyone. It has the methods of `_Opponents` too."""

    def keys(self) -> range:
        return range(len(self))

    def values(self) -> list[Floats]:
        return self

    def items(self) -> enumerate[Floats]:
        return enumerate(self)


class _Opponents(dict[int, Floats]):
    """The q of a player on a graph: its own vector and its opponents', by player.

    A loop over it gives the vectors, as one over `_Everyone` does, so `sum(q)` is their sum.
    """

    def __iter__(self) -> Iterator[Any]:
        return iter(self.values())

    def __missing__(self, player: int) -> Floats:
        raise LookupError(f"q has this player and its opponents, and {quoted(player)} is not one")


def _is_arithmetic(error: Exception) -> bool:
    """Whether the error may only mean that the user's function is undefined at that point."""
    return isinstance(error, ArithmeticError) or str(error) == "math domain error"


class FunctionMarginals(Marginals):
    """The hosted players' marginal payoffs, from calls of the user's functions.

    A player's *view* is its own and its opponents' variables, and `views` has these end to end. The
    *totals* are weighted sums of all variables, and `self.totals` is how many there are.

    A *trial* point is one at which the function may be undefined. That gives NaN and is recorded in
    `misstep`, whereas any other error is kept in `failure` and ends the run.
    """

    is_linear = False
    whole: FunctionPayoffs

    def __init__(self, whole: FunctionPayoffs, players: Ints) -> None:
        super().__init__(whole, players)
        self._functions, self._everyone = whole.functions, np.arange(len(players))
        self._viewed_box = whole.sets.intervals.of(self.viewed)
        self._faces_all = len(whole.opponents.items) == len(whole.opponents) ** 2

    @cached_property
    def _blocks_in_views(self) -> list[list[slice]]:
        """For each hosted player, the slice of the views that holds each vector that it sees."""
        blocks = Segments(self.whole.sets.blocks.sizes[self.opponents.items]).slices()
        return [blocks[each] for each in self.opponents.by_owner.slices()]

    def _arguments(self, hosted_index: int, views: Floats, totals: Floats) -> tuple[Any, ...]:
        """What follows i in a call of the user's function: (own, total) or (q,)."""
        blocks = [views[block] for block in self._blocks_in_views[hosted_index]]
        if self.totals:
            return blocks[0], totals[hosted_index]
        if self._faces_all:
            return (_Everyone(blocks),)
        return (_Opponents(zip(self.opponents[hosted_index].tolist(), blocks, strict=True)),)

    def _called(
        self, name: str, hosted_indices: Ints, views: Floats, totals: Floats, is_trial: bool
    ) -> Floats:
        """What the user's "gradient" or "payoff" gives for these hosted players, end to end.

        A value that is not finite is an error. At a trial point it becomes NaN and sets `misstep`.
        """
        # The function gets copies, which it may change.
        seen, totals = views.copy(), np.broadcast_to(totals, (len(self.own), self.totals))
        sums = totals.copy()
        sizes = (
            self.own.sizes[hosted_indices] if name == "gradient" else np.ones_like(hosted_indices)
        )
        with np.errstate(all="ignore"):
            if self._functions.vectorized:
                own, shape = (
                    seen.reshape(len(self.own), -1)[hosted_indices],
                    (len(hosted_indices), sizes.item(0)),
                )
                values = self._checked(
                    name, hosted_indices, shape, is_trial, own, sums[hosted_indices]
                )
            else:
                parts = [
                    self._checked(name, who, (size,), is_trial, *self._arguments(who, seen, sums))
                    for who, size in zip(hosted_indices.tolist(), sizes.tolist(), strict=True)
                ]
                values = np.concatenate(parts)
        for place in np.flatnonzero(~np.isfinite(values))[:1]:
            hosted_index = int(hosted_indices.repeat(sizes)[place])
            point = f"own = {_shown(views[self.own_places[self.hosted_indices == hosted_index]])}"
            point += f", total = {_shown(totals[hosted_index])}" if self.totals else ""
            reason = f"it returned {values[place]} at {point}"
            error = UserCodeError.of(self._where(name, hosted_index), reason)
            if not is_trial:
                raise error
            self.misstep = self.misstep or error
            values[np.isinf(values)] = np.nan
        return self._functions.sign * values

    def _checked(
        self, name: str, who: Any, shape: tuple[int, ...], is_trial: bool, *arguments: Any
    ) -> Floats:
        """Call the user's function once, check the type and shape of its result, and flatten it.

        `who` is a player's position among the hosted players, or an array of such positions.
        """
        players = self.players[who] if self._functions.vectorized else self.players.item(who)
        try:
            given = getattr(self._functions, name)(players, *arguments)
        except Exception as error:
            failure = UserCodeError.of(self._where(name, who), error)
            if not (is_trial and _is_arithmetic(error)):
                raise failure from None
            self.misstep, given = failure, np.full(shape, np.nan)
        try:
            values = np.asarray(given)
        except ValueError:
            values = np.asarray(None)
        if values.dtype.kind not in "biuf":
            reason = f"it returned {quoted(given)}; expected real numbers of shape {shape}"
        elif values.shape == shape or (shape[-1] == 1 and values.shape == shape[:-1]):
            return values.astype(np.float64).ravel()
        else:
            reason = f"it returned shape {values.shape}; expected {shape}"
        raise UserCodeError.of(self._where(name, who), reason)

    def _where(self, name: str, who: Any) -> str:
        """The phrase that names the function and its players in an error message."""
        first, *others = np.atleast_1d(self.players[who]).tolist()
        where = f"the {name} of {self.whole.outline.called(first)}"
        return f"{where} to player {others[-1]}, vectorized" if others else where

    def _evaluated(
        self, name: str, hosted_indices: Ints, views: Floats, totals: Floats, is_trial: bool = False
    ) -> Floats:
        """The result of `_called`, or zeros once the user's function has failed.

        Ranks must stay in step, so a failure is kept for the next check and not raised.
        """
        if self.failure is None:
            try:
                return self._called(name, hosted_indices, views, totals, is_trial)
            except UserCodeError as error:
                self.failure = error
        return np.zeros(
            self.own.sizes[hosted_indices].sum() if name == "gradient" else len(hosted_indices)
        )

    def within_reach(self, views: Floats, totals: Floats) -> tuple[Floats, Floats]:
        return self._viewed_box.clipped(views), self.whole.range_of_totals.clipped(totals)

    def at(self, views: Floats, totals: Floats, is_trial: bool = False) -> Floats:
        return self._evaluated("gradient", self._everyone, views, totals, is_trial)

    def earned(self, views: Floats, totals: Floats) -> Floats:
        if self._functions.payoff is None:
            return np.full(len(self.own), np.nan)
        return self._evaluated("payoff", self._everyone, views, totals)

    def largest_seen(self, views: Floats) -> Floats:
        """The size of the largest number in each view; 1 if all are 0."""
        largest = self.views.max(np.abs(views))
        return np.where(largest > 0, largest, 1)

    def slopes(self, views: Floats, totals: Floats, marginals: Floats) -> Slopes:
        """The slopes by finite differences. Where the function is undefined, a slope is 0."""
        slopes = self._secants(views, totals, marginals, _STEP)
        for matrix in slopes:
            np.nan_to_num(matrix.data, copy=False)
        return slopes

    def steadiness(
        self, views: Floats, totals: Floats, marginals: Floats, slopes: Slopes
    ) -> Floats:
        """For each hosted variable, the size of its terms by long steps over that by `slopes`.

        It is at most 1, and it is small beside a pole, where short steps overstate the slopes.
        """
        near, far = (
            np.abs(marginals)
            + abs(each.direct) @ np.abs(views)
            + abs(each.by_total) @ np.abs(totals)
            for each in (slopes, self._secants(views, totals, marginals, _LONG_STEP))
        )
        shares = np.where(far < near, ratios(far, near), 1)
        # With a pole this near, the slopes mean nothing, so only errors of 0 may pass. Where a long
        # step leaves the function undefined, the share is the ratio of the two steps.
        shares[shares < _UNRESOLVED] = TINY
        return np.where(np.isnan(far), _STEP / _LONG_STEP, shares)

    def _secants(self, views: Floats, totals: Floats, marginals: Floats, share: float) -> Slopes:
        """One-sided difference quotients, with steps of the fraction `share` of each number.

        All hosted players move one number at a time together, within its bounds.
        """
        least = 1e-3 * self.largest_seen(views)
        steps = _steps(views, self.views.spread(least), self._viewed_box, share)
        direct = _Differences(self.own, marginals)
        for slot in range(self.views.sizes.max()):
            hosted_indices = np.flatnonzero(self.views.sizes > slot)
            places, moved = self.views.starts[hosted_indices] + slot, views.copy()
            moved[places] += steps[places]
            found = self._evaluated("gradient", hosted_indices, moved, totals, is_trial=True)
            direct.add(hosted_indices, places, found, steps[places])

        totals = np.broadcast_to(totals, (len(self.own), self.totals))
        # A total's least size is that of a player's average part in it, with all variables at
        # `least`.
        unit = self.weights_in_all / len(self.whole.opponents)
        steps = _steps(totals, least[:, None] * unit, self.whole.range_of_totals, share)
        by_total = _Differences(self.own, marginals)
        for total in range(self.totals):
            moved = totals.copy()
            moved[:, total] += steps[:, total]
            found = self._evaluated("gradient", self._everyone, views, moved, is_trial=True)
            by_total.add(self._everyone, np.full(len(self.own), total), found, steps[:, total])
        return Slopes(direct.matrix(self.views.total), by_total.matrix(self.totals))

    def gaining_distances(
        self, views: Floats, totals: Floats, charges: Floats, guesses: Floats, room: Floats
    ) -> Floats:
        """The guessed distance if the net marginal payoff has changed sign there, else the room.

        Each of the `guesses` is a signed move of one variable, and `room` is the distance to its
        bound in that direction. The function is called after that move, with the totals moved to
        match, and `charges`, the cost of the prices per unit, is subtracted. All hosted players
        move their k-th variables together.
        """
        shortest = _STEP * np.abs(views[self.own_places])  # over less, round-off hides the change
        distances = np.fmin(room, np.maximum(np.abs(guesses), shortest))
        moves = np.where(distances < room, np.copysign(distances, guesses), 0)
        weights = self.weights.T.tocsr()
        for slot in range(self.own.sizes.max()):
            variables = self.own.starts[self.own.sizes > slot] + slot
            variables = variables[moves[variables] != 0]
            if len(variables) == 0:
                continue
            movers, its_moves = self.hosted_indices[variables], moves[variables]
            moved, sums = views.copy(), np.tile(totals, (len(self.own), 1))
            moved[self.own_places[variables]] += its_moves
            sums[movers] += weights[variables].toarray() * its_moves[:, None]
            found = self._evaluated(
                "gradient", movers, *self.within_reach(moved, sums), is_trial=True
            )
            net = found[Segments(self.own.sizes[movers]).starts + slot] - charges[variables]
            still_gaining = variables[~(net * np.sign(its_moves) <= 0)]  # or undefined there
            distances[still_gaining] = room[still_gaining]
        return distances

    def least_curvatures(self, own_slopes: Sparse) -> Floats:
        if not np.isfinite(own_slopes.data).all():
            return np.zeros(self.own.total)
        return least_curvatures(own_slopes, self.own)[0]

    def convex_players(self, views: Floats, marginals: Floats, own_slopes: Sparse) -> Ints:
        """The hosted players whose payoffs curve upwards by more than differences can err.

        `own_slopes` is minus the Hessian of each payoff in its player's own variables.
        """
        # `terms` is the scale of each variable's slopes. A small share of it is added to the
        # diagonal, so that an error in the differences cannot make a flat payoff look convex.
        unit = self.own.spread(self.largest_seen(views))
        terms = np.abs(marginals) / unit + abs(own_slopes) @ np.ones(len(unit))
        if not np.isfinite(terms).all():
            return self.players[:0]
        allowed = own_slopes + diags_array(_CLEARLY_CONVEX * terms, format="csr")
        return self.players[least_curvatures(allowed, self.own)[1] < 0]

    def constants(self, views: Floats, totals: Floats, marginals: Floats, slopes: Slopes) -> Floats:
        constants = marginals + slopes.direct @ views + slopes.by_total @ totals
        terms = abs(slopes.direct) @ np.abs(views) + abs(slopes.by_total) @ np.abs(totals)
        return np.where(np.abs(constants) > _STEP * terms, constants, 0)  # the rest is noise


class _Differences:
    """The entries of a matrix of slopes, as they are found."""

    def __init__(self, own: Segments, marginals: Floats) -> None:
        self._own, self._marginals = own, marginals
        none = np.empty(0, np.intp)
        self._entries: list[tuple[Floats, Ints, Ints]] = [(np.empty(0), none, none)]

    def add(self, hosted_indices: Ints, columns: Ints, found: Floats, steps: Floats) -> None:
        """Record the slopes that one step of each of these hosted players shows.

        Each player moved the number in its column by its step, and its gradient there was `found`.
        """
        sizes = self._own.sizes[hosted_indices]
        rows, steps = ranges(self._own.starts[hosted_indices], sizes), steps.repeat(sizes)
        falls = self._marginals[rows] - found
        kept = np.flatnonzero(~(np.abs(falls) <= _NOISE * np.abs(found)) & (steps != 0))
        self._entries.append((falls[kept] / steps[kept], rows[kept], columns.repeat(sizes)[kept]))

    def matrix(self, width: int) -> Sparse:
        values, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        return csr_array((values, (rows, columns)), (self._own.total, width))


def _steps(numbers: Floats, least: Floats, box: Intervals, share: float) -> Floats:
    """The signed step of each number: towards its further bound, and at most half the way.

    Its size is the fraction `share` of the number's size, or of `least` if that is more.
    """
    above, below = box.upper - numbers, numbers - box.lower
    sizes = np.minimum(share * np.maximum(np.abs(numbers), least), np.maximum(above, below) / 2)
    steps: Floats = (numbers + np.where(above >= below, sizes, -sizes)) - numbers
    return steps


def _shown(numbers: Floats) -> str:
    return np.array2string(numbers, max_line_width=10**6, precision=6, threshold=8, separator=", ")
