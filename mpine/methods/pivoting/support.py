"""Lemke's path on the support alone, for a process that holds the whole game."""

from __future__ import annotations

import numpy as np

from mpine import kernels
from mpine.arrays import Floats, Segments
from mpine.methods.pivoting.tableau import NEGLIGIBLE, Outcome, as_strategies


class SupportPath:
    """Like `Tableau`, but a pivot costs the actions in play times all actions."""

    def __init__(self, columns: Floats, linear: Floats, players: Segments) -> None:
        self._path, self._players = kernels.LemkePath(columns, linear, players.sizes), players
        self.start = self._path.start

    def follow(self, most: int) -> tuple[int, Outcome]:
        pivots, outcome = self._path.follow(most)
        return pivots, Outcome(outcome)

    def lowest_s(self) -> float:
        return float(self._path.lowest_s)

    def point(self) -> Floats:
        x = self._path.point()
        return as_strategies(self._players, np.where(x > NEGLIGIBLE, x, 0))
