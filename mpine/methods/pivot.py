"""Anneal, then trace a path from that guess to an exact equilibrium."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.methods.anneal import Annealer
from mpine.methods.base import Context, Method, State
from mpine.methods.tableau import Outcome, Tableau, in_place_gemm
from mpine.network.agree import add
from mpine.randomness import Stream, uniform

_NOISE = 1e-3
_REFINEMENTS = 2
# Ends of paths that fail the certificate, before the tolerance is taken to be out of reach.
_MOST_SPOILED = 20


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


class Pivot(Method):
    """Path lengths are heavy-tailed, so a path on which s stops reaching new lows is dropped."""

    name = "pivot"
    default_rounds = 20_000_000
    remembered = ("restarts", "spoiled")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.spoiled = 0
        self._point = self.game.own.spread(1 / self.game.own.sizes)
        self._guess: Floats | None = None
        self._tableau: Tableau | None = None
        self._gemm = in_place_gemm(self.game.everyone.total)
        self._tracing = False
        self._rounds = self._search()

    @staticmethod
    def memory(own_actions: Ints, all_actions: Ints) -> float:
        return 8.0 * (int(all_actions.sum()) + 200) * (int(own_actions.sum()) + 200)

    def work(self) -> float:
        return self.game.everyone.total**2 / 20

    def interval(self, round_number: int) -> int:
        return int(min(max(1e8 / self.work(), 1), 1000))

    def start_from(self, strategies: Floats) -> None:
        """Trace the first path from these strategies, in place of annealing."""
        self._point = self._guess = strategies

    def step(self, round_number: int) -> bool:
        return next(self._rounds)

    def strategies(self) -> Floats:
        if self._tracing and self._tableau is not None:
            return self._tableau.point()[0]
        return self._point

    def _search(self) -> Iterator[bool]:
        """Yields once per round: True where the point deserves a check."""
        if self.restarts == 0 and self._guess is None and len(self.game.everyone) == 2:
            yield self._find_pure_equilibrium()
        annealer = Annealer(self.game, self.net, self.game.deviations())
        self._tableau = Tableau(self.game, self.net, self._gemm)
        while True:
            effort = luby(self.restarts + 1)
            if self._guess is None or self.restarts:
                yield from self._anneal(annealer, effort)
            yield from self._trace(self._tableau, effort)
            self.restarts += 1

    def _find_pure_equilibrium(self) -> bool:
        """Two players swap their tables of best replies. Most random games end here."""
        game, (rows, columns) = self.game, self.game.everyone.sizes.tolist()
        tables = self.net.agree(rows + columns, add)
        for player in game.players:
            tables.buffer[slice(rows) if player else slice(rows, None)] = game.best_replies(player)
        replies = tables().astype(np.intp)
        best_column, best_row = replies[:rows], replies[rows:]
        stable = np.flatnonzero(best_row[best_column] == np.arange(rows))
        if len(stable):
            profile = np.zeros(rows + columns)
            profile[[stable[0], rows + best_column[stable[0]]]] = 1
            self._point = profile[game.rows]
        return len(stable) > 0

    def _anneal(self, annealer: Annealer, effort: int) -> Iterator[bool]:
        hot, cold, rate = _COOLINGS[self.restarts % len(_COOLINGS)]
        actions = self.game.everyone.total
        length = max(min(12 + actions, 50), actions // 16) * min(effort, 8)
        annealer.start(self.settings.seed, self.restarts, 1.0, rate)
        memory, cooling = 1 - 10 / length, (cold / hot) ** (1 / length)
        for k in range(1, length + 1):
            annealer.step(hot * cooling**k, memory)
            if k == length:
                self._point = annealer.strategies()
            # A loose tolerance may need no pivot at all.
            yield k == length and self.context.relative_epsilon > 1e-6

    def _bonus(self) -> Floats:
        """Each action's payoff against the guess, scaled to [0, 1], plus noise against ties."""
        own, rows = self.game.own, self.game.rows
        values = self.game.values(self.net.share(self._point))
        values -= own.spread(own.min(values))
        spread = own.max(values)
        # A spread at the level of round-off is no preference.
        spread = np.where(spread > 1e-13 * self.game.ranges, spread, self.game.ranges)
        noise = uniform(Stream.BONUS, [self.settings.seed, self.restarts], rows.start, rows.stop)
        bonus: Floats = values / own.spread(spread) + _NOISE * noise
        return bonus

    def _trace(self, tableau: Tableau, effort: int) -> Iterator[bool]:
        tableau.start(self._bonus())
        window = max(32, self.game.everyone.total // 4) * effort
        pivots, low = 0, np.inf
        self._tracing = True
        while (outcome := tableau.pivot()) is Outcome.GOING:
            yield False
            pivots += 1
            if pivots % window == 0:
                previous, low = low, tableau.point()[1]
                if not low < previous * (1 - 1e-12):
                    break
        self._tracing = False
        if outcome is Outcome.GOING:
            return
        self._point = tableau.point()[0]
        yield True
        if outcome is Outcome.ARRIVED:
            # The run would have ended if the certificate had passed.
            for _ in range(_REFINEMENTS):
                tableau.refine(self._point)
                self._point = tableau.point()[0]
                yield True
            self.spoiled += 1
            self.stalled = self.spoiled >= _MOST_SPOILED

    def save(self) -> State:
        """A resumed run begins its attempt again: the rows are too large to be worth saving."""
        state = super().save()
        state.shared["guessed"] = self._guess is not None
        state.by_action["point"] = self._point
        return state

    def restore(self, state: State) -> None:
        super().restore(state)
        self._point = state.by_action["point"]
        self._guess = self._point if state.shared["guessed"] else None
