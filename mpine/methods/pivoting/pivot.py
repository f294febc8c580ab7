"""Anneal, then trace a path from that guess to an exact equilibrium."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.methods.base import WORK_BETWEEN_CHECKS, Context, Method, State
from mpine.methods.pivoting.precise import MOST_ACTIONS, PreciseTableau
from mpine.methods.pivoting.repair import Repair, is_large_and_sparse
from mpine.methods.pivoting.tableau import Outcome, Tableau, in_place_gemm
from mpine.methods.pivoting.tracing import Tracer
from mpine.network.agree import add
from mpine.settings import EXACT_EPS, Settings

_CAP = 10  # on outliers, in ordinary ranges
_REFINEMENTS = 2
# Ends of paths that fail the certificate, before the tolerance is taken to be out of reach.
_MOST_SPOILED = 20
# In a large sparse game a path either falls steadily or is better left to local repair.
_SPARSE_PATIENCE = 64


class Pivot(Method):
    """Attempts follow one another, each from a new guess, until one passes the certificate."""

    name = "pivot"
    summary = "complementary pivoting, to an exact equilibrium"
    default_eps = EXACT_EPS
    most_taus = 0
    default_rounds = 20_000_000
    remembered = ("restarts", "spoiled")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.spoiled = 0
        self._point = self.game.own.spread(1 / self.game.own.sizes)
        self._guess: Floats | None = None
        self._tracer: Tracer | None = None
        self._gemm = in_place_gemm(self.game.everyone.total)
        self._rounds = self._search()

    @classmethod
    def advice(cls, settings: Settings, status: str) -> list[str]:
        return []

    @classmethod
    def memory(cls, own_actions: Ints, all_actions: Ints) -> float:
        return 8.0 * (int(all_actions.sum()) + 200) * (int(own_actions.sum()) + 200)

    def work(self) -> float:
        precise = self._tracer is not None and isinstance(self._tracer.path, PreciseTableau)
        return self.game.everyone.total**2 * (200 if precise else 1 / 20)

    def interval(self, round_number: int) -> int:
        return int(min(max(WORK_BETWEEN_CHECKS / self.work(), 1), 1000))

    def start_from(self, strategies: Floats) -> None:
        """Trace the first path from these strategies, in place of annealing."""
        self._point = self._guess = strategies

    def step(self, round_number: int) -> bool:
        return next(self._rounds)

    def strategies(self) -> Floats:
        if self._tracer is not None and self._tracer.path is not None:
            return self._tracer.path.point()[0]
        return self._point

    def _search(self) -> Iterator[bool]:
        """Yields once per round: True where the point deserves a check."""
        if self.restarts == 0 and self._guess is None and len(self.game.everyone) == 2:
            yield self._find_pure_equilibrium()
        net, context = self.net, self.context.capped(_CAP)
        sparse = is_large_and_sparse(context.opponents)
        tracer = Tracer(
            context.game, net, net.share, self._gemm, [self.settings.seed], self._point, sparse
        )
        self._tracer = tracer
        repair = Repair(context, self._gemm) if sparse else None
        while True:
            if self._guess is None or self.restarts:
                yield from tracer.anneal(self.restarts)
                self._point = tracer.point
                if context.relative_epsilon > 1e-6:  # so loose that the guess may do
                    yield True
            guess = tracer.point
            outcome = yield from tracer.trace(self.restarts, _SPARSE_PATIENCE if repair else None)
            if outcome is not Outcome.GOING:
                self._point = tracer.point
                yield True
            if outcome is not Outcome.ARRIVED and repair is not None:
                for finished in repair.run(guess, self.restarts):
                    self._point = repair.point
                    yield finished
            if self.context.outliers:
                yield from self._trace_uncapped(tracer)
            elif outcome is Outcome.ARRIVED:
                yield from self._refine(tracer.tableau)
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

    @cached_property
    def _uncapped(self) -> Tableau | PreciseTableau:
        if self.game.everyone.total <= MOST_ACTIONS:
            return PreciseTableau(self.game, self.net, self.context.outlier_spread)
        return Tableau(self.game, self.net, self.net.share, self._gemm)

    def _trace_uncapped(self, tracer: Tracer) -> Iterator[bool]:
        """Reached only if the size of some outlier matters, so that capping it did not do."""
        tracer.point = self._point
        outcome = yield from tracer.trace(self.restarts, other=self._uncapped)
        if outcome is not Outcome.GOING:
            self._point = tracer.point
            yield True
        if outcome is Outcome.ARRIVED:
            yield from self._refine(self._uncapped)

    def _refine(self, tableau: Tableau | PreciseTableau) -> Iterator[bool]:
        """Reached only if round-off made the end of a path fail the certificate."""
        if isinstance(tableau, Tableau):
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
