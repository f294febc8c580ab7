"""Lemke's complementary pivoting, on rows that stay with the rank of their player.

With a bonus b weighted by s, an equilibrium solves

    w = mu_i - (Q x + r + s b) >= 0,   x >= 0,   x * w = 0,   sum x_i = 1.

Each player's mu_i and sum are eliminated through its starting action, which leaves d rows,
basic = rhs + T nonbasic, over d + 1 columns. Variable j is x_j, d + j is w_j, and 2d is s.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np

from mpine import kernels
from mpine.arrays import Bools, Floats, Ints, Segments, positions
from mpine.game.pairwise_operator import PairwisePayoffs
from mpine.kernels import lemke
from mpine.kernels.pivots import LEAST_RHS, PIVOT_TOLERANCE
from mpine.network.agree import Agree, add, lowest_key
from mpine.network.layer import Network

NEGLIGIBLE = 1e-14
_BATCH = 32
_BAND_ENTRIES = 65_536  # work on this many entries at a time stays in cache
# The offer: the key that picks the winner, the step, the leaving variable, the rank, the row.
_HEADER = 4


class Outcome(Enum):
    GOING, ARRIVED, LOST = lemke.GOING, lemke.ARRIVED, lemke.LOST


class Position(NamedTuple):
    """Where a path stands, as this rank knows it."""

    basic: Ints  # the variable of each of its rows
    entering: int
    lowest_s: float


def columns_after(column_of: dict[int, int], entering: int, d: int) -> tuple[list[int], int]:
    """Return the column of each action's nonbasic variable, and that of the entering variable.

    `column_of` maps every nonbasic variable to its column.
    """
    by_action = {variable % d: c for variable, c in column_of.items() if variable != entering}
    return [by_action[action] for action in range(d)], column_of[entering]


def _in_place_gemm(actions: int) -> Callable[..., object] | None:
    """BLAS's C += A B, which NumPy lacks, if the game is large enough to repay importing SciPy."""
    if actions < 1000:
        return None
    from mpine.methods.scipy_blas import blas

    return blas.dgemm


def as_strategies(players: Segments, weights: Floats) -> Floats:
    """Normalise each player's weights. A player whose weights are all 0 plays uniformly."""
    totals = players.sum(weights)
    if not (totals[totals.argmin()] > 0 and totals[totals.argmax()] < 1e100):  # ruined by round-off
        weights = np.minimum(np.nan_to_num(weights), 1e100)
        return players.normalise(np.where(players.spread(players.sum(weights) == 0), 1, weights))
    return weights / players.spread(totals)


def point_of_basis(game: PairwisePayoffs, total: Agree, basic: Ints, values: Floats) -> Floats:
    """Return the hosted players' strategies, from the `values` of each rank's basic variables."""
    playing = basic < game.everyone.total
    total.buffer[:] = 0
    total.buffer[basic[playing]] = values[playing]
    weights = total()[game.rows]
    return as_strategies(game.own, weights) if len(weights) else weights.copy()


def from_its_rank(total: Agree, value: float) -> float:
    """Give every rank the `value` of the one rank on which it is not 0."""
    total.buffer[:] = 0
    total.buffer[-1] = value
    return float(total()[-1])


def follow_by_pivots(pivot: Callable[[], Outcome], most: int) -> tuple[int, Outcome]:
    """Pivot until the path ends, at most `most` times. Returns the count and the outcome."""
    for pivots in range(1, most + 1):
        if (outcome := pivot()) is not Outcome.GOING:
            return pivots, outcome
    return most, Outcome.GOING


class Tableau:
    """This rank's rows of the tableau T. Pivots are held as T + sum of u v' and added in batches.

    In a `sparse` game a batch touches few columns, so T is stored by columns. Otherwise it is
    stored by rows, which leaves the slow, strided reading to the part that the ranks divide.

    `_held` counts the pivots that are not yet added. In a pivot each rank *offers* its best row
    under a *key*, and the least key wins. `_s_row` is the row of s, or -1 if this rank does not
    have it. The path has *arrived* once s leaves the basis, and is *lost* if no sound pivot is
    left.
    """

    def __init__(
        self,
        game: PairwisePayoffs,
        net: Network,
        share: Callable[[Floats], Floats],
        sparse: bool = False,
    ) -> None:
        self._game, self._net, self._share = game, net, share
        self._gemm = _in_place_gemm(game.everyone.total)
        self._d = d = game.everyone.total
        rows = max(game.own.total, 1)  # a rank with no player in this game keeps one idle row
        self._sparse = sparse
        self._columns = np.zeros((d + 1, rows), order="C" if sparse else "F")
        self._u, self._v = np.zeros((_BATCH, rows)), np.zeros((_BATCH, d + 1))
        stored = self._columns if sparse else self._columns.T
        self._held_pivots = kernels.HeldPivots(stored, sparse, self._u, self._v)
        self._offer = net.agree(_HEADER + d + 1, lowest_key)
        self._row = self._offer.buffer[_HEADER:]
        self._total = net.agree(d + 1, add)
        lines, width = (d + 1, rows) if sparse else (rows, d + 1)
        self._scratch = np.zeros((min(max(_BAND_ENTRIES // width, 64), lines), width))

    def start(self, bonus: Floats) -> None:
        """Set up the basis in which everyone plays their largest bonus, as they do at large s.

        An action's `leader` is the action on which its player starts. Its w is the leader's w plus
        how much more the leader earns, over the player's payoff range. A leader's x is 1 less the
        player's other x, so its column of payoffs is subtracted from theirs, and its place among
        the columns goes to its w.
        """
        game, own, d = self._game, self._game.own, self._d
        chosen, actions = own.argmax(bonus), positions(game.rows)
        self._total.buffer[:] = 0
        self._total.buffer[actions[chosen]] = 1
        profile = self._total()[:d]
        starts, leader = np.flatnonzero(profile), own.spread(chosen)
        self._nonbasic = [
            *np.where(profile > 0, np.arange(d, 2 * d), np.arange(d)).tolist(),
            2 * d,
        ]  # at the start

        band = max(_BAND_ENTRIES // d, 16)
        for first in range(0, own.total, band):
            rows = np.arange(first, min(first + band, own.total))
            leaders, which = np.unique(leader[rows], return_inverse=True)
            block = game.dense_rows(leaders)[which]
            block -= game.dense_rows(rows)
            block -= game.everyone.spread(block[:, starts])
            block /= game.row_ranges[rows, None]
            self._columns[:d, first : first + band] = block.T
        # Row j is w_j, which has the starting action's w in it. That action's own row is its x.
        self._columns[actions[leader], np.arange(own.total)] = 1
        self._columns[actions, leader] = -1
        self._columns[actions[chosen], chosen] = 0
        self._columns[d, : own.total] = bonus[leader] - bonus
        values = game.values(profile)
        self._rhs = (values[leader] - values) / game.row_ranges
        self._rhs[chosen] = 1

        basic = d + actions
        basic[chosen] -= d
        self._basic: list[int] = basic.tolist()
        if own.total == 0:
            self._rhs, self._basic = np.ones(1), [2 * d + 1]
        # Between pivots, action j has one nonbasic variable, and this is its column.
        self._column_of = list(range(d))
        self._entering, self._entering_column = 2 * d, d
        self._s_row = -1
        self._held = 0
        self._lowest_s = np.inf

    def follow(self, most: int) -> tuple[int, Outcome]:
        return follow_by_pivots(self.pivot, most)

    def pivot(self) -> Outcome:
        """Make one pivot: each rank offers its best row, and all update theirs by the winner."""
        held, c, d = self._held, self._entering_column, self._d
        rhs, offer = self._rhs, self._offer.buffer
        self._held_pivots.column(held, c)
        if opening := self._entering == 2 * d:
            r, key, step = self._first_row(self._u[held])
        else:
            r, key, step = kernels.ratio_test(self._u[held], rhs, self._s_row)
            if self._s_row >= 0:
                self._lowest_s = min(self._lowest_s, rhs.item(self._s_row))
        self._held_pivots.row(held, r, self._row)
        leaving, mine = self._basic[r], True
        if self._net.size > 1:
            offer[:_HEADER] = key, step, leaving, self._net.rank
            key, step, variable, winner = self._offer()[:_HEADER].tolist()
            leaving, mine = int(variable), winner == self._net.rank
        # No row needs a positive s, so the starting profile is already an equilibrium.
        if opening and key >= 0:
            return Outcome.ARRIVED
        pivot = self._row.item(c)
        if not (key < 1e100 and PIVOT_TOLERANCE < abs(pivot) < 1e15):
            return Outcome.LOST

        self._held_pivots.exchange(held, c, self._row, r if mine else -1, step, rhs)
        if mine:
            self._basic[r] = self._entering
            self._s_row = r if opening else self._s_row
        self._held += 1
        if self._held == _BATCH:
            self._apply_held()
        if leaving == 2 * d:
            return Outcome.ARRIVED
        # The complement of the variable that left enters next: w for x, or x for w.
        action = leaving % d
        self._entering = (leaving + d) % (2 * d)
        self._entering_column, self._column_of[action] = self._column_of[action], c
        return Outcome.GOING

    def position(self) -> Position:
        return Position(np.array(self._basic), self._entering, self._lowest_s)

    def move_to(self, basic: Bools, entering: int, lowest_s: float) -> Iterator[None]:
        """Straight after `start`: bring in the variables of another basis, yielding after each.

        Each takes the row with the largest entry among those whose variables are to leave.
        """
        offer, spare = self._offer.buffer, np.ones(len(self._rhs))
        column_of = {variable: c for c, variable in enumerate(self._nonbasic)}
        for variable in [each for each in column_of if basic[each]]:
            held, c = self._held, column_of.pop(variable)
            self._held_pivots.column(held, c)
            column = self._u[held]
            sizes = np.where(basic[self._basic], 0, np.abs(column))
            r = int(sizes.argmax())
            self._held_pivots.row(held, r, self._row)
            offer[:_HEADER] = -sizes[r], self._rhs[r], self._basic[r], self._net.rank
            _, value, leaving, winner = self._offer()[:_HEADER].tolist()
            mine, step = winner == self._net.rank, -value / self._row[c]
            self._rhs += step * column
            self._held_pivots.exchange(held, c, self._row, r if mine else -1, 0.0, spare)
            if mine:
                self._rhs[r], self._basic[r] = step, variable
            column_of[int(leaving)], self._held = c, held + 1
            if self._held == _BATCH:
                self._apply_held()
            yield
        np.maximum(self._rhs, LEAST_RHS, out=self._rhs)
        self._column_of, self._entering_column = columns_after(column_of, entering, self._d)
        self._entering, self._lowest_s = entering, lowest_s
        self._s_row = self._basic.index(2 * self._d) if 2 * self._d in self._basic else -1

    def _first_row(self, column: Floats) -> tuple[int, float, float]:
        """Return the row, the key and the step of the first pivot, in which s enters.

        s enters at the least value that makes every row feasible.
        """
        needed = -self._rhs / np.maximum(column, PIVOT_TOLERANCE)
        r = int(needed.argmax())
        return r, -needed.item(r), needed.item(r)

    def _apply_held(self) -> None:
        """Add the held pivots, the sum of u v', to the stored tableau."""
        u, v, band = self._u[: self._held], self._v[: self._held], len(self._scratch)
        self._held = 0
        stored, left, right = (self._columns, v, u) if self._sparse else (self._columns.T, u, v)
        if self._sparse:
            touched = np.flatnonzero(np.abs(v).max(axis=0) > NEGLIGIBLE)
            if len(touched) < 0.6 * self._d:
                for first in range(0, len(touched), band):
                    some = touched[first : first + band]
                    stored[some] += np.matmul(v[:, some].T, u, self._scratch[: len(some)])
                return
        if self._gemm is not None:
            self._gemm(1.0, right.T, left.T, 1.0, stored.T, trans_b=1, overwrite_c=1)
            return
        for first in range(0, len(stored), band):
            part = stored[first : first + band]
            part += np.matmul(left[:, first : first + band].T, right, self._scratch[: len(part)])

    def point(self) -> Floats:
        """The hosted players' strategies at this basis."""
        values = np.where(self._rhs > NEGLIGIBLE, self._rhs, 0)
        return point_of_basis(self._game, self._total, np.array(self._basic), values)

    def lowest_s(self) -> float:
        """The lowest value of s on the path so far. Every rank must call this."""
        return from_its_rank(self._total, self._lowest_s if self._s_row >= 0 else 0)

    def refine(self, strategies: Floats) -> None:
        """Correct round-off at the end of a path, from the original payoffs.

        The w of each played action is nonbasic and should be 0. T says how the basic variables
        move as those w go from their true values to 0.

        An action's true w is its `shortfall` from the player's best payoff. Calling `_total` sums
        its buffer over the ranks, so that each learns the values of all actions. `_column_of` is
        the column of T that belongs to each action's nonbasic variable.
        """
        game, total, d = self._game, self._total.buffer, self._d
        if self._held:
            self._apply_held()
        shortfall = -game.own.below_max(game.values(self._share(strategies))) / game.row_ranges
        basic = np.array(self._basic)
        held_x = basic < d
        total[:] = 0
        total[game.rows] = strategies
        self._rhs[held_x] = self._total()[basic[held_x]]
        total[:] = 0
        total[game.rows] = shortfall
        total[basic[~held_x] - d] = -np.inf  # marks a basic w, whose column holds an x
        errors = np.zeros(d + 1)
        errors[self._column_of] = np.maximum(self._total()[:d], 0)
        self._rhs -= errors.dot(self._columns)
