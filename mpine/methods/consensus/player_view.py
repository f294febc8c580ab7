"""What an agent's methods work on: its own player's payoffs, and nobody else's."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mpine import kernels
from mpine.arrays import Floats, Ints, Segments
from mpine.engine.problem import Problem
from mpine.game.boxes import Intervals, Quantities
from mpine.game.pairwise_operator import PairwiseOperator
from mpine.game.sets import Sets
from mpine.game.table_operator import TableOperator
from mpine.methods.consensus.columns import OfEveryone
from mpine.methods.consensus.transformed import (
    Objectives,
    TransformedGame,
    estimate_counts,
    feasible_set,
    lifted,
    paper_tau,
)

if TYPE_CHECKING:
    from mpine.methods.consensus.continuous_agents import ContinuousPlayer


def view_of(
    problem: Problem, player: int, in_numbers: Callable[[], ContinuousPlayer]
) -> PlayerView:
    """Return the `PlayerView` that suits the game's kind of payoffs.

    `in_numbers` makes the `ContinuousPlayer`, and is called only if the agent needs one.
    """
    known = None if problem.local is None else problem.local[player]
    kind = _OfVectors if problem.game.outline.is_continuous else PlayerView
    if isinstance(problem.operator, PairwiseOperator):
        kind = _OfBlocks
    elif isinstance(problem.operator, TableOperator):
        kind = _OfTable
    view = kind(problem, player, known)
    view.in_numbers = cache(in_numbers)
    return view


def _less_mean(values: Floats) -> Floats:
    return values - float(values.sum()) / len(values)


class PlayerView:
    """One player's payoffs and strategy set, as functions of a row of its estimates.

    A row covers the `known` players, or everyone if that is None. `place_in_profile` is the
    player's own position among the players that a row covers.
    """

    in_numbers: Callable[[], ContinuousPlayer]

    def __init__(self, problem: Problem, player: int, known: Ints | None) -> None:
        self._problem, self._player, self._known = problem, player, known
        actions = problem.facts.actions
        self.blocks = actions if known is None else Segments(actions.sizes[known])
        self.place_in_profile = player if known is None else int(np.searchsorted(known, player))
        self.own = self.blocks.span(range(self.place_in_profile, self.place_in_profile + 1))
        self.tau = paper_tau(problem)

    def row(self, x: ArrayLike) -> Floats:
        row, actions = np.ascontiguousarray(x, dtype=np.float64), self.blocks.total
        if row.shape != (actions,):
            raise ValueError(f"expected one row of {actions} numbers, not shape {row.shape}")
        return row

    @cached_property
    def _covered(self) -> Ints:
        return np.arange(len(self.blocks)) if self._known is None else self._known

    @cached_property
    def _gradient(self) -> Callable[[Floats], Floats]:
        return self._problem.operator.gradient_of(self._player, self._covered)

    def values(self, row: Floats) -> Floats:
        return self._gradient(row)

    def decision(self, rows: Floats) -> Floats:
        """The player's quantities, from its estimates."""
        mean: Floats = rows[:, self.own].mean(axis=0)
        return mean

    def supplied(self, name: str) -> Any:
        """Return the attribute `name` of the player's `ContinuousPlayer`."""
        return getattr(self.in_numbers(), name)

    @cached_property
    def _own_set(self) -> Sets:
        return self._problem.sets.of(np.array([self._player]))

    def project_own(self, y: ArrayLike) -> Floats:
        point, size = np.array(y, dtype=np.float64, ndmin=1), self._own_set.blocks.total
        if point.shape != (size,):
            raise ValueError(f"expected the player's {size} numbers, not shape {point.shape}")
        return self._own_set.project(point)

    def _residual(self, j: int, row: Floats) -> tuple[float, Floats]:
        raise TypeError("the paper's l_ij are defined for lotteries, and these rows hold none")

    def residual(self, j: int, x: ArrayLike) -> tuple[float, Floats]:
        estimates = max(self.own.stop - self.own.start - 1, 1)
        if not 0 <= j < estimates:
            raise IndexError(f"l_ij has j from 0 to {estimates - 1} here, not {j}")
        return self._residual(j, self.row(x))

    @cached_property
    def _free(self) -> Ints:
        """The columns of a row other than each player's last, which the paper eliminates."""
        return np.delete(np.arange(self.blocks.total), self.blocks.bounds[1:] - 1)

    @cached_property
    def _coordinates(self) -> Segments:
        return Segments(self.blocks.sizes[self.blocks.sizes > 1] - 1)

    @cached_property
    def _feasible(self) -> kernels.FeasibleSet:
        return feasible_set(self._coordinates, self.tau, self._problem.facts)

    def project(self, x: ArrayLike) -> Floats:
        point = self.row(x)[self._free][None]
        self._feasible.project(point)
        projected: Floats = lifted(point, self.blocks, self._coordinates, self._free)[0]
        return projected

    @cached_property
    def _intervals(self) -> Intervals:
        sets = self._problem.game.outline.sets
        if not isinstance(sets, Quantities):
            raise TypeError("this is no game of quantities; see Game.from_quadratic")
        return sets.intervals.of(self._covered)

    def quantities(self, x: ArrayLike) -> Floats:
        return self._intervals.clipped(self.row(x))

    @cached_property
    def _row_of_h(self) -> tuple[float, Floats, Ints]:
        """h_i, its row of H, and where those columns are among the known players."""
        payoffs = self._problem.game.payoffs_of(self._player)
        others = payoffs.opponents
        in_profile = others if self._known is None else np.searchsorted(self._known, others)
        return payoffs.linear.item(0), payoffs.matrix()[0], in_profile

    def marginal_payoff(self, quantities: ArrayLike) -> float:
        q, expected = np.asarray(quantities, dtype=np.float64), self._intervals.lower.shape
        if q.shape != expected:
            raise ValueError(f"expected {expected[0]} quantities, not shape {q.shape}")
        h, slopes, in_profile = self._row_of_h
        return float(h - slopes @ q[in_profile])

    def as_strategy(self, quantity: float) -> Floats:
        return self._intervals.of(np.array([self.place_in_profile])).clipped(
            np.array([float(quantity)])
        )


class _OfVectors(PlayerView):
    def values(self, row: Floats) -> Floats:
        return self.in_numbers().values(row, self._covered)


class _OfBlocks(PlayerView):
    """The view of a player with pairwise payoffs, whose rows hold lotteries."""

    def __init__(self, problem: Problem, player: int, known: Ints | None) -> None:
        super().__init__(problem, player, known)
        self._payoffs = problem.pairwise.of_player(player, known)

    def values(self, row: Floats) -> Floats:
        return _less_mean(self._payoffs.values(row))

    def quantities(self, x: ArrayLike) -> Floats:
        return self._intervals.quantities(self.row(x))

    def decision(self, rows: Floats) -> Floats:
        return self.quantities(rows.mean(axis=0))[[self.place_in_profile]]

    def supplied(self, name: str) -> Any:
        raise TypeError(f"`{name}` needs rows of quantities; set sends_quantities = True")

    def as_strategy(self, quantity: float) -> Floats:
        return self._intervals.of(np.array([self.place_in_profile])).profile(
            super().as_strategy(quantity)
        )

    @cached_property
    def _objectives(self) -> Objectives:
        actions = self.blocks.sizes
        columns = OfEveryone(actions, estimate_counts(actions), self._payoffs.players)
        paper = TransformedGame(self._payoffs, columns, columns.with_widths(actions - 1))
        return Objectives(paper, self.tau, self._payoffs.ranges)

    def _residual(self, j: int, row: Floats) -> tuple[float, Floats]:
        units = self._objectives.units
        g, q = self._objectives.residuals(np.tile(row[self._free], len(units)))
        gradient = np.zeros(len(row))
        gradient[self._free] = q.reshape(len(units), len(self._free))[j] * units[j]
        return float(g[j] * units[j]), gradient


class _OfTable(PlayerView):
    """The view of a player whose payoffs are a full table."""

    def __init__(self, problem: Problem, player: int, known: Ints | None) -> None:
        super().__init__(problem, player, known)
        payoffs = problem.payoffs
        self._matrix = payoffs.terms(int(np.searchsorted(payoffs.players, player)))[0]
        self._slopes = np.zeros((len(self._matrix), self.blocks.total))

    def values(self, row: Floats) -> Floats:
        sizes = self.blocks.sizes
        return _less_mean(
            kernels.table_slopes(self._matrix, sizes, self.place_in_profile, row, self._slopes)
        )

    def _residual(self, j: int, row: Floats) -> tuple[float, Floats]:
        """The paper's formula, with the slopes of the table at this point as Q."""
        blocks, own = self.blocks, self.own
        row = lifted(row[self._free][None], blocks, self._coordinates, self._free)[0]
        values, x = self.values(row), np.maximum(row[own], 1e-300)
        slopes = self._slopes[j] - self._slopes[-1]
        slopes[own.start + j] -= self.tau / x[j]
        slopes[own.stop - 1] += self.tau / x[-1]
        g = values[j] - values[-1] - self.tau * np.log(x[j] / x[-1])
        return float(g), slopes - blocks.spread(slopes[blocks.bounds[1:] - 1])
