"""Lemke's complementary pivoting, on rows that stay with the rank of their player.

With a bonus b weighted by s, an equilibrium solves

    w = mu_i - (Q x + r + s b) >= 0,   x >= 0,   x * w = 0,   sum x_i = 1.

Each player's mu_i and sum are eliminated through its starting action, which leaves d rows,
basic = rhs + T nonbasic, over d + 1 columns. Variable j is x_j, d + j is w_j, and 2d is s.
"""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum, auto
from typing import TypeAlias

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.methods.base import Payoffs
from mpine.network.agree import Agree, add, lowest_key
from mpine.network.layer import Network

Gemm: TypeAlias = Callable[..., object]

_PIVOT_TOLERANCE = 1e-10
_TIE = 1e-12
_LEAST_RHS = 1e-30  # keeps the ratio test from dividing by zero
_NEGLIGIBLE = 1e-14
_BATCH = 32
_BAND_ENTRIES = 65_536  # work on this many entries at a time stays in cache
# The offer: the key that picks the winner, the step, the leaving variable, the rank, the row.
_HEADER = 4


class Outcome(Enum):
    GOING = auto()
    ARRIVED = auto()
    LOST = auto()


def in_place_gemm(actions: int) -> Gemm | None:
    """BLAS's C += A B, which NumPy lacks, if the game is large enough to repay importing SciPy."""
    if actions < 1000:
        return None
    from scipy.linalg.blas import dgemm

    return dgemm


def point_of_basis(
    game: Payoffs, total: Agree, basic: Ints, values: Floats, lowest_s: float
) -> tuple[Floats, float]:
    """Bring each basic x to its player's rank, and `lowest_s` from the one rank that has it."""
    playing = basic < game.everyone.total
    total.buffer[:] = 0
    total.buffer[basic[playing]] = values[playing]
    total.buffer[-1] = lowest_s
    weights = np.minimum(np.nan_to_num(total()[game.rows]), 1e100)
    # Only a path that round-off has ruined leaves a player with no weight at all.
    weights += game.own.spread(game.own.sum(weights) == 0)
    return game.own.normalise(weights), float(total.buffer[-1])


class Tableau:
    """Pivots are held back as T + sum of u v', and applied in batches.

    In a `sparse` game a batch touches few columns, so T is stored by columns. Otherwise it is
    stored by rows, which leaves the slow, strided reading to the part that the ranks divide.
    """

    def __init__(
        self,
        game: Payoffs,
        net: Network,
        share: Callable[[Floats], Floats],
        gemm: Gemm | None,
        sparse: bool = False,
    ) -> None:
        self._game, self._net, self._share, self._gemm = game, net, share, gemm
        self._d = d = game.everyone.total
        rows = max(game.own.total, 1)  # a rank with no player in this game keeps one idle row
        self._sparse = sparse
        self._columns = np.zeros((d + 1, rows), order="C" if sparse else "F")
        self._u, self._v = np.zeros((_BATCH, rows)), np.zeros((_BATCH, d + 1))
        self._views = [(self._u[:k], self._v[:k], self._u[k], self._v[k]) for k in range(_BATCH)]
        self._offer = net.agree(_HEADER + d + 1, lowest_key)
        self._row = self._offer.buffer[_HEADER:]
        self._total = net.agree(d + 1, add)
        self._ratios, self._floor = np.zeros(rows), np.full(rows, _LEAST_RHS)
        lines, width = (d + 1, rows) if sparse else (rows, d + 1)
        self._scratch = np.zeros((min(max(_BAND_ENTRIES // width, 64), lines), width))

    def start(self, bonus: Floats) -> None:
        """Set up the basis in which everyone plays their largest bonus, as they do at large s."""
        game, own, d = self._game, self._game.own, self._d
        chosen = own.argmax(bonus)
        self._total.buffer[:] = 0
        self._total.buffer[game.rows.start + chosen] = 1
        profile = self._total()[:d]
        starts, leader = np.flatnonzero(profile), own.spread(chosen)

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
        self._columns[game.rows.start + leader, np.arange(own.total)] = 1
        self._columns[np.arange(d)[game.rows], leader] = -1
        self._columns[game.rows.start + chosen, chosen] = 0
        self._columns[d, : own.total] = bonus[leader] - bonus
        values = game.values(profile)
        self._rhs = (values[leader] - values) / game.row_ranges
        self._rhs[chosen] = 1

        basic = np.arange(d + game.rows.start, d + game.rows.stop)
        basic[chosen] -= d
        self._basic: list[int] = basic.tolist()
        if own.total == 0:
            self._rhs, self._basic = np.ones(1), [2 * d + 1]
        # Between pivots, action j has one nonbasic variable, and this is its column.
        self._column_of = list(range(d))
        self._entering, self._entering_column = 2 * d, d
        self._s_row = -1
        self._held = 0
        self.lowest_s = np.inf

    def pivot(self) -> Outcome:
        """Each rank offers its best row, the winner comes back, each updates its own rows."""
        past_u, past_v, u, v = self._views[self._held]
        c, rhs, offer, d = self._entering_column, self._rhs, self._offer.buffer, self._d
        past_v[:, c].dot(past_u, u)
        u += self._columns[c]
        opening = self._entering == 2 * d
        r, key, step = self._first_row(u) if opening else self._ratio_test(u)
        past_u[:, r].dot(past_v, self._row)
        self._row += self._columns[:, r]
        leaving, mine = self._basic[r], True
        if self._net.size > 1:
            offer[:_HEADER] = key, step, leaving, self._net.rank
            key, step, variable, winner = self._offer()[:_HEADER].tolist()
            leaving, mine = int(variable), winner == self._net.rank
        if opening and key >= 0:
            return Outcome.ARRIVED
        pivot = self._row.item(c)
        if not (key < 1e100 and _PIVOT_TOLERANCE < abs(pivot) < 1e15):
            return Outcome.LOST

        np.multiply(u, step, self._ratios)
        rhs += self._ratios
        np.multiply(self._row, -1 / pivot, v)
        v[c] = 1 / pivot - 1
        if mine:
            rhs[r], self._basic[r] = step, self._entering
            u[r] += 1
            if opening:
                self._s_row = r
        np.maximum(rhs, self._floor, out=rhs)
        self._held += 1
        if self._held == _BATCH:
            self._apply_held()
        if leaving == 2 * d:
            return Outcome.ARRIVED
        action = leaving % d
        self._entering = (leaving + d) % (2 * d)
        self._entering_column, self._column_of[action] = self._column_of[action], c
        return Outcome.GOING

    def _first_row(self, column: Floats) -> tuple[int, float, float]:
        """s enters at the least value that makes every row feasible."""
        needed = -self._rhs / np.maximum(column, _PIVOT_TOLERANCE)
        r = int(needed.argmax())
        return r, -needed.item(r), needed.item(r)

    def _ratio_test(self, column: Floats) -> tuple[int, float, float]:
        """The row that reaches zero first, the key to offer it under, and the step."""
        rates = np.divide(column, self._rhs, self._ratios)
        r = int(rates.argmin())
        if column.item(r) > -_PIVOT_TOLERANCE:
            rates[column > -_PIVOT_TOLERANCE] = 0
            r = int(rates.argmin())
        rate = rates.item(r)
        step = -1 / rate if rate < 0 else np.inf
        if self._s_row >= 0:
            s, fall = self._rhs.item(self._s_row), -column.item(self._s_row)
            if s < self.lowest_s:
                self.lowest_s = s
            # s wins a tie, and a degenerate game ends in one.
            if fall > _PIVOT_TOLERANCE and (s - _TIE) / fall <= step:
                return self._s_row, (s - _TIE) / fall, s / fall
        return r, step, step

    def _apply_held(self) -> None:
        u, v, band = self._u[: self._held], self._v[: self._held], len(self._scratch)
        self._held = 0
        stored, left, right = (self._columns, v, u) if self._sparse else (self._columns.T, u, v)
        if self._sparse:
            touched = np.flatnonzero(np.abs(v).max(axis=0) > _NEGLIGIBLE)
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

    def point(self) -> tuple[Floats, float]:
        """The hosted players' strategies at this basis, and the lowest s on the path so far."""
        values = np.where(self._rhs > _NEGLIGIBLE, self._rhs, 0)
        lowest_s = self.lowest_s if self._s_row >= 0 else 0
        return point_of_basis(self._game, self._total, np.array(self._basic), values, lowest_s)

    def refine(self, strategies: Floats) -> None:
        """Correct round-off at the end of a path, from the original payoffs.

        The w of each played action is nonbasic and should be 0. T says how the basic variables
        move as those w go from their true values to 0.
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
