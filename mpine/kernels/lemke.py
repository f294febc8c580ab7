"""Pivoting on the support alone.

A dictionary `slack = q + M z` with m rows needs only the k columns of M whose z are basic, and the
k rows whose slacks are not. A pivot is then a k x k solve and a k x m product, where a tableau
would update every entry. Variable j < m is the slack of row j, and m + j is z_j.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mpine.arrays import Floats, Ints, Segments
from mpine.kernels.pivots import LEAST_RHS, PIVOT_TOLERANCE, ratio_test

GOING, ARRIVED, LOST = 0, 1, 2


class _Basis:
    """A basis of `slack = q + M z`: the `tight` rows have slack 0, and only `basic` z are not 0."""

    def __init__(self, q: Floats, column: Callable[[int], Floats]) -> None:
        self.q, self._column = q, column
        self.tight: list[int] = []  # rows
        self.basic: list[int] = []  # columns
        self._columns: list[Floats] = []
        self.slack, self.z = q.copy(), np.empty(0)

    def _solve(self, right: Floats) -> tuple[Floats, Floats]:
        """The z at which the tight rows of M z are `right`, and all of M z."""
        columns = np.array(self._columns).reshape(len(self.basic), len(self.q))
        z = np.linalg.lstsq(columns[:, self.tight].T, right, rcond=1e-300)[0].astype(float)
        return z, z @ columns

    def pivot(
        self, entering: int, s_column: int = -1, opening: tuple[int, float] | None = None
    ) -> int:
        """Bring in `entering`, and return the variable that leaves, or -1 if none does.

        The z of `s_column` wins a tie in the ratio test. `opening` forces a row and a step.
        """
        m = len(self.q)
        if entering >= m:
            column = self._column(entering - m)
            dz, change = self._solve(-column[self.tight])
            change += column
        else:
            dz, change = self._solve(np.equal(self.tight, entering).astype(float))
        change[self.tight] = 0
        s_row = m + self.basic.index(s_column) if s_column in self.basic else -1
        values = np.maximum(np.r_[self.slack, self.z], LEAST_RHS)
        r, step = opening or ratio_test(np.r_[change, dz], values, s_row)[::2]
        if not step < 1e100:
            return -1
        self.slack = np.maximum(self.slack + step * change, LEAST_RHS)
        self.z = np.maximum(self.z + step * dz, LEAST_RHS)
        leaving = r if r < m else m + self.basic.pop(r - m)
        if r < m:
            self.tight.append(r)
        else:
            self.z = np.delete(self.z, r - m)
            del self._columns[r - m]
        if entering >= m:
            self.basic.append(entering - m)
            self._columns.append(column)
            self.z = np.append(self.z, max(step, LEAST_RHS))
        else:
            self.tight.remove(entering)
            self.slack[entering] = max(step, LEAST_RHS)
        return leaving

    def move_to(self, tight: list[int], basic: list[int]) -> None:
        self.tight, self.basic, self._columns = tight, basic, list(map(self._column, basic))
        z, product = self._solve(-self.q[tight])
        self.z, self.slack = np.maximum(z, LEAST_RHS), np.maximum(self.q + product, LEAST_RHS)

    def point(self, q: Floats, columns: int) -> tuple[Floats, Floats]:
        """All z and all slacks at this basis, from the columns themselves and for this q."""
        z, (basic, product) = np.zeros(columns), self._solve(-q[self.tight])
        z[self.basic] = basic
        slack = q + product
        slack[self.tight] = 0
        return z, slack


class BestResponses:
    """One player's polytope for Lemke-Howson: y >= 0 with ((matrix + linear) / scale + 2) y <= 1.

    y is the other player's strategy, unscaled. A *label* is an action of the game: the player's
    own are the rows, from `first_row`, and the other's the columns, from `first_column`. The
    right-hand side is 1 + `noise`, which breaks the ties of a degenerate game.
    """

    def __init__(
        self,
        matrix: Floats,
        linear: Floats,
        scale: float,
        noise: Floats,
        first_row: int,
        first_column: int,
    ) -> None:
        self._column = lambda j: -((matrix[:, j] + linear) / scale + 2)
        self._q, self._m, self._n = 1 + noise, len(matrix), int(matrix.shape[1])
        self._first_row, self._first_column = first_row, first_column
        self.reset()

    def reset(self) -> None:
        self._basis = _Basis(self._q, self._column)

    def enter(self, label: int) -> int:
        """Drop a label. Returns the one that is picked up, or -1 if the path is lost."""
        row = label - self._first_row
        leaving = self._basis.pivot(
            row if 0 <= row < self._m else self._m + label - self._first_column
        )
        if leaving >= self._m:
            return leaving - self._m + self._first_column
        return leaving + self._first_row if leaving >= 0 else -1

    def point(self) -> Floats:
        """y at this basis, without the noise."""
        return self._basis.point(np.ones(self._m), self._n)[0]


def follow_labels(
    sides: tuple[BestResponses, BestResponses], turn: int, label: int, missing: int, most: int
) -> tuple[int, int]:
    """Lemke-Howson, from side `turn` dropping `label`. Returns the pivots made and the last label.

    It stops after `most` pivots, or once that label is the `missing` one or -1.
    """
    for pivots in range(1, most + 1):
        label = sides[(turn + pivots - 1) % 2].enter(label)
        if label in (missing, -1):
            break
    return pivots, label


class LemkePath:
    """The path of `methods/pivoting/tableau.py`, in one process. `columns` is Q transposed.

    Row j is the w of action j, and z_j its x; for the action that a player starts on, the reverse.
    z_d is s. The payoffs come divided by the player's range.

    This is Lemke's method on the game in which each action earns s times a `bonus` more. The path
    starts at a large s, where each player plays its action of highest bonus, and ends at s = 0. An
    action's x is its probability, its w is how far it earns less than the best, and d counts the
    actions. An action's *leader* is the one on which its player starts.
    """

    def __init__(self, columns: Floats, linear: Floats, sizes: Ints) -> None:
        self._columns, self._linear, self._players = columns, linear, Segments(sizes)
        self._d = len(linear)

    def start(self, bonus: Floats) -> None:
        """Begin a path at the basis in which each player plays its action of highest `bonus`.

        At s = 0, a leader's row holds its probability of 1, and any other row holds how far its
        action earns less than the leader. That may be negative, so s, which is variable 2 d, is the
        first to enter.
        """
        self._chosen, self._bonus = self._players.argmax(bonus), bonus
        self._leader = self._players.spread(self._chosen)
        q = self._behind(self._linear + self._columns[self._chosen].sum(axis=0))
        q[self._chosen] = 1
        self._basis, self._entering = _Basis(q, self._column), 2 * self._d
        self.lowest_s = np.inf

    def _behind(self, values: Floats) -> Floats:
        """Return how far each action's value is below that of its player's starting action."""
        return values.take(self._leader) - values

    def _column(self, j: int) -> Floats:
        """Return the column of z_j in the dictionary at the start of the path.

        If j is a leader, z_j is its w, which adds to the w of its player's other actions. Otherwise
        z_j moves probability from the leader to action j, and so changes the payoffs by the
        difference of their columns of Q.
        """
        if j == self._d:
            return self._behind(self._bonus)
        leader = self._leader[j]
        if j == leader:
            column: Floats = (self._leader == j).astype(float)
        else:
            column = self._behind(self._columns[j] - self._columns[leader])
        column[leader] = -float(j != leader)
        return column

    def follow(self, most: int) -> tuple[int, int]:
        """Make at most `most` pivots. Returns how many were made, and GOING, ARRIVED or LOST."""
        basis, d = self._basis, self._d
        for pivots in range(1, most + 1):
            opening = None
            if self._entering == 2 * d:  # s enters at the least value that makes every row feasible
                needed = -basis.q / np.maximum(self._column(d), PIVOT_TOLERANCE)
                opening = int(needed.argmax()), float(needed.max())
                if opening[1] <= 0:
                    return pivots, ARRIVED
            else:
                self.lowest_s = min(self.lowest_s, basis.z.item(basis.basic.index(d)))
            leaving = basis.pivot(self._entering, d, opening)
            if leaving in (-1, 2 * d):
                return pivots, LOST if leaving < 0 else ARRIVED
            # The complement of the variable that left enters next: z_j for slack j, or the reverse.
            self._entering = (leaving + d) % (2 * d)
        return most, GOING

    def basis(self) -> tuple[list[int], list[int], int]:
        """The tight rows, the basic columns, and the variable that enters next."""
        return self._basis.tight.copy(), self._basis.basic.copy(), self._entering

    def move_to(self, tight: Ints, basic: Ints, entering: int, lowest_s: float) -> None:
        """Straight after `start`: take up a path where `basis` found it."""
        self._basis.move_to(tight.tolist(), basic.tolist())
        self._entering, self.lowest_s = entering, lowest_s

    def point(self) -> Floats:
        """Each action's x at this basis."""
        z, slack = self._basis.point(self._basis.q, self._d + 1)
        z[self._chosen] = slack[self._chosen]
        return z[:-1]


def first_equilibria(
    rows: Floats, columns: Floats, scales: Floats, noise: Floats, first_pivots: int, most: int
) -> tuple[Floats, Floats]:
    """Each player's weights in many two-player games: a pure equilibrium, or a path's end.

    `rows[g]` and `columns[g]` are the centred payoffs of game g, each with its player's actions
    as rows. `scales` has a row of payoff ranges for each of the two. Every label gets
    `first_pivots`, and then four times as many. A game that is not solved in about `most` pivots
    keeps weights of 0.
    """
    games, m, n = rows.shape
    x, y = np.zeros((games, m)), np.zeros((games, n))
    for g in range(games):
        best_row, best_column = rows[g].argmax(axis=0), columns[g].argmax(axis=0)
        if len(pure := np.flatnonzero(best_row[best_column] == np.arange(m))):
            x[g, pure[0]] = y[g, best_column[pure[0]]] = 1
            continue
        sides = (
            BestResponses(rows[g], np.zeros(m), scales[0, g], noise[:m], 0, m),
            BestResponses(columns[g], np.zeros(n), scales[1, g], noise[m:], m, 0),
        )
        paths = spent = 0
        while spent < most:
            passes, missing = divmod(paths, m + n)
            for side in sides:
                side.reset()
            allowed = first_pivots * 4**passes
            made, label = follow_labels(sides, int(missing < m), missing, missing, allowed)
            paths, spent = paths + 1, spent + (allowed if label == -1 else made)
            if label == missing:
                x[g], y[g] = sides[1].point(), sides[0].point()
                break
    return x, y
