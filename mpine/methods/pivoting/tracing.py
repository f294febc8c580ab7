"""One attempt at an exact equilibrium: anneal to a guess, then trace a path from it."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats
from mpine.methods.anneal import Annealer
from mpine.methods.base import Payoffs
from mpine.methods.pivoting.precise import PreciseTableau
from mpine.methods.pivoting.tableau import Gemm, Outcome, Tableau
from mpine.network.layer import Network
from mpine.randomness import Stream, uniform

_NOISE = 1e-3


class _Cooling(NamedTuple):
    """In units of each player's payoff deviation."""

    hot: float
    cold: float
    rate: float


# Attempts take these in turn. Gentle steps suit games near zero-sum; rough ones find few actions.
_COOLINGS = (_Cooling(0.3, 0.02, 3), _Cooling(0.3, 0.01, 10), _Cooling(0.1, 0.01, 20))


def luby(index: int) -> int:
    """1, 1, 2, 1, 1, 2, 4, ... from index 1: near-optimal restarts for unknown heavy tails."""
    while index & (index + 1):
        index -= (1 << (index.bit_length() - 1)) - 1
    return (index + 1) // 2


class Tracer:
    """Its generators yield False once per round. `point` is the guess, and then the path's end."""

    def __init__(
        self,
        game: Payoffs,
        net: Network,
        share: Callable[[Floats], Floats],
        gemm: Gemm | None,
        key: Sequence[int],
        point: Floats,
        sparse: bool = False,
    ) -> None:
        self._game, self._share, self._key = game, share, key
        self._annealer = Annealer(game, share, game.deviations())
        self.tableau = Tableau(game, net, share, gemm, sparse)
        self.point = point
        self.path: Tableau | PreciseTableau | None = None  # while one is being traced

    def anneal(self, attempt: int) -> Iterator[bool]:
        hot, cold, rate = _COOLINGS[attempt % len(_COOLINGS)]
        actions = self._game.everyone.total
        length = max(min(12 + actions, 50), actions // 16) * min(luby(attempt + 1), 8)
        self._annealer.start([*self._key, attempt], 1.0, rate)
        memory, cooling = 1 - 10 / length, (cold / hot) ** (1 / length)
        for k in range(1, length + 1):
            self._annealer.step(hot * cooling**k, memory)
            if k == length:
                self.point = self._annealer.strategies()
            yield False

    def _bonus(self, attempt: int) -> Floats:
        """Each action's payoff against the guess, scaled to [0, 1], plus noise against ties."""
        game, own = self._game, self._game.own
        values = game.values(self._share(self.point))
        values -= own.spread(own.min(values))
        spread = own.spread(own.max(values))
        # A spread at the level of round-off is no preference.
        spread = np.where(spread > 1e-13 * game.row_ranges, spread, game.row_ranges)
        noise = uniform(Stream.BONUS, [*self._key, attempt], game.rows.start, game.rows.stop)
        bonus: Floats = values / spread + _NOISE * noise
        return bonus

    def trace(
        self,
        attempt: int,
        patience: int | None = None,
        other: Tableau | PreciseTableau | None = None,
    ) -> Generator[bool, None, Outcome]:
        """Path lengths are heavy-tailed, so one on which s stops reaching new lows is dropped.

        That returns GOING. Otherwise the last pivot's round is left for the caller to yield.
        `other` is a tableau to use in place of the tracer's own.
        """
        tableau = other or self.tableau
        tableau.start(self._bonus(attempt))
        patience = (patience or max(32, self._game.everyone.total // 4)) * luby(attempt + 1)
        pivots, low = 0, np.inf
        self.path = tableau
        while (outcome := tableau.pivot()) is Outcome.GOING:
            yield False
            pivots += 1
            if pivots % patience == 0:
                previous, low = low, tableau.point()[1]
                if not low < previous * (1 - 1e-12):
                    break
        self.path = None
        if outcome is not Outcome.GOING:
            self.point = tableau.point()[0]
        return outcome
