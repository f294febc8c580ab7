"""When `primal-dual` shortens its steps: once the players go round in circles."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from mpine import tuning
from mpine.arrays import Bools, Floats
from mpine.game.interfaces import Tree
from mpine.state import ByPlayer, Ledger


class Caution:
    """Watches the players' travel over *windows* of steps, each longer than the last.

    If the players travel about as fast in one as in the last, and yet get nowhere, the `level`
    rises. From level 1 on the steps are optimistic, and each level halves them.

    An *optimistic* step follows twice the present gradient less the last one. *Travel* adds up the
    sizes of a window's moves, and *progress* is the distance from its start to its end.
    """

    def __init__(self, tree: Tree, prices: Callable[[], Floats]) -> None:
        """`prices` returns the shared rows' prices, the same on every rank."""
        self._tree, self._prices, self.level = tree, prices, 0

    def begin(self, x: Floats) -> None:
        self.steps, self._fastest = 0, 0.0
        self._begin_level(x)

    def _begin_level(self, x: Floats) -> None:
        self._window = int(tuning.PrimalDual.first_window / self.share)
        self._last_speed: float | None = None
        self._begin_window(x)

    def _begin_window(self, x: Floats) -> None:
        self._ends_at, self._origin, self._travel = self.steps + self._window, x.copy(), 0 * x
        self._first_prices = self._prices()

    @property
    def share(self) -> float:
        """The fraction of their full length that steps have at this level."""
        return 0.5**self.level

    @property
    def is_optimistic(self) -> bool:
        return self.level > 0 and self.steps > 0

    @property
    def has_given_up(self) -> bool:
        return self.level > tuning.PrimalDual.last_level

    @property
    def looks_again(self) -> bool:
        """Whether the slopes of a user's function are due to be measured."""
        return self.steps & (self.steps - 1) == 0 or self.steps % tuning.PrimalDual.remeasure == 0

    def is_vanishing(self, x: Floats) -> Bools:
        """Flag the variables that have shrunk to almost nothing since this window began."""
        return np.abs(x) < tuning.PrimalDual.vanishing * np.abs(self._origin)

    def has_gone_astray(self, before: Floats, x: Floats, steps: Floats, rates: Floats) -> bool:
        """Take note of a step. True if it is better to start again than to go on from x.

        `steps` are the variables' step lengths and `rates` the prices', by which their squared
        moves are divided.
        """
        constants = tuning.PrimalDual
        self.steps += 1
        self._travel += np.abs(x - before)
        if self.steps < self._ends_at:
            return False
        squares = [(each**2 / steps).sum() for each in (self._travel, x - self._origin)]
        # The players may stand still for long, while the prices are on their way.
        of_prices = ((self._prices() - self._first_prices) ** 2 / rates).sum()
        travel, progress = np.sqrt(self._tree.summed(np.array(squares)) + of_prices).tolist()
        speed, last = travel / self._window, self._last_speed
        # A speed far above that of every earlier window shows that the steps diverge.
        if not math.isfinite(speed) or 0 < constants.astray * self._fastest < speed:
            self.level += 1
            return True
        self._fastest = max(self._fastest, speed)
        # Play circles if it has hardly slowed down, and little of its travel was progress.
        if last and speed > constants.slower * last and progress < constants.onwards * travel:
            self.level += 1
            self._begin_level(x)
        else:
            self._last_speed, self._window = speed, int(constants.longer * self._window)
            self._begin_window(x)
        return False

    def keep(self, ledger: Ledger, by_variable: Callable[[Floats], ByPlayer]) -> None:
        self.level = ledger.value("level", self.level)
        self.steps = ledger.value("steps", self.steps)
        self._window = ledger.value("window", self._window)
        self._ends_at = ledger.value("ends_at", self._ends_at)
        self._last_speed = ledger.value("last_speed", self._last_speed)
        self._fastest = ledger.value("fastest", self._fastest)
        self._first_prices = ledger.vector("first_prices", self._first_prices)
        ledger.rows("origin", by_variable(self._origin))
        ledger.rows("travel", by_variable(self._travel))
