"""Lemke's path on the support alone, for a process that holds the whole game.

The *bonus* is added to the payoffs with a weight s, which the path takes to 0. `tableau.py` has the
equations and numbers the variables.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mpine import kernels
from mpine.arrays import Bools, Floats, Ints, Segments
from mpine.methods.pivoting.tableau import NEGLIGIBLE, Outcome, Position, as_strategies


class SupportPath:
    """Like `Tableau`, but a pivot costs the actions in play times all actions."""

    def __init__(self, columns: Floats, linear: Floats, players: Segments) -> None:
        self._path, self._players = kernels.LemkePath(columns, linear, players.sizes), players

    def start(self, bonus: Floats) -> None:
        self._path.start(bonus)
        self._bonus = bonus

    def _renumbering(self) -> Ints:
        """The permutation from the kernel's variables to the tableau's. It is its own inverse.

        The kernel numbers its rows first and then its columns. An action's w is a row and its x a
        column, so the two halves swap. For the action on which a player starts it is the reverse,
        so its numbers stay. s is 2d in both.
        """
        d, chosen = self._players.total, self._players.argmax(self._bonus)
        names: Ints = np.r_[d : 2 * d, :d, 2 * d]
        names[chosen], names[d + chosen] = chosen, d + chosen
        return names

    def position(self) -> Position:
        """Return the basis and the entering variable in the tableau's numbering, and the lowest s.

        The basic variables are the kernel's rows that are not `tight` at 0, and its basic columns.
        """
        tight, columns, entering = self._path.basis()
        d, names = self._players.total, self._renumbering()
        basic = np.r_[np.delete(np.arange(d), tight), d + np.array(columns)]
        return Position(names[basic], int(names[entering]), self._path.lowest_s)

    def move_to(self, basic: Bools, entering: int, lowest_s: float) -> Iterator[None]:
        """Straight after `start`: go to the basis whose variables are flagged in `basic`."""
        d, names = self._players.total, self._renumbering()
        rows, columns = np.split(basic[names], [d])
        self._path.move_to(
            np.flatnonzero(~rows), np.flatnonzero(columns), int(names[entering]), lowest_s
        )
        yield

    def follow(self, most: int) -> tuple[int, Outcome]:
        pivots, outcome = self._path.follow(most)
        return pivots, Outcome(outcome)

    def lowest_s(self) -> float:
        return float(self._path.lowest_s)

    def point(self) -> Floats:
        x = self._path.point()
        return as_strategies(self._players, np.where(x > NEGLIGIBLE, x, 0))
