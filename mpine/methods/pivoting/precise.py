"""The tableau of `tableau.py` in as many digits as payoffs of very different sizes need.

Against a penalty of 1e15, an equilibrium may play an action with probability 1e-15, which float64
pivots cannot tell from 0. Numbers cross between ranks as text, in the usual buffers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from decimal import Context, Decimal, localcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpine import tuning
from mpine.arrays import Bools, Floats, positions
from mpine.game.pairwise_operator import PairwiseOperator
from mpine.methods.pivoting.rounds import decimal_work
from mpine.methods.pivoting.tableau import (
    Outcome,
    Position,
    columns_after,
    follow_by_pivots,
    from_its_rank,
    point_of_basis,
)
from mpine.network.agree import add
from mpine.network.layer import Network

MOST_ACTIONS = 600
_FIRST_DIGITS = 100
_decimals: Callable[[Any], Any] = np.frompyfunc(Decimal, 1, 1)
_NO_OFFER = Decimal("Infinity")
_KEY, _VARIABLE, _RANK, _HEADER = range(4)


def digits_for(actions: int, depth: float, failures: int) -> int:
    """The digits to pivot in: doubled after each failure, up to what payoffs e^depth apart need.

    The doubling stops before one pivot would take more than about a second.
    """
    enough, digits = 40 + 6 * math.ceil(depth / math.log(10)), _FIRST_DIGITS
    for _ in range(failures):
        if digits < enough and decimal_work(actions, 2 * digits) <= tuning.Checks.work_in_a_second:
            digits *= 2
    return min(digits, enough)


class PreciseTableau:
    """Rows are basic = T nonbasic + rhs. Column d starts as that of s, and column d + 1 is rhs.

    With d actions in all, variable j is x_j, d + j is its slack w_j, and 2d is s, the weight of a
    bonus on the payoffs. The path *arrives* at an equilibrium when s leaves the basis. In a pivot
    each rank *offers* its best row under a *key*, the ratio of the ratio test, and the least key
    wins. A number under `_zero` in size counts as 0.
    """

    def __init__(self, game: PairwiseOperator, net: Network, digits: int) -> None:
        self._game, self._net = game, net
        self._d = d = game.everyone.total
        self._arithmetic, self._zero = Context(prec=digits), Decimal(10) ** (-digits // 2)
        self._text = np.dtype(f"S{8 * (digits // 8 + 3)}")
        self._offer = net.agree((_HEADER + d + 2) * self._text.itemsize // 8, self._lowest_key)
        self._total = net.agree(d + 1, add)

    def _lowest_key(self, mine: Floats, theirs: Floats) -> None:
        """Combine two ranks' offers, which are text, by keeping the one with the lower key."""
        my_key, their_key = (Decimal(x.view(self._text)[_KEY].decode()) for x in (mine, theirs))
        if their_key < my_key:
            mine[:] = theirs

    def start(self, bonus: Floats) -> None:
        """Set up the basis in which everyone plays their largest bonus, as they do at large s.

        The rows are those of `Tableau.start`, which derives them. An action's `leader` is the
        action on which its player starts, and `gains` is how much more the leader earns.
        """
        game, own, d = self._game, self._game.own, self._d
        chosen, actions = own.argmax(bonus), positions(game.rows)
        self._total.buffer[:] = 0
        self._total.buffer[actions[chosen]] = 1
        starts, leader = np.flatnonzero(self._total()[:d]), own.spread(chosen)
        nonbasic = np.arange(d)
        nonbasic[starts] += d
        self._nonbasic = [*nonbasic.tolist(), 2 * d]
        payoffs = _decimals(game.dense_rows(np.arange(own.total)))
        with localcontext(self._arithmetic):
            linear, units = _decimals(game.linear), _decimals(own.spread(game.ordinary_ranges))
            gains = (payoffs[leader] - payoffs) / units[:, None]
            rows: NDArray[Any] = np.column_stack(
                (
                    gains - game.everyone.spread(gains[:, starts]),
                    _decimals(bonus[leader] - bonus),
                    gains[:, starts].sum(axis=1) + (linear[leader] - linear) / units,
                )
            )
        rows[np.arange(own.total), actions[leader]] = Decimal(1)
        rows[leader, actions] = Decimal(-1)
        rows[chosen, actions[chosen]], rows[chosen, -1] = Decimal(0), Decimal(1)
        self._rows, self._basic = rows, d + actions
        self._basic[chosen] -= d
        self._column_of = list(range(d))
        self._entering, self._entering_column = 2 * d, d
        self._lowest_s = math.inf

    def _best_row(self, column: NDArray[Any]) -> tuple[int, Decimal]:
        """The row that leaves if this rank wins, and the key to offer it under.

        In the `opening` pivot s enters, and must rise until every row is feasible. A key is then
        minus the s that its row needs. Later, a key is how far the entering variable can rise
        before its row falls to 0.
        """
        opening, rhs = self._entering == 2 * self._d, self._rows[:, -1]
        rows = np.flatnonzero(column > self._zero if opening else column < -self._zero)
        if len(rows) == 0:
            return 0, _NO_OFFER
        # s wins a tie, and a degenerate game ends in one.
        values = np.where(self._basic[rows] == 2 * self._d, rhs[rows] - self._zero, rhs[rows])
        keys = values / abs(column[rows])
        return int(rows[keys.argmin()]), keys.min()

    def follow(self, most: int) -> tuple[int, Outcome]:
        return follow_by_pivots(self.pivot, most)

    def _winner(self, r: int, key: Decimal) -> tuple[Decimal, int, NDArray[Any], bool]:
        """Return the least key that any rank offers, its variable, its row, and if it is ours."""
        row, leaving = self._rows[r].copy(), int(self._basic[r])
        if self._net.size == 1:
            return key, leaving, row, True
        offer = self._offer.buffer.view(self._text)
        offer[:] = [str(+key), leaving, self._net.rank, *(+row).astype(str)]
        agreed = _decimals(self._offer().view(self._text).astype(str))
        return (
            agreed[_KEY],
            int(agreed[_VARIABLE]),
            agreed[_HEADER:],
            agreed[_RANK] == self._net.rank,
        )

    def _exchange(self, c: int, row: NDArray[Any], r: int | None, entering: int) -> None:
        """Pivot on column c of `row`, which is row r here, or on another rank if r is None."""
        rows, pivot = self._rows, row[c]
        row[c] = Decimal(-1)
        row /= -pivot  # now the entering variable, in terms of the new nonbasic ones
        moved, used = np.flatnonzero(rows[:, c]), np.flatnonzero(row)
        column, rows[moved, c] = rows[moved, c], Decimal(0)
        rows[np.ix_(moved, used)] += column[:, None] * row[used]
        if r is not None:
            rows[r], self._basic[r] = row, entering

    def position(self) -> Position:
        return Position(self._basic.copy(), self._entering, self._lowest_s)

    def move_to(self, basic: Bools, entering: int, lowest_s: float) -> Iterator[None]:
        """Straight after `start`: bring in the variables of another basis, yielding after each."""
        column_of = {variable: c for c, variable in enumerate(self._nonbasic)}
        for variable in [each for each in column_of if basic[each]]:
            with localcontext(self._arithmetic):
                c = column_of.pop(variable)
                sizes = np.where(basic[self._basic], 0, np.abs(self._rows[:, c]))
                r = int(sizes.argmax())
                _, leaving, row, mine = self._winner(r, -sizes[r])
                self._exchange(c, row, r if mine else None, variable)
            column_of[leaving] = c
            yield
        self._column_of, self._entering_column = columns_after(column_of, entering, self._d)
        self._entering, self._lowest_s = entering, lowest_s

    def pivot(self) -> Outcome:
        """Make one pivot, after which the complement of the variable that left is next to enter.

        If no row needs a positive s in the first pivot, the start is already an equilibrium. The
        path is lost if no rank offers a row. `_column_of` has the column of each action's nonbasic
        variable, x or w.
        """
        rows, c, d = self._rows, self._entering_column, self._d
        with localcontext(self._arithmetic):
            r, key = self._best_row(rows[:, c])
            key, leaving, row, mine = self._winner(r, key)
            if self._entering == 2 * d and key >= 0:
                return Outcome.ARRIVED
            if key == _NO_OFFER:
                return Outcome.LOST
            self._exchange(c, row, r if mine else None, self._entering)
        for s in rows[self._basic == 2 * d, -1]:
            self._lowest_s = min(self._lowest_s, float(s))
        if leaving == 2 * d:
            return Outcome.ARRIVED
        action = leaving % d
        self._entering = (leaving + d) % (2 * d)
        self._entering_column, self._column_of[action] = self._column_of[action], c
        return Outcome.GOING

    def point(self) -> Floats:
        values = self._rows[:, -1]
        values = np.where(values > self._zero, values, 0).astype(float)
        return point_of_basis(self._game, self._total, self._basic, values)

    def lowest_s(self) -> float:
        return from_its_rank(self._total, self._lowest_s if 2 * self._d in self._basic else 0)
